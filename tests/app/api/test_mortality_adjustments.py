"""An adjusted table gives the price of the same table worked out by hand."""

import math

import pytest

from tests.support.cases import request, state
from tests.support.files import send

BASE = [round(0.004 * 1.1 ** (age - 60), 6) for age in range(60, 110)] + [1]
RIDER = request(
    contract={"type": "rider", "withdrawal_rate": 0.05, "term_years": None},
    policyholder={"behaviour": "static", "issue_age": 62},
)
GMWB = request(policyholder={"issue_age": 62})
BY_AGE = {"base_year": 2012, "first_age": 64, "rates": [0.02, 0.015, -0.005, 0.01]}
BY_YEAR = {
    "base_year": 2020,
    "first_age": 64,
    "first_year": 2019,
    "rates": [[0.5 * k * year / 100 for year in range(8)] for k in (1, 0.5, -0.2)],
}


def table(qx, **adjustments):
    return {"type": "table", "first_age": 60, "qx": qx, **adjustments}


def by_hand(scale, born, multiplier):
    rates = []
    for age, rate in enumerate(BASE[:-1], 60):
        row = scale["rates"][min(max(age - 64, 0), len(scale["rates"]) - 1)]
        for year in range(scale["base_year"] + 1, born + age + 1):
            rate *= 1 - (row[min(year - 2019, 7)] if "first_year" in scale else row)
        rates.append(min(rate * multiplier, 1))
    return table([*rates, 1])


def price(service, base, mortality, **changes):
    body = request(base, policyholder={"mortality": mortality}, **changes)
    return service.post("/v1/price", body)


@pytest.mark.parametrize("base", [RIDER, GMWB], ids=["rider", "gmwb"])
@pytest.mark.parametrize("scale", [BY_AGE, BY_YEAR], ids=["by age", "by age and year"])
@pytest.mark.parametrize(("standing", "issued"), [(None, 2025), (state(3.5, 90, 80), 2021)])
def test_improvement_is_the_cohorts_table(service, base, scale, standing, issued):
    adjusted = table(BASE, improvement=scale, multiplier=1.2)
    ours = price(service, base, adjusted, state=standing, valuation_date="2025-03-31")
    expected = price(service, base, by_hand(scale, issued - 62, 1.2), state=standing)
    assert ours["value"] == pytest.approx(expected["value"], abs=1e-9)


def test_each_joint_life_has_its_own_cohort_and_a_scale_can_be_named(service, tables_dir):
    rows = "".join(f"{age},{rate}\n" for age, rate in enumerate(BY_AGE["rates"], 64))
    (tables_dir / "our-scale.csv").write_text("age,improvement\n" + rows)
    named = table(BASE, improvement={"base_year": 2012, "name": "our-scale"})
    values = [
        price(
            service,
            request(RIDER, policyholder={"joint": {"issue_age": 66, "mortality": second}}),
            first,
            valuation_date="2025-03-31",
        )["value"]
        for first, second in ((named, named), (by_hand(BY_AGE, 1963, 1), by_hand(BY_AGE, 1959, 1)))
    ]
    (tables_dir / "our-scale.csv").unlink()
    assert values[0] == pytest.approx(values[1], abs=1e-9)


def test_a_gompertz_table_is_extended_to_itself(service):
    whole = [1 - math.exp(-0.005 * 1.1**years) for years in range(61)]
    short = price(service, RIDER, table(whole[:35], extrapolation="gompertz"))
    assert short["value"] == pytest.approx(price(service, RIDER, table(whole))["value"], abs=1e-8)
    assert "ends at age 94" in short["warnings"][0]


def test_improvement_needs_the_valuation_date(service):
    body = request(RIDER, policyholder={"mortality": table(BASE, improvement=BY_AGE)})
    assert service.post("/v1/price", body, 422)["errors"][0]["field"] == "valuation_date"


def test_dates_stand_for_the_time_since_issue_and_the_age(service):
    dated = {
        "contract": {"issue_date": "2020-02-29"},
        "policyholder": {"birth_date": "1957-03-01", "issue_age": None},
        "state": {"account_value": 90, "benefit_base": 100},
    }
    ours = price(service, request(RIDER, **dated), table(BASE), valuation_date="2023-05-12")
    # From 28 February 2023, 73 of the 366 days to 29 February 2024 have passed.
    expected = price(service, RIDER, table(BASE), state=state(3 + 73 / 366, 90, 100))
    assert ours["value"] == pytest.approx(expected["value"], abs=1e-9)


SCALE = {"first_age": 20, "first_year": 2033, "rates": [[0.01, 0.012], [-0.002, 0.008]]}
LONG = "age,year,sex,rate\n" + "".join(
    f"{20 + row},{2033 + column},{sex},{rate * factor}\n"
    for sex, factor in (("M", 2), ("F", 1))
    for row, rates in enumerate(SCALE["rates"])
    for column, rate in enumerate(rates)
)


@pytest.mark.parametrize(
    ("content", "choices"),
    [("Age,2033,2034+\n≤ 20,1%,1.2%\n21,-0.2%,0.8%\n", {}), (LONG, {"sex": "female"})],
)
def test_a_scale_is_imported(service, content, choices):
    assert send(service, "improvement", content, **choices)["improvement"] == SCALE


def test_a_life_table_is_no_scale(service):
    rows = "".join(f"{age},{rate}\n" for age, rate in enumerate(BASE[:20], 60))
    assert "rise with age" in send(service, "improvement", "age,rate\n" + rows, 422)["detail"]
