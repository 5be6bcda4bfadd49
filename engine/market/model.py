"""The market on the valuation day: a curve, a rate model, a fund and their correlation."""

from dataclasses import dataclass

from engine import limits
from engine.market.curves import Curve
from engine.market.funds import BlackScholes
from engine.market.hull_white import HullWhite


@dataclass(frozen=True, kw_only=True)
class Market:
    """`correlation` is that of the fund's shock with the short rate's."""

    curve: Curve
    rates: HullWhite
    fund: BlackScholes
    correlation: float = 0.0

    def __post_init__(self) -> None:
        limits.CORRELATION.check("market.correlation", self.correlation)

    def return_variance(self, years: float) -> float:
        """The variance of the fund's log return over a horizon, from a known short rate."""
        moments = self.rates.moments(years)
        rate, fund = self.rates.volatility, self.fund.volatility
        variance = (
            rate**2 * moments.integral_variance
            + fund**2 * years
            + 2 * self.correlation * fund * rate * moments.integral_with_shock
        )
        return max(variance, 0.0)
