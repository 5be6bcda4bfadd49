"""This process's cache of prepared pricers.

Resolving a request, laying out its meshes and fetching its grids each take longer than reading a
price off them. So a request that differs from an earlier one only in its amounts skips all three.
"""

import threading
from typing import NamedTuple

from cachetools import LRUCache

import engine
from app.schemas.requests import PriceRequest
from engine.solver.prepared import PreparedPricer

_MOST_BYTES, _LARGEST_BYTES = 128e6, 32e6
# Other amounts can need other meshes, so a product keeps several pricers.
_KEPT_EACH = 3


class Prepared(NamedTuple):
    """A prepared pricer, and the case that it was prepared from."""

    case: engine.Case
    pricer: PreparedPricer


class PreparedPricers:
    """The pricers used most recently, by request. Any thread may use it."""

    def __init__(self, *, names_can_change: bool) -> None:
        """`names_can_change` is true if named tables are read from files."""
        self._names_can_change, self._guard = names_can_change, threading.Lock()
        self._kept: LRUCache[str, list[Prepared]] = LRUCache(
            _MOST_BYTES, lambda kept: sum(prepared.pricer.memory for prepared in kept)
        )

    def get(self, request: PriceRequest) -> list[Prepared]:
        """The pricers of the last requests that differed from this one only in their amounts."""
        key = request.without_amounts()
        with self._guard:
            return self._kept.get(key, [])

    def keep(self, request: PriceRequest, prepared: Prepared) -> None:
        """Keep a pricer, if it is small and quick enough to be read on the event loop."""
        if self._names_can_change and request.has_names():
            return
        if prepared.pricer.is_quick and prepared.pricer.memory < _LARGEST_BYTES:
            key = request.without_amounts()
            with self._guard:
                self._kept[key] = [prepared, *self._kept.get(key, [])][:_KEPT_EACH]
