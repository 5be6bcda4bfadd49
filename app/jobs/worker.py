"""A worker process."""

import asyncio
import logging
import os
import signal
import sys
import threading
from contextlib import suppress

import engine
from app.jobs.queue import Queue
from app.jobs.records import JobStore
from app.jobs.runner import Runner
from app.pricing.cache import RedisGridCache
from app.settings import Settings
from engine.threads import one_thread

# Workers yield the cores to quotes, but not so far that a busy machine starves them.
_NICENESS = 4
_STOP_SECONDS = 5

_log = logging.getLogger(__name__)


@one_thread
def work(settings: Settings, redis_url: str, *, attached: bool) -> None:
    """Run jobs until told to stop. An `attached` worker also stops when its input closes."""
    if attached:
        threading.Thread(target=_stop_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    engine.warm_up()
    store = JobStore(redis_url, settings)
    cache = (
        RedisGridCache(settings.cache_url, settings.cache_seconds) if settings.cache_url else None
    )
    runner = Runner(store, cache, settings.job_seconds)
    _log.info("The worker is ready", extra={"fields": {"pid": os.getpid()}})
    asyncio.run(_serve(Queue(redis_url, store, runner), runner))


async def _serve(queue: Queue, runner: Runner) -> None:
    serving, loop = asyncio.create_task(queue.serve()), asyncio.get_running_loop()

    def stop(*_: object) -> None:
        if runner.stopping.is_set():
            return
        runner.stopping.set()
        loop.call_soon_threadsafe(serving.cancel)
        # A frozen store must not keep the process alive. Its unit is delivered again.
        timer = threading.Timer(_STOP_SECONDS, os._exit, [0])
        timer.daemon = True
        timer.start()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    with suppress(asyncio.CancelledError):
        await serving


def _stop_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
