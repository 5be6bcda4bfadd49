"""Vectors of four numbers, for the induction's innermost loops in compiled code.

A row of a grid has only some dozens of entries. On so few, a compiler's own vector loop spends
more time checking for overlaps and finishing remainders than computing.

Vectors add, subtract and multiply, with each other or with a number. An offset counts through a
whole contiguous array of floats, and nothing checks it.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 4
Vector = Any

_LLVM_VECTOR, _LANE = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


class _VectorType(types.Type):
    pass


@register_model(_VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: Any) -> None:
        super().__init__(manager, vector_type, _LLVM_VECTOR)  # type: ignore[no-untyped-call]


_VECTOR = _VectorType("vector")
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic


def _vector(builder: Any, value: Any) -> Any:
    """A vector as it is, or a number in every lane."""
    if value.type == _LLVM_VECTOR:
        return value
    return _shuffled(
        builder, builder.insert_element(_LLVM_VECTOR(None), value, _LANE(0)), 0, 0, 0, 0
    )


def _shuffled(builder: Any, vector: Any, *order: int) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, WIDTH)(list(order)))


def _operands(*given: Any) -> list[Any]:
    return [kind if kind == _VECTOR else types.float64 for kind in given]


def _define(function: Any, instruction: str) -> None:
    def typed(left: Any, right: Any) -> Any:
        return _VECTOR if _VECTOR in (left, right) else None

    def lowered(_: Any, builder: Any, __: Any, values: Any) -> Any:
        vectors = (_vector(builder, value) for value in values)
        return getattr(builder, instruction)(*vectors, flags=("contract",))

    cast(Any, type_callable)(function)(lambda _: typed)
    for pair in ((_VECTOR, _VECTOR), (_VECTOR, types.float64), (types.float64, _VECTOR)):
        cast(Any, lower_builtin)(function, *pair)(lowered)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _access(array: Any, unit: Any, *stored: Any) -> Any:
    """Load or store a number or a vector at an offset."""
    if array.layout != "C" or array.dtype != types.float64:
        return None

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        kind = context.get_value_type(unit)
        pointer = builder.bitcast(builder.gep(data, [values[1]]), kind.as_pointer())
        if not stored:
            return builder.load(pointer, align=8, typ=kind)
        builder.store(values[2], pointer, align=8)
        return context.get_dummy_value()

    return (types.void if stored else unit)(array, types.intp, *stored), build


@_intrinsic
def item(_: Any, array: Any, offset: Any) -> Any:
    """The number at an offset. Unlike an index, it costs no test for a negative one."""
    return _access(array, types.float64)


@_intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The vector from an offset on."""
    return _access(array, _VECTOR)


@_intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a vector or a number at an offset."""
    (unit,) = _operands(value)
    return _access(array, unit, unit)


@_intrinsic
def vector(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """The vector of four numbers."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        result = _LLVM_VECTOR(None)
        for lane, value in enumerate(values):
            result = builder.insert_element(result, value, _LANE(lane))
        return result

    return _VECTOR(*[types.float64] * WIDTH), build


@_intrinsic
def lanes(_: Any, given: Any) -> Any:
    """The four numbers of a vector."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = [builder.extract_element(values[0], _LANE(lane)) for lane in range(WIDTH)]
        return context.make_tuple(builder, signature.return_type, numbers)

    return cast(Any, types.UniTuple)(types.float64, WIDTH)(_VECTOR), build


@_intrinsic
def product_of_others(_: Any, given: Any) -> Any:
    """In each lane, the product of the other three."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        partners = _shuffled(builder, values[0], 1, 0, 3, 2)
        pairs = builder.fmul(values[0], partners)
        return builder.fmul(partners, _shuffled(builder, pairs, 2, 3, 0, 1))

    return _VECTOR(_VECTOR), build


@_intrinsic
def larger(_: Any, one: Any, other: Any) -> Any:
    """The maximum in each lane. A comparison would compile to a slow masked store."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(_LLVM_VECTOR, [_LLVM_VECTOR] * 2)
        maximum = builder.module.declare_intrinsic(f"llvm.maxnum.v{WIDTH}f64", fnty=kind)
        return builder.call(maximum, values, fastmath=("nnan", "nsz"))

    return _VECTOR(_VECTOR, _VECTOR), build


@_intrinsic
def where_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` if left > right, and else `otherwise`."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        left, right, then, otherwise = (_vector(builder, value) for value in values)
        return builder.select(builder.fcmp_ordered(">", left, right), then, otherwise)

    return _VECTOR(*_operands(left, right, then, otherwise)), build


@_intrinsic
def any_above(_: Any, left: Any, right: Any) -> Any:
    """Whether left > right in some lane."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", *(_vector(builder, value) for value in values))
        bits = builder.bitcast(above, ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(*_operands(left, right)), build
