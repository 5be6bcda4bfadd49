import pytest

import engine
from tests.support.cases import CIR, MERTON, case, reference


def tree(priced, **options):
    return engine.price(priced, engine.Numerics(method="tree", **options))


@pytest.mark.parametrize(
    "name",
    [
        "2021 static",
        "2021 optimal",
        "2022 optimal",
        "2022 step-up optimal",
        "in force between dates",
    ],
)
def test_eight_steps_come_within_half_a_point(name):
    row = reference(name)
    result = tree(case(row["request"]), steps_per_period=8)
    assert result.value == pytest.approx(row["value"], abs=0.5)
    assert abs(result.value - row["value"]) <= result.error_estimate + row["uncertainty"]
    assert result.method == "tree"


@pytest.mark.parametrize(
    ("options", "cause"), [({}, "clipped"), ({"initial_rate": 0.0219}, "initial_rate")]
)
def test_it_says_when_and_why_it_misprices_the_curve(options, cause):
    warnings = tree(case(reference("2022 optimal")["request"]), **options).warnings
    assert any("misprices the curve by" in warning and cause in warning for warning in warnings)


def test_a_flat_curve_needs_no_such_warning():
    assert not any("misprices" in warning for warning in tree(case()).warnings)


@pytest.mark.parametrize(
    ("market", "field"),
    [
        ({"fund": MERTON}, "market.fund.model"),
        ({"curve": None, "rates": CIR}, "market.rates.model"),
        ({"rates": {"volatility": 0}}, "market.rates.volatility"),
        ({"curve": {"type": "zero", "tenors": [1, 10], "rates": [0.01, 0.02]}}, "market.curve"),
    ],
)
def test_it_refuses_a_market_that_it_cannot_use(market, field):
    with pytest.raises(engine.InputError, match="quadrature") as refusal:
        tree(case(market=market))
    assert refusal.value.field == field
