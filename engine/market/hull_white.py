"""The Hull-White short rate, fitted exactly to the curve.

    r = φ(t) + σᵣ·x,    dx = -a·x dt + dWʳ,    x₀ = 0.

The factor x is kept in units of σᵣ, so nothing is ever divided by a small volatility.
φ never appears: bonds need only the curve's discount factors.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from engine import limits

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

    def __post_init__(self) -> None:
        limits.MEAN_REVERSION.check("market.rates.mean_reversion", self.mean_reversion)
        limits.RATE_VOLATILITY.check("market.rates.volatility", self.volatility)

    def moments(self, years: float) -> Moments:
        """The factor's law over a horizon."""
        return _moments(self.mean_reversion, years)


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
