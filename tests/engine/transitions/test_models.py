"""A market that no module serves is refused, and never priced as another."""

from dataclasses import dataclass, replace

import pytest

import engine
from tests.support.cases import case


@dataclass(frozen=True, kw_only=True)
class SkewedFund(engine.BlackScholes):
    skew: float = -0.3


@dataclass(frozen=True, kw_only=True)
class TwoFactorRates(engine.HullWhite):
    second_volatility: float = 0.01


@pytest.mark.parametrize("compute", [engine.price, engine.greeks, engine.fair_fee, engine.simulate])
@pytest.mark.parametrize("method", ["quadrature", "tree"])
@pytest.mark.parametrize(
    ("part", "model"),
    [
        ("fund", SkewedFund(volatility=0.2)),
        ("rates", TwoFactorRates(mean_reversion=0.1, volatility=0.01)),
    ],
)
def test_an_unknown_model_is_refused(compute, method, part, model):
    known = case()
    unknown = replace(known, market=replace(known.market, **{part: model}))
    with pytest.raises(engine.InputError) as refusal:
        compute(unknown, engine.Numerics(method=method))
    assert refusal.value.field == f"market.{part}.model"
