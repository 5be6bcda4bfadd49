"""One valuation runs on one thread. Its matrices are small, so more BLAS threads only slow it."""

import threading
from contextlib import ContextDecorator
from functools import cached_property
from typing import Any

import scipy.linalg.cython_blas  # noqa: F401 (SciPy's BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController


class _OneThread(ContextDecorator):
    """Hold BLAS to one thread while any valuation runs, then give the caller its setting back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running = 0
        self._limiter: Any = None

    @cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._running:
                self._limiter = self._controller.limit(limits=1, user_api="blas")
                self._let_go()
            self._running += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._running -= 1
            if not self._running:
                self._limiter.restore_original_limits()
                self._let_go()

    def _let_go(self) -> None:
        """Until the thread that set a limit leaves a `with`, threadpoolctl ignores all others."""
        with self._controller.limit():
            pass


one_thread = _OneThread()
