"""Which column of a file holds the tenors, and what they are in years."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from app.importers.curves.series import DATE_WORDS, MATURITY_WORDS
from app.importers.reader.cells import Row, folded, number, text_of
from app.importers.reader.choosing import ask
from app.importers.reader.dates import date_order, is_date, readings
from app.importers.reader.headings import COUNTER_WORDS, column_named, column_names, headings
from app.importers.reader.report import Report
from app.importers.reader.tenors import (
    TENOR_WORDS,
    YEARS_IN,
    Key,
    bare_tenor,
    key_of,
    tenor_unit,
    unit_named,
    years_per_unit,
)
from app.problems import invalid
from app.schemas.tables import CurveChoices

RATE_WORDS = re.compile(
    r"rate|yield|zero|spot|discount|factor|\bdf\b|\bpar\b|price|quote|zins|%|\bbps?\b"
)
_SAMPLE_ROWS, _WIDEST = 3000, 60


class Candidate(NamedTuple):
    """A column that could hold the tenors."""

    column: int
    name: str
    form: str
    """"spelled" as 6M, "bare" as 0.5, or "dates" of maturity."""
    said: bool
    """Whether its cells or its heading say that it does."""
    tenors: list[float | str | None]
    """Of the first rows, and in the column's own unit."""


def candidates(rows: Sequence[Row], choices: CurveChoices) -> list[Candidate]:
    """The column chosen, or those that the file calls tenors, or else those that look like them."""
    sample = [row for row in rows[:_SAMPLE_ROWS] if _holds_point(row)]
    if not sample:
        return []
    width = min(max(len(row.cells) for row in sample), _WIDEST)
    titles = headings(
        [row for row in rows if row.line < sample[0].line], 0, width, with_numbers=False
    )
    names = column_names(titles)
    found = [
        candidate
        for column, heading in enumerate(titles)
        if (
            candidate := _candidate(
                sample, column, names[column], folded(heading[-1]) if heading else ""
            )
        )
    ]
    likely = [each for each in found if each.said] or [
        each for each in found if _could_be_tenors(each, bool(choices.valuation_date))
    ]
    if choices.tenor_column:
        column = column_named(
            names, choices.tenor_column, "tenor_column", (each.column for each in likely)
        )
        return [each._replace(said=True) for each in found if each.column == column]
    return [each for each in likely if each.form != "dates"] or likely


def _holds_point(row: Row) -> bool:
    cells = row.cells[:_WIDEST]
    numbers = sum(bool(number(cell) or bare_tenor(cell)) for cell in cells)
    labelled = numbers == 1 and any(key_of(cell) or is_date(cell) for cell in cells)
    return (numbers > 1 or labelled) and not row.is_property


def _candidate(sample: Sequence[Row], column: int, name: str, heading: str) -> Candidate | None:
    cells = [row.at(column) for row in sample]
    maturities = bool(MATURITY_WORDS.search(heading))
    headed = bool(TENOR_WORDS.search(heading)) and not RATE_WORDS.search(heading)
    serials = bool(DATE_WORDS.search(heading))
    if 2 * sum(is_date(cell, serials=serials) for cell in cells) > len(cells):
        return Candidate(column, name, "dates", maturities or headed, list(map(text_of, cells)))
    keys = list(map(key_of, cells))
    bare = list(map(bare_tenor, cells))
    tenors = [key.place if key else plain for key, plain in zip(keys, bare, strict=True)]
    known = [tenor for tenor in tenors if tenor is not None]
    spelled = sum(key is not None for key in keys)
    if 2 * len(known) <= len(cells):
        return None
    if spelled:
        return Candidate(column, name, "spelled", len(set(known)) > 1 or len(cells) == 1, tenors)
    calendar_years = all(plain is None or 1900 < plain < 2200 for plain in bare)
    return Candidate(column, name, "bare", headed and not calendar_years, tenors)


def _could_be_tenors(candidate: Candidate, with_dates: bool) -> bool:
    known = [tenor for tenor in candidate.tenors if tenor is not None]
    name = folded(candidate.name)
    if (
        RATE_WORDS.search(name)
        or COUNTER_WORDS.search(name)
        or len(set(known)) < max(len(known), 2)
    ):
        return False
    return candidate.form == "bare" or (candidate.form == "dates" and with_dates)


def choose(found: Sequence[Candidate]) -> list[Candidate]:
    """The one column of tenors, or several if tables stand side by side. Otherwise ask."""
    if not found[0].said and found[0].form == "bare":
        whole = [candidate for candidate in found if _whole_months(candidate)]
        # In a file of two columns and no header, as "1 2.0", tenors come first by every custom.
        unheaded = [candidate.name for candidate in whole] == ["column 1", "column 2"] and len(
            found
        ) == 2
        if len(whole) == 1 or (unheaded and not _counts_rows(whole[0])):
            return whole[:1]
        raise ask(
            "tenor_column",
            "No heading says which column holds the tenors.",
            (candidate.name for candidate in whole or found),
        )
    first = next((candidate for candidate in found if candidate.form == "spelled"), found[0])
    headings = {re.sub(r" ?column \d+$", "", folded(candidate.name)) for candidate in found}
    if len(headings) == 1 and all(
        right.column > left.column + 1 for left, right in pairwise(found)
    ):
        return list(found)
    if all(_agree(first, candidate) for candidate in found):
        return [first]
    raise ask(
        "tenor_column",
        "Several columns could hold the tenors.",
        (candidate.name for candidate in found),
    )


def _counts_rows(candidate: Candidate) -> bool:
    return candidate.tenors == list(range(len(candidate.tenors)))


def _whole_months(candidate: Candidate) -> bool:
    return all(
        abs(12 * tenor - round(12 * tenor)) < 0.05
        for tenor in candidate.tenors
        if isinstance(tenor, float)
    )


def _agree(first: Candidate, second: Candidate) -> bool:
    """Whether two columns give the same tenors, to within what day counts and holidays explain."""
    units = [
        1.0 if candidate.form == "spelled" else years_per_unit(candidate.name) or 1.0
        for candidate in (first, second)
    ]
    return all(
        one == other
        if isinstance(one, str) or isinstance(other, str)
        else abs(one * units[0] - other * units[1]) < 0.02 * (1 + one * units[0])
        for one, other in zip(first.tenors, second.tenors, strict=True)
        if one is not None and other is not None
    )


def unit_column(body: Sequence[Row], columns: Sequence[int]) -> int | None:
    """A column that gives each row's unit, such as M or Y."""
    return next(
        (
            column
            for column in columns
            if 2 * sum(unit_named(row.at(column)) is not None for row in body[:50]) > len(body[:50])
        ),
        None,
    )


def keys_of(
    body: Sequence[Row],
    candidate: Candidate,
    units: int | None,
    titles: str,
    choices: CurveChoices,
    report: Report,
) -> list[Key | None]:
    """Each row's tenor or parameter, if it can be read."""
    keys = [key_of(row.at(candidate.column)) for row in body]
    bare = [
        None if key else bare_tenor(row.at(candidate.column))
        for key, row in zip(keys, body, strict=True)
    ]
    known = {tenor for tenor in bare if tenor is not None}
    if units is not None:
        report.notes.append(f"The unit of each tenor is in column {units + 1}.")
        years = [unit_named(row.at(units)) for row in body]
    else:
        unit = (
            tenor_unit(known, candidate.name, titles, choices.tenor_unit, report) if known else None
        )
        years = [unit] * len(body)
    return [
        key if tenor is None or size is None else Key("", tenor * size)
        for key, tenor, size in zip(keys, bare, years, strict=True)
    ]


def maturity_keys(
    body: Sequence[Row], column: int, day: int | None, choices: CurveChoices, report: Report
) -> list[Key | None]:
    """The years to each row's maturity date, from its own date or the valuation date."""
    columns = [column] if day is None else [column, day]
    today: date | None = choices.valuation_date
    if not today and day is None:
        today = readings(choices.date or "")[choices.date_order == "mdy"]
        if not today:
            raise invalid(
                "valuation_date",
                "The file gives maturity dates, not tenors. Give the date of the curve, as "
                "YYYY-MM-DD.",
            )
    order = date_order((row.at(at) for row in body for at in columns), choices.date_order)
    report.notes.append(
        f"A tenor is the days from {today or 'the row’s date'} to its maturity, over 365."
    )
    keys: list[Key | None] = []
    for row in body:
        maturity, start = (
            readings(row.at(at), serials=True)[order] for at in (column, columns[-1])
        )
        start = today or start
        days = (maturity - start).days if maturity and start else -1
        keys.append(Key("", days * YEARS_IN["days"]) if days >= 0 else None)
    return keys
