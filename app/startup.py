"""Starting a process quickly."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading() -> Iterator[None]:
    """For imports and the kernels. Their objects last, so no collection need walk them again."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
