"""The unit of a column of rates: as its cells or its words give it, as chosen, or by asking.

The size of the numbers may question a unit, and never overrules one. Numbers without any are
decimals. If they are too large for that and only one other unit could be meant, it is taken with a
warning.
"""

import re
import statistics
from collections.abc import Collection, Sequence
from typing import NamedTuple

from app.importers.reader.cells import Number, words_of
from app.importers.reader.choosing import ask, settle
from app.importers.reader.report import Report
from app.problems import invalid
from app.schemas.market import from_percent

_PER = r"(per|pour|pro|por|je|x) ?"
# A figure before a unit, as in "90%" or "a shift of 2 percent", makes it that figure's alone.
_NO_FIGURE = r"(?<![\d ])\s?"
_UNITS = {
    "decimal": (0, r"\bdecimals?\b"),
    "percent": (2, rf"{_NO_FIGURE}(%|per ?cent(?!ile)|prozent)|\b(pct|pcpa|vol points)\b"),
    "per_mille": (
        3,
        r"‰|(per|pro|pour|por) ?(mil(le)?\b|thousand)|(?<![\d,.])1[ ,.]?000(?![ ,.]?\d)",
    ),
    "basis_points": (4, rf"{_NO_FIGURE}\b(bp(s|vol)?|basis ?points?|basispunkten?)\b"),
    "per_10000": (4, rf"{_PER}10[ ,.]?000(?!\d)"),
    "per_100000": (5, rf"{_PER}100[ ,.]?000"),
}
PLACES = {unit: places for unit, (places, _) in _UNITS.items()}
"""How far each unit moves the decimal point."""


class Quantity(NamedTuple):
    """What some numbers measure."""

    name: str
    units: Sequence[str]
    """Those that a caller can choose."""
    low: float
    high: float
    """As decimals, the range in which the middle one of them usually lies."""


def units_in(text: str, among: Collection[str] = tuple(_UNITS)) -> list[str]:
    """The units that a text names."""
    words = "\n".join(map(words_of, text.splitlines()))
    return [unit for unit in among if re.search(_UNITS[unit][1], words)]


def have_signs(numbers: Sequence[Number], unsigned: Collection[float] = (0,)) -> bool:
    """Whether some numbers carry their own % or ‰. Then all must, but for the `unsigned` values."""
    if not any(figure.sign for figure in numbers):
        return False
    if not all(figure.sign or figure.value in unsigned for figure in numbers):
        raise invalid(
            "file", "Some numbers have a % or ‰ sign and some do not. Write them all alike."
        )
    return True


def in_decimals(
    numbers: Sequence[Number],
    quantity: Quantity,
    said: Sequence[str],
    chosen: str | None,
    report: Report,
    *,
    in_workbook: bool,
) -> list[float]:
    """`said` are the units that the file names for the numbers."""
    if have_signs(numbers):
        report.notes.append(f"The {quantity.name} carry their own % or ‰ signs.")
        return [figure.plain for figure in numbers]
    middle = statistics.median([abs(figure.value) for figure in numbers if figure.value] or [0])
    fitting = [
        unit
        for unit in quantity.units
        if quantity.low * (unit != "decimal") <= from_percent(middle, PLACES[unit]) < quantity.high
    ]
    question = f"the unit of its {quantity.name}, which are about {middle:g}"
    if chosen or said:
        stated = said[0] if len(said) == 1 else None
        # A workbook keeps a cell that shows 1.2% as 0.012.
        if in_workbook and stated == "percent" and fitting == ["decimal"]:
            stated = None
        unit = settle("unit", chosen, stated, [*quantity.units, *said], question, report)
        if middle and not quantity.low <= from_percent(middle, PLACES[unit]) < quantity.high:
            report.warnings.append(
                f"In this unit the {quantity.name} are about {middle / 10 ** PLACES[unit]:.3%}, "
                "which is unusual. Check it, and set `unit` if it is wrong."
            )
    elif "decimal" in fitting:
        unit = "decimal"
        report.notes.append(f"The {quantity.name} have no unit, and were read as decimals.")
    elif len(fitting) == 1:
        (unit,) = fitting
        report.warnings.append(unstated_unit(quantity.name, unit))
    else:
        raise ask("unit", f"The file does not say {question}.", quantity.units)
    return [from_percent(figure.value, PLACES[unit]) for figure in numbers]


def unstated_unit(name: str, unit: str) -> str:
    """The warning for numbers that were read in a unit which their file does not give."""
    return (
        f"The {name} have no unit, and are too large for decimals. They were read as "
        f"{unit.replace('_', ' ')}. Check that, and put the unit in their heading."
    )
