"""From a file's bytes to sheets of rows, whatever the format. The format is told by the content."""

import io
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, NamedTuple

from app.importers.reader.cells import Sheet
from app.importers.reader.markup import markup_rows
from app.importers.reader.text import decode, text_sheet
from app.importers.reader.workbooks import OLD_OFFICE, ZIP, workbook_sheets
from app.problems import Problem, invalid

TABLE_BYTES, PORTFOLIO_BYTES, SCENARIO_BYTES = 30 * 2**20, 200 * 2**20, 2 * 2**30
ARROW_RESERVES = 3 * 2**30
"""The address space that pyarrow claims."""

UNPACKED_TIMES = 20
PARQUET = b"PAR1"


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
    if start.startswith(PARQUET):
        return Weight(UNPACKED_TIMES * size, True, ARROW_RESERVES)
    if start.startswith(ZIP):
        with (
            suppress(zipfile.BadZipFile, OSError, ValueError, NotImplementedError),
            zipfile.ZipFile(file) as archive,
        ):
            size = max(size, sum(member.file_size for member in archive.infolist()))
    return Weight(size, _is_packed(start))


def weight_of_all(weights: Sequence[Weight]) -> Weight:
    """That of several files that are read together."""
    sizes, packed, reserved = zip(*weights, strict=True)
    return Weight(sum(sizes), any(packed), max(reserved))


def _is_packed(start: bytes) -> bool:
    """Whether a file's first bytes are those of xlsx, xls or Parquet, which unpack to any size."""
    return start.startswith((ZIP, OLD_OFFICE, PARQUET + b"\x15"))


def read_sheets(content: bytes, limit: int) -> tuple[list[Sheet], list[str]]:
    """A file's sheets, and notes on how it was read. `limit` is its route's, in bytes."""
    if len(content) > limit:
        raise Problem(
            413, f"The file is over the limit of {limit // 2**20} MB.", kind="content-too-large"
        )
    if content.startswith(PARQUET) and (content.endswith(PARQUET) or _is_packed(content)):
        from app.importers.reader.parquet import parquet_sheet  # noqa: PLC0415 (slow to load)

        return [parquet_sheet(content)], []
    if _is_packed(content):
        return workbook_sheets(content, UNPACKED_TIMES * limit)
    encoding, notes = decode(content)
    start = content[:4096].decode(encoding, "ignore").lstrip("\ufeff \t\r\n")
    if not start and not content.decode(encoding, "ignore").strip("\ufeff \t\r\n"):
        raise invalid("file", "Is empty. Choose the file again.")
    if start.startswith("<") and not start[1:2].isdigit():
        rows = markup_rows(content.decode(encoding).lstrip("\ufeff \t\r\n"))
        return [Sheet("", lambda: iter(rows), ",")], ["The file is XML."]
    return [text_sheet(content, encoding)], notes
