"""What a curve file says of its own numbers: by its publisher's layout, or in words."""

import re
from functools import lru_cache
from typing import NamedTuple

from app.importers.reader.cells import folded
from app.importers.reader.units import units_in


class Conventions(NamedTuple):
    """Each is None where the file does not say."""

    publisher: str | None = None
    quote: str | None = None
    unit: str | None = None
    compounding: str | None = None


TREASURY = Conventions("the US Treasury", "par", "percent", "semiannual")
# The Treasury's own CSV has no title and no codes, and other files copy its headings.
_TREASURY_HEADINGS = r"\| 1 mo \|.*\| 10 yr\b|\| 3 mo \|.*\| 30 yr\b"
_REAL = r"\breal\b|index.linked|\btips\b|\blinkers?\b|realzins"
_PUBLISHERS = {
    r"sv_c_ym|\bsr_\d+[ym]\b": Conventions("the ECB", "zero", "percent", "continuous"),
    r"\bsven(y|py)\d\d": Conventions("the Federal Reserve", "zero", "percent", "continuous"),
    r"bbsis\.|bbk01\.|zinsstrukturkurve /": Conventions(
        "the Bundesbank", "zero", "percent", "annual"
    ),
    r"\bdgs\d|riflgfc|\bbc_10year": TREASURY,
    r"_llp_\d+_ext_|rfr_spot_|(?s:\bllp\b.*\bconvergence\b.*\bufr\b)": Conventions(
        "EIOPA", "zero", "decimal", "annual"
    ),
    r"\buk (nominal|ois|implied real|real)\b.{0,20}spot curve": Conventions(
        "the Bank of England", "zero", "percent", "continuous"
    ),
    r"\bzc\d{3,4}yr": Conventions("the Bank of Canada", "zero", "decimal", "continuous"),
}
UNITS = ("decimal", "percent", "basis_points")
_WORDS = {
    "quote": {
        "zero": r"\bzero(?!\S* (bond )?price)|\bspot|nullkupon|\bzc\b",
        "par": r"\bpar\b",
        "discount": (
            r"discount ?factor|^discount$|^df$|^factors?$|diskontfaktor|zero\S* (bond )?price"
        ),
        "forward": r"forward|\bfwds?\b",
        "inflation": r"\binflation",
        "spread or volatility": r"^(credit |z.)?spreads?\b|\bvolatilit(y|ies)$|^vols?$",
    },
    "compounding": {
        "continuous": r"continuous|\bcont\b|stetig",
        "semiannual": r"semi.?annual",
        "quarterly, monthly or simple": (
            r"(quarterly|monthly|daily) compound|compounded (quarterly|monthly|daily)|"
            r"simple (interest|rates?|compound)"
        ),
        "annual": (
            r"(?<!semi)(?<!semi.)annual(ly)? compound|compound(ed|ing):? (\| )?annual|"
            r"annual effective|effective annual|[(,] ?annual(ly)?[),]|^annual(ly)?$"
        ),
    },
}


def conventions_of(heading: str, titles: str, context: str, quote: str | None) -> Conventions:
    """What a column's heading says, or else its publisher, or else the titles of its table.

    `context` is all the text above the table. `quote` is the caller's choice, if any.
    """
    heading, titles, context = _lines(heading).replace("_", " "), _lines(titles), _lines(context)
    titles = titles.replace("_", " ")
    publisher = next(
        (publisher for mark, publisher in _PUBLISHERS.items() if re.search(mark, context)),
        Conventions(),
    )
    if not publisher.publisher and re.search(_TREASURY_HEADINGS, context):
        text = f"{heading}\n{titles}"
        words = {meaning for name in Conventions._fields[1:] for meaning in _meanings(name, text)}
        if words | {quote or "par"} <= set(TREASURY) and not re.search(r"swap|\bois\b", text):
            publisher = TREASURY
    said = {
        name: _only(_meanings(name, heading))
        or getattr(publisher, name)
        or _only(_meanings(name, titles))
        for name in Conventions._fields[1:]
    }
    return Conventions(publisher.publisher, **said)


def holds_real_rates(heading: str, titles: str) -> bool:
    """Whether a curve is said to be net of inflation."""
    in_heading, around = (_lines(text).replace("_", " ") for text in (heading, titles))
    return bool(
        re.search(_REAL, in_heading) or ("nominal" not in in_heading and re.search(_REAL, around))
    )


@lru_cache(maxsize=16)
def _lines(text: str) -> str:
    return "\n".join(map(folded, text.splitlines()))


def _meanings(name: str, text: str) -> list[str]:
    if name == "unit":
        return units_in(text, UNITS)
    words = _WORDS[name]
    return [meaning for meaning, pattern in words.items() if re.search(pattern, text, re.MULTILINE)]


def _only(meanings: list[str]) -> str | None:
    return meanings[0] if len(meanings) == 1 else None
