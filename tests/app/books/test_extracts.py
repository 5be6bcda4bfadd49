"""Books as administration systems export them."""

import csv
import io
import json
from collections import Counter

import pyarrow.csv
import pyarrow.parquet
import pytest

from tests.support.books import post, refusal, valued
from tests.support.cases import MAKEHAM, ROOT, reference, request, state
from tests.support.processes import Service, gmwb_here, until

EXTRACT = ROOT / "examples" / "extract.csv"
SETTINGS = json.loads(EXTRACT.with_name("extract-settings.json").read_text())
PLAIN = SETTINGS | {"stresses": [], "outputs": ["net_cost"]}
FEW = "\n".join(EXTRACT.read_text().splitlines()[:9])
GMWB = {"defaults": request(policyholder={"issue_age": 65, "mortality": MAKEHAM})}


def test_a_row_of_dates_and_codes_is_its_quote(service):
    settings = {
        "valuation_date": "2025-12-31",
        "age_basis": "nearest",
        "defaults": request(),
        "products": {"up": {"contract": {"step_up": "before_withdrawal", "fee": 0.03}}},
        "mortality_by_sex": {"male": MAKEHAM | {"multiplier": 3}, "female": MAKEHAM},
        "columns": {"account_value": ["A", "B"], "benefit_base": "Paid", "premium": "Paid"},
    }
    content = (
        "id,product,sex,issue_date,birth_date,maturity_date,Paid,A,B,fee,count\n"
        "1,up,m,19/10/2022,01/02/48,19/10/2030,100,50,30,0.02,2.5\n"
        "2,other,F,19/10/2022,01/02/48,19/10/2030,100,50,30,,\n"
        "3,up,F,19/10/2022,01/02/48,20/10/2030,100,50,30,,\n"
        "4,up,X,19/10/2022,01/02/48,19/10/2030,100,50,30,,\n"
    )
    result, (row, *failed) = valued(service, content, settings)
    quote = request(
        contract={"step_up": "before_withdrawal", "fee": 0.02, "term_years": 8},
        policyholder={"issue_age": 75, "mortality": MAKEHAM | {"multiplier": 3}},
        state=state(3 + 73 / 365, 80, 100),
    )
    assert row["value"] == pytest.approx(service.post("/v1/price", quote)["value"], abs=0.01)
    assert (row["product"], row["account_value"]) == ("up", 80)
    assert [own["error"].split(": ")[1] for own in failed] == ["product", "maturity_date", "sex"]
    assert result["totals"] == result["totals_by_product"]["up"] == {"value": 2.5 * row["value"]}
    sources = {path: own["source"] for path, own in result["assumptions"]["fields"].items()}
    assert [sources[f"contract.{name}"] for name in ("fee", "step_up", "penalty")] == [
        "column",
        "product",
        "defaults",
    ]


def test_a_joint_life_comes_from_its_own_columns(service):
    defaults = request(SETTINGS["defaults"], contract={"allocation": {"equity": 1}})
    defaults["numerics"] = {}
    settings = PLAIN | {
        "defaults": defaults,
        "columns": {},
        "products": None,
        "in_force_statuses": None,
    }
    content = (
        "id,sex,joint_sex,issue_date,birth_date,joint_birth_date,maturity_date,premium\n"
        "1,M,female,2025-12-31,1950-06-01,1953-06-01,2040-12-31,100\n"
    )
    result, (row,) = valued(service, content, settings)
    male, female = SETTINGS["mortality_by_sex"].values()
    holder = {"issue_age": 75, "mortality": male, "joint": {"issue_age": 72, "mortality": female}}
    quote = service.post(
        "/v1/price", request(defaults, contract={"premium": 100}, policyholder=holder)
    )
    assert row["net_cost"] == pytest.approx(quote["net_cost"], abs=0.01)
    assert "maturity_date was ignored" in " ".join(result["warnings"])


@pytest.mark.parametrize("numerics", [{"method": "simulation"}, {"accuracy": "fast"}])
def test_a_stress_is_the_book_edited_by_hand(service, numerics):
    stress = {"account": -0.25, "rates": -0.01, "volatility": 0.03, "mortality": -0.5, "lapse": 0.5}
    settings = request(
        PLAIN, defaults={"numerics": None, "contract": {"rebalanced": "accuracy" in numerics}}
    )
    settings["defaults"]["numerics"] = numerics
    rows = list(csv.DictReader(io.StringIO(FEW)))[:3]
    _, stressed = valued(
        service, as_csv(rows), settings | {"stresses": [{"name": "all", **stress}]}
    )
    for row in rows:
        row |= {name: 0.75 * float(row[name]) for name in ("Equity", "Bonds")}
    edited = request(
        settings,
        defaults={
            "market": {
                "curve": {"rate": 0.03},
                "indices": {"stocks": {"volatility": 0.21}, "bonds": {"volatility": 0.08}},
            },
            "policyholder": {"lapse": {"rates": 0.06}},
        },
        mortality_by_sex={"male": {"multiplier": 0.7}, "female": {"multiplier": 0.5}},
    )
    by_hand = [row["net_cost"] for row in valued(service, as_csv(rows), edited)[1]]
    assert [row["net_cost:all"] for row in stressed] == pytest.approx(by_hand, abs=1)


def as_csv(rows):
    return "\n".join(",".join(map(str, own)) for own in [rows[0], *map(dict.values, rows)])


def copies(content, count):
    header, *lines = content.splitlines()
    return "\n".join([header, *(f"{copy}{line}" for copy in range(count) for line in lines)])


@pytest.mark.slow
def test_any_workers_give_the_same_figures_even_if_one_is_killed(service, tmp_path):
    content = copies(FEW, 20)
    settings = request(PLAIN, defaults={"numerics": {"paths": 200}})
    alone = valued(service, content, settings)
    with Service(tmp_path, workers=2) as two:
        job = post(two, content, settings).json()["id"]
        until(lambda: two.job(job)["progress"]["done"])
        two.workers()[0].kill()
        assert (two.ended(job)["result"], two.rows(job)) == alone


def test_copies_of_a_small_book_have_paths_of_their_own(service):
    once, eight = (
        valued(service, copies(FEW, count), PLAIN)[0]["total_standard_errors"]["net_cost"]
        for count in (1, 8)
    )
    # They have √8 times the error of one, and not 8 times.
    assert 2.3 < eight / once < 3.7


def test_the_error_of_a_total_counts_the_rows_that_share_their_paths(service):
    defaults = request(contract={"term_years": 2}, policyholder={"behaviour": "static"})
    settings = {"defaults": defaults | {"numerics": {"method": "simulation", "paths": 200}}}
    result, rows = valued(
        service, "id,premium\n" + "".join(f"{n},9\n" for n in range(3000)), settings
    )
    # Equal policies have equal figures exactly if they share their paths.
    sets = Counter((row["value"], row["standard_error"]) for row in rows)
    assert len(sets) == 256
    variance = sum((count * error) ** 2 for (_, error), count in sets.items())
    assert result["total_standard_errors"]["value"] == pytest.approx(variance**0.5)


def test_a_rows_figures_follow_from_the_seed_and_its_id_alone(service):
    header, *lines = EXTRACT.read_text().splitlines()[:41]
    whole, reverse, part = (
        valued(service, "\n".join([header, *some]), SETTINGS)
        for some in (lines, lines[::-1], lines[7:9])
    )
    assert (reverse[1][::-1], part[1]) == (whole[1], whole[1][7:9])
    for name in ("totals", "total_standard_errors", "cash_flows"):
        assert reverse[0][name] == whole[0][name]
    reseeded = valued(service, FEW, request(PLAIN, defaults={"numerics": {"seed": 1}}))[1]
    assert not {row["net_cost"] for row in reseeded} & {row["net_cost"] for row in whole[1]}


def test_a_row_without_a_method_gets_that_of_its_quote(service):
    """Its second extra amount is spent once the income has begun, or the roll-up has ended."""
    body = request(
        reference("simple roll-up and return of premium")["request"], policyholder={"issue_age": 80}
    )
    amounts = {"roll_up_base": 100, "death_benefit_base": 90}
    states = [
        state(2.5, 90, 110),
        state(10.5, 90, 110),
        state(2.5, 90, 110) | {"locked_rate": 0.05},
    ]
    policies = [{"id": str(n), "state": each | amounts} for n, each in enumerate(states)]
    left_out, asked = (
        service.rows(service.run("portfolio", {"defaults": defaults, "policies": policies})["id"])
        for defaults in (body, request(body, numerics={"method": "simulation"}))
    )
    quotes = [service.post("/v1/price", request(body, state=each["state"])) for each in policies]
    assert [quote["method"] for quote in quotes] == ["simulation", "quadrature", "quadrature"]
    assert ["standard_error" in row for row in left_out] == [True, False, False]
    assert left_out[0] == asked[0]
    assert left_out[1]["value"] == pytest.approx(quotes[1]["value"], abs=0.01)


def test_parquet_goes_in_and_comes_out(service):
    packed = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(io.BytesIO(FEW.encode())), packed)
    job = service.ended(post(service, packed.getvalue(), PLAIN).json()["id"])["id"]
    answer = service.http.get(f"/v1/jobs/{job}/results?format=parquet").content
    table = pyarrow.parquet.read_table(io.BytesIO(answer)).to_pydict()
    expected = valued(service, FEW, PLAIN)[1]
    for name in ("id", "net_cost", "product"):
        assert table[name] == [row[name] for row in expected]


def test_a_file_without_amounts_is_refused_with_its_headings(service):
    message = refusal(service, "id,Fund,Guarantee\n1,90,100\n", GMWB)["message"]
    assert all(word in message for word in ('"Fund"', '"Guarantee"', "columns"))


def test_a_premium_from_the_defaults_gets_a_warning(service):
    _, (row,) = valued(service, "id,years_elapsed,account_value,benefit_base\n1,2,90,80\n", GMWB)
    assert "premium comes from the defaults" in row["warnings"][0]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (
            "id,premium,years_elapsed (mths),account_value,benefit_base,fee",
            "2000,6,1500,2000,0.015",
        ),
        (
            "id,premium (€000),years_elapsed,account_value_k,benefit_base [m],fee (bp)",
            "2,.5,1.5,.002,150",
        ),
        (
            "Amounts in thousands\nid,premium,months_elapsed,account_value,benefit_base,fee %",
            "2,6,1.5,2,1.5",
        ),
        (
            "id,premium,years_elapsed,account_value,benefit_base,fee\n,000s,months,,,%",
            "2,6,1500,2000,1.5",
        ),
    ],
)
def test_a_unit_in_a_heading_is_applied(service, header, cells):
    _, (row,) = valued(service, f"{header}\nA,{cells}\n", GMWB)
    quote = request(
        GMWB["defaults"], contract={"premium": 2000, "fee": 0.015}, state=state(0.5, 1500, 2000)
    )
    assert row["value"] == pytest.approx(service.post("/v1/price", quote)["value"], abs=0.2)


@pytest.mark.parametrize("heading", ["years_elapsed (days)", "fee (monthly)", "term_years (%)"])
def test_a_unit_that_cannot_be_applied_is_refused(service, heading):
    assert heading in refusal(service, f"id,premium,{heading}\nA,100,1\n", GMWB)["message"]


def test_totals_are_no_policies_and_doubtful_ones_are_reported(service):
    content = "id,premium\nA1,100\nA2,200\nSubtotal,300\nTOTAL-7,50\nB1,70\n,420\nX9,420\n"
    result, rows = valued(service, content, GMWB)
    assert [row["id"] for row in rows] == ["A1", "A2", "TOTAL-7", "B1", "X9"]
    assert [own.rpartition(": ")[2] for own in result["warnings"]] == ["4, 7.", "5, 8."]


def test_an_open_order_of_day_and_month_is_asked_for(service):
    content = "id,issue_date,premium,account_value,benefit_base\n1,01/02/2020,100,90,80\n"
    settings = GMWB | {"valuation_date": "2021-01-02"}
    assert refusal(service, content, settings)["options"] == ["dmy", "mdy"]
    assert refusal(service, content, GMWB)["field"] == "valuation_date"
    _, (row,) = valued(service, content, settings | {"date_order": "mdy"})
    quote = service.post("/v1/price", request(GMWB["defaults"], state=state(1, 90, 80)))
    assert row["value"] == pytest.approx(quote["value"], abs=0.01)


def test_the_check_says_how_a_file_is_read(service):
    found = post(service, FEW.replace("INC4Q", "INC9", 1), SETTINGS, "/v1/portfolio/check").json()
    fields = {own["heading"]: own["fields"] for own in found["columns"]}
    assert (fields["Bonds"], fields["Gender"], fields["Agent"]) == (["fund_values"], ["sex"], [])
    assert "market.curve" in found["from_defaults"]
    assert ["INC9" in own["message"] for own in found["errors"]] == [True]
    unmapped = post(service, FEW, GMWB, "/v1/portfolio/check").json()
    assert (len(unmapped["columns"]), unmapped["errors"][0]["field"]) == (13, "file")


def test_the_command_fails_if_no_row_is_valued_or_with_strict_if_any_is_not(tmp_path):
    book, settings = tmp_path / "book.csv", tmp_path / "settings.json"
    settings.write_text(json.dumps(GMWB))
    book.write_text("id,premium\nA,-1\n")
    assert gmwb_here("portfolio", book, "--settings", settings).exit_code == 1
    book.write_text("id,premium\nA,-1\nB,100\n")
    assert gmwb_here("portfolio", book, "--settings", settings).exit_code == 0
    strict = gmwb_here("portfolio", book, "--settings", settings, "--strict")
    assert (strict.exit_code, "contract.premium" in strict.stderr) == (1, True)


@pytest.mark.parametrize("spell", [str.upper, str.lower])
def test_headings_in_one_case_are_read(service, spell):
    header, rows = FEW.split("\n", 1)
    assert valued(service, f"{spell(header)}\n{rows}", PLAIN)[1] == valued(service, FEW, PLAIN)[1]
