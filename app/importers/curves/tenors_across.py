"""Curves with their tenors or parameters across a header row, and a row for each date or name."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from app.importers.curves.series import (
    DATE_WORDS,
    SEARCHED_ROWS,
    WIDEST,
    Point,
    Series,
    Setting,
    date_column,
    descriptions,
    text_in,
)
from app.importers.reader.cells import Cell, Row, folded, is_missing, number, text_of
from app.importers.reader.dates import is_date
from app.importers.reader.headings import Heading
from app.importers.reader.report import Report
from app.importers.reader.tenors import (
    TENOR_WORDS,
    Key,
    bare_tenor,
    key_of,
    tenor_unit,
    years_per_unit,
)


class Header(NamedTuple):
    """The row of tenors."""

    position: int
    keys: dict[int, Key]
    """By column."""
    bare: bool
    """Whether the tenors are numbers without a unit."""


def find_header(rows: Sequence[Row]) -> Header | None:
    """The row with the most tenors, if any has some."""
    best = Header(0, {}, False)
    for index, row in enumerate(rows[:SEARCHED_ROWS]):
        keys = {
            column: key for column, cell in enumerate(row.cells[:WIDEST]) if (key := key_of(cell))
        }
        holds_values = any(number(cell) or is_date(cell) for cell in row.cells)
        lone_parameter = any(
            key.series.endswith("Svensson") and column for column, key in keys.items()
        )
        if holds_values:
            below = rows[index + 1 : index + 6]
            labelled = row.at(0) != "" or any(is_date(other.at(0)) for other in below)
            may_head = labelled and (not best.keys or years_per_unit(text_of(row.at(0))))
            keys = _bare_keys(row) if may_head else {}
            if best.keys and not keys and any(is_date(cell) for cell in row.cells[:2]):
                break
        elif len({key.place for key in keys.values()}) < 2 and not lone_parameter:
            keys = {}
        if len(keys) >= max(len(best.keys), 1) and not (
            holds_values and _is_under_tenor_heading(rows, index)
        ):
            best = Header(index, keys, holds_values)
    return best if best.keys else None


def _bare_keys(row: Row) -> dict[int, Key]:
    """Rising numbers after a label, as the Bank of England heads its columns."""
    label = text_of(row.at(0))
    numbers = {
        column: bare_tenor(cell) for column, cell in enumerate(row.cells) if column and cell != ""
    }
    tenors = {column: tenor for column, tenor in numbers.items() if tenor is not None}
    named = not label or TENOR_WORDS.search(folded(label)) or DATE_WORDS.search(folded(label))
    rising = all(low < high < 20_000 for low, high in pairwise(tenors.values()))
    if not named or key_of(label) or len(tenors) < max(3, len(numbers)) or not rising:
        return {}
    return {column: Key("", tenor) for column, tenor in tenors.items()}


def _is_under_tenor_heading(rows: Sequence[Row], index: int) -> bool:
    """Whether a row of rising numbers is only a row of data, below a header of words."""
    return any(
        sum(isinstance(cell, str) and bool(cell) and not number(cell) for cell in row.cells) > 2
        and len(row.cells) == len(rows[index].cells)
        for row in rows[max(index - 1, 0) : index]
    )


def read_across(rows: Sequence[Row], header: Header, unit: str | None) -> list[Series]:
    """The series under a header. `unit` is the caller's choice for bare tenors."""
    above, top, rest = rows[: header.position], rows[header.position], rows[header.position + 1 :]
    keys, report = header.keys, Report()
    body = [row for row in rest if any(number(row.at(column)) for column in keys)]
    if not body:
        return []
    others = [column for column in range(min(len(top.cells), WIDEST)) if column not in keys]
    day = date_column(body, others[:50], [(text_of(cell),) for cell in top.cells])
    others = [column for column in others if column != day]
    titles = "\n".join([text_in(above), text_of(top.at(0)), *descriptions(body, rest, others[:50])])
    if header.bare:
        tenors = {column: float(key.place) for column, key in keys.items()}
        years = tenor_unit(tenors.values(), text_of(top.at(0)), titles, unit, report)
        keys = {column: Key("", tenor * years) for column, tenor in tenors.items()}
    if day is not None:
        undated = [row for row in body if not is_date(row.at(day), serials=True)]
        report.rows_left_out(undated, day, "date")
        body = [row for row in body if is_date(row.at(day), serials=True)]
    numeric = [column for column in others if any(number(row.at(column)) for row in body[:200])]
    among = [column for column in numeric if column > min(keys)]
    names = {column: text_of(top.at(column)) or f"column {column + 1}" for column in numeric}
    report.left_out(
        "Columns without a readable tenor", map(names.__getitem__, among), doubtful=True
    )
    report.left_out("Columns", (names[column] for column in numeric if column not in among))

    days: list[Cell] = ["" if day is None else row.at(day) for row in body]
    setting = Setting(titles, text_in([*above, top, *body[:1]]), report)
    found: dict[Heading, Series] = {}
    for row, own_day, label in zip(body, days, _labels(body, days, others[:50]), strict=True):
        for column, key in keys.items():
            heading = tuple(filter(None, [*label, key.series]))
            series = found.get(heading) or found.setdefault(heading, Series(heading, setting))
            series.dates.setdefault(own_day, []).append(Point(key.place, row.at(column), row.line))
    return list(found.values())


def _labels(body: Sequence[Row], days: Sequence[Cell], columns: Sequence[int]) -> list[Heading]:
    """Each row's name: its words, and its other numbers too if words do not tell the rows apart."""
    cells = [
        tuple(text_of(cell) for at in columns if not is_missing(cell := row.at(at))) for row in body
    ]
    words = [
        tuple(text for text in texts if not (number(text) or is_date(text)))[:2] for texts in cells
    ]
    return words if len(set(zip(words, days, strict=True))) == len(body) or any(days) else cells
