"""The risk that mortality turns out otherwise than its table says.

A period's force of mortality is the table's times exp(Y), with Y as it stood when the period began:

    dY = (drift - mean_reversion·Y)dt + volatility·dW,    Y = 0 today

W is independent of the market.
"""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.compiled import inlined
from engine.grid.axes import factor_weights

# Nodes cover this many deviations of Y on each side of its mean. At a resolution of 1 there are so
# many on each side, and more for a deviation over the third number, as survival bends with Y.
_DEVIATIONS, _NODES_EACH_SIDE, _SMOOTH_DEVIATION, _MOST_WIDENING = 4.5, 7, 0.6, 4.0
# A period's move is integrated at so many Gauss points, by polynomials through so many nodes.
_POINTS, _READING_NODES = 15, 6
_SHOCKS, _CHANCES = np.polynomial.hermite_e.hermegauss(_POINTS)
_DOUBLINGS = 6
# These are in single precision, which leaves a book's amounts in it.
_ONE, _TWO, _HALF, _SIXTH, _TWENTY_FOURTH, _PART, _CERTAIN_DEATH = cast(
    list[float], np.array([1, 2, 1 / 2, 1 / 6, 1 / 24, 2.0**-_DOUBLINGS, 40], np.float32)
)


@dataclass(frozen=True, kw_only=True)
class MortalityRisk:
    """The law of Y. The holder sees it."""

    volatility: float
    mean_reversion: float = 0.0
    drift: float = 0.0

    def __post_init__(self) -> None:
        field = "policyholder.mortality_risk"
        limits.MORTALITY_VOLATILITY.check(f"{field}.volatility", self.volatility)
        limits.MEAN_REVERSION.check(f"{field}.mean_reversion", self.mean_reversion)
        limits.MORTALITY_DRIFT.check(f"{field}.drift", self.drift)

    def law(self, start: Floats | float, years: float) -> tuple[Floats | float, float]:
        """The mean and the deviation of Y some years after a start."""
        speed = max(self.mean_reversion, 1e-12)
        once, twice = (-math.expm1(-rate * years) / rate for rate in (speed, 2 * speed))
        return start + (self.drift - speed * start) * once, self.volatility * math.sqrt(twice)

    def node_count(self, horizon: float, resolution: float) -> int:
        """An odd number, so that the middle node is the mean."""
        deviation = self.law(0.0, horizon)[1]
        widening = min(max(deviation / _SMOOTH_DEVIATION, 1.0), _MOST_WIDENING)
        return (
            1 if deviation < 1e-7 else 2 * math.ceil(_NODES_EACH_SIDE * widening * resolution) + 1
        )

    def nodes(self, time: float, count: int) -> Floats:
        """The nodes of Y at a time."""
        mean, deviation = self.law(0.0, time)
        return mean + deviation * _DEVIATIONS * (np.arange(count) - count // 2) / max(count // 2, 1)

    def moves(self, starts: Floats, ends: Floats, years: float) -> Floats:
        """[start, end]: the weights that give a function's mean at a period's end."""
        if ends.size == 1:
            return np.ones((starts.size, 1))
        means, deviation = self.law(starts, years)
        points = np.add.outer(means, deviation * _SHOCKS)
        weights = factor_weights(ends, points.ravel(), _READING_NODES).reshape(-1, *points.shape)
        result: Floats = (weights @ (_CHANCES / _CHANCES.sum())).T
        return result

    def paths(self, times: Floats, normals: Floats) -> Floats:
        """[step, scenario]: Y at times that start today, from normals for each later step."""
        factors = np.zeros((times.size, normals.shape[1]))
        for step, years in enumerate(np.diff(times).tolist()):
            mean, deviation = self.law(factors[step], years)
            factors[step + 1] = mean + deviation * normals[step]
        return factors


@inlined
def dying_share(force: float, scale: float) -> float:
    """1 - exp(-force·scale): a period's deaths, given its whole force of mortality and exp(Y).

    A call of `exp` would stop a loop from using vector instructions. So a series gives the deaths
    in a short part of the period, and that part is doubled until it is the whole.
    """
    part = min(force * scale, _CERTAIN_DEATH) * _PART
    share = part * (_ONE - part * (_HALF - part * (_SIXTH - part * _TWENTY_FOURTH)))
    for _ in range(_DOUBLINGS):
        share *= _TWO - share
    return share
