"""The process pool, which spreads prices over the cores.

Much of a quick price is Python, which the threads of one process can only run in turn. So a price
that arrives during another goes to a pricing process, if one is idle.
"""

import logging
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from app.pricing.cache import RedisGridCache
from app.schemas.answers import PriceAnswer
from app.schemas.requests import PriceRequest
from app.settings import CORES, Settings

_log = logging.getLogger(__name__)

GONE = (EOFError, OSError, pickle.UnpicklingError)
"""What either end meets once the other has died."""


class _Process:
    """The parent's end of a pricing process."""

    def __init__(self) -> None:
        # In its own session it is spared Ctrl-C, and can finish the quote in hand.
        self._process = subprocess.Popen(
            [sys.executable, "-m", "app.pricing.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )

    def prepare(self, settings: Settings) -> None:
        """Wait until its kernels are loaded."""
        self._ask(settings)

    def price(self, request: PriceRequest) -> PriceAnswer | None:
        """The answer, with its grids in the cache. None if the request was refused or failed."""
        answer: PriceAnswer | None = self._ask(request)
        return answer

    def stop(self) -> None:
        """End the process. It holds nothing that could be lost."""
        self._process.kill()
        self._process.wait()

    def _ask(self, message: object) -> Any:
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        send(self._process.stdin, message)
        return pickle.load(self._process.stdout)


def send(stream: IO[bytes], message: object) -> None:
    """Write to the other end. Only the two ends of these pipes read what is pickled here."""
    stream.write(pickle.dumps(message))
    stream.flush()


class ProcessPool:
    """Processes are added as the load calls for them, up to one for each further core."""

    def __init__(self, cache: RedisGridCache, settings: Settings) -> None:
        self._cache, self._settings = cache, settings
        self._most = min(CORES, settings.threads) - 1
        self._guard = threading.Condition()
        self._processes: list[_Process] = []
        self._idle: list[_Process] = []
        self._here: list[PriceRequest] = []
        self._away: list[PriceRequest] = []
        self._growing = True

    def start(self) -> None:
        """Start a process. The kernels must be compiled, so that it only loads them."""
        threading.Thread(target=self._add_process, name="process-start", daemon=True).start()

    def price(self, request: PriceRequest, here: Callable[[], PriceAnswer]) -> PriceAnswer:
        """Price in an idle process if this one is busy, and otherwise by calling `here`."""
        with self._place(request) as process:
            answer = self._ask(process, request) if process else None
            return answer or here()

    def close(self) -> None:
        """Stop the processes."""
        with self._guard:
            self._most = 0
            for process in self._processes:
                process.stop()

    @contextmanager
    def _place(self, request: PriceRequest) -> Iterator[_Process | None]:
        process = None
        with self._guard:
            # Identical requests share one solve: here through the cache's lock, else by waiting.
            self._guard.wait_for(lambda: request not in self._away)
            if self._here and request not in self._here:
                if self._idle:
                    process = self._idle.pop()
                elif not self._growing and len(self._processes) < self._most:
                    self._growing = True
                    self.start()
            running = self._away if process else self._here
            running.append(request)
        try:
            yield process
        finally:
            with self._guard:
                running.remove(request)
                if process in self._processes:
                    self._idle.append(process)
                self._guard.notify_all()

    def _ask(self, process: _Process, request: PriceRequest) -> PriceAnswer | None:
        # The process must find the grids of every quote that has been answered here.
        self._cache.flush()
        try:
            return process.price(request)
        except GONE:
            self._drop(process)
            return None

    def _add_process(self) -> None:
        process = None
        try:
            with self._guard:
                if len(self._processes) >= self._most:
                    return
                process = _Process()
                self._processes.append(process)
            process.prepare(self._settings)
            with self._guard:
                self._idle.append(process)
            _log.info("A pricing process is ready")
        except GONE:
            self._drop(process)
        finally:
            self._growing = False

    def _drop(self, process: _Process | None) -> None:
        with self._guard:
            if self._most:
                _log.warning("A pricing process died. Another starts when it is needed.")
            if process:
                process.stop()
                self._processes.remove(process)
