"""From a file to swaption or option quotes."""

import re
import statistics
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from pydantic import ValidationError

import engine
from app.importers.reader.cells import Cell, Row, Sheet, is_missing, number
from app.importers.reader.choosing import (
    ask,
    from_sheets,
    sheet_report,
    table_rows,
    without_dead_ends,
)
from app.importers.reader.dates import date_order, is_date, readings
from app.importers.reader.report import Report, listed
from app.importers.reader.sheets import TABLE_BYTES, read_sheets
from app.importers.reader.tenors import YEARS_IN, bare_tenor, key_of, tenor_unit
from app.importers.volatilities import conventions
from app.importers.volatilities.listed import read_listed
from app.importers.volatilities.matrix import read_matrix
from app.importers.volatilities.quotes import Quote, Quotes
from app.problems import invalid, problem_of, shown
from app.schemas.calibration import ImportedVolatilities, VolatilityChoices
from engine import limits
from engine.calibration.quotes import check_options, check_swaptions

_SEARCHED_ROWS = 30
_TODAY = re.compile(
    r"(?i)(?:(?:valuation|value|trade|quote) date|as.of(?: date)?)\W+(\d{4}-\d\d-\d\d)"
)


def import_volatilities(content: bytes, choices: VolatilityChoices) -> ImportedVolatilities:
    """Read quotes, or raise a `Problem` that names the cause or the choice to make."""

    def on_sheet(sheet: Sheet) -> list[Quotes]:
        return _find_quotes(table_rows(sheet), sheet.name, choices)

    sheets, notes = read_sheets(content, TABLE_BYTES)
    found = from_sheets(sheets, choices.sheet, on_sheet)
    if not found:
        raise invalid(
            "file",
            "No volatilities were found. Give a matrix with expiries down and tenors or strikes "
            "across, or columns headed expiry, tenor or strike or moneyness, and volatility.",
        )
    if len(found) > 1:
        raise ask("sheet", "Several sheets hold volatilities.", found)
    ((sheet, (quotes,)),) = found.items()
    return without_dead_ends(
        partial(_read, quotes, Report(notes) + sheet_report(sheets, sheet)), choices
    )


def _find_quotes(rows: Sequence[Row], sheet_name: str, choices: VolatilityChoices) -> list[Quotes]:
    """The sheet's one set of quotes, if it has any."""
    for index, header in enumerate(rows[: min(len(rows) - 1, _SEARCHED_ROWS)]):
        titles = "\n".join([sheet_name, *(row.text for row in rows[:index])])
        given = rows[index + 1 :], titles, choices
        if sum(cell != "" for cell in header.cells) > 1 and (
            found := read_listed(rows[: index + 1], *given) or read_matrix(header, *given)
        ):
            return [found]
    return []


def _is_quoted(cell: Cell) -> bool:
    """Vendors write 0 where they have no volatility."""
    figure = number(cell)
    return bool(figure.value) if figure else not is_missing(cell)


def _read(found: Quotes, report: Report, choices: VolatilityChoices) -> ImportedVolatilities:
    report += found.report
    conventions.check_subject(found, report)
    quotes = [quote for quote in found.quotes if all(map(_is_quoted, quote.volatility))]
    if empty := len(found.quotes) - len(quotes):
        report.notes.append(f"Points without a volatility were left out: {empty}.")
    if not 0 < len(quotes) <= limits.MOST_QUOTES:
        raise invalid(
            "file", f"Holds {len(quotes):,} quotes. Give from 1 to {limits.MOST_QUOTES:,}."
        )
    found = found._replace(quotes=quotes)
    kind = conventions.kind_of(found, choices, report)
    cells = [quote.expiry for quote in quotes]
    expiries = _years(cells, quotes, found.expiry_heading, found.titles, choices, report)
    fields: dict[str, Any] = {}
    if kind == "swaptions":
        name, fields["swaption_quote"] = "tenor", conventions.swaption_quote(found, choices, report)
        cells = [quote.second for quote in quotes]
        seconds = _years(cells, quotes, found.second_heading, "", choices, report)
    else:
        name, seconds = "moneyness", conventions.strikes_over_spot(found, choices, report)
    quoted_as = fields.get("swaption_quote", "lognormal")
    volatilities = conventions.yearly_decimals(found, quoted_as, choices, report)
    points = _points(quotes, list(zip(expiries, seconds, strict=True)), volatilities, report)
    middle = statistics.median(volatilities)
    if far := listed(
        dict.fromkeys(
            str(each.line)
            for each, size in zip(quotes, volatilities, strict=True)
            if not 0.1 < size / middle < 10
        )
    ):
        report.warnings.append(
            f"These lines have a volatility far from the others: {far}. Check its digits and "
            "its unit."
        )
    fields[kind] = [
        {"expiry": point[0], name: point[1], "volatility": size} for point, size in points.items()
    ]
    report.notes.append(f"There are {len(points):,} {kind}.")
    try:
        if kind == "swaptions":
            check_swaptions(
                [engine.Swaption(**given) for given in fields[kind]],
                engine.SwaptionQuote(fields["swaption_quote"]),
            )
        else:
            check_options([engine.Option(**given) for given in fields[kind]])
        return ImportedVolatilities(**fields, **vars(report))
    except (engine.InputError, ValidationError) as error:
        raise invalid("file", f"It gives no valid quotes. {problem_of(error).detail}") from None


def _points(
    quotes: Sequence[Quote],
    places: Sequence[tuple[float, float]],
    volatilities: Sequence[float],
    report: Report,
) -> dict[tuple[float, float], float]:
    """One volatility for each place. Of a call and a put, it is the one out of the money."""
    sides: defaultdict[tuple[float, float], dict[str, float]] = defaultdict(dict)
    for quote, place, volatility in zip(quotes, places, volatilities, strict=True):
        if sides[place].setdefault(quote.side, volatility) != volatility:
            raise invalid(
                "file",
                f"Line {quote.line} repeats a point with another volatility. Keep one date, and "
                "one quote for each point.",
            )
    if any(len(quoted) > 1 for quoted in sides.values()):
        report.notes.append("Puts were read below the spot, calls above it, and their mean at it.")
    return {
        place: quoted.get("put" if place[1] < 1 else "call" if place[1] > 1 else "")
        or statistics.fmean(quoted.values())
        for place, quoted in sides.items()
    }


def _years(
    cells: Sequence[Cell],
    quotes: Sequence[Quote],
    heading: str,
    titles: str,
    choices: VolatilityChoices,
    report: Report,
) -> list[float]:
    # No expiry is as many days away as a spreadsheet has counted since 1900.
    if all(is_date(cell, serials=(bare_tenor(cell) or 0) > 30_000) for cell in cells):
        stated = _TODAY.search(titles)
        said, chosen = stated and readings(stated[1])[0], choices.valuation_date
        if not (today := chosen or said):
            raise invalid("valuation_date", "The expiries are dates. Give today's, as YYYY-MM-DD.")
        if said and said != today:
            report.warnings.append(
                f"valuation_date: {today}, as chosen, though the file has {said}."
            )
        order = date_order(cells, choices.date_order)
        days = ((readings(cell, serials=True)[order] or today) - today for cell in cells)
        return [span.days * YEARS_IN["days"] for span in days]
    bare = {tenor for cell in cells if (tenor := bare_tenor(cell)) is not None}
    unit = tenor_unit(bare, heading, titles, choices.tenor_unit, report) if bare else 1.0
    years = []
    for cell, quote in zip(cells, quotes, strict=True):
        key, tenor = key_of(cell), bare_tenor(cell)
        if tenor is None and (key is None or key.series):
            raise invalid(
                "file", f"Line {quote.line}: {shown(cell)} is no time. Write it as 6M or 10Y."
            )
        years.append(float(key.place) if key else (tenor or 0.0) * unit)
    return years
