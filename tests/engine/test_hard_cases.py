"""One case of each kind on which successive meshes agree with each other, and can all be wrong."""

import numpy as np
import pytest

import engine
from tests.support.cases import case, state, value


@pytest.mark.parametrize("accuracy", engine.Accuracy)
@pytest.mark.parametrize(("rate", "base"), [(0.0524, 18.3), (0.07, 31.6), (0.03, 13.6)])
def test_a_base_between_two_multiples_of_a_small_g(accuracy, rate, base):
    """With an empty account, a static holder has an annuity whose last payment is short."""
    priced = case(
        contract={"term_years": 30, "withdrawal_rate": rate, "step_up": "after_withdrawal"},
        policyholder={"behaviour": "static"},
        market={"curve": {"rate": 0.07}, "rates": {"volatility": 0}},
        state=state(18, 0, base),
    )
    payments = np.clip(base - 100 * rate * np.arange(12), 0, 100 * rate)
    annuity = payments @ np.exp(-0.07 * np.arange(1, 13))
    found = engine.price(priced, engine.Numerics(accuracy=accuracy))
    assert found.value == pytest.approx(annuity, abs=100 * accuracy.tolerance)


def test_a_base_of_only_a_few_g():
    """On a quarter of the premium, the same amounts are many nodes from 0."""
    market = {"rates": {"volatility": 0}, "fund": {"volatility": 0.3, "dividend_yield": 0.02}}

    def worth(premium, accuracy):
        terms = {"term_years": 5, "withdrawals_per_year": 4, "fee": 0, "penalty": 0}
        contract = terms | {"premium": premium, "withdrawal_rate": 20 / premium}
        return value(None, accuracy, contract=contract, market=market, state=state(1.25, 8.7, 11.8))

    assert worth(100, "fast") == pytest.approx(worth(25, "high"), abs=0.05)


def test_a_wild_fund_steps_the_base_far_up():
    """Without a penalty G changes nothing, but it does change how high the bases go."""
    market = {"rates": {"volatility": 0}, "fund": {"volatility": 1.8}}
    small, large = (
        value(
            accuracy="fast",
            contract={
                "term_years": 7,
                "penalty": 0,
                "step_up": "after_withdrawal",
                "withdrawal_rate": rate,
            },
            market=market,
        )
        for rate in (0.018, 1)
    )
    assert small == pytest.approx(large, abs=0.05)
