"""The induction's innermost loop, in explicit vector instructions: a cubic read of every lane.

There are only some dozens of lanes. On so few, a compiler's own vector loop spends more time
checking for overlaps and finishing remainders than computing.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from engine.arrays import Floats
from engine.compiled import inlined
from engine.induction.axes import Stencil

_WIDTH = 4
_FUSED = ("contract",)


@inlined
def read_lanes(
    out: Floats, row: int, constant: float, grid: Floats, column: int, at: Stencil
) -> None:
    """Set a row of `out` to a constant plus grid[column, account, :] at an account's stencil.

    Rows are counted through all the axes of `out` but the last.
    """
    lanes = grid.shape[2]
    source = (column * grid.shape[1] + at[0]) * lanes
    _combine(out, row * lanes, constant, grid, source, lanes, lanes, at[1:])


@inlined
def add_lanes(out: Floats, row: int, weight: float, grid: Floats, column: int, at: Stencil) -> None:
    """Add to such a row a multiple of grid[column, account, :] at an account's stencil."""
    first, w0, w1, w2, w3 = at
    lanes, weights = grid.shape[2], (weight * w0, weight * w1, weight * w2, weight * w3)
    source = (column * grid.shape[1] + first) * lanes
    _combine(out, row * lanes, None, grid, source, lanes, lanes, weights)


@inlined
def read_across(out: Floats, row: int, grid: Floats, column: int, at: Stencil) -> None:
    """Set such a row to grid[account, column, :] at an account's stencil."""
    _, columns, lanes = grid.shape
    source = (at[0] * columns + column) * lanes
    _combine(out, row * lanes, 0.0, grid, source, columns * lanes, lanes, at[1:])


@inlined
def raise_to(best: Floats, first: int, values: Floats, start: int, count: int) -> None:
    """Raise `count` entries of `best` to those of `values`. Offsets count through whole arrays."""
    for entry in range(np.uint64(count)):
        own = np.uint64(first) + entry
        best.flat[own] = max(best.flat[own], values.flat[np.uint64(start) + entry])


@inlined
def copy_to(out: Floats, first: int, values: Floats, start: int, count: int) -> None:
    """As `raise_to`, whatever `out` held."""
    for entry in range(np.uint64(count)):
        out.flat[np.uint64(first) + entry] = values.flat[np.uint64(start) + entry]


def _lower_combine(
    _: Any,
    out: Any,
    start: Any,
    constant: Any,
    grid: Any,
    source: Any,
    stride: Any,
    lanes: Any,
    weights: Any,
) -> Any:
    """out[start + l] = constant + Σᵢ weights[i]·grid[source + i·stride + l], in flat indices.

    Without a constant, the sum is added to what is there.
    """
    if not all(array.layout == "C" and array.dtype == types.float64 for array in (out, grid)):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to, rows = (
            builder.gep(
                context.make_array(signature.args[n])(context, builder, arguments[n]).data,
                [arguments[n + 1]],
            )
            for n in (0, 3)
        )
        step, count, index = arguments[5], arguments[6], arguments[6].type
        whole = builder.and_(count, index(-_WIDTH))
        if constant != types.none:
            # A last vector that overlaps the one before is quicker than a remainder.
            whole = builder.select(builder.icmp_signed("<", count, index(_WIDTH)), index(0), count)
        for width, low, high in ((_WIDTH, index(0), whole), (1, whole, count)):
            vector = ir.VectorType(ir.DoubleType(), width)
            last = builder.sub(count, index(width))
            with cgutils.for_range_slice(builder, low, high, index(width)) as (lane, _):
                lane = builder.select(builder.icmp_signed("<", lane, last), lane, last)
                target = builder.bitcast(builder.gep(to, [lane]), vector.as_pointer())
                if constant == types.none:
                    total = builder.load(target, align=8, typ=vector)
                else:
                    total = _repeated(builder, arguments[2], vector)
                for row in range(len(weights)):
                    weight = builder.extract_value(arguments[7], row)
                    place = builder.gep(rows, [builder.add(lane, builder.mul(step, index(row)))])
                    place = builder.bitcast(place, vector.as_pointer())
                    values = builder.load(place, align=8, typ=vector)
                    term = builder.fmul(_repeated(builder, weight, vector), values, flags=_FUSED)
                    total = builder.fadd(total, term, flags=_FUSED)
                builder.store(total, target, align=8)

    fixed = constant if constant == types.none else types.float64
    return types.void(out, types.intp, fixed, grid, *[types.intp] * 3, weights), build


_combine: Any = intrinsic(_lower_combine)


def _repeated(builder: Any, number: Any, vector: Any) -> Any:
    result = vector(ir.Undefined)
    for place in range(vector.count):
        result = builder.insert_element(result, number, ir.IntType(32)(place))
    return result
