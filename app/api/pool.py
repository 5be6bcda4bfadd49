"""Where numerical work and file reading run, so that the event loop stays free."""

import asyncio
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.context import BaseContext
from pathlib import Path
from typing import Any, TypeVar

from app.problems import REFUSALS, Problem, invalid, problem_of

_Result = TypeVar("_Result")

# Reading a larger file in a thread would hold the interpreter, and with it every quote.
_LARGEST_IN_THREAD = 300_000
_READER_BYTES = 4 * 2**30


class Pool:
    """A few threads, and a bounded line of requests that wait for them."""

    def __init__(self, threads: int, most_waiting: int) -> None:
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix="pricing")
        self._room, self._reader = threads + most_waiting, asyncio.Semaphore(1)
        self.admitted = 0

    async def run(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        """Run a function on one of the threads, or refuse if too many are waiting."""
        with self._place():
            return await asyncio.get_running_loop().run_in_executor(self._threads, work, *arguments)

    async def read(
        self, size: int, workbook: bool, work: Callable[..., _Result], *arguments: Any
    ) -> _Result:
        """Run a function that reads a file.

        A large file gets its own process, and so does a workbook: a small one can claim any size.
        """
        if size <= _LARGEST_IN_THREAD and not workbook:
            return await self.run(work, *arguments)
        with self._place():
            async with self._reader:
                process = ProcessPoolExecutor(1, _reader_context(), _limit_memory)
                try:
                    outcome = await asyncio.wrap_future(process.submit(_outcome, work, *arguments))
                except (BrokenProcessPool, MemoryError):
                    raise invalid(
                        "file", "Reading it took too much memory. Split it, or save it as CSV."
                    ) from None
                finally:
                    process.shutdown(wait=False)
        if isinstance(outcome, Problem):
            raise outcome
        return outcome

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


def _reader_context() -> BaseContext:
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["app.api.books", "app.api.tables"])
    return context


def _limit_memory() -> None:
    if sys.platform == "linux":
        import resource  # noqa: PLC0415 (Windows has none)

        os.nice(5)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError):
            mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (mapped + _READER_BYTES,) * 2)


def _outcome(work: Callable[..., _Result], *arguments: Any) -> _Result | Problem:
    """Of the refusals, only a `Problem` is sure to cross between processes."""
    try:
        return work(*arguments)
    except REFUSALS as error:
        return problem_of(error)
