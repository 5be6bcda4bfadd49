"""From a file to one improvement scale, by age or by age and calendar year."""

import math
import re
import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

from pydantic import ValidationError

from app.importers.mortality.layouts import Column, find_columns
from app.importers.mortality.tables import narrowed, on_sheet
from app.importers.mortality.values import by_age, looks_like_mortality
from app.importers.mortality.words import kind_of, year_in
from app.importers.reader.cells import Number, Sheet, folded, words_of
from app.importers.reader.choosing import (
    ask,
    from_sheets,
    settle,
    sheet_report,
    table_rows,
    without_dead_ends,
)
from app.importers.reader.headings import labels, matching
from app.importers.reader.report import Report
from app.importers.reader.sheets import TABLE_BYTES, read_sheets
from app.importers.reader.units import Quantity, in_decimals, units_in
from app.problems import invalid, problem_of, shown
from app.schemas.mortality import Scale
from app.schemas.tables import ImportedScale, ScaleChoices

_UNITS = ("decimal", "percent", "per_mille", "basis_points")
_RATES, _FACTORS = Quantity("rates", _UNITS, 0.003, 0.05), Quantity("factors", _UNITS, 0.9, 1.1)
_TO_IMPROVEMENT: dict[str, Callable[[float], float]] = {
    "improvement": lambda rate: rate,
    "change": lambda change: 0.0 - change,
    "factor": lambda factor: round(1 - factor, 15),
    "exponent": lambda exponent: -math.expm1(-max(exponent, -1)),
}
_WORDS = {
    "exponent": r"\bexp ?[(\[{]|\be ?\^|λ|lamb?da|continuous|\bforce of",
    "change": r"\bchanges?\b|veranderung|variation|growth|negative",
    "factor": r"factor|faktor|multipl|\bratio",
}
_CONVERSIONS = {
    "change": "Its numbers are negative where mortality falls, so their signs were turned.",
    "factor": "Its numbers multiply qx each year, so each rate is 1 less the number.",
    "exponent": (
        "Its numbers are λ in exp(−λt), so each rate is 1 − exp(−λ). Any damping of t, as "
        "AVÖ 2005R has, is not applied."
    ),
}
_COHORTS = r"birth(?!day)|\bborn\b|\byob\b|cohort|generation(?!al)|geburtsjahr|jahrgang|naissance"


def import_improvement(content: bytes, choices: ScaleChoices) -> ImportedScale:
    """Read a scale, or raise a `Problem` that names the cause or the choice to make."""
    sheets, notes = read_sheets(content, TABLE_BYTES)
    found = from_sheets(sheets, choices.sheet, partial(_columns_on, choices))
    if not found:
        raise invalid(
            "file",
            "No improvement scale was found. Give a column of ages beside one of rates, or beside "
            "one for each calendar year.",
        )
    sheet, columns = on_sheet(found, {"sex": choices.sex})
    return without_dead_ends(
        partial(_read, columns, Report(notes) + sheet_report(sheets, sheet)), choices
    )


def _columns_on(choices: ScaleChoices, sheet: Sheet) -> list[Column]:
    columns = find_columns(table_rows(sheet), sheet.name, choices.age_column)
    if not columns:
        return []
    declared = re.search(r"(?im)^content type: ?(.*)$", columns[0].titles)
    if declared and not re.search("projection|improvement", folded(declared[1])):
        raise invalid("file", f"Holds {declared[1]}, not an improvement scale.")
    if declared:
        return [replace(column, kind="improvement") for column in columns]
    if not any(column.kind in (None, "improvement") for column in columns):
        raise invalid(
            "file",
            "Its columns are headed as mortality or other rates, not as an improvement scale.",
        )
    return columns


def _read(every: Sequence[Column], report: Report, choices: ScaleChoices) -> ImportedScale:
    def series(column: Column) -> tuple[str, ...]:
        return tuple(cell for cell in column.heading if not (len(cell) < 12 and year_in(cell)))

    # Beside a column that is headed as a scale, rates that rise with age are those of deaths.
    headed = any(column.kind == "improvement" for column in every)
    columns = [
        column
        for column in every
        if column.kind == "improvement"
        or not (column.kind or (headed and looks_like_mortality(column)))
    ]
    report, names = report + every[0].report, labels(map(series, every))
    if choices.column and any(names):
        named = matching(names, choices.column)
        columns = [column for column in columns if series(column) in named]
        if not columns:
            raise invalid("column", "It holds other rates than a scale. Choose another.")
    columns = narrowed(columns, "sex", choices.sex, "sexes", report)
    if len(options := dict.fromkeys(names[series(column)] for column in columns)) > 1:
        raise ask("column", "The file holds several scales.", options)
    report.left_out("Series", (name for name in names.values() if name not in options))

    years = _years(columns) if len(columns) > 1 else []
    columns = sorted(columns, key=lambda column: column.year or "")
    firsts, numbers = zip(*(by_age(column.entries, large=False) for column in columns), strict=True)
    if len(set(zip(firsts, map(len, numbers), strict=True))) > 1:
        raise invalid("file", "Its years do not all have the same ages. Fill the empty cells.")
    rates = _improvements(columns, [*chain(*numbers)], len(numbers[-1]), choices, report)
    rows = [rates[age :: len(numbers[0])] for age in range(len(numbers[0]))]
    _check_shape(columns[0], firsts[0], [row[-1] for row in rows])
    span = f", and the years {years[0]} to {years[-1]}" if years else ""
    report.notes.append(
        f"The ages are {firsts[0]} to {firsts[0] + len(rows) - 1}{span}. The ends continue."
    )
    fields = (
        {"first_year": years[0], "rates": rows} if years else {"rates": [row[0] for row in rows]}
    )
    try:
        scale = Scale.model_validate({"first_age": firsts[0], **fields})
    except ValidationError as error:
        first = problem_of(error).extra["errors"][0]["message"]
        raise invalid(
            "file", f"It gives no valid scale. A rate: {first} Check that it is no table of deaths."
        ) from None
    return ImportedScale(improvement=scale, **vars(report))


def _years(columns: Sequence[Column]) -> list[int]:
    if said := re.search(f"{_COHORTS}|cumulative", _words(columns[0])):
        raise invalid(
            "file",
            f"It speaks of {shown(said[0])}. Give each year's own rates, by age and calendar year. "
            "If they are that already, take the word out.",
        )
    for column in columns:
        if not (column.year or "").isdecimal():
            raise invalid(
                "file", f"The column {shown(' '.join(column.heading))} is headed by no single year."
            )
    years = sorted(int(each.year or 0) for each in columns)
    if years != list(range(years[0], years[0] + len(years))):
        raise invalid(
            "file",
            f"Its years from {years[0]} to {years[-1]} have gaps or repeats. Give each once.",
        )
    return years


def _words(column: Column) -> str:
    return words_of(
        " ".join([*column.heading, column.age_heading, column.year_heading, column.titles])
    )


def _improvements(
    columns: Sequence[Column],
    numbers: Sequence[Number],
    ages: int,
    choices: ScaleChoices,
    report: Report,
) -> list[float]:
    """The yearly falls in qₓ that some numbers stand for. The last `ages` are those that go on."""
    column = columns[0]
    units = units_in(" ".join(column.heading), _UNITS) or units_in(column.titles, _UNITS)
    said = _quantity(_words(column), numbers[-ages:], has_unit=bool(units or choices.unit))
    question = (
        "clearly what its numbers are: each year's fall in qx (improvement), its change, which is "
        "negative for a fall (change), what qx is multiplied by (factor), or λ in exp(−λt) "
        "(exponent)"
    )
    quantity = settle("quantity", choices.quantity, said, _TO_IMPROVEMENT, question, report)
    in_workbook = not isinstance(column.entries[0].cell, str)
    measured = _FACTORS if quantity == "factor" else _RATES
    decimals = in_decimals(numbers, measured, units, choices.unit, report, in_workbook=in_workbook)
    rates = list(map(_TO_IMPROVEMENT[quantity], decimals))
    if quantity != "improvement":
        report.warnings.append(_CONVERSIONS[quantity])
    if sum(rates[-ages:]) < 0:
        report.warnings.append("On the whole, this scale makes mortality worsen. Check its sign.")
    return rates


def _quantity(words: str, numbers: Sequence[Number], *, has_unit: bool) -> str | None:
    """What the words say that a scale's numbers are, unless their sign or size puts it in doubt."""
    said = {quantity for quantity, pattern in _WORDS.items() if re.search(pattern, words)}
    middle = statistics.median(figure.plain for figure in numbers)
    if 90 < middle < 110 or (_FACTORS.low < middle < _FACTORS.high and not has_unit):
        one = 100 if middle > 90 else 1
        all_near_one = all(_FACTORS.low < figure.plain / one < _FACTORS.high for figure in numbers)
        return "factor" if "factor" in said and all_near_one and middle < one else None
    if sum(figure.value for figure in numbers) < 0:
        return "change" if said - {"factor"} == {"change"} else None
    if "exponent" in said:
        return "exponent"
    # Publishers also call plain rates "improvement factors". A "trend" is often an exponent.
    return None if "change" in said or "trend" in words else "improvement"


def _check_shape(column: Column, first: int, rates: Sequence[float]) -> None:
    """Improvement fades at old ages, where mortality rises."""
    said = column.kind or next(
        filter(None, (kind_of((line,)) for line in column.titles.splitlines())), None
    )
    old = rates[max(60 - first, 0) :]
    if said != "improvement" and len(old) > 5 and old[-1] > 2 * old[0] > 0:
        raise invalid(
            "file",
            "Its rates rise with age, as death probabilities do. If it is a scale, head its "
            "column improvement.",
        )
