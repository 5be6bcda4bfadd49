"""The market on the valuation day: a curve, a rate model, a fund and their correlation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.market.cir import Cir
from engine.market.curves import Curve
from engine.market.funds import BlackScholes
from engine.market.hull_white import HullWhite

_INSTANT = 1e-5


@dataclass(frozen=True, kw_only=True)
class Market:
    """`correlation` is that of the fund's shock with the short rate's. CIR rates take no curve."""

    curve: Curve | None = None
    rates: HullWhite | Cir
    fund: BlackScholes
    correlation: float = 0.0

    def __post_init__(self) -> None:
        limits.CORRELATION.check("market.correlation", self.correlation)
        if self.curve is not None and isinstance(self.rates, Cir):
            raise InputError("market.curve", "CIR rates imply their own curve. Leave this out.")
        if self.curve is None and not isinstance(self.rates, Cir):
            raise InputError(
                "market.curve",
                'Hull-White rates need today\'s curve, such as {"type": "flat", "rate": 0.03}.',
            )

    def log_discount(self, times: Floats) -> Floats:
        """The log of today's price of 1 paid at each time."""
        source = self.rates if isinstance(self.rates, Cir) else self.curve
        assert source is not None
        return source.log_discount(times)

    def gaussian_rates(self, years: float) -> HullWhite:
        """The rate model, or a Gaussian one that moves about as much over a horizon."""
        return self.rates.as_gaussian(years) if isinstance(self.rates, Cir) else self.rates

    def return_variance(self, years: float) -> float:
        """The variance of the fund's log return over a horizon, without its jumps."""
        rates = self.gaussian_rates(years)
        moments = rates.moments(years)
        rate, fund = rates.volatility, self.fund.volatility
        variance = (
            rate**2 * moments.integral_variance
            + fund**2 * years
            + 2 * self.correlation * fund * rate * moments.integral_with_shock
        )
        return max(variance, 0.0)

    def short_rate(self, time: float) -> tuple[float, float]:
        """The mean of the short rate just after a time, and roughly its standard deviation."""
        rates = self.gaussian_rates(time)
        moments = rates.moments(time)
        deviation = rates.volatility * math.sqrt(moments.factor_variance)
        if isinstance(self.rates, Cir):
            return float(self.rates.mean(np.array(time))), deviation
        now, soon = self.log_discount(np.array([time, time + _INSTANT]))
        convexity = rates.volatility**2 * moments.integral_with_factor
        return float(now - soon) / _INSTANT + convexity, deviation

    def given(self, time: float, short_rate: float, lead: float) -> "Market":
        """The market `lead` years before a future time at which the short rate is known."""
        if isinstance(self.rates, Cir):
            return replace(self, rates=replace(self.rates, initial_rate=short_rate))
        surprise = short_rate - self.short_rate(time)[0]
        return replace(self, curve=_FutureCurve(self, self.rates, time, surprise, lead))


@dataclass(frozen=True)
class _FutureCurve:
    """Hull-White bond prices at a future time, with the short rate `surprise` above its mean."""

    market: Market
    rates: HullWhite
    time: float
    surprise: float
    lead: float

    def log_discount(self, times: Floats) -> Floats:
        terms = np.maximum(times - self.lead, 0.0)
        today = self.market.log_discount(self.time + np.append(0.0, terms))
        durations = np.array([self.rates.moments(term).duration for term in terms.tolist()])
        past = self.rates.moments(self.time)
        convexity = durations * (past.integral_with_factor + durations * past.factor_variance / 2)
        shift = durations * self.surprise + self.rates.volatility**2 * convexity
        logs: Floats = today[1:] - today[0] - shift
        return logs
