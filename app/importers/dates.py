"""Dates as people spell them."""

import re
from datetime import date, timedelta
from functools import lru_cache

from app.importers.cells import Cell, folded

_MONTHS = (
    "jan",
    "fe[bv]",
    "ma[re]|mrz",
    "a[pv]r",
    "ma[yi]",
    "jun|juin",
    "jul|juil",
    "aug|aou",
    "sep",
    "o[ck]t",
    "nov",
    "de[cz]",
)
_TIME = re.compile(r"[t ]\d{1,2}:\d\d.*$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_THREE_PARTS = re.compile(
    r"([a-z]{3,9}|\d{1,4})(?:st|nd|rd|th)?([-/., ]+)([a-z]{3,9}|\d{1,2})(?:st|nd|rd|"
    r"th)?[-/., ]+(\d{1,4})"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)|(\d\d)([a-z]{3})(\d{4})")
_SPREADSHEET_EPOCH = date(1899, 12, 30)


@lru_cache(maxsize=4096)
def readings(cell: Cell, *, serials: bool = False) -> tuple[date | None, date | None]:
    """A cell's date with the day first, and with the month first. Most spellings give one date.

    With `serials`, a spreadsheet's count of days is a date too.
    """
    text = _TIME.sub("", _WEEKDAY.sub("", folded(cell)))[:40]
    if serials and re.fullmatch(r"[2-6][0-9]{4}", text):
        return (_SPREADSHEET_EPOCH + timedelta(int(text)),) * 2
    if compact := _COMPACT.fullmatch(text):
        text = "-".join(filter(None, compact.groups()))
    if re.fullmatch(r"(19|20)\d\d-\d\d", text):
        text += "-01"
    match = _THREE_PARTS.fullmatch(text)
    if not match:
        return None, None
    first, separator, second, third = match.groups()
    if first.isdigit() and len(first) == 4:
        return (_date(first, second, third),) * 2
    if first.isalpha():
        return (_date(third, first, second),) * 2
    if second.isalpha() or separator == ".":
        return (_date(third, second, first),) * 2
    return _date(third, second, first), _date(third, first, second)


def is_date(cell: Cell, *, serials: bool = False) -> bool:
    """Whether a cell is a date under any reading."""
    return any(readings(cell, serials=serials))


def _date(year: str, month: str, day: str) -> date | None:
    if month.isalpha():
        month = str(
            next((index for index, name in enumerate(_MONTHS, 1) if re.match(name, month)), 0)
        )
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) > 60 else 2000
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None
