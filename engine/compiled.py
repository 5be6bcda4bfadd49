"""The two decorators through which all numba code is compiled, and how to call it cheaply."""

import hashlib
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from engine.disk_cache import disk_cache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Named = TypeVar("_Named")

# Fused multiply-add and vectorised maxima, but no reordering of sums.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nnan", "nsz"},
}
# Helpers allocate and return no array, so they need no reference counts. Python seldom calls them.
_HELPER_OPTIONS: dict[str, Any] = {"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}


def source_digest(folder: Path) -> str:
    """A hash of the name and text of every Python file under a folder."""
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        digest.update(f"\0{path.relative_to(folder).as_posix()}\0".encode())
        digest.update(path.read_bytes())
    return digest.hexdigest()[:10]


_DIGEST = source_digest(Path(str(files("engine"))))


def kernel(function: _Function) -> _Function:
    """Compile a function and cache it on disk."""
    # numba names its cache file after the function and watches only the function's own file. But a
    # kernel also freezes the rules, constants and field orders that it takes from other files, so
    # the digest makes a change anywhere in the engine a cache miss.
    function.__qualname__ += f"_{_DIGEST}"
    compiled: Any = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        compiled._cache = disk_cache(function)
    return cast(_Function, compiled)


def plain(named: tuple[Any, ...]) -> Any:
    """A named tuple without its names, which numba takes five times as long to recognise.

    It is for kernels that are called on every date. They put the names back.
    """
    return named[:]


def inlined(function: _Function) -> _Function:
    """Compile a small helper into the kernels that call it, from any file, as `@inlined`."""
    return cast(_Function, numba.njit(**_OPTIONS, **_HELPER_OPTIONS)(function))


def record_reader(named: type[_Named], **flags: bool) -> Callable[[Any], _Named]:
    """For kernels: a function that copies a numpy record into a named tuple, in single precision.

    A loop that reads a record's fields under conditions cannot use vector instructions. The `flags`
    replace some fields by constants, so that the compiler drops the code that they switch off.
    """
    names: tuple[str, ...] = cast(Any, named)._fields

    def typed(_: Any, record: Any) -> Any:
        stored = [record.typeof(name) for name in names]
        kinds = [numba.float32 if own == numba.float64 else own for own in stored]
        result = cast(Any, numba.types.BaseTuple).from_types(kinds, named)

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            values = []
            for name, source, kind in zip(names, stored, kinds, strict=True):
                value = context.get_getattr(record, name)(
                    context, builder, record, arguments[0], name
                )
                value = context.cast(builder, value, source, kind)
                values.append(context.get_constant(kind, flags[name]) if name in flags else value)
            return context.make_tuple(builder, result, values)

        return result(record), generate

    return cast(Callable[[Any], _Named], intrinsic(typed))
