"""The times of a table's steps, from its header or from one of its columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.importers.reader.cells import Cell, folded, number, text_of, words_of
from app.importers.reader.dates import possible_orders, readings
from app.problems import shown
from engine import limits
from engine.arrays import Floats, Integers

_PER_YEAR = {
    "half ?years?|semesters?": 2,
    "m|months?|mths?|mois|monate?|maand": 12,
    "q|quarters?|qtrs?|trimestres?|quartale?": 4,
    "w|weeks?|semaines?": 52,
    "y|years?|yrs?|ans?|annees?|jahre?|jaar": 1,
}
_TIME = "|".join([*_PER_YEAR, "t|times?|time ?steps?|steps?|periods?|periode|dates?|datum|temps"])
_SCENARIO = r"s|scen\w*|scn|szenario|trials?|paths?|sims?|simulations?|runs?|iter\w*|trajec\w*"
_FILLERS = r"proj|projection|no|nr|num|number|id|idx|index|in|of|end"
_NUMBERED = re.compile(r"([^\d.,]*?)([\d.,]+)(\D*)")
_COUNTERS = ("v", "x", "c", "col", "column")
_CALENDAR_YEARS = (1900, 2300)
# Months differ in length, and fractions of a year are rounded.
_UNEVEN = 0.25


class UnevenError(ValueError):
    """Times that are not one step apart. `label` is the place of the one at fault."""

    def __init__(self, message: str, label: int) -> None:
        super().__init__(message)
        self.label = label


class Times(NamedTuple):
    """What some labels say of their steps."""

    order: Integers
    """The labels' places, from the earliest."""
    first: int | None = None
    """0 or 1: the number of the first step, if they count steps."""
    per_year: int | None = None


def _words(heading: Cell) -> str:
    words = re.findall(r"[^\W\d_]+", words_of(heading))
    return " ".join(word for word in words if not re.fullmatch(_FILLERS, word))


def names_time(heading: Cell) -> bool:
    """Whether a heading says no more than that its column holds times."""
    has_figure = re.search(r"\d", text_of(heading))
    return not has_figure and bool(re.fullmatch(rf"({_TIME})( ({_TIME}))*", _words(heading)))


def names_scenario(heading: Cell) -> bool:
    """The same for scenarios. "Scenario 7" does too."""
    return bool(re.fullmatch(_SCENARIO, _words(heading)))


def label_number(label: Cell) -> float | None:
    """The number in a label such as "7", "7.0" or "Scenario 7"."""
    parts = _NUMBERED.fullmatch(text_of(label))
    found = number(label) or (number(parts[2]) if parts else None)
    return found.value if found else None


def looks_like_times(labels: Sequence[Cell]) -> bool:
    """Whether a row could be a wide table's header. A row of levels or returns cannot."""
    if len(labels) < 2 or len(set(labels)) < len(labels):
        return False
    if _days(labels) is not None:
        return True
    found = _numbers(labels)
    if found is None:
        return False
    positions, words = found
    if words:
        return words in _COUNTERS or names_time(words)
    gaps = np.diff(positions)
    if gaps.min() <= 0:
        return False
    if (positions == np.rint(positions)).all():
        return bool(positions[0] in (0, gaps[0]) or _are_calendar_years(positions))
    per_year = _nearest_frequency(1 / gaps.mean())
    steps = positions * (per_year or 0)
    return bool(per_year and steps[0] < 1.1 and np.abs(steps - np.rint(steps)).max() < 0.1)


def times_of(labels: Sequence[Cell], heading: str) -> Times:
    """Raises `UnevenError` for a label that is no time, for a gap, and for a repeat."""
    days, found = _days(labels), _numbers(labels)
    if days is not None:
        positions, unit, counts = days / 365.25, 1, False
    elif found is not None:
        positions, words = found
        counts = words not in _COUNTERS and not _are_calendar_years(positions)
        named = (
            n
            for word, n in _PER_YEAR.items()
            if re.search(rf"\b({word})\b", _words(f"{words} {heading}"))
        )
        # Only years are counted in fractions.
        unit = next(named, int(_are_calendar_years(positions) or (positions % 1).any()))
    else:
        odd = next((at for at, label in enumerate(labels) if label_number(label) is None), 0)
        raise UnevenError(f"{shown(text_of(labels[odd]))} is no time or date", odd)
    order = np.argsort(positions, kind="stable")
    gaps = np.diff(positions[order])
    if not gaps.size:
        return Times(order)
    usual = np.quantile(gaps, 0.5, method="lower")
    for at in np.flatnonzero(np.abs(gaps - usual) >= _UNEVEN * usual)[:1]:
        before, after = (shown(text_of(labels[place])) for place in order[at : at + 2])
        raise UnevenError(f"After {before} comes {after}, which is not one step on", order[at + 1])
    first, per_year = round(positions.min() / gaps.mean()), _nearest_frequency(unit / gaps.mean())
    if counts and first not in (0, 1):
        raise UnevenError("The times start neither today nor one step later", order[0])
    if unit and not per_year:
        raise UnevenError(f"The steps a year are not one of {limits.STEPS_PER_YEAR}", order[1])
    return Times(order, first if counts else None, per_year)


def _nearest_frequency(per_year: float) -> int | None:
    return next((n for n in limits.STEPS_PER_YEAR if abs(per_year / n - 1) < 0.1), None)


def _are_calendar_years(positions: Floats) -> bool:
    is_whole = (positions == np.rint(positions)).all()
    return bool(
        is_whole and _CALENDAR_YEARS[0] <= positions.min() <= positions.max() <= _CALENDAR_YEARS[1]
    )


def _numbers(labels: Sequence[Cell]) -> tuple[Floats, str] | None:
    """Those of labels that all have the same words around them, and those words."""
    values = list(map(label_number, labels))
    words = {"" if number(label) else _words(label) for label in labels}
    if None in values or len(words) > 1:
        return None
    return np.array(values, np.float64), words.pop()


def _days(labels: Sequence[Cell]) -> Floats | None:
    """Of the two readings of 01/02/2026, only one gives even steps of a week or more."""
    cells = [
        re.sub(r"^((?:19|20|21)\d\d)(0[1-9]|1[0-2])$", r"\1-\2", folded(cell)) for cell in labels
    ]
    if not all(any(readings(cell, serials=cell.isdigit())) for cell in cells):
        return None
    by_order = [
        np.array([day.toordinal() for day in days if day], np.float64)
        for order in possible_orders(cells)
        for days in [[readings(cell, serials=True)[order] for cell in cells]]
    ]
    return max(by_order, key=lambda days: np.diff(np.sort(days)).min(initial=366), default=None)
