"""From a file's bytes to sheets of rows, whatever the format. The format is told by the content."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import partial
from typing import IO, NamedTuple

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from app.importers.reader.cells import Cell, Row, Sheet, text_of
from app.importers.reader.markup import markup_rows
from app.importers.reader.text import decode, text_sheet
from app.problems import Problem, invalid

TABLE_BYTES, PORTFOLIO_BYTES = 30 * 2**20, 200 * 2**20

_UNPACKED_TIMES = 20
_PARQUET, _ARROW_RESERVES = b"PAR1", 3 * 2**30
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVE_AS = "Save it as CSV or xlsx."


class Weight(NamedTuple):
    """What reading a file should take."""

    bytes: int
    """About its size when unpacked."""
    packed: bool = False
    reserved: int = 0
    """Address space that its reader claims without using it."""


def weight_of(file: IO[bytes]) -> Weight:
    """Judged from a file's first bytes and any index, without unpacking it."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    start = file.read(8)
    if start.startswith(_PARQUET):
        return Weight(_UNPACKED_TIMES * size, True, _ARROW_RESERVES)
    if start.startswith(_ZIP):
        with (
            suppress(zipfile.BadZipFile, OSError, ValueError, NotImplementedError),
            zipfile.ZipFile(file) as archive,
        ):
            size = max(size, sum(member.file_size for member in archive.infolist()))
    return Weight(size, _is_packed(start))


def _is_packed(start: bytes) -> bool:
    """Whether a file's first bytes are those of xlsx, xls or Parquet, which unpack to any size."""
    return start.startswith((_ZIP, _OLD_OFFICE, _PARQUET + b"\x15"))


def read_sheets(content: bytes, limit: int) -> tuple[list[Sheet], list[str]]:
    """A file's sheets, and notes on how it was read. `limit` is its route's, in bytes."""
    if len(content) > limit:
        raise Problem(
            413, f"The file is over the limit of {limit // 2**20} MB.", kind="content-too-large"
        )
    if content.startswith(_PARQUET) and (content.endswith(_PARQUET) or _is_packed(content)):
        return [Sheet("", partial(_parquet_rows, content), ",")], []
    if _is_packed(content):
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


def _parquet_rows(content: bytes) -> Iterator[Row]:
    """The column names are line 1."""
    from pyarrow import ArrowException, parquet  # noqa: PLC0415 (it takes long to load)

    try:
        file, line = parquet.ParquetFile(io.BytesIO(content)), 1
        yield Row(line, list(file.schema_arrow.names))
        for batch in file.iter_batches(1000, use_threads=False):
            for cells in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                line += 1
                yield Row(line, [_parquet_cell(value) for value in cells])
    except (ArrowException, OSError, ValueError, OverflowError):
        raise invalid("file", f"Is a Parquet file that cannot be read. {_SAVE_AS}") from None


def _parquet_cell(value: object) -> Cell:
    """Numbers go as text, which keeps long ids whole. They have no format."""
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return text_of(value)
    return value.isoformat()[:10] if isinstance(value, date) else str(value).strip()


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
