"""Prices and ledgers on given and generated scenarios."""

from dataclasses import replace

import numpy as np
import pytest

import engine
from engine.scenarios.statistics import IndexStatistics
from tests.support.cases import (
    LEDGERS,
    SETS,
    case,
    filed,
    on_its_set,
    projection_row,
    projection_rows,
    reference,
    request,
    size_of,
    state,
)

FILED = on_its_set(projection_row("given", "as filed"))
STATIC_GMWB = request(policyholder={"behaviour": "static"})


def steady(*growths, years=3, cash=1.25):
    """Yearly steps, with one growth of the fund in each scenario."""
    steps = np.arange(years + 1)
    fund, bank = np.power.outer(growths, steps), np.tile(cash**steps, (len(growths), 1))
    levels = {"indices": {"fund": (50 * fund).tolist()}, "cash": bank.tolist()}
    return {"type": "given", "steps_per_year": 1, **levels}


def gmwb_on(scenarios):
    contract = {"premium": 90, "term_years": 3, "fee": 0, "penalty": 0}
    return {"contract": contract, "policyholder": {"behaviour": "static"}, "scenarios": scenarios}


@pytest.mark.parametrize("row", projection_rows("given"))
def test_the_reference_rows(row):
    found = engine.price(case(on_its_set(row)))
    figures = {name: getattr(found.present_values, name) for name in row["present_values"]}
    tolerance = 0.003 * size_of(row["request"]) / 100
    assert figures == pytest.approx(row["present_values"], abs=tolerance)
    assert found.net_cost == pytest.approx(row["net_cost"], abs=tolerance)
    assert bool(found.warnings) == (row["set_options"].get("after_end") == "stop")


@pytest.mark.parametrize("row", LEDGERS, ids=lambda row: row["name"])
def test_lifelibs_ledgers(row):
    (ledger,) = engine.project_policy(case(row["request"])).ledgers
    found = {date.years_elapsed: date.state for date in ledger.dates}
    for date in row["dates"]:
        expected = {name: amount for name, amount in date.items() if name != "years_elapsed"}
        amounts = {name: found[date["years_elapsed"]][name] for name in expected}
        assert amounts == pytest.approx(expected, abs=0.01), date


def test_the_value_is_what_is_received_and_the_error_is_three_of_the_plain_mean():
    found = engine.price(case(gmwb_on(steady(0.5, 2.0))))
    # Halving, the account pays 30, then 7.5, then nothing. Doubling, 510 is left at the end.
    income = 30 * (0.8 + 0.8**2 + 0.8**3)
    values, claims = [income, income + 510 * 0.8**3], 22.5 * 0.8**2 + 30 * 0.8**3
    assert (found.value, found.net_cost) == pytest.approx((np.mean(values), claims / 2))
    assert found.error_estimate == pytest.approx(3 * np.std(values, ddof=1) / 2**0.5)
    assert (found.method, found.paths) == ("simulation", 2)


def test_the_spread_by_year():
    first, second, _ = engine.project_policy(case(gmwb_on(steady(0.5, 1.0, 2.0)))).by_year
    assert first.account_value == pytest.approx((75, 19.5, 60, 141))
    assert (second.claims.mean, second.claims.p50) == pytest.approx((7.5, 0))
    assert (first.empty_share, second.empty_share) == pytest.approx((0, 1 / 3))


@pytest.mark.parametrize("name", ["as filed", "cohorts", "maturity guarantee"])
def test_the_ledgers_add_up_to_the_reference(name):
    row = projection_row("given", name)
    sums = dict.fromkeys(row["present_values"], 0.0)
    for ledger in engine.project_policy(case(on_its_set(row)), show=range(1, 11)).ledgers:
        for date in ledger.dates:
            living = date.in_force + date.exits
            paid_by = dict.fromkeys(("rider_fees", "contract_fees"), living + date.deaths)
            paid_by |= {"withdrawal_claims": living, "death_claims": date.deaths}
            for part, chance in (paid_by | {"surrender_charges": date.exits}).items():
                sums[part] += ledger.share * chance * date.discount * getattr(date, part) / 10
    assert sums == pytest.approx(row["present_values"], abs=0.003)


def test_a_ledger_is_that_of_its_own_scenario_in_any_block():
    growths = np.linspace(1.0, 2.0, 2500)
    found = engine.project_policy(case(gmwb_on(steady(*growths))), show=[2500, 1041, 1040])
    assert {ledger.scenario: ledger.dates[0].grown_account for ledger in found.ledgers} == {
        number: pytest.approx(90 * growths[number - 1]) for number in (2500, 1041, 1040)
    }


def test_weekly_steps_are_kept_and_a_tie_takes_the_later():
    levels = [(1.001 ** np.arange(160)).tolist()]
    weekly = steady(1) | {"steps_per_year": 52, "indices": {"fund": levels}, "cash": levels}
    body = gmwb_on(weekly) | {"state": state(1 - 10.5 / 52, 90, 90)}
    (ledger,) = engine.project_policy(case(body)).ledgers
    assert [date.discount for date in ledger.dates] == pytest.approx(
        1.001 ** -np.array([11, 63, 115])
    )


@pytest.mark.parametrize(
    "row",
    [
        reference("as sold, assumed"),
        reference("Heston, rider"),
        projection_row("terms", "as filed"),
    ],
    ids=lambda row: row["name"],
)
def test_a_generated_set_gives_the_markets_price(row):
    found = engine.price(case(row["request"], scenarios={"type": "generated", "count": 8000}))
    # The net cost's standard deviation is under 20 per 100.
    error = 3 * 0.2 * size_of(row["request"]) / 8000**0.5
    assert found.net_cost == pytest.approx(row["net_cost"], abs=error)


def test_a_risk_premium_is_added_to_the_drift_and_more_years_keep_the_paths():
    market = case(filed("three indices")).market
    plain = engine.GeneratedScenarios(market=market, count=5, seed=3)
    raised = replace(plain, risk_premium={"small": 0.04})
    short, long = plain.levels(0, 12, np.float64), raised.levels(0, 120, np.float64)
    for name, premium in (("large", 0), ("small", 0.04), ("cash", 0)):
        assert long(name)[12] == pytest.approx(short(name)[12] * np.exp(premium))


@pytest.mark.parametrize(("premium", "passing"), [(0, 40), (0.02, 0)])
def test_the_martingale_test_passes_wild_sets_and_fails_a_small_premium(premium, passing):
    passed = 0
    for seed in range(40):
        logs = np.random.default_rng(seed).normal(premium - 0.3**2 / 2, 0.3, (60, 300))
        levels, found = np.exp(np.vstack([0 * logs[0], logs]).cumsum(axis=0)), IndexStatistics(1)
        for block in np.hsplit(levels, 3):
            found.add(block, np.ones(block.shape))
        passed += found.passes_martingale_test
    assert passed == passing
    assert found.volatility == pytest.approx(0.3, abs=0.005)
    assert found.discounted.standard_errors == pytest.approx(
        levels[1:].std(axis=1, ddof=1) / 300**0.5
    )


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (FILED | {"scenarios": SETS["short"]}, "scenarios.after_end"),
        (
            request(gmwb_on(steady(1)), policyholder={"behaviour": "optimal"}),
            "policyholder.behaviour",
        ),
        (gmwb_on(steady(1) | {"cash": [[1, 1, 1]]}), "scenarios.indices.fund"),
        (gmwb_on(steady(1) | {"cash": [[1, 1, 1, 1], [1]]}), "scenarios.cash"),
        (gmwb_on(steady(1) | {"cash": [[1, 1, -0.01, 1]]}), "scenarios.cash.0.2"),
        (gmwb_on(steady(1e20)), "scenarios.indices.fund.0.1"),
        (FILED | {"scenarios": SETS["one fund"]}, "funds.growth.weights.large"),
        (
            STATIC_GMWB | {"scenarios": {"type": "generated", "risk_premium": {"x": 0}}},
            "scenarios.risk_premium.x",
        ),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_what_is_refused(body, field):
    with pytest.raises(engine.InputError) as refusal:
        engine.price(case(body))
    assert refusal.value.field == field


@pytest.mark.parametrize("measure", ["greeks", "decompose", "simulate", "policy_maps"])
def test_a_measure_that_needs_a_market_never_passes_over_the_scenarios(measure):
    with pytest.raises(engine.InputError, match="needs a market"):
        getattr(engine, measure)(case(STATIC_GMWB, scenarios=steady(1, years=10)))


def test_a_market_beside_a_given_set_is_not_used():
    market = request(market={"fund": {"dividend_yield": 0.05}})["market"]
    assert engine.price(case(FILED | {"market": market})) == engine.price(case(FILED))


def test_a_fair_fee_on_scenarios_leaves_no_net_cost():
    body = on_its_set(projection_row("given", "quarterly fees"))
    fee = engine.fair_fee(case(body)).fair_fee
    assert engine.price(case(body, contract={"fee": fee})).net_cost == pytest.approx(0, abs=0.001)
