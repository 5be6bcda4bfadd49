"""The net cost by induction, against a closed form and against simulation."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import engine
from tests.support.cases import MAKEHAM, case, request, state

PAYS_DIVIDENDS = request(
    contract={"term_years": 6, "fee": 0.02},
    policyholder={"issue_age": 80, "mortality": MAKEHAM},
    market={"fund": {"dividend_yield": 0.015}},
)
STATIC = {"behaviour": "static"}


def test_one_date_is_a_put_less_the_fees_share_of_all_charges():
    fee, dividends, rate, volatility = 0.02, 0.03, 0.04, 0.25
    fund = {"volatility": volatility, "dividend_yield": dividends}
    market = {"curve": {"rate": rate}, "rates": {"volatility": 0}, "fund": fund}
    found = engine.price(case(contract={"term_years": 1, "fee": fee}, market=market))
    kept = math.exp(-fee - dividends)
    d = (rate - fee - dividends) / volatility + volatility / 2
    put = 100 * (math.exp(-rate) * norm.cdf(volatility - d) - kept * norm.cdf(-d))
    fees, paid = (100 * (1 - kept) * each / (fee + dividends) for each in (fee, dividends))
    assert found.present_values == pytest.approx((put, 0, fees, paid, 0), abs=0.002)
    assert found.net_cost == pytest.approx(put - fees, abs=0.002)


@pytest.mark.parametrize(
    "changes",
    [
        {"policyholder": STATIC, "contract": {"step_up": "after_withdrawal"}},
        {"policyholder": STATIC, "contract": {"fee_tiers": [{"from_ratio": 0.7, "fee": 0.005}]}},
        {"policyholder": STATIC | {"mortality_risk": {"volatility": 0.1}}},
        {},
        {"contract": {"step_up": "before_withdrawal"}, "state": state(1.4, 83, 77.5)},
        {"contract": {"bonus_rate": 0.03, "surrender": "penalised", "penalty": 0.04}},
        {"policyholder": {"behaviour": "threshold", "minimum_gain": 0.01}},
    ],
    ids=str,
)
def test_every_part_is_that_of_following_the_same_policy(changes):
    priced = case(PAYS_DIVIDENDS, **changes)
    found, simulated = engine.price(priced), engine.simulate(priced, paths=150_000)
    parts = found.present_values
    assert parts == pytest.approx(simulated.net_cost_parts, abs=0.06)
    account = priced.state.account_value if priced.state else 100
    assert found.value == pytest.approx(
        account + found.net_cost - parts.account_fees - parts.surrender_charges, abs=1e-9
    )


def test_the_fair_fee_keeps_its_meaning_unless_the_target_is_a_net_cost():
    priced = case(PAYS_DIVIDENDS, policyholder=STATIC, market={"fund": {"dividend_yield": 0.003}})

    def simulated_at(**target):
        fee = engine.fair_fee(priced, **target).fair_fee
        contract = replace(priced.contract, fee=fee)
        return engine.price(
            replace(priced, contract=contract), engine.Numerics(method="simulation")
        )

    assert simulated_at().value == pytest.approx(100, abs=0.05)
    assert simulated_at(target_net_cost=0).net_cost == pytest.approx(0, abs=0.05)
    assert simulated_at(target_net_cost=-1).net_cost == pytest.approx(-1, abs=0.05)
    with pytest.raises(engine.NoFairFeeError, match="target of 500"):
        engine.fair_fee(priced, target_net_cost=500)


def test_a_book_has_each_policys_own_and_a_static_holder_its_greeks():
    amounts = {"premiums": [100] * 2, "account_values": [60, 120], "benefit_bases": [80, 80]}
    optimal = case(PAYS_DIVIDENDS, state=state(1.5, 60, 80))
    book = engine.value_book(optimal, **amounts, outputs=["net_cost"]).outputs["net_cost"]
    quotes = [case(PAYS_DIVIDENDS, state=state(1.5, account, 80)) for account in (60, 120)]
    assert book == pytest.approx([engine.price(quote).net_cost for quote in quotes], abs=0.05)
    with pytest.raises(engine.InputError, match="only for a static holder"):
        engine.value_book(optimal, **amounts, outputs=["net_cost_delta"])

    static = case(PAYS_DIVIDENDS, policyholder=STATIC, state=state(1.5, 60, 80))
    induced, simulated = (
        engine.greeks(static, engine.Numerics(method=method)).net_cost_greeks
        for method in ("quadrature", "simulation")
    )
    for name in ("delta", "vega", "rho"):
        assert getattr(induced, name) == pytest.approx(getattr(simulated, name), rel=0.02)


def test_without_the_resources_for_it_the_value_stands_and_the_answer_says_so():
    priced, planned = case(PAYS_DIVIDENDS), []
    resources = engine.Resources(on_solve=lambda _, memory: planned.append(memory))
    whole = engine.price(priced, engine.Numerics(), resources)
    short = engine.price(priced, engine.Numerics(), engine.Resources(memory=planned[-1]))
    assert (short.value, short.net_cost) == (whole.value, None)
    assert "The net cost and its parts would take" in short.warnings[0]


def penalties_of_a_rich_account(rate, volatility, penalty, fee):
    """Ten years of G = 10, from an account so large that a withdrawal only saves its fees.

    Ho and Lee's rate, less its mean, is on a fine grid, and every multiple of G is tried.
    """
    factors = volatility * np.linspace(-16, 16, 1601)
    moves = norm.pdf(factors, factors[:, None] - volatility**2 / 2, volatility)
    moves /= moves.sum(axis=1, keepdims=True)
    amounts = 10 * np.arange(11)
    costs = penalty * np.maximum(amounts - 10, 0)
    # The holder's gain and the penalties, as [2, base / G, factor].
    after = np.zeros((2, amounts.size, factors.size))
    for year in range(9, 0, -1):
        gains = amounts * (1 - math.exp(-fee * (10 - year))) - costs
        now, before = np.array([gains, costs])[..., None], np.empty_like(after)
        for base in range(amounts.size):
            offers = now[:, : base + 1] + after[:, base::-1]
            before[:, base] = np.take_along_axis(offers, offers[:1].argmax(1)[None], 1)[:, 0]
        after = np.exp(-rate - factors - volatility**2 * year * (year - 1) / 2) * (before @ moves.T)
    return after[1, -1, factors.size // 2]


@pytest.mark.parametrize("given", [(0.05, 0.02, 0.2, 0.06), (0.025, 0.015, 0.08, 0.025)])
def test_penalties_jump_between_rate_nodes_with_each_g_that_is_kept_back(given):
    rate, volatility, penalty, fee = given
    rates = {"mean_reversion": 0, "volatility": volatility}
    priced = case(
        contract={"term_years": 10, "penalty": penalty, "fee": fee},
        market={"curve": {"rate": rate}, "rates": rates, "fund": {"volatility": 0.1}},
        state=state(0, 2000, 100),
    )
    found = engine.price(priced).present_values.surrender_charges
    assert found == pytest.approx(penalties_of_a_rich_account(*given), abs=0.01)
