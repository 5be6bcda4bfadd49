"""Products that are quoted again and again, kept ready to be read on the event loop.

Resolving a request, fetching its grids and waking a thread each take longer than the reading.
"""

import threading
from typing import NamedTuple

import numpy as np
import redis
from cachetools import LRUCache

import engine
from app.pricing.cache import KEY_PREFIX, TIMEOUT_SECONDS, encode
from app.schemas.answers import PriceAnswer
from app.schemas.contract import Named
from app.schemas.requests import PriceRequest
from app.store.connections import connect_async
from engine.requote import Requoter
from engine.valuation import Quote

_MOST_BYTES = 100e6


class _Regular(NamedTuple):
    requoter: Requoter
    key: str
    ones: int
    """How many bits of its entry in the cache are set."""


class Regulars:
    """A product is ready from its first cached quote on, while the cache holds its entry."""

    def __init__(self, cache_url: str, *, names_can_change: bool) -> None:
        self._client = connect_async(cache_url, TIMEOUT_SECONDS)
        self._names_can_change, self._guard = names_can_change, threading.Lock()
        self._ready: LRUCache[str, _Regular] = LRUCache(
            _MOST_BYTES, lambda own: own.requoter.memory
        )

    def offer(self, request: PriceRequest, quote: Quote) -> None:
        """Keep a quote's product, if it suits. Any thread may call this."""
        tables = request.market.curve, request.policyholder.mortality
        if self._names_can_change and any(isinstance(table, Named) for table in tables):
            return
        if Requoter.suits(quote):
            key = quote.ladder.key
            entry = np.frombuffer(encode(key, quote.reading.grids), np.uint64)
            regular = _Regular(Requoter(quote), key, int(np.bitwise_count(entry).sum()))
            with self._guard:
                self._ready[_product(request)] = regular

    async def price(self, request: PriceRequest) -> PriceAnswer | None:
        """The answer, or None if it must be found in the usual way."""
        product = _product(request)
        with self._guard:
            regular = self._ready.get(product)
        if regular is None:
            return None
        state = engine.State(**request.state.fields()) if request.state else None
        valuation = regular.requoter.price(request.contract.premium, state)
        if valuation is None:
            return None
        if not await self._is_cached(regular):
            with self._guard:
                self._ready.pop(product, None)
            return None
        return PriceAnswer.model_validate(valuation)

    async def close(self) -> None:
        """Let go of the server."""
        await self._client.aclose()

    async def _is_cached(self, regular: _Regular) -> bool:
        """Counting bits is quicker than fetching, and also puts off the entry's eviction.

        No value rests on it: the grids here are right whatever the server holds.
        """
        try:
            return bool(await self._client.bitcount(KEY_PREFIX + regular.key) == regular.ones)
        except redis.RedisError:
            return False


def _product(request: PriceRequest) -> str:
    """All of a request but its three amounts."""
    return request.model_dump_json(
        exclude={"contract": {"premium"}, "state": {"account_value", "benefit_base"}}
    )
