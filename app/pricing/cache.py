"""Value grids in Redis. Losing the cache costs only time.

An entry is a CRC-32 of its key and all that follows, the number of grids (both of 32 bits), each
grid's three lengths (of 64), and then the grids as doubles. All are little-endian.
"""

import logging
import math
import struct
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from weakref import WeakValueDictionary

import numpy as np
import redis
from cachetools import LRUCache

from app.store.connections import connect, connect_async, leave_a_replica
from engine.arrays import Floats

KEY_PREFIX = "gmwb:grid:1:"
_TIMEOUT_SECONDS = 0.3

# After a failure the server is left alone this long, so that only one quote waits for it.
_REST_SECONDS = 2.0
_LARGEST_ENTRY, _MOST_UNWRITTEN = 32_000_000, 128_000_000

_MOST_KEYS_REMEMBERED = 10_000

_log = logging.getLogger(__name__)


def encode(key: str, grids: Sequence[Floats]) -> bytes:
    """The entry for some grids."""
    lengths = [length for grid in grids for length in grid.shape]
    header = struct.pack(f"<I{len(lengths)}Q", len(grids), *lengths)
    body = b"".join([header, *(grid.astype("<f8", copy=False).tobytes() for grid in grids)])
    return struct.pack("<I", zlib.crc32(body, zlib.crc32(key.encode()))) + body


def decode(key: str, entry: bytes) -> list[Floats]:
    """The grids of an entry, or none if it is damaged."""
    try:
        checksum, count = struct.unpack_from("<II", entry)
        if checksum != zlib.crc32(memoryview(entry)[4:], zlib.crc32(key.encode())):
            return []
        grids, offset = [], 8 + 24 * count
        for index in range(count):
            shape = struct.unpack_from("<3Q", entry, 8 + 24 * index)
            grids.append(np.frombuffer(entry, "<f8", math.prod(shape), offset).reshape(shape))
            offset += grids[-1].nbytes
    except (struct.error, ValueError, OverflowError):
        return []
    return grids


class RedisGridCache:
    """Lends grids to one valuation at a time, so that identical requests share one solve."""

    def __init__(self, url: str, lifetime_seconds: int) -> None:
        self._client, self._lifetime = connect(url, _TIMEOUT_SECONDS), lifetime_seconds
        self._writer = ThreadPoolExecutor(1, thread_name_prefix="cache-writer")
        self._guard = threading.Lock()
        self._locks: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
        self._unwritten: dict[str, list[Floats]] = {}
        self._failed_at = -math.inf
        self._loop_client = connect_async(url, _TIMEOUT_SECONDS)
        self._bits_set: LRUCache[str, int] = LRUCache(_MOST_KEYS_REMEMBERED)

    @property
    def unreachable(self) -> bool:
        """Whether the last attempt to reach the server failed."""
        return self._failed_at > -math.inf

    @contextmanager
    def entry(self, key: str) -> Iterator[list[Floats]]:
        """The grids under a key. Any that are added are written after the answer has left."""
        with self._guard:
            lock = self._locks.setdefault(key, threading.Lock())
        with lock:
            loaded = self._unwritten.get(key) or self._load(key)
            grids = list(loaded)
            yield grids
            if list(map(id, grids)) != list(map(id, loaded)):
                self._save(key, grids)

    async def holds(self, key: str) -> bool:
        """Whether an entry is still as this process last read or wrote it. For the event loop.

        Counting its set bits is quicker than fetching it, and also puts off its eviction.
        """
        with self._guard:
            unwritten, bits = key in self._unwritten, self._bits_set.get(key)
        if self.unreachable or unwritten:
            return not self.unreachable
        try:
            return bool(await self._loop_client.bitcount(KEY_PREFIX + key) == bits)
        except redis.RedisError:
            return False

    def flush(self) -> None:
        """Wait for the writes that are under way, so that other processes see them."""
        if self._unwritten:
            self._writer.submit(lambda: None).result()

    async def close(self) -> None:
        """Finish the writes that are waiting, and let go of the server."""
        self._writer.shutdown()
        self._client.close()
        await self._loop_client.aclose()

    def _load(self, key: str) -> list[Floats]:
        entry = None
        if not self._resting():
            with self._attempt():
                entry = self._client.get(KEY_PREFIX + key)
        if not isinstance(entry, bytes) or not (grids := decode(key, entry)):
            return []
        self._remember(key, entry)
        return grids

    def _remember(self, key: str, entry: bytes) -> None:
        bits = int(np.bitwise_count(np.frombuffer(entry, np.uint64, len(entry) // 8)).sum())
        with self._guard:
            self._bits_set[key] = bits

    def _save(self, key: str, grids: list[Floats]) -> None:
        with self._guard:
            waiting = sum(grid.nbytes for entry in self._unwritten.values() for grid in entry)
            if sum(grid.nbytes for grid in grids) > _LARGEST_ENTRY or waiting > _MOST_UNWRITTEN:
                return
            self._unwritten[key] = grids
        self._writer.submit(self._write, key, grids)

    def _write(self, key: str, grids: list[Floats]) -> None:
        if not self._resting():
            with self._attempt():
                entry = encode(key, grids)
                self._client.set(KEY_PREFIX + key, entry, ex=self._lifetime)
                self._remember(key, entry)
        with self._guard:
            if self._unwritten.get(key) is grids:
                del self._unwritten[key]

    def _resting(self) -> bool:
        return time.monotonic() < self._failed_at + _REST_SECONDS

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except redis.ResponseError as error:
            # The server is up, but full or a replica, or the key holds something else: a miss.
            leave_a_replica(error)
        except redis.RedisError:
            if not self.unreachable:
                _log.warning("The grid cache is unreachable. Quotes are solved afresh.")
            self._failed_at = time.monotonic()
            return
        self._failed_at = -math.inf
