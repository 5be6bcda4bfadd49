"""The market on the valuation day: a curve, a rate model, a fund and their correlation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.market.bumps import Bump
from engine.market.curves import Curve, ShiftedCurve
from engine.market.funds import BlackScholes, Merton
from engine.market.rates import RATE_BUMP, Rates

KEY_TENORS = (1.0, 2.0, 5.0, 10.0, 20.0, 30.0)

# Beyond this horizon the curve's bump shrinks, so that it moves no discount factor further.
_FULL_BUMP_YEARS = 5


@dataclass(frozen=True, kw_only=True)
class Market:
    """`correlation` is that of the fund's shock with the short rate's. CIR rates take no curve."""

    curve: Curve | None = None
    rates: Rates
    fund: BlackScholes | Merton
    correlation: float = 0.0

    def __post_init__(self) -> None:
        limits.CORRELATION.check("market.correlation", self.correlation)
        self.rates.discount_curve(self.curve)

    def log_discount(self, times: Floats) -> Floats:
        """The log of today's price of 1 paid at each time."""
        return self.rates.discount_curve(self.curve).log_discount(times)

    def return_variance(self, years: float) -> float:
        """The variance of the fund's log return over a horizon, without its jumps."""
        rates = self.rates.as_gaussian(years)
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
        gaussian = self.rates.as_gaussian(time)
        deviation = gaussian.volatility * math.sqrt(gaussian.moments(time).factor_variance)
        return self.rates.mean_rate(self.rates.discount_curve(self.curve), time), deviation

    def factors_at(self, time: float, short_rate: float) -> Floats:
        """The `Period.factors` of a path that has some short rate at a time."""
        curve = self.rates.discount_curve(self.curve)
        return np.array([self.rates.factor_at(curve, time, short_rate)])

    def given(self, time: float, short_rate: float, lead: float) -> "Market":
        """The market `lead` years before a future time at which the short rate is known."""
        today = self.rates.discount_curve(self.curve)
        curve, rates = self.rates.given(today, time, short_rate, lead)
        return replace(self, curve=curve, rates=rates)

    def vega_bump(self) -> Bump["Market"]:
        """What vega is in."""
        return self.fund.vega_bump().within(lambda fund: replace(self, fund=fund))

    def rate_vega_bump(self) -> Bump["Market"] | None:
        """What rate vega is in, if anything."""
        bump = self.rates.volatility_bump()
        return bump.within(lambda rates: replace(self, rates=rates)) if bump else None

    def rho_bump(self, times: Floats) -> Bump["Market"] | None:
        """A parallel shift of the zero rates, or without a curve the model's own level."""
        if self.curve is not None:
            return _curve_bump(self, self.curve, np.ones(len(KEY_TENORS)), times)
        bump = self.rates.level_bump()
        return bump.within(lambda rates: replace(self, rates=rates)) if bump else None

    def key_rate_bumps(self, times: Floats) -> dict[float, Bump["Market"] | None]:
        """By key tenor, a triangle on the zero rates. It is None if it reaches none of the times.

        The triangles are flat beyond the ends, so that they sum to a parallel shift.
        """
        if self.curve is None:
            return {}
        return {
            tenor: _curve_bump(self, self.curve, peak, times)
            for tenor, peak in zip(KEY_TENORS, np.eye(len(KEY_TENORS)), strict=True)
        }


def _curve_bump(market: Market, curve: Curve, shape: Floats, times: Floats) -> Bump[Market] | None:
    if not np.interp(times, KEY_TENORS, shape).any():
        return None
    return Bump(
        0.0,
        RATE_BUMP / max(1.0, times[-1] / _FULL_BUMP_YEARS),
        limits.ZERO_RATE,
        lambda shift: replace(market, curve=ShiftedCurve(curve, KEY_TENORS, tuple(shift * shape))),
    )
