"""The figures and their error along each axis, by the sparse-grid combination technique.

Four meshes surround a central one: coarser and finer accounts, a finer factor, and finer slices.
The answer is the centre's figures plus the change along each axis. The axes' errors are estimated
apart and added, so they cannot cancel. Each slice has its own kinks between the accounts, whose
errors can hide the change along the slices. So that change is measured on the finer accounts.

Along the accounts the cubics converge at fourth order, and the figures are extrapolated by
Richardson's rule. At a kink that the market does not smooth they converge only at first order. So
the error is taken as the larger of the correction and twice the change in the extrapolated
figures, which is exact at first order. If the two changes show an order nearer to the first than
to the fourth, the error is at least the whole of what first order leaves. So it is too if the
market smooths over less than the account's cell: a higher order can then show only by chance.

Along the other axes kinks make the order uneven, so nothing is extrapolated. Their resolution more
than doubles in a step, and the error is taken as the change. For the slices it is twice that,
because the market never smooths their kinks.
"""

from collections.abc import Mapping

import numpy as np

from engine.arrays import Flags, Floats
from engine.solver.levels import REFINEMENT, Around, Level

_LEFT_AT_FOURTH_ORDER, _LEFT_AT_FIRST_ORDER = 1 / (REFINEMENT**4 - 1), 1 / (REFINEMENT - 1)


def estimate(
    around: Around, figures: Mapping[Level, Floats], *, smoothed: Flags | bool = True
) -> tuple[Floats, Floats]:
    """Figures [policy, figure] and errors [axis, policy, figure], from each level's figures."""
    coarser, centre, accounts, factors, slices = (figures[level] for level in around)
    earlier, last = centre - coarser, accounts - centre
    correction = _LEFT_AT_FOURTH_ORDER * last
    extrapolated_change = last + correction - _LEFT_AT_FOURTH_ORDER * earlier
    high_order = smoothed & (earlier * last >= REFINEMENT**2.5 * last**2)
    along_accounts = np.maximum(
        np.abs(np.where(high_order, correction, _LEFT_AT_FIRST_ORDER * last)),
        np.abs(_LEFT_AT_FIRST_ORDER * extrapolated_change),
    )
    by_factors = factors - centre
    by_slices = slices - figures[around.finer_slices._replace(slices=around.centre.slices)]
    errors = np.abs([along_accounts, by_factors, 2 * by_slices])
    return accounts + correction + by_factors + by_slices, errors
