"""Settling what a file leaves open: by the user's choice, or by asking for one."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any, TypeVar

from pydantic import BaseModel

from app.importers.cells import Row, Sheet, folded, number, text_of
from app.importers.report import Report, listed
from app.problems import Problem, invalid, shown

_Found = TypeVar("_Found")
_Choices = TypeVar("_Choices", bound=BaseModel)

Heading = tuple[str, ...]
"""The cells above a column, from the top."""

_MOST_OPTIONS, _LONGEST_LABEL = 500, 200
_MOST_OPTIONS_TRIED, _MOST_TRIALS = 30, 100
_MOST_HEADER_ROWS = 10
_MOST_TABLE_ROWS, _MOST_TABLE_CELLS = 400_000, 6_000_000


def ask(field: str, reason: str, options: Iterable[str]) -> Problem:
    """A 422 that names a choice and lists the options found."""
    options = list(options)
    return invalid(
        field,
        f"{reason} Set {field} to one of: {listed(options)}.",
        options=options[:_MOST_OPTIONS],
    )


def _error(problem: Problem) -> dict[str, Any]:
    return dict(problem.extra.get("errors", [{}])[0])


def without_dead_ends(read: Callable[[_Choices], _Found], choices: _Choices) -> _Found:
    """Call `read`. If it asks a question, offer only the options that can lead to an answer."""
    trials = 0

    def refusals(question: Problem, chosen: _Choices) -> Iterable[tuple[str, Problem | None]]:
        field, options = _error(question)["field"], _error(question)["options"]
        for option in options:
            tried = len(options) <= _MOST_OPTIONS_TRIED
            yield (
                option,
                refusal(chosen.model_validate(vars(chosen) | {field: option})) if tried else None,
            )

    def refusal(chosen: _Choices) -> Problem | None:
        nonlocal trials
        trials += 1
        try:
            if trials <= _MOST_TRIALS:
                read(chosen)
        except Problem as problem:
            if not _error(problem).get("options"):
                return problem
            for _, later in refusals(problem, chosen):
                if later is None:
                    return None
            return later
        return None

    try:
        return read(choices)
    except Problem as question:
        error = _error(question)
        if not error.get("options"):
            raise
        dead = {option: why for option, why in refusals(question, choices) if why}
        if not dead:
            raise
    option, why = next(iter(dead.items()))
    if len(dead) == len(error["options"]):
        raise why
    reason = error["message"].rpartition(f" Set {error['field']} to")[0]
    if error["field"] in ("column", "sex", "year", "date"):
        reason += f" {shown(option)} cannot be read ({_error(why)['message']})"
    raise ask(error["field"], reason, (option for option in error["options"] if option not in dead))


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
    found: dict[str, Sequence[_Found]] = {}
    refusals = {}
    for sheet in sheets:
        try:
            if held := find(sheet):
                found[sheet.name] = held
        except Problem as refusal:
            refusals[sheet.name] = refusal
    # A sheet that needs only an answer may be the one that the caller wants.
    open_sheets = [
        name for name, problem in refusals.items() if _error(problem).get("field") != "file"
    ]
    if open_sheets and len(open_sheets) + len(found) > 1:
        raise ask("sheet", "Several sheets may hold the data.", [*found, *open_sheets])
    if refusals and not found:
        raise refusals[(open_sheets or list(refusals))[0]]
    return found


def sheet_report(sheets: Sequence[Sheet], used: str) -> Report:
    """Which sheet of a workbook was read."""
    report = Report([f"The sheet {shown(used)} was read."] if used else [])
    report.left_out("Sheets", (sheet.name for sheet in sheets if sheet.name != used))
    return report


def titles_in(above: Sequence[Row]) -> list[Row]:
    """Those of the rows above a table that speak of all of it, and not of one column."""
    filled = [sum(cell != "" for cell in row.cells) for row in above]
    return [
        row
        for row, count in zip(above, filled, strict=True)
        if row.is_property or count == 1 or (count < filled[-1] and row.at(0) != "")
    ]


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
            words = text_of(row.at(column))
            if (
                words
                and not with_numbers
                and number(words)
                and not re.fullmatch(r"(19|20)\d{6}", words)
            ):
                words, spread = "", ""
            spread = words or (spread if row is not rows[-1] and len(row.cells) >= width else "")
            if spread:
                result[column].append(" ".join(spread.split()))
    return [tuple(cells) for cells in result]


def labels(options: Iterable[Heading]) -> dict[Heading, str]:
    """A name of its own for each heading: as few of the top cells as tell them all apart."""
    options = list(dict.fromkeys(options))
    for depth in range(1, max([1, *map(len, options)]) + 1):
        names = [
            " ".join(heading[:depth])[:_LONGEST_LABEL].strip() or "unnamed" for heading in options
        ]
        if len(set(names)) == len(names):
            break
    counts = Counter(names)
    return {
        heading: name if counts[name] == 1 else f"{name} #{index}"
        for index, (heading, name) in enumerate(zip(options, names, strict=True), 1)
    }


def column_names(titles: Sequence[Heading]) -> list[str]:
    """A name for each column: its heading, or its place where that is missing or repeated."""
    names = [heading[-1][:_LONGEST_LABEL].strip() if heading else "" for heading in titles]
    counts = Counter(map(folded, names))
    return [
        name if name and counts[folded(name)] == 1 else f"{name} column {place}".strip()
        for place, name in enumerate(names, 1)
    ]


def column_named(names: Sequence[str], chosen: str, field: str, likely: Iterable[int]) -> int:
    """The column that a choice names, by its heading or as "column 2"."""
    for column, name in enumerate(names):
        if folded(chosen) in (folded(name), f"column {column + 1}"):
            return column
    options = [names[column] for column in likely] or names
    raise ask(field, f"There is no column {shown(chosen)}.", options)


def matching(names: dict[Heading, str], chosen: str) -> list[Heading]:
    """The headings that a choice names: by label, in whole, by their top cells, a cell or words."""
    wanted = folded(chosen)
    tests: list[Callable[[list[str]], bool]] = [
        lambda cells: " ".join(cells) == wanted,
        lambda cells: any(" ".join(cells[:depth]) == wanted for depth in range(1, len(cells))),
        lambda cells: wanted in cells,
        lambda cells: bool(wanted) and set(wanted.split()) <= set(" ".join(cells).split()),
    ]
    exact = [
        candidate for candidate, name in names.items() if chosen in (name, " ".join(candidate))
    ]
    found = ([heading for heading in names if test(list(map(folded, heading)))] for test in tests)
    named = (
        [candidate for candidate in exact if names[candidate] == chosen]
        or exact
        or next(filter(None, found), [])
    )
    if not named:
        raise ask("column", f"There is no column {shown(chosen)}.", names.values())
    return named
