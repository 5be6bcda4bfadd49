"""What a curve file says of its own numbers: by its publisher's layout, or in words."""

import re
from typing import NamedTuple

from app.importers.cells import folded


class Conventions(NamedTuple):
    """Each is None where the file does not say."""

    publisher: str | None = None
    quote: str | None = None
    unit: str | None = None
    compounding: str | None = None


_PUBLISHERS = {
    r"sv_c_ym|\bsr_\d+[ym]\b": Conventions("the ECB", "zero", "percent", "continuous"),
    r"\bsven(y|py)\d\d": Conventions("the Federal Reserve", "zero", "percent", "continuous"),
    r"bbsis\.|bbk01\.|zinsstrukturkurve /": Conventions(
        "the Bundesbank", "zero", "percent", "annual"
    ),
    r"\| 1 mo \|.*\| 10 yr\b|\| 3 mo \|.*\| 30 yr\b|\bdgs\d|riflgfc|\bbc_10year": Conventions(
        "the US Treasury", "par", "percent", "semiannual"
    ),
    r"_llp_\d+_ext_|rfr_spot_|(?s:\bllp\b.*\bconvergence\b.*\bufr\b)": Conventions(
        "EIOPA", "zero", "decimal", "annual"
    ),
    r"\buk (nominal|ois|implied real|real)\b.{0,20}spot curve": Conventions(
        "the Bank of England", "zero", "percent", "continuous"
    ),
    r"\bzc\d{3,4}yr": Conventions("the Bank of Canada", "zero", "decimal", "continuous"),
}
_WORDS = {
    "quote": {
        "zero": r"\bzero|\bspot|nullkupon|\bzc\b",
        "par": r"\bpar\b",
        "discount": r"discount ?factor|^discount$|^df$|^factors?$|diskontfaktor",
        "forward": r"forward|\bfwds?\b",
        "inflation": r"\binflation",
    },
    "unit": {
        "percent": r"(?<![\d ])\s?%|\bin %|^%|per ?cent|prozent|\bpct\b|\bpcpa\b",
        "decimal": r"\bdecimal\b|as decimals",
    },
    "compounding": {
        "continuous": r"continuous|\bcont\b|stetig",
        "semiannual": r"semi.?annual",
        "annual": (
            r"(?<!semi)(?<!semi.)annual(ly)? compound|compound(ed|ing):? (\| )?annual|"
            r"annual effective|effective annual"
        ),
    },
}


def conventions_of(heading: str, context: str) -> Conventions:
    """A column's own heading overrules its publisher, and both overrule the text around them."""
    context, heading = (
        "\n".join(map(folded, context.splitlines())),
        folded(heading).replace("_", " "),
    )
    publisher = next(
        (own for mark, own in _PUBLISHERS.items() if re.search(mark, context)), Conventions()
    )
    said = {
        name: _only(words, heading)
        or getattr(publisher, name)
        or _only(words, context.replace("_", " "))
        for name, words in _WORDS.items()
    }
    return Conventions(publisher.publisher, **said)


def _only(words: dict[str, str], text: str) -> str | None:
    found = [
        meaning for meaning, pattern in words.items() if re.search(pattern, text, re.MULTILINE)
    ]
    return found[0] if len(found) == 1 else None
