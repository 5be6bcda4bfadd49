"""Files of scenarios, written into a folder as the parts of a packed set."""

import hashlib
import json
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from app.importers.reader.cells import folded
from app.importers.reader.choosing import ask, settle
from app.importers.reader.report import Report
from app.importers.scenarios.files import Table, tables_in
from app.importers.scenarios.layouts import Layout, column_called, layout_of
from app.importers.scenarios.levels import (
    cash_levels,
    check_cash,
    disagreement,
    index_levels,
    steps_of,
)
from app.importers.scenarios.selection import Selection, select
from app.importers.scenarios.series import Series, Source, read_series
from app.problems import Problem, invalid, shown
from app.schemas.scenarios import ScenarioChoices, Values
from app.store.packed_sets import DESCRIPTION, pack_levels, part_name
from engine import limits
from engine.arrays import Floats
from engine.market.allocation import CASH
from engine.scenarios.sets import BLOCK
from engine.scenarios.statistics import IndexStatistics

# Beyond these, a set was more likely misdescribed than meant: the mean return and the volatility.
_USUAL_INDEX, _USUAL_CASH = (-0.15, 0.35, 0.6), (-0.05, 0.15, 0.06)
# Growth that is read as levels has an autocorrelation of -0.5. Levels read as growth have near 1.
_REVERSING, _PERSISTING, _ENOUGH_RETURNS = -0.35, 0.8, 100

_Levels = Callable[[tuple[int, int]], Floats]
"""From the first of some scenarios and their number, to their levels [scenario, step]."""


def import_scenarios(
    files: Sequence[tuple[str, Path]], choices: ScenarioChoices, folder: Path
) -> None:
    """`files` are their own names and their paths. The folder is made here."""
    folder.mkdir()
    report = Report()
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch, np.errstate(all="ignore"):
        tables = tables_in(files, Path(scratch), report)
        try:
            description = _import(
                _layouts(tables, choices, report), choices, Path(scratch), folder, report
            )
        except Problem as problem:
            sheets = [table.sheet for table in tables if table.sheet and table.head]
            if choices.sheet or len(sheets) < 2 or not problem.detail.startswith("file: "):
                raise
            reason = f"The sheets cannot all be read as indices ({problem.detail[6:]})"
            raise ask("sheet", reason, sheets) from None
    description |= {
        "notes": [*dict.fromkeys(report.notes)],
        "warnings": [*dict.fromkeys(report.warnings)],
    }
    (folder / DESCRIPTION).write_text(json.dumps(description, allow_nan=False))


def _layouts(tables: Sequence[Table], choices: ScenarioChoices, report: Report) -> list[Layout]:
    sheets = [table.sheet for table in tables if table.sheet]
    if choices.sheet and sheets:
        if folded(choices.sheet) not in map(folded, sheets):
            raise ask("sheet", f"There is no sheet {shown(choices.sheet)}.", sheets)
        named = choices.sheet, choices.cash, choices.cash_rate, choices.cash_deflator
        kept = {"", *(folded(name) for name in named if name)}
        report.left_out("Sheets", (sheet for sheet in sheets if folded(sheet) not in kept))
        tables = [table for table in tables if folded(table.sheet) in kept]
    layouts = []
    for table in tables:
        if layout := layout_of(table, choices):
            layouts.append(layout)
        elif not table.sheet or len(tables) == 1:
            raise table.refusal("It holds no numbers. Choose the file again.")
        else:
            report.left_out("Sheets without numbers", [table.sheet])
    if not layouts:
        raise invalid("file", "Holds no table of numbers. Choose the file again.")
    headings = [("where", heading) for heading in choices.where or ()]
    headings += [(field, getattr(choices, field)) for field in ("scenario_column", "time_column")]
    for field, heading in headings:
        if heading and all(column_called(each.names, heading) is None for each in layouts):
            options = [name for each in layouts for name in each.names[:12]]
            raise ask(field, f"There is no column {shown(heading)}.", dict.fromkeys(options))
    return layouts


def _import(
    layouts: Sequence[Layout], choices: ScenarioChoices, scratch: Path, folder: Path, report: Report
) -> dict[str, Any]:
    values = settle(
        "values", choices.values, None, get_args(Values), "what its numbers are", report
    )
    selection = select(layouts, choices, report)
    series = _read(selection, choices, scratch, report)
    indices = {name: [series[each] for each in parts] for name, parts in selection.indices.items()}
    cash, is_index = [series[each] for each in selection.cash], selection.cash_field == "cash"
    count = max(each.shape[0] for each in series.values())
    if is_index and cash[0].shape[0] < count:
        indices = {name: parts for name, parts in indices.items() if parts != cash}
    every = [each for parts in indices.values() for each in parts]
    _check_scenarios(every, cash, count)
    steps, per_year = (
        steps_of(every + cash * is_index, values, report),
        _per_year(list(series.values()), choices, report),
    )
    if not 0 < steps <= limits.SCENARIO_YEARS * per_year:
        raise invalid(
            "steps_per_year" if steps else "file",
            f"The files have {steps:,} steps, or {steps / per_year:g} years. A set has from one "
            f"step to {limits.SCENARIO_YEARS} years.",
        )
    times = np.arange(steps + 1) / per_year
    levels: dict[str, _Levels] = {
        name: partial(index_levels, parts, values, steps)
        for name, parts in (indices | {CASH: cash}).items()
    }
    if not cash:
        flat = np.exp(float(choices.cash_flat or 0) * times).clip(
            limits.LEVEL.low, limits.LEVEL.high
        )
        levels[CASH] = lambda rows: np.tile(flat, (rows[1], 1))
    elif not is_index:
        check_cash(cash[0], selection.cash_field, every[0], steps, report)
        levels[CASH] = partial(cash_levels, cash[0], choices, times)

    statistics, sha256 = _write(levels, count, per_year, folder)
    for name, found in statistics.items():
        report.warnings += _doubts(name, found, values, count * steps)
    del statistics[CASH]
    return {
        "count": count,
        "steps": steps,
        "steps_per_year": per_year,
        "indices": list(indices),
        "sha256": sha256,
        "risk_neutral": all(found.passes_martingale_test for found in statistics.values()),
        "statistics": {name: found.summary() for name, found in statistics.items()},
    }


def _read(
    selection: Selection, choices: ScenarioChoices, scratch: Path, report: Report
) -> dict[Source, Series]:
    by_layout: dict[Layout, dict[int | None, None]] = {}
    for layout, column in (
        each for parts in (*selection.indices.values(), selection.cash) for each in parts
    ):
        by_layout.setdefault(layout, {})[column] = None
    found = (
        read_series(layout, list(columns), choices.where or {}, scratch / f"table-{number}", report)
        for number, (layout, columns) in enumerate(by_layout.items())
    )
    return {series.source: series for of_table in found for series in of_table}


def _check_scenarios(indices: Sequence[Series], cash: Sequence[Series], count: int) -> None:
    """All must have the same scenarios, but cash may be one path."""
    every = [*indices, *(series for series in cash if series.shape[0] > 1)]
    if not indices:
        raise invalid("file", "Holds only cash. Add an index.")
    largest = next(series for series in every if series.shape[0] == count)
    for series in every:
        if series.shape[0] != count:
            raise disagreement(series, f"{series.shape[0]:,} scenarios", largest, count)
    numbered = [(each, each.scenarios) for each in every if each.scenarios is not None]
    for series, numbers in numbered:
        # One file may count from 0 and another from 1.
        if not np.isin(numbers - numbered[0][1], (-1, 0, 1)).all() or np.ptp(
            numbers - numbered[0][1]
        ):
            raise invalid(
                "file",
                f"{series.source} numbers its scenarios unlike {numbered[0][0].source}. "
                "Give both the same.",
            )


def _per_year(series: Sequence[Series], choices: ScenarioChoices, report: Report) -> int:
    stated = {each.times.per_year: each for each in series if each.times.per_year}
    if len(stated) > 1:
        (first, one), (second, other), *_ = stated.items()
        raise disagreement(one, f"{first} steps a year", other, second)
    chosen, said = (
        str(each) if each else None for each in (choices.steps_per_year, next(iter(stated), 0))
    )
    options = map(str, limits.STEPS_PER_YEAR)
    return int(settle("steps_per_year", chosen, said, options, "how long a step is", report))


def _write(
    levels: dict[str, _Levels], count: int, per_year: int, folder: Path
) -> tuple[dict[str, IndexStatistics], str]:
    statistics = {name: IndexStatistics(per_year) for name in levels}
    digest = hashlib.sha256(json.dumps([list(levels), count, per_year]).encode())
    for block, first in enumerate(range(0, count, BLOCK)):
        rows = first, min(BLOCK, count - first)
        cash = levels[CASH](rows).T
        for index, (name, of_rows) in enumerate(levels.items()):
            found = cash if name == CASH else of_rows(rows).T
            statistics[name].add(found, cash)
            (folder / part_name(index, block)).write_bytes(pack_levels(found))
            digest.update(found.astype("<f4").tobytes())
    return statistics, digest.hexdigest()


def _doubts(name: str, found: IndexStatistics, values: str, returns: int) -> list[str]:
    low, high, wildest = _USUAL_CASH if name == CASH else _USUAL_INDEX
    if not low <= found.mean_return <= high or found.volatility > wildest:
        return [
            f"{shown(name)} returns {100 * found.mean_return:.3g}% a year, with a volatility of "
            f"{100 * found.volatility:.3g}%, which is absurd. Check `values`, `steps_per_year`, "
            "what gives cash, and that the numbers are decimals."
        ]
    if returns < _ENOUGH_RETURNS or name == CASH:
        return []
    if values == "levels" and found.autocorrelation < _REVERSING:
        return [f"{shown(name)} undoes each return with the next, which is absurd. Is it growth?"]
    if (
        values == "growth"
        and found.autocorrelation > _PERSISTING
        and found.volatility > _USUAL_CASH[2]
    ):
        return [f"{shown(name)} repeats each return in the next, which is absurd. Is it levels?"]
    return []
