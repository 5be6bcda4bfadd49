"""Running one unit of a job. A unit may be delivered twice, but its outcome is written once."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import redis

from app.importers.named import FrozenTables
from app.jobs import kinds
from app.jobs.heartbeat import Heartbeat
from app.jobs.plan import Json
from app.jobs.records import JobStore, Record
from app.outcome import Outcome
from app.pricing.cache import RedisGridCache
from app.pricing.service import PricingService
from app.problems import REFUSALS, Problem, problem_of

_MOST_DEATHS = 3
# A long job goes to the back of the queue this often, so that short ones never wait for it.
_TURN_SECONDS = 0.5
_REPORT_SECONDS = 0.25

_NO_MEMORY = (
    "The worker ran out of memory. Choose a lower accuracy, or give the workers more memory."
)

_log = logging.getLogger(__name__)


class _InterruptedError(Exception):
    """The job was cancelled, or the worker is stopping."""


class Runner:
    """One worker process's way of running units."""

    def __init__(self, store: JobStore, cache: RedisGridCache | None, seconds: float) -> None:
        self._store, self._cache, self._seconds = store, cache, seconds
        self._heartbeat = Heartbeat(store)
        self.stopping = threading.Event()

    def run(self, job: str, unit: int) -> None:
        """Run a unit. If the store fails meanwhile, it stays to be done and is queued again."""
        record = self._store.find(job)
        with self._heartbeat.holding(job, unit) as deaths:
            if record and deaths is not None and (inputs := self._store.inputs(job, unit)):
                self._attempt(record, unit, inputs, deaths)

    def _attempt(
        self, record: Record, unit: int, inputs: tuple[Json, list[Json]], deaths: int
    ) -> None:
        store, job = self._store, record.id
        if deaths >= _MOST_DEATHS:
            detail = (
                f"{deaths} workers died while running this job, probably for lack of memory. "
                "Choose a lower accuracy, or give the workers more memory."
            )
            store.fail(job, Problem(500, detail, kind="worker-died"))
            return
        try:
            self._work(record, unit, *inputs)
        except _InterruptedError:
            store.release(job, unit, self._heartbeat.name)
        except REFUSALS as error:
            self._persist(store.fail, job, problem_of(error))
        except redis.RedisError:
            raise
        except MemoryError:
            _log.error("A worker ran out of memory", extra={"fields": {"job": job}})
            store.fail(job, Problem(500, _NO_MEMORY, kind="out-of-memory"))
        except Exception:
            _log.exception("A job failed", extra={"fields": {"job": job}})
            store.fail(
                job,
                Problem(500, "The job met a fault in the service. Report it with the job's id."),
            )

    def _work(self, record: Record, unit: int, shared: Json, pieces: list[Json]) -> None:
        store, kind, form = self._store, record.fields["kind"], record.row_format
        watch = self._watcher(record.id, reports=form is None)
        tables = FrozenTables(shared["tables"], store.sets_of(record.id))
        service = PricingService(tables, self._seconds, self._cache, watch)
        if form is None:
            self._persist(
                store.succeed,
                record.id,
                kinds.SINGLE[kind](shared, service).model_dump(mode="json"),
            )
            return
        outcomes: list[Outcome] = []
        deadline, done = time.monotonic() + _TURN_SECONDS, 0
        while done < len(pieces) and (not done or time.monotonic() < deadline):
            outcomes += kinds.TABULAR[kind](shared, pieces[done], service)
            done += 1
        following = unit + done if done < len(pieces) else None
        self._persist(store.commit, record, unit, following, outcomes)

    def _watcher(self, job: str, *, reports: bool) -> Callable[[int, int], None]:
        due = time.monotonic() + _REPORT_SECONDS

        def watch(done: int, total: int) -> None:
            nonlocal due
            if self.stopping.is_set():
                raise _InterruptedError
            if time.monotonic() < due:
                return
            wanted, pause = True, 20 * _REPORT_SECONDS
            with suppress(redis.RedisError):
                if reports:
                    wanted = self._store.report(job, min(done, total - 1), total)
                else:
                    wanted = bool((record := self._store.find(job)) and record.is_open)
                pause = _REPORT_SECONDS
            due = time.monotonic() + pause
            if not wanted:
                raise _InterruptedError

        return watch

    def _persist(self, write: Callable[..., None], *arguments: Any) -> None:
        """Keep a finished outcome until the store is back."""
        while True:
            try:
                write(*arguments)
            except (redis.ConnectionError, redis.TimeoutError):
                if self.stopping.wait(0.5):
                    raise
            else:
                return
