"""A curve as it stands in a file, before its numbers are given a meaning."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from app.importers.reader.cells import Cell, Row, folded, number, text_of
from app.importers.reader.dates import is_date
from app.importers.reader.headings import Heading
from app.importers.reader.report import Report

SEARCHED_ROWS, WIDEST = 120, 2500
DATE_WORDS = re.compile(
    r"date|datum|time.?period|obsdimension|\bday\b|stichtag|as.?of|fecha|日付|基準日"
)
MATURITY_WORDS = re.compile(r"matur|expir|\bend\b|end_|pillar|redemption|falligkeit|echeance")


class Point(NamedTuple):
    """One cell of a curve."""

    place: float | str
    cell: Cell
    line: int


class Setting(NamedTuple):
    """What the series of one table share."""

    titles: str
    """The text that speaks of the whole table."""
    context: str
    """All the text above the table, which may show its publisher."""
    report: Report


@dataclass
class Series:
    """One curve on each of its dates. A file without dates has the one date ""."""

    heading: Heading
    setting: Setting
    dates: dict[Cell, list[Point]] = field(default_factory=dict)


def text_in(rows: Iterable[Row]) -> str:
    """The words of some rows, a line for each."""
    return "\n".join(
        " | ".join(cell for cell in row.cells if isinstance(cell, str) and cell) for row in rows
    )


def descriptions(body: Sequence[Row], rest: Sequence[Row], columns: Iterable[int]) -> list[str]:
    """Text in or under a table that holds for all of it: unchanging columns, and footnotes."""
    texts = [
        text_of(body[0].at(column))
        for column in columns
        if all(row.at(column) == body[0].at(column) for row in body)
    ]
    return texts + [
        row.text
        for row in rest[-10:]
        if row.line > body[-1].line and not any(map(number, row.cells))
    ]


def date_column(
    body: Sequence[Row], columns: Sequence[int], titles: Sequence[Heading]
) -> int | None:
    """The column that dates the curves, as against one of maturities or updates."""
    sample, found = [*body[:50], *body[-50:]], []
    for column in columns:
        title = folded(" ".join(titles[column]))
        named = bool(DATE_WORDS.search(title))
        if 2 * sum(is_date(row.at(column), serials=named) for row in sample) > len(sample):
            found.append((bool(MATURITY_WORDS.search(title) or "update" in title), column))
    return min(found)[1] if found and not min(found)[0] else None
