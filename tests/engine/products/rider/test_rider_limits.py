"""Riders at the edges where a closed form or an ordering is known."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import engine
from benchmarks.rider_draws import draw_rider
from tests.support.cases import MAKEHAM, case, figures_of, reference, request

PLAIN, AS_SOLD = (reference(name)["request"] for name in ("plain lifetime", "as sold, optimal"))
CONSTANT = {"rates": {"volatility": 0}}


def makeham_survival(age, years):
    a, b, c = MAKEHAM["a"], MAKEHAM["b"], MAKEHAM["c"]
    return np.exp(-a * years - b * c**age * (c**years - 1) / math.log(c))


@pytest.mark.parametrize("behaviour", ["static", "static_with_surrender", "optimal", "worst_case"])
@pytest.mark.parametrize("joint_age", [None, 60])
def test_an_empty_account_is_a_life_annuity(behaviour, joint_age):
    joint = joint_age and {"issue_age": joint_age, "mortality": MAKEHAM}
    priced = case(
        PLAIN,
        policyholder={"behaviour": behaviour, "joint": joint},
        market={"rates": {"volatility": 0.01}},
        state={"years_elapsed": 10, "account_value": 0, "benefit_base": 100, "locked_rate": 0.04},
    )
    years = np.arange(1, 51)
    first, second = makeham_survival(75, years), makeham_survival(70, years) * bool(joint)
    annuity = 4 * (first + second - first * second) @ np.exp(-0.035 * years)
    found = engine.price(priced)
    assert (found.value, found.net_cost) == pytest.approx((annuity, annuity), abs=1e-3)
    assert found.present_values.rider_fees == 0


@pytest.mark.parametrize("method", ["quadrature", "simulation"])
def test_doubling_every_amount_doubles_every_figure(method):
    base = request(reference("return of premium")["request"], contract={"premium": None})
    amounts = {"account_value": 70, "benefit_base": 120, "death_benefit_base": 90}
    single, double = (
        engine.price(
            case(base, state={"years_elapsed": 4.3} | {k: scale * v for k, v in amounts.items()}),
            engine.Numerics(method=method),
        )
        for scale in (1, 2)
    )
    doubled = {name: 2 * figure for name, figure in figures_of(single).items()}
    assert figures_of(double) == pytest.approx(doubled, rel=1e-9)
    assert all(doubled.values())


def test_optimal_has_the_highest_value_and_worst_case_the_highest_net_cost():
    holders = [{"behaviour": own} for own in ("optimal", "worst_case", "static_with_surrender")]
    holders += [{"behaviour": "static", "income_start_age": age} for age in (61, 65, 70)]
    found = [engine.price(case(AS_SOLD, policyholder=own, market=CONSTANT)) for own in holders]
    assert np.argmax([own.value for own in found]) == 0
    assert np.argmax([own.net_cost for own in found]) == 1


@pytest.mark.parametrize("seed", range(12))
def test_the_identity_gives_what_the_holder_is_paid(seed):
    """The induction sums fees and claims. The simulation adds up the holder's own cash."""
    drawn = request(draw_rider(seed), market={**CONSTANT, "fund": {"dividend_yield": 0.004}})
    priced = case(drawn)
    found, paid = engine.price(priced), engine.simulate(priced, paths=20_000, seed=seed)
    account = drawn.get("state", {"account_value": 100})["account_value"]
    parts = found.present_values
    net_cost = parts.withdrawal_claims + parts.death_claims - parts.rider_fees
    assert found.net_cost == pytest.approx(net_cost, abs=1e-9)
    identity = account + net_cost - parts.account_fees - parts.surrender_charges
    assert found.value == pytest.approx(identity, abs=1e-9)
    slack = 0.1 if drawn["policyholder"]["behaviour"] == "worst_case" else 0.01
    assert identity == pytest.approx(paid.value, abs=4 * paid.standard_error + slack)


@pytest.mark.parametrize("method", ["quadrature", "simulation"])
def test_a_return_of_premium_with_certain_death_in_a_year_is_a_put(method):
    priced = case(
        PLAIN,
        contract={"fee": 0, "death_benefit": "return_of_premium"},
        policyholder={"mortality": {"type": "table", "first_age": 65, "qx": [1]}},
    )
    high = 0.035 / 0.15 + 0.075
    put = 100 * (math.exp(-0.035) * norm.cdf(0.15 - high) - norm.cdf(-high))
    found = engine.price(priced, engine.Numerics(method=method))
    within = found.error_estimate if method == "simulation" else 0.002
    assert found.present_values.death_claims == pytest.approx(put, abs=within)
    assert found.value == pytest.approx(100 + put, abs=within)


def test_a_term_rider_pays_out_its_balance():
    """With an empty account and no deaths: 7 on each of three dates, and the other 9 at the end."""
    state = {"years_elapsed": 17, "account_value": 0, "benefit_base": 100, "locked_rate": 0.07}
    priced = case(
        reference("term rider")["request"],
        policyholder={"mortality": None},
        state=state | {"remaining_balance": 30},
    )
    expected = np.array([7, 7, 16]) @ np.exp(-0.035 * np.arange(1, 4))
    assert engine.price(priced).net_cost == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("account", "value"), [(0, 0), (50, 50)])
def test_without_a_base_or_a_step_up_only_the_account_is_left(account, value):
    state = {"years_elapsed": 3, "account_value": account, "benefit_base": 0}
    found = engine.price(case(PLAIN, state=state))
    assert (found.value, found.net_cost) == pytest.approx((value, 0), abs=1e-3)


def test_a_term_on_a_lifetime_rider_is_warned_of():
    cut = engine.price(case(PLAIN, contract={"term_years": 20}))
    assert "term_years" in cut.warnings[0]
    assert cut.net_cost < engine.price(case(PLAIN)).net_cost - 1


@pytest.mark.parametrize(("issue_age", "warns"), [(91, False), (92, True), (100, True)])
def test_a_life_past_the_oldest_age_is_warned_of_alone_and_in_a_book(issue_age, warns):
    in_force = {"years_elapsed": 28.5, "account_value": 80, "benefit_base": 100}
    holder = {"behaviour": "static", "issue_age": issue_age}
    priced = case(PLAIN, policyholder=holder, state=in_force)
    amounts = engine.Amounts(100.0, 80.0, 100.0)
    policy = engine.BookPolicy(priced.contract, priced.policyholder, amounts, 28.5)
    given = engine.Numerics(paths=200), engine.Resources()
    book = engine.simulate_block([policy], priced.market, *given, outputs=["value"])
    for warnings in (engine.price(priced).warnings, book.warnings.get(0, ())):
        assert any(f"is {issue_age + 28} today" in text for text in warnings) == warns
