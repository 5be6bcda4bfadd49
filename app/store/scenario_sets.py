"""Callers' scenario sets in the job store. docs/operation.md describes the keys.

A set's small record says whose it is, and expires. Its parts are kept apart from that, and are
removed only once the record has gone and no job that uses them is open.
"""

import json
import re
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, partial
from pathlib import Path
from typing import Any

import redis

from app.problems import Problem, invalid
from app.settings import Settings
from app.store.connections import connect
from app.store.packed_sets import DESCRIPTION, FORMAT, PackedScenarios

MOST_SETS = 100

_TIMEOUT_SECONDS, _STAGING_SECONDS = 10, 3600
_DUE = "gmwb:sets-due"
_SUMMARY = ("count", "steps", "steps_per_year", "indices", "risk_neutral")
_UNKNOWN = (
    "You have no scenario set with this id. GET /v1/scenarios lists yours, and when they expire."
)


@cache
def _client(url: str) -> Any:
    return connect(url, _TIMEOUT_SECONDS)


def _key(name: str, part: str = "") -> str:
    return f"gmwb:set:{name}:{part}" if part else f"gmwb:set:{name}"


def _is_id(name: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{32}", name))


def _opened(url: str, name: str) -> PackedScenarios:
    def read(part: str) -> bytes:
        content: bytes | None = _client(url).hget(_key(name, "parts"), part)
        if content is None:
            raise invalid("scenarios.id", "The set was removed while it was being read.")
        return content

    if int(read("format")) > FORMAT:
        detail = "A newer release stored this set. Upgrade this process."
        raise Problem(503, detail, headers={"Retry-After": "60"})
    return PackedScenarios.opened(read)


@dataclass(frozen=True)
class OwnedSets:
    """One caller's `Sets`. Anyone else's are as good as absent. It can be pickled."""

    url: str
    owner: str

    def __call__(self, name: str) -> PackedScenarios:
        """Open one for a request."""
        if self._summary(name) is None:
            raise invalid("scenarios.id", _UNKNOWN)
        return _opened(self.url, name)

    def summary(self, name: str) -> dict[str, Any]:
        """What `ScenarioSummary` shows."""
        if (found := self._summary(name)) is None:
            raise Problem(404, _UNKNOWN)
        return found

    def summaries(self) -> list[dict[str, Any]]:
        """Newest first."""
        names = _client(self.url).zrevrange(self._listed, 0, -1)
        return list(filter(None, (self._summary(name.decode()) for name in names)))

    def store(self, folder: Path, settings: Settings) -> str:
        """Keep the parts that an import left in a folder, and return the new id."""
        client, name, parts = _client(self.url), uuid.uuid4().hex, list(folder.iterdir())
        size = sum(part.stat().st_size for part in parts)
        self._check_room(size, settings)
        # If this process dies, the parts are removed when they fall due.
        client.zadd(_DUE, {name: time.time() + _STAGING_SECONDS})
        try:
            client.hset(_key(name, "parts"), "format", FORMAT)
            for part in parts:
                client.hset(_key(name, "parts"), part.name, part.read_bytes())
            description = json.loads((folder / DESCRIPTION).read_bytes())
            summary = {"id": name, **{field: description[field] for field in _SUMMARY}}
            client.transaction(
                partial(self._publish, summary | {"bytes": size}, settings), self._listed
            )
        except BaseException:
            with suppress(redis.RedisError):
                client.unlink(_key(name), _key(name, "parts"))
                client.zrem(_DUE, name)
            raise
        return name

    def delete(self, name: str) -> None:
        """Take a set from its owner. `sweep` removes its parts."""
        self.summary(name)
        client = _client(self.url)
        # Not in one transaction, which a full server would refuse.
        client.unlink(_key(name))
        client.zrem(self._listed, name)
        with suppress(redis.OutOfMemoryError):
            client.zadd(_DUE, {name: 0})

    def pin(self, job: str, names: Iterable[str]) -> None:
        """Let a job use some sets, which then last as long as it is open."""
        for name in names:
            self(name)
            _client(self.url).sadd(_key(name, "jobs"), job)
            # A set that is still there now cannot have been swept without seeing the job.
            self(name)

    @property
    def _listed(self) -> str:
        return f"gmwb:sets:{self.owner}"

    def _summary(self, name: str) -> dict[str, Any] | None:
        if not _is_id(name):
            return None
        owner, summary = _client(self.url).hmget(_key(name), "owner", "summary")
        return json.loads(summary) if summary and owner.decode() == self.owner else None

    def _check_room(self, size: int, settings: Settings) -> None:
        held = [summary["bytes"] for summary in self.summaries()]
        if len(held) >= MOST_SETS or sum(held) + size > settings.scenario_megabytes * 2**20:
            raise Problem(
                413,
                f"This set takes {size / 2**20:,.1f} MB, and your {len(held)} others "
                f"{sum(held) / 2**20:,.1f}. The quota is {settings.scenario_megabytes:,} MB and "
                f"{MOST_SETS} sets. Delete some, or import fewer indices.",
                kind="quota-exceeded",
            )

    def _publish(self, summary: dict[str, Any], settings: Settings, pipeline: Any) -> None:
        self._check_room(summary["bytes"], settings)
        name, now, lifetime = summary["id"], time.time(), settings.scenario_retention_seconds
        for field, moment in (("created_at", now), ("expires_at", now + lifetime)):
            summary[field] = datetime.fromtimestamp(moment, UTC).isoformat()
        pipeline.multi()
        pipeline.hset(_key(name), mapping={"owner": self.owner, "summary": json.dumps(summary)})
        pipeline.expire(_key(name), lifetime)
        pipeline.zremrangebyscore(self._listed, 0, now)
        for key in (self._listed, _DUE):
            pipeline.zadd(key, {name: now + lifetime})


def job_sets(url: str, job: str, name: str) -> PackedScenarios:
    """Open a set that was pinned for a job, whether or not its owner still has it."""
    if not (_is_id(name) and _client(url).sismember(_key(name, "jobs"), job)):
        raise invalid("scenarios.id", _UNKNOWN)
    return _opened(url, name)


def sweep(url: str, is_open: Callable[[str], bool], also: Iterable[str] = ()) -> None:
    """Remove the parts of the sets that are deleted or expired, unless an open job uses them."""
    client = _client(url)
    due = [name.decode() for name in client.zrangebyscore(_DUE, 0, time.time())]
    for name in (*due, *also):
        if client.exists(_key(name)):
            continue
        if not any(is_open(job.decode()) for job in client.smembers(_key(name, "jobs"))):
            client.unlink(_key(name, "parts"), _key(name, "jobs"))
            client.zrem(_DUE, name)
