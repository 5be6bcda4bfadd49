"""From a file to one curve. Every part of the file is used, named as left out, or asked about."""

from collections.abc import Sequence
from datetime import date
from functools import partial

import numpy as np
from pydantic import TypeAdapter, ValidationError

from app.importers.curves.conventions import TREASURY, Conventions, conventions_of, holds_real_rates
from app.importers.curves.layouts import find_curves
from app.importers.curves.series import Series, Setting
from app.importers.curves.values import PARAMETERS, QUOTES, Reading, require_parameters
from app.importers.reader.cells import Cell, Sheet, folded, text_of
from app.importers.reader.choosing import (
    ask,
    from_sheets,
    sheet_report,
    table_rows,
    without_dead_ends,
)
from app.importers.reader.dates import ORDERS, possible_orders, readings
from app.importers.reader.headings import labels, matching
from app.importers.reader.report import Report
from app.importers.reader.sheets import TABLE_BYTES, read_sheets
from app.problems import Problem, invalid, problem_of, shown
from app.schemas.market import AnyCurve, Curve
from app.schemas.tables import CurveChoices, ImportedCurve, PreviewPoint
from engine import InputError, limits

_CURVE: TypeAdapter[AnyCurve] = TypeAdapter(Curve)


def import_curve(content: bytes, choices: CurveChoices) -> ImportedCurve:
    """Read a curve, or raise a `Problem` that names the cause or the choice to make."""
    sheets, notes = read_sheets(content, TABLE_BYTES)
    found = from_sheets(sheets, choices.sheet, partial(_series_on, choices))
    if not found:
        raise invalid(
            "file",
            "No curve was found. Give a column of tenors (1, 6M or 10 Yr) beside one of rates, "
            "tenors across a header row, or the six Svensson parameters. If a column holds "
            "tenors or maturity dates, name it in tenor_column.",
        )
    if len(found) > 1:
        raise ask("sheet", "Several sheets hold curves.", found)
    ((sheet, every),) = found.items()
    report = Report(notes) + sheet_report(sheets, sheet)
    return without_dead_ends(partial(_read, every, report, bool(sheet)), choices)


def _read(
    every: Sequence[Series], report: Report, in_workbook: bool, choices: CurveChoices
) -> ImportedCurve:
    series = _choose_series(every, choices)
    said, name = _conventions(series, choices), " ".join(series.heading)
    report = report + series.setting.report
    report.notes += [f"The series {shown(name)} was read."] if name else []
    report.left_out("Series", (" ".join(other.heading) for other in every if other is not series))
    if said.publisher:
        report.notes.append(f"The layout is that of {said.publisher}, whose conventions apply.")
    if holds_real_rates(name, series.setting.titles):
        report.warnings.append(
            "The file speaks of real rates. Guarantees are paid in money, and need a nominal curve."
        )
    if _is_svensson(series):
        require_parameters({point.place for points in series.dates.values() for point in points})
    points = series.dates[_choose_date(series, said, choices, report.notes)]
    fields = Reading(points, said, choices, report, in_workbook=in_workbook).curve()
    if choices.extrapolation and "tenors" in fields:
        fields["extrapolation"] = choices.extrapolation
    try:
        curve = _CURVE.validate_python(fields)
        return ImportedCurve(curve=curve, preview=preview(curve), **vars(report))
    except (InputError, ValidationError) as error:
        raise invalid("file", f"It gives no valid curve. {problem_of(error).detail}") from None


def preview(curve: AnyCurve) -> list[PreviewPoint]:
    """The curve at each whole year that it covers."""
    last = max(getattr(curve, "tenors", [limits.TERM_YEARS.high]))
    years = np.arange(1.0, min(last + 1e-4, limits.TERM_YEARS.high + 0.5))
    logs = curve.to_engine().log_discount(np.append(years, min(last, 1.0)))
    return [
        PreviewPoint(tenor=int(year), zero_rate=-log / year, discount_factor=np.exp(log))
        for year, log in zip(years, logs, strict=False)
    ]


def _is_svensson(series: Series) -> bool:
    return bool(series.heading) and series.heading[-1].endswith("Svensson")


def _conventions(series: Series, choices: CurveChoices) -> Conventions:
    titles, context, _ = series.setting
    said = conventions_of(" ".join(series.heading), titles, context, choices.quote)
    return said._replace(quote="zero") if _is_svensson(series) else said


def _is_usable(series: Series, choices: CurveChoices) -> bool:
    return _conventions(series, choices).quote in (None, *QUOTES)


def _series_on(choices: CurveChoices, sheet: Sheet) -> list[Series]:
    found = find_curves(table_rows(sheet), choices)
    for series in found:
        titles, context, report = series.setting
        series.setting = Setting(f"{sheet.name}\n{titles}", f"{sheet.name}\n{context}", report)
    if found and not any(_is_usable(series, choices) for series in found):
        raise _unusable(found[0], choices)
    return found


def _unusable(series: Series, choices: CurveChoices) -> Problem:
    kind = _conventions(series, choices).quote
    return invalid(
        "file", f"Holds {kind} rates. Give zero (spot) rates, par yields or discount factors."
    )


def _choose_series(every: Sequence[Series], choices: CurveChoices) -> Series:
    names = labels(series.heading for series in every)
    if choices.column and any(names):
        named = set(matching(names, choices.column))
        every = [series for series in every if series.heading in named]
    found = [series for series in every if _is_usable(series, choices)]
    if not found:
        raise _unusable(every[0], choices)
    if choices.quote and not choices.column:
        quotes = [_conventions(series, choices).quote for series in found]
        if choices.quote in quotes:
            found = [
                candidate
                for candidate, quote in zip(found, quotes, strict=True)
                if quote == choices.quote
            ]
    # Parameters give every tenor, so they are preferred to the rates computed from them.
    complete = [
        series
        for series in filter(_is_svensson, found)
        if any(
            len({point.place for point in points}) >= len(PARAMETERS)
            for points in series.dates.values()
        )
    ]
    found = complete or found
    if len(found) > 1:
        raise ask(
            "column",
            "The file holds several curves.",
            (names[candidate.heading] for candidate in found),
        )
    return found[0]


def _choose_date(
    series: Series, said: Conventions, choices: CurveChoices, notes: list[str]
) -> Cell:
    """The cell of the chosen date, or of the only one."""
    chosen, cells = choices.date, [cell for cell in series.dates if cell != ""]
    if not cells:
        notes += ["The curve has no date in the file, so `date` was not used."] if chosen else []
        return ""
    pairs = {cell: readings(cell, serials=True) for cell in cells}
    orders = possible_orders(cells, choices.date_order)
    if len(orders) == 2 and said.publisher == TREASURY.publisher:
        orders = [ORDERS.index("mdy")]
    dates = {
        cell: {day for order in orders or (0, 1) if (day := pair[order])}
        for cell, pair in pairs.items()
    }

    def name(cell: Cell) -> str:
        return min(dates[cell]).isoformat() if len(dates[cell]) == 1 else text_of(cell)

    options = [
        name(cell)
        for cell in sorted(cells, key=lambda cell: min(dates[cell], default=date.min), reverse=True)
    ]
    if chosen:
        wanted = {readings(chosen)[at] for at in possible_orders([chosen], choices.date_order)}
        cells = [cell for cell in cells if folded(cell) == folded(chosen)][:1] or [
            cell for cell in cells if len(wanted) == 1 and dates[cell] & wanted
        ]
        if not cells:
            raise ask("date", f"The file has no curve on {shown(chosen)}.", options)
        if len(cells) > 1:
            raise ask(
                "date",
                "The file does not show whether the day or the month comes first.",
                map(text_of, cells),
            )
    elif len(cells) > 1:
        raise ask("date", f"The file holds curves for {len(cells):,} dates.", options)
    notes.append(f"The curve is that of {name(cells[0])}.")
    return cells[0]
