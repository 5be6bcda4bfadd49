"""How a table is laid out, as its first rows show.

In a wide table a row is a scenario, and the whole is one series. In a long one a row is a scenario
and a step, and each column is a series. Without a column of scenarios it is one path. A table may
also be wide the other way round, with a row for each step.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from app.importers.reader.cells import Cell, Row, folded, is_missing, number, text_of
from app.importers.reader.choosing import ask
from app.importers.reader.dates import is_date
from app.importers.reader.headings import COUNTER_WORDS, column_names
from app.importers.reader.units import units_in
from app.importers.scenarios.files import Table
from app.importers.scenarios.times import (
    label_number,
    looks_like_times,
    names_scenario,
    names_time,
)
from app.schemas.scenarios import ScenarioChoices

_MOST_LABEL_COLUMNS = 4


class _Shape(NamedTuple):
    kind: Literal["wide", "long", "transposed"]
    values: Sequence[int]
    """The columns that may hold values."""
    scenario: int | None
    time: int | None


@dataclass(frozen=True, eq=False)
class Head:
    """The top of a table. Lists are by column, and columns are counted from 0."""

    table: Table
    titles: str
    header: Row
    """It is empty if there is none."""
    units: Row
    """A row under the header that holds only units."""
    body: list[Row]
    headings: list[str]
    names: list[str]
    """The headings, with "column 2" for one that is missing."""
    contents: list[str]
    """Mostly "number", "date" or "text". It is empty for an empty column."""

    @property
    def used(self) -> list[int]:
        """The columns that are not empty."""
        return [at for at, heading in enumerate(self.headings) if heading or self.contents[at]]


@dataclass(frozen=True, eq=False)
class Layout(Head):
    """What each column of a table is for."""

    kind: Literal["wide", "long", "transposed"]
    values: list[int]
    scenario: int | None
    time: int | None
    labels: list[int]
    """The other columns, by which `where` may choose rows."""


def column_called(names: Sequence[str], chosen: str) -> int | None:
    """By its heading, in which ".25" is "0.25", or as "column 2"."""
    figure = number(chosen)
    for column, name in enumerate(names):
        if folded(chosen) in (folded(name), f"column {column + 1}"):
            return column
    return next((at for at, name in enumerate(names) if figure and number(name) == figure), None)


def layout_of(table: Table, choices: ScenarioChoices) -> Layout | None:
    """None if the table holds no numbers."""
    if (head := _head(table)) is None:
        return None
    kind, candidates, scenario, time = _shape(head, choices)
    keys = {scenario, time, *(column_called(head.names, name) for name in choices.where or ())}
    values = [column for column in candidates if column not in keys]
    if kind == "long":
        values = [at for at in values if head.contents[at] == "number" and not _counts(head, at)]
    taken = {*values, scenario, time}
    labels = [column for column in head.used if column not in taken]
    return Layout(
        **vars(head), kind=kind, values=values, scenario=scenario, time=time, labels=labels
    )


def _head(table: Table) -> Head | None:
    rows = [row for row in table.head if not row.is_property and any(map(number, row.cells))]
    if not rows:
        return None
    width = Counter(map(_width, reversed(rows))).most_common(1)[0][0]
    contents = [_usual_kind(rows[-20:], column) for column in range(width)]
    start = table.head.index(next((row for row in rows if _fits(row, contents)), rows[0]))
    if not (start and _width(table.head[start - 1]) >= max(width, 3)):
        start += _is_numbered_header(table.head[start : start + 2])
    above, body, units, header = table.head[:start], table.head[start:], Row(0, []), Row(0, [])
    if len(above) > 1 and all(_is_unit(text_of(cell)) for cell in above[-1].cells):
        units = above.pop()
    if above and (width == 1 or _width(above[-1]) >= max(width - 1, 2)):
        header = above.pop()
        # R writes no heading over its row names.
        if _width(header) == width - 1 and _holds_labels(body, 0):
            header = Row(header.line, ["", *header.cells])
    for row in above:
        if _width(row) > 2 and number(row.at(0)):
            raise table.refusal(f"Line {row.line} has text among its numbers. Mend it.")
    width = max(width, _width(header)) if width > 1 else 1
    headings = [" ".join(text_of(header.at(column)).split()) for column in range(width)]
    names = column_names([(heading,) if heading else () for heading in headings])
    titles, contents = "\n".join(row.text for row in above), [*contents, *[""] * width][:width]
    return Head(table, titles, header, units, body, headings, names, contents)


def _is_unit(text: str) -> bool:
    return not text or (len(text) < 16 and bool(units_in(text)))


def _shape(head: Head, choices: ScenarioChoices) -> _Shape:
    used, headings, body = head.used, head.headings, head.body
    scenario = _key_column(head, "scenario_column", choices.scenario_column, names_scenario)
    time = _key_column(head, "time_column", choices.time_column, names_time)
    if time in (None, scenario):
        time = next((at for at in used if head.contents[at] == "date" and at != scenario), None)
    if len(used) == 1:
        return _Shape("long", used, None, None)
    if scenario is not None and time is not None:
        return _Shape("long", used, scenario, time)
    paths = [
        at for at in used if names_scenario(headings[at]) and label_number(headings[at]) is not None
    ]
    if scenario is None and len(paths) >= max(len(used) - 2, 2):
        return _Shape("transposed", paths, None, time)
    # Two columns of which the first counts are one path, as pandas writes a series.
    if len(used) == 2 and scenario is None and time is None and _holds_labels(body, used[0]):
        return _Shape("long", used, None, used[0])

    starts = range(min(_MOST_LABEL_COLUMNS, len(used)))
    start = next((at for at in starts if looks_like_times([headings[c] for c in used[at:]])), None)
    if time is not None and start is not None:
        return _with_time_in_the_corner(head, time, choices)
    if time is not None and not _repeats(body, time, choices):
        return _Shape("long", used, None, time)
    if time is None and (start is not None or not (any(headings) or _has_two_keys(body, used))):
        if scenario is None and (start or _holds_labels(body, used[0])):
            scenario = used[0]
        return _Shape("wide", used[start or 0 :], scenario, None)
    field = "scenario_column" if scenario is None else "time_column"
    options = [head.names[column] for column in used[:12] if column not in (scenario, time)]
    raise ask(field, f"{head.table.place} does not say which column it is.", options)


def _key_column(
    head: Head, field: str, chosen: str | None, is_named: Callable[[Cell], bool]
) -> int | None:
    if chosen and (column := column_called(head.names, chosen)) is not None:
        return column
    found = [
        column
        for column, heading in enumerate(head.headings)
        if is_named(heading) and label_number(heading) is None
    ]
    if len(found) > 1:
        options = (head.names[column] for column in found)
        raise ask(field, f"In {head.table.place}, several columns could be it.", options)
    return found[0] if found else None


def _with_time_in_the_corner(head: Head, corner: int, choices: ScenarioChoices) -> _Shape:
    """A heading such as "Month" may speak of the column below it, or of the numbers beside it."""
    below, beside = head.body[0].at(corner), head.headings[head.used[1]]
    from_zero = label_number(below) == 0, label_number(beside) == 0
    if choices.time_column or head.contents[corner] == "date" or from_zero == (True, False):
        return _Shape("transposed", head.used, None, corner)
    if from_zero == (False, True):
        return _Shape("wide", head.used, corner, None)
    reason = f"In {head.table.place} a row may be a step. If it is a scenario, set scenario_column."
    raise ask("time_column", reason, [head.names[corner]])


def _width(row: Row) -> int:
    return max((column + 1 for column, cell in enumerate(row.cells) if cell != ""), default=0)


def _kind(cell: Cell) -> str:
    if is_missing(cell):
        return ""
    return "number" if number(cell) else "date" if is_date(cell) else "text"


def _usual_kind(rows: Sequence[Row], column: int) -> str:
    """It is empty only if every cell is. A tie goes to the later rows."""
    kinds = Counter(filter(None, (_kind(row.at(column)) for row in reversed(rows))))
    return kinds.most_common(1)[0][0] if kinds else "number" * any(row.at(column) for row in rows)


def _fits(row: Row, kinds: Sequence[str]) -> bool:
    """Whether a row has no words where the table has numbers or dates."""
    return all(
        kind == "text" or _kind(cell) in ("", kind)
        for cell, kind in zip(row.cells, kinds, strict=False)
    )


def _is_numbered_header(rows: Sequence[Row]) -> bool:
    """Whether the first of two rows is a header, although it is made of numbers."""
    if len(rows) < 2:
        return False
    first, second = (row.cells[: _width(row)] for row in rows)
    if len(first) == len(second) == 2:
        return first[0] == "" != second[0]
    starts = [at for at in range(_MOST_LABEL_COLUMNS) if not any(map(number, first[:at]))]
    return any(looks_like_times(first[at:]) and not looks_like_times(second[at:]) for at in starts)


def _whole_numbers(body: Sequence[Row], column: int) -> list[float]:
    """Those of a column that holds nothing else, but for notes at its foot."""
    found = [
        number(row.at(column))
        for row in body
        if _width(row) > 1 and any(map(number, row.cells[:2]))
    ]
    values = [
        figure.value for figure in found if figure and not figure.sign and figure.value.is_integer()
    ]
    return values if len(values) == len(found) else []


def _holds_labels(body: Sequence[Row], column: int) -> bool:
    """Whether a column without a heading numbers or names the rows."""
    if _usual_kind(body, column) == "text":
        return True
    values = _whole_numbers(body, column)
    if len(values) < 2 or len(set(values)) < len(values):
        return False
    is_start = len({row.at(column + 1) for row in body[: len(values)]}) == 1
    return is_start or min(values) <= 1 or values == sorted(values)


def _has_two_keys(body: Sequence[Row], used: Sequence[int]) -> bool:
    first, second = (_whole_numbers(body, column) for column in used[:2])
    return bool(first) and len(set(first)) < len(first) and len(set(second)) > 1 and len(used) < 30


def _repeats(body: Sequence[Row], column: int, choices: ScenarioChoices) -> bool:
    """Whether a time stands twice, with no `where` to choose between its rows."""
    return not choices.where and len({row.at(column) for row in body}) < len(body)


def _counts(head: Head, column: int) -> bool:
    """Whether a long table's column of numbers only counts rows or times."""
    heading, width = folded(head.headings[column]), len(head.used)
    is_unnamed = not heading and any(head.headings) and width > 2
    is_counter = bool(COUNTER_WORDS.match(heading)) and heading != "index"
    return width > 1 and (
        is_unnamed or is_counter or heading.startswith("__index") or names_time(heading)
    )
