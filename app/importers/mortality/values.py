"""From a column of a life table to death probabilities."""

import math
import re
import statistics
from collections.abc import Sequence
from itertools import pairwise

from app.importers.mortality.layouts import Column, Entry
from app.importers.reader.cells import Number, decimal_mark, is_missing, number
from app.importers.reader.choosing import ask, settle
from app.importers.reader.report import Report, listed
from app.importers.reader.units import PLACES, have_signs, units_in
from app.problems import invalid, shown
from app.schemas.market import from_percent
from app.schemas.tables import MortalityChoices

_UNITS = ("decimal", "percent", "per_mille", "per_10000", "per_100000")


def death_probabilities(
    column: Column, choices: MortalityChoices, report: Report
) -> tuple[int, list[float]]:
    """The first age, and a probability for each age from it on."""
    kind, unit, notes = (
        choices.quantity or column.kind or guessed_kind(column),
        choices.unit,
        report.notes,
    )
    if kind == "unsure":
        raise ask(
            "quantity",
            "The column falls with age, and its heading does not say what it holds.",
            ("lx", "px"),
        )
    first, numbers = by_age(column.entries, large=kind == "lx")
    if kind == "lx":
        notes.append("The column holds survivors, so qx = 1 − l(x+1)/l(x).")
        first, rates = _from_survivors(first, [figure.value for figure in numbers])
    else:
        rates = _in_decimals(column, first, numbers, unit, report, survival=kind == "px")
    if kind == "px":
        notes.append("The column holds survival probabilities, so qx = 1 − px.")
        rates = [round(1 - rate, 15) for rate in rates]
    if kind == "mx":
        notes.append("The column holds central death rates, so qx = 1 − exp(−mx).")
    if kind == "force":
        report.warnings.append(
            "The column holds forces of mortality. Each was taken to hold for its whole year of "
            "age, so qx = 1 − exp(−μ). If they are forces at exact ages, that is about 5% too low."
        )
    if kind in ("mx", "force"):
        rates = [-math.expm1(-max(rate, -1)) for rate in rates]
    for age, rate in enumerate(rates, first):
        if not 0 <= rate <= 1:
            raise invalid(
                "file",
                f"At age {age} it gives {rate:g}, which is no probability. Check that cell, "
                "and the unit.",
            )
    if (
        not (column.kind or choices.quantity)
        and first <= 65
        and len(rates) > 90 - first
        and rates[90 - first] < rates[65 - first]
    ):
        raise invalid(
            "file",
            "Its rates are lower at age 90 than at 65, as those of an improvement scale are. "
            "Give death probabilities, and head their column qx.",
        )
    if 1.0 in rates[:-1]:
        rates = rates[: rates.index(1.0) + 1]
        notes.append(f"No one survives age {first + len(rates) - 1}, so later ages were left out.")
    _check_shape(first, rates, report)
    return first, rates


def _check_shape(first: int, rates: Sequence[float], report: Report) -> None:
    far = [
        str(age)
        for age, (before, rate, after) in enumerate(
            zip(rates, rates[1:], rates[2:], strict=False), first + 1
        )
        if rate > 4 * max(before, after) or 4 * rate < min(before, after)
    ]
    if far:
        report.warnings.append(
            f"The rate is far from its neighbours at these ages: {listed(far)}. Check the "
            "digits there."
        )
    adult = rates[max(40 - first, 0) : max(95 - first, 0)]
    if len(adult) > 5 and adult[-1] <= adult[0]:
        report.warnings.append(
            "The rates do not rise with age. Check that they are rates of death."
        )


def looks_like_mortality(column: Column) -> bool:
    """Whether a column without a telling heading has the shape of death rates or of survivors."""
    values = _values(column)
    rises = len(values) > 1 and min(values) > 0 and values[-1] > values[len(values) // 2 - 1]
    return guessed_kind(column) == "lx" or (
        rises and not all(value.is_integer() for value in values)
    )


def _values(column: Column) -> list[float]:
    try:
        return [
            figure.value for figure in _numbers(column.entries, large=True).values() if figure.value
        ]
    except ValueError:
        return []


def guessed_kind(column: Column) -> str:
    """What a column without a telling heading holds, by its shape."""
    values = _values(column)
    falls = (
        len(values) > 2
        and values[0] > values[-1]
        # A mistyped count must not turn survivors into rates. It is refused by its age instead.
        and sum(high < low for high, low in pairwise(values)) <= len(values) // 20
    )
    if falls and (values[0] >= 1000 or values[0] in (1, 100)):
        return "lx"
    if falls and (0.5 < values[0] < 1 or all(value.is_integer() for value in values)):
        return "unsure"
    return "other" if falls and values[0] > 1 else "qx"


def _numbers(entries: Sequence[Entry], *, large: bool) -> dict[int, Number]:
    """By rising age. A cell that is no number raises a `ValueError` with its entry."""
    mark = decimal_mark(entry.cell for entry in entries)
    if mark is None and large:
        # Without any sign of decimals, whatever mark a count has stands between its thousands.
        mark = "." if any("," in str(entry.cell) for entry in entries) else ","
    result: dict[int, Number] = {}
    for entry in sorted(entries, key=lambda entry: entry.age):
        if not is_missing(entry.cell):
            value = number(entry.cell, mark, large=large)
            if value is None:
                raise ValueError(
                    f"Line {entry.line}: {shown(entry.cell)} is not a number. Mend it."
                )
            if result.setdefault(entry.age, value) != value:
                raise ValueError(
                    f"Line {entry.line}: age {entry.age} is repeated with another value. Give "
                    "each age once."
                )
    return result


def by_age(entries: Sequence[Entry], *, large: bool) -> tuple[int, list[Number]]:
    """The first age, and a number for each age from it on."""
    try:
        numbers = _numbers(entries, large=large)
    except ValueError as error:
        raise invalid("file", str(error)) from None
    if not numbers:
        raise invalid("file", "The chosen column holds no values. Choose another.")
    for low, high in pairwise(numbers):
        if high > low + 1:
            raise invalid(
                "file",
                f"There is no value for age {low + 1}. Give a complete table, with "
                "every single age.",
            )
    return min(numbers), list(numbers.values())


def _from_survivors(first: int, lives: list[float]) -> tuple[int, list[float]]:
    while lives and lives[0] == 0:
        first, lives = first + 1, lives[1:]
    rates = [1 - after / before for before, after in pairwise(lives) if before]
    if not rates:
        raise invalid(
            "file", "The chosen column has survivors at fewer than two ages. Choose another."
        )
    return first, rates


def _in_decimals(
    column: Column,
    first: int,
    numbers: Sequence[Number],
    unit: str | None,
    report: Report,
    *,
    survival: bool,
) -> list[float]:
    if have_signs(numbers, unsigned=(0, 1)):
        report.notes.append("The rates carry their own % or ‰ signs.")
        return [figure.plain for figure in numbers]
    values = [figure.value for figure in numbers]
    said = _unit_in(" ".join(column.heading))
    # The comments of the Society of Actuaries' files speak of the printed table, not of the file.
    if said is None and (max(values) > 1 or "\\" not in column.age_heading):
        said = _unit_in(column.titles)
        # A title's unit may be that of another column.
        said = "unsure" if said and max(values) <= 1 else said
    # A workbook keeps a cell that shows 1.2% as 0.012.
    if said == "percent" and max(values) <= 1 and not isinstance(column.entries[0].cell, str):
        said = "unsure"
    if not (unit or said) and max(values) <= 1 and (survival or _is_plausible(first, values)):
        said = "unsure" if re.search(r"(?i)scaling factor: [1-9]", column.titles) else "decimal"
    question = f"the unit of its rates, which reach {max(values):g}"
    unit = settle("unit", unit, None if said == "unsure" else said, _UNITS, question, report)
    return [from_percent(value, PLACES[unit]) for value in values]


def _unit_in(text: str) -> str | None:
    """Of several, the smallest, which is seldom that of anything but the rates."""
    named = units_in(text, PLACES.keys() - {"decimal"})
    named.sort(key=PLACES.__getitem__)
    return named[-1].replace("basis_points", "per_10000") if named else None


def _is_plausible(first: int, rates: Sequence[float]) -> bool:
    """Whether rates could be decimals: about ten times a modern table's would still pass."""
    return (
        statistics.median(
            rate / (0.03 + 0.002 * math.exp(0.07 * age)) for age, rate in enumerate(rates, first)
        )
        <= 1
    )
