"""Settling what a file leaves open: by the user's choice, or by asking for one."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import TypeVar

from app.importers.cells import Row, Sheet, folded, number, text_of
from app.problems import Problem, invalid, shown

_Found = TypeVar("_Found")

Heading = tuple[str, ...]
"""The cells above a column, from the top."""

_MOST_LISTED, _MOST_OPTIONS = 12, 500
_MOST_HEADER_ROWS = 10
_MOST_TABLE_ROWS, _MOST_TABLE_CELLS = 400_000, 6_000_000


def ask(field: str, reason: str, options: Iterable[str]) -> Problem:
    """A 422 that names a choice and lists the options found."""
    options = list(options)
    listed = ", ".join(options[:_MOST_LISTED])
    more = f", and {len(options) - _MOST_LISTED:,} more" if len(options) > _MOST_LISTED else ""
    return invalid(
        field, f"{reason} Set {field} to one of: {listed}{more}.", options=options[:_MOST_OPTIONS]
    )


def table_rows(sheet: Sheet) -> list[Row]:
    """All of a table's rows, within what one curve or table can need."""
    rows, cells = [], 0
    for row in sheet.rows():
        cells += len(row.cells)
        if row.line > _MOST_TABLE_ROWS or cells > _MOST_TABLE_CELLS:
            raise invalid(
                "file",
                "Has too many rows for a curve or a table. Keep only the dates or years "
                "that you need.",
            )
        if any(cell != "" for cell in row.cells):
            rows.append(row)
    return rows


def from_sheets(
    sheets: Sequence[Sheet], chosen: str | None, find: Callable[[Sheet], Sequence[_Found]]
) -> dict[str, Sequence[_Found]]:
    """What `find` finds on the chosen sheet, or on each sheet where it finds anything."""
    if chosen and sheets[0].name:
        named = [sheet for sheet in sheets if sheet.name == chosen]
        named = named or [sheet for sheet in sheets if folded(sheet.name) == folded(chosen)]
        if not named:
            raise ask(
                "sheet", f"There is no sheet {shown(chosen)}.", (sheet.name for sheet in sheets)
            )
        sheets = named
    found, refusals = {}, []
    for sheet in sheets:
        try:
            found[sheet.name] = find(sheet)
        except Problem as refusal:
            refusals.append(refusal)
    if refusals and not any(found.values()):
        raise refusals[0]
    return {name: own for name, own in found.items() if own}


def headings(
    above: Sequence[Row], key_column: int, width: int, *, with_numbers: bool
) -> list[Heading]:
    """Each column's heading, from the rows above a table. A merged cell spreads to its right."""

    def is_header(row: Row) -> bool:
        # A title has nothing after the key column, or in it if that is the last.
        after = row.cells[max(min(key_column + 1, width - 1), 1) :]
        return any(cell != "" for cell in after) and not row.is_property

    rows = list(islice(filter(is_header, reversed(above[-_MOST_HEADER_ROWS:])), _MOST_HEADER_ROWS))[
        ::-1
    ]
    widest = max((sum(cell != "" for cell in row.cells) for row in rows), default=0)
    result: list[list[str]] = [[] for _ in range(width)]
    for row in rows:
        spread = ""
        # A sentence that the delimiter happened to split is a title.
        if (
            len(text_of(row.cells[0])) > 30
            and sum(cell != "" for cell in row.cells) <= widest
            and row is not rows[-1]
        ):
            continue
        for column in range(width):
            own = text_of(row.at(column))
            if own and not with_numbers and number(own) and not re.fullmatch(r"(19|20)\d{6}", own):
                own, spread = "", ""
            spread = own or (spread if row is not rows[-1] and len(row.cells) >= width else "")
            if spread:
                result[column].append(" ".join(spread.split()))
    return [tuple(cells) for cells in result]


def labels(options: Sequence[Heading]) -> list[str]:
    """Names for some headings: as few of their top cells as tell them apart."""
    for depth in range(1, max(map(len, options), default=0)):
        short = [" ".join(heading[:depth]) for heading in options]
        if len(set(short)) == len(short):
            return short
    return [" ".join(heading) for heading in options]


def matching(options: Sequence[Heading], chosen: str) -> list[Heading]:
    """The headings that a choice names: in whole, by their top cells, by one cell or by words."""
    wanted = folded(chosen)
    tests: list[Callable[[list[str]], bool]] = [
        lambda cells: " ".join(cells) == wanted,
        lambda cells: any(" ".join(cells[:depth]) == wanted for depth in range(1, len(cells))),
        lambda cells: wanted in cells,
        lambda cells: bool(wanted) and set(wanted.split()) <= set(" ".join(cells).split()),
    ]
    exact = [heading for heading in options if " ".join(heading) == chosen]
    found = ([heading for heading in options if test(list(map(folded, heading)))] for test in tests)
    return exact or next(filter(None, found), [])


def one_column(options: Iterable[Heading], chosen: str | None, what: str) -> Heading:
    """The heading chosen, or the only one."""
    options = list(dict.fromkeys(options))
    found = matching(options, chosen) if chosen else options
    if not found:
        raise ask("column", f"There is no column {shown(chosen)}.", labels(options))
    if len(found) > 1:
        raise ask("column", f"The file holds several {what}.", labels(found))
    return found[0]
