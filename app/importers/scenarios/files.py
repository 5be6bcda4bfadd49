"""The tables in some files, read a chunk of rows at a time.

The shared reader reads a small file, and the start of a large one. pyarrow reads the rest. A chunk
that it cannot read goes to the shared reader too, which then reads it or says what is wrong.
"""

import io
import math
import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from app.importers.reader.cells import Cell, Row, Sheet, decimal_mark, is_missing, number, text_of
from app.importers.reader.report import Report
from app.importers.reader.sheets import PARQUET, PORTFOLIO_BYTES, SCENARIO_BYTES, read_sheets
from app.importers.reader.text import decode, split_rows
from app.importers.reader.workbooks import OLD_OFFICE, ZIP
from app.problems import Problem, invalid, shown
from engine.arrays import Floats, Integers

MOST_FILES = 100

_SMALL_BYTES, _CHUNK_CHARACTERS, _CHUNK_CELLS, _HEAD_ROWS = 2**20, 2**22, 500_000, 200
_WORKBOOK_MEMBERS = ("[Content_Types].xml", "mimetype")
_DEFAULT_SHEET = re.compile(r"(sheet|feuil|tabelle|blad|hoja|foglio) ?\d*", re.IGNORECASE)


class Wanted(NamedTuple):
    """What to read of a table."""

    first_line: int
    width: int
    numbers: Sequence[int]
    """The columns of values."""
    keys: Sequence[int]
    """Those that are read as text."""


class Chunk(NamedTuple):
    """Some rows of a table."""

    lines: Integers
    numbers: Floats
    """[row, column], with NaN where there is no number."""
    keys: list[tuple[Integers, list[str]]]
    """For each key column: the rows' places among some texts, and those texts."""


@dataclass(frozen=True)
class Table:
    """A text file, a Parquet file or a sheet."""

    place: str
    """How messages name it."""
    name: str
    """Its sheet's, or else its file's stem."""
    sheet: str
    head: list[Row]
    """Its first rows that are not empty."""
    chunks: Callable[["Table", Wanted], Iterator[Chunk]]
    is_text: bool

    def refusal(self, message: str) -> Problem:
        """A 422 that names it."""
        return invalid("file", f"{self.place}: {message}")


def tables_in(files: Sequence[tuple[str, Path]], scratch: Path, report: Report) -> list[Table]:
    """`files` are their own names and their paths. A zip is unpacked into `scratch`."""
    unpacked: list[tuple[str, Path]] = []
    for name, path in files:
        with _naming(name):
            room = SCENARIO_BYTES - sum(known.stat().st_size for _, known in unpacked)
            unpacked += _unzipped(name, path, scratch / f"zip-{len(unpacked)}", room, report)
    if len(unpacked) > MOST_FILES:
        raise invalid("file", f"There are over {MOST_FILES} files. Send only those that you need.")
    found: list[Table] = []
    for name, path in unpacked:
        with _naming(name):
            found += _tables(name, path, report)
    return found


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except Problem as problem:
        if "errors" not in problem.extra:
            raise
        raise invalid("file", f"{shown(name)}: {problem.extra['errors'][0]['message']}") from None


def _unzipped(
    name: str, path: Path, folder: Path, room: int, report: Report
) -> list[tuple[str, Path]]:
    too_large = Problem(
        413,
        f"The files unpack to over {SCENARIO_BYTES // 2**30} GB. Send fewer scenarios or indices.",
        kind="content-too-large",
    )
    if path.stat().st_size > room:
        raise too_large
    if not (_start(path, 4).startswith(ZIP) and zipfile.is_zipfile(path)):
        return [(name, path)]
    try:
        with zipfile.ZipFile(path) as archive:
            if any(member in archive.namelist() for member in _WORKBOOK_MEMBERS):
                return [(name, path)]
            members = [each for each in archive.infolist() if not _is_clutter(each.filename)]
            documents = [each for each in members if _is_document(each.filename)]
            report.left_out("Files", (each.filename for each in documents))
            members = [each for each in members if each not in documents][: MOST_FILES + 1]
            if sum(member.file_size for member in members) > room:
                raise too_large
            folder.mkdir(exist_ok=True)
            for place, member in enumerate(members):
                with archive.open(member) as packed, (folder / str(place)).open("wb") as copy:
                    shutil.copyfileobj(packed, copy)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError):
        raise invalid("file", "Is damaged, or has a password. Send the files themselves.") from None
    return [(member.filename, folder / str(place)) for place, member in enumerate(members)]


def _is_clutter(member: str) -> bool:
    return bool(re.search(r"(^|/)(__MACOSX/|\.[^./]|~\$|Thumbs\.db|desktop\.ini)|/$", member))


def _is_document(member: str) -> bool:
    return bool(
        re.search(r"\.(pdf|docx?|md|html?|png|jpg)$|(^|/)(readme|licen[sc]e)", member.lower())
    )


def _start(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _tables(name: str, path: Path, report: Report) -> Iterator[Table]:
    start, size = _start(path, _SMALL_BYTES), path.stat().st_size
    stem, is_parquet = (
        PurePosixPath(name.replace("\\", "/")).stem.strip(),
        start.startswith(PARQUET),
    )
    chunks: Callable[[Sheet, Table, Wanted], Iterator[Chunk]] = _sheet_chunks
    if size <= _SMALL_BYTES or start.startswith((ZIP, OLD_OFFICE)):
        sheets, notes = read_sheets(_start(path, PORTFOLIO_BYTES + 1), PORTFOLIO_BYTES)
    elif is_parquet:
        from app.importers.reader.parquet import parquet_sheet  # noqa: PLC0415 (slow to load)

        sheets, notes, chunks = [parquet_sheet(path)], [], partial(_parquet_chunks, path)
    else:
        # Whole lines, and in UTF-16 or UTF-32 whole characters.
        start = start[: max(start.rfind(b"\n"), start.rfind(b"\r")) // 4 * 4] or start
        (sheets, notes), encoding = read_sheets(start, _SMALL_BYTES), decode(start)[0]
        chunks = partial(_text_chunks, path, encoding)
    report.notes += notes
    for sheet in sheets:
        filled = (row for row in sheet.rows() if any(cell != "" for cell in row.cells))
        head = list(islice(filled, _HEAD_ROWS))
        is_cut = size > _SMALL_BYTES and not is_parquet and sheet.delimiter is not None
        is_named = sheet.name and not (len(sheets) == 1 and _DEFAULT_SHEET.fullmatch(sheet.name))
        yield Table(
            place=shown(name) + (f", sheet {shown(sheet.name)}" if sheet.name else ""),
            name=(sheet.name.strip() if is_named else stem) or "fund",
            sheet=sheet.name,
            head=head[:-1] if is_cut else head,
            chunks=partial(chunks, sheet),
            is_text=sheet.delimiter is not None,
        )


class _RowReader:
    """Rows of cells as chunks. Below the table there may be notes, but no more numbers."""

    def __init__(self, table: Table, wanted: Wanted) -> None:
        self._table, self._wanted, self._note = table, wanted, 0
        body = (row for row in table.head if row.line >= wanted.first_line)
        self.mark = decimal_mark(row.at(column) for row in body for column in wanted.numbers[:50])

    def chunks(self, rows: Iterable[Row]) -> Iterator[Chunk]:
        body = filter(self._is_data, rows)
        while some := list(islice(body, _CHUNK_CELLS // self._wanted.width + 1)):
            numbers = [[self.value(row.at(at)) for at in self._wanted.numbers] for row in some]
            keys = [coded([text_of(row.at(at)) for row in some]) for at in self._wanted.keys]
            yield Chunk(np.array([row.line for row in some]), np.array(numbers), keys)

    def check_no_note_above(self) -> None:
        if self._note:
            raise self._table.refusal(
                f"Line {self._note} holds text among the numbers. Keep one table in each file."
            )

    def value(self, cell: Cell) -> float:
        if self.mark != ",":
            with suppress(ValueError):
                return float(cell)
        found = number(cell, self.mark, large=self.mark is not None)
        return found.plain if found else math.nan

    def _is_data(self, row: Row) -> bool:
        cells, width = row.cells, self._wanted.width
        filled = len(cells) - cells.count("")
        if row.line < self._wanted.first_line or not filled:
            return False
        first = cells[0] if filled < min(width, 3) or width == 1 else ""
        if (
            isinstance(first, str)
            and re.match(r"[#/* ]*[^\W\d]{3}", first)
            and not is_missing(first)
        ):
            self._note = self._note or row.line
            return False
        self.check_no_note_above()
        if any(cell != "" for cell in cells[width:]) or (
            self._table.is_text and len(cells) < width
        ):
            raise self._table.refusal(
                f"Line {row.line} has {len(cells):,} cells, and the others {width:,}. Mend it."
            )
        return True


def coded(texts: Sequence[str]) -> tuple[Integers, list[str]]:
    """Each text's place among the different ones, and those in the order in which they come."""
    places: dict[str, int] = {}
    return np.array([places.setdefault(text, len(places)) for text in texts], int), list(places)


def _sheet_chunks(sheet: Sheet, table: Table, wanted: Wanted) -> Iterator[Chunk]:
    by_column = sheet.rows_of_columns
    rows = by_column({*wanted.numbers, *wanted.keys}) if by_column else sheet.rows()
    return _RowReader(table, wanted).chunks(rows)


def _text_chunks(
    path: Path, encoding: str, sheet: Sheet, table: Table, wanted: Wanted
) -> Iterator[Chunk]:
    reader, line, delimiter = _RowReader(table, wanted), wanted.first_line, str(sheet.delimiter)
    with path.open(encoding=encoding, errors="ignore") as file:
        for _ in range(line - 1):
            file.readline()
        while text := file.read(_CHUNK_CHARACTERS) + file.readline(_CHUNK_CHARACTERS):
            count = text.count("\n") + (not text.endswith("\n"))
            lines = np.arange(line, line + count)
            if chunk := _by_arrow(text, lines, delimiter, reader.mark, wanted):
                reader.check_no_note_above()
                yield chunk
            else:
                yield from reader.chunks(split_rows(io.StringIO(text), delimiter, line))
            line += count


def _by_arrow(
    text: str, lines: Integers, delimiter: str, mark: str | None, wanted: Wanted
) -> Chunk | None:
    import pyarrow  # noqa: PLC0415 (slow to load)
    from pyarrow import csv  # noqa: PLC0415

    if len(delimiter) > 1:
        return None
    content, width = text.encode(), text[: text.find("\n")].count(delimiter) + 1
    # Lines may all end in a delimiter, and what follows it must then be empty.
    kinds = dict.fromkeys(range(wanted.width, width), pyarrow.null())
    kinds |= dict.fromkeys(wanted.numbers, pyarrow.float64())
    kinds |= dict.fromkeys(wanted.keys, pyarrow.string())
    try:
        found = csv.read_csv(
            pyarrow.py_buffer(content),
            csv.ReadOptions(
                use_threads=False,
                block_size=len(content) + 1,
                column_names=list(map(str, range(max(width, wanted.width)))),
            ),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                column_types={str(column): kind for column, kind in kinds.items()},
                include_columns=list(map(str, kinds)),
                decimal_point=mark or ".",
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
    if len(found) != lines.size:
        return None
    numbers = np.column_stack([found[str(column)].to_numpy() for column in wanted.numbers])
    keys = [_coded_column(found[str(column)].combine_chunks()) for column in wanted.keys]
    # A line of empty cells is no row, which the shared reader knows.
    return None if np.isnan(numbers[-1]).all() else Chunk(lines, numbers, keys)


def _coded_column(column: Any) -> tuple[Integers, list[str]]:
    from app.importers.reader.parquet import cells_of  # noqa: PLC0415 (slow to load)

    encoded = column.dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy(), list(map(text_of, cells_of(encoded.dictionary)))


def _parquet_chunks(path: Path, _: Sheet, table: Table, wanted: Wanted) -> Iterator[Chunk]:
    from pyarrow import types  # noqa: PLC0415 (slow to load)

    from app.importers.reader.parquet import batches_of  # noqa: PLC0415

    reader, line, columns = _RowReader(table, wanted), 2, [*wanted.numbers, *wanted.keys]
    for batch in batches_of(path, columns, _CHUNK_CELLS // len(columns) + 1):
        plain = [
            each.dictionary_decode() if types.is_dictionary(each.type) else each for each in batch
        ]
        numbers = []
        for column in plain[: len(wanted.numbers)]:
            if types.is_floating(column.type):
                numbers.append(column.to_numpy(zero_copy_only=False))
            else:
                places, texts = _coded_column(column)
                numbers.append(np.array(list(map(reader.value, texts)))[places])
        keys = list(map(_coded_column, plain[len(wanted.numbers) :]))
        lines = np.arange(line, line + len(batch[0]))
        yield Chunk(lines, np.column_stack(numbers).astype(np.float64), keys)
        line += lines.size
