"""The Cox-Ingersoll-Ross short rate, which implies its own curve.

dr = a(θ - r)dt + σᵣ√r dWʳ, and a bond is worth exp(-level - duration·r).
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.market.bumps import Bump
from engine.market.curves import Curve
from engine.market.hull_white import HullWhite
from engine.market.rates import RATE_BUMP, bump_of_volatility


@dataclass(frozen=True, kw_only=True)
class Cir:
    """The rate may reach 0: Feller's condition 2aθ ≥ σᵣ² need not hold."""

    initial_rate: float
    long_run_rate: float
    mean_reversion: float
    volatility: float

    accepted_rates, regime_count = limits.CIR_RATE, None

    def __post_init__(self) -> None:
        limits.CIR_RATE.check("market.rates.initial_rate", self.initial_rate)
        limits.CIR_RATE.check("market.rates.long_run_rate", self.long_run_rate)
        limits.MEAN_REVERSION.check("market.rates.mean_reversion", self.mean_reversion)
        limits.RATE_VOLATILITY.check("market.rates.volatility", self.volatility)

    def log_discount(self, times: Floats) -> Floats:
        """The log discount factors."""
        level, duration = self.bond(times)
        return -level - duration * self.initial_rate

    def bond(self, times: Floats) -> tuple[Floats, Floats]:
        """The level and the duration of bonds, in a form that holds as σᵣ and a near 0."""
        a, variance = self.mean_reversion, self.volatility**2
        speed = math.sqrt(a * a + 2 * variance)
        if speed < 1e-9:
            return np.zeros_like(times), times
        decayed = -np.expm1(-speed * times) / speed
        bent = np.maximum(variance * decayed / (speed + a), 1e-100)
        level = (
            2 * a * self.long_run_rate / (speed + a) * (times + decayed * np.log1p(-bent) / bent)
        )
        return level, decayed / (1 - bent)

    def mean(self, times: Floats) -> Floats:
        """The expected rate."""
        gap = self.initial_rate - self.long_run_rate
        return self.long_run_rate + gap * np.exp(-self.mean_reversion * times)

    def as_gaussian(self, years: float) -> HullWhite:
        """A Gaussian model that moves about as much over a horizon, for sizing grids."""
        typical = float(self.mean(np.linspace(0, years, 5)).mean())
        volatility = self.volatility * math.sqrt(typical)
        return HullWhite(mean_reversion=self.mean_reversion, volatility=volatility)

    @property
    def is_random(self) -> bool:
        """Whether it has a volatility."""
        return self.volatility > 0

    def discount_curve(self, given: Curve | None, regimes: object) -> Curve:
        """Its own."""
        if given is not None:
            raise InputError("market.curve", "CIR rates imply their own curve. Leave this out.")
        return self

    def mean_rate(self, curve: Curve, time: float) -> float:
        """The expected rate at one time."""
        return float(self.mean(np.array(time)))

    def factor_at(self, curve: Curve, time: float, short_rate: float) -> float:
        """The factor is the rate."""
        return short_rate

    def given(
        self, curve: Curve, time: float, short_rate: float, lead: float, regimes: object
    ) -> tuple[None, Self]:
        """The same model, started from that rate."""
        return None, replace(self, initial_rate=short_rate)

    def volatility_bump(self) -> Bump[Self]:
        """Rate vega is in σᵣ."""
        return bump_of_volatility(self)

    def level_bump(self) -> Bump[Self]:
        """Rho is in the initial rate."""
        return Bump.of_field(self, "initial_rate", RATE_BUMP, limits.CIR_RATE)
