"""The Hull-White short rate, fitted exactly to the curve.

    r = φ(t) + σᵣ·x,    dx = -a·x dt + dWʳ,    x₀ = 0.

The factor x is kept in units of σᵣ, so nothing is ever divided by a small volatility.
φ never appears: bonds need only the curve's discount factors.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.market.bumps import Bump
from engine.market.curves import Curve, forward_rate
from engine.market.rates import bump_of_volatility

# Below this a·t the closed forms cancel, and these Taylor series take over.
_SERIES_BELOW = 0.2
_ORDERS = range(13, -1, -1)
_INTEGRAL_SERIES = [(-1) ** n * (2 ** (n + 2) - 2) / math.factorial(n + 3) for n in _ORDERS]
_SHOCK_SERIES = [(-1) ** n / math.factorial(n + 2) for n in _ORDERS]


class Moments(NamedTuple):
    """The joint normal law of (∫x, x′, ΔWʳ) over a horizon, from a known x."""

    decay: float
    """The mean of x′ per unit of x."""
    duration: float
    """The mean of ∫x per unit of x. It is also the covariance of x′ and ΔWʳ."""
    factor_variance: float
    integral_variance: float
    integral_with_factor: float
    integral_with_shock: float


@dataclass(frozen=True, kw_only=True)
class HullWhite:
    """dr = (θ(t) - a·r)dt + σᵣ dWʳ, with a the mean reversion and σᵣ the volatility."""

    mean_reversion: float
    volatility: float

    accepted_rates, regime_count = limits.ZERO_RATE, None

    def __post_init__(self) -> None:
        limits.MEAN_REVERSION.check("market.rates.mean_reversion", self.mean_reversion)
        limits.RATE_VOLATILITY.check("market.rates.volatility", self.volatility)

    def moments(self, years: float) -> Moments:
        """The factor's law over a horizon."""
        return _moments(self.mean_reversion, years)

    @property
    def is_random(self) -> bool:
        """Whether it has a volatility."""
        return self.volatility > 0

    def discount_curve(self, given: Curve | None, regimes: object) -> Curve:
        """The given curve, which it needs."""
        if given is None:
            raise InputError(
                "market.curve",
                'Hull-White rates need today\'s curve, such as {"type": "flat", "rate": 0.03}.',
            )
        return given

    def as_gaussian(self, years: float) -> Self:
        """It is Gaussian."""
        return self

    def mean_rate(self, curve: Curve, time: float) -> float:
        """The forward rate, plus a convexity."""
        convexity = self.volatility**2 * self.moments(time).integral_with_factor
        return forward_rate(curve, time) + convexity

    def factor_at(self, curve: Curve, time: float, short_rate: float) -> float:
        """The factor is x."""
        return (short_rate - self.mean_rate(curve, time)) / (self.volatility or math.inf)

    def given(
        self, curve: Curve, time: float, short_rate: float, lead: float, regimes: object
    ) -> tuple[Curve, Self]:
        """The model stays, and the curve becomes that time's bond prices."""
        surprise = short_rate - self.mean_rate(curve, time)
        return _FutureCurve(curve, self, time, surprise, lead), self

    def volatility_bump(self) -> Bump[Self]:
        """Rate vega is in σᵣ."""
        return bump_of_volatility(self)

    def level_bump(self) -> None:
        """Its level is the curve's."""


@dataclass(frozen=True)
class _FutureCurve:
    """Bond prices at a future time, with the short rate `surprise` above its mean."""

    today: Curve
    rates: HullWhite
    time: float
    surprise: float
    lead: float

    def log_discount(self, times: Floats) -> Floats:
        terms = np.maximum(times - self.lead, 0.0)
        today = self.today.log_discount(self.time + np.append(0.0, terms))
        durations = np.array([self.rates.moments(term).duration for term in terms.tolist()])
        past = self.rates.moments(self.time)
        convexity = durations * (past.integral_with_factor + durations * past.factor_variance / 2)
        shift = durations * self.surprise + self.rates.volatility**2 * convexity
        logs: Floats = today[1:] - today[0] - shift
        return logs


@lru_cache(maxsize=4096)
def _moments(mean_reversion: float, years: float) -> Moments:
    scaled = mean_reversion * years
    once, twice = _mean_decay(scaled), _mean_decay(2 * scaled)
    if scaled < _SERIES_BELOW:
        integral, shock = _horner(_INTEGRAL_SERIES, scaled), _horner(_SHOCK_SERIES, scaled)
    else:
        integral, shock = (1 - 2 * once + twice) / scaled**2, (1 - once) / scaled
    return Moments(
        decay=math.exp(-scaled),
        duration=years * once,
        factor_variance=years * twice,
        integral_variance=years**3 * integral,
        integral_with_factor=(years * once) ** 2 / 2,
        integral_with_shock=years**2 * shock,
    )


def _mean_decay(scaled: float) -> float:
    return -math.expm1(-scaled) / scaled if scaled > 1e-100 else 1.0


def _horner(coefficients: list[float], point: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * point + coefficient
    return total
