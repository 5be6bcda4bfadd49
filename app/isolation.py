"""Running one function in a process of its own, within limits of processor time and memory."""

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
from app.problems import REFUSALS, Problem, problem_of

_Result = TypeVar("_Result")

PATIENCE = 6
"""Work is given up for lack of cores once it has taken so many times its processor time limit."""

_POLL_SECONDS = 0.05
# The first start loads the whole program.
_START_SECONDS = 30

_log = logging.getLogger(__name__)
_starter = ThreadPoolExecutor(1, thread_name_prefix="isolation")


class AbandonedError(Exception):
    """Nobody waits for the answer any more."""


def busy() -> Problem:
    """The answer to work that got too little of the processor. It may succeed later."""
    detail = "The machine is too busy to finish this now. Try again shortly."
    return Problem(503, detail, kind="busy", headers={"Retry-After": "10"})


def run_isolated(
    work: Callable[..., _Result],
    *arguments: Any,
    seconds: float,
    memory: float,
    abandoned: threading.Event | None = None,
) -> _Result:
    """The function's result, or past a limit `TimeoutError` or `MemoryError`.

    `seconds` are of processor time. `memory` is in bytes, and is enforced only on Linux.
    """
    context: Any = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
    if sys.platform == "linux":
        context.set_forkserver_preload(["app.api.application"])
    answers, sender = context.Pipe(duplex=False)
    process = context.Process(
        target=_run, args=(sender, seconds, memory, work, arguments), daemon=True
    )
    deadline = time.monotonic() + _START_SECONDS + PATIENCE * seconds
    started = _starter.submit(_start, process, sender)
    try:
        while not answers.poll(_POLL_SECONDS):
            if abandoned and abandoned.is_set():
                raise AbandonedError
            if time.monotonic() > deadline:
                raise busy()
        failure, result = answers.recv()
    except EOFError:
        started.result()
        process.join()
        if sys.platform != "win32" and process.exitcode == -signal.SIGPROF:
            raise TimeoutError from None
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
    seconds: float,
    memory: float,
    work: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> None:
    configure_logs("warning")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        # Each signal ends the process. If the parent is killed, nothing else would.
        signal.setitimer(signal.ITIMER_PROF, seconds)
        signal.alarm(int(_START_SECONDS + PATIENCE * seconds) + 5)
    if sys.platform == "linux":
        import resource  # noqa: PLC0415 (Windows has none)

        os.nice(2)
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
