"""Quoted volatilities as they stand in a file, and the headings that place them."""

import re
from typing import NamedTuple

from app.importers.reader.cells import Cell, number, words_of
from app.importers.reader.dates import is_date
from app.importers.reader.report import Report
from app.importers.reader.tenors import key_of

VOLATILITY_WORDS = r"\b(i?vols?|ivs?|[bn]p?vols?|volatilit\w*|sigma|impl(ied)?vol\w*)\b"
SPOT_OVER_STRIKE = r"\bs0? ?/ ?[kx]\b|spot( price)? ?(/|over|to|divided by) ?strike"
RELATIVE_STRIKE = (
    r"moneyness|\b[kx] ?/ ?s0?\b|strike ?(/|over|to) ?spot|(%|cent) of (the )?spot|"
    + SPOT_OVER_STRIKE
)
OTHER_STRIKES = (
    r"\bdelta|\b(log|ln) ?[(-]|log.?(moneyness|strike)|\b[kx] ?/ ?f|\bf0? ?/ ?[kx]\b|\batmf\b|"
    r"(forward|fwd|standardi[sz]ed|normali[sz]ed).moneyness|moneyness \((forward|fwd)|"
    r"(/|over|of|to|against|vs\.?) ?(the )?(forward|fwd)|(forward|fwd) ?(/|over) ?strike"
)
"""Ways to give a strike that need more than the spot to be turned into strike over spot."""

ROLES = {
    "expiry": (
        r"(option )?(exp(ir\w*)?\.?|maturit\w*)( date)?|t|ttm|tte|dte|"
        r"(time|days|months|years)( to \w+)?|option( term| tenor)?"
    ),
    "tenor": r"(swap |underlying )?(tenor|length)|swap( term| maturity)?|term",
    "strike": rf"strike( \w+)?|k|ln|log|(.* )?({RELATIVE_STRIKE}|{OTHER_STRIKES})\w*",
    "spot": r"spot( price)?|underlying( price)?|s0?",
    "shift": r"(.* )?(shift|displacement)( .*)?",
}
"""The headings of the columns that place a quote."""


class Quote(NamedTuple):
    """One volatility, and the cells that place it."""

    expiry: Cell
    second: Cell
    """A swap's tenor, a strike or a moneyness."""
    volatility: tuple[Cell, ...]
    """One cell, or a bid and an ask."""
    line: int
    spot: Cell = ""
    side: str = ""
    """ "call" or "put", where the file says."""


class Quotes(NamedTuple):
    """All of a sheet's quotes, and the words that speak of them."""

    quotes: list[Quote]
    expiry_heading: str
    second_heading: str
    heading: str
    """That of the volatilities, which a matrix does not have."""
    titles: str
    report: Report


def has_role(heading: Cell, role: str) -> bool:
    """Whether a heading, without its unit, names one of the `ROLES`."""
    name = re.sub(r" ?[(\[%].*| in( \w+)?$| (days|months|years)$", "", words_of(heading))
    return bool(re.fullmatch(ROLES[role], name))


def is_label(cell: Cell) -> bool:
    """Whether a cell could be an expiry, a tenor or a strike."""
    return bool(key_of(cell) or number(cell) or is_date(cell))
