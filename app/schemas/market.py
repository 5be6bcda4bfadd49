"""The market: today's curve, the rate model and the fund."""

from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

import engine
from app.problems import invalid
from app.schemas.base import IF_ANY, Schema, Within, one_of
from app.schemas.funds import Index, Name
from engine import limits
from engine.market import curves as engine_curves

MOST_TENORS = 2000

# A quoted rate's own range depends on its unit, so the engine checks it after the conversion.
_Quote = Annotated[float, Within(limits.SVENSSON_BETA)]
_Tau = Annotated[float, Within(limits.SVENSSON_TAU)]
_Volatility = Annotated[float, Within(limits.RATE_VOLATILITY)]
_Correlation = Annotated[float, Within(limits.CORRELATION)]
_BY_INDEX = Field(max_length=limits.MOST_INDICES)
_MeanReversion = Annotated[float, Within(limits.MEAN_REVERSION)]


def from_percent(rate: float, places: int = 2) -> float:
    """Move the decimal point, so that 1.2109% is the very same number as 0.012109."""
    return float(Decimal(repr(rate)).scaleb(-places))


class _Curve(Schema):
    _made: ClassVar[Any]

    def to_engine(self) -> Any:
        """The engine's curve, in decimals."""
        fields = self.fields()
        if fields.pop("unit", None) == "percent":
            for name, value in fields.items():
                if name == "rates":
                    fields[name] = [from_percent(rate) for rate in value]
                elif name == "rate" or name.startswith("beta"):
                    fields[name] = from_percent(value)
        return self._made(**fields)


class _Quoted(_Curve):
    unit: Literal["decimal", "percent"] = "decimal"
    """Whether 3% is written 0.03 or 3."""


class _Compounded(_Quoted):
    compounding: engine.Compounding = engine.Compounding.CONTINUOUS
    """How the zero rates compound."""


class _Points(_Curve):
    tenors: Annotated[
        list[Annotated[float, Within(limits.TENOR)]], Field(min_length=1, max_length=MOST_TENORS)
    ]
    """The years from today, in any order. Between them the curve is log-linear."""
    extrapolation: engine.Extrapolation = engine.Extrapolation.NONE
    """`flat_forward` carries the last forward rate on; `none` refuses a longer contract."""


class FlatCurve(_Compounded):
    """One zero rate for every tenor."""

    _made = engine.FlatCurve
    type: Literal["flat"]
    """The kind of curve."""
    rate: _Quote
    """The zero rate, within ±50%."""


class SvenssonCurve(_Compounded):
    """Svensson's parameters, as the ECB, the Federal Reserve and the Bundesbank publish them."""

    _made = engine.SvenssonCurve
    type: Literal["svensson"]
    """The kind of curve."""
    beta0: _Quote
    """The long-term level."""
    beta1: _Quote
    """The short rate's distance from that level."""
    beta2: _Quote
    """The size of the first hump."""
    beta3: _Quote
    """The size of the second hump."""
    tau1: _Tau
    """The years over which the slope and the first hump fade."""
    tau2: _Tau
    """The years over which the second hump fades."""


class ZeroCurve(_Compounded, _Points):
    """Zero rates by tenor."""

    _made = engine.ZeroCurve
    type: Literal["zero"]
    """The kind of curve."""
    rates: Annotated[list[_Quote], Field(max_length=MOST_TENORS)]
    """One zero rate for each tenor, within ±50%."""


class DiscountCurve(_Points):
    """Discount factors by tenor."""

    _made = engine.DiscountCurve
    type: Literal["discount"]
    """The kind of curve."""
    factors: Annotated[
        list[Annotated[float, Within(limits.DISCOUNT_FACTOR)]], Field(max_length=MOST_TENORS)
    ]
    """Today's price of 1 at each tenor."""


class ParCurve(_Quoted, _Points):
    """Par yields by tenor, such as the US Treasury's. The curve reprices each of them."""

    _made = engine.ParCurve
    type: Literal["par"]
    """The kind of curve."""
    rates: Annotated[list[_Quote], Field(max_length=MOST_TENORS)]
    """One par yield for each tenor."""
    coupons_per_year: Annotated[int, one_of(limits.COUPONS_PER_YEAR)] = 2
    """The coupons that the bonds pay in a year."""


class Named(Schema):
    """A curve that the service keeps."""

    type: Literal["named"]
    """The kind of curve."""
    name: Annotated[str, Field(max_length=255)]
    """A name from `GET /v1/curves`."""
    extrapolation: Annotated[engine.Extrapolation | None, IF_ANY] = None
    """For a curve by points: in place of its own."""

    def looked_up(self, named: Callable[[str], "AnyCurve"]) -> "AnyCurve":
        """The curve itself."""
        curve = named(self.name)
        if self.extrapolation and isinstance(curve, _Points):
            return curve.model_copy(update={"extrapolation": self.extrapolation})
        return curve


AnyCurve = FlatCurve | SvenssonCurve | ZeroCurve | DiscountCurve | ParCurve
Curve = Annotated[AnyCurve, Field(discriminator="type")]


class HullWhite(Schema):
    """dr = (θ(t) − a·r)dt + σ dW, fitted exactly to the curve. Rates may be negative."""

    model: Literal["hull_white"]
    """The rate model."""
    mean_reversion: _MeanReversion
    """a, per year. It may be 0."""
    volatility: _Volatility
    """σ: 0.01 is one percentage point a year. At 0, rates follow the curve."""

    def to_engine(self) -> engine.HullWhite:
        """The engine's model."""
        return engine.HullWhite(**self.fields())


class Cir(Schema):
    """dr = a(θ − r)dt + σ√r dW. It implies its own curve."""

    model: Literal["cir"]
    """The rate model."""
    mean_reversion: _MeanReversion
    """a, per year."""
    volatility: _Volatility
    """σ, which is multiplied by √r: 0.1 at a rate of 4% is two percentage points a year."""
    initial_rate: Annotated[float, Within(limits.CIR_RATE)]
    """Today's short rate."""
    long_run_rate: Annotated[float, Within(limits.CIR_RATE)]
    """θ, the level to which the rate returns."""

    def to_engine(self) -> engine.Cir:
        """The engine's model."""
        return engine.Cir(**self.fields())


# Wider than the engine's range, so that the engine can tell a generator's diagonal for what it is.
_INTENSITY = limits.Range(-1e6, 1e6)
_BY_REGIME = Field(min_length=1, max_length=int(limits.REGIMES.high))


class Regimes(Schema):
    """A Markov chain that the holder sees. The fund, the rates or both follow it."""

    switch_rates: Annotated[
        list[Annotated[list[Annotated[float, Within(_INTENSITY)]], _BY_REGIME]], _BY_REGIME
    ]
    """Yearly intensities from the row's regime to the column's, for 2 to 6. The diagonal is 0."""
    initial: Annotated[int, Within(limits.REGIME)] = 0
    """Today's regime, counted from 0."""


class RegimeRates(Schema):
    """A short rate for each regime. With a curve, a function of time is added that reprices it."""

    model: Literal["regime_switching"]
    """The rate model."""
    short_rates: Annotated[list[Annotated[float, Within(limits.ZERO_RATE)]], _BY_REGIME]
    """One for each regime."""

    def to_engine(self) -> engine.RegimeRates:
        """The engine's model."""
        return engine.RegimeRates(**self.fields())


class _Fund(Schema):
    dividend_yield: Annotated[float, Within(limits.DIVIDEND_YIELD)] = 0.0
    """Dividends that leave the account. 0 for a fund that reinvests them, as most do."""


class _Lognormal(_Fund):
    volatility: Annotated[float, Within(limits.FUND_VOLATILITY)]
    """The fund's yearly volatility, without jumps: 0.2 is 20%."""


class BlackScholes(_Lognormal):
    """A lognormal fund."""

    model: Literal["black_scholes"]
    """The fund model."""

    def to_engine(self) -> engine.BlackScholes:
        """The engine's fund."""
        return engine.BlackScholes(**self.fields())


class Merton(_Lognormal):
    """A lognormal fund that also jumps."""

    model: Literal["merton"]
    """The fund model."""
    jump_intensity: Annotated[float, Within(limits.JUMP_INTENSITY)]
    """The expected number of jumps in a year."""
    jump_mean: Annotated[float, Within(limits.JUMP_MEAN)]
    """The mean of a jump's log."""
    jump_volatility: Annotated[float, Within(limits.JUMP_VOLATILITY)]
    """The standard deviation of a jump's log."""

    def to_engine(self) -> engine.Merton:
        """The engine's fund."""
        return engine.Merton(**self.fields())


class Heston(_Fund):
    """A fund whose variance moves: dv = κ(θ − v)dt + ξ√v dW. Feller's condition may fail."""

    model: Literal["heston"]
    """The fund model."""
    initial_variance: Annotated[float, Within(limits.VARIANCE)]
    """Today's variance: 0.04 is a volatility of 20%."""
    long_run_variance: Annotated[float, Within(limits.VARIANCE)]
    """θ, the level to which the variance returns."""
    mean_reversion: Annotated[float, Within(limits.VARIANCE_REVERSION)]
    """κ, per year."""
    variance_volatility: Annotated[float, Within(limits.VARIANCE_VOLATILITY)]
    """ξ. It may be 0."""
    variance_correlation: Annotated[float, Within(limits.CORRELATION)]
    """That of the fund's shock with the variance's. A negative one gives the usual skew."""

    def to_engine(self) -> engine.Heston:
        """The engine's fund."""
        return engine.Heston(**self.fields())


class RegimeFund(_Fund):
    """A lognormal fund whose volatility follows the regime."""

    model: Literal["regime_switching"]
    """The fund model."""
    volatilities: Annotated[list[Annotated[float, Within(limits.FUND_VOLATILITY)]], _BY_REGIME]
    """One for each regime: 0.2 is 20%."""

    def to_engine(self) -> engine.RegimeFund:
        """The engine's fund."""
        return engine.RegimeFund(**self.fields())


class Market(Schema):
    """The market on the valuation day, which is time 0 of the curve."""

    curve: Annotated[AnyCurve | Named, Field(discriminator="type")] | None = None
    """Today's curve. Required with `hull_white`, left out with `cir`, and else optional."""
    rates: Annotated[HullWhite | Cir | RegimeRates, Field(discriminator="model")]
    """How the short rate moves."""
    fund: Annotated[
        Annotated[BlackScholes | Merton | Heston | RegimeFund, Field(discriminator="model")] | None,
        IF_ANY,
    ] = None
    """How the fund moves. It is the one index, named `fund`. Required without `indices`."""
    correlation: Annotated[float, Within(limits.CORRELATION)] = 0.0
    """That of the fund's shock with the short rate's."""
    regimes: Annotated[Regimes | None, IF_ANY] = None
    """Required if the fund or the rates are `regime_switching`."""
    indices: Annotated[
        Annotated[dict[Name, Index], Field(min_length=1, max_length=limits.MOST_INDICES)] | None,
        IF_ANY,
    ] = None
    """In place of `fund` and `correlation`, beside `hull_white` rates."""
    index_correlations: Annotated[
        Annotated[list[Annotated[list[_Correlation], _BY_INDEX]], _BY_INDEX] | None, IF_ANY
    ] = None
    """A matrix in the order of `indices`."""

    rate_shift: Annotated[Annotated[float, Within(limits.ZERO_RATE)] | None, IF_ANY] = None
    """Added to every continuous zero rate of `curve`, as for a sweep over the level of rates."""

    def engine_fund(self) -> Any:
        """The engine's fund, or its indices."""
        if self.fund and (self.indices or self.index_correlations):
            raise invalid("market.fund", "Give either this, or indices with index_correlations.")
        if self.fund:
            return self.fund.to_engine()
        if not self.indices:
            raise invalid("market.fund", "Is required. Add it, or indices.")
        indices = {name: engine.Index(**index.fields()) for name, index in self.indices.items()}
        return engine.Indices(indices=indices, correlations=self.index_correlations)

    def to_engine(self, named: Callable[[str], AnyCurve]) -> engine.Market:
        """The engine's market, with the curve's name looked up."""
        curve = self.curve.looked_up(named) if isinstance(self.curve, Named) else self.curve
        discounts: engine_curves.Curve | None = curve.to_engine() if curve else None
        if self.rate_shift and discounts is None:
            raise invalid("market.rate_shift", "Needs market.curve. Add it, or leave this out.")
        if self.rate_shift and discounts:
            discounts = engine_curves.ShiftedCurve(discounts, (1.0,), (self.rate_shift,))
        return engine.Market(
            curve=discounts,
            rates=self.rates.to_engine(),
            fund=self.engine_fund(),
            correlation=self.correlation,
            regimes=engine.Regimes(**self.regimes.fields()) if self.regimes else None,
        )
