"""Dates as people spell them."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import lru_cache

from app.importers.reader.cells import Cell, Row, folded, text_of
from app.importers.reader.choosing import ask
from app.problems import invalid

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
_TIME = re.compile(r"[t :]\d{1,2}:\d\d.*$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_THREE_PARTS = re.compile(
    r"([a-z]{3,9}|\d{1,4})(?:st|nd|rd|th)?[-/., ]+([a-z]{3,9}|\d{1,2})(?:st|nd|rd|"
    r"th)?[-/., ]+(\d{1,4})"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0+)?|(\d\d?)([a-z]{3})(\d{4}|\d\d)")
_SERIAL = re.compile(r"([1-7][0-9]{4})(?:[.,][0-9]*)?")
_DOTTED = re.compile(r"\d\d?\. ?\d\d?\.")
ORDERS = ("dmy", "mdy")
"""The names of the two `readings`."""
_JAPANESE_ERAS = {"s": 1925, "h": 1988, "r": 2018}
_PARTS = ("year|yr|jahr|annee|ano|年", "month|mon|monat|mois|mes|月", "day|tag|jour|dia|日")
_SPREADSHEET_EPOCH = date(1899, 12, 30)


@lru_cache(maxsize=4096)
def readings(cell: Cell, *, serials: bool = False) -> tuple[date | None, date | None]:
    """A cell's date with the day first, and with the month first. Most spellings give one date.

    With `serials`, a spreadsheet's count of days is a date too.
    """
    text = _TIME.sub("", _WEEKDAY.sub("", folded(cell)))[:40]
    if serials and (serial := _SERIAL.fullmatch(text)):
        return (_SPREADSHEET_EPOCH + timedelta(int(serial[1])),) * 2
    text = re.sub("[年月]", "-", text).rstrip("日-")
    if era := re.fullmatch(r"([shr])(\d\d?)(\.\d\d?\.\d\d?)", text):
        text = f"{_JAPANESE_ERAS[era[1]] + int(era[2])}{era[3]}"
    if compact := _COMPACT.fullmatch(text):
        text = "-".join(filter(None, compact.groups()))
    if re.fullmatch(r"(19|20)\d\d-\d\d?", text):
        text += "-01"
    match = _THREE_PARTS.fullmatch(text)
    if not match:
        return None, None
    first, second, third = match.groups()
    if first.isdigit() and len(first) == 4:
        return (_date(first, second, third),) * 2
    if first.isalpha():
        return (_date(third, first, second),) * 2
    if second.isalpha():
        return (_date(third, second, first),) * 2
    return _date(third, second, first), _date(third, first, second)


def is_date(cell: Cell, *, serials: bool = False) -> bool:
    """Whether a cell is a date under any reading."""
    return any(readings(cell, serials=serials))


def has_century(cell: Cell) -> bool:
    """Whether a date's year has four digits, or it is a count of days."""
    return bool(re.search(r"\d{4}", _TIME.sub("", folded(cell))))


def possible_orders(cells: Iterable[Cell], chosen: str | None = None) -> list[int]:
    """The indices into `readings` that fit every date. Both only if that leaves some in doubt.

    By custom, 03.04.2018 has the day first unless another date shows otherwise.
    """
    if chosen:
        return [ORDERS.index(chosen)]
    pairs = {cell: pair for cell in cells if any(pair := readings(cell, serials=True))}
    orders = [order for order in (0, 1) if all(pair[order] for pair in pairs.values())]
    in_doubt = (cell for cell, (first, second) in pairs.items() if first != second)
    return orders[:1] if all(_DOTTED.match(text_of(cell)) for cell in in_doubt) else orders


def date_order(cells: Iterable[Cell], chosen: str | None) -> int:
    """The one of the `possible_orders`, or a question."""
    orders = possible_orders(cells, chosen)
    if not orders:
        raise invalid(
            "file", "Some dates have the day first and some the month. Write them all alike."
        )
    if len(orders) > 1:
        raise ask("date_order", "No date shows whether the day or the month comes first.", ORDERS)
    return orders[0]


def with_dates_joined(rows: Sequence[Row]) -> Sequence[Row]:
    """The rows, with columns for the year, the month and the day made into one of dates."""
    for index, header in enumerate(rows[: min(len(rows) - 1, 30)]):
        names = list(map(folded, header.cells[:20]))
        year, month, day = (
            next((at for at, name in enumerate(names) if re.fullmatch(words, name)), None)
            for words in _PARTS
        )
        if year is None or month is None:
            continue
        parts = [year, month] if day is None else [year, month, day]
        if re.fullmatch(r"(19|20)\d\d", text_of(rows[index + 1].at(year))):
            body = [
                _joined(row, parts, "-".join([*(text_of(row.at(at)) for at in parts), "1"][:3]))
                for row in rows[index + 1 :]
            ]
            return [*rows[:index], _joined(header, parts, "date"), *body]
    return rows


def _joined(row: Row, parts: Sequence[int], joined: str) -> Row:
    cells = [joined if at == parts[0] else cell for at, cell in enumerate(row.cells)]
    return Row(row.line, [cell for at, cell in enumerate(cells) if at not in parts[1:]])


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
