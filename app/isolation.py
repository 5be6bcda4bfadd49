"""Running one function in a process of its own, within a real time and memory limit."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

from app.logs import configure_logs
from app.problems import REFUSALS, problem_of

_Result = TypeVar("_Result")

_POLL_SECONDS = 0.05

_log = logging.getLogger(__name__)
_starter = ThreadPoolExecutor(1, thread_name_prefix="isolation")


class AbandonedError(Exception):
    """Nobody waits for the answer any more."""


def run_isolated(
    work: Callable[..., _Result],
    *arguments: Any,
    deadline: float,
    memory: float,
    abandoned: threading.Event | None = None,
) -> _Result:
    """The function's result, or past a limit `TimeoutError` or `MemoryError`.

    `deadline` is a `time.monotonic()`. `memory` is in bytes, and is enforced only on Linux.
    """
    context: Any = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
    if sys.platform == "linux":
        context.set_forkserver_preload(["app.api.application"])
    answers, sender = context.Pipe(duplex=False)
    process = context.Process(
        target=_run, args=(sender, deadline, memory, work, arguments), daemon=True
    )
    # The first start loads the whole program, which must not hold the caller past the deadline.
    started = _starter.submit(_start, process, sender)
    try:
        while not answers.poll(_POLL_SECONDS):
            if abandoned and abandoned.is_set():
                raise AbandonedError
            if time.monotonic() > deadline:
                raise TimeoutError
        failure, result = answers.recv()
    except EOFError:
        started.result()
        # Compiled code that is refused memory aborts, and so does the system's killer.
        raise MemoryError from None
    finally:
        answers.close()
        started.add_done_callback(lambda _: _stop(process))
    if failure:
        raise failure
    answer: _Result = result
    return answer


def _start(process: Any, sender: Connection) -> None:
    with sender:
        process.start()


def _stop(process: Any) -> None:
    if process.pid:
        process.kill()
        process.join()


def _run(
    answers: Connection,
    deadline: float,
    memory: float,
    work: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> None:
    configure_logs("warning")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        import resource  # noqa: PLC0415 (Windows has none)

        os.nice(2)
        # If the parent is killed, nothing else would end this process.
        signal.alarm(max(int(deadline - time.monotonic()), 0) + 5)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError):
            mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (mapped + int(memory),) * 2)
    failure: BaseException | None = None
    result = None
    try:
        result = work(*arguments)
    except REFUSALS as error:
        # Of the refusals, only a `Problem` is sure to cross between processes.
        failure = problem_of(error)
    except MemoryError:
        failure = MemoryError()
    except Exception:
        _log.exception("Isolated work failed")
        failure = RuntimeError("Isolated work failed")
    answers.send((failure, result))
