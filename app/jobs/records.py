"""Jobs in Redis. These records are the truth: the queue only says what to look at next.

A unit of work is a chunk from one of its pieces on, numbered chunk × PIECES_PER_CHUNK + piece. In
a job of two passes, each unit comes again with `SECOND_PASS` added, once all the first are done.
"""

import hashlib
import json
import logging
import time
import uuid
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from importlib.resources import files
from typing import Any, NamedTuple

import redis

from app.jobs import sums
from app.jobs.plan import LABELS_PER_PAGE, PIECES_PER_CHUNK, SECOND_PASS, Json, Plan, pack, unpack
from app.jobs.results import summarise
from app.jobs.rows import RowFormat
from app.outcome import Outcome
from app.problems import Problem, invalid
from app.settings import Settings
from app.store.connections import connect
from app.store.failures import log_failure
from app.store.packed_sets import Sets
from app.store.scenario_sets import OwnedSets, job_sets, sweep
from engine.arrays import Floats

FORMAT = 3

_TIMEOUT_SECONDS = 2.5
_STAGING_SECONDS, _PROBE_SECONDS = 3600, 5
_BYTES_PER_WRITE = 2_000_000
_STALE = -1
_PARTS = (
    "",
    "shared",
    "chunks",
    "todo",
    "rows",
    "notes",
    "labels",
    "summaries",
    "holders",
    "arrays",
    "request",
)
_SCRIPT = files("app.jobs").joinpath("records.lua").read_text()

_log = logging.getLogger(__name__)


class Submitter(NamedTuple):
    """Who submits, and what makes it safe to submit again."""

    owner: str
    idempotency_key: str | None = None
    fingerprint: str = ""

    @property
    def once(self) -> str:
        """The Redis key that remembers this submission, or none."""
        if self.idempotency_key is None:
            return ""
        return "gmwb:once:" + hashlib.sha256(json.dumps(self[:2]).encode()).hexdigest()


class Record(NamedTuple):
    """A job's small fields."""

    id: str
    fields: dict[str, str]

    @property
    def is_open(self) -> bool:
        """Whether it has yet to end."""
        return self.fields["status"] in ("queued", "running")

    @property
    def passes(self) -> int:
        """As in its `Plan`."""
        return int(self.fields.get("passes", 1))

    @property
    def row_format(self) -> RowFormat | None:
        """The form of its rows, if it has any."""
        columns = json.loads(self.fields["columns"])
        return RowFormat(columns) if columns else None

    def document(self) -> Json:
        """The job as the API gives it."""
        fields = self.fields
        times = {
            name: datetime.fromtimestamp(float(fields[name]), UTC).isoformat()
            if name in fields
            else None
            for name in ("created_at", "finished_at")
        }
        # Each row is counted once in every pass.
        done = (int(fields["done"]) + int(fields.get("first_pass", 0))) // self.passes
        return {
            "id": self.id,
            "kind": fields["kind"],
            "status": fields["status"],
            "progress": {"done": done, "total": int(fields["total"])},
            "result": json.loads(fields.get("result", "null")),
            "error": json.loads(fields.get("error", "null")),
            **times,
        }


def _key(job: str, part: str = "") -> str:
    return f"gmwb:job:{job}:{part}" if part else f"gmwb:job:{job}"


class JobStore:
    """Every method raises `redis.RedisError` while the server is unreachable."""

    def __init__(self, url: str, settings: Settings) -> None:
        self._url, self._probed_until = url, 0.0
        self._redis: Any = connect(url, _TIMEOUT_SECONDS)
        self._script, self._settings = self._redis.register_script(_SCRIPT), settings

    def warn_if_unsafe(self) -> None:
        """Log a warning if the server could lose a job that it has acknowledged."""
        try:
            self._probe_channels()
            info = self._redis.info()
        except redis.RedisError as error:
            log_failure(error)
            return
        if info.get("maxmemory_policy", "noeviction") != "noeviction":
            _log.warning("The job store may evict jobs. Set its maxmemory-policy to noeviction.")
        if not info.get("aof_enabled", 1):
            _log.warning("The job store loses jobs if it crashes. Set its appendonly to yes.")

    def check_writable(self) -> None:
        """Raise whatever a submission would."""
        self._probe_channels()
        self._redis.set("gmwb:writable", 1, ex=60)

    def _probe_channels(self) -> None:
        """Only the queue needs channels. Without them, jobs would be taken and never run."""
        if time.monotonic() < self._probed_until:
            return
        self._redis.publish("gmwb:queue:probe", "")
        with self._redis.pubsub() as listener:
            listener.psubscribe("gmwb:queue:cancel:*")
            listener.get_message(timeout=_TIMEOUT_SECONDS)
        self._probed_until = time.monotonic() + _PROBE_SECONDS

    def repeated(self, submitter: Submitter) -> Record | None:
        """The job that an earlier, identical submission made. It also shows the store to be up."""
        job, fingerprint = self._redis.hmget(submitter.once or "gmwb:once:", "id", "fingerprint")
        if job is None:
            return None
        if fingerprint.decode() != submitter.fingerprint:
            raise invalid(
                "Idempotency-Key",
                "This key was used with another body. Use a new key for a new job.",
            )
        return self.get(job.decode(), submitter.owner)

    def create(self, plan: Plan, submitter: Submitter) -> Record:
        """Store a job. Once this returns, it will be run."""
        job, settings = uuid.uuid4().hex, self._settings
        fields = {
            "format": FORMAT,
            "kind": plan.kind,
            "total": plan.rows or 1,
            "columns": json.dumps(plan.columns),
            "passes": plan.passes,
        }
        try:
            self._probe_channels()
            self._stage(job, plan)
            OwnedSets(self._url, submitter.owner).pin(job, plan.scenario_sets())
            outcome, stored = self._change(
                "create",
                job,
                submitter.owner,
                settings.max_queued_jobs,
                submitter.fingerprint,
                settings.job_retention_seconds,
                *(part for pair in fields.items() for part in pair),
                owner=submitter.owner,
                once=submitter.once,
            )
        except (redis.ResponseError, Problem):
            # It was refused, so there is no job. After a timeout there might be one.
            self._discard(job)
            raise
        self._change("prune", "", owner=submitter.owner)
        if outcome != b"created":
            self._discard(job)
        if outcome == b"full":
            raise Problem(
                429,
                f"You have {settings.max_queued_jobs} jobs that have not ended. Wait for some, or "
                "cancel them.",
                headers={"Retry-After": "5"},
            )
        earlier = self.repeated(submitter) if outcome == b"conflict" else None
        return earlier or self.get(stored.decode(), submitter.owner)

    def get(self, job: str, owner: str) -> Record:
        """A caller's own job. Anyone else's is as good as absent."""
        record = self.find(job) if job.isalnum() and job.isascii() else None
        if record is None or record.fields["owner"] != owner:
            raise Problem(
                404, "You have no job with this id. A job expires some days after it ends."
            )
        return record

    def find(self, job: str) -> Record | None:
        """A job, whoever owns it."""
        return _record(job, self._redis.hgetall(_key(job)))

    def page(
        self, owner: str, offset: int, limit: int, *, results: bool
    ) -> tuple[int, list[Record]]:
        """The number of a caller's jobs, and some of them, newest first."""
        self._change("prune", "", owner=owner)
        listed = f"gmwb:listed:{owner}"
        jobs = [job.decode() for job in self._redis.zrevrange(listed, offset, offset + limit - 1)]
        pipeline = self._redis.pipeline(transaction=False)
        for job in jobs:
            pipeline.hgetall(_key(job))
        *hashes, total = pipeline.zcard(listed).execute()
        for fields in hashes if not results else ():
            fields.pop(b"result", None)
        return total, list(filter(None, map(_record, jobs, hashes)))

    def rows(
        self, record: Record, form: RowFormat, offset: int, limit: int
    ) -> Iterator[list[Json]]:
        """Rows in input order, a page at a time."""
        status = record.fields["status"]
        unfinished = (
            "Not valued yet." if record.is_open else f"Not valued: the job's status is {status}."
        )
        end = min(offset + limit, int(record.fields["total"]))
        while offset < end:
            page, first = divmod(offset, LABELS_PER_PAGE)
            packed = self._redis.hget(_key(record.id, "labels"), page)
            if packed is None:
                raise Problem(404, "The job expired while its rows were being read.")
            labels = unpack(packed)[first : first + end - offset]
            stop = offset + len(labels)
            stored = self._redis.getrange(
                _key(record.id, "rows"), offset * form.width, stop * form.width - 1
            )
            keys = list(form.note_keys(stored))
            notes = (
                self._redis.hmget(_key(record.id, "notes"), [key.hex() for key in keys])
                if keys
                else []
            )
            yield list(form.decode(labels, stored, dict(zip(keys, notes, strict=True)), unfinished))
            offset = stop

    def request(self, job: str) -> Iterator[bytes]:
        """A job's resolved request as JSON, a part at a time."""
        key, unpacker = _key(job, "request"), zlib.decompressobj()
        if not (count := self._redis.hlen(key)):
            raise Problem(404, "This job is from a release that kept no resolved request.")
        return (unpacker.decompress(self._redis.hget(key, part) or b"") for part in range(count))

    def open_jobs(self) -> list[str]:
        """The jobs that have yet to end, oldest first."""
        return [job.decode() for job in self._redis.zrange("gmwb:open", 0, -1)]

    def await_news(self, seconds: float) -> str | None:
        """Wait for a job to be submitted."""
        news = self._redis.blpop("gmwb:news", seconds)
        return news[1].decode() if news else None

    def next_units(self, job: str, most: int) -> list[int]:
        """A job's first units that are still to do."""
        units = [int(unit) for unit in self._redis.zrange(_key(job, "todo"), 0, most - 1)]
        return [unit for unit in units if unit // SECOND_PASS == units[0] // SECOND_PASS]

    def sets_of(self, job: str) -> Sets:
        """The stored scenario sets that a job may use."""
        return partial(job_sets, self._url, job)

    def sweep_sets(self, *deleted: str) -> None:
        """Free the scenario sets that are deleted or expired, once their jobs have ended."""
        sweep(self._url, lambda job: bool(self._redis.exists(_key(job, "chunks"))), deleted)

    def beat(self, worker: str, seconds: float, units: str) -> None:
        """Say that a worker is alive for so many seconds, with some units in its hands."""
        self._change("beat", worker, seconds, units)

    def claim(self, job: str, unit: int, holder: str, steady: bool, *beat: Any) -> int | None:
        """Take a unit on. Return how many processes died with it, or None if it needs no work."""
        deaths: int = self._change("claim", job, unit, holder, int(steady), *beat)
        return deaths if deaths >= 0 else None

    def release(self, job: str, unit: int, holder: str) -> None:
        """Give a unit back unfinished, without counting as a death."""
        self._change("release", job, unit, holder)

    def inputs(self, job: str, unit: int) -> tuple[Json, list[Json]] | None:
        """What a unit's pieces share, and the pieces. None once the job has ended."""
        chunk, first = divmod(unit % SECOND_PASS, PIECES_PER_CHUNK)
        shared, pieces = (
            self._redis.get(_key(job, "shared")),
            self._redis.hget(_key(job, "chunks"), chunk),
        )
        arrays = (
            {"arrays": _totals(self._redis.hgetall(_key(job, "arrays")))}
            if unit >= SECOND_PASS
            else {}
        )
        # A job that ends loses its chunks and its arrays together.
        if not (pieces and self._redis.exists(_key(job, "chunks"))):
            return None
        return unpack(shared) | arrays, unpack(pieces)[first:]

    def report(self, job: str, done: int, total: int) -> bool:
        """Record a single answer's progress. Return whether the job is still wanted."""
        return bool(self._change("progress", job, done, total))

    def commit(
        self, record: Record, unit: int, following: int | None, outcomes: Sequence[Outcome]
    ) -> None:
        """Write a unit's rows, once. `following` is the unit that holds the rest of its chunk."""
        form, job, notes = record.row_format, record.id, dict[bytes, str]()
        assert form
        is_first_pass = record.passes > 1 and unit < SECOND_PASS
        written = [] if is_first_pass else outcomes
        rows = b"".join(form.encode(outcome, notes) for outcome in written)
        arguments = (
            *(unit, "" if following is None else following),
            *("first_pass" if is_first_pass else "done", len(outcomes)),
            json.dumps(summarise(written)),
            *(form.width, " ".join(str(outcome.row) for outcome in written), rows),
            json.dumps({key.hex(): note for key, note in notes.items()}),
        )
        names = list({name for outcome in outcomes for name in outcome.arrays})
        # The arrays are read, added to and written back, unless another worker did so meanwhile.
        while True:
            pipeline = self._redis.pipeline().hget(_key(job), "additions")
            additions, stored = pipeline.hmget(
                _key(job, "arrays"), ["", *map(json.dumps, names)]
            ).execute()
            added = sums.added(dict(zip(names, stored[1:], strict=True)), outcomes)
            pairs = (part for name in names for part in (json.dumps(name), added[name]))
            if self._change("commit", job, *arguments, additions or 0, *pairs) != _STALE:
                return

    def conclude(self, job: str) -> None:
        """End a job whose units are all done."""
        pipeline = self._redis.pipeline().exists(_key(job, "todo")).hgetall(_key(job))
        pipeline.hvals(_key(job, "summaries")).hgetall(_key(job, "arrays"))
        todo, fields, summaries, arrays = pipeline.execute()
        record = _record(job, fields)
        if not todo and record and record.is_open and (form := record.row_format):
            self.succeed(job, form.result(list(map(json.loads, summaries)), _totals(arrays)))

    def succeed(self, job: str, result: Json) -> None:
        """End a job with its result, unless it has ended."""
        self._end("finish", job, "succeeded", "result", json.dumps(result))

    def fail(self, job: str, problem: Problem) -> None:
        """End a job with a problem, unless it has ended."""
        self._end("finish", job, "failed", "error", json.dumps(problem.document()))

    def cancel(self, job: str) -> None:
        """End a job now, unless it has ended. Its finished rows stay."""
        self._end("finish", job, "cancelled", "", "")

    def delete(self, job: str) -> None:
        """Remove a job, whatever its status."""
        self._end("delete", job)

    def _discard(self, job: str) -> None:
        with suppress(redis.RedisError):
            self._redis.unlink(*(_key(job, part) for part in _PARTS))

    def _end(self, change: str, job: str, *arguments: Any) -> None:
        owner, once = self._redis.hmget(_key(job), "owner", "once")
        if owner is not None:
            self._change(change, job, *arguments, owner=owner.decode(), once=(once or b"").decode())

    def _change(
        self, change: str, job: str, *arguments: Any, owner: str = "", once: str = ""
    ) -> Any:
        """Run the script, with the keys in the order in which it names them."""
        keys = [
            *(_key(job, part) for part in _PARTS),
            *("gmwb:open", "gmwb:news", "gmwb:workers"),
            *(f"gmwb:{name}:{owner}" for name in ("open", "listed", "expiring")),
            *filter(None, [once]),
        ]
        return self._script(keys, [change, job, *arguments])

    def _stage(self, job: str, plan: Plan) -> None:
        """Write a job's large parts in short steps. They expire unless the job is then created."""
        pipeline, waiting = self._redis.pipeline(), 0
        pipeline.set(_key(job, "shared"), pack(plan.shared), ex=_STAGING_SECONDS)
        starts = range(0, len(plan.request), _BYTES_PER_WRITE)
        request = [plan.request[start : start + _BYTES_PER_WRITE] for start in starts]
        for part, entries in (
            ("chunks", plan.chunks),
            ("labels", plan.labels),
            ("request", request),
        ):
            for index, entry in enumerate(entries):
                pipeline.hset(_key(job, part), index, entry).expire(
                    _key(job, part), _STAGING_SECONDS
                )
                waiting += len(entry)
                if waiting > _BYTES_PER_WRITE:
                    pipeline.execute()
                    waiting = 0
        firsts = range(0, len(plan.chunks) * PIECES_PER_CHUNK, PIECES_PER_CHUNK)
        units = [unit + SECOND_PASS * number for number in range(plan.passes) for unit in firsts]
        pipeline.zadd(_key(job, "todo"), {unit: unit for unit in units})
        if plan.rows:
            pipeline.setrange(
                _key(job, "rows"), plan.rows * RowFormat(plan.columns).width - 1, b"\0"
            )
        for part in ("todo", "rows"):
            pipeline.expire(_key(job, part), _STAGING_SECONDS)
        pipeline.execute()


def _totals(arrays: dict[bytes, bytes]) -> dict[str, Floats]:
    return sums.totals({json.loads(name): content for name, content in arrays.items()})


def _record(job: str, stored: dict[bytes, bytes]) -> Record | None:
    fields = {name.decode(): value.decode() for name, value in stored.items()}
    if int(fields.get("format", FORMAT)) > FORMAT:
        raise Problem(
            503,
            "A newer release stored this job. Upgrade this process.",
            headers={"Retry-After": "60"},
        )
    return Record(job, fields) if fields else None
