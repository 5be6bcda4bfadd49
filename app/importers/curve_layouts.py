"""Finding curves in rows: with tenors or parameters across a row, or down a column."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from app.importers.cells import Cell, Row, folded, is_missing, number, text_of
from app.importers.choosing import Heading, headings
from app.importers.dates import is_date
from app.importers.tenors import TENOR_WORDS, Key, key_of, years_per_unit

_SEARCHED_ROWS, _WIDEST = 120, 2500
_DATE_WORDS = re.compile(r"date|datum|time.?period|obsdimension|\bday\b|stichtag|as.?of|fecha")
_VALUE_WORDS = re.compile(r"obs.?value")


class Point(NamedTuple):
    """One cell of a curve."""

    place: float | str
    cell: Cell
    line: int


@dataclass
class Series:
    """One curve on each of its dates. A file without dates has the one date ""."""

    heading: Heading
    context: str
    """The text around it, which may name its publisher and its conventions."""
    notes: list[str]
    dates: dict[Cell, list[Point]] = field(default_factory=dict)


def find_curves(rows: Sequence[Row]) -> list[Series]:
    """Every series on a sheet that holds a number."""
    found = _across(rows) or _down(rows)
    for series in found:
        series.dates = {
            day: own
            for day, own in series.dates.items()
            if any(number(point.cell) for point in own)
        }
    return [series for series in found if series.dates]


def _context(rows: Sequence[Row]) -> str:
    return "\n".join(
        " | ".join(cell for cell in row.cells if isinstance(cell, str) and cell) for row in rows
    )


def _bare_keys(row: Row) -> dict[int, Key]:
    """Rising numbers after a label, as the Bank of England heads its columns."""
    cells = [(column, cell) for column, cell in enumerate(row.cells) if cell != ""]
    label = text_of(cells[0][1]) if cells[0][0] == 0 else ""
    numbers = {column: number(cell) for column, cell in cells if column > 0}
    tenors = {column: own.value for column, own in numbers.items() if own and not own.sign}
    named = not label or TENOR_WORDS.search(folded(label)) or _DATE_WORDS.search(folded(label))
    rising = all(0 <= low < high < 20_000 for low, high in pairwise(tenors.values()))
    if not named or key_of(label) or len(tenors) < max(3, len(numbers)) or not rising:
        return {}
    return {
        column: Key("", tenor * (years_per_unit(label) or 1.0)) for column, tenor in tenors.items()
    }


def _across(rows: Sequence[Row]) -> list[Series]:
    keys: dict[int, Key] = {}
    start = 0
    for index, row in enumerate(rows[:_SEARCHED_ROWS]):
        own = {
            column: key for column, cell in enumerate(row.cells[:_WIDEST]) if (key := key_of(cell))
        }
        places = {key.place for key in own.values()}
        holds_values = any(number(cell) or is_date(cell) for cell in row.cells)
        lone_parameter = any(
            key.series.endswith("Svensson") and column for column, key in own.items()
        )
        if holds_values:
            below = rows[index + 1 : index + 6]
            labelled = row.at(0) != "" or any(is_date(other.at(0)) for other in below)
            own = (
                _bare_keys(row)
                if labelled and (not keys or years_per_unit(text_of(row.at(0))))
                else {}
            )
            if keys and not own and any(is_date(cell) for cell in row.cells[:2]):
                break
        elif len(places) < 2 and not lone_parameter:
            own = {}
        if len(own) >= max(len(keys), 1) and not (
            holds_values and _is_under_tenor_heading(rows, index)
        ):
            keys, start = own, index
    if not keys:
        return []

    body = [row for row in rows[start + 1 :] if any(number(row.at(column)) for column in keys)]
    others = [column for column in range(min(len(rows[start].cells), 50)) if column not in keys]
    day = _date_column(body, others, [(text_of(rows[start].at(column)),) for column in range(50)])
    context = _context([*rows[: start + 1], *body[:1]])
    found: dict[Heading, Series] = {}
    for row in body:
        if day is not None and not is_date(row.at(day), serials=True):
            continue
        label = [
            text
            for column in others
            if column != day
            and not number(text := text_of(row.at(column)))
            and not is_missing(text)
            and not is_date(text)
        ]
        for column, key in keys.items():
            heading = tuple(filter(None, [*label[:2], key.series]))
            series = found.get(heading) or found.setdefault(heading, Series(heading, context, []))
            points = series.dates.setdefault("" if day is None else row.at(day), [])
            points.append(Point(key.place, row.at(column), row.line))
    return list(found.values())


def _is_under_tenor_heading(rows: Sequence[Row], index: int) -> bool:
    """Whether a row of rising numbers is only a row of data, below a header of words."""
    return any(
        sum(isinstance(cell, str) and bool(cell) and not number(cell) for cell in row.cells) > 2
        and len(row.cells) == len(rows[index].cells)
        for row in rows[max(index - 1, 0) : index]
    )


def _date_column(
    body: Sequence[Row], columns: Sequence[int], titles: Sequence[Heading]
) -> int | None:
    sample, found = [*body[:50], *body[-50:]], []
    for column in columns:
        title = folded(" ".join(titles[column]))
        named = bool(_DATE_WORDS.search(title))
        if 2 * sum(is_date(row.at(column), serials=named) for row in sample) > len(sample):
            found.append((bool(re.search("matur|update", title)), column))
    return min(found)[1] if found and not min(found)[0] else None


def _key_column(rows: Sequence[Row]) -> tuple[int, bool] | None:
    """The column of tenors or parameters, and whether they are bare numbers."""
    sample = [row for row in rows[:3000] if any(number(cell) for cell in row.cells)]
    spelled = Counter(
        column for row in sample for column, cell in enumerate(row.cells[:60]) if key_of(cell)
    )
    bare = Counter(
        column
        for row in sample
        if sum(bool(number(cell)) for cell in row.cells[:60]) > 1
        for column, cell in enumerate(row.cells[:60])
        if number(cell) and not is_date(cell)
    )
    most = max(bare.values(), default=0)
    if spelled and 2 * max(spelled.values()) >= most:
        return min(
            column for column, count in spelled.items() if 1.2 * count >= max(spelled.values())
        ), False
    full = sorted(column for column, count in bare.items() if 2 * count > most)
    for row in rows[:_SEARCHED_ROWS]:
        named = [
            column
            for column in full
            if TENOR_WORDS.search(folded(row.at(column))) and len(text_of(row.at(column))) < 30
        ]
        if named and sum(cell != "" for cell in row.cells) > 1:
            return named[0], True
    if not full:
        return None
    tenors = [own.value for row in sample if (own := number(row.at(full[0])))]
    return (full[0], True) if len(set(tenors)) == len(tenors) > 1 else None


def _down(rows: Sequence[Row]) -> list[Series]:
    located = _key_column(rows)
    if located is None:
        return []
    key_column, bare = located

    def is_point(row: Row) -> bool:
        key = row.at(key_column)
        return bool(number(key) or key_of(key)) and (len(text_of(key)) < 25 or not bare)

    def has_value(row: Row) -> bool:
        return any(number(cell) for column, cell in enumerate(row.cells) if column != key_column)

    start = next((index for index, row in enumerate(rows) if is_point(row) and has_value(row)), 0)
    body = [
        row
        for row in rows[start:]
        if is_point(row) and (has_value(row) or len(text_of(row.at(key_column))) < 12)
    ]
    if not body:
        return []
    width = min(max(len(row.cells) for row in body), _WIDEST)
    titles = headings(rows[:start], 0, width, with_numbers=False)
    others = [column for column in range(width) if column != key_column]
    day = _date_column(body, others[:60], titles)
    unit = years_per_unit(" ".join(titles[key_column]))
    notes = ["The tenors have no unit, and were read as years."] if bare and unit is None else []
    context = _context(rows[: start + 1])
    found: dict[Heading, Series] = {}

    columns = list(_value_columns(body, [column for column in others if column != day], titles))
    keys = [
        key_of(row.at(key_column)) or Key("", _plain(row.at(key_column)) * (unit or 1.0))
        for row in body
    ]
    identities = [
        (key, row.at(day) if day is not None else "") for key, row in zip(keys, body, strict=True)
    ]
    groups = _separating_column(
        body,
        identities,
        [column for column in others[:60] if column not in columns and column != day],
    )
    for column in columns:
        dated = [cell for cell in titles[column] if is_date(cell)] if day is None else []
        title = tuple(
            cell
            for cell in titles[column]
            if cell not in dated and not _VALUE_WORDS.search(folded(cell))
        )
        if not titles[column] and len(columns) > 1:
            title = (f"column {column + 1}",)
        for row, (key, own_day) in zip(body, identities, strict=True):
            group = text_of(row.at(groups)) if groups is not None else ""
            heading = tuple(filter(None, [group, *title, key.series]))
            series = found.get(heading) or found.setdefault(
                heading, Series(heading, context, notes)
            )
            series.dates.setdefault(dated[0] if dated else own_day, []).append(
                Point(key.place, row.at(column), row.line)
            )
    return list(found.values())


def _plain(cell: Cell) -> float:
    own = number(cell)
    return own.value if own else 0.0


def _value_columns(
    body: Sequence[Row], columns: Sequence[int], titles: Sequence[Heading]
) -> Iterator[int]:
    observed = [
        column for column in columns if _VALUE_WORDS.search(folded(" ".join(titles[column])))
    ]
    for column in observed or columns:
        title = folded(" ".join(titles[column]))
        is_tenor = TENOR_WORDS.search(title) and not re.search(
            "rate|yield|zero|spot|discount|factor", title
        )
        numbers = sum(bool(number(row.at(column))) for row in body[:200])
        filled = sum(not is_missing(row.at(column)) for row in body[:200])
        if observed or (2 * numbers > filled and not is_tenor):
            yield column


def _separating_column(
    body: Sequence[Row], identities: Sequence[object], columns: Sequence[int]
) -> int | None:
    """The column, such as a currency, that tells apart rows with the same date and tenor."""
    if len(set(identities)) == len(body):
        return None
    counts = {
        column: len(set(zip(identities, (row.at(column) for row in body), strict=True)))
        for column in columns
    }
    best = max(counts, key=counts.__getitem__, default=None)
    return best if best is not None and counts[best] > len(set(identities)) else None
