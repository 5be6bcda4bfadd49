"""Clients that give up quickly, so that a frozen server holds nobody up."""

from typing import Any

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.retry import Retry


def connect(url: str, timeout: float) -> redis.Redis:
    """A client that connects on first use, and again after any failure."""
    return redis.Redis.from_url(url, retry=Retry(NoBackoff(), 0), **_options(timeout))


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
