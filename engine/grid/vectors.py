"""The induction's innermost loops, in explicit vector instructions: cubic reads, and maxima.

A row of a grid has only some dozens of entries. On so few, a compiler's own vector loop spends
more time checking for overlaps and finishing remainders than computing. It also takes a maximum by
a masked store, which some processors are slow at.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from engine.arrays import Floats
from engine.compiled import inlined
from engine.grid.axes import Stencil

_WIDTH = 4
_FUSED = ("contract",)


@inlined
def read_row(
    out: Floats, row: int, constant: float, grid: Floats, column: int, at: Stencil
) -> None:
    """Set a row of `out` to a constant plus grid[column, account, :] at an account's stencil.

    Rows are counted through all the axes of `out` but the last.
    """
    length = grid.shape[2]
    source = (column * grid.shape[1] + at[0]) * length
    _combine(out, row * length, constant, grid, source, length, length, at[1:])


@inlined
def add_row(out: Floats, row: int, weight: float, grid: Floats, column: int, at: Stencil) -> None:
    """Add to such a row a multiple of grid[column, account, :] at an account's stencil."""
    first, w0, w1, w2, w3 = at
    length, weights = grid.shape[2], (weight * w0, weight * w1, weight * w2, weight * w3)
    source = (column * grid.shape[1] + first) * length
    _combine(out, row * length, None, grid, source, length, length, weights)


@inlined
def read_across(out: Floats, row: int, grid: Floats, column: int, at: Stencil) -> None:
    """Set such a row to grid[account, column, :] at an account's stencil."""
    _, columns, length = grid.shape
    source = (at[0] * columns + column) * length
    _combine(out, row * length, 0.0, grid, source, columns * length, length, at[1:])


@inlined
def raise_to(
    best: Floats, first: int, values: Floats, start: int, count: int, constant: float = 0.0
) -> None:
    """Raise `count` entries of `best` to a constant plus those of `values`.

    Offsets count through whole arrays.
    """
    _raise(best, first, constant, values, start, count)


@inlined
def copy_to(out: Floats, first: int, values: Floats, start: int, count: int) -> None:
    """Copy entries between such offsets."""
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
    length: Any,
    weights: Any,
) -> Any:
    """out[start + l] = constant + Σᵢ weights[i]·grid[source + i·stride + l], in flat indices.

    Without a constant, the sum is added to what is there.
    """
    if not _are_flat(out, grid):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to, rows = _entries(context, builder, signature, arguments)
        step, adds = arguments[5], constant == types.none
        for vector, entry in _loops(builder, arguments[6], may_repeat=not adds):
            if adds:
                total = _load(builder, to, entry, vector)
            else:
                total = _repeated(builder, arguments[2], vector)
            for row in range(len(weights)):
                weight = _repeated(builder, builder.extract_value(arguments[7], row), vector)
                place = builder.add(entry, builder.mul(step, entry.type(row)))
                term = builder.fmul(weight, _load(builder, rows, place, vector), flags=_FUSED)
                total = builder.fadd(total, term, flags=_FUSED)
            builder.store(total, _pointer(builder, to, entry, vector), align=8)

    fixed = constant if constant == types.none else types.float64
    return types.void(out, types.intp, fixed, grid, *[types.intp] * 3, weights), build


def _lower_raise(
    _: Any, out: Any, start: Any, constant: Any, values: Any, source: Any, count: Any
) -> Any:
    """out[start + l] = max(out[start + l], constant + values[source + l]), in flat indices."""
    if not _are_flat(out, values):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to, others = _entries(context, builder, signature, arguments)
        for vector, entry in _loops(builder, arguments[5], may_repeat=True):
            own, other = (_load(builder, entries, entry, vector) for entries in (to, others))
            other = builder.fadd(other, _repeated(builder, arguments[2], vector))
            maximum = builder.module.declare_intrinsic(
                f"llvm.maxnum.v{vector.count}f64", fnty=ir.FunctionType(vector, [vector, vector])
            )
            larger = builder.call(maximum, [own, other], fastmath=("nnan", "nsz"))
            builder.store(larger, _pointer(builder, to, entry, vector), align=8)

    return types.void(out, types.intp, types.float64, values, types.intp, types.intp), build


_combine: Any = intrinsic(_lower_combine)
_raise: Any = intrinsic(_lower_raise)


def _are_flat(*arrays: Any) -> bool:
    return all(array.layout == "C" and array.dtype == types.float64 for array in arrays)


def _entries(context: Any, builder: Any, signature: Any, arguments: Any) -> Iterator[Any]:
    """The arrays that are arguments 0 and 3, each from the offset that follows it."""
    for n in (0, 3):
        array = context.make_array(signature.args[n])(context, builder, arguments[n])
        yield builder.gep(array.data, [arguments[n + 1]])


def _loops(builder: Any, count: Any, *, may_repeat: bool) -> Iterator[tuple[Any, Any]]:
    """Within a loop over whole vectors and then one over the rest, the type and the index."""
    index = count.type
    whole = builder.and_(count, index(-_WIDTH))
    if may_repeat:
        # A last vector that overlaps the one before is quicker than a remainder.
        whole = builder.select(builder.icmp_signed("<", count, index(_WIDTH)), index(0), count)
    for width, low, high in ((_WIDTH, index(0), whole), (1, whole, count)):
        last = builder.sub(count, index(width))
        with cgutils.for_range_slice(builder, low, high, index(width)) as (entry, _):
            entry = builder.select(builder.icmp_signed("<", entry, last), entry, last)
            yield ir.VectorType(ir.DoubleType(), width), entry


def _pointer(builder: Any, entries: Any, place: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(entries, [place]), vector.as_pointer())


def _load(builder: Any, entries: Any, place: Any, vector: Any) -> Any:
    return builder.load(_pointer(builder, entries, place, vector), align=8, typ=vector)


def _repeated(builder: Any, number: Any, vector: Any) -> Any:
    result = vector(ir.Undefined)
    for place in range(vector.count):
        result = builder.insert_element(result, number, ir.IntType(32)(place))
    return result
