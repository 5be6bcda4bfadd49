"""Expectations along the account axis: spreading by a lognormal factor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import kernel, plain
from engine.induction.axes import SAME, Axis, cell_of, stencil
from engine.induction.seam import Cost
from engine.market.funds import Component

SAMPLED = 0.65
"""A normal density sums correctly on a grid if its deviation is at least this many steps."""

_DEVIATIONS = 6.0
_BLOCK_ROWS = 16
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
    top, bottom, left, right, first = _blocks(nodes, np.array(mixture, dtype=np.float64))[
        -1
    ].tolist()
    entries = first + (bottom - top) * (right - left)
    return Cost(
        setup_seconds=4e-8 * entries * len(mixture),
        seconds_per_value=1e-10 * entries / nodes.size,
        matrix_bytes=8 * entries,
    )


@kernel
def _blocks(nodes: Floats, mixture: Floats) -> Integers:
    """Lay out blocks of rows, each with the columns that a mixture reaches from it."""
    down, up = np.inf, 0.0
    for _, deviation, mean in mixture:
        span = math.exp(deviation * (_DEVIATIONS + deviation / 2))
        down, up = min(down, mean / span), max(up, mean * span)
    blocks, first = np.empty((-(-nodes.size // _BLOCK_ROWS), 5), np.int64), 0
    for block in range(len(blocks)):
        top, bottom = block * _BLOCK_ROWS, min((block + 1) * _BLOCK_ROWS, nodes.size)
        left = min(max(cell_of(nodes, nodes[top] * down * (1 - SAME)) - 1, 0), nodes.size - 4)
        right = min(max(cell_of(nodes, nodes[bottom - 1] * up * (1 + SAME)) + 3, 4), nodes.size)
        blocks[block] = top, bottom, left, right, first
        first += (bottom - top) * (right - left)
    return blocks


class Spread(NamedTuple):
    """H: the map from U(A) to E[U(A·L)] for a mixture L, with U cubic between nodes.

    H is banded. It is kept as dense blocks of rows, so that BLAS does the work.
    """

    entries: Floats
    blocks: Integers
    """[block, 5]: its rows from and to, its columns from and to, and its first entry."""

    @classmethod
    def of(cls, accounts: Axis, mixture: Sequence[Component]) -> "Spread":
        """Build H."""
        return cls(*_spread_blocks(plain(accounts), np.array(mixture, dtype=np.float64)))


@kernel
def _spread_blocks(accounts: Axis, mixture: Floats) -> tuple[Floats, Integers]:
    nodes, scales = accounts
    blocks = _blocks(nodes, mixture)
    entries = np.zeros(((blocks[:, 1] - blocks[:, 0]) * (blocks[:, 3] - blocks[:, 2])).sum())
    for top, bottom, left, right, first in blocks:
        block = entries[first : first + (bottom - top) * (right - left)].reshape(bottom - top, -1)
        for weight, deviation, mean in mixture:
            _integrate(block, nodes, scales, nodes[top:bottom] * mean, left, weight, deviation)
    return entries, blocks


@kernel
def spread_out(result: Floats, spread: Spread, values: Floats) -> None:
    """Apply H to values [account, any, any]."""
    entries, blocks = spread
    source, target = values.reshape(len(values), -1), result.reshape(len(values), -1)
    for top, bottom, left, right, first in blocks:
        block = entries[first : first + (bottom - top) * (right - left)]
        np.dot(block.reshape(bottom - top, right - left), source[left:right], target[top:bottom])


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
