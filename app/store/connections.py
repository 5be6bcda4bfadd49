"""Clients that give up quickly, so that a frozen server holds nobody up."""

import re
from contextlib import suppress
from typing import Any
from weakref import WeakSet

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.retry import Retry

LOWEST_VERSION = (6, 2)

_pools: WeakSet[redis.ConnectionPool] = WeakSet()


class StartError(RuntimeError):
    """The service cannot start. The message says what to change."""


def connect(url: str, timeout: float) -> redis.Redis:
    """A client that connects on first use, and again after any failure."""
    client = redis.Redis.from_url(url, retry=Retry(NoBackoff(), 0), **_options(timeout))
    _pools.add(client.connection_pool)
    return client


def met_a_replica(error: BaseException) -> bool:
    """Whether a command failed because the server is no longer the primary."""
    if isinstance(error, BaseExceptionGroup):
        return any(met_a_replica(part) for part in error.exceptions)
    return "read only replica" in str(error) or isinstance(error, redis.ReadOnlyError)


def leave_a_replica(error: BaseException) -> None:
    """After a failover, open connections still reach the old primary, and new ones the new."""
    if met_a_replica(error):
        for pool in list(_pools):
            pool.disconnect(inuse_connections=False)


def connect_async(url: str, timeout: float) -> redis.asyncio.Redis:
    """The same, for the event loop."""
    return redis.asyncio.Redis.from_url(url, retry=AsyncRetry(NoBackoff(), 0), **_options(timeout))


def _options(timeout: float) -> dict[str, Any]:
    return {
        "socket_timeout": timeout,
        "socket_connect_timeout": timeout,
        "protocol": 2,
        "max_connections": 10_000,
    }


def require_version(url: str) -> None:
    """Refuse a job store that is too old. One that cannot be asked now is taken on trust."""
    with suppress(redis.RedisError), connect(url, 2.5) as client:
        info: Any = client.info("server")
        version = str(info.get("redis_version", ""))
        if () < tuple(map(int, re.findall(r"\d+", version))) < LOWEST_VERSION:
            raise StartError(
                f"The job store is Redis {version}. The queue needs "
                f"{'.'.join(map(str, LOWEST_VERSION))} or later. Upgrade it."
            )
