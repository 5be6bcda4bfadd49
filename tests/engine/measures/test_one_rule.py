"""Quotes, simulations and books must agree on what each of them once decided for itself."""

import numpy as np
import pytest

import engine
from tests.support.cases import CIR, MAKEHAM, MERTON, case, reference, request, state

CERTAIN = {"curve": {"rate": 0}, "rates": {"volatility": 0}, "fund": {"volatility": 0}}
STATIC, RESOURCES = {"behaviour": "static"}, engine.Resources()
SIMULATION = engine.Numerics(method="simulation")
TWO_EXTRAS = reference("simple roll-up and return of premium")["request"]
LAST_ROLL_UP = {
    "contract": {
        "type": "rider",
        "premium": 100,
        "fee": 0,
        "withdrawal_rate": 0.05,
        "lifetime": False,
        "term_years": 1,
        "roll_up_rate": 0.05,
        "roll_up": "compound",
        "anniversary_events": "after_withdrawal",
    },
    "market": request(market=CERTAIN)["market"],
}


def both_books(rows, market, outputs=("value",), paths=200, **options):
    numerics = engine.Numerics(paths=paths)
    return [
        value(rows, market, numerics, RESOURCES, outputs=outputs, **options)
        for value in (engine.solve_group, engine.simulate_block)
    ]


@pytest.mark.parametrize(
    ("changes", "worth"),
    [
        ({}, 105),
        ({"policyholder": {"behaviour": "worst_case"}}, 105),
        ({"contract": {"term_years": 3, "roll_up_rate": 0.1}}, 133.1),
    ],
)
def test_a_simulated_holder_chooses_on_the_last_date_too(changes, worth):
    """Waiting earns the roll-up, which the balance pays out at maturity."""
    assert engine.simulate(case(LAST_ROLL_UP, **changes), paths=4).value == pytest.approx(worth)


@pytest.mark.parametrize(
    ("fee", "tier", "position"),
    [(0.03, (1, 0.005), None), (0.002, (0.8, 0.04), state(2.5, 79.9, 80))],
)
def test_delta_at_a_fee_tier_is_the_same_by_every_method_and_warned_of(fee, tier, position):
    tiers = [{"from_ratio": tier[0], "fee": tier[1]}]
    priced = case(contract={"fee": fee, "fee_tiers": tiers}, policyholder=STATIC, state=position)
    quotes = [engine.greeks(priced, numerics) for numerics in (engine.Numerics(), SIMULATION)]
    books = both_books([priced.row], priced.market, ["delta"], paths=40_000)
    # The slope of prices on the side of the edge that the account is on.
    account, side = priced.row.amounts.account_value, 1 if position is None else -1
    near, far = (
        engine.price(priced.row._replace(amounts=moved).case(priced.market)).value
        for step in (0, 0.5)
        for moved in [priced.row.amounts._replace(account_value=account + side * step)]
    )
    deltas = [*(quote.delta for quote in quotes), *(book.figures.item() for book in books)]
    assert deltas == pytest.approx([side * (far - near) / 0.5] * 4, abs=0.015)
    for warnings in [*(quote.warnings for quote in quotes), *(book.warnings[0] for book in books)]:
        assert sum("value jumps" in text for text in warnings) == 1
    away = case(contract={"fee_tiers": tiers}, state=state(1, 60, 90))
    assert not any("value jumps" in text for text in engine.greeks(away).warnings)


@pytest.mark.parametrize(
    ("field", "changes"),
    [
        ("state.death_benefit_base", {"death_benefit_base": 80.0}),
        ("state.remaining_balance", {"remaining_balance": 0.0}),
        ("state.benefit_base", {"benefit_base": -1.0}),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_row_is_valid_or_not_whatever_its_neighbours(field, changes, order):
    priced = case(contract={"term_years": 3}, policyholder=STATIC, state=state(1, 90, 80))
    rows = [priced.row, priced.row._replace(amounts=priced.row.amounts._replace(**changes))]
    for book in both_books(rows[::order], priced.market):
        ((row, error),) = book.errors.items()
        assert (row, error.partition(":")[0]) == (int(order > 0), field)


def test_a_row_that_outlasts_the_curve_fails_alone():
    curve = {"type": "zero", "tenors": [1, 5], "rates": [0.03, 0.03]}
    priced = case(policyholder=STATIC, market={"curve": curve}, state=state(6, 90, 40))
    rows = [priced.row._replace(years_elapsed=years) for years in (6.0, 2.0, 7.5)]
    for book in both_books(rows, priced.market):
        assert {row: text[:12] for row, text in book.errors.items()} == {1: "market.curve"}


@pytest.mark.parametrize("method", [None, "simulation"])
def test_a_high_accuracy_is_not_dropped_in_silence(method):
    priced = case(TWO_EXTRAS, policyholder={"issue_age": 85})
    for accuracy, count in (("high", 1), ("standard", 0)):
        numerics = engine.Numerics(accuracy=accuracy, method=method, paths=200)
        book = engine.simulate_block(
            [priced.row], priced.market, numerics, RESOURCES, outputs=["value"]
        )
        quotes = (value(priced, numerics).warnings for value in (engine.price, engine.greeks))
        for warnings in (*quotes, book.warnings[0]):
            assert sum("numerics.accuracy" in text for text in warnings) == count


def test_simulate_takes_the_paths_and_the_seed_of_the_numerics():
    priced, numerics = case(policyholder=STATIC), engine.Numerics(paths=500, seed=7)
    found = engine.simulate(priced, numerics)
    assert found == engine.simulate(priced, paths=500, seed=7)
    overruled = engine.simulate(priced, numerics, paths=600)
    assert (found.paths, overruled.paths) == (500, 600)
    assert [text.split()[0] for text in overruled.warnings] == ["numerics.paths"]


def table(first_age, qx, **fields):
    return {"type": "table", "first_age": first_age, "qx": qx, **fields}


def rising(ages):
    return table(70, [0.02 * 1.1**age for age in range(ages)], extrapolation="gompertz")


@pytest.mark.parametrize(
    "body",
    [
        request(
            contract={"fee_tiers": [{"from_ratio": 2, "fee": 0.3}, {"from_ratio": 3, "fee": 0.4}]},
            policyholder=STATIC,
        ),
        request(
            reference("joint life")["request"],
            policyholder={
                "issue_age": 90,
                "mortality": rising(30),
                "joint": {"issue_age": 91, "mortality": rising(31)},
            },
        ),
    ],
    ids=["two tiers", "two tables"],
)
def test_a_row_keeps_warnings_that_begin_alike(body):
    priced = case(body)
    first, second = priced.input_warnings()
    assert first[:19] == second[:19]
    rows = [priced.row._replace(years_elapsed=years / 10) for years in range(8)]
    for book in both_books(rows, priced.market):
        assert [text for text in book.warnings[3] if text[:19] == first[:19]] == [first, second]


def test_a_warning_that_only_a_stress_brings_names_it():
    priced = case(contract={"term_years": 2}, policyholder=STATIC)
    stresses = [engine.Stress(name="spike", rates=0.19)]
    for book in both_books([priced.row], priced.market, stresses=stresses):
        (warning,) = book.warnings[0]
        assert warning.startswith('Under the stress "spike": market.curve gives 22.00%')


@pytest.mark.parametrize("elapsed", [7, 7.5])
def test_a_table_need_only_start_at_the_attained_age(elapsed):
    """With an empty account, no interest and no penalty, the base of 30 is paid to somebody."""

    def value(first_age, **contract):
        holder = STATIC | {"issue_age": 60, "mortality": table(first_age, [0.1] * 3)}
        priced = case(
            contract=contract, policyholder=holder, market=CERTAIN, state=state(elapsed, 0, 30)
        )
        return engine.price(priced).value

    assert value(67, penalty=0) == pytest.approx(30)
    alive = 0.9 ** (8 - elapsed) * 0.9 ** np.arange(3)
    assert value(67, penalty=1) == pytest.approx(10 * alive.sum())
    with pytest.raises(engine.InputError, match="starts at age 68, but the holder is 67"):
        value(68)


@pytest.mark.parametrize(
    "market",
    [
        {"fund": MERTON},
        {"curve": None, "rates": CIR},
        reference("Heston and Hull-White, rider")["request"]["market"],
        reference("regimes and Hull-White, rider")["request"]["market"],
    ],
    ids=["jumps", "CIR", "Heston", "regimes"],
)
def test_a_simulated_row_does_not_depend_on_its_companions(market):
    holder = STATIC | {"issue_age": 70, "mortality": MAKEHAM, "mortality_risk": {"volatility": 0.2}}
    short = case(policyholder=holder, market=market, state=state(7.3, 40, 30))
    others = [short.row._replace(years_elapsed=0.1), case(TWO_EXTRAS).row]
    alone, among = (
        engine.simulate_block(
            rows, short.market, engine.Numerics(paths=200), RESOURCES, outputs=["value", "rho"]
        ).figures[-1]
        for rows in ([short.row], [*others, short.row])
    )
    assert among == pytest.approx(alone, rel=1e-12)


def test_a_fair_fee_allows_for_mortality_risk():
    row = reference("mortality risk, rider")
    found = engine.fair_fee(case(row["request"]), target_value=row["value"])
    fee = row["request"]["contract"]["fee"]
    assert found.fair_fee == pytest.approx(fee, abs=found.fee_error_estimate + 2e-6)
