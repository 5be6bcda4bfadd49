"""The rows of a sweep or a portfolio: their stored form, their summary and their CSV.

A stored row is a state byte, the 8-byte key of its note (zeros for none), and one little-endian
double for each output. A note is the JSON of its error and warnings, kept once for all its rows.
"""

import csv
import hashlib
import io
import json
import math
import struct
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import engine
from app.jobs.plan import Json, Outcome

NO_NOTE = bytes(8)

_MOST_WARNINGS = 20
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


class RowFormat:
    """The rows of a table with some `columns`, as a `Plan` gives them."""

    def __init__(self, columns: Json) -> None:
        self._columns, self._outputs = columns, columns["outputs"]
        self._struct = struct.Struct(f"<?8s{len(self._outputs)}d")
        self.width = self._struct.size

    def encode(self, outcome: Outcome, notes: dict[bytes, str]) -> bytes:
        """A row's bytes. Its note, if it has one, is added to `notes`."""
        key = NO_NOTE
        if outcome.error or outcome.warnings:
            note = json.dumps([outcome.error, outcome.warnings])
            key = hashlib.sha256(note.encode()).digest()[:8]
            notes[key] = note
        return self._struct.pack(True, key, *(outcome.outputs or [0.0] * len(self._outputs)))

    def note_keys(self, stored: bytes) -> set[bytes]:
        """The notes that some rows refer to."""
        return {key for _, key, *_ in self._struct.iter_unpack(stored)} - {NO_NOTE}

    def decode(
        self, labels: Sequence[Any], stored: bytes, notes: Mapping[bytes, Any], unfinished: str
    ) -> Iterator[Json]:
        """Rows as the API gives them. Those not yet stored get the error `unfinished`."""
        parsed = {key: json.loads(note) for key, note in notes.items()} | {NO_NOTE: (None, None)}
        place = self._columns.get("place")
        for label, (done, key, *outputs) in zip(
            labels, self._struct.iter_unpack(stored), strict=True
        ):
            row: Json = (
                {"id": label[0]}
                if place
                else {"inputs": dict(zip(self._columns["labels"], label, strict=True))}
            )
            error, warnings = parsed[key] if done else (unfinished, None)
            if error:
                row["error"] = f"{place} {label[1]}: {error}" if place and done else error
            else:
                row.update(zip(self._outputs, outputs, strict=True))
            if warnings:
                row["warnings"] = warnings
            yield row

    def csv(self, pages: Iterable[Iterable[Json]]) -> Iterator[bytes]:
        """A header, then one block of lines for each page of rows."""
        labels = self._columns["labels"]
        yield _csv_lines([[*labels, *self._outputs, "error"]])
        for page in pages:
            yield _csv_lines(
                [
                    *(row["inputs"].values() if "inputs" in row else [row["id"]]),
                    *(row.get(name, "") for name in self._outputs),
                    row.get("error", ""),
                ]
                for row in page
            )

    def result(self, summaries: Sequence[Json]) -> Json:
        """A job's result, from the summaries of its parts."""
        counts: Counter[str] = Counter()
        for summary in summaries:
            counts.update(summary["warnings"])
        warnings = [
            f"On {rows:,} of the rows: {text}" for text, rows in counts.most_common(_MOST_WARNINGS)
        ]
        if len(counts) > _MOST_WARNINGS:
            warnings.append("There are more warnings on the rows themselves.")
        versions = sorted({summary["engine_version"] for summary in summaries})
        if len(versions) > 1:
            warnings.insert(
                0,
                "The service was upgraded during this job, so its rows come from engines "
                f"{' and '.join(versions)}. "
                "Submit it again to have them all from one.",
            )
        result = {
            "succeeded": sum(summary["succeeded"] for summary in summaries),
            "failed": sum(summary["failed"] for summary in summaries),
            "engine_version": ", ".join(versions),
            "warnings": [*self._columns.get("warnings", ()), *warnings],
        }
        if "summary" in self._columns:
            sums = _column_sums(summary["totals"] for summary in summaries) or [0.0] * len(
                self._outputs
            )
            result |= {
                "totals": dict(zip(self._outputs, sums, strict=True)),
                **self._columns["summary"],
            }
        return result


def summarise(outcomes: Sequence[Outcome]) -> Json:
    """What some rows add to their job's result."""
    failed = sum(outcome.error is not None for outcome in outcomes)
    warnings = Counter(warning for outcome in outcomes for warning in outcome.warnings)
    return {
        "succeeded": len(outcomes) - failed,
        "failed": failed,
        "totals": _column_sums(outcome.contributions for outcome in outcomes),
        "warnings": dict(warnings.most_common(_MOST_WARNINGS + 1)),
        "engine_version": engine.VERSION,
    }


def _column_sums(rows: Iterable[Sequence[float]]) -> list[float]:
    return [math.fsum(column) for column in zip(*filter(None, rows), strict=True)]


def _csv_lines(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if isinstance(value, str):
        runs = value.startswith(_FORMULA_STARTS) or value.lstrip().startswith(_FORMULA_STARTS)
        return f"'{value}" if runs else value
    return value if isinstance(value, float) else json.dumps(value)
