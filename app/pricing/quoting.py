"""The routes that answer at once, held to a limit of processor time and of memory.

Light work runs on the caller's thread, where the engine looks at the clock between dates. A solve
whose estimate is large could overrun within one date, so the request starts again in a process of
its own, which can be killed. The cache spares it the solves that are done.
"""

import threading
import time
from dataclasses import replace
from typing import Any

import engine
from app.importers.named import Catalogue
from app.isolation import PATIENCE, AbandonedError, busy, run_isolated
from app.pricing.cache import RedisGridCache
from app.pricing.service import ANSWERED, PricingService
from app.problems import invalid
from app.schemas.requests import PriceRequest
from app.settings import Settings
from engine.errors import OutOfMemoryError, OutOfTimeError

_LIGHT_SECONDS, _LIGHT_BYTES = 0.5, 1e8
# A process that cannot reach the end of a date is killed at this multiple of the time limit.
_KILLED_AT = 1.5
# What a process holds before it starts to solve.
_PROCESS_BYTES = 3e8


class _HeavySolveError(Exception):
    """The next solve is too large for this process."""


def _refuse_heavy(seconds: float, memory: float) -> None:
    if seconds > _LIGHT_SECONDS or memory > _LIGHT_BYTES:
        raise _HeavySolveError


def light_only(service: PricingService) -> PricingService:
    """The service for one request that starts now. It raises before any heavy solve."""
    return replace(service, deadline=time.thread_time() + service.seconds, on_solve=_refuse_heavy)


def quote(
    service: PricingService,
    settings: Settings,
    route: str,
    request: PriceRequest,
    abandoned: threading.Event,
) -> Any:
    """One route's answer. The work stops once it is `abandoned`."""

    patience = time.monotonic() + PATIENCE * service.seconds

    def watch(*_: int) -> None:
        if abandoned.is_set():
            raise AbandonedError
        if time.monotonic() > patience:
            raise busy()

    watch()
    service = replace(light_only(service), on_progress=watch)
    try:
        return _answer(service, route, request)
    except _HeavySolveError:
        assert service.cache is not None
        assert service.deadline is not None
        service.cache.flush()
        left = service.deadline - time.thread_time()
    try:
        return run_isolated(
            _answer_alone,
            *(settings, route, request, left),
            seconds=max(left, 0.0) + (_KILLED_AT - 1) * service.seconds,
            memory=max(service.memory - _PROCESS_BYTES, _LIGHT_BYTES),
            abandoned=abandoned,
        )
    except TimeoutError:
        raise _pointing_to_a_job(OutOfTimeError(), route) from None
    except MemoryError:
        raise OutOfMemoryError from None


def quoting_service(
    settings: Settings, tables: Catalogue, cache: RedisGridCache, **parts: Any
) -> PricingService:
    """The service behind those routes, in any process."""
    memory = 1e6 * settings.quote_megabytes
    return PricingService(tables, settings.quote_seconds, cache, memory=memory, **parts)


def _answer_alone(settings: Settings, route: str, request: PriceRequest, seconds: float) -> Any:
    deadline = time.thread_time() + seconds
    cache = RedisGridCache(str(settings.cache_url), settings.cache_seconds)
    service = quoting_service(settings, Catalogue(settings.tables_dir), cache, deadline=deadline)
    answer = _answer(service, route, request)
    cache.flush()
    return answer


def _answer(service: PricingService, route: str, request: PriceRequest) -> Any:
    try:
        return ANSWERED[route][1](service, request)
    except engine.TooHeavyError as error:
        raise (_pointing_to_a_job(error, route) if error.more_time_helps else error) from None


def _pointing_to_a_job(error: engine.TooHeavyError, route: str) -> Exception:
    return invalid(error.field, f"{error.message} Or send it as a job, to /v1/jobs/{route}.")
