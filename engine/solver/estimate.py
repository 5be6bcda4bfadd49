"""The error of a figure, from its moves over the last refinement levels.

The cubics converge at fourth order, which leaves 1/(1.5⁴ - 1) of the last move as error. Kinks
converge at first order, which leaves 1/(1.5 - 1) of it. Moves far below the tolerance are read as
the first kind. Nearer to it a wrong guess would pass a miss, so they are read as the second.
"""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats
from engine.compiled import kernel
from engine.products.interface import LEAST_LEVELS
from engine.solver.levels import Levels

_Weights = tuple[float, float]
"""Errors per unit of the last move, and of the one before. They are fitted to cover about 96%."""

_STEADY, _UNSTEADY, _SLOW, _SHARP = (0.4, 0.1), (0.9, 0.12), (1.0, 0.25), (2.0, 1.0)
# Two moves are steady if they go the same way, and shrink at first order or better.
_SHRINKING = 1.5
# Even fourth order leaves this much of the move before those. Less is the axes' errors cancelling.
_OF_THIRD_LAST = 0.02
# From this share of the tolerance on, an error is raised in proportion to its size.
_CAUTION_FROM, _HIDDEN_KINKS_CAUTION_FROM = 0.083, 0.04
_MOST_CAUTION, _MOST_WEIGHTS = 5.0, (4.0, 1.0)
# Moves under this share of the promise are often small by accident.
_LEAST_SHARE = 0.033
# No mesh resolves less than this: the tails are cut, and sums are rounded.
_LEAST_ERROR = 2e-7


def estimate(history: Sequence[Floats], levels: Levels) -> Floats:
    """The errors of the last of the figures [policy, figure] from successive levels."""
    weights, hidden = (_STEADY, _UNSTEADY), levels.mesh(0).grid.hides_kinks
    caution_from = _HIDDEN_KINKS_CAUTION_FROM if hidden else _CAUTION_FROM
    if levels.converges_slowly:
        # These never converge at fourth order, so their weights are cautious from the start.
        weights, caution_from = (_SLOW, _SLOW), 1.0
    if levels.sharp_kinks:
        weights = _SHARP, _SHARP
    least = _LEAST_SHARE * levels.accuracy.tolerance
    first, second, third = history[-3:]
    errors = _errors(first, second, third, *weights, caution_from * levels.tolerances, least)
    if len(history) > LEAST_LEVELS:
        left = _OF_THIRD_LAST * np.abs(first - history[-4])
        # Like the caution, this counts in full only where it could decide a miss.
        errors = np.maximum(errors, left * np.minimum(left / levels.tolerances, 1.0))
    return errors


@kernel
def _errors(
    first: Floats,
    second: Floats,
    third: Floats,
    steady: _Weights,
    unsteady: _Weights,
    caution_from: Floats,
    least: float,
) -> Floats:
    errors = np.empty(third.shape)
    for policy, figure in np.ndindex(len(third), len(caution_from)):
        value, before = float(third[policy, figure]), float(second[policy, figure])
        last, earlier = value - before, before - float(first[policy, figure])
        weights = steady if last * earlier > _SHRINKING * last**2 else unsteady
        last, earlier, size = abs(last), abs(earlier), abs(value)
        error = max(weights[0] * last, weights[1] * earlier)
        error *= min(max(error / float(caution_from[figure]), 1.0), _MOST_CAUTION)
        error = min(error, max(_MOST_WEIGHTS[0] * last, _MOST_WEIGHTS[1] * earlier))
        errors[policy, figure] = max(error + _LEAST_ERROR * size, least * min(size, 1.0))
    return errors
