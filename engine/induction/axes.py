"""Cubic interpolation along the two account axes.

Polynomials are in the account itself, not its log, so a value linear in it is read exactly.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel

SAME = 1e-9
"""Two amounts this close, per unit of premium, are the same node."""

Stencil = tuple[int, float, float, float, float]
"""The first of four consecutive nodes, and their weights."""


class Axis(NamedTuple):
    """At least four rising nodes of a smooth function that is linear from the last cell on."""

    nodes: Floats
    scales: Floats
    """[first node, 4]: the reciprocal denominators of Lagrange's weights on four nodes."""


class BaseAxis(NamedTuple):
    """Benefit bases. The value has kinks at known nodes, and no stencil reaches across one."""

    nodes: Floats
    kinks: Integers
    """The indices of the kinks, with those of both ends."""
    targets: Integers
    """The indices of the nodes above 0 that are worth withdrawing down to."""
    origin: float = 0.0
    """Where the rays of `along_ray` meet: the bonuses still to come act as more base."""


def axis(nodes: Floats) -> Axis:
    """Prepare nodes for interpolation."""
    return Axis(nodes, _scales(nodes))


@kernel
def _scales(nodes: Floats) -> Floats:
    scales = np.empty((nodes.size - 3, 4))
    fill_scales(scales, nodes)
    return scales


@inlined
def fill_scales(scales: Floats, nodes: Floats) -> None:
    """Work out the `scales` of an axis."""
    for first in range(nodes.size - 3):
        for own in range(4):
            product = 1.0
            for other in range(4):
                if other != own:
                    product *= nodes[first + own] - nodes[first + other]
            scales[first, own] = 1 / product


@inlined
def cell_of(nodes: Floats, point: float) -> int:
    """The last node at or below a point, or 0."""
    low, high = 0, nodes.size
    while high - low > 1:
        middle = (low + high) // 2
        if nodes[middle] <= point:
            low = middle
        else:
            high = middle
    return low


@inlined
def advance(nodes: Floats, cell: int, point: float) -> int:
    """As `cell_of`, walking from the cell of a point nearby."""
    while cell > 0 and nodes[cell] > point:
        cell -= 1
    while cell + 1 < nodes.size and nodes[cell + 1] <= point:
        cell += 1
    return cell


@inlined
def first_node(nodes: Floats, cell: int) -> int:
    """The first of the four nodes through which a cell's cubic goes."""
    return max(min(cell - 1, nodes.size - 4), 0)


@inlined
def stencil(nodes: Floats, scales: Floats, cell: int, point: float) -> Stencil:
    """The stencil of a point in a cell."""
    first = first_node(nodes, cell)
    d0, d1 = point - nodes[first], point - nodes[first + 1]
    d2, d3 = point - nodes[first + 2], point - nodes[first + 3]
    if cell >= nodes.size - 2:
        share = d2 / (nodes[first + 3] - nodes[first + 2])
        return first, 0.0, 0.0, 1 - share, share
    low, high = d0 * d1, d2 * d3
    return (
        first,
        d1 * high * scales[first, 0],
        d0 * high * scales[first, 1],
        low * d3 * scales[first, 2],
        low * d2 * scales[first, 3],
    )


@inlined
def base_stencil(bases: BaseAxis, base: float, weights: Floats) -> tuple[int, int]:
    """Fill the weights of up to four nodes at a base. Return the first node and their number."""
    nodes, kinks = bases.nodes, bases.kinks
    cell = cell_of(nodes, base + SAME)
    if base - nodes[cell] < SAME or nodes.size == 1:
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
    for own in range(count):
        numerator, denominator = 1.0, 1.0
        for other in range(count):
            if other != own:
                numerator *= base - nodes[first + other]
                denominator *= nodes[first + own] - nodes[first + other]
        weights[own] = numerator / denominator
    return first, count


@inlined
def along_ray(bases: BaseAxis, account: float, base: float, column: int) -> float:
    """The account at which to read a neighbouring base when interpolating between bases.

    The value bends along rays from A = 0, B = origin, such as A = B, and is nearly linear along
    them. Following the ray crosses none of those bends, and needs far fewer bases.
    """
    slope = min(account / (base - bases.origin), 3.0)
    return float(max(account + slope * (bases.nodes[column] - base), 0.0))


@kernel
def lane_weights(nodes: Floats, points: Floats, order: int) -> Floats:
    """[node, point]: Lagrange's weights on `order` nodes, fewer near an end, and flat beyond it."""
    weights = np.zeros((nodes.size, points.size))
    for column in range(points.size):
        point = min(max(points[column], nodes[0]), nodes[-1])
        cell = cell_of(nodes, point)
        half = max(min(order // 2, cell + 1, nodes.size - 1 - cell), 2)
        count = min(2 * half, nodes.size)
        first = min(max(cell + 1 - half, 0), nodes.size - count)
        for own in range(first, first + count):
            weight = 1.0
            for other in range(first, first + count):
                if other != own:
                    weight *= (point - nodes[other]) / (nodes[own] - nodes[other])
            weights[own, column] = weight
    return weights
