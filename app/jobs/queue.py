"""Delivering units to workers, on pydocket. No other module imports it.

Only a few units of each job are queued at a time, so a new job waits for those and not for a
million policies. Each worker tops the queue up from the records, which also mends any crash.
"""

import asyncio
import time
from contextlib import suppress
from datetime import timedelta

import redis
from docket import Docket, Worker

from app.jobs.records import JobStore
from app.jobs.runner import Runner
from app.problems import Problem
from app.store.connections import met_a_replica
from app.store.failures import log_failure

_LEASE = timedelta(seconds=10)
_RECONCILE_SECONDS = 3.0
_STORE_FAILURES = (redis.RedisError, OSError, Problem)


class Queue:
    """One worker's end of the queue. It runs one unit at a time, in a thread."""

    def __init__(self, url: str, store: JobStore, runner: Runner) -> None:
        self._url, self._store, self._runner = url, store, runner
        self._window = 3

    async def serve(self) -> None:
        """Work until cancelled, through any outage of the store."""
        while True:
            try:
                await self._serve_connected()
            except* _STORE_FAILURES as failures:
                log_failure(failures)
                await asyncio.sleep(1)

    async def _serve_connected(self) -> None:
        async with Docket(name="gmwb:queue", url=self._url, execution_ttl=timedelta(0)) as docket:

            async def run_unit(job: str, unit: int) -> None:
                with suppress(*_STORE_FAILURES):
                    await asyncio.to_thread(self._runner.run, job, unit)
                    await self._feed(docket, job)

            docket.register(run_unit)
            worker = Worker(
                docket,
                concurrency=1,
                redelivery_timeout=_LEASE,
                reconnection_delay=timedelta(seconds=1),
                scheduling_resolution=timedelta(seconds=5),
                schedule_automatic_tasks=False,
            )
            async with worker, asyncio.TaskGroup() as tasks:
                tasks.create_task(worker.run_forever())
                tasks.create_task(self._reconcile(docket))

    async def _reconcile(self, docket: Docket) -> None:
        due = 0.0
        while True:
            try:
                if time.monotonic() >= due:
                    self._window = 1 + 2 * max(len(await docket.workers()), 1)
                    for job in await asyncio.to_thread(self._store.open_jobs):
                        with suppress(Problem):
                            await self._feed(docket, job)
                    await asyncio.to_thread(self._store.sweep_sets)
                    due = time.monotonic() + _RECONCILE_SECONDS
                if news := await asyncio.to_thread(self._store.await_news, 0.5):
                    await self._feed(docket, news)
            except _STORE_FAILURES as failure:
                if met_a_replica(failure):
                    raise  # pydocket would keep its connections, so `serve` starts it anew
                await asyncio.sleep(0.5)

    async def _feed(self, docket: Docket, job: str) -> None:
        """Queue a job's next units. One that is already queued or running is left as it is."""
        units = await asyncio.to_thread(self._store.next_units, job, self._window)
        for unit in units:
            await docket.add("run_unit", key=f"{job}:{unit}")(job, unit)
        if not units:
            await asyncio.to_thread(self._store.conclude, job)
