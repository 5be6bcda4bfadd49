"""numba's cache of compiled kernels, made to survive a damaged, full or read-only folder."""

import atexit
import logging
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core import caching

_log = logging.getLogger(__name__)
_FunctionCache: Any = caching.FunctionCache


@cache
def _announce() -> None:
    _log.info("Compiling the kernels. This happens once, and takes a minute or two.")


class _Cache(_FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            loaded = super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise anything.
            _log.warning("A file in %s is damaged, and is compiled again.", self.cache_path)
            loaded = None
            with suppress(OSError):
                self.flush()
        if loaded is None:
            _announce()
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # The kernel works all the same.
            _log.warning("A compiled kernel could not be saved in %s.", self.cache_path)


def disk_cache(function: Callable[..., Any]) -> Any:
    """The cache of one kernel. If numba finds no folder to write in, it is a temporary one."""
    try:
        return _Cache(function)
    except RuntimeError:
        folder = tempfile.mkdtemp(prefix="gmwb-kernels-")
    _log.warning(
        "No folder for compiled kernels is writable, so each start compiles. Set NUMBA_CACHE_DIR."
    )
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    # The processes that this one starts then load what it has compiled.
    os.environ["NUMBA_CACHE_DIR"] = folder
    numba.config.reload_config()  # type: ignore[no-untyped-call]
    return _Cache(function)
