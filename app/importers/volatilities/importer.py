"""From a file to swaption or option quotes, on the principle of the other importers."""

import re
import statistics
from collections.abc import Sequence
from functools import partial
from typing import Any

from pydantic import ValidationError

import engine
from app.importers.reader.cells import Cell, Number, Sheet, decimal_mark, folded, is_missing, number
from app.importers.reader.choosing import (
    ask,
    from_sheets,
    sheet_report,
    table_rows,
    without_dead_ends,
)
from app.importers.reader.dates import is_date, possible_orders, readings
from app.importers.reader.report import Report, listed
from app.importers.reader.sheets import TABLE_BYTES, read_sheets
from app.importers.reader.tenors import YEARS_IN, bare_tenor, key_of, tenor_unit
from app.importers.volatilities.layouts import Quote, Quotes, find_quotes
from app.problems import invalid, problem_of, shown
from app.schemas.calibration import ImportedVolatilities, VolatilityChoices
from app.schemas.market import from_percent
from engine import limits
from engine.calibration.quotes import check_options, check_swaptions

_PLACES = {"decimal": 0, "percent": 2, "basis_points": 4}
# As decimals, the middle quote of a market is under these. Each unit is a hundred times the last.
_USUAL_MOST = {"normal": 0.03, "lognormal": 3.0}


def import_volatilities(content: bytes, choices: VolatilityChoices) -> ImportedVolatilities:
    """Read quotes, or raise a `Problem` that names the cause or the choice to make."""

    def on_sheet(sheet: Sheet) -> list[Quotes]:
        return find_quotes(table_rows(sheet), sheet.name, choices)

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


def _read(found: Quotes, report: Report, choices: VolatilityChoices) -> ImportedVolatilities:
    report, words = (
        report + found.report,
        folded(f"{found.titles} {found.second_heading}").replace("_", " "),
    )
    quotes = [
        quote
        for quote in found.quotes
        if not is_missing(quote.volatility) and quote.volatility not in ("0", 0.0)
    ]
    if empty := len(found.quotes) - len(quotes):
        report.notes.append(f"Points without a volatility were left out: {empty}.")
    if not 0 < len(quotes) <= limits.MOST_QUOTES:
        raise invalid(
            "file", f"Holds {len(quotes):,} quotes. Give from 1 to {limits.MOST_QUOTES:,}."
        )
    if unusable := re.search(
        r"\b(shifted|displaced|delta|log.?moneyness|forward moneyness)\b", words
    ):
        raise invalid(
            "file",
            f"It speaks of {shown(unusable[0])}. Give normal or plain lognormal volatilities, "
            "by tenor or by strike over spot.",
        )

    kind = choices.kind or _kind(quotes, words)
    expiries = _years(
        [quote.expiry for quote in quotes], quotes, found.expiry_heading, words, choices, report
    )
    numbers = [_number(quote.volatility, quote) for quote in quotes]
    fields: dict[str, Any] = {}
    if kind == "swaptions":
        name, fields["swaption_quote"] = "tenor", _swaption_quote(numbers, words, choices, report)
        seconds = _years(
            [quote.second for quote in quotes], quotes, found.second_heading, "", choices, report
        )
    else:
        name, seconds = "moneyness", _moneyness(quotes, words, choices, report)
    volatilities = _decimals(numbers, fields.get("swaption_quote", "lognormal"), choices, report)

    points: dict[tuple[float, float], float] = {}
    for quoted, expiry, second, volatility in zip(
        quotes, expiries, seconds, volatilities, strict=True
    ):
        if points.setdefault((expiry, second), volatility) != volatility:
            raise invalid(
                "file",
                f"Line {quoted.line} repeats a point with another volatility. Keep one date, and "
                "one quote for each point.",
            )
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


def _number(cell: Cell, quote: Quote, mark: str | None = None) -> Number:
    figure = number(cell, mark, large=mark is not None)
    if figure is None:
        raise invalid("file", f"Line {quote.line}: {shown(cell)} is not a number. Mend it.")
    return figure


def _kind(quotes: Sequence[Quote], words: str) -> str:
    if any(key_of(quote.second) for quote in quotes):
        return "swaptions"
    said = [
        kind
        for kind, pattern in (("swaptions", "swap|tenor"), ("options", "strike|moneyness|k ?/ ?s"))
        if re.search(pattern, words)
    ]
    seconds = [_number(quote.second, quote).plain for quote in quotes]
    if not said and (
        0 < min(seconds) < 1 < max(seconds) < 2 or max(seconds) > limits.SWAP_TENOR.high
    ):
        return "options"
    if len(said) != 1:
        raise ask(
            "kind",
            "The file does not show whether it is by swap tenor or by strike.",
            ("swaptions", "options"),
        )
    return said[0]


def _years(
    cells: Sequence[Cell],
    quotes: Sequence[Quote],
    heading: str,
    titles: str,
    choices: VolatilityChoices,
    report: Report,
) -> list[float]:
    if all(map(is_date, cells)):
        today, orders = choices.valuation_date, possible_orders(cells)
        if today is None:
            raise invalid("valuation_date", "The expiries are dates. Give today's, as YYYY-MM-DD.")
        if len(orders) != 1:
            raise invalid(
                "file", "Its dates could have the day or the month first. Write them as YYYY-MM-DD."
            )
        return [
            ((readings(cell)[orders[0]] or today) - today).days * YEARS_IN["days"] for cell in cells
        ]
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


def _moneyness(
    quotes: Sequence[Quote], words: str, choices: VolatilityChoices, report: Report
) -> list[float]:
    mark = (
        decimal_mark(
            cell for quote in quotes for cell in (quote.second, quote.spot, quote.volatility)
        )
        or "."
    )
    strikes = [_number(quote.second, quote, mark) for quote in quotes]
    middle, relative = (
        statistics.median(strike.plain for strike in strikes),
        re.search("moneyness|k ?/ ?s|% of spot", words),
    )
    if choices.spot or not (relative or any(strike.sign for strike in strikes)):
        if choices.spot or all(quote.spot != "" for quote in quotes):
            report.notes.append("The strikes were divided by the spot.")
            spots = [choices.spot or _number(quote.spot, quote, mark).value for quote in quotes]
            return [
                strike.plain / (spot or 1e-300) for strike, spot in zip(strikes, spots, strict=True)
            ]
        if "strike" in words or middle > 2:
            raise invalid(
                "spot",
                "The file gives strikes, and no spot. Give it, or 100 if they are in percent "
                "of it.",
            )
    in_percent = middle > limits.STRIKE_OVER_SPOT.high
    report.notes.append(
        f"Moneyness was read as the strike over the spot{', in percent' * in_percent}."
    )
    return [from_percent(strike.value) if in_percent else strike.plain for strike in strikes]


def _swaption_quote(
    numbers: Sequence[Number], words: str, choices: VolatilityChoices, report: Report
) -> str:
    patterns = {
        "normal": r"(?<!log)(?<!log.)normal|bachelier|\bbps?\b|basis point",
        "lognormal": r"log.?normal|black",
    }
    said = [meaning for meaning, pattern in patterns.items() if re.search(pattern, words)]
    if not said and statistics.median(figure.plain for figure in numbers) < _USUAL_MOST["normal"]:
        said = ["normal"]
    if not choices.swaption_quote and len(said) != 1:
        raise ask(
            "swaption_quote", "The file does not say how its volatilities are quoted.", patterns
        )
    report.notes.append(
        f"swaption_quote: {choices.swaption_quote or said[0]}, "
        f"{'as chosen' if choices.swaption_quote else 'as the file shows'}."
    )
    return choices.swaption_quote or said[0]


def _decimals(
    numbers: Sequence[Number], quote: str, choices: VolatilityChoices, report: Report
) -> list[float]:
    if any(figure.sign for figure in numbers):
        if not all(figure.sign for figure in numbers):
            raise invalid(
                "file", "Some volatilities have a % sign and some do not. Write them all alike."
            )
        return [figure.plain for figure in numbers]
    middle = statistics.median(figure.value for figure in numbers)
    fitting = (unit for unit, places in _PLACES.items() if middle < _USUAL_MOST[quote] * 10**places)
    by_size = next(fitting, "basis_points")
    unit = choices.unit or by_size
    report.notes.append(
        f"unit: {unit}, {'as chosen' if choices.unit else 'as the size of the numbers shows'}."
    )
    return [from_percent(figure.value, _PLACES[unit]) for figure in numbers]
