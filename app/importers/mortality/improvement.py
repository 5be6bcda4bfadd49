"""From a file to one improvement scale, by age or by age and calendar year."""

import re
from collections.abc import Sequence
from functools import partial

from pydantic import ValidationError

from app.importers.mortality.layouts import Column, find_columns
from app.importers.mortality.tables import narrowed, on_sheet
from app.importers.mortality.values import by_age
from app.importers.mortality.words import kind_of, year_in
from app.importers.reader.cells import Sheet, folded
from app.importers.reader.choosing import (
    ask,
    from_sheets,
    sheet_report,
    table_rows,
    without_dead_ends,
)
from app.importers.reader.headings import labels, matching
from app.importers.reader.report import Report
from app.importers.reader.sheets import TABLE_BYTES, read_sheets
from app.problems import invalid, problem_of, shown
from app.schemas.market import from_percent
from app.schemas.mortality import Scale
from app.schemas.tables import ImportedScale, ScaleChoices

# No published scale has a rate as large as the second, and few in percent stay under the first.
_SMALL_FOR_PERCENT, _LARGE_FOR_DECIMAL = 0.1, 0.25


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
    usable = [column for column in columns if declared or column.kind in (None, "improvement")]
    if not usable:
        raise invalid(
            "file",
            "Its columns are headed as mortality or other rates, not as an improvement scale.",
        )
    return [column for column in usable if column.kind == "improvement"] or usable


def _read(every: Sequence[Column], report: Report, choices: ScaleChoices) -> ImportedScale:
    def series(column: Column) -> tuple[str, ...]:
        return tuple(cell for cell in column.heading if not (len(cell) < 12 and year_in(cell)))

    report, names, columns = report + every[0].report, labels(map(series, every)), list(every)
    if choices.column and any(names):
        named = matching(names, choices.column)
        columns = [column for column in every if series(column) in named]
    columns = narrowed(columns, "sex", choices.sex, "sexes", report)
    if len(options := dict.fromkeys(names[series(column)] for column in columns)) > 1:
        raise ask("column", "The file holds several scales.", options)
    report.left_out("Series", (name for name in names.values() if name not in options))

    years = _years(columns) if len(columns) > 1 else []
    columns = sorted(columns, key=lambda column: column.year or "")
    firsts, numbers = zip(*(by_age(column.entries, large=False) for column in columns), strict=True)
    if len(set(zip(firsts, map(len, numbers), strict=True))) > 1:
        raise invalid("file", "Its years do not all have the same ages. Fill the empty cells.")
    largest = max(
        (abs(figure.value) for column in numbers for figure in column if not figure.sign),
        default=0.0,
    )
    in_percent = _unit(columns[0], largest, choices, report) == "percent"
    rows = [
        [
            from_percent(figure.value) if in_percent and not figure.sign else figure.plain
            for figure in row
        ]
        for row in zip(*numbers, strict=True)
    ]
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


def _unit(column: Column, largest: float, choices: ScaleChoices, report: Report) -> str:
    says_percent = re.search(r"%|per ?cent", folded(" ".join(column.heading)))
    unit = choices.unit
    if not unit and largest < _SMALL_FOR_PERCENT:
        unit = "decimal"
    elif not unit and (says_percent or largest > 2 * _LARGE_FOR_DECIMAL):
        unit = "percent"
    if not unit:
        raise ask(
            "unit",
            f"The file does not show the unit of its rates, which reach {largest:g}.",
            ("decimal", "percent"),
        )
    report.notes.append(f"unit: {unit}, {'as chosen' if choices.unit else 'as the numbers show'}.")
    return unit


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
