"""One period's passes over a grid [slice, account, factor], as `hull_white` sets them out.

Each factor node reads different accounts, but all slices read the same. So within the passes the
slices are the last axis, and fill the vector loop.
"""

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.grid.axes import Axis, Stencil, advance, stencil
from engine.grid.vectors import copy_to, read_across, read_row
from engine.transitions.lognormal import Spread, spread_out

# So many go through all the passes together, while they are in the processor's cache.
_SLICES_AT_ONCE = 16


@kernel
def four_passes(
    values: Floats, accounts: Axis, spread: Spread, before: Floats, mixing: Floats, after: Floats
) -> Floats:
    """Spread the accounts, scale them by `before`, mix the factor nodes, and scale by `after`."""
    slices, rows, factors = values.shape
    first, second = _scaling(accounts, before), _scaling(accounts, after)
    result = np.empty((slices, rows, after.size))
    width = min(_SLICES_AT_ONCE, slices)
    one = np.empty(rows * max(factors, after.size) * width)
    other = np.empty_like(one)
    for start in range(0, slices, width):
        count = min(width, slices - start)
        size, mixed_size = rows * factors * count, rows * after.size * count
        some, spread_values = one[:size].reshape(rows, factors, count), other[:size]
        _slices_last(some, values, start)
        spread_out(spread_values.reshape(some.shape), spread, some)
        _scale_by_factor(some, spread_values.reshape(some.shape), *first)
        mixed = other[:mixed_size].reshape(after.size, rows, count)
        np.dot(mixing, some.reshape(factors, -1), mixed.reshape(after.size, -1))
        some = one[:mixed_size].reshape(rows, after.size, count)
        _scale_by_account(some, mixed, *second)
        _slices_first(result, start, some)
    return result


@kernel
def one_pass(values: Floats, accounts: Axis, spread: Spread, growth: float, bond: float) -> Floats:
    """The same for a single factor node."""
    slices, rows, _ = values.shape
    nodes, scales = accounts
    some, spread_values = np.empty((rows, 1, slices)), np.empty((rows, 1, slices))
    _slices_last(some, values, 0)
    spread_out(spread_values, spread, some)
    result, cell = np.empty_like(values), 0
    for row in range(rows):
        point = nodes[row] * growth
        cell = advance(nodes, cell, point)
        first, w0, w1, w2, w3 = stencil(nodes, scales, cell, point)
        read_across(
            some, row, spread_values, 0, (first, bond * w0, bond * w1, bond * w2, bond * w3)
        )
    _slices_first(result, 0, some)
    return result


@inlined
def _slices_last(some: Floats, values: Floats, start: int) -> None:
    """Copy the slices from `start` on to [account, factor, slice]."""
    # Unsigned indices spare numba's test for negative ones.
    size, count = np.uint64(some.shape[0] * some.shape[1]), np.uint64(some.shape[2])
    first = np.uint64(start) * size
    if count == 1:
        copy_to(some, 0, values, start * some.size, some.size)
        return
    for place in range(size):
        for own in range(count):
            some.flat[place * count + own] = values.flat[first + own * size + place]


@inlined
def _slices_first(values: Floats, start: int, some: Floats) -> None:
    """Copy them back."""
    size, count = np.uint64(some.shape[0] * some.shape[1]), np.uint64(some.shape[2])
    first = np.uint64(start) * size
    if count == 1:
        copy_to(values, start * some.size, some, 0, some.size)
        return
    for place in range(size):
        for own in range(count):
            values.flat[first + own * size + place] = some.flat[place * count + own]


@kernel
def _scaling(accounts: Axis, multipliers: Floats) -> tuple[Integers, Floats]:
    """[account, factor]: the stencil of the account times the factor node's multiplier."""
    nodes, scales = accounts
    firsts = np.empty((nodes.size, multipliers.size), np.int64)
    weights = np.empty((nodes.size, multipliers.size, 4))
    cells = np.zeros(multipliers.size, np.int64)
    for row in range(nodes.size):
        for factor in range(multipliers.size):
            point = nodes[row] * multipliers[factor]
            cell = cells[factor] = advance(nodes, cells[factor], point)
            firsts[row, factor], w0, w1, w2, w3 = stencil(nodes, scales, cell, point)
            weights[row, factor, 0], weights[row, factor, 1] = w0, w1
            weights[row, factor, 2], weights[row, factor, 3] = w2, w3
    return firsts, weights


@inlined
def _stored(firsts: Integers, weights: Floats, row: int, factor: int) -> Stencil:
    w0, w1 = weights[row, factor, 0], weights[row, factor, 1]
    return firsts[row, factor], w0, w1, weights[row, factor, 2], weights[row, factor, 3]


@inlined
def _scale_by_factor(out: Floats, values: Floats, firsts: Integers, weights: Floats) -> None:
    """Read [account, factor, slice] at the stencils, into [factor, account, slice]."""
    rows, factors = firsts.shape
    for row in range(rows):
        for factor in range(factors):
            read_across(
                out, factor * rows + row, values, factor, _stored(firsts, weights, row, factor)
            )


@inlined
def _scale_by_account(out: Floats, values: Floats, firsts: Integers, weights: Floats) -> None:
    """Read [factor, account, slice] at the stencils, into [account, factor, slice]."""
    rows, factors = firsts.shape
    for row in range(rows):
        for factor in range(factors):
            at = _stored(firsts, weights, row, factor)
            read_row(out, row * factors + factor, 0.0, values, factor, at)
