"""The quadrature rule from today's known state to the next date, however soon that is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel, plain
from engine.grid.factors import FactorLayout
from engine.market.funds import Component
from engine.transitions.interface import FirstPeriod
from engine.transitions.lognormal import SAMPLED

# A deviation of the log growth below this moves no price.
_NEGLIGIBLE = 1e-8
# The rule covers this many deviations, and at least the second number even of a rare jump.
_DEVIATIONS, _LEAST_DEVIATIONS = 5.5, 2.0
# At a resolution of 1 there are this many steps in a deviation, and none is longer than this.
_STEPS_PER_DEVIATION, _LONGEST_STEP = 5, 0.05
# Unless jumps would then need more steps than this: those may be up to the second length.
_MOST_STEPS, _LONGEST_STEP_WITH_JUMPS = 1200, 0.2
# Each outcome's density is cut off at this many of its own deviations.
_OUTCOME_DEVIATIONS = 6.5


class Outcomes(NamedTuple):
    """The ways in which the rate's first period can end. In each, the fund is lognormal."""

    points: Integers
    """Which of the rule's factor values it ends on."""
    weights: Floats
    """Discounted probabilities."""
    growth: Floats
    """The fund's mean growth."""
    variances: Floats
    """Those of the log growth."""


def first_period(
    reading: Floats,
    outcomes: Outcomes,
    jumps: Sequence[Component],
    resolution: float,
    outcome_step: float = 0.0,
    layout: FactorLayout | None = None,
) -> FirstPeriod:
    """Sum the density on a grid of its own. `outcome_step` is between outcomes' log growth.

    Without a `layout`, the points evenly sample one factor.
    """
    points = reading.shape[1]
    mixture = np.array(jumps, dtype=np.float64)
    growth, weights = _rule(plain(outcomes), points, mixture, resolution, outcome_step)
    return FirstPeriod(growth, reading, weights, layout or FactorLayout(points, True))


@kernel
def _rule(
    fields: Outcomes, points: int, jumps: Floats, resolution: float, outcome_step: float
) -> tuple[Floats, Floats]:
    outcomes = Outcomes(*fields)
    centre, deviation, forward = _moments(outcomes)
    if deviation < _NEGLIGIBLE and len(jumps) == 1:
        returns, weights = np.zeros(1), np.zeros((1, points))
        for outcome, point in enumerate(outcomes.points):
            weights[0, point] += outcomes.weights[outcome]
    else:
        low, high = _range(deviation, jumps)
        usual = min(deviation / _STEPS_PER_DEVIATION, _LONGEST_STEP)
        step = max(usual, min((high - low) / _MOST_STEPS, _LONGEST_STEP_WITH_JUMPS)) / resolution
        returns = centre + step * np.arange(math.floor(low / step), math.floor(high / step) + 2)
        weights = np.zeros((returns.size, points))
        _add_outcomes(weights, returns, outcomes, jumps, (SAMPLED * max(step, outcome_step)) ** 2)
    growth, summed = np.exp(returns), 0.0
    for row in range(growth.size):
        for point in range(points):
            summed += growth[row] * weights[row, point]
    return growth * (forward / summed), weights


@inlined
def _moments(outcomes: Outcomes) -> tuple[float, float, float]:
    """The centre and the deviation of the log growth, and the discounted mean growth."""
    _, weights, growth, variances = outcomes
    total = centre = variance = forward = 0.0
    for outcome in range(weights.size):
        total += abs(weights[outcome])
        centre += abs(weights[outcome]) * math.log(growth[outcome])
        forward += weights[outcome] * growth[outcome]
    for outcome in range(weights.size):
        distance = math.log(growth[outcome]) - centre / total
        variance += abs(weights[outcome]) * (distance**2 + variances[outcome])
    return centre / total, math.sqrt(variance / total), forward


@inlined
def _range(deviation: float, jumps: Floats) -> tuple[float, float]:
    """How far below and above its centre the log growth can be."""
    low = high = 0.0
    for part in range(len(jumps)):
        weight, spread, mean = jumps[part, 0], math.hypot(deviation, jumps[part, 1]), jumps[part, 2]
        # A rare number of jumps needs less of its own tails.
        tails = _DEVIATIONS**2 + 2 * math.log(weight * max(mean, 1.0))
        reach = spread * (math.sqrt(max(tails, _LEAST_DEVIATIONS**2)) + spread)
        low, high = min(low, math.log(mean) - reach), max(high, math.log(mean) + reach)
    return low, high


@kernel
def _add_outcomes(
    weights: Floats, returns: Floats, outcomes: Outcomes, jumps: Floats, least: float
) -> None:
    """Add normal densities on the log returns. One too narrow is widened as in `widened`."""
    step, density = returns[1] - returns[0], np.empty(returns.size)
    for outcome in range(outcomes.points.size):
        for part in range(jumps.shape[0]):
            unwidened = outcomes.variances[outcome] + jumps[part, 1] ** 2
            extra = max(least - unwidened, 0.0)
            for widening in range(1, 3 if extra else 2):
                variance = unwidened + widening * extra
                centre = math.log(outcomes.growth[outcome] * jumps[part, 2]) - variance / 2
                centre = min(max(centre, returns[0]), returns[-1])
                reach = math.sqrt(variance) * _OUTCOME_DEVIATIONS + variance
                first = max(int((centre - reach - returns[0]) / step), 0)
                last = min(int((centre + reach - returns[0]) / step) + 2, returns.size)
                total = 0.0
                for row in range(first, last):
                    density[row] = math.exp(-((returns[row] - centre) ** 2) / (2 * variance))
                    total += density[row]
                share = (2.0 if widening == 1 else -1.0) if extra else 1.0
                scale = share * outcomes.weights[outcome] * jumps[part, 0] / total
                for row in range(first, last):
                    weights[row, outcomes.points[outcome]] += scale * density[row]
