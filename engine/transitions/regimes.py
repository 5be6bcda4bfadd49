"""Regimes as a chain for `switching`, and their paths, with every switch at its exact time."""

from collections.abc import Iterator
from functools import cached_property
from typing import cast

import numpy as np
from scipy.special import log_ndtr, ndtr

from engine.arrays import Floats
from engine.market.curves import Curve
from engine.market.regimes import CurveRatio, RegimeCurve, RegimeFund, RegimeRates, Regimes
from engine.transitions.interface import Draws
from engine.transitions.modulated import Chain
from engine.transitions.switching import ChainPeriod, Switching

# Measured on one core of an ordinary server: one round of switches on one path.
_SECONDS_PER_ROUND = 4e-8


class RegimeModel(Switching):
    """See `Switching`."""

    is_continuous = False

    @property
    def _regimes(self) -> Regimes:
        return cast(Regimes, self.market.regimes)

    @cached_property
    def _volatilities(self) -> Floats:
        fund = self.market.fund
        if fund.regime_count:
            return np.array(cast(RegimeFund, fund).volatilities)
        return np.full(len(self._regimes), float(fund.volatility_range(0.0)[0]))

    @cached_property
    def _rates(self) -> Floats:
        rates = self.market.rates
        by_regime = (
            cast(RegimeRates, rates).short_rates
            if rates.regime_count
            else [0.0] * len(self._regimes)
        )
        return np.array(by_regime)

    def other_curve(self) -> Curve:
        """The function of time that makes the regimes' rates reprice the curve."""
        if not self.market.rates.regime_count:
            return self.market.discount_curve
        return CurveRatio(
            self.market.discount_curve, RegimeCurve(self._regimes, self._rates.tolist())
        )

    def state_count(self, resolution: float, kink_sharpness: float) -> int:
        """The regimes are exact."""
        return len(self._regimes)

    def chain(self, count: int, years: float) -> Chain:
        """A switch does not move the fund."""
        regimes, states = self._regimes, np.arange(count, dtype=np.float64)
        today, variances = np.eye(count)[regimes.initial], self._volatilities**2
        return Chain(
            states, regimes.generator, np.zeros((count, count)), variances, self._rates, today
        )

    @property
    def chain_seconds(self) -> float:
        """A batch takes rounds until its busiest path has none left, which is several switches."""
        switches = -self._regimes.generator.min() * self.timeline.period
        return float(
            _SECONDS_PER_ROUND * len(self.timeline) * (3 + 2 * switches + 4 * switches**0.5)
        )

    def chain_periods(self, draws: Draws) -> Iterator[ChainPeriod]:
        """Each round gives every path that has time left its next holding time and switch."""
        rates = np.array(self._regimes.switch_rates)
        leaving = np.maximum(rates.sum(axis=1), 1e-300)
        onward = np.cumsum(rates, axis=1)[:, :-1] / leaving[:, None]
        levels = np.array([self._rates, self._volatilities, self._volatilities**2])
        states = np.full(draws.paths, self._regimes.initial)
        for years in self.timeline.spans.tolist():
            left, sums = np.full(draws.paths, years), np.zeros((3, draws.paths))
            active = np.arange(draws.paths)
            while active.size:
                current = states[active]
                held = np.minimum(
                    -log_ndtr(draws.normals()[active]) / leaving[current], left[active]
                )
                sums[:, active] += levels[:, current] * held
                left[active] -= held
                active = active[left[active] > 0]
                chances = (
                    ndtr(draws.normals()[active]) if len(rates) > 2 else np.full(active.size, 0.5)
                )
                states[active] = (chances[:, None] >= onward[states[active]]).sum(axis=1)
            yield ChainPeriod(states.astype(np.float64), sums[0], sums[1], sums[2], 0.0)
