"""One period's passes over a grid [base, account, lane], as `gaussian` sets them out.

Each lane reads different accounts, but all bases read the same. So within the passes the bases
are the last axis, and fill the vector loop.
"""

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.induction.axes import Axis, Stencil, advance, stencil
from engine.induction.lanes import copy_to, read_across, read_lanes
from engine.induction.lognormal import Spread, spread_out

# So many go through all the passes together, while they are in the processor's cache.
_BASES_AT_ONCE = 16


@kernel
def four_passes(
    values: Floats, accounts: Axis, spread: Spread, before: Floats, mixing: Floats, after: Floats
) -> Floats:
    """Spread the accounts, scale them by `before`, mix the lanes, and scale by `after`."""
    bases, rows, lanes = values.shape
    first, second = _scaling(accounts, before), _scaling(accounts, after)
    result = np.empty((bases, rows, after.size))
    width = min(_BASES_AT_ONCE, bases)
    one = np.empty(rows * max(lanes, after.size) * width)
    other = np.empty_like(one)
    for start in range(0, bases, width):
        count = min(width, bases - start)
        size, mixed_size = rows * lanes * count, rows * after.size * count
        some, spread_values = one[:size].reshape(rows, lanes, count), other[:size]
        _bases_last(some, values, start)
        spread_out(spread_values.reshape(some.shape), spread, some)
        _scale_by_lane(some, spread_values.reshape(some.shape), *first)
        mixed = other[:mixed_size].reshape(after.size, rows, count)
        np.dot(mixing, some.reshape(lanes, -1), mixed.reshape(after.size, -1))
        some = one[:mixed_size].reshape(rows, after.size, count)
        _scale_by_account(some, mixed, *second)
        _bases_first(result, start, some)
    return result


@kernel
def one_pass(values: Floats, accounts: Axis, spread: Spread, factor: float, bond: float) -> Floats:
    """The same for a single lane."""
    bases, rows, _ = values.shape
    nodes, scales = accounts
    some, spread_values = np.empty((rows, 1, bases)), np.empty((rows, 1, bases))
    _bases_last(some, values, 0)
    spread_out(spread_values, spread, some)
    result, cell = np.empty_like(values), 0
    for row in range(rows):
        point = nodes[row] * factor
        cell = advance(nodes, cell, point)
        first, w0, w1, w2, w3 = stencil(nodes, scales, cell, point)
        read_across(
            some, row, spread_values, 0, (first, bond * w0, bond * w1, bond * w2, bond * w3)
        )
    _bases_first(result, 0, some)
    return result


@inlined
def _bases_last(some: Floats, values: Floats, start: int) -> None:
    """Copy the bases from `start` on to [account, lane, base]."""
    # Unsigned indices spare numba's test for negative ones.
    size, count = np.uint64(some.shape[0] * some.shape[1]), np.uint64(some.shape[2])
    first = np.uint64(start) * size
    if count == 1:
        copy_to(some, 0, values, start * some.size, some.size)
        return
    for place in range(size):
        for base in range(count):
            some.flat[place * count + base] = values.flat[first + base * size + place]


@inlined
def _bases_first(values: Floats, start: int, some: Floats) -> None:
    """Copy them back."""
    size, count = np.uint64(some.shape[0] * some.shape[1]), np.uint64(some.shape[2])
    first = np.uint64(start) * size
    if count == 1:
        copy_to(values, start * some.size, some, 0, some.size)
        return
    for place in range(size):
        for base in range(count):
            values.flat[first + base * size + place] = some.flat[place * count + base]


@kernel
def _scaling(accounts: Axis, factors: Floats) -> tuple[Integers, Floats]:
    """[account, lane]: the stencil of the account times the lane's factor."""
    nodes, scales = accounts
    firsts = np.empty((nodes.size, factors.size), np.int64)
    weights = np.empty((nodes.size, factors.size, 4))
    cells = np.zeros(factors.size, np.int64)
    for row in range(nodes.size):
        for lane in range(factors.size):
            point = nodes[row] * factors[lane]
            cell = cells[lane] = advance(nodes, cells[lane], point)
            firsts[row, lane], w0, w1, w2, w3 = stencil(nodes, scales, cell, point)
            weights[row, lane, 0], weights[row, lane, 1] = w0, w1
            weights[row, lane, 2], weights[row, lane, 3] = w2, w3
    return firsts, weights


@inlined
def _stored(firsts: Integers, weights: Floats, row: int, lane: int) -> Stencil:
    w0, w1 = weights[row, lane, 0], weights[row, lane, 1]
    return firsts[row, lane], w0, w1, weights[row, lane, 2], weights[row, lane, 3]


@inlined
def _scale_by_lane(out: Floats, values: Floats, firsts: Integers, weights: Floats) -> None:
    """Read [account, lane, base] at the stencils, into [lane, account, base]."""
    rows, lanes = firsts.shape
    for row in range(rows):
        for lane in range(lanes):
            read_across(out, lane * rows + row, values, lane, _stored(firsts, weights, row, lane))


@inlined
def _scale_by_account(out: Floats, values: Floats, firsts: Integers, weights: Floats) -> None:
    """Read [lane, account, base] at the stencils, into [account, lane, base]."""
    rows, lanes = firsts.shape
    for row in range(rows):
        for lane in range(lanes):
            at = _stored(firsts, weights, row, lane)
            read_lanes(out, row * lanes + lane, 0.0, values, lane, at)
