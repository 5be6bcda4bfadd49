"""Starting a process quickly."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading() -> Iterator[None]:
    """Pause the garbage collector during imports, and exempt their lasting objects from it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
