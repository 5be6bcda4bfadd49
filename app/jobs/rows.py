"""The rows of a sweep or a portfolio: their stored form, their CSV and their Parquet.

A stored row is a state byte, the 8-byte key of its note (zeros for none), and one little-endian
double for each output, stressed output and extra, with NaN for an extra that it lacks.
A note is the JSON of its error and warnings, kept once for all its rows.
"""

import hashlib
import io
import json
import math
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from app.books.movement import steps_of_row
from app.jobs.plan import Json
from app.jobs.results import table_result
from app.outcome import Outcome
from app.spreadsheets import csv_lines
from engine.arrays import Floats

NO_NOTE = bytes(8)

_ROWS_PER_GROUP = 20_000


class RowFormat:
    """The rows of a table with some `columns`, as a `Plan` gives them."""

    def __init__(self, columns: Json) -> None:
        self._columns, later = columns, [*columns.get("stressed", ()), *columns.get("extras", ())]
        self._numbers = [*columns["outputs"], *later]
        self._headings = [*columns["labels"], *columns["outputs"], "error"]
        if "extras" in columns:
            self._headings += ["warnings", "product", *later]
        self._passed = columns.get("passed", [])
        self._headings += self._passed
        self._struct = struct.Struct(f"<?8s{len(self._numbers)}d")
        self.width = self._struct.size

    @property
    def repeated_headings(self) -> list[str]:
        """Those that would stand twice in the CSV."""
        return [name for name in self._passed if self._headings.count(name) > 1]

    def encode(self, outcome: Outcome, notes: dict[bytes, str]) -> bytes:
        """A row's bytes. Its note, if it has one, is added to `notes`."""
        key = NO_NOTE
        if outcome.error or outcome.warnings:
            note = json.dumps([outcome.error, outcome.warnings])
            key = hashlib.sha256(note.encode()).digest()[:8]
            notes[key] = note
        # A job of format 1 has no room for the extras.
        numbers = outcome.outputs[: len(self._numbers)] or [0.0] * len(self._numbers)
        return self._struct.pack(True, key, *numbers)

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
            if place and any(label[2:3]):
                row["product"] = label[2]
            if self._passed:
                row["columns"] = dict(zip(self._passed, label[3:], strict=True))
            error, warnings = parsed[key] if done else (unfinished, None)
            if error:
                row["error"] = f"{place} {label[1]}: {error}" if place and done else error
            else:
                named = zip(self._numbers, outputs, strict=True)
                row.update(item for item in named if not math.isnan(item[1]))
                row |= {"steps": steps_of_row(outputs)} if "movement" in self._columns else {}
            if warnings:
                row["warnings"] = warnings
            yield row

    def result(self, summaries: Sequence[Json], arrays: Mapping[str, Floats]) -> Json:
        """A job's result, from the summaries of its parts and the arrays that they added to."""
        return table_result(self._columns, summaries, arrays)

    def csv(self, pages: Iterable[Iterable[Json]]) -> Iterator[bytes]:
        """A header, then one block of lines for each page of rows."""
        yield csv_lines([self._headings])
        for page in pages:
            yield csv_lines(map(self._cells, page))

    def table(self, pages: Iterable[Iterable[Json]]) -> Iterator[list[Any]]:
        """A header, then the cells of each row."""
        yield self._headings
        yield from (self._cells(row) for page in pages for row in page)

    def parquet(self, pages: Iterable[Iterable[Json]]) -> Iterator[bytes]:
        """The same table, with nulls for empty cells. Text needs no guard against formulas."""
        import pyarrow  # noqa: PLC0415 (it takes long to load)
        from pyarrow import parquet  # noqa: PLC0415

        schema = pyarrow.schema(
            (name, pyarrow.float64() if name in self._numbers else pyarrow.string())
            for name in self._headings
        )
        labels, sink = len(self._columns["labels"]), _Drained()
        rows = (self._cells(row) for page in pages for row in page)
        with parquet.ParquetWriter(sink, schema) as writer:
            while group := list(islice(rows, _ROWS_PER_GROUP)):
                columns = [
                    [_text(cell) if at < labels else None if cell == "" else cell for cell in cells]
                    for at, cells in enumerate(zip(*group, strict=True))
                ]
                writer.write_table(pyarrow.table(columns, schema=schema))
                yield sink.drain()
        yield sink.drain()

    def _cells(self, row: Json) -> list[Any]:
        labels = row["inputs"].values() if "inputs" in row else [row["id"]]
        row = row | row.get("columns", {}) | {"warnings": " ".join(row.get("warnings", ()))}
        return [*labels, *(row.get(name, "") for name in self._headings[len(labels) :])]


class _Drained(io.RawIOBase):
    """A file whose bytes can be taken away while it is being written."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, part: Any) -> int:
        self._parts.append(bytes(part))
        return len(self._parts[-1])

    def drain(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)


def _text(value: Any) -> str:
    return value.encode(errors="replace").decode() if isinstance(value, str) else json.dumps(value)
