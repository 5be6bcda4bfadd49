"""The CIR rate as a chain for `switching`, and its paths.

The chain's generator is the rate's own, by finite differences in y = √r. In y the rate's shock has
a constant size, and a value is smooth down to 0 even with a correlated fund. Its slope in y is 0
there, and the differences are told so. Feller's condition therefore does not matter.
"""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from engine.arrays import Floats
from engine.compiled import kernel
from engine.grid.axes import factor_weights
from engine.market.cir import Cir
from engine.market.model import Market
from engine.timeline import Timeline
from engine.transitions.fund_returns import constant_volatility
from engine.transitions.hull_white import GaussianTransition
from engine.transitions.interface import Draws, Transition
from engine.transitions.modulated import READING_NODES, Chain, differences, node_count
from engine.transitions.switching import ChainPeriod, Switching, SwitchingTransition

# Below this the rate is as good as certain, and needs no chain.
_LEAST_VOLATILITY = 1e-7
# The nodes cover so many deviations of √r on each side of its mean.
_DEVIATIONS = 5.0
_EULER_STEPS_PER_YEAR, _SECONDS_PER_EULER_STEP = 48, 1.5e-8


def cir_transition(market: Market, timeline: Timeline) -> Transition:
    """The chain, unless the rate is as good as certain."""
    if cast(Cir, market.rates).volatility < _LEAST_VOLATILITY:
        return GaussianTransition(market, timeline)
    return SwitchingTransition(CirModel(market, timeline))


class CirModel(Switching):
    """See `Switching`. The chain carries the rate, and the fund's volatility too."""

    is_continuous = is_short_rate = True

    @property
    def _rates(self) -> Cir:
        return cast(Cir, self.market.rates)

    def state_count(self, resolution: float, kink_sharpness: float) -> int:
        """As for any continuous factor."""
        return node_count(resolution, kink_sharpness)

    def reading(self, states: Floats, points: Floats) -> Floats:
        """By polynomials in √r."""
        return factor_weights(np.sqrt(states), np.sqrt(points), READING_NODES)

    def _roots(self, count: int, years: float) -> Floats:
        rates = self._rates
        # √r moves about as a Gaussian factor with half the volatility, but returns half as fast.
        moments = rates.as_gaussian(years).moments(years)
        reach = _DEVIATIONS * math.sqrt(max(moments.factor_variance, moments.duration / 2))
        by_fund = self.market.correlation * constant_volatility(self.market) * moments.duration
        size = max(rates.volatility, _LEAST_VOLATILITY) / 2
        # The mean is followed past the horizon, so that no path drifts into an end of the nodes.
        low, high = sorted(np.sqrt(np.maximum(rates.mean(np.array([0.0, 2 * years])), 0.0)))
        low, high = low - size * (reach - min(by_fund, 0)), high + size * (reach + max(by_fund, 0))
        return np.linspace(max(low, 0.0), high, count)

    def chain(self, count: int, years: float) -> Chain:
        """The nodes are even in √r."""
        rates, roots = self._rates, self._roots(count, years)
        nodes, from_zero = roots**2, bool(roots[0] == 0)
        slopes, curvatures = differences(roots, flat_at_start=from_zero)
        # ∂/∂r is ∂/∂y over 2y, and at 0 the limit of that.
        in_rate = slopes / (2 * np.where(roots > 0, roots, np.inf))[:, None]
        if from_zero:
            in_rate[0] = curvatures[0] / 2
        # At both ends the rate only drifts. At 0 that is exact.
        noise = rates.volatility * np.concatenate([[0.0], np.ones(count - 2), [0.0]])[:, None]
        drift = rates.mean_reversion * (rates.long_run_rate - nodes)
        drift[0], drift[-1] = max(drift[0], 0.0), min(drift[-1], 0.0)
        generator = drift[:, None] * in_rate + noise**2 / 8 * (curvatures - 2 * in_rate)
        fund = constant_volatility(self.market)
        covariance = self.market.correlation * fund * noise / 2 * slopes
        today = self.reading(nodes, np.array([float(rates.initial_rate)]))[:, 0]
        return Chain(nodes, generator, covariance, np.full(count, fund**2), nodes, today)

    def _steps(self, years: float) -> int:
        speed = max(1.0, self._rates.mean_reversion / 2, 4 * self._rates.volatility)
        return math.ceil(years * _EULER_STEPS_PER_YEAR * speed)

    @property
    def chain_seconds(self) -> float:
        """In proportion to the steps."""
        return _SECONDS_PER_EULER_STEP * sum(map(self._steps, self.timeline.spans.tolist()))

    def chain_periods(self, draws: Draws) -> Iterator[ChainPeriod]:
        """CIR has no exact law jointly with the fund, so it takes small steps."""
        model, fund = self._rates, constant_volatility(self.market)
        law = float(model.mean_reversion), float(model.long_run_rate), float(model.volatility)
        rates = np.full(draws.paths, float(model.initial_rate))
        tied = self.market.correlation * fund
        for years in self.timeline.spans.tolist():
            count = self._steps(years)
            rates, integrals, shocks = rates.copy(), np.zeros(rates.size), np.zeros(rates.size)
            for _ in range(count):
                _cir_step(rates, integrals, shocks, draws.normals(), *law, years / count)
            logs = tied * shocks - tied**2 * years / 2
            yield ChainPeriod(rates, integrals, fund * years, (fund**2 - tied**2) * years, logs)


@kernel
def _cir_step(
    rates: Floats,
    integrals: Floats,
    shocks: Floats,
    normals: Floats,
    a: float,
    theta: float,
    volatility: float,
    step: float,
) -> None:
    """A full-truncation Euler step: a rate below 0 is remembered, but acts as 0."""
    pull, root = -math.expm1(-a * step), math.sqrt(step)
    damped = volatility * math.exp(-a * step / 2)
    for path in range(rates.size):
        shock = root * normals[path]
        rate = max(rates[path], 0.0)
        rates[path] += pull * (theta - rate) + damped * math.sqrt(rate) * shock
        integrals[path] += step * (rate + max(rates[path], 0.0)) / 2
        shocks[path] += shock
