"""What the routes share."""

import threading
from collections.abc import Callable

from fastapi import Request

from app.api.metrics import Metrics
from app.api.pool import Pool
from app.importers.named import Catalogue
from app.jobs.records import JobStore
from app.pricing.cache import RedisGridCache
from app.pricing.prepared import PreparedPricers
from app.pricing.processes import ProcessPool
from app.pricing.quoting import quoting_service
from app.settings import Settings
from app.store.scenario_sets import OwnedSets


class Context:
    """One API process's services."""

    def __init__(self, settings: Settings, on_ready: Callable[[], None]) -> None:
        assert settings.redis_url is not None
        assert settings.cache_url is not None
        self.settings, self.catalogue = settings, Catalogue(settings.tables_dir)
        self.cache = RedisGridCache(settings.cache_url, settings.cache_seconds)
        self.processes = ProcessPool(self.cache, settings)
        pricers = PreparedPricers(names_can_change=bool(settings.tables_dir))
        self.quotes = quoting_service(
            settings, self.catalogue, self.cache, pricers=pricers, processes=self.processes
        )
        self.jobs = JobStore(settings.redis_url, settings)
        self.pool = Pool(settings.threads, settings.max_waiting_requests)
        self.metrics = Metrics(self.pool, self.cache, self.jobs)
        self.ready, self.on_ready = threading.Event(), on_ready


def context_of(request: Request) -> Context:
    """The context of the application that a request reached."""
    context: Context = request.app.state.context
    return context


def sets_of(request: Request) -> OwnedSets:
    """The caller's scenario sets."""
    return OwnedSets(str(context_of(request).settings.redis_url), request.state.owner)


def tables_of(request: Request) -> Catalogue:
    """All that the caller can name."""
    return context_of(request).catalogue.with_sets(sets_of(request))
