"""Expectations along the account axis: spreading by a lognormal factor, and scaling."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import kernel
from engine.induction.axes import Axis, advance, cell_of, stencil
from engine.induction.seam import Cost
from engine.market.funds import Component

SAMPLED = 0.65
"""A normal density sums correctly on a grid if its deviation is at least this many steps."""

_DEVIATIONS = 6.0
_BLOCK_ROWS = 32
_LONGEST_PIECE = 0.75
_GAUSS_POINTS = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
_GAUSS_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)


def with_jumps(deviation: float, jumps: Sequence[Component]) -> list[Component]:
    """The law of a lognormal factor times the jumps."""
    return [part._replace(deviation=math.hypot(part.deviation, deviation)) for part in jumps]


def widened(mixture: Sequence[Component], step: float) -> list[Component]:
    """The mixture, made wide enough to be summed over log accounts `step` apart.

    Two wider laws stand in for a narrow one, with weights 2 and -1 that cancel the added variance.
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
    """What building and applying a `Spread` will take."""
    low, high = _band(nodes, mixture)
    width = min(float((high - low).sum()) / nodes.size + _BLOCK_ROWS, nodes.size)
    return Cost(
        setup_seconds=3e-8 * width * nodes.size * len(mixture),
        seconds_per_value=1e-10 * width,
        matrix_bytes=8 * width * nodes.size,
    )


def _band(nodes: Floats, mixture: Sequence[Component]) -> tuple[Integers, Integers]:
    """For each node, the range of nodes that a mixture reaches from it."""
    spans = [(part.mean, math.exp(_log_span(part.deviation))) for part in mixture]
    low = np.searchsorted(nodes, nodes * min(mean / span for mean, span in spans)) - 3
    high = np.searchsorted(nodes, nodes * max(mean * span for mean, span in spans)) + 4
    return np.minimum(np.maximum(low, 0), nodes.size - 4), np.minimum(high, nodes.size)


def _log_span(deviation: float) -> float:
    return deviation * (_DEVIATIONS + deviation / 2)


class Spread:
    """H: the map from U(A) to E[U(A·L)] for a mixture L, with U cubic between nodes.

    H is banded. It is kept as dense blocks of rows, so that BLAS does the work.
    """

    def __init__(self, accounts: Axis, mixture: Sequence[Component]) -> None:
        low, high = _band(accounts.nodes, mixture)
        self._blocks: list[tuple[slice, slice, Floats]] = []
        for start in range(0, accounts.nodes.size, _BLOCK_ROWS):
            rows = slice(start, min(start + _BLOCK_ROWS, accounts.nodes.size))
            columns = slice(int(low[start]), int(high[rows.stop - 1]))
            block = np.zeros((rows.stop - start, columns.stop - columns.start))
            for weight, deviation, mean in mixture:
                centres = accounts.nodes[rows] * mean
                _integrate(block, *accounts, centres, columns.start, weight, deviation)
            self._blocks.append((rows, columns, block))

    def __call__(self, values: Floats) -> Floats:
        """Apply H to values [base, account, lane]."""
        result = np.empty_like(values)
        for rows, columns, block in self._blocks:
            if values.shape[2] == 1:
                np.matmul(values[:, columns, 0], block.T, out=result[:, rows, 0])
            else:
                np.matmul(block, values[:, columns], out=result[:, rows])
        return result


@kernel
def _integrate(
    block: Floats,
    nodes: Floats,
    scales: Floats,
    centres: Floats,
    offset: int,
    weight: float,
    s: float,
) -> None:
    """Add weight·E[cardinal cubic(centre·exp(s·z - s²/2))], z standard normal, to each row.

    Gauss's rule runs on pieces of z that end at the nodes, where the cubics change.
    """
    for row in range(centres.size):
        median = centres[row] * math.exp(-s * s / 2)
        if median == 0 or s < 1e-12:
            first, w0, w1, w2, w3 = stencil(nodes, scales, cell_of(nodes, median), median)
            for step, share in enumerate((w0, w1, w2, w3)):
                block[row, first - offset + step] += weight * share
            continue
        z, end = -_DEVIATIONS, _DEVIATIONS + s
        cell = cell_of(nodes, median * math.exp(s * z))
        while z < end:
            edge = math.log(nodes[cell + 1] / median) / s if cell + 1 < nodes.size else end
            width = min(min(edge, end) - z, _LONGEST_PIECE)
            for index in range(3):
                at = z + width * _GAUSS_POINTS[index]
                mass = weight * width * _GAUSS_WEIGHTS[index] * math.exp(-at * at / 2)
                mass /= math.sqrt(2 * math.pi)
                first, w0, w1, w2, w3 = stencil(nodes, scales, cell, median * math.exp(s * at))
                for step, share in enumerate((w0, w1, w2, w3)):
                    block[row, first - offset + step] += mass * share
            z = z + width if width == _LONGEST_PIECE else min(edge, end)
            if z >= edge:
                cell += 1


@kernel
def scale_accounts(values: Floats, accounts: Axis, factors: Floats) -> Floats:
    """Read values [base, account, lane] at each account times its lane's factor."""
    nodes, scales = accounts
    lanes = factors.size
    size = nodes.size * lanes
    starts = np.empty(size, np.uint64)
    weights = np.empty((size, 4))
    for lane in range(lanes):
        cell = 0
        for row in range(nodes.size):
            point = nodes[row] * factors[lane]
            cell = advance(nodes, cell, point)
            first, w0, w1, w2, w3 = stencil(nodes, scales, cell, point)
            entry = row * lanes + lane
            starts[entry] = first * lanes + lane
            weights[entry, 0], weights[entry, 1] = w0, w1
            weights[entry, 2], weights[entry, 3] = w2, w3

    result = np.empty_like(values)
    # Unsigned indices spare numba's test for negative ones.
    one, two, three = np.uint64(lanes), np.uint64(2 * lanes), np.uint64(3 * lanes)
    for column in range(values.shape[0]):
        source, out = values[column].ravel(), result[column].ravel()
        for entry in range(size):
            start = starts[entry]
            out[entry] = (
                weights[entry, 0] * source[start]
                + weights[entry, 1] * source[start + one]
                + weights[entry, 2] * source[start + two]
                + weights[entry, 3] * source[start + three]
            )
    return result
