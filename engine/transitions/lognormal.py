"""Expectations along the account axis: spreading by a lognormal factor."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel, plain
from engine.grid.axes import SAME, Axis, cell_of, first_node, nodes_reached, stencil
from engine.market.funds import Component
from engine.transitions.banded import BLOCK_ROWS, Banded, add_entry, zeros_between
from engine.transitions.interface import Cost

SAMPLED = 0.65
"""A normal density sums correctly on a grid if its deviation is at least this many steps."""

# The density is cut off at this many deviations.
_DEVIATIONS = 6.0
# In deviations: Gauss's three points integrate the density over no more than this.
_LONGEST_PIECE = 0.75
_GAUSS_POINTS = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
_GAUSS_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)


def with_jumps(deviation: float, jumps: Sequence[Component]) -> list[Component]:
    """The law of a lognormal factor times the jumps."""
    return [part._replace(deviation=math.hypot(part.deviation, deviation)) for part in jumps]


def widened(mixture: Sequence[Component], step: float) -> list[Component]:
    """The mixture, made wide enough to be summed over log accounts `step` apart.

    A density much narrower than the step cannot be summed, and a wider one would overstate the
    variance. So a narrow component is replaced by two wider ones, with a variance that is larger
    by v and by 2v. Twice the first less the second has the right variance again.
    """
    result = []
    for weight, deviation, mean in mixture:
        extra = (SAMPLED * step) ** 2 - deviation**2
        if extra <= 0:
            result.append(Component(weight, deviation, mean))
        else:
            result.append(Component(2 * weight, math.sqrt(deviation**2 + extra), mean))
            result.append(Component(-weight, math.sqrt(deviation**2 + 2 * extra), mean))
    return result


def spread_cost(nodes: Floats, mixture: Sequence[Component]) -> Cost:
    """What building and applying a `spread` will take."""
    lefts, rights = _columns(nodes, np.array(mixture, dtype=np.float64))
    entries = float((rights - lefts).sum()) + BLOCK_ROWS * nodes.size
    return Cost(
        setup_seconds=2.5e-8 * entries * len(mixture),
        seconds_per_value=5e-11 * entries / nodes.size,
        matrix_bytes=8 * entries,
    )


def spread(accounts: Axis, mixture: Sequence[Component]) -> Banded:
    """The map from U(A) to E[U(A·L)] for a mixture L, with U cubic between nodes."""
    return Banded(*_spread(plain(accounts), np.array(mixture, dtype=np.float64)))


@kernel
def _columns(nodes: Floats, mixture: Floats) -> tuple[Integers, Integers]:
    """From each node, the first node that a mixture reaches, and the one after the last."""
    down, up = np.inf, 0.0
    for _, deviation, mean in mixture:
        span = math.exp(deviation * (_DEVIATIONS + deviation / 2))
        down, up = min(down, mean / span * (1 - SAME)), max(up, mean * span * (1 + SAME))
    return nodes_reached(nodes, down, up)


@kernel
def _spread(accounts: Axis, mixture: Floats) -> tuple[Floats, Integers]:
    nodes, scales = accounts
    matrix, cells = zeros_between(*_columns(nodes, mixture)), _cells(nodes, scales)
    for weight, deviation, mean in mixture:
        for row, node in enumerate(nodes):
            _integrate(matrix, row, accounts, cells, node * mean, weight, deviation)
    return matrix.entries, matrix.blocks


@kernel
def _cells(nodes: Floats, scales: Floats) -> tuple[Floats, Floats]:
    """The nodes' logs, and [cell, Gauss point, 4] the stencils, which every row shares."""
    logs, shares = np.zeros(nodes.size), np.zeros((nodes.size, 3, 4))
    for node in range(1, nodes.size):
        logs[node] = math.log(nodes[node])
    for cell in range(1, nodes.size - 1):
        for index in range(3):
            point = nodes[cell] * math.exp((logs[cell + 1] - logs[cell]) * _GAUSS_POINTS[index])
            for step, share in enumerate(stencil(nodes, scales, cell, point)[1:]):
                shares[cell, index, step] = share
    return logs, shares


@inlined
def _integrate(
    matrix: Banded,
    row: int,
    accounts: Axis,
    cells: tuple[Floats, Floats],
    centre: float,
    weight: float,
    s: float,
) -> None:
    """Add weight·E[cardinal cubic(centre·exp(s·z - s²/2))], z standard normal, to a row.

    Gauss's rule runs on pieces of z that end at the nodes, where the cubics change.
    """
    (nodes, scales), (logs, shares) = accounts, cells
    median = centre * math.exp(-s * s / 2)
    if median == 0 or s < 1e-12:
        first, w0, w1, w2, w3 = stencil(nodes, scales, cell_of(nodes, median), median)
        for step, share in enumerate((w0, w1, w2, w3)):
            add_entry(matrix, row, first + step, weight * share)
        return
    z, end, log_median = -_DEVIATIONS, _DEVIATIONS + s, math.log(median)
    cell, at_node = cell_of(nodes, median * math.exp(s * z)), False
    while z < end:
        edge = (logs[cell + 1] - log_median) / s if cell + 1 < nodes.size else end
        width = min(min(edge, end) - z, _LONGEST_PIECE)
        whole_cell = at_node and edge < end and width < _LONGEST_PIECE
        first, sum0, sum1, sum2, sum3 = first_node(nodes, cell), 0.0, 0.0, 0.0, 0.0
        for index in range(3):
            at = z + width * _GAUSS_POINTS[index]
            mass = _GAUSS_WEIGHTS[index] * math.exp(-at * at / 2)
            if whole_cell:
                w0, w1 = shares[cell, index, 0], shares[cell, index, 1]
                w2, w3 = shares[cell, index, 2], shares[cell, index, 3]
            else:
                _, w0, w1, w2, w3 = stencil(nodes, scales, cell, median * math.exp(s * at))
            sum0, sum1 = sum0 + mass * w0, sum1 + mass * w1
            sum2, sum3 = sum2 + mass * w2, sum3 + mass * w3
        for step, total in enumerate((sum0, sum1, sum2, sum3)):
            add_entry(matrix, row, first + step, weight * width / math.sqrt(2 * math.pi) * total)
        z = z + width if width == _LONGEST_PIECE else min(edge, end)
        at_node = z >= edge
        cell += at_node
