"""From series of levels, growth, returns, rates or deflators to levels that start from 1."""

from collections.abc import Sequence

import numpy as np

from app.importers.reader.report import Report
from app.importers.scenarios.series import Series
from app.problems import invalid
from app.schemas.scenarios import ScenarioChoices
from engine import limits
from engine.arrays import Floats

_COMPOUNDINGS = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_CHECK_VALUES = "Check `values`, and that the numbers are decimals and not percentages."


def steps_of(series: Sequence[Series], values: str, report: Report) -> int:
    """The steps after today that the indices all have. Returns may have a place for time 0."""
    options = [_possible_steps(each, values, report) for each in series]
    common = set.intersection(*options)
    if not common:
        other = next((at for at, steps in enumerate(options) if not steps & options[0]), -1)
        raise disagreement(
            series[other], f"{min(options[other]):,} steps", series[0], min(options[0])
        )
    if len(common) == 1:
        return common.pop()
    # Where the times start at 1, a first return of 0 may well be a return.
    if all(each.times.first == 1 and np.ptp(each.opening[:, -1]) == 0 for each in series):
        return max(common)
    if not all(np.isin(each.opening[:, 0], (0, 1)).all() for each in series):
        report.warnings.append(
            "The returns at time 0 are the same in all scenarios, so they were left out as past."
        )
    return min(common)


def disagreement(series: Series, has: str, other: Series, its: int) -> Exception:
    """A 422 about two series of different shapes."""
    line = np.max(series.lines)
    return invalid(
        "file",
        f"{series.source} has {has} up to line {line}, and {other.source} has {its:,}. Give them "
        "the same, or leave one out with columns or sheet.",
    )


def _possible_steps(series: Series, values: str, report: Report) -> set[int]:
    (count, length), first = series.shape, series.opening[:, 0]
    is_shared, is_long = np.ptp(first) == 0, series.source.layout.kind != "wide"
    if values == "levels":
        if not is_shared and series.times.first == 1:
            raise series.refusal(0, 0, "The levels start one step on. Add today's, as time 0.")
        if not is_shared and series.times.first is None:
            report.warnings.append(
                f"The scenarios of {series.source} start from different levels. The first was "
                "taken as today's: check that time 0 is not missing, and that a row is a scenario."
            )
        return {length - 1}
    if np.isnan(first).all():
        return {length - 1}
    at_zero = is_long and series.times.first == 0
    if is_shared and (
        first[0] in (0, 1) or (at_zero and count > 1 and np.ptp(series.opening[:, -1]))
    ):
        return {length - 1, length}
    if at_zero and not is_shared:
        report.warnings.append(
            f"{series.source.layout.table.place} has returns at time 0, so each was taken to be "
            "earned over the step that its time starts."
        )
    return {length, length - 1} if is_shared and at_zero else {length}


def index_levels(parts: Sequence[Series], values: str, steps: int, rows: tuple[int, int]) -> Floats:
    """[scenario, step] for some scenarios, given by the first and their number."""
    changes = []
    for series in parts:
        numbers = series.rows(*rows)[:, -steps - (values == "levels") :]
        _require(series, rows[0], np.isfinite(numbers), "There is no number. Fill it in.")
        if values == "levels":
            _require(series, rows[0], numbers > 0, f"A level must be above 0. {_CHECK_VALUES}")
            if len(parts) == 1:
                return _in_range(series, rows[0], numbers / numbers[:, :1])
            numbers = numbers[:, 1:] / numbers[:, :-1]
        changes.append(numbers - (values in ("levels", "growth")))
    total = np.sum(changes, axis=0)
    growth = np.exp(total) if values == "log_returns" else 1 + total
    _require(parts[0], rows[0], growth > 0, f"This loses all, or more than all. {_CHECK_VALUES}")
    return _in_range(parts[0], rows[0], _from_one(np.cumprod(growth, axis=1)))


def check_cash(series: Series, field: str, index: Series, steps: int, report: Report) -> None:
    """Refuse rates or deflators that do not cover an index's steps."""
    length, first = series.shape[1], series.times.first
    if field == "cash_deflator":
        is_today = first == 0 or bool((series.opening[:, 0] == 1).all())
        is_today = is_today and not (first == 1 and length == steps)
        covered = [length - (is_today or bool(np.isnan(series.opening[:, 0]).all()))]
    else:
        covered = [length, length - 1]
        if first == 1 and length == steps and series.source.layout.kind != "wide":
            report.warnings.append(
                f"{series.source} has no rate at time 0, so each was taken to earn over the step "
                "that its time ends."
            )
    if steps not in covered:
        raise disagreement(series, f"{covered[0]:,} steps", index, steps)


def cash_levels(
    series: Series, choices: ScenarioChoices, times: Floats, rows: tuple[int, int]
) -> Floats:
    """From `cash_rate` or `cash_deflator`, as `index_levels` gives an index."""
    numbers, steps = series.rows(*rows), len(times) - 1
    if choices.cash_deflator:
        if numbers.shape[1] == steps or np.isnan(numbers[:, 0]).all():
            numbers = _from_one(numbers[:, -steps:])
        _require(series, rows[0], numbers > 0, "A discount factor must be a number above 0.")
        return _in_range(series, rows[0], numbers[:, :1] / numbers)
    sound = np.abs(numbers) <= 1
    sound[:, steps:] = True
    _require(
        series,
        rows[0],
        sound,
        "A rate must be a decimal from -1 to 1. For percent, put % in its heading.",
    )
    rates = numbers[:, :steps]
    if per_year := _COMPOUNDINGS.get(choices.compounding or ""):
        rates = per_year * np.log1p(rates / per_year)
    return _in_range(series, rows[0], _from_one(np.exp(np.cumsum(rates, axis=1) * times[1])))


def _from_one(later: Floats) -> Floats:
    return np.hstack([np.ones((len(later), 1)), later])


def _in_range(series: Series, first: int, levels: Floats) -> Floats:
    sound = (levels >= limits.LEVEL.low) & (levels <= limits.LEVEL.high)
    bounds = f"{limits.LEVEL.low:g} to {limits.LEVEL.high:g}"
    message = f"By here the level is absurd: outside {bounds} times today's. {_CHECK_VALUES}"
    _require(series, first, sound[:, 1:], message)
    return levels


def _require(series: Series, first: int, sound: np.ndarray, message: str) -> None:
    """`sound` is [scenario, time] for the series' last times."""
    if not sound.all():
        scenario, time = np.argwhere(~sound)[0].tolist()
        raise series.refusal(first + scenario, time + series.shape[1] - sound.shape[1], message)
