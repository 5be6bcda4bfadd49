"""A workbook's sheets, with the cells that calamine gives as empty although they are not.

An error cell gets its text, such as #N/A, as it has in CSV. So does a formula with no stored value.
A merged cell gives its value to those that it covers.
"""

import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from functools import cache, partial
from itertools import chain, repeat
from pathlib import PurePosixPath

import xlrd
from defusedxml.ElementTree import fromstring
from python_calamine import CalamineError, CalamineWorkbook

from app.importers.reader.cells import Cell, Row, Sheet
from app.problems import Problem, invalid

ZIP, OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_SAVE_AS = "Save it as CSV or xlsx."
_NO_VALUE = "#FORMULA WITHOUT A VALUE"
_INDEX, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_TAG = rb"<(?:\w+:)?"
_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|[<:]f[ >/]""")
_CELL = re.compile(
    rb"%sc\b([^>]*)(?<!/)>\s*(%sf\b(?:[^>]*/>|[^<]*</[^>]*>))?\s*(?:%sv>([^<]*))?"
    % (_TAG, _TAG, _TAG)
)
_TYPE = re.compile(rb"""\st=["'](\w+)""")
_PLACE = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d{1,7})""")
_BYTES_AT_ONCE, _MOST_MERGED = 2**20, 2_000_000

_Marks = dict[int, dict[int, Cell]]
"""Cells by row and column, both counted from 0."""


def workbook_sheets(content: bytes, most_bytes: int) -> tuple[list[Sheet], list[str]]:
    """The sheets, and notes. `most_bytes` is what the workbook may unpack to."""
    with _reading():
        members = _checked_members(content, most_bytes) if content.startswith(ZIP) else None
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    notes: list[str] = []
    errors: Callable[[str], _Marks] = partial(_xlsx_errors, content)
    if members is None:
        errors = partial(_xls_errors, content)
    elif _INDEX not in members:
        errors = lambda _: {}  # noqa: E731
        notes.append(f"In this format an error cell, such as #N/A, may read as empty. {_SAVE_AS}")
    rows = partial(_rows, workbook, cache(errors))
    return [Sheet(name, partial(rows, name)) for name in workbook.sheet_names], notes


def _checked_members(content: bytes, most: int) -> list[str]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > most:
            detail = (
                f"The workbook unpacks to over {most // 2**20} MB. Remove the sheets that "
                "are not needed."
            )
            raise Problem(413, detail, kind="content-too-large")
        # A member that lies about its size fails its checksum here.
        if archive.testzip():
            raise zipfile.BadZipFile
        return archive.namelist()


def _rows(
    workbook: CalamineWorkbook, errors_on: Callable[[str], _Marks], name: str
) -> Iterator[Row]:
    with _reading():
        sheet = workbook.get_sheet_by_name(name)
        if sheet.start is None or sheet.end is None:
            return
        left, errors, covered = sheet.start[1], errors_on(name), defaultdict(list)
        merged: defaultdict[int, list[tuple[range, range]]] = defaultdict(list)
        spanned = 0
        for (top, start), (bottom, end) in sheet.merged_cell_ranges or ():
            rows = range(top, min(bottom, sheet.end[0]) + 1)
            columns = range(start - left, min(end, sheet.end[1]) + 1 - left)
            spanned += len(rows) * len(columns)
            merged[top] += [(rows, columns)] * (start >= left and bool(columns))
        if spanned > _MOST_MERGED:
            raise invalid("file", "A sheet has too many merged cells. Unmerge them.")
        beyond = repeat((), max(errors, default=0) - sheet.end[0])
        for index, values in enumerate(chain(sheet.iter_rows(), beyond)):
            cells = list(map(_cell, values))
            for column, text in errors.get(index, {}).items():
                _put(cells, column - left, text)
            for rows, columns in merged.get(index, ()):
                for row in rows:
                    covered[row].append((columns, Row(0, cells).at(columns[0])))
            spans = covered.pop(index, [])
            # Text that is merged across a row without numbers is a title or a heading.
            is_data = bool(spans) and any(isinstance(cell, float) for cell in cells)
            for columns, value in spans:
                for column in columns if is_data else columns[:1]:
                    _put(cells, column, value)
            yield Row(index + 1, cells)


def _put(cells: list[Cell], column: int, cell: Cell) -> None:
    if column >= 0:
        cells += [""] * (column + 1 - len(cells))
        cells[column] = cell


def _cell(value: object) -> Cell:
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()


def _xlsx_errors(content: bytes, name: str) -> _Marks:
    found: _Marks = defaultdict(dict)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        index, links = (fromstring(archive.read(member)) for member in (_INDEX, _LINKS))
        sheet = next(each for each in index.iterfind(".//{*}sheet") if each.get("name") == name)
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = next(each.get("Target", "") for each in links if each.get("Id") == link)
        # Some programs store 0 for every formula, and ask for all to be worked out on opening.
        stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in index)
        with archive.open(str(PurePosixPath("/xl") / target).lstrip("/")) as member:
            for attributes, formula, value in _unusual_cells(member.read):
                kind = match[1] if (match := _TYPE.search(attributes)) else b"n"
                unknown = (not value and kind == b"n") or (stale and value == b"0")
                if kind == b"e" or (formula and unknown):
                    if not (place := _PLACE.search(attributes)):
                        raise invalid("file", "Has error cells, such as #N/A. Mend them.")
                    column = sum(26**at * (code - 64) for at, code in enumerate(place[1][::-1]))
                    text = value.decode()[:40] if kind == b"e" and value else _NO_VALUE
                    found[int(place[2]) - 1][column - 1] = text
    return found


def _unusual_cells(read: Callable[[int], bytes]) -> Iterator[tuple[bytes, bytes, bytes]]:
    """The attributes, formula and value of the cells near any error or formula.

    A search of the bytes takes a small part of the time that parsing a million rows would.
    """
    rest = b""
    while part := read(_BYTES_AT_ONCE):
        whole, _, rest = (rest + part).rpartition(b"row>")
        if _ERROR_OR_FORMULA.search(whole):
            yield from _CELL.findall(whole)
        rest = rest[-8 * _BYTES_AT_ONCE :]


def _xls_errors(content: bytes, name: str) -> _Marks:
    try:
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True
        )
        sheet = book.sheet_by_name(name)
    except Exception as error:  # xlrd raises errors of any kind on a damaged file.
        raise ValueError from error
    found: _Marks = defaultdict(dict)
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                code = sheet.cell_value(row, column)
                found[row][column] = xlrd.error_text_from_code.get(code, "#ERROR")
    return found


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        KeyError,
        RuntimeError,
        StopIteration,
        SyntaxError,
        ValueError,
    ) as error:
        if "Cell limit" in str(error):
            raise invalid(
                "file", "A sheet spans too many cells. Delete the stray ones far from its table."
            ) from None
        raise invalid(
            "file", f"Is not a workbook that can be read: it may be damaged or locked. {_SAVE_AS}"
        ) from None
    except BaseException as error:
        # A panic in the reader's Rust code is no `Exception`.
        if type(error).__name__ != "PanicException":
            raise
        raise invalid("file", f"Is a damaged workbook. {_SAVE_AS}") from None
