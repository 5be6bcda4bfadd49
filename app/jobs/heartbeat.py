"""A worker's sign of life, by which the others tell its death from an outage of the store."""

import math
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager

import redis

from app.jobs.records import JobStore
from app.store.failures import log_failure

_BEAT_SECONDS, _ALIVE_SECONDS = 1.0, 8.0
# After an outage, every living worker has reached the store again within this time.
_STEADY_SECONDS = 5.0


class Heartbeat:
    """Tells the store every second that this worker lives, and which units it has in hand."""

    def __init__(self, store: JobStore) -> None:
        self._store, self.name = store, uuid.uuid4().hex
        self._units: set[str] = set()
        self._lock = threading.Lock()
        self._unbroken_since, self._last = math.inf, -math.inf
        threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()

    @contextmanager
    def holding(self, job: str, unit: int) -> Iterator[int | None]:
        """Claim a unit. Yield how many workers died with it, or None if it is not ours to run."""
        claim = f"{job}:{unit}"
        with self._lock:
            delivered_again = claim in self._units
            self._units.add(claim)
        if delivered_again:
            yield None
            return
        try:
            now = time.monotonic()
            steady = (
                now - self._unbroken_since > _STEADY_SECONDS
                and now - self._last < 2 * _BEAT_SECONDS
            )
            yield self._store.claim(job, unit, self.name, steady, _ALIVE_SECONDS, self._in_hand())
        finally:
            with self._lock:
                self._units.remove(claim)

    def _in_hand(self) -> str:
        with self._lock:
            return " ".join(self._units)

    def _beat(self) -> None:
        while True:
            try:
                self._store.beat(self.name, _ALIVE_SECONDS, self._in_hand())
                if (now := time.monotonic()) - self._last > 2 * _BEAT_SECONDS:
                    self._unbroken_since = now
                self._last = now
            except redis.RedisError as error:
                log_failure(error)
            time.sleep(_BEAT_SECONDS)
