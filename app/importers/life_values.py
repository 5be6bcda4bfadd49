"""From a column of a life table to death probabilities."""

import math
import re
import statistics
from collections.abc import Sequence
from itertools import pairwise

from app.importers.cells import Number, decimal_mark, is_missing, number
from app.importers.choosing import ask
from app.importers.life_layouts import Column, Entry
from app.importers.life_words import unit_in
from app.problems import invalid, shown
from app.schemas.market import from_percent

_PLACES = {"decimal": 0, "percent": 2, "per_mille": 3, "per_100000": 5}
_UNITS = ("decimal", "percent", "per_mille")


def death_probabilities(
    column: Column, unit: str | None, notes: list[str]
) -> tuple[int, list[float]]:
    """The first age, and a probability for each age from it on."""
    kind = column.kind or guessed_kind(column)
    first, numbers = _by_age(column.entries, large=kind == "lx")
    if kind == "lx":
        notes.append("The column holds survivors, so qx = 1 − l(x+1)/l(x).")
        first, rates = _from_survivors(first, [own.value for own in numbers])
    else:
        rates = _in_decimals(column, first, numbers, unit, notes, survival=kind == "px")
    if kind == "px":
        notes.append("The column holds survival probabilities, so qx = 1 − px.")
        rates = [round(1 - rate, 15) for rate in rates]
    if kind == "mx":
        notes.append("The column holds central death rates, so qx = 1 − exp(−mx).")
        rates = [-math.expm1(-max(rate, -1)) for rate in rates]
    for age, rate in enumerate(rates, first):
        if not 0 <= rate <= 1:
            raise invalid(
                "file",
                f"At age {age} it gives {rate:g}, which is no probability. Check that cell, "
                "and the unit.",
            )
    if (
        column.kind is None
        and first <= 65
        and len(rates) > 90 - first
        and rates[90 - first] < rates[65 - first]
    ):
        raise invalid(
            "file",
            "Its rates are lower at age 90 than at 65, as those of an improvement scale are. "
            "Give death probabilities, and head their column qx.",
        )
    return first, rates[: rates.index(1.0) + 1] if 1.0 in rates else rates


def guessed_kind(column: Column) -> str:
    """What a column without a telling heading holds, by its shape."""
    try:
        values = [own.value for own in _numbers(column.entries, large=True).values() if own.value]
    except ValueError:
        return "qx"
    falls = (
        len(values) > 2
        and values[0] > values[-1]
        and all(high >= low for high, low in pairwise(values))
    )
    if falls and (values[0] >= 1000 or values[0] in (1, 100)):
        return "lx"
    return "other" if falls and values[0] > 1 else "qx"


def _numbers(entries: Sequence[Entry], *, large: bool) -> dict[int, Number]:
    """By rising age. A cell that is no number raises a `ValueError` with its entry."""
    mark = decimal_mark(entry.cell for entry in entries)
    if mark is None and large:
        # Without any sign of decimals, whatever mark a count has stands between its thousands.
        mark = "." if any("," in str(entry.cell) for entry in entries) else ","
    result: dict[int, Number] = {}
    for entry in sorted(entries, key=lambda own: own.age):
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


def _by_age(entries: Sequence[Entry], *, large: bool) -> tuple[int, list[Number]]:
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
    notes: list[str],
    *,
    survival: bool,
) -> list[float]:
    if any(own.sign for own in numbers):
        if not all(own.sign or own.value in (0, 1) for own in numbers):
            raise invalid(
                "file", "Some rates have a % or ‰ sign and some do not. Write them all alike."
            )
        notes.append("The rates carry their own % or ‰ signs.")
        return [own.plain for own in numbers]
    values = [own.value for own in numbers]
    said = unit_in(" ".join(column.heading))
    if said is None and max(values) > 1:
        said = unit_in(column.titles, with_percent=False)
    # A workbook keeps a cell that shows 1.2% as 0.012.
    if said == "percent" and max(values) <= 1 and not isinstance(column.entries[0].cell, str):
        said = "unsure"
    if not (unit or said) and max(values) <= 1 and (survival or _is_plausible(first, values)):
        said = "unsure" if re.search(r"(?i)scaling factor: [1-9]", column.titles) else "decimal"
    if not unit and said in (None, "unsure"):
        raise ask(
            "unit",
            f"The file does not show the unit of its rates, which reach {max(values):g}.",
            _UNITS,
        )
    notes.append(f"unit: {unit or said}, {'as chosen' if unit else 'as the file shows'}.")
    return [from_percent(value, _PLACES[str(unit or said)]) for value in values]


def _is_plausible(first: int, rates: Sequence[float]) -> bool:
    """Whether rates could be decimals: about ten times a modern table's would still pass."""
    return (
        statistics.median(
            rate / (0.03 + 0.002 * math.exp(0.07 * age)) for age, rate in enumerate(rates, first)
        )
        <= 1
    )
