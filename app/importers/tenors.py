"""What a cell says of a point on a curve: its tenor, or which Svensson parameter it is."""

import re
from functools import lru_cache
from typing import NamedTuple

from app.importers.cells import Cell, folded

TENOR_WORDS = re.compile(
    r"tenor|maturit|\bterm\b|^term_|^t$|^ttm|^mat\b|laufzeit|echeance|scadenza|plazo|"
    r"duration|horizon|"
    r"^(years?|yrs?|months?|days?|jahre?|monate?)\b"
)

_UNITS = {
    "y|yrs?|years?|j|jahre?n?|ans?|ann[oi]|anos?": 1.0,
    "m|mos?|mths?|mons?|months?|monate?n?|mois|mes[ei]s?": 1 / 12,
    "w|wks?|weeks?|wochen?": 7 / 365,
    "d|days?|tage?": 1 / 365,
}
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


def years_per_unit(heading: str) -> float | None:
    """The unit that a heading gives to bare tenors."""
    words = [word for word in re.findall("[a-z]+", folded(heading)) if len(word) > 2]
    return next(
        (years for word in words for unit, years in _UNITS.items() if re.fullmatch(unit, word)),
        None,
    )


@lru_cache(maxsize=8192)
def key_of(cell: Cell) -> Key | None:
    """A cell's key, unless it is none or only a bare number."""
    text = folded(cell)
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
    spelled = _SPELLED.fullmatch(text)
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
