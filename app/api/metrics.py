"""Prometheus metrics of one API process."""

import redis
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from app.api.pool import Pool
from app.jobs.records import JobStore
from app.pricing.cache import RedisGridCache
from app.store.failures import log_failure

_BUCKETS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, 30)


class Metrics:
    """Labels come from routes and statuses, never from what a caller sent."""

    def __init__(self, pool: Pool, cache: RedisGridCache, jobs: JobStore) -> None:
        registry = self._registry = CollectorRegistry()
        self._jobs = jobs
        ProcessCollector(registry=registry)
        self.requests = Counter(
            "gmwb_requests", "Requests answered.", ["route", "status"], registry=registry
        )
        self.seconds = Histogram(
            "gmwb_request_seconds",
            "Time to answer.",
            ["route"],
            buckets=_BUCKETS,
            registry=registry,
        )
        self.quotes = Counter("gmwb_quotes", "Prices given.", ["cached"], registry=registry)
        self.submitted = Counter("gmwb_jobs_submitted", "Jobs stored.", ["kind"], registry=registry)
        self._open = Gauge("gmwb_jobs_open", "Jobs queued or running.", registry=registry)
        self._store_up = Gauge(
            "gmwb_job_store_up", "1 if the job store takes writes.", registry=registry
        )
        admitted = Gauge(
            "gmwb_requests_admitted", "Requests computing or waiting to.", registry=registry
        )
        admitted.set_function(lambda: pool.admitted)
        cache_up = Gauge(
            "gmwb_cache_up", "1 if the cache answered when last asked.", registry=registry
        )
        cache_up.set_function(lambda: not cache.unreachable)

    def text(self) -> bytes:
        """The metrics in Prometheus's text format."""
        try:
            self._open.set(len(self._jobs.open_jobs()))
            self._jobs.check_writable()
            self._store_up.set(1)
        except redis.RedisError as error:
            log_failure(error)
            self._store_up.set(0)
        return generate_latest(self._registry)
