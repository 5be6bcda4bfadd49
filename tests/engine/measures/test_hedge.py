"""Whether a hedge works."""

from dataclasses import replace

import numpy as np
import pytest

import engine
from engine.projection.net_costs import NetCostSurface
from engine.projection.points import point_of
from tests.support.cases import case, filed, reference, request, state

SOLD = request(reference("as sold, assumed")["request"], state=None, contract={"premium": 100})
PUT = {
    "contract": {"type": "rider", "premium": 100, "lifetime": False, "term_years": 10, "fee": 0},
    "policyholder": {"behaviour": "static"},
    "market": SOLD["market"],
}


def hedged(body, count=1000, steps_per_year=12, world=None, **hedge):
    priced = case(body)
    scenarios = engine.GeneratedScenarios(
        market=world or priced.market, count=count, steps_per_year=steps_per_year
    )
    return engine.hedge_results([priced], scenarios=scenarios, hedge=engine.Hedge(**hedge))


BOTH = {"instruments": ["fund", "bond"]}


@pytest.mark.parametrize(
    "body",
    [
        SOLD,
        request(SOLD, contract={"withdrawals_per_year": 4, "fee_on": "account"}),
        request(SOLD, state=state(8.25, 60, 130) | {"locked_rate": 0.05}),
        request(
            SOLD,
            contract={"death_benefit": "return_of_premium"},
            market={"fund": {"dividend_yield": 0.01}},
        ),
        request(
            SOLD,
            contract={
                "allocation": filed("three indices")["contract"]["allocation"],
                "rebalanced": True,
            },
            funds=filed("three indices")["funds"],
        )
        | {"market": filed("three indices")["market"]},
        reference("as sold, optimal")["request"],
    ],
    ids=["as sold", "quarterly", "in force", "a death benefit", "funds", "optimal"],
)
def test_in_the_hedgers_own_world_the_mean_is_0_and_little_spread_is_left(body):
    found = hedged(body, years=7.5, **BOTH)
    for outcomes in found.summary.values():
        assert abs(outcomes.mean) < 3 * outcomes.standard_error
    assert found.variance_reduction > 0.95
    assert found.off_grid_look_ups < found.look_ups / 1000


def test_dates_that_the_scenarios_move_earlier_cost_the_interest_of_those_days():
    """The next date is 7.2 months away, and takes the seventh step. So do all later ones."""
    found = hedged(request(SOLD, state=state(8.4, 60, 130) | {"locked_rate": 0.05}), **BOTH)
    interest = SOLD["market"]["curve"]["rate"] * 0.2 / 12 * found.net_cost
    outcomes = found.summary["hedged"]
    assert outcomes.mean == pytest.approx(-interest, abs=3 * outcomes.standard_error)


def test_the_spread_falls_as_the_root_of_the_interval_and_the_bond_takes_most_of_the_rest():
    def spread(per_year, **hedge):
        found = hedged(
            SOLD, 2000, 52 if per_year == 52 else 12, years=5, rebalances_per_year=per_year, **hedge
        )
        return found.summary["hedged"].standard_deviation

    quarterly, monthly, weekly = (spread(per_year, **BOTH) for per_year in (4, 12, 52))
    assert quarterly / monthly == pytest.approx(3**0.5, rel=0.15)
    assert monthly / weekly == pytest.approx((52 / 12) ** 0.5, rel=0.15)
    assert monthly < spread(12) / 4


@pytest.mark.parametrize(
    ("body", "step", "account", "rate"),
    [
        (SOLD, 0, 100, None),
        (SOLD, 96, 15, 0.01),
        (SOLD, 24, 100, 0.07),
        (
            request(SOLD, policyholder={"behaviour": "optimal", "income_start_age": None}),
            96,
            70,
            0.03,
        ),
        (PUT, 5, 70, 0.05),
        (PUT, 119, 98, 0.02),
        (
            request(PUT, contract={"fee": 0.02, "fee_on": "account", "account_fee": 0.01}),
            67,
            250,
            0.0,
        ),
    ],
)
def test_the_surface_gives_a_fresh_quote(body, step, account, rate):
    """A fresh quote between dates leaves out the period's deaths and lapses so far, so has none."""
    priced = case(body)
    steps = np.rint(12 * priced.annuity.timeline.times).astype(int)
    surface = NetCostSurface(priced, engine.Numerics(), engine.Resources(), steps, (12, 120))
    on_step, market, time = dict(surface.backwards())[step], priced.market, step / 12
    rate = market.short_rate(time)[0] if rate is None else rate
    locked = 0.05 if step == 96 else 0.0
    holding = (
        point_of(priced)
        .rules.Holding(*point_of(priced).opening[0])
        ._replace(account=account / 100, locked_rate=locked, withdrew=float(bool(locked)))
    )
    found = on_step.read(
        np.array([holding]),
        np.array([account / 100]),
        1 - time % 1,
        market.factors_at(time, rate, None),
    )

    def quoted(move):
        position = engine.State(
            years_elapsed=time,
            account_value=account,
            benefit_base=100,
            remaining_balance=100,
            locked_rate=locked or None,
        )
        return engine.greeks(
            replace(priced, market=market.given(time, rate + move, 0.0), state=position)
        )

    quote = quoted(0)
    assert 100 * found.values[0] == pytest.approx(quote.net_cost, abs=0.03)
    assert 100 * found.deltas[0] / account == pytest.approx(quote.net_cost_greeks.delta, abs=0.003)
    rho = (quoted(5e-4).net_cost - quoted(-5e-4).net_cost) / 1e-3
    assert 100 * found.rhos[0] == pytest.approx(rho, rel=0.02, abs=0.5)
    assert not found.off_grid[0]


def test_costs_and_the_bond_of_a_sure_claim():
    """An empty account is owed 100 in ten years, which the bond of that term hedges exactly."""
    body = PUT | {"state": state(0, 0, 100) | {"remaining_balance": 100}}
    found = hedged(body, 50, years=1, rebalances_per_year=1, transaction_cost=0.01, **BOTH)
    bond = 100 * np.exp(case(body).market.log_discount(np.array([10.0]))[0])
    assert found.net_cost == pytest.approx(bond, abs=0.01)
    assert found.mean_transaction_costs == pytest.approx(0.01 * bond, rel=1e-3)
    assert found.hedged == pytest.approx(-0.01 * bond, abs=0.01)
    assert found.summary["unhedged"].standard_deviation > 2


def test_a_world_beyond_the_grid_is_counted_and_warned_of():
    market = case(SOLD).market
    found = hedged(
        SOLD,
        100,
        world=replace(market, rates=engine.HullWhite(mean_reversion=0.05, volatility=0.04)),
    )
    assert 0.1 < found.off_grid_look_ups / found.look_ups < 0.9
    assert f"{found.off_grid_look_ups:,} of the 12,100 look-ups" in found.warnings[-1]


@pytest.mark.parametrize(
    ("body", "hedge", "said"),
    [
        (filed("as filed"), {}, "policy_fee"),
        (reference("simple roll-up and return of premium")["request"], {}, "death_benefit"),
        (filed("three indices"), {}, "contract.rebalanced"),
        (reference("Heston, rider")["request"], {}, "market.fund.model"),
        (request(), {}, "contract.type"),
        (SOLD, {"rebalances_per_year": 5}, "Use one of: 1, 2, 3, 4, 6, 12"),
        (SOLD, {"years": 1.01}, "hedge.years"),
        (request(SOLD, market={"rates": {"volatility": 0}}), BOTH, "market.rates.volatility"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_what_is_refused(body, hedge, said):
    with pytest.raises(engine.InputError, match=said):
        hedged(body, **hedge)
