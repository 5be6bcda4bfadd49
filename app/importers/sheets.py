"""From a file's bytes to sheets of rows, whatever the format. The format is told by the content."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from app.importers.cells import Cell, Row, Sheet
from app.importers.markup import markup_rows
from app.importers.text import decode, text_sheet
from app.problems import Problem, invalid

TABLE_BYTES, PORTFOLIO_BYTES = 30 * 2**20, 200 * 2**20

_UNPACKED_TIMES = 20
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVE_AS = "Save it as CSV or xlsx."


def is_workbook(start: bytes) -> bool:
    """Whether a file's first bytes are those of xlsx or xls."""
    return start.startswith((_ZIP, _OLD_OFFICE))


def read_sheets(content: bytes, limit: int) -> tuple[list[Sheet], list[str]]:
    """A file's sheets, and notes on how it was read. `limit` is its route's, in bytes."""
    if len(content) > limit:
        raise Problem(
            413, f"The file is over the limit of {limit // 2**20} MB.", kind="content-too-large"
        )
    if is_workbook(content):
        return _workbook(content, limit), []
    encoding, notes = decode(content)
    start = content[:4096].decode(encoding, "ignore").lstrip("\ufeff \t\r\n")
    if not start and not content.decode(encoding, "ignore").strip("\ufeff \t\r\n"):
        raise invalid("file", "Is empty. Choose the file again.")
    if start.startswith("<") and not start[1:2].isdigit():
        rows = markup_rows(content.decode(encoding).lstrip("\ufeff \t\r\n"))
        return [Sheet("", lambda: iter(rows), ",")], ["The file is XML."]
    return [text_sheet(content, encoding)], notes


def _workbook(content: bytes, limit: int) -> list[Sheet]:
    with _reading():
        if content.startswith(_ZIP):
            _check_archive(content, _UNPACKED_TIMES * limit)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return [
        Sheet(name, partial(_rows, partial(workbook.get_sheet_by_name, name)))
        for name in workbook.sheet_names
    ]


def _check_archive(content: bytes, most: int) -> None:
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


def _rows(load: Callable[[], CalamineSheet]) -> Iterator[Row]:
    with _reading():
        sheet = load()
        if sheet.start is None:
            return
        for line, cells in enumerate(sheet.iter_rows(), 1):
            yield Row(line, [_cell(value) for value in cells])


def _cell(value: object) -> Cell:
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()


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
        RuntimeError,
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
