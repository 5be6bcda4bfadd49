"""A table's numbers, put in order as [scenario, time], and kept on disk until they are needed."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from app.importers.reader.cells import folded, number, text_of
from app.importers.reader.choosing import ask
from app.importers.reader.report import Report
from app.importers.reader.units import PLACES, units_in
from app.importers.scenarios.files import Wanted
from app.importers.scenarios.layouts import Layout, column_called
from app.importers.scenarios.times import Times, UnevenError, label_number, times_of
from app.problems import Problem, shown
from engine import limits
from engine.arrays import Floats, Integers

_MOST_VALUES = 40_000_000
_MOST_TIMES = limits.SCENARIO_YEARS * max(limits.STEPS_PER_YEAR) + 1


class Source(NamedTuple):
    """One series of a table: a long table's column, or else the whole."""

    layout: Layout
    column: int | None

    @property
    def heading(self) -> str:
        """Its column's, or else its table's name."""
        heading = self.layout.headings[self.column or 0]
        names_it = (
            self.column is not None and len(self.layout.used) > 1 and heading not in ("", "0")
        )
        if self.is_alone and not names_it:
            return self.layout.table.name
        return self.layout.names[self.column or 0]

    @property
    def is_alone(self) -> bool:
        """Whether its table holds no other."""
        return self.column is None or len(self.layout.values) == 1

    def __str__(self) -> str:
        return self.layout.table.place + (
            "" if self.is_alone else f", column {shown(self.heading)}"
        )


@dataclass(frozen=True)
class Series:
    """Its scenarios are in the order of their numbers, and its times in rising order."""

    source: Source
    path: Path
    shape: tuple[int, int]
    lines: Integers
    """The line of each value. It broadcasts to the shape."""
    times: Times
    scenarios: Floats | None
    """Their numbers, if the table has any."""
    opening: Floats
    """[scenario, time] for the first two times. The first may be NaN in every scenario."""

    def rows(self, first: int, count: int) -> Floats:
        """Some scenarios. One path serves them all."""
        first, size = (first, count) if self.shape[0] > 1 else (0, 1)
        width = self.shape[1]
        values = np.fromfile(self.path, count=size * width, offset=8 * first * width)
        return np.broadcast_to(values.reshape(size, width), (count, width))

    def refusal(self, scenario: int, time: int, message: str) -> Problem:
        """A 422 about one value."""
        line = np.broadcast_to(self.lines, self.shape)[min(scenario, self.shape[0] - 1), time]
        column = self.source.column
        place = f"value {time + 1:,}" if column is None else shown(self.source.layout.names[column])
        return self.source.layout.table.refusal(f"Line {line}, {place}: {message}")


class _Keys(NamedTuple):
    """A column of text: each row's place among the different texts."""

    places: Integers
    texts: list[str]


def read_series(
    layout: Layout,
    columns: Sequence[int | None],
    where: dict[str, str],
    folder: Path,
    report: Report,
) -> list[Series]:
    """Those of some `Source.column`s of one table, which is read once."""
    folder.mkdir()
    is_long, table = layout.kind == "long", layout.table
    numbers = [column for column in columns if column is not None] if is_long else layout.values
    paths = [folder / str(at) for at in range(len(columns))]
    lines, keys = _spool(layout, numbers, where, paths)
    try:
        if layout.time is not None:
            times = times_of(keys[layout.time].texts, layout.names[layout.time])
        elif layout.kind == "wide" and layout.header.cells:
            corner = layout.names[layout.scenario] if layout.scenario is not None else ""
            times = times_of([layout.header.at(column) for column in numbers], corner)
        else:
            times = Times(np.arange(lines.size if layout.kind != "wide" else len(numbers)))
    except UnevenError as error:
        by_row = layout.time is not None and keys[layout.time].places == error.label
        line = lines[np.argmax(by_row)] if layout.time is not None else layout.header.line
        raise table.refusal(f"Line {line}: {error}. Mend it.") from None
    rows, scenarios = _placed(layout, lines, keys, times, report)

    found = []
    for column, path in zip(columns, paths, strict=True):
        values, its_lines = np.fromfile(path).reshape(lines.size, -1), lines[rows]
        if layout.kind == "wide":
            values = values[rows[:, 0]][:, times.order]
        else:
            values = values[rows, 0] if is_long else values[rows[0]].T
        values /= 10 ** _decimal_places(layout, column, report)
        values.tofile(path)
        shape = len(values), values.shape[1]
        series = Series(
            Source(layout, column), path, shape, its_lines, times, scenarios, values[:, :2].copy()
        )
        # Returns may leave time 0 empty, and rates the last time.
        gaps = ~np.isfinite(values)
        gaps[:, [0, -1]] &= ~np.isnan(values[:, [0, -1]]).all(axis=0)
        if gaps.any():
            scenario, time = np.argwhere(gaps)[0].tolist()
            raise series.refusal(scenario, time, "There is no number. Fill it in.")
        found.append(series)
    return found


def _decimal_places(layout: Layout, column: int | None, report: Report) -> int:
    """Those of a unit that the file names, unless the cells carry their own % signs."""
    at = layout.values[0] if column is None else column
    own = f"{Source(layout, column).heading}\n{text_of(layout.units.at(at))}"
    among = ("decimal", "percent", "basis_points")
    said = units_in(own, among) or units_in(layout.titles, among)
    cells = [
        row.at(each)
        for row in layout.table.head[-3:]
        for each in (at, at + 1)[: 1 + (column is None)]
    ]
    if not said or any((figure := number(cell)) and figure.sign for cell in cells):
        return 0
    text = f"{Source(layout, column)} is in {said[0].replace('_', ' ')}, as the file says."
    if not layout.table.is_text:
        text += " Check that: a cell that shows 1.2% may hold 0.012."
    (report.notes if layout.table.is_text else report.warnings).append(text)
    return PLACES[said[0]]


def _spool(
    layout: Layout, numbers: Sequence[int], where: dict[str, str], paths: Sequence[Path]
) -> tuple[Integers, dict[int, _Keys]]:
    """Write the numbers of the rows that `where` keeps. Return those rows' lines and keys."""
    filters = {
        at: value
        for name, value in where.items()
        if (at := column_called(layout.names, name)) is not None
    }
    named = [layout.scenario, layout.time, *layout.labels[:4], *filters]
    columns = [column for column in dict.fromkeys(named) if column is not None]
    wanted = Wanted(layout.body[0].line, len(layout.names), numbers, columns)
    texts: dict[int, dict[str, int]] = {column: {} for column in columns}
    lines, places, size, seen = [], [], 0, set[str]()
    for chunk in layout.table.chunks(layout.table, wanted):
        kept = np.ones(chunk.lines.size, bool)
        for column, (codes, its_texts) in zip(columns, chunk.keys, strict=True):
            if column in filters:
                kept &= np.array([_same(text, filters[column]) for text in its_texts])[codes]
                seen |= {json.dumps({layout.names[column]: text}) for text in its_texts[:20]}
        lines.append(chunk.lines[kept].astype(np.int32))
        by_column = []
        for column, (codes, its_texts) in zip(columns, chunk.keys, strict=True):
            known, recoded = texts[column], np.zeros(len(its_texts), np.int32)
            for code in np.unique(codes[kept]).tolist():
                recoded[code] = known.setdefault(its_texts[code], len(known))
            by_column.append(recoded[codes[kept]])
        places.append(by_column)
        for path, part in zip(paths, np.hsplit(chunk.numbers[kept], len(paths)), strict=True):
            with path.open("ab") as file:
                file.write(part.tobytes())
        size += part.size
        if size > _MOST_VALUES:
            raise layout.table.refusal(
                f"An index has over {_MOST_VALUES:,} values. Keep fewer scenarios or steps."
            )
    if not size:
        raise ask("where", f"No row of {layout.table.place} has these values.", sorted(seen))
    keys = {
        column: _Keys(np.concatenate([chunk[at] for chunk in places]), list(texts[column]))
        for at, column in enumerate(columns)
    }
    return np.concatenate(lines), keys


def _same(text: str, chosen: str) -> bool:
    return folded(text) == folded(chosen) or (bool(number(text)) and number(text) == number(chosen))


def _placed(
    layout: Layout, lines: Integers, keys: dict[int, _Keys], times: Times, report: Report
) -> tuple[Integers, Floats | None]:
    """[scenario, time]: the row that holds each, with one time in a wide table. And the numbers."""
    table, rows, numbers = layout.table, np.arange(lines.size), None
    scenarios, steps = (rows, 0 * rows) if layout.kind == "wide" else (0 * rows, rows)
    if layout.scenario is not None:
        places, texts = keys[layout.scenario]
        found = list(map(label_number, texts))
        if None in found and any(figure is not None for figure in found):
            line, text = lines[np.argmax(places == found.index(None))], texts[found.index(None)]
            raise table.refusal(f"Line {line}: {shown(text)} is no scenario's number. Remove it.")
        numbers, ranks = np.unique(
            range(len(texts)) if None in found else np.array(found), return_inverse=True
        )
        scenarios = ranks[places]
        if (np.diff(numbers) != 1).any():
            report.warnings.append(f"The scenarios' numbers in {table.place} have gaps.")
    if layout.time is not None:
        steps = np.argsort(times.order)[keys[layout.time].places]
    count, length = int(scenarios.max()) + 1, int(steps.max()) + 1
    if max(count, len(layout.values)) > limits.SCENARIOS.high or len(times.order) > _MOST_TIMES:
        raise table.refusal(
            f"A set has at most {limits.SCENARIOS.high:,} scenarios and {limits.SCENARIO_YEARS} "
            "years. Keep fewer, or check scenario_column and time_column."
        )
    cells = scenarios.astype(np.int64) * length + steps
    order = np.argsort(cells, kind="stable")
    for at in np.flatnonzero(np.diff(cells[order]) == 0)[:1]:
        first, second = order[at : at + 2]
        reason = (
            f"In {table.place}, line {lines[second]} repeats the scenario and the time "
            f"of line {lines[first]}."
        )
        telling = [
            at
            for at in layout.labels
            if at in keys and keys[at].places[first] != keys[at].places[second]
        ]
        options = [
            json.dumps({layout.names[at]: text}) for at in telling for text in keys[at].texts[:50]
        ]
        raise ask("where", reason, options) if options else table.refusal(f"{reason} Remove one.")
    if cells.size < count * length:
        missing = int(np.argmax(np.append(cells[order], -1) != np.arange(cells.size + 1)))
        assert layout.time is not None
        time = keys[layout.time].texts[times.order[missing % length]]
        line = lines[np.argmax(scenarios == missing // length)]
        raise table.refusal(
            f"The scenario of line {line} has no row for the time {shown(time)}. Add it."
        )
    return order.reshape(count, length), numbers
