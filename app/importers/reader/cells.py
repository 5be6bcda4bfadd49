"""Rows of cells, and the numbers in them as people write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from app.schemas.market import from_percent

Cell = str | float
"""Trimmed text, or a workbook's own number."""

_MISSING = {"", *". .. ... - -- – — : x na n/a n.a. nan nd null none".split()}  # noqa: SIM905
_NUMBER = re.compile(r"([+-]?(?:[0-9][0-9.,]*|[.,][0-9]+))([eE][+-]?[0-9]{1,3})?([%‰]?)")
_GROUP_SPACE = re.compile(r"(?<=[0-9])[\s'’](?=[0-9]{3}(?![0-9]))|\s+(?=[%‰]$)")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{2,3}})*\{mark}[0-9]{{3}}")
    for mark in ".,"
}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜ"
_FOOTNOTE = re.compile(rf"(?<=\S) ?(?:[*†‡{_RAISED}]+\)?|[(\[][a-c1-9][)\]])$")
_WRAPPED = re.compile(r"""^=?"(.*)"$|^'""")


class Row(NamedTuple):
    """A row, and its line in the file."""

    line: int
    cells: list[Cell]

    @property
    def is_property(self) -> bool:
        """Whether it is a line of a preamble, such as `Table Name:,…`."""
        return text_of(self.at(0)).endswith(":")

    @property
    def text(self) -> str:
        """Its cells as one line."""
        return " ".join(filter(None, map(text_of, self.cells)))

    def at(self, column: int) -> Cell:
        """A cell, empty past the row's end."""
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    """One table of a file. A text file has one, without a name."""

    name: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    """None in a workbook."""
    rows_of_columns: Callable[[Collection[int]], Iterator[Row]] | None = None
    """If it is stored by column: the rows, with all but some columns left empty and unread."""


class Number(NamedTuple):
    """A number as written, with its % or ‰ if it has one."""

    value: float
    sign: str = ""

    @property
    def plain(self) -> float:
        """The number with its sign applied."""
        return from_percent(self.value, 2 if self.sign == "%" else 3) if self.sign else self.value


class AmbiguousNumberError(ValueError):
    """A mark that could be a decimal one or stand between thousands."""


def text_of(cell: Cell) -> str:
    """A cell as text. A whole number has no decimals."""
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(cell)


def folded(cell: Cell) -> str:
    """Text in lower case, without accents or runs of spaces, for comparing."""
    text = text_of(cell)
    if not text.isascii():
        text = "".join(
            char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char)
        )
    return " ".join(text.casefold().replace("\u200b", "").replace("\ufeff", "").split())


def words_of(cell: Cell) -> str:
    """Folded text, with the words of "openInterest" or "open_interest" set apart."""
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text_of(cell)))


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or one of the usual marks for no value."""
    return isinstance(cell, str) and (cell.lower() in _MISSING or cell.startswith("#"))


def unwrapped(text: str) -> str:
    """Text without the apostrophe or ="…" by which spreadsheets are told to keep it as it is."""
    return _WRAPPED.sub(r"\1", text) if text.startswith(("'", '="')) else text


def unmarked(cell: Cell) -> Cell:
    """A label without its footnote mark: "10*" is "10"."""
    return _FOOTNOTE.sub("", cell) if isinstance(cell, str) and len(cell) < 40 else cell


def _parts(text: str) -> tuple[str, str, str] | None:
    if len(text) > 40:
        return None
    match = _NUMBER.fullmatch(text)
    # Normalising would turn a raised footnote mark into a further digit.
    if not match and not any(char in _RAISED for char in text):
        text = unicodedata.normalize("NFKC", unwrapped(text)).replace("−", "-").replace("–", "-")
        text = _GROUP_SPACE.sub("", text)
        match = _NUMBER.fullmatch(
            f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text
        )
    return (match[1], match[2] or "", match[3]) if match else None


def _shown_mark(digits: str) -> str | None:
    """The decimal mark that a number's own form shows: "" for none needed, None if open."""
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0:
        return ""
    mark = digits[last]
    if digits.count(mark) > 1:
        return "," if mark == "." else "."
    return None if _GROUPED[mark].fullmatch(digits) else mark


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark that most of some cells show, if any does."""
    parts = (_parts(cell) for cell in cells if isinstance(cell, str))
    marks = Counter(
        _shown_mark(part[0])
        for part in parts
        if part and _value(part[0], _shown_mark(part[0]) or ".") is not None
    )
    return max(".,", key=marks.__getitem__) if marks["."] or marks[","] else None


def number(cell: Cell, mark: str | None = None, *, large: bool = False) -> Number | None:
    """Read a cell, or return None. Only a `large` number can be 1,234 with no decimals.

    `mark` is the file's decimal mark. Without it, such a number raises `AmbiguousNumberError`.
    """
    if not isinstance(cell, str):
        return Number(cell) if math.isfinite(cell) else None
    parts = _parts(cell)
    if parts is None:
        return None
    digits, exponent, sign = parts
    decimal = _shown_mark(digits)
    if decimal is None:
        decimal = mark if large and not (sign or exponent) else digits[-4]
    if decimal is None:
        raise AmbiguousNumberError(cell)
    value = _value(digits, decimal or ".", exponent)
    return None if value is None else Number(value, sign)


def _value(digits: str, mark: str, exponent: str = "") -> float | None:
    whole, _, fraction = digits.partition(mark)
    other = "," if mark == "." else "."
    if (other in whole and not _GROUPED[other].fullmatch(whole)) or not (fraction or "0").isdigit():
        return None
    value = float(f"{whole.replace(other, '')}.{fraction or 0}{exponent}")
    return value if math.isfinite(value) else None
