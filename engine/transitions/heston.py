"""Heston's variance as a chain for `switching`, and its paths by Andersen's QE scheme.

The chain's generator is the variance's own, by finite differences through five nodes. At a variance
of 0 only the drift is left, and points inward, so Feller's condition does not matter.
"""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from engine.arrays import Floats
from engine.compiled import kernel
from engine.market.heston import Heston
from engine.transitions.interface import Draws
from engine.transitions.modulated import Chain, differences, node_count
from engine.transitions.switching import ChainPeriod, Switching

# The nodes cover this many deviations of the variance, and above it so many lengths of its
# exponential tail, up to a variance that no market has.
_DEVIATIONS, _TAIL_LENGTHS, _HIGHEST_VARIANCE = 4.0, 5.0, 16.0
# A range of variances narrower than this is one node.
_NEGLIGIBLE_RANGE = 1e-7
# Steps of a path in a year: at least this many, and more for each unit of κ and of ξ.
_STEPS, _STEPS_PER_REVERSION, _STEPS_PER_VOLATILITY, _SECONDS_PER_STEP = 8, 3, 12, 5e-8
# Below this ξ a path's variance is certain. Above this ψ, QE draws it from an exponential law.
_LEAST_VOLATILITY, _SWITCH = 1e-6, 1.5


class HestonModel(Switching):
    """See `Switching`."""

    is_continuous = True

    @property
    def _fund(self) -> Heston:
        return cast(Heston, self.market.fund)

    def _range(self, years: float) -> tuple[float, float]:
        fund = self._fund
        low, high = sorted((fund.initial_variance, fund.mean_variance(years)))
        # Weighted by the fund, a positive correlation slows the variance's return.
        slowing = max(fund.variance_correlation, 0.0) * fund.variance_volatility
        speed = max(fund.mean_reversion - slowing, 1e-9)
        tail = fund.variance_volatility**2 * -math.expm1(-speed * years) / (2 * speed)
        reach = _DEVIATIONS * math.sqrt(2 * tail * high)
        return max(low - reach, 0.0), min(high + reach + _TAIL_LENGTHS * tail, _HIGHEST_VARIANCE)

    def state_count(self, resolution: float, kink_sharpness: float) -> int:
        """One, if the variance stands still."""
        low, high = self._range(self.timeline.horizon)
        if high - low < _NEGLIGIBLE_RANGE:
            return 1
        return node_count(resolution, kink_sharpness)

    def chain(self, count: int, years: float) -> Chain:
        """The nodes are even near the lowest variance, and even in logs far above the usual one."""
        fund, (low, high) = self._fund, self._range(years)
        if count == 1:
            still, variance = np.zeros((1, 1)), np.array([float(fund.initial_variance)])
            return Chain(variance, still, still, variance, np.zeros(1), np.ones(1))
        width = max(high - low, _NEGLIGIBLE_RANGE)
        bend = max(fund.initial_variance, fund.mean_variance(years), width / 1000) / 2
        nodes = low + bend * np.sinh(np.linspace(0, math.asinh(width / bend), count))
        slopes, curvatures = differences(nodes)
        # At both ends the variance only drifts. At 0 that is exact.
        noise = fund.variance_volatility * np.concatenate([[0.0], nodes[1:-1], [0.0]])[:, None]
        drift = fund.mean_reversion * (fund.long_run_variance - nodes)
        drift[0], drift[-1] = max(drift[0], 0.0), min(drift[-1], 0.0)
        generator = drift[:, None] * slopes + fund.variance_volatility * noise / 2 * curvatures
        today = self.reading(nodes, np.array([float(fund.initial_variance)]))[:, 0]
        covariance = fund.variance_correlation * noise * slopes
        return Chain(nodes, generator, covariance, nodes, np.zeros(count), today)

    def _steps(self, years: float) -> int:
        fund = self._fund
        faster = (
            _STEPS_PER_REVERSION * fund.mean_reversion,
            _STEPS_PER_VOLATILITY * fund.variance_volatility,
        )
        return math.ceil(years * max(_STEPS, *faster) - 1e-9)

    @property
    def chain_seconds(self) -> float:
        """In proportion to the steps."""
        return _SECONDS_PER_STEP * sum(map(self._steps, self.timeline.spans.tolist()))

    def chain_periods(self, draws: Draws) -> Iterator[ChainPeriod]:
        """Each period in several steps."""
        fund = self._fund
        random = fund.variance_volatility > _LEAST_VOLATILITY
        law = fund.mean_reversion, fund.long_run_variance, fund.variance_volatility * random
        correlation = float(fund.variance_correlation * random)
        variances = np.full(draws.paths, float(fund.initial_variance))
        for years in self.timeline.spans.tolist():
            count = self._steps(years)
            # The steps' shocks are made to add up to one that may be quasi-random.
            shocks = np.array([draws.normals() for _ in range(count)])
            shocks += draws.normals("variance") / math.sqrt(count) - shocks.mean(axis=0)
            variances, sums = variances.copy(), np.zeros((3, draws.paths))
            for normals in shocks:
                _qe_step(variances, sums, normals, *map(float, law), correlation, years / count)  # type: ignore[call-arg]
            yield ChainPeriod(variances, 0.0, sums[0], (1 - correlation**2) * sums[1], sums[2])


@kernel
def _qe_step(
    variances: Floats,
    sums: Floats,
    shocks: Floats,
    speed: float,
    level: float,
    volatility: float,
    correlation: float,
    step: float,
) -> None:
    """Draw each variance from a law with its exact mean and variance, which never goes below 0.

    `sums` are ∫√v, ∫v, and the log return that the variance's shock explains. That is linear in the
    next variance, and is centred by the drawn law's own transform so that the fund is a martingale.
    """
    decay = math.exp(-speed * step)
    span = -math.expm1(-speed * step) / speed if speed > 1e-12 else step
    loading = correlation * (1 + speed * step / 2) / max(volatility, _LEAST_VOLATILITY)
    loading -= correlation**2 * step / 4
    for path in range(variances.size):
        before = variances[path]
        after = mean = level + (before - level) * decay
        spread = volatility**2 * span * (before * decay + level * speed * span / 2)
        if spread > 0 and mean > 1e-100:
            psi = spread / mean**2
            if psi <= _SWITCH:
                square = 2 / psi - 1 + math.sqrt(2 / psi * (2 / psi - 1))
                scale = mean / (1 + square)
                after, tilt = scale * (math.sqrt(square) + shocks[path]) ** 2, 2 * loading * scale
                centre = loading * square * scale / (1 - tilt) - math.log1p(-tilt) / 2
            else:
                positive, above = 2 / (psi + 1), math.erfc(shocks[path] / math.sqrt(2)) / 2
                after = mean / positive * math.log(positive / above) if above < positive else 0.0
                centre = math.log1p(positive * loading * mean / (positive - loading * mean))
            sums[2, path] += loading * after - centre
        sums[0, path] += step * (math.sqrt(before) + math.sqrt(after)) / 2
        sums[1, path] += step * (before + after) / 2
        variances[path] = after
