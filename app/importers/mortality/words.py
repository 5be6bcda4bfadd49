"""What the words of a life table say: ages, sexes, years and the meaning of a column."""

import re
from collections.abc import Iterable
from functools import lru_cache

from app.importers.reader.cells import Cell, folded, number, text_of, unmarked, words_of
from app.importers.reader.headings import Heading

AGE_HEADING = re.compile(
    r"((exact|attained|issue|entry|select|att\.?|iss\.?|vollendetes)[ _]?)?"
    r"(age|alter|eta|et.|edad|idade|leeftijd|alder|x|\[x\]|年齢|年龄)s?(?![a-z])[ _]?"
    r"(\(.{1,20}\)|\[?x\]?|years?|in years|(at|last|nearest|next)[ _][a-z]+|attained)?|row\\column"
)
SEX_HEADING = re.compile(
    r"(sex[eo]?|gender|geschlecht|sesso|geslacht|性別)([ _]?(code|id|cd|\(.*\)))?"
)
DURATION_HEADING = re.compile(
    r"(select[ _])?dur(ation)?\.?|(policy|select)[ _]?year|years[ _]since.*|t"
)
YEAR_HEADING = re.compile(
    r"(calendar |ref.)?(year|jahr|anno|annee|ano|periodo?|periods|time|time.period|date|"
    r"cohort)( .*)?"
)

_AGE = re.compile(
    r"(?:age |y|y_ge|[<>]= ?|[≥≤] ?)?(\d{1,3})(?:[.,]0+)?(?: ?[-–] ?(\d{1,3}))?"
    r"(?: ?(?:years?|yrs?|jahre?|ans?|anni|anno|anos?|jaar|歳|才|岁)(?:以上)?)?"
    r"(?: ?\+| (?:and|or|und|et|ou|e|y|of) [a-z ]{3,14})?"
)
_FIRST_YEAR = re.compile(r"y_lt1|< ?1.*|(under|less than|unter) (1|one).*")
_SEXES = {
    "male": (
        r"males?|m.{0,2}nn(lich|er)|men|man|mann(en)?|hommes?|maschi|hombres?|"
        r"masculin\w*|varones|uomini|homens|男性?"
    ),
    "female": (
        r"females?|weiblich|frauen|wom[ae]n|vrouwen|femmes?|femmine|mujer(es)?|feminin\w*|donne|"
        r"mulheres|女性?"
    ),
    "total": r"total[e]?|both|unisex|persons|insgesamt|ensemble|ambos|combined",
}
_SEX_LETTERS = {"m": "male", "f": "female", "w": "female", "t": "total", "u": "total"}
# These mean a sex only as a pair. In Spanish, M is for women.
_LETTER_PAIRS = ("hf", "hm", "mv", "mk")
_LETTER = re.compile(
    r"(?:(?:[qlpm] ?\(?x\)?|[ql] |rate |mortality )\W*)?([a-z])\)?(?:\W+(?:[qlpm]x?|rate|%|‰|"
    r"per \w+)\)?)?"
)
_DURATION = re.compile(
    r"(?:(?:select |policy )?(?:durations?|dur\.?|years?|yr|d|t|s)[ =]?)?(\d{1,3})(?: ?(\+|"
    r"and over))?"
    r"|q ?[({]?\[x(?: ?- ?\d+)?\](?: ?\+ ?(\d+))?[)}]?"
)
NOT_DEATHS = (
    r"\badb\b|lapse|surrender|persistency|storno|rachat|withdrawal|termination|turnover|claim|incidence|"
    r"morbidity|disability rate|retirement rate|selection factor|remarriage|premium|recovery|"
    r"fertility"
)
_YEAR = re.compile(
    r"(?<![\d.,])((?:1[6-9]|2[01])\d\d)(?:( ?[-–/] ?| to )(\d{4}|\d\d))?(?![\d.,]\d|\d)"
)
_SYMBOL = re.compile(
    r"(?<![a-z])n?([qlpmdetanc])[ _]?[({]?\[?[xy][)\]]?(?![a-z])|^([qlp])$", re.IGNORECASE
)
_AGE_BASES = {
    "last": r"last birthday|\bage \(?last\b|\balb\b",
    "nearest": r"nearest birthday|\bage \(?nearest\b|\banb\b",
}
_KINDS = {
    "other": (
        r"expectan|erwartung|speranza|esperan|person.years|lived|vissuti|durchlebt|prospettiv|"
        r"margin|standard error|interval|exposure|population$|lower|upper|lifexp|pyliv"
    ),
    "improvement": (
        r"improvement|projection scale|\btrend|\bscale (aa|bb|g2?|mp)\b|\bmp-20|"
        r"(change|reduction|decline) (in|of) (mortality|q)|mortality (change|reduction|decline)"
    ),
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
    text = folded(unmarked(cell))
    if _FIRST_YEAR.fullmatch(text):
        return 0
    if "e+" in text and (figure := number(text)):
        text = text_of(figure.value)
    match = _AGE.fullmatch(text)
    return int(match[1]) if match and int(match[1]) <= 130 else None


def sex_in(text: str) -> str | None:
    """The one sex that a text names in words."""
    words = words_of(text)
    found = [sex for sex, pattern in _SEXES.items() if re.search(rf"\b({pattern})\b", words)]
    named = [sex for sex in found if sex != "total"] or found
    return named[0] if len(named) == 1 else None


def sexes_of(labels: Iterable[str]) -> dict[str, str]:
    """The sex of each label that names one. What a letter means depends on the other letters."""
    labels = list(labels)
    letters = {label: found[1] for label in labels if (found := _LETTER.fullmatch(words_of(label)))}
    meanings = dict(_SEX_LETTERS)
    for male, female in map(tuple, _LETTER_PAIRS):
        if {male, female} <= set(letters.values()):
            meanings |= {male: "male", female: "female"}
    sexes = {label: sex_in(label) or meanings.get(letters.get(label, "")) for label in labels}
    return {label: sex for label, sex in sexes.items() if sex}


def duration_in(heading: str) -> int | None:
    """The years since selection that a heading names, as "1", "Duration 1" or "q[x]+1" do."""
    found = _DURATION.fullmatch(words_of(heading))
    return int(found[1] or found[3] or 0) if found and not found[2] else None


def is_ultimate(heading: str) -> bool:
    """Whether a heading names the rates after the select period."""
    return bool(
        re.search(r"\bult|\d ?(\+|and over)$|^q ?[({]?x( ?\+ ?\d+)?[)}]?$", words_of(heading))
    )


def row_basis(text: str) -> str | None:
    """Whether a select table's headings show its rows to be issue ages or attained ages."""
    words = words_of(text)
    attained = bool(re.search(r"\batt(ained|\.| age)|\[x ?- ?\w+\]", words))
    issue = bool(
        re.search(
            r"\b(iss(ue)?|entry|at selection|select age)\b|\[x\](?!.*\[x ?-)|row\\column", words
        )
    )
    return None if attained == issue else "attained_age" if attained else "issue_age"


def year_in(text: str) -> str | None:
    """The one year or period that a text names, as 2019 or 2021-2023."""
    years = {
        f"{start}-{start[: 4 - len(end)]}{end}" if end else start
        for start, _, end in _YEAR.findall(folded(text))
    }
    return years.pop() if len(years) == 1 else None


def kind_of(heading: Heading) -> str | None:
    """What a column holds: qx, lx, px, mx, force, improvement, not deaths, other, or None."""
    words = words_of(" ".join(heading))
    said = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), None)
    if re.search(NOT_DEATHS, words) and not re.search("mortality|death", words):
        return "not deaths"
    if re.search(r"force of|hazard|intensit|(?<![a-z])(mu|μ)(?![a-wyz])", words):
        return "force"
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
    if re.search(r"central|deathrate|death rates \((period|cohort)", words):
        return "mx"
    return "other" if said == "deaths" else said


def age_basis_in(text: str) -> str | None:
    """The one birthday, "last" or "nearest", by which a text says that ages are counted."""
    words = words_of(text)
    found = [basis for basis, pattern in _AGE_BASES.items() if re.search(pattern, words)]
    return found[0] if len(found) == 1 else None


def years_ahead(heading: Heading) -> int:
    """By how much a column's ages are above those of its rows, as in "q(x+2)"."""
    found = re.search(r"(?<![a-z])[qlp] ?[({]?x ?\+ ?(\d\d?)\b", words_of(" ".join(heading)))
    return int(found[1]) if found else 0
