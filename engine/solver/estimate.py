"""The figures and their error along each axis, from meshes that differ along one axis at a time.

Each change of the figures between two such meshes belongs to one axis, so the axes' errors
are estimated apart and added, and cannot cancel.

Along the accounts the cubics converge at fourth order, and the figures are extrapolated by
Richardson's rule. At a kink that the market does not smooth they converge only at first order. So
the error is taken as the larger of the correction and twice the last change in the extrapolated
figures, which is exact at first order. If a change has ever failed to halve, fourth order is not
believed, and the error is at least the whole of what first order leaves.

Along the other axes kinks make the order uneven, so nothing is extrapolated. Their resolution more
than doubles in a step, and the error is taken as the last change. For the slices it is twice that,
because the market never smooths their kinks.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from engine.arrays import Floats
from engine.solver.levels import ACCOUNTS, REFINEMENT, SLICES, Level

_LEFT_AT_FOURTH_ORDER, _LEFT_AT_FIRST_ORDER = 1 / (REFINEMENT**4 - 1), 1 / (REFINEMENT - 1)


def estimate(history: Mapping[Level, Floats]) -> tuple[Floats, Floats]:
    """The figures [policy, figure] of the last level, and their errors [axis, policy, figure].

    `history` has the figures on each level so far, in the order in which they were solved.
    """
    changes: list[list[Floats]] = [[] for _ in Level._fields]
    for level, figures in history.items():
        for axis, own in enumerate(changes):
            if (coarser := level.moved(axis, -1)) in history:
                own.append(figures - history[coarser])
    errors = np.array([np.abs(own[-1]) if own else np.zeros_like(figures) for own in changes])
    errors[SLICES] *= 2
    earlier, last = changes[ACCOUNTS][-2:]
    correction = _LEFT_AT_FOURTH_ORDER * last
    extrapolated_change = last + correction - _LEFT_AT_FOURTH_ORDER * earlier
    halving = np.all([old * new >= 2 * new**2 for old, new in pairwise(changes[ACCOUNTS])], axis=0)
    errors[ACCOUNTS] = np.maximum(
        np.abs(np.where(halving, correction, _LEFT_AT_FIRST_ORDER * last)),
        np.abs(_LEFT_AT_FIRST_ORDER * extrapolated_change),
    )
    return figures + correction, errors
