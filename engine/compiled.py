"""The decorators through which all numba code is compiled, and how to call it cheaply."""

import hashlib
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.types import unliteral
from numba.extending import overload

from engine.disk_cache import disk_cache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Fused multiply-add and vectorised maxima, but no reordering of sums.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nnan", "nsz"},
    "no_cfunc_wrapper": True,
}
# Helpers allocate and return no array, so they need no reference counts. Python seldom calls them.
_HELPER_OPTIONS: dict[str, Any] = {"forceinline": True, "_nrt": False}


def source_digest(folder: Path) -> str:
    """A hash of the name and text of every Python file under a folder."""
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        digest.update(f"\0{path.relative_to(folder).as_posix()}\0".encode())
        digest.update(path.read_bytes())
    return digest.hexdigest()[:10]


_DIGEST = source_digest(Path(str(files("engine"))))


def _compiled(function: _Function, options: dict[str, Any], *, on_disk: bool) -> _Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    compiled: Any = numba.njit(**options)(function)
    # numba takes each constant that a caller passes for a type of its own, and would compile the
    # function again for it. No option turns that off, so the constants are hidden from it.
    typed = compiled.get_call_template
    compiled.get_call_template = lambda given, named: typed(tuple(map(unliteral, given)), named)
    if on_disk:
        compiled._cache = disk_cache(function)
    return cast(_Function, compiled)


def kernel(function: _Function) -> _Function:
    """Compile a function and cache it on disk."""
    # numba names its cache file after the function and watches only the function's own file. But a
    # kernel also freezes the rules, constants and field orders that it takes from other files, so
    # the digest makes a change anywhere in the engine a cache miss.
    function.__qualname__ += f"_{_DIGEST}"
    return _compiled(function, _OPTIONS, on_disk=True)


def plain(named: tuple[Any, ...]) -> Any:
    """A named tuple without its names, which numba takes five times as long to recognise.

    It is for kernels that are called on every date. They put the names back.
    """
    return named[:]


def inlined(function: _Function) -> _Function:
    """Compile a small helper into the kernels that call it, from any file, as `@inlined`."""
    return _compiled(function, _OPTIONS | _HELPER_OPTIONS, on_disk=False)


def on_arrays(helper: Callable[..., Any]) -> Callable[..., Any]:
    """An `@inlined` helper as plain Python. If it is all arithmetic, it then takes arrays too."""
    return getattr(helper, "py_func", helper)


def implements(generic: _Function, named: type) -> Callable[[_Function], _Function]:
    """Make a helper the `generic` function of kernels whose first argument is some named tuple.

    It is `functools.singledispatch` for compiled code. A kernel that took the helper as an argument
    could not be cached on disk.
    """

    def register(function: _Function) -> _Function:
        def choose(first: Any, *_: Any) -> Any:
            return function if first.instance_class is named else None

        options: Any = _OPTIONS | _HELPER_OPTIONS
        overload(generic, strict=False, jit_options=options)(choose)
        return function

    return register
