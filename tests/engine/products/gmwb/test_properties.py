"""Orderings and limits that hold whatever the inputs. Two values may each be off by 0.01."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.cases import MAKEHAM, MERTON, request, state, value

SLACK = 0.02


@st.composite
def requests(draw):
    def between(low, high):
        return draw(st.floats(low, high))

    return request(
        contract={
            "term_years": draw(st.integers(1, 8)),
            "fee": between(0, 0.05),
            "penalty": between(0, 0.3),
            "withdrawal_rate": draw(st.none() | st.floats(0.08, 0.5)),
        },
        policyholder={"issue_age": draw(st.integers(40, 95)), "mortality": MAKEHAM},
        market={
            "curve": {"rate": between(-0.02, 0.07)},
            "rates": {"mean_reversion": between(0, 1), "volatility": between(0, 0.03)},
            "fund": {"volatility": between(0.08, 0.4)},
            "correlation": between(-0.9, 0.9),
        },
    )


@given(requests())
def test_more_freedom_is_worth_more(base):
    offered = request(base, contract={"surrender": "penalised"})
    static, surrendering, optimal = (
        value(offered, policyholder={"behaviour": behaviour})
        for behaviour in ("static", "static_with_surrender", "optimal")
    )
    assert static - SLACK <= surrendering <= optimal + SLACK


@pytest.mark.parametrize(
    "feature",
    [
        {"step_up": "before_withdrawal"},
        {"step_up": "after_withdrawal"},
        {"bonus_rate": 0.04},
        {"surrender": "account_free"},
        {"surrender": "penalised"},
    ],
    ids=str,
)
@given(base=requests())
def test_a_feature_never_lowers_an_optimal_value(base, feature):
    assert value(base, contract=feature) >= value(base) - SLACK


@given(requests())
def test_the_value_falls_with_the_fee(base):
    assert value(base, contract={"fee": base["contract"]["fee"] + 0.005}) < value(base)


@given(requests(), st.floats(1e-3, 1e12))
def test_the_value_scales_with_the_premium(base, premium):
    assert value(base, contract={"premium": premium}) == pytest.approx(
        value(base) * premium / 100, rel=1e-12
    )


@given(requests(), st.floats(-0.02, 0.08))
def test_the_model_reprices_the_curve(base, long_rate):
    factors = [math.exp(-year * (0.01 + (long_rate - 0.01) * year / 20)) for year in range(1, 21)]
    found = value(
        base,
        contract={"term_years": 20, "withdrawal_rate": None},
        policyholder={"behaviour": "static", "mortality": None},
        market={"curve": {"type": "discount", "tenors": list(range(1, 21)), "factors": factors}},
        state=state(0, 0, 100),
    )
    assert found == pytest.approx(5 * sum(factors), abs=0.002)


@given(requests())
def test_no_jumps_is_black_scholes(base):
    fund = MERTON | {"jump_intensity": 0, "volatility": base["market"]["fund"]["volatility"]}
    assert value(base, market={"fund": fund}) == value(base)


@given(requests(), st.floats(0, 1.5))
def test_a_tier_with_the_same_fee_changes_nothing(base, ratio):
    tiers = [{"from_ratio": ratio, "fee": base["contract"]["fee"]}]
    assert value(base, contract={"fee_tiers": tiers}) == pytest.approx(value(base), abs=SLACK)


@given(requests())
def test_a_threshold_runs_from_optimal_to_static(base):
    base = request(base, contract={"surrender": "account_free"})
    eager, idle = (
        value(base, policyholder={"behaviour": "threshold", "minimum_gain": gain})
        for gain in (0, 1)
    )
    assert eager == value(base)
    assert idle == pytest.approx(value(base, policyholder={"behaviour": "static"}), abs=SLACK)


def test_a_tier_applies_from_its_very_edge():
    tiered = {"term_years": 1, "fee": 0.05, "fee_tiers": [{"from_ratio": 1, "fee": 0.01}]}
    assert value(contract=tiered) == pytest.approx(value(contract={"term_years": 1}), abs=1e-3)
