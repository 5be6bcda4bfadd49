"""One period's passes over a grid [base, account, lane], as `gaussian` sets them out."""

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.induction.axes import Axis, advance, stencil
from engine.induction.lanes import read_lanes
from engine.induction.lognormal import Spread, spread_out

_BASES_AT_ONCE = 4


@kernel
def four_passes(
    values: Floats, accounts: Axis, spread: Spread, before: Floats, mixing: Floats, after: Floats
) -> Floats:
    """Spread the accounts, scale them by `before`, mix the lanes, and scale by `after`.

    A few bases go through all the passes together, while they are in the processor's cache.
    """
    bases, rows, lanes = values.shape
    first, second = _scaling(accounts, before), _scaling(accounts, after)
    result = np.empty((bases, rows, after.size))
    for start in range(0, bases, _BASES_AT_ONCE):
        some = _by_account(values[start : start + _BASES_AT_ONCE])
        count = some.shape[1]
        _scale(some, count * lanes, lanes, spread_out(spread, some), *first)
        mixed = (some.reshape(-1, lanes) @ mixing).reshape(rows, count, after.size)
        _scale(result[start : start + count], after.size, rows * after.size, mixed, *second)
    return result


@kernel
def one_pass(values: Floats, accounts: Axis, spread: Spread, factor: float, bond: float) -> Floats:
    """The same for a single lane. The bases take the lanes' place in the vector loop."""
    bases, rows, _ = values.shape
    nodes, scales = accounts
    spread_values = spread_out(spread, _by_account(values)).reshape(1, rows, bases)
    result, scaled, cell = np.empty_like(values), np.empty(bases), 0
    for row in range(rows):
        point = nodes[row] * factor
        cell = advance(nodes, cell, point)
        read_lanes(scaled, 0, 0.0, spread_values, 0, stencil(nodes, scales, cell, point))
        for base in range(bases):
            result[base, row, 0] = bond * scaled[base]
    return result


@kernel
def _by_account(values: Floats) -> Floats:
    """[account, base, lane]: one product with H then serves every base."""
    bases, rows, lanes = values.shape
    result = np.empty((rows, bases, lanes))
    for base in range(bases):
        for row in range(rows):
            for lane in range(lanes):
                result[row, base, lane] = values[base, row, lane]
    return result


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
def _scale(
    out: Floats, per_account: int, per_base: int, values: Floats, firsts: Integers, weights: Floats
) -> None:
    """Read values [account, base, lane] at their stencils, into an array with the strides given."""
    rows, bases, lanes = values.shape
    # Unsigned indices spare numba's test for negative ones.
    one, two, three = (
        np.uint64(bases * lanes),
        np.uint64(2 * bases * lanes),
        np.uint64(3 * bases * lanes),
    )
    for row in range(rows):
        for lane in range(lanes):
            w0, w1 = weights[row, lane, 0], weights[row, lane, 1]
            w2, w3 = weights[row, lane, 2], weights[row, lane, 3]
            start, place = firsts[row, lane] * bases * lanes + lane, row * per_account + lane
            for base in range(min(bases, _BASES_AT_ONCE)):
                source = np.uint64(start + base * lanes)
                out.flat[np.uint64(place + base * per_base)] = (
                    w0 * values.flat[source]
                    + w1 * values.flat[source + one]
                    + w2 * values.flat[source + two]
                    + w3 * values.flat[source + three]
                )
