"""What the words of a life table say: ages, sexes, years and the meaning of a column."""

import re
from functools import lru_cache

from app.importers.cells import Cell, folded
from app.importers.choosing import Heading

AGE_HEADING = re.compile(
    r"(exact |attained |issue |att\.? |iss\.? |vollendetes )?(age|alter|eta|et.|edad|idade|"
    r"leeftijd|alder|x)s?"
    r"(?![a-z])[ _]?(\(.{1,20}\)|x|years?|in years)?|row\\column"
)
YEAR_HEADING = re.compile(
    r"(calendar |ref.)?(year|jahr|anno|annee|ano|periodo?|periods|time|time.period|date|"
    r"cohort)( .*)?"
)

_AGE = re.compile(
    r"(?:age |y|y_ge|>= ?|≥ ?)?(\d{1,3})(?:[.,]0+)?(?: ?[-–] ?(\d{1,3}))?"
    r"(?: ?(?:years?|yrs?|jahre?|ans?|anni|anno|anos?|jaar))?"
    r"(?: ?\+| (?:and|or|und|et|ou|e|y|of) [a-z ]{3,14})?[*¹²³]?"
)
_FIRST_YEAR = re.compile(r"y_lt1|< ?1.*|(under|less than|unter) (1|one).*")
_SEXES = {
    "male": (
        r"males?|m.{0,2}nn(lich|er)|men|man|mann(en)?|hommes?|maschi|hombres?|"
        r"masculin\w*|varones"
    ),
    "female": r"females?|weiblich|frauen|wom[ae]n|vrouwen|femmes?|femmine|mujer(es)?|feminin\w*",
    "total": r"total[e]?|both|unisex|persons|insgesamt|ensemble|ambos|combined",
}
_SEX_LETTERS = {"m": "male", "f": "female", "w": "female", "t": "total"}
_YEAR = re.compile(
    r"(?<![\d.,])((?:1[6-9]|2[01])\d\d)(?:( ?[-–/] ?| to )(\d{4}|\d\d))?(?![\d.,]\d|\d)"
)
_SYMBOL = re.compile(
    r"(?<![a-z])n?([qlpmdetanc])[ _]?[(\[]?[xy][)\]]?(?![a-z])|^([qlpm])$", re.IGNORECASE
)
_KINDS = {
    "other": (
        r"expectan|erwartung|speranza|esperan|person.years|lived|vissuti|durchlebt|prospettiv|"
        r"margin|standard error|interval|exposure|population$|lower|upper|lifexp|pyliv"
    ),
    "improvement": r"improvement|projection scale|\btrend|\bscale (aa|bb|g2?|mp)\b|\bmp-20",
    "qx": (
        r"death prob|prob\w* (of|di|de) (dying|death|morte|deces|muerte)|probdeath|sterbewahrsch|"
        r"quotient|sterftekans|mortality|(?<!central )death rate|riesgo de muerte"
    ),
    "px": r"survival prob|prob\w* (of|di|de) s(urviv|opravv)|berlebenswahrsch|probsurv",
    "lx": (
        r"survivor|number surviving|berlebende|survivants|sopravviventi|supervivientes|\blives\b"
    ),
    "deaths": r"deaths|dying|deces|decessi|gestorben|defunciones",
}


@lru_cache(maxsize=4096)
def age_of(cell: Cell) -> int | None:
    """The age at which a row starts, from 65, "65 Jahre", "65-66" or "110+"."""
    text = folded(cell)
    if _FIRST_YEAR.fullmatch(text):
        return 0
    match = _AGE.fullmatch(text)
    return int(match[1]) if match and int(match[1]) <= 130 else None


def _words(text: str) -> str:
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).replace("_", " ")


def sex_in(text: str, *, letters: bool = True) -> str | None:
    """The one sex that a text names. A heading may do so by a letter."""
    words = _words(text)
    found = [sex for sex, pattern in _SEXES.items() if re.search(rf"\b({pattern})\b", words)]
    if (
        not found
        and letters
        and (letter := re.fullmatch(r"(?:[ql]x? )?([mfwt])(?: [ql]x)?", words))
    ):
        return _SEX_LETTERS[letter[1]]
    named = [sex for sex in found if sex != "total"] or found
    return named[0] if len(named) == 1 else None


def year_in(text: str) -> str | None:
    """The one year or period that a text names, as 2019 or 2021-2023."""
    years = {
        f"{start}-{start[: 4 - len(end)]}{end}" if end else start
        for start, _, end in _YEAR.findall(folded(text))
    }
    return years.pop() if len(years) == 1 else None


def kind_of(heading: Heading) -> str | None:
    """What a column holds: qx, lx, px, mx, an improvement, something other, or None if unsaid."""
    words = _words(" ".join(heading))
    said = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), None)
    if said == "improvement" or (said == "other" and re.search("margin|error|lower|upper", words)):
        return said
    for cell in reversed(heading):
        if symbol := _SYMBOL.search(re.sub(r"(?<=x)(?=[A-Z])", " ", cell)):
            letter = (symbol[1] or symbol[2]).lower()
            return (
                f"{letter}x"
                if letter in "qlpm" and not (letter == "l" and said == "other")
                else "other"
            )
    if re.search(r"central|hazard|force of|deathrate", words):
        return "mx"
    return "other" if said == "deaths" else said


def unit_in(text: str, *, with_percent: bool = True) -> str | None:
    """The unit of death probabilities that a text names."""
    words = _words(text)
    if re.search(r"(per|pour|pro|por|je|x) ?100[ ,.]?000", words):
        return "per_100000"
    if re.search(
        r"‰|(per|pro|pour|por) ?(mil(le)?\b|thousand)|(?<![\d,.])1[ ,.]?000(?![ ,.]?\d)", words
    ):
        return "per_mille"
    return "percent" if with_percent and re.search(r"%|per ?cent|prozent", words) else None
