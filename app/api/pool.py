"""Where numerical work and file reading run, so that the event loop stays free."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from app.importers.reader.sheets import Weight
from app.isolation import run_isolated
from app.problems import Problem, invalid

_Result = TypeVar("_Result")

# Reading a larger file in a thread would hold the interpreter, and with it every quote.
_LARGEST_IN_THREAD = 300_000
# Small files have readers of their own, so that they never wait for a large one.
_LARGEST_SMALL, _SMALL_READERS = 5_000_000, 3
# A reader's limits: a start, and so much for each byte of the file as it is unpacked.
_READER_BYTES, _BYTES_PER_BYTE, _MOST_READER_BYTES = 2.5e8, 60, 4 * 2**30
_READER_SECONDS, _SECONDS_PER_BYTE = 30, 5e-6


class Pool:
    """A few threads, and a bounded line of requests that wait for them."""

    def __init__(self, threads: int, most_waiting: int) -> None:
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix="pricing")
        self._room, self.admitted = threads + most_waiting, 0
        self._small, self._large = asyncio.Semaphore(_SMALL_READERS), asyncio.Semaphore(1)

    async def run(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        """Run a function on one of the threads, or refuse if too many are waiting."""
        with self._place():
            return await asyncio.get_running_loop().run_in_executor(self._threads, work, *arguments)

    async def read(self, weight: Weight, work: Callable[..., _Result], *arguments: Any) -> _Result:
        """Run a function that reads a file.

        A large file gets its own process, and so does a packed one: a small one can claim any size.
        """
        if weight.bytes <= _LARGEST_IN_THREAD and not weight.packed:
            return await self.run(work, *arguments)
        memory = min(
            _READER_BYTES + _BYTES_PER_BYTE * weight.bytes + weight.reserved, _MOST_READER_BYTES
        )
        with self._place():
            async with self._small if weight.bytes <= _LARGEST_SMALL else self._large:
                seconds = _READER_SECONDS + _SECONDS_PER_BYTE * weight.bytes
                try:
                    return await asyncio.to_thread(
                        run_isolated, work, *arguments, seconds=seconds, memory=memory
                    )
                except (MemoryError, TimeoutError) as error:
                    what = "memory" if isinstance(error, MemoryError) else "time"
                    raise invalid(
                        "file",
                        f"Reading it took too much {what} for its size. A sheet may span too many "
                        "cells: delete the stray ones far from its table, or save it as CSV.",
                    ) from None

    def close(self) -> None:
        """Drop the work that has not started."""
        self._threads.shutdown(wait=False, cancel_futures=True)

    @contextmanager
    def _place(self) -> Iterator[None]:
        if self.admitted >= self._room:
            raise Problem(
                429,
                "Too many requests are waiting. Try again shortly.",
                headers={"Retry-After": "1"},
            )
        self.admitted += 1
        try:
            yield
        finally:
            self.admitted -= 1
