"""The market on the valuation day: a curve, a rate model, a fund and their correlation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.market.allocation import CASH, ONE_INDEX, Allocation
from engine.market.bumps import Bump
from engine.market.curves import Curve, ShiftedCurve
from engine.market.funds import BlackScholes, Factor, Fund
from engine.market.indices import Index, Indices
from engine.market.rates import RATE_BUMP, Rates
from engine.market.regimes import Regimes

KEY_TENORS = (1.0, 2.0, 5.0, 10.0, 20.0, 30.0)

# Beyond this horizon the curve's bump shrinks, so that it moves no discount factor further.
_FULL_BUMP_YEARS = 5


@dataclass(frozen=True, kw_only=True)
class Market:
    """`correlation` is that of the fund's shock with the short rate's. CIR rates take no curve."""

    curve: Curve | None = None
    rates: Rates
    fund: Fund
    correlation: float = 0.0
    regimes: Regimes | None = None

    def __post_init__(self) -> None:
        limits.CORRELATION.check("market.correlation", self.correlation)
        self.fund.check_correlation(self.correlation)
        self._check_regimes()
        self.rates.discount_curve(self.curve, self.regimes)

    def _check_regimes(self) -> None:
        counts = {
            "market.fund.volatilities": self.fund.regime_count,
            "market.rates.short_rates": self.rates.regime_count,
        }
        counts = {field: count for field, count in counts.items() if count is not None}
        if self.regimes is not None and not counts:
            raise InputError(
                "market.regimes",
                'Nothing follows them. Give the fund or the rates the model "regime_switching", '
                "or leave this out.",
            )
        for field, count in counts.items():
            if self.regimes is None:
                raise InputError("market.regimes", f"{field} go by regime. Add the switch_rates.")
            if count != len(self.regimes):
                raise InputError(field, f"Give one for each of the {len(self.regimes)} regimes.")
        if self.rates.regime_count and self.correlation:
            raise InputError(
                "market.correlation", "Regime rates have no shock to correlate with. Set it to 0."
            )

    @property
    def discount_curve(self) -> Curve:
        """The given curve, or the rate model's own."""
        return self.rates.discount_curve(self.curve, self.regimes)

    @property
    def index_names(self) -> list[str]:
        """Those besides cash."""
        return list(self.fund.indices) if isinstance(self.fund, Indices) else [ONE_INDEX]

    @property
    def dividend_yield(self) -> float:
        """It leaves the account like a charge."""
        return self.fund.dividend_yield

    @property
    def lognormal_indices(self) -> Indices:
        """The indices, if they can be mixed continuously."""
        if isinstance(self.fund, Indices):
            return self.fund
        if not isinstance(self.fund, BlackScholes):
            raise InputError(
                "funds",
                "Only a black_scholes fund can be kept mixed with cash. Hold the two as funds of "
                "their own, and do not rebalance them.",
            )
        index = Index(volatility=self.fund.volatility, rate_correlation=self.correlation)
        return Indices(indices={ONE_INDEX: index})

    def of_account(self, allocation: Allocation | None) -> "Market":
        """The market whose one fund is an account that does not drift, before its funds' fees."""
        if allocation and allocation.drifts:
            raise InputError(
                "contract.rebalanced",
                "The induction cannot follow funds whose shares drift apart. Set this to true, or "
                'use the behaviour "static" with the method "simulation".',
            )
        weights = allocation.exposures() if allocation else {self.index_names[0]: 1.0}
        if not isinstance(self.fund, Indices) and not weights.get(CASH):
            return self
        mix = self.lognormal_indices.mixed(weights)
        fund = BlackScholes(volatility=mix.volatility)
        return replace(self, fund=fund, correlation=mix.rate_correlation)

    def check_allocation(self, allocation: Allocation | None) -> None:
        """Refuse funds whose law this market does not give."""
        if isinstance(self.fund, Indices) or not (allocation and allocation.exposures().get(CASH)):
            return
        if self.fund.dividend_yield:
            raise InputError(
                "market.fund.dividend_yield",
                "It leaves the whole account, of which some is cash. Put it in the fund's fee.",
            )
        mixes = [fund.weights for fund in allocation.funds]
        if any(
            0 < mix.get(CASH, 0) < 1
            for mix in (mixes if allocation.drifts else [allocation.exposures()])
        ):
            _ = self.lognormal_indices

    @property
    def factor(self) -> Factor | None:
        """The factor besides the rate, if there is one."""
        return self.regimes or self.fund.factor

    def log_discount(self, times: Floats) -> Floats:
        """The log of today's price of 1 paid at each time."""
        return self.discount_curve.log_discount(times)

    def return_variance(self, years: float, *, quiet: bool = False) -> float:
        """The variance of the log return without jumps, in a wild spell or a quiet one."""
        rates = self.rates.as_gaussian(years)
        moments = rates.moments(years)
        rate, fund = rates.volatility, self.fund.volatility_range(years)[0 if quiet else 1]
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
        return self.rates.mean_rate(self.discount_curve, time), deviation

    def factors_at(self, time: float, short_rate: float, state: float | None) -> Floats:
        """The `Period.factors` of a path with some short rate and state of `factor` at a time."""
        rate = self.rates.factor_at(self.discount_curve, time, short_rate)
        return np.array([rate] if state is None else [state, rate], dtype=np.float64)

    def given(
        self, time: float, short_rate: float, lead: float, state: float | None = None
    ) -> "Market":
        """The market `lead` years before a time with a known short rate and state of `factor`."""
        fund, regimes = self.fund, self.regimes
        if state is not None and regimes:
            regimes = regimes.started_at(state)
        elif state is not None and fund.factor:
            fund = fund.factor.started_at(state)
        both = (self.regimes, regimes) if self.regimes and regimes else None
        curve, rates = self.rates.given(self.discount_curve, time, short_rate, lead, both)
        return replace(self, curve=curve, rates=rates, fund=fund, regimes=regimes)

    def vega_bump(self) -> Bump["Market"]:
        """What vega is in."""
        return self.fund.vega_bump().within(lambda fund: replace(self, fund=fund))

    def rate_vega_bump(self) -> Bump["Market"] | None:
        """What rate vega is in, unless it is 0."""
        bump = self.rates.volatility_bump()
        # Without a correlation, values depend on the volatility's square alone.
        if bump and bump.at == 0 and self.correlation == 0:
            return None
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
        until=math.inf if shape[-1] else KEY_TENORS[np.flatnonzero(shape)[-1] + 1],
    )
