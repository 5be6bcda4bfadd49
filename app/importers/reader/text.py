"""Text files: their encoding, their delimiter and their rows."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from app.importers.reader.cells import Row, Sheet, number
from app.problems import invalid

_SAMPLE_BYTES, _SAMPLE_LINES = 400_000, 400
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_JAPANESE = re.compile("[0-9](年|歳)|年齢".encode("cp932"))
_WIDE_GAP, _GAP = r"\s{2,}|\t", r"\s+"
# In order of preference, when two split a file equally well.
_DELIMITERS = ("\t", ";", "|", ",", _WIDE_GAP, _GAP)
_SHORT_CODE = re.compile(r"[0-9][\w./+-]* ?[A-Za-z]*")
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


def decode(content: bytes) -> tuple[str, list[str]]:
    """A text file's encoding, and a note if it had to be assumed."""
    encoding: str = json.detect_encoding(content[:4])
    notes = []
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(content), 2**20):
            decoder.decode(content[start : start + 2**20], start + 2**20 >= len(content))
    except UnicodeError:
        if _JAPANESE.search(content[:_SAMPLE_BYTES]):
            return "cp932", ["The file is not UTF-8, and was read as Japanese text (Shift JIS)."]
        encoding = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"
        notes = ["The file is not UTF-8, and was read as Western European text."]
    if _CONTROLS.search(content[:_SAMPLE_BYTES].decode(encoding, "ignore").rstrip("\x00")):
        raise invalid(
            "file",
            "Is not text or a workbook: it may be a PDF, an image or an archive. Save it as "
            "CSV or xlsx.",
        )
    return encoding, notes


def text_sheet(content: bytes, encoding: str) -> Sheet:
    """The one sheet of a text file. Its rows are read as they are needed."""

    def lines(size: int | None = None) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(content[:size]), encoding, "ignore", newline="")

    sample = list(islice(filter(str.strip, map(_cleaned, lines(_SAMPLE_BYTES))), _SAMPLE_LINES))
    declared = _DECLARED.fullmatch(sample[0]) if sample else None
    delimiter = (
        declared[1] if declared else max(_DELIMITERS, key=lambda option: _score(sample, option))
    )

    def rows() -> Iterator[Row]:
        return islice(split_rows(lines(), delimiter), bool(declared), None)

    return Sheet("", rows, delimiter)


def _score(sample: list[str], delimiter: str) -> tuple[float, int]:
    """A good delimiter frees many numbers, and failing that many cells."""
    values = cells = 0
    for line in sample:
        try:
            row = (
                re.split(delimiter, line.strip())
                if len(delimiter) > 1
                else next(
                    csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t")
                )
            )
        except csv.Error:
            continue
        texts = [text.strip() for text in row[:200]]
        found = sum(bool(number(text) or _SHORT_CODE.fullmatch(text)) for text in texts if text)
        if len(texts) > 1 and (len(delimiter) == 1 or 2 * found >= len(texts)):
            # A piece that still holds a likelier delimiter was split in the wrong place.
            values += found - sum(any(mark in text for mark in "\t;|") for text in texts)
            cells += len(texts) * (len(delimiter) == 1)
    # Single spaces also split names such as "Euribor 6M", so they must free many more numbers.
    return values / (1.5 if delimiter == _GAP else 1), cells


def _cleaned(line: str) -> str:
    return line.replace("\ufeff", "").replace("\x00", "").replace("\x1a", "")


def split_rows(lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    """The rows of some lines, of which the first has some number."""
    lines = map(_cleaned, lines)
    if len(delimiter) > 1:
        for line, text in enumerate(lines, first):
            yield Row(line, [cell.strip('"') for cell in re.split(delimiter, text.strip())])
        return
    ended = False

    def watched() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader = csv.reader(watched(), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    line = first
    try:
        for cells in reader:
            if ended and reader.line_num + first - 1 > line:
                raise csv.Error
            yield Row(line, [cell.strip() for cell in cells])
            line = reader.line_num + first
    except csv.Error:
        raise invalid(
            "file",
            f"Line {line} opens a quotation mark that is never closed, or has a huge "
            "cell. Mend it.",
        ) from None
