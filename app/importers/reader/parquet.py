"""A Parquet file as a sheet. Its values go as text, which keeps long ids whole."""

import io
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

import pyarrow
from pyarrow import compute, parquet, types

from app.importers.reader.cells import Cell, Row, Sheet, text_of
from app.problems import invalid

_ROWS_AT_ONCE = 1000


def parquet_sheet(source: bytes | Path) -> Sheet:
    """The column names are line 1."""
    return Sheet("", partial(_rows, source, None), ",", partial(_rows, source))


def _rows(source: bytes | Path, wanted: Collection[int] | None) -> Iterator[Row]:
    with _opened(source) as file:
        names, line = file.schema_arrow.names, 1
        yield Row(line, list(names))
        places = range(len(names)) if wanted is None else sorted(wanted)
        for batch in batches_of(source, places, _ROWS_AT_ONCE):
            columns: list[Any] = [repeat("", len(batch[0])) for _ in names]
            for place, column in zip(places, batch, strict=True):
                columns[place] = cells_of(column)
            for cells in zip(*columns, strict=True):
                line += 1
                yield Row(line, list(cells))


def batches_of(source: bytes | Path, places: Sequence[int], rows: int) -> Iterator[list[Any]]:
    """Some columns as pyarrow's arrays, so many rows at a time. The others are not read."""
    with _opened(source) as file:
        names = file.schema_arrow.names
        read = [names[place] for place in places]
        by_name = len(set(names)) == len(names) and not any("." in name for name in read)
        for batch in file.iter_batches(rows, columns=read if by_name else None, use_threads=False):
            yield [batch[names[place] if by_name else place] for place in places]


@contextmanager
def _opened(source: bytes | Path) -> Iterator[Any]:
    try:
        # In nanoseconds, the year 9999 of an INT96 timestamp would wrap round to 1816.
        given = io.BytesIO(source) if isinstance(source, bytes) else source
        yield parquet.ParquetFile(given, coerce_int96_timestamp_unit="ms")
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError):
        raise invalid(
            "file", "Is a Parquet file that cannot be read. Save it as CSV or xlsx."
        ) from None


def cells_of(column: Any) -> list[Cell]:
    """Those of one of pyarrow's arrays."""
    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if types.is_nested(kind):
        return ["" if empty else "(nested)" for empty in column.is_null().to_pylist()]
    if types.is_timestamp(kind):
        # The day is that in the column's own time zone.
        column = (compute.local_timestamp(column) if kind.tz else column).cast(pyarrow.date32())
    if types.is_temporal(kind) or types.is_decimal(kind) or types.is_float32(kind):
        # Python has no nanoseconds, and would show a single-precision 0.01 as 0.009999999776.
        column = column.cast(pyarrow.string())
    texts = list(map(_text, column.to_pylist()))
    return list(map(_without_padding, texts)) if types.is_decimal(kind) else list(texts)


def _text(value: object) -> str:
    if isinstance(value, bytes):
        try:
            return value.decode().strip()
        except UnicodeError:
            return value.hex()
    if value is None or value != value or value == "nan":
        return ""
    return text_of(value) if isinstance(value, float) else str(value).strip()


def _without_padding(decimal: str) -> str:
    if decimal.startswith("0E"):
        return "0"
    return decimal.rstrip("0").rstrip(".") if "." in decimal and "E" not in decimal else decimal
