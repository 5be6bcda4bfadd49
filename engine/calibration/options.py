"""European options on the fund, under Hull-White rates.

Under the measure of the bond to expiry, random rates add a normal part to the log of the forward.
A price is Black's at the same variance, plus Lewis's Fourier integral of the difference between the
two characteristic functions. That difference has no poles, so the trapezoid rule converges fast.
Far from the money it leaves only rounding. There the integral is taken through its saddle point
instead, which keeps its relative accuracy, and prices are kept as logs.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import erfcx, log1p

from engine.arrays import Floats
from engine.calibration.quotes import Option
from engine.market.funds import BlackScholes, Merton
from engine.market.heston import Heston
from engine.market.model import Market

# Prices are per unit of the forward. The integral resolves none below the first, and those below
# the second count as far from the money.
_LEAST_PRICE, _FAR_PRICE = 1e-13, 1e-8
# The saddle point is looked for among these distances from 1/2, which are 3% apart. The rule's step
# is a third of that, so it is short beside the distance to any pole.
_POWERS, _SADDLE_STEP, _SADDLE_POINTS = np.geomspace(1, 1e6, 470), 0.01, 4000
_TRIAL_ENDS = np.geomspace(1, 1e5, 51)
# The rule repeats the law of the log forward at a distance of this many deviations, or more.
_PERIOD_DEVIATIONS, _MOST_POINTS = 40, 20_000

_LogTransform = Callable[[Floats], Any]
"""From u to the log of E[exp((iu + 1/2)·X)], where X is the log of the forward's growth."""


def _lognormal(fund: BlackScholes | Merton, years: float) -> tuple[float, float, _LogTransform]:
    jumps, variance = fund.jumps, fund.volatility**2 * years

    def transform(points: Floats) -> Any:
        powers = 1j * points + 0.5
        sizes = np.exp(jumps.mean * powers + (jumps.volatility * powers) ** 2 / 2)
        of_jumps = years * (jumps.intensity * (sizes - 1) - jumps.drift * powers)
        return of_jumps - variance * (points**2 + 0.25) / 2

    return fund.volatility, variance + jumps.variance * years, transform


def _heston(fund: Heston, years: float) -> tuple[float, float, _LogTransform]:
    """In the form that neither crosses a branch cut nor divides by a small ξ."""
    speed, noise = fund.mean_reversion, max(fund.variance_volatility, 1e-7)
    decayed = -math.expm1(-speed * years) / speed if speed > 1e-9 else years
    variance = fund.long_run_variance * (years - decayed) + fund.initial_variance * decayed

    def transform(points: Floats) -> Any:
        squares = points**2 + 0.25
        drift = speed - fund.variance_correlation * noise * (1j * points + 0.5)
        root = np.sqrt(drift**2 + noise**2 * squares)
        limit = -squares / (drift + root)
        ratio, risen = noise**2 * limit / (drift + root), -np.expm1(-root * years)
        of_level = limit * years - 2 * log1p(ratio * risen / (1 - ratio)) / noise**2
        of_start = limit * risen / (1 - ratio * (1 - risen))
        return speed * fund.long_run_variance * of_level + fund.initial_variance * of_start

    return math.sqrt(variance / years), variance, transform


LAWS: dict[type, Callable[[Any, float], tuple[float, float, _LogTransform]]] = {
    BlackScholes: _lognormal,
    Merton: _lognormal,
    Heston: _heston,
}
"""By fund: its mean volatility without jumps, the variance of X, and its transform."""


class Options:
    """Some options in one market's curve and dividend yield."""

    def __init__(self, quotes: Sequence[Option], market: Market) -> None:
        self._expiries = np.array([quote.expiry for quote in quotes], np.float64)
        self._quoted = np.array([quote.volatility for quote in quotes], np.float64)
        self._dividends = market.fund.dividend_yield * self._expiries
        self._log_strikes = (
            np.log([quote.moneyness for quote in quotes])
            + market.log_discount(self._expiries)
            + self._dividends
        )
        self._by_expiry = {
            years: np.flatnonzero(self._expiries == years) for years in set(self._expiries.tolist())
        }

    def prices(self, market: Market) -> Floats:
        """Today's prices for a spot of 1: puts below the forward, and calls from it on."""
        prices: Floats = np.exp(self._log_prices(market) - self._dividends)
        return prices

    def volatilities(self, market: Market) -> Floats:
        """Black's implied volatilities, by Newton's method on the log of the price."""
        wanted, strikes = self._log_prices(market), self._log_strikes
        deviations = self._quoted * np.sqrt(self._expiries)
        for _ in range(60):
            logs, over_vegas = _log_black(strikes, deviations)
            steps = (wanted - logs) * over_vegas
            deviations = np.clip(deviations + steps, deviations / 2, np.minimum(2 * deviations, 12))
            if np.abs(steps).max() < 1e-10:
                break
        volatilities: Floats = deviations / np.sqrt(self._expiries)
        return volatilities

    def _log_prices(self, market: Market) -> Floats:
        prices = np.empty(self._expiries.size)
        for years, members in self._by_expiry.items():
            prices[members] = _at_one_expiry(market, years, self._log_strikes[members])
        return prices


def _at_one_expiry(market: Market, years: float, log_strikes: Floats) -> Floats:
    """The logs of the prices."""
    volatility, fund_variance, transform = LAWS[type(market.fund)](market.fund, years)
    rates = market.rates.as_gaussian(years)
    moments = rates.moments(years)
    # With Heston and a correlation, the mean volatility stands in for the random one.
    of_rates = rates.volatility * (
        rates.volatility * moments.integral_variance
        + 2 * market.correlation * volatility * moments.integral_with_shock
    )
    variance = max(fund_variance + of_rates, 1e-12)

    def integrand(points: Floats) -> Any:
        squares = points**2 + 0.25
        logs = transform(points) - of_rates * squares / 2
        # A negative variance from the rates would make the approximation grow again far out.
        sizes = np.minimum.accumulate(logs.real) if of_rates < 0 else logs.real
        growing = (of_rates < 0) & (logs.real > sizes)
        values = np.where(growing, 0.0, np.exp(sizes + 1j * logs.imag))
        return (np.exp(-variance * squares / 2) - values) / squares

    black, _ = _log_black(log_strikes, math.sqrt(variance))
    matters = np.flatnonzero(np.abs(integrand(_TRIAL_ENDS)) * _TRIAL_ENDS > _LEAST_PRICE)
    if not matters.size:
        return black
    end = _TRIAL_ENDS[min(matters[-1] + 1, _TRIAL_ENDS.size - 1)]
    step = (
        2 * math.pi / (2 * np.abs(log_strikes).max() + _PERIOD_DEVIATIONS * math.sqrt(variance) + 2)
    )
    points = step * np.arange(min(math.ceil(end / step) + 1, _MOST_POINTS))
    values = integrand(points)
    values[0] /= 2
    integrals = (np.exp(-1j * np.outer(log_strikes, points)) @ values).real
    prices = np.exp(black) + np.exp(log_strikes / 2) * step / math.pi * integrals
    logs: Floats = np.log(np.maximum(prices, _LEAST_PRICE))

    def log_moments(powers: Any) -> Any:
        return transform(-1j * (powers - 0.5)) + of_rates * powers * (powers - 1) / 2

    for far in np.flatnonzero(prices < _FAR_PRICE):
        with np.errstate(all="ignore"):
            found = _through_saddle(log_moments, float(log_strikes[far]))
        logs[far] = found if found < math.log(2 * _FAR_PRICE) else logs[far]
    return logs


def _through_saddle(log_moments: Callable[[Any], Any], log_strike: float) -> float:
    """The log of a price, or NaN. `log_moments` takes z to the log of E[exp(z·X)]."""

    def log_integrand(powers: Any) -> Any:
        return log_moments(powers) + (1 - powers) * log_strike - np.log(powers * (powers - 1))

    powers = 0.5 + math.copysign(1, log_strike) * _POWERS + 0j
    logs = log_integrand(powers)
    # The log is convex as far as the moments are finite, so the search ends where it stops falling.
    slopes = np.diff(logs.real) / np.diff(_POWERS)
    is_convex = np.logical_and.accumulate(np.diff(slopes) > 0)
    best = int(np.count_nonzero(is_convex[1:] & (slopes[:-2] < 0)))
    step = _SADDLE_STEP * _POWERS[best]
    values = np.exp(
        log_integrand(powers[best] + 1j * step * np.arange(_SADDLE_POINTS)) - logs[best].real
    )
    return float(
        logs[best].real + np.log((values.real.sum() - values[0].real / 2) * step / math.pi)
    )


def _log_black(log_strikes: Floats, deviations: Floats | float) -> tuple[Floats, Floats]:
    """The log of the price out of the money per unit of the forward, and the price over vega."""
    signs, first = np.where(log_strikes < 0, -1.0, 1.0), deviations / 2 - log_strikes / deviations
    tails = [erfcx(-signs * point / math.sqrt(2)) for point in (first, first - deviations)]
    over_vegas = np.maximum(math.sqrt(math.pi / 2) * signs * (tails[0] - tails[1]), 1e-300)
    return np.log(over_vegas) - first**2 / 2 - math.log(2 * math.pi) / 2, over_vegas
