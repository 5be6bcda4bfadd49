"""One period's passes over a grid [slice, account, factor], as `hull_white` sets them out.

Each factor node reads different accounts, but all slices read the same. So four slices at a time
form the lanes of a vector, and go through all the passes while they are in the processor's cache.
"""

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.grid.axes import Axis, advance, first_node, stencil, stencil_weights
from engine.grid.rows import read_row, weighted
from engine.grid.vectors import WIDTH, Vector, item, lanes, store, vector
from engine.transitions.banded import Banded, multiply

_Stencils = tuple[Integers, Floats]
"""For each account and then each factor node: the first node of a stencil, and its weights."""


@kernel
def four_passes(
    values: Floats, accounts: Axis, spread: Banded, before: Floats, mixing: Banded, after: Floats
) -> Floats:
    """Spread the accounts, scale them by `before`, mix the factor nodes, and scale by `after`."""
    (slices, rows, factors), mixed_factors = values.shape, after.size
    first, second = _scaling(accounts, before), _scaling(accounts, after)
    result = np.empty((slices, rows, mixed_factors))
    room = np.empty((2, rows * max(factors, mixed_factors) * WIDTH))
    gathered = room[0][: rows * factors * WIDTH].reshape(rows, factors, WIDTH)
    spread_out = room[1][: gathered.size].reshape(gathered.shape)
    scaled = gathered.reshape(factors, rows, WIDTH)
    mixed = room[1][: mixed_factors * rows * WIDTH].reshape(mixed_factors, rows, WIDTH)
    for start in range(0, slices, WIDTH):
        _gather(gathered, values, start)
        multiply(spread_out, spread, gathered)
        _scale_before(scaled, spread_out, first)
        multiply(mixed, mixing, scaled)
        _scale_after(result, start, mixed, second)
    return result


@kernel
def one_pass(values: Floats, accounts: Axis, spread: Banded, growth: float, bond: float) -> Floats:
    """The same for a single factor node."""
    (slices, rows, _), (nodes, scales) = values.shape, accounts
    some, spread_out = np.empty((rows, 1, slices)), np.empty((rows, 1, slices))
    _transpose(some, values)
    multiply(spread_out, Banded(*spread), some)
    by_account, result, cell = spread_out.reshape(1, rows, slices), np.empty_like(values), 0
    for row in range(rows):
        cell = advance(nodes, cell, nodes[row] * growth)
        first, w0, w1, w2, w3 = stencil(nodes, scales, cell, nodes[row] * growth)
        read_row(some, row, 0.0, by_account, 0, (first, bond * w0, bond * w1, bond * w2, bond * w3))
    _transpose(result, some)
    return result


@inlined
def _transpose(out: Floats, values: Floats) -> None:
    """Swap the first axis with the only other one that is longer than 1."""
    for row in range(len(out)):
        for column in range(len(values)):
            store(out, row * len(values) + column, item(values, column * len(out) + row))


@kernel
def _scaling(accounts: Axis, multipliers: Floats) -> _Stencils:
    """The stencils of each account times each factor node's multiplier."""
    (nodes, scales), factors = accounts, multipliers.size
    firsts = np.empty(nodes.size * factors, np.int64)
    weights = np.empty((firsts.size, 4))
    for factor, multiplier in enumerate(multipliers):
        cell = 0
        for row, node in enumerate(nodes):
            cell, place = advance(nodes, cell, node * multiplier), row * factors + factor
            firsts[np.uint64(place)] = first_node(nodes, cell)
            store(weights, 4 * place, stencil_weights(nodes, scales, cell, node * multiplier))
    return firsts, weights


@inlined
def _read(values: Floats, origin: int, stride: int, stencils: _Stencils, place: int) -> Vector:
    """One of the stencils, on accounts whose vectors lie `stride` apart from `origin` on."""
    (firsts, all_weights), at = stencils, 4 * place
    w0, w1 = item(all_weights, at), item(all_weights, at + 1)
    weights = w0, w1, item(all_weights, at + 2), item(all_weights, at + 3)
    source = origin + firsts[np.uint64(place)] * stride
    return weighted(values, WIDTH * source, WIDTH * stride, weights)


@inlined
def _offsets(values: Floats, start: int) -> tuple[int, int, int, int]:
    """Those of the four slices from `start` on. Lanes past the last slice repeat it."""
    size, last = values.shape[1] * values.shape[2], len(values) - 1
    second, third, fourth = min(start + 1, last), min(start + 2, last), min(start + 3, last)
    return start * size, second * size, third * size, fourth * size


@inlined
def _gather(out: Floats, values: Floats, start: int) -> None:
    """Copy four slices to [account, factor, lane]."""
    a, b, c, d = _offsets(values, start)
    for at in range(values.shape[1] * values.shape[2]):
        first, second = item(values, a + at), item(values, b + at)
        store(out, WIDTH * at, vector(first, second, item(values, c + at), item(values, d + at)))


@inlined
def _scale_before(out: Floats, values: Floats, stencils: _Stencils) -> None:
    """Read [account, factor, lane] into [factor, account, lane]."""
    rows, factors, _ = values.shape
    for row in range(rows):
        for factor in range(factors):
            read = _read(values, factor, factors, stencils, row * factors + factor)
            store(out, WIDTH * (factor * rows + row), read)


@inlined
def _scale_after(out: Floats, start: int, values: Floats, stencils: _Stencils) -> None:
    """Read [factor, account, lane] into four slices of a grid."""
    (factors, rows, _), (a, b, c, d) = values.shape, _offsets(out, start)
    for row in range(rows):
        for factor in range(factors):
            at = row * factors + factor
            first, second, third, fourth = lanes(_read(values, factor * rows, 1, stencils, at))
            store(out, a + at, first)
            store(out, b + at, second)
            store(out, c + at, third)
            store(out, d + at, fourth)
