"""Contracts simple enough to be valued by hand, at the edges of the accepted range."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm, poisson

from tests.support.cases import CIR, MERTON, state, value


def larger_of(forward, strike, variance):
    """Black's formula for E[max(A, strike)]."""
    if variance < 1e-20:
        return max(forward, strike)
    deviation = math.sqrt(variance)
    high = math.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(high) + strike * norm.cdf(deviation - high)


def forward_variance(years, fund, a, rate, correlation):
    def squared(time):
        bond = rate * (-math.expm1(-a * time) / a if a else time)
        return fund**2 + bond**2 + 2 * correlation * fund * bond

    return quad(squared, 0, years)[0]


@pytest.mark.parametrize(
    ("fund", "a", "rate", "correlation"),
    [
        (0.2, 0.1, 0.02, 0.5),
        (0, 0, 0.03, 0),
        (2, 10, 1, -1),
        (0.3, 0, 0.05, 1),
        (0, 0.1, 0, 0),
        (0.01, 1e-9, 0.02, -1),
    ],
)
@pytest.mark.parametrize("zero_rate", [-0.02, 0.01])
def test_one_year_is_an_option(fund, a, rate, correlation, zero_rate):
    market = {
        "curve": {"rate": zero_rate},
        "rates": {"mean_reversion": a, "volatility": rate},
        "fund": {"volatility": fund},
        "correlation": correlation,
    }
    variance = forward_variance(1, fund, a, rate, correlation)
    expected = math.exp(-zero_rate) * larger_of(100 * math.exp(zero_rate - 0.01), 100, variance)
    assert value(contract={"term_years": 1}, market=market, accuracy="high") == pytest.approx(
        expected, abs=0.002
    )


def test_one_year_with_jumps_is_mertons_series():
    mean_jump = math.exp(-0.2 + 0.1**2 / 2)
    terms = (
        poisson.pmf(n, 0.5)
        * larger_of(
            100 * math.exp(0.02 - 0.5 * (mean_jump - 1)) * mean_jump**n, 100, 0.12**2 + n * 0.1**2
        )
        for n in range(30)
    )
    market = {"rates": {"volatility": 0}, "fund": MERTON}
    expected = math.exp(-0.03) * sum(terms)
    assert value(contract={"term_years": 1}, market=market, accuracy="high") == pytest.approx(
        expected, abs=0.002
    )


@pytest.mark.parametrize(("zero_rate", "fee"), [(0.05, 0.01), (0.02, 0.02), (-0.01, 0.01)])
@pytest.mark.parametrize("per_year", [1, 12])
def test_without_risk_the_account_can_be_followed(zero_rate, fee, per_year):
    account, expected, dates = 100.0, 0.0, 5 * per_year
    for date in range(1, dates + 1):
        account *= math.exp((zero_rate - fee) / per_year)
        paid = max(account, 100 / dates) if date == dates else 100 / dates
        expected += paid * math.exp(-zero_rate * date / per_year)
        account = max(account - paid, 0)
    found = value(
        contract={"term_years": 5, "fee": fee, "withdrawals_per_year": per_year},
        policyholder={"behaviour": "static"},
        market={
            "curve": {"rate": zero_rate},
            "rates": {"volatility": 0},
            "fund": {"volatility": 0},
        },
    )
    assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("step_up", ["none", "before_withdrawal"])
def test_without_risk_interest_or_fee_an_optimal_holder_gets_the_premium_back(step_up):
    # The account stays on the value's kink at A = B, and nothing rounds that kink off.
    market = {"curve": {"rate": 0}, "rates": {"volatility": 0}, "fund": {"volatility": 0}}
    found = value(contract={"fee": 0, "term_years": 5, "step_up": step_up}, market=market)
    assert found == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize("correlation", [-1, 0.4, 1])
def test_without_a_base_or_a_fee_the_account_is_a_martingale(correlation):
    market = {"correlation": correlation, "fund": {"volatility": 0.5}}
    assert value(
        contract={"fee": 0, "term_years": 30}, market=market, state=state(0.4, 130, 0)
    ) == pytest.approx(130, abs=0.002)


@pytest.mark.parametrize(
    ("initial", "level", "a", "volatility"),
    [
        (0.02, 0.04, 0.3, 0.1),
        (0.05, 0.02, 0.1, 0.3),
        (0, 0.05, 2, 0.01),
        (0.03, 0, 0.2, 0.15),
        (0.08, 0.03, 5, 0.5),
    ],
)
def test_cir_reprices_its_bonds(initial, level, a, volatility):
    # The formula of Cox, Ingersoll and Ross. Feller's condition fails in the second and fourth.
    times, speed = np.arange(1, 11), math.sqrt(a * a + 2 * volatility**2)
    divisor = (speed + a) * np.expm1(speed * times) + 2 * speed
    bonds = (2 * speed * np.exp((a + speed) * times / 2) / divisor) ** (
        2 * a * level / volatility**2
    )
    bonds *= np.exp(-2 * np.expm1(speed * times) / divisor * initial)
    rates = CIR | {
        "initial_rate": initial,
        "long_run_rate": level,
        "mean_reversion": a,
        "volatility": volatility,
    }
    found = value(
        accuracy="high",
        policyholder={"behaviour": "static"},
        market={"curve": None, "rates": rates},
        state=state(0, 0, 100),
    )
    assert found == pytest.approx(10 * bonds.sum(), abs=0.005)


def test_certain_death_pays_on_the_next_date():
    holder = {"issue_age": 120, "mortality": {"type": "table", "first_age": 100, "qx": [0.5, 1]}}
    expected = math.exp(-0.03) * larger_of(
        100 * math.exp(0.02), 90, forward_variance(1, 0.2, 0.1, 0.015, 0.3)
    )
    assert value(policyholder=holder) == pytest.approx(expected, abs=0.002)


def test_an_ended_contract_is_worth_nothing_even_with_a_bonus():
    assert value(contract={"bonus_rate": 0.1}, state=state(4, 0, 0)) == 0


def test_a_time_within_an_hour_of_a_date_is_on_it():
    assert value(state=state(2.99995, 70, 70)) == value(state=state(3, 70, 70))
