"""Spreading prices over the cores.

Much of a quick price is Python, which the threads of one process can only run in turn. So a price
that arrives during another goes to a helper process, if one is idle.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from app.api.helper import GONE, Helper
from app.pricing.service import PricingService
from app.schemas.answers import PriceAnswer
from app.schemas.requests import PriceRequest
from app.settings import CORES, Settings

_log = logging.getLogger(__name__)


class Overflow:
    """Prices here or in a helper. Helpers are added as the load calls for them, up to the cores."""

    def __init__(self, service: PricingService, settings: Settings) -> None:
        self._service, self._settings = service, settings
        self._most = min(CORES, settings.threads) - 1
        self._guard = threading.Condition()
        self._helpers: list[Helper] = []
        self._idle: list[Helper] = []
        self._here: list[PriceRequest] = []
        self._away: list[PriceRequest] = []
        self._growing = True

    def start(self) -> None:
        """Start a helper. The kernels must be compiled, so that it only loads them."""
        threading.Thread(target=self._add_helper, name="helper-start", daemon=True).start()

    def price(self, request: PriceRequest) -> PriceAnswer:
        """A value and its error."""
        with self._place(request) as helper:
            answer = self._ask(helper, request) if helper else None
            return answer or self._service.price(request)

    def close(self) -> None:
        """Stop the helpers."""
        with self._guard:
            self._most = 0
            for helper in self._helpers:
                helper.stop()

    @contextmanager
    def _place(self, request: PriceRequest) -> Iterator[Helper | None]:
        helper = None
        with self._guard:
            # Identical requests share one solve: here through the cache's lock, else by waiting.
            self._guard.wait_for(lambda: request not in self._away)
            if self._here and request not in self._here:
                if self._idle:
                    helper = self._idle.pop()
                elif not self._growing and len(self._helpers) < self._most:
                    self._growing = True
                    self.start()
            running = self._away if helper else self._here
            running.append(request)
        try:
            yield helper
        finally:
            with self._guard:
                running.remove(request)
                if helper in self._helpers:
                    self._idle.append(helper)
                self._guard.notify_all()

    def _ask(self, helper: Helper, request: PriceRequest) -> PriceAnswer | None:
        if self._service.cache:
            # The helper must find the grids of every quote that has been answered here.
            self._service.cache.flush()
        try:
            return helper.price(request)
        except GONE:
            self._drop(helper)
            return None

    def _add_helper(self) -> None:
        helper = None
        try:
            with self._guard:
                if len(self._helpers) >= self._most:
                    return
                helper = Helper()
                self._helpers.append(helper)
            helper.prepare(self._settings)
            with self._guard:
                self._idle.append(helper)
            _log.info("A pricing helper is ready")
        except GONE:
            self._drop(helper)
        finally:
            self._growing = False

    def _drop(self, helper: Helper | None) -> None:
        with self._guard:
            if self._most:
                _log.warning("A pricing helper died. Another starts when it is needed.")
            if helper:
                helper.stop()
                self._helpers.remove(helper)
