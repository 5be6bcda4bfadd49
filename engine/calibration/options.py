"""European options on the fund, under Hull-White rates.

Under the measure of the bond to expiry, random rates add a normal part to the log of the forward.
A price is Black's at the same variance, plus Lewis's Fourier integral of the difference between the
two characteristic functions. That difference has no poles, so the trapezoid rule converges fast.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import log1p, ndtr

from engine.arrays import Floats
from engine.calibration.quotes import Option
from engine.market.funds import BlackScholes, Merton
from engine.market.heston import Heston
from engine.market.model import Market

# Prices are per unit of the forward. The integral resolves none below this.
_LEAST_PRICE = 1e-13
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
        prices: Floats = self._forward_prices(market) * np.exp(-self._dividends)
        return prices

    def volatilities(self, market: Market) -> Floats:
        """Black's implied volatilities, by Newton's method on the log of the price."""
        wanted, strikes = np.log(self._forward_prices(market)), self._log_strikes
        deviations = self._quoted * np.sqrt(self._expiries)
        for _ in range(60):
            prices = np.maximum(_black(strikes, deviations), 1e-300)
            vegas = np.exp(-((deviations / 2 - strikes / deviations) ** 2) / 2) / math.sqrt(
                2 * math.pi
            )
            steps = (wanted - np.log(prices)) * prices / np.maximum(vegas, 1e-300)
            deviations = np.clip(deviations + steps, deviations / 2, np.minimum(2 * deviations, 12))
            if np.abs(steps).max() < 1e-10:
                break
        volatilities: Floats = deviations / np.sqrt(self._expiries)
        return volatilities

    def _forward_prices(self, market: Market) -> Floats:
        prices = np.empty(self._expiries.size)
        for years, members in self._by_expiry.items():
            prices[members] = _at_one_expiry(market, years, self._log_strikes[members])
        return np.maximum(prices, _LEAST_PRICE)


def _at_one_expiry(market: Market, years: float, log_strikes: Floats) -> Floats:
    volatility, own_variance, transform = LAWS[type(market.fund)](market.fund, years)
    rates = market.rates.as_gaussian(years)
    moments = rates.moments(years)
    # With Heston and a correlation, the mean volatility stands in for the random one.
    of_rates = rates.volatility * (
        rates.volatility * moments.integral_variance
        + 2 * market.correlation * volatility * moments.integral_with_shock
    )
    variance = max(own_variance + of_rates, 1e-12)

    def integrand(points: Floats) -> Any:
        squares = points**2 + 0.25
        logs = transform(points) - of_rates * squares / 2
        # A negative variance from the rates would make the approximation grow again far out.
        sizes = np.minimum.accumulate(logs.real) if of_rates < 0 else logs.real
        growing = (of_rates < 0) & (logs.real > sizes)
        values = np.where(growing, 0.0, np.exp(sizes + 1j * logs.imag))
        return (np.exp(-variance * squares / 2) - values) / squares

    prices = _black(log_strikes, math.sqrt(variance))
    matters = np.flatnonzero(np.abs(integrand(_TRIAL_ENDS)) * _TRIAL_ENDS > _LEAST_PRICE)
    if not matters.size:
        return prices
    end = _TRIAL_ENDS[min(matters[-1] + 1, _TRIAL_ENDS.size - 1)]
    step = (
        2 * math.pi / (2 * np.abs(log_strikes).max() + _PERIOD_DEVIATIONS * math.sqrt(variance) + 2)
    )
    points = step * np.arange(min(math.ceil(end / step) + 1, _MOST_POINTS))
    values = integrand(points)
    values[0] /= 2
    integrals = (np.exp(-1j * np.outer(log_strikes, points)) @ values).real
    corrected: Floats = prices + np.exp(log_strikes / 2) * step / math.pi * integrals
    return corrected


def _black(log_strikes: Floats, deviations: Floats | float) -> Floats:
    """Out of the money, per unit of the forward."""
    signs, first = np.where(log_strikes < 0, -1.0, 1.0), deviations / 2 - log_strikes / deviations
    prices: Floats = signs * (
        ndtr(signs * first) - np.exp(log_strikes) * ndtr(signs * (first - deviations))
    )
    return prices
