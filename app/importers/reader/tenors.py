"""What a cell says of a point on a curve: its tenor, or which Svensson parameter it is."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from app.importers.reader.cells import Cell, folded, number, unmarked
from app.importers.reader.choosing import ask
from app.importers.reader.report import Report

TENOR_WORDS = re.compile(
    r"tenor|maturit|\bterm\b|^term_|^(t|time|tau)( ?[(\[_]| in |$)|time.to|^ttm|^mat\b|laufzeit|"
    r"echeance|scadenza|plazo|duration|horizon|year.?frac|年限|期間|期限|"
    r"^(years?|yrs?|months?|mths?|weeks?|days?|jahre?|monate?)\b"
)
YEARS_IN = {"years": 1.0, "months": 1 / 12, "weeks": 7 / 365, "days": 1 / 365}

_UNITS = {
    "y|yrs?|years?|j|jahre?n?|ans?|annees?|ann[oi]|anos?|年": YEARS_IN["years"],
    "m|mos?|mths?|mons?|months?|monate?n?|mois|mes[ei]s?|[ヶケかカ个個]?月": YEARS_IN["months"],
    "w|wks?|weeks?|wochen?|週間?": YEARS_IN["weeks"],
    "d|days?|tagen?|tag|jours?|日": YEARS_IN["days"],
    "quarters?|qtrs?": 0.25,
}
_USUAL_LAST_YEAR, _LONGEST_YEARS = 30, 150
_AMOUNT = rf"(\d{{1,5}}(?:[.,]\d+)?)[ _-]?({'|'.join(_UNITS)})"
_SPELLED = re.compile(
    rf"(?P<before>.*?)(?<![\d.,]){_AMOUNT}(?: ?{_AMOUNT})?(?![a-z\d])\.?(?P<after>.*)"
)
_PARAMETER = re.compile(r"(?:(beta|β|b)|tau|τ|t)[ _]?([0-4])(?: ?\(.*\))?")
_PARAMETER_IN_TEXT = re.compile(r"(?:(beta|β|zst\.b)|tau|τ|zst\.t)[ _]?([0-4])(?!\d)")
_ECB = re.compile(r"(?:(g_n_[ac])\.sv_c_ym\.|\b)(sr|py|if)_(?:(\d+)y)?(?:(\d+)m)?\b")
# Publishers' codes that end in a tenor: the series, and the years in one unit of its number.
_CODES = (
    (re.compile(r"sveny(\d\d)"), "SVENY zero", 1.0),
    (re.compile(r"svenpy(\d\d)"), "SVENPY par", 1.0),
    (re.compile(r"svenf(\d\d)"), "SVENF forward", 1.0),
    (re.compile(r"sven1f(\d\d)"), "SVEN1F forward", 1.0),
    (re.compile(r"(?:dgs|riflgfcy)(\d+)(?:_n\.b)?"), "Treasury par", 1.0),
    (re.compile(r"dgs(\d+)mo|riflgfcm(\d+)_n\.b|bc_(\d+)month"), "Treasury par", 1 / 12),
    (re.compile(r"bc_(\d+)year"), "Treasury par", 1.0),
    (re.compile(r"bbsis\.\w\.i\.zst\.zi\..*\.r(\d\d)xx\..*[^s]"), "Bundesbank zero", 1.0),
    (re.compile(r"zc(\d{3,4})yr"), "Bank of Canada zero", 0.01),
    (re.compile(r"(?:y|year|yr)[ _]?(\d{1,3})"), "", 1.0),
    (re.compile(r"(?:m|month)[ _]?(\d{1,3})"), "", 1 / 12),
)


class Key(NamedTuple):
    """A point's place."""

    series: str
    """What else the cell says, such as "SVENY zero". Parameters have "Svensson"."""
    place: float | str
    """A tenor in years, or a parameter's name."""


def bare_tenor(cell: Cell) -> float | None:
    """A number that could be a tenor in some unit."""
    figure = number(unmarked(cell))
    return figure.value if figure and not figure.sign and figure.value >= 0 else None


def unit_named(word: Cell) -> float | None:
    """The years in a unit that is written alone, such as "M" or "months"."""
    text = folded(word).replace("(s)", "")
    return next((years for unit, years in _UNITS.items() if re.fullmatch(unit, text)), None)


def years_per_unit(heading: str) -> float | None:
    """The unit that a heading gives to bare tenors. A lone letter counts only at its end."""
    words = re.findall(r"[^\W\d_]+", folded(heading))
    long = [word for word in words[:-1] if len(word) > 2]
    return next(filter(None, map(unit_named, [*words[-1:], *long])), None)


def tenor_unit(
    tenors: Collection[float], heading: str, titles: str, chosen: str | None, report: Report
) -> float:
    """The years in one unit of bare tenors: as chosen, as written, or as their values allow."""
    if chosen:
        report.notes.append(f"tenor_unit: {chosen}, as chosen.")
        return YEARS_IN[chosen]
    phrase = re.search(
        r"(?:tenor|maturit|\bterm|laufzeit)\w*\W+(?:\w+ )??(?:in )?(\w+)\b", folded(titles)
    )
    in_unit = re.search(r"\bin (months|days|weeks|years|monaten|jahren)\b", folded(titles))
    said = years_per_unit(heading) or next(
        filter(None, (unit_named(match[1]) for match in (in_unit, phrase) if match)), None
    )
    if said:
        name = next((name for name, years in YEARS_IN.items() if years == said), "quarters")
        report.notes.append(f"tenor_unit: {name}, as the file shows.")
        return said
    longest = max(tenors)
    # Months and days are quoted at 1, 2, 3, 6, 9, 12, 18 and so on, and years at 5, 7 and 10 too.
    in_threes = all(tenor in (1, 2, 4) or tenor % 3 == 0 for tenor in tenors)
    like_months = in_threes and longest >= 12 and longest != _USUAL_LAST_YEAR
    if like_months or longest > _LONGEST_YEARS:
        raise ask(
            "tenor_unit",
            f"The tenors reach {longest:g}, and the file does not give their unit.",
            (
                name
                for name, years in YEARS_IN.items()
                if longest * years <= _LONGEST_YEARS or name == "days"
            ),
        )
    (report.warnings if longest > 60 and len(tenors) < longest else report.notes).append(
        "The tenors have no unit, and were read as years. `tenor_unit` changes that."
    )
    return 1.0


@lru_cache(maxsize=8192)
def key_of(cell: Cell) -> Key | None:
    """A cell's key, unless it is none or only a bare number."""
    text = folded(unmarked(cell))
    if not isinstance(cell, str) or not text or len(text) > 300 or text.endswith("_flags"):
        return None
    issuers = re.search(r"g_n_[ac]", text)
    prefix = f"{issuers[0].upper()} " if issuers else ""
    if parameter := _PARAMETER.fullmatch(text) or _PARAMETER_IN_TEXT.search(text):
        return Key(f"{prefix}Svensson", ("beta" if parameter[1] else "tau") + parameter[2])
    if (ecb := _ECB.search(text)) and (ecb[3] or ecb[4]):
        kind = {"sr": "SR zero", "py": "PY par", "if": "IF forward"}[ecb[2]]
        return Key(prefix + kind, int(ecb[3] or 0) + int(ecb[4] or 0) / 12)
    for pattern, series, years in _CODES:
        if code := pattern.fullmatch(text):
            return Key(series, int(code[code.lastindex or 1]) * years)
    if text in ("on", "o/n", "overnight"):
        return Key("", 1 / 365)
    spelled = None if re.match(r"\d{4}年", text) else _SPELLED.fullmatch(text)
    if not spelled or len(text) > 120:
        return None
    amounts = [(spelled[at], spelled[at + 1]) for at in (2, 4) if spelled[at]]
    years = sum(
        float(amount.replace(",", ".")) * size
        for amount, unit in amounts
        for pattern, size in _UNITS.items()
        if re.fullmatch(pattern, unit)
    )
    return Key(f"{spelled['before'].strip(' _-')} {spelled['after'].strip(' _-')}".strip(), years)
