import pytest

import engine
from tests.support.cases import CIR, MERTON, case, reference, request, rows, state, value


@pytest.mark.parametrize(
    ("accuracy", "promise"), [("fast", 0.05), ("standard", 0.01), ("high", 0.002)]
)
@pytest.mark.parametrize("row", rows("fee"))
def test_reference_fees(row, accuracy, promise):
    found = engine.fair_fee(case(row["request"]), engine.Numerics(accuracy=accuracy))
    rounding = 5e-7
    assert abs(found.fair_fee - row["fair_fee"]) <= promise / -row["value_per_unit_fee"] + rounding
    repriced = value(row["request"], "high", contract={"fee": found.fair_fee})
    assert repriced == pytest.approx(100, abs=promise)


def test_without_mortality_the_2021_curve_has_no_fair_fee():
    with pytest.raises(engine.NoFairFeeError) as failure:
        engine.fair_fee(case(reference("2021 static")["request"], policyholder={"mortality": None}))
    # At a fee of 100% only the ten coupons are left, and on this curve they are worth 101.99.
    assert failure.value.value_at_maximum_fee == pytest.approx(101.99, abs=0.01)
    assert failure.value.value_at_zero_fee > failure.value.value_at_maximum_fee


def test_a_target_above_the_free_contract_has_none_either():
    with pytest.raises(engine.NoFairFeeError, match="without a fee"):
        engine.fair_fee(case(), target_value=150)


def test_without_risk_the_guarantee_is_free():
    calm = case(market={"rates": {"volatility": 0}, "fund": {"volatility": 0}})
    assert engine.fair_fee(calm).fair_fee == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {"state": state(3.5, 85, 70)},
        {"contract": {"fee_tiers": [{"from_ratio": 1.1, "fee": 0.005}]}},
        {"market": {"curve": None, "rates": CIR, "fund": MERTON}},
        {"policyholder": {"behaviour": "threshold", "minimum_gain": 0.02}},
    ],
    ids=["in force", "tiers", "CIR and jumps", "threshold"],
)
def test_pricing_at_the_fair_fee_gives_the_account(changes):
    base = request(**changes)
    fee = engine.fair_fee(case(base)).fair_fee
    assert value(base, contract={"fee": fee}) == pytest.approx(
        85 if "state" in base else 100, abs=0.05
    )


def test_a_flat_value_shows_in_the_fee_error():
    base = request(policyholder={"behaviour": "static"})
    steep = engine.fair_fee(case(base))
    flat = engine.fair_fee(case(base), target_value=value(base, contract={"fee": 0.5}))
    assert flat.fee_error_estimate > 1000 * steep.fee_error_estimate
    assert abs(flat.fair_fee - 0.5) <= flat.fee_error_estimate


def test_dividends_are_warned_of():
    warnings = engine.fair_fee(case(market={"fund": {"dividend_yield": 0.005}})).warnings
    assert any("dividend_yield" in warning for warning in warnings)
