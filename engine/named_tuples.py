"""Named tuples in compiled code, so that a kernel names its amounts and never counts offsets.

Importing this module also gives kernels `_replace` on named tuples whose fields share one type.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import extending as _extending
from numba.core import types as _types
from numba.core.typing import templates as _templates
from numba.cpython.unsafe.tuple import tuple_setitem

# numba's own annotations do not describe how these are called.
types: Any = _types
templates: Any = _templates
intrinsic: Any = _extending.intrinsic
lower_builtin: Any = _extending.lower_builtin

_Named = TypeVar("_Named")


def record_type(named: type) -> np.dtype[Any]:
    """The numpy record that has the fields of a named tuple."""
    return np.dtype(list(named.__annotations__.items()), align=True)


def record_reader(named: type[_Named], **flags: float) -> Callable[[Any, Any], _Named]:
    """A function that copies a record into a named tuple, in the precision of some array.

    A loop that reads a record's fields under conditions cannot use vector instructions. The `flags`
    replace some fields by constants, so that the compiler drops the code that they switch off.
    """
    names: tuple[str, ...] = cast(Any, named)._fields

    def typed(_: Any, record: Any, like: Any) -> Any:
        stored = [record.typeof(name) for name in names]
        wanted = [like.dtype if kind == types.float64 else kind for kind in stored]
        result = types.BaseTuple.from_types(wanted, named)

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            values = []
            for name, source, kind in zip(names, stored, wanted, strict=True):
                getter = context.get_getattr(record, name)
                value = getter(context, builder, record, arguments[0], name)
                value = context.cast(builder, value, source, kind)
                values.append(context.get_constant(kind, flags[name]) if name in flags else value)
            return context.make_tuple(builder, result, values)

        return result(record, like), generate

    return cast(Callable[[Any, Any], _Named], intrinsic(typed))


def _row_as(_: Any, array: Any, row: Any, named: Any) -> Any:
    count = len(named.instance_class._fields)
    result = types.NamedUniTuple(array.dtype, count, named.instance_class)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        table = context.make_array(array)(context, builder, arguments[0])
        width = builder.extract_value(table.shape, 1)
        start = builder.gep(table.data, [builder.mul(arguments[1], width)])
        cells = (builder.gep(start, [width.type(column)]) for column in range(count))
        return context.make_tuple(builder, result, list(map(builder.load, cells)))

    return (result(array, types.intp, named), generate) if array.layout == "C" else None


row_as: Callable[[Any, int, type[_Named]], _Named] = intrinsic(_row_as)
"""`row_as(array, row, Named)` is one row of a contiguous matrix, as a named tuple."""

with_place: Callable[[_Named, int, float], _Named] = cast(Any, tuple_setitem)
"""`with_place(named, place, value)` replaces the field at a place that only the run knows."""


class _Replace(templates.AbstractTemplate):  # type: ignore[misc]
    key = "namedtuple._replace"

    def generic(self, _: Any, changes: dict[str, Any]) -> Any:
        # Every field is an argument, and those that are not given are None.
        fields = self.this.fields
        keyword = inspect.Parameter.POSITIONAL_OR_KEYWORD
        names = inspect.Signature(
            [inspect.Parameter(name, keyword, default=None) for name in fields]
        )
        names.bind(**changes)
        kinds = (changes.get(name, types.none) for name in fields)
        return templates.signature(self.this, *kinds, recvr=self.this).replace(pysig=names)


@templates.infer_getattr
class _Methods(templates.AttributeTemplate):  # type: ignore[misc]
    key = types.NamedUniTuple

    def resolve__replace(self, named: Any) -> Any:
        return types.BoundFunction(_Replace, named)


def _replaced(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (named, *kinds), (result, *values) = signature.args, arguments
    for place, (kind, value) in enumerate(zip(kinds, values, strict=True)):
        if kind != types.none:
            value = context.cast(builder, value, kind, named.dtype)
            result = builder.insert_value(result, value, place)
    return result


lower_builtin(_Replace.key, types.NamedUniTuple, types.VarArg(types.Any))(_replaced)
