"""The quadrature rule from today's known state to the next date, however soon that is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers, sum_by
from engine.compiled import kernel
from engine.induction.lognormal import SAMPLED
from engine.induction.seam import FirstPeriod
from engine.market.funds import Component

_NEGLIGIBLE = 1e-8
_DEVIATIONS = 5.5
_MOST_STEPS = 1200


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
    lanes: Floats,
    outcomes: Outcomes,
    jumps: Sequence[Component],
    resolution: float,
    outcome_step: float = 0.0,
) -> FirstPeriod:
    """Sum the density on a grid of its own. `outcome_step` is between outcomes' log growth."""
    sizes, logs = np.abs(outcomes.weights), np.log(outcomes.growth)
    centre = float(sizes @ logs / sizes.sum())
    deviation = math.sqrt(sizes @ ((logs - centre) ** 2 + outcomes.variances) / sizes.sum())
    forward = float(outcomes.weights @ outcomes.growth)
    if deviation < _NEGLIGIBLE and len(jumps) == 1:
        totals = sum_by(outcomes.points, outcomes.weights, lanes.shape[1])
        return FirstPeriod(np.array([forward / totals.sum()]), lanes, totals[None, :])

    low = high = centre
    for part in jumps:
        spread = math.hypot(deviation, part.deviation)
        # A rare number of jumps needs less of its own tails.
        tails = _DEVIATIONS**2 + 2 * math.log(part.weight * max(part.mean, 1.0))
        reach = spread * (math.sqrt(max(tails, 4.0)) + spread)
        low = min(low, centre + math.log(part.mean) - reach)
        high = max(high, centre + math.log(part.mean) + reach)
    step = max(min(deviation / 5, 0.05), min((high - low) / _MOST_STEPS, 0.2)) / resolution
    returns = centre + step * np.arange((low - centre) // step, (high - centre) // step + 2)
    weights = np.zeros((returns.size, lanes.shape[1]))
    least = (SAMPLED * max(step, outcome_step)) ** 2
    _add_outcomes(weights, returns, outcomes, np.array(jumps, dtype=np.float64), least)
    growth = np.exp(returns)
    return FirstPeriod(growth * (forward / (growth @ weights.sum(axis=1))), lanes, weights)


@kernel
def _add_outcomes(
    weights: Floats, returns: Floats, outcomes: Outcomes, jumps: Floats, least: float
) -> None:
    """Add normal densities on the log returns. One too narrow is widened as in `widened`."""
    step, density = returns[1] - returns[0], np.empty(returns.size)
    for outcome in range(outcomes.points.size):
        for part in range(jumps.shape[0]):
            own = outcomes.variances[outcome] + jumps[part, 1] ** 2
            extra = max(least - own, 0.0)
            for widening in range(1, 3 if extra else 2):
                variance = own + widening * extra
                centre = math.log(outcomes.growth[outcome] * jumps[part, 2]) - variance / 2
                centre = min(max(centre, returns[0]), returns[-1])
                reach = math.sqrt(variance) * 6.5 + variance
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
