"""The two decorators through which all numba code is compiled, and how to call it cheaply."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Fused multiply-add and vectorised maxima, but no reordering of sums.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nnan", "nsz"},
}
# Helpers allocate and return no array, so they need no reference counts. Python seldom calls them.
_HELPER_OPTIONS: dict[str, Any] = {"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}


def _compiled_code_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"@inlined" in source or b"@kernel" in source:
            digest.update(source)
    return digest.hexdigest()[:10]


_DIGEST = _compiled_code_digest()


def kernel(function: _Function) -> _Function:
    """Compile a function and cache it on disk."""
    # numba names its cache file after the function and watches only the function's own file.
    # The digest makes a change in any file with compiled code, such as a rule, a cache miss.
    function.__qualname__ += f"_{_DIGEST}"
    return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))


def plain(named: tuple[Any, ...]) -> Any:
    """A named tuple without its names, which numba takes five times as long to recognise.

    It is for kernels that are called on every date. They put the names back.
    """
    return named[:]


def inlined(function: _Function) -> _Function:
    """Compile a small helper into the kernels that call it, from any file, as `@inlined`."""
    return cast(_Function, numba.njit(**_OPTIONS, **_HELPER_OPTIONS)(function))
