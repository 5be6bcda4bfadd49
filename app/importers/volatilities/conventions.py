"""What the words of a file say of its quotes: their kind, their strikes and their volatilities."""

import math
import re
import statistics
from collections.abc import Sequence

from app.importers.reader.cells import Cell, Number, decimal_mark, number, words_of
from app.importers.reader.choosing import ask, settle
from app.importers.reader.report import Report
from app.importers.reader.tenors import key_of
from app.importers.reader.units import Quantity, in_decimals, units_in
from app.importers.volatilities.quotes import (
    OTHER_STRIKES,
    RELATIVE_STRIKE,
    SPOT_OVER_STRIKE,
    VOLATILITY_WORDS,
    Quote,
    Quotes,
)
from app.problems import invalid, shown
from app.schemas.calibration import VolatilityChoices
from engine import limits

_UNITS = ("decimal", "percent", "basis_points")
_VOLATILITIES = {
    "normal": Quantity("volatilities", _UNITS, 0.0005, 0.03),
    "lognormal": Quantity("volatilities", _UNITS, 0.03, 3.0),
}
_MONEYNESS = Quantity("strikes over the spot", _UNITS[:2], 0.3, 3.0)
_QUOTE_WORDS = {
    "normal": r"(?<!log)(?<!log.)normal|bachelier|\bbp(s|vol)?\b|basis point|\bnvol",
    "lognormal": r"log.?normal|black",
}
_SHIFT = (
    r"(?<!no )(?<!without )(?<!zero )\b(shift|displac)\w*\b(?!\W*(of )?0(\.0*)?(?![.,\d]))|\bsln\b"
)
_NOT_VOLATILITIES = r"(?<!strike )(?<!spot )\b(prices?|premi\w+|variances?|straddles?|volumes?)\b"
_PERIOD = r"(/|per |\ba )(business |trading )?(d(ay)?|week|month)\b|\b(dai|week|month)ly\b"
_PERIODS_IN_A_YEAR = {"year": 1, "day": 252, "week": 52, "month": 12}


def words_about(found: Quotes) -> str:
    """All that speaks of the quotes, but for the heading of their expiries."""
    return words_of(f"{found.titles} {found.second_heading} {found.heading}")


def check_subject(found: Quotes, report: Report) -> None:
    """Refuse a file that says that it holds something else, and warn if it does not say what."""
    words = words_about(found)
    says_volatility = re.search(VOLATILITY_WORDS, words)
    other = re.search(r"\b(caps?|caplets?|floorlets?|historic(al)? vol\w*|reali[sz]ed)\b", words)
    if other := other or (not says_volatility and re.search(_NOT_VOLATILITIES, words)) or None:
        raise invalid(
            "file",
            f"It speaks of {shown(other[0])}. Give implied volatilities of swaptions or options.",
        )
    title = found.heading or " ".join(found.titles.splitlines()[1:2])
    if not says_volatility and re.search(r"[a-z]{4}", title):
        report.warnings.append(
            f"Nothing in {shown(title)} says that the numbers are volatilities. Check that."
        )


def figure_in(cell: Cell, quote: Quote, mark: str | None = None) -> Number:
    """A cell's number, or a refusal that names its line."""
    figure = number(cell, mark, large=mark is not None)
    if figure is None:
        raise invalid("file", f"Line {quote.line}: {shown(cell)} is not a number. Mend it.")
    return figure


def kind_of(found: Quotes, choices: VolatilityChoices, report: Report) -> str:
    """Swaptions or options."""
    if choices.kind:
        return choices.kind
    if any(key_of(quote.second) for quote in found.quotes):
        return "swaptions"
    patterns = {"swaptions": "swap|tenor", "options": f"strike|{RELATIVE_STRIKE}|{OTHER_STRIKES}"}
    for words in (words_of(found.second_heading), words_about(found)):
        said = [kind for kind, pattern in patterns.items() if re.search(pattern, words)]
        if len(said) == 1:
            return said[0]
    seconds = [figure_in(quote.second, quote) for quote in found.quotes]
    low, high = min(seconds).plain, max(seconds).plain
    if not said and (choices.spot or any(figure.sign for figure in seconds)):
        return "options"
    if not said and (0 < low < 1 < high < 2 or high > limits.SWAP_TENOR.high):
        report.warnings.append("The matrix has no label for its strikes. Check that they are such.")
        return "options"
    raise ask("kind", "The file does not show whether it is by swap tenor or by strike.", patterns)


def strikes_over_spot(found: Quotes, choices: VolatilityChoices, report: Report) -> list[float]:
    """Each option's moneyness."""
    quotes, words, heading = found.quotes, words_about(found), words_of(found.second_heading)
    # A column headed as plain strikes is that, whatever else the file has.
    about = heading if re.fullmatch("strike( price)?|k", heading) and found.heading else words
    if other := re.search(OTHER_STRIKES, about):
        raise invalid(
            "file",
            f"It speaks of {shown(other[0])}. Give the strikes, or the strike over the spot.",
        )
    cells = (cell for quote in quotes for cell in (quote.second, quote.spot, *quote.volatility))
    mark = decimal_mark(cells) or "."
    strikes = [figure_in(quote.second, quote, mark) for quote in quotes]
    units = units_in(heading, _UNITS[:2])
    relative = re.search(RELATIVE_STRIKE, about) or units or any(each.sign for each in strikes)
    if not relative:
        stated = re.search(r"\bspot(?: price| level)?[ :=]+(\d[\d.,]*\d|\d)(?![\d%/-])", words)
        spots = [quote.spot or (stated[1] if stated else "") for quote in quotes]
        if choices.spot or all(spots):
            return _divided(strikes, quotes, spots, mark, choices.spot, report)
        if "strike" in words or statistics.median(strike.plain for strike in strikes) > 2:
            raise invalid(
                "spot",
                "The file gives strikes, and no spot. Give it, or 100 if they are in percent "
                "of it.",
            )
    elif choices.spot:
        report.notes.append("The strikes are relative to the spot already, so `spot` was not used.")
    # Nothing but percent is ever meant by a moneyness of 100.
    in_percent = (
        statistics.median(strike.plain for strike in strikes) > limits.STRIKE_OVER_SPOT.high
    )
    ratios = in_decimals(
        strikes, _MONEYNESS, ["percent"] * in_percent, None, report, in_workbook=False
    )
    if re.search(SPOT_OVER_STRIKE, about):
        report.notes.append("The file gives the spot over the strike, which was inverted.")
        return [1 / (ratio or 1e-300) for ratio in ratios]
    report.notes.append("Moneyness was read as the strike over the spot.")
    return ratios


def _divided(
    strikes: Sequence[Number],
    quotes: Sequence[Quote],
    cells: Sequence[Cell],
    mark: str,
    chosen: float | None,
    report: Report,
) -> list[float]:
    stated = number(cells[0], mark, large=True)
    if chosen and stated and not math.isclose(chosen, stated.value, rel_tol=1e-4):
        report.warnings.append(
            f"spot: {chosen:g}, as chosen, though the file has {stated.value:g}."
        )
    report.notes.append("The strikes were divided by the spot.")
    return [
        strike.plain / (chosen or figure_in(cell, quote, mark).value or 1e-300)
        for strike, cell, quote in zip(strikes, cells, quotes, strict=True)
    ]


def swaption_quote(found: Quotes, choices: VolatilityChoices, report: Report) -> str:
    """Normal or lognormal."""
    said = [name for name, words in _QUOTE_WORDS.items() if re.search(words, words_about(found))]
    largest = max(figure_in(quote.volatility[0], quote).plain for quote in found.quotes)
    if not (said or choices.swaption_quote) and largest < _VOLATILITIES["lognormal"].low:
        report.notes.append("swaption_quote: normal, since no lognormal quotes are so small.")
        return "normal"
    stated, question = said[0] if len(said) == 1 else None, "how its volatilities are quoted"
    return settle("swaption_quote", choices.swaption_quote, stated, _QUOTE_WORDS, question, report)


def yearly_decimals(
    found: Quotes, quoted_as: str, choices: VolatilityChoices, report: Report
) -> list[float]:
    """Each quote's volatility. That of a bid and an ask is their mean."""
    quotes, words = found.quotes, words_about(found)
    if quoted_as == "lognormal" and (shift := re.search(_SHIFT, words)):
        raise invalid(
            "file",
            f"It speaks of {shown(shift[0])}, and a shifted volatility is not a plain one. Give "
            "normal or plain lognormal volatilities.",
        )
    period = choices.period or "year"
    if not choices.period and (said := re.search(_PERIOD, words)):
        reason = f"It speaks of {shown(said[0])}, so its volatilities may not be those of a year."
        raise ask("period", reason, _PERIODS_IN_A_YEAR)
    scale = math.sqrt(_PERIODS_IN_A_YEAR[period])
    if scale != 1:
        report.warnings.append(
            f"The volatilities were multiplied by √{_PERIODS_IN_A_YEAR[period]} to be yearly."
        )
    usual = _VOLATILITIES[quoted_as]
    usual = usual._replace(low=usual.low / scale, high=usual.high / scale)
    # The unit of the strikes is not that of the volatilities.
    titles = re.sub(r"(?i)(strike|moneyness|offset)s?\W+(in\W+)?(%|bps?)|% of", "", found.titles)
    said_units = units_in(found.heading, _UNITS) or units_in(titles, _UNITS)
    numbers = [figure_in(cell, quote) for quote in quotes for cell in quote.volatility]
    in_workbook = not isinstance(quotes[0].volatility[0], str)
    sizes = iter(
        in_decimals(numbers, usual, said_units, choices.unit, report, in_workbook=in_workbook)
    )
    return [scale * statistics.fmean(next(sizes) for _ in quote.volatility) for quote in quotes]
