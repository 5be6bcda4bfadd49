"""Axes of nodes, and cubic interpolation along them.

Polynomials are in the account itself, not its log, so a value linear in it is read exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.grid.vectors import Vector, item, lanes, load, product_of_others, vector

SAME = 1e-9
"""Two amounts this close, in a product's own unit, are the same node."""

Stencil = tuple[int, float, float, float, float]
"""The first of four consecutive nodes, and their weights."""


class Axis(NamedTuple):
    """At least four rising nodes of a smooth function that is linear from the last cell on."""

    nodes: Floats
    scales: Floats
    """[first node, 4]: the reciprocal denominators of Lagrange's weights on four nodes."""


def axis(nodes: Floats) -> Axis:
    """Prepare nodes for interpolation."""
    return Axis(nodes, _scales(nodes))


def power_of_two(amount: float) -> float:
    """Round an amount up, so that many amounts lead to the same nodes."""
    return float(2.0 ** math.ceil(math.log2(amount) - SAME))


@kernel
def _scales(nodes: Floats) -> Floats:
    scales = np.empty((nodes.size - 3, 4))
    fill_scales(scales, nodes)
    return scales


@inlined
def fill_scales(scales: Floats, nodes: Floats) -> None:
    """Work out the `scales` of an axis."""
    for first in range(nodes.size - 3):
        for node in range(4):
            product = 1.0
            for other in range(4):
                if other != node:
                    product *= nodes[first + node] - nodes[first + other]
            scales[first, node] = 1 / product


@inlined
def cell_of(nodes: Floats, point: float) -> int:
    """The last node at or below a point, or 0."""
    low, high = 0, nodes.size
    while high - low > 1:
        middle = (low + high) // 2
        if item(nodes, middle) <= point:
            low = middle
        else:
            high = middle
    return low


@inlined
def advance(nodes: Floats, cell: int, point: float) -> int:
    """As `cell_of`, walking from the cell of a point nearby."""
    while cell > 0 and item(nodes, cell) > point:
        cell -= 1
    while cell + 1 < nodes.size and item(nodes, cell + 1) <= point:
        cell += 1
    return cell


@inlined
def first_node(nodes: Floats, cell: int) -> int:
    """The first of the four nodes through which a cell's cubic goes."""
    return max(min(cell - 1, nodes.size - 4), 0)


@kernel
def nodes_reached(nodes: Floats, down: float, up: float) -> tuple[Integers, Integers]:
    """For each node, the nodes that stencils read between two multiples of it.

    They are given as the first one, and the one after the last.
    """
    firsts, ends = np.empty(nodes.size, np.int64), np.empty(nodes.size, np.int64)
    for row, node in enumerate(nodes):
        firsts[row] = first_node(nodes, cell_of(nodes, node * down))
        ends[row] = first_node(nodes, cell_of(nodes, node * up)) + 4
    return firsts, ends


@inlined
def stencil_weights(nodes: Floats, scales: Floats, cell: int, point: float) -> Vector:
    """The weights of a cell's four stencil nodes at a point in it."""
    first = first_node(nodes, cell)
    if cell >= nodes.size - 2:
        low, high = item(nodes, first + 2), item(nodes, first + 3)
        return vector(0.0, 0.0, (high - point) / (high - low), (point - low) / (high - low))
    return product_of_others(point - load(nodes, first)) * load(scales, 4 * first)


@inlined
def stencil(nodes: Floats, scales: Floats, cell: int, point: float) -> Stencil:
    """The stencil of a point in a cell."""
    w0, w1, w2, w3 = lanes(stencil_weights(nodes, scales, cell, point))
    return first_node(nodes, cell), w0, w1, w2, w3


@kernel
def interpolate(accounts: Axis, values: Floats, points: Floats) -> Floats:
    """Read values [slice, account, factor] at accounts [row, column].

    The result is [row, slice, column, factor].
    """
    (nodes, scales), (rows, columns) = accounts, points.shape
    result = np.zeros((rows, values.shape[0], columns, values.shape[2]))
    for row in range(rows):
        for column in range(columns):
            point = points[row, column]
            at = stencil(nodes, scales, cell_of(nodes, point), point)
            for step, weight in enumerate(at[1:]):
                result[row, :, column] += weight * values[:, at[0] + step]
    return result


@inlined
def piecewise_stencil(
    nodes: Floats, kinks: Integers, point: float, weights: Floats
) -> tuple[int, int]:
    """Fill the weights of up to four nodes at a point. Return the first node and their number.

    `kinks` are the indices of the nodes at which the function bends, with those of both ends. No
    stencil reaches across one.
    """
    cell = cell_of(nodes, point + SAME)
    if point - nodes[cell] < SAME or nodes.size == 1:
        weights[0] = 1.0
        return cell, 1
    if cell == nodes.size - 1:
        first, count = cell - 1, 2
    else:
        above = 1
        while kinks[above] <= cell:
            above += 1
        count = min(4, kinks[above] - kinks[above - 1] + 1)
        first = min(max(cell - 1, kinks[above - 1]), kinks[above] + 1 - count)
    for node in range(count):
        numerator, denominator = 1.0, 1.0
        for other in range(count):
            if other != node:
                numerator *= point - nodes[first + other]
                denominator *= nodes[first + node] - nodes[first + other]
        weights[node] = numerator / denominator
    return first, count


@kernel
def factor_weights(nodes: Floats, points: Floats, order: int) -> Floats:
    """[node, point]: Lagrange's weights on `order` nodes, fewer near an end, and flat beyond it."""
    weights = np.zeros((nodes.size, points.size))
    for column in range(points.size):
        point = min(max(points[column], nodes[0]), nodes[-1])
        cell = cell_of(nodes, point)
        half = max(min(order // 2, cell + 1, nodes.size - 1 - cell), 2)
        count = min(2 * half, nodes.size)
        first = min(max(cell + 1 - half, 0), nodes.size - count)
        for node in range(first, first + count):
            weight = 1.0
            for other in range(first, first + count):
                if other != node:
                    weight *= (point - nodes[other]) / (nodes[node] - nodes[other])
            weights[node, column] = weight
    return weights


@kernel
def stretched_nodes(
    bend: float, step: float, core: float, end: float, width: float, longest: float
) -> Floats:
    """Nodes from 0 at bend·sinh(u): evenly spaced below `bend`, and evenly in logs above it.

    The steps in u are `step` up to `core`. Past it they grow, doubling within `width`, to at most
    `longest`. The last node is the first past `end`.
    """
    nodes = np.zeros(int(end / step) + 4)
    u, count = 0.0, 1
    while u < end or count < 4:
        u += min(step * (1 + (max(u - core, 0.0) / width) ** 2), max(longest, step))
        nodes[count] = bend * math.sinh(u)
        count += 1
    return nodes[:count].copy()
