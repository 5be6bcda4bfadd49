"""Which field each column of a book gives, and in which unit."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from app.importers.books.fields import FIELDS, IN_CURRENCY, RATES, YEARS
from app.importers.reader.cells import Cell, folded, text_of, words_of
from app.importers.reader.choosing import ask
from app.problems import invalid, shown
from app.schemas.books import ColumnChoice, PortfolioOptions

PASS_THROUGH = "pass_through"
"""In the setting `columns`, the key of the headings to copy into the result."""

_MOST_PASSED = 50
_CHOSEN_UNITS = {"per_mille": "permille", "basis_points": "bp"}
_ALIASES = {
    "behavior": "behaviour",
    "utilization": "utilisation",
    "gender": "sex",
    "date_of_birth": "birth_date",
    "product_code": "product",
    **dict.fromkeys(("policy_status", "contract_status", "status_code"), "status"),
    "term_months": "term_years",
    "months_elapsed": "years_elapsed",
    **dict.fromkeys(("policy_id", "policy_number", "policy_no"), "id"),
}
# Exports in one case, such as ISSUEDATE, do not show where their words end.
_BY_LETTERS = {name.replace("_", ""): _ALIASES.get(name, name) for name in (*FIELDS, *_ALIASES)}
_BRACKETS = re.compile(r"\s*(\(.*\)|\[.*\]|%|\*)$")
_CURRENCIES = "usd|eur|gbp|chf|jpy|cad|aud"
# Each unit's words, the fields that can have it, and its size in their own unit.
_UNITS: tuple[tuple[str, Sequence[str], float], ...] = (
    (r"thousands?|1?000s?|k|tsd|teur", IN_CURRENCY, 1e3),
    (r"millions?|m|mm|mn|mio|mln", IN_CURRENCY, 1e6),
    (r"billions?|bn", IN_CURRENCY, 1e9),
    (r"cents|pence", IN_CURRENCY, 0.01),
    (r"months?|mths?|mos?|m|monate", YEARS, 1 / 12),
    (r"quarters|qtrs", YEARS, 1 / 4),
    (r"%|pct|percent|percentage", RATES, 0.01),
    (r"‰|permille", RATES, 0.001),
    (r"bps?|basispoints?", RATES, 1e-4),
    ("ones", IN_CURRENCY, 1.0),
    (r"days?|weeks?|monthly|quarterly|daily|quarter|hundreds", (), 1.0),
)
_PLAIN = re.compile(rf"in|of|per|p|a|pa|annual|annum|yearly|years?|yrs?|y|decimal|{_CURRENCIES}")


class Source(NamedTuple):
    """A column that gives a field, or a part of it."""

    column: int
    factor: float
    codes: Mapping[str, str] = {}
    """What some of its cells stand for, by their folded text."""
    unit_is_chosen: bool = False

    def cell(self, cells: Sequence[Cell]) -> Cell:
        """Its cell in a row, or what that stands for."""
        cell = cells[self.column]
        if self.unit_is_chosen and isinstance(cell, float):
            # As text, a workbook's number is no longer taken for one that may be shown in percent.
            cell = f"{cell:.15e}"
        return self.codes.get(folded(cell), cell) if self.codes else cell


def _words(heading: Cell) -> list[str]:
    text = re.sub(r"(per|basis)[ _](cent|mille|points?)", r"\1\2", words_of(heading))
    text = re.sub(rf"\b([km])({_CURRENCIES})\b", r"\1 \2", re.sub(r"(?<=1)[ ,.](?=000)", "", text))
    return re.findall(r"[a-z]+|\d+s?|[%‰]", re.sub(r"1?000[ ,.]?000s?", "millions", text))


def plain_name(heading: Cell) -> str:
    """A heading as a field's name would be spelled, without what is in brackets."""
    name = re.sub(r"[\s_-]+", "_", _BRACKETS.sub("", words_of(heading)).strip("# "))
    return re.sub(r"^(contract|policyholder|state)\.", "", name)


def field_named(heading: Cell) -> str | None:
    """The field that a heading names: itself, by another name, or before the words of a unit."""
    words = plain_name(heading).split("_")
    while words:
        if field := _BY_LETTERS.get("".join(words)):
            return field
        last = "".join(_words(words.pop()))
        if not (_PLAIN.fullmatch(last) or any(re.fullmatch(unit[0], last) for unit in _UNITS)):
            break
    return None


def unit_factor(heading: Cell, field: str, warnings: list[str]) -> float:
    """What a heading's unit multiplies a field's numbers by. One that cannot apply is refused."""
    if field not in (*IN_CURRENCY, *YEARS, *RATES):
        return 1.0
    words = _words(heading)
    factors: set[float] = set()
    bracketed = _words("".join(_BRACKETS.findall(text_of(heading))))
    for word in words:
        units = [unit for unit in _UNITS if re.fullmatch(unit[0], word)]
        fitting = {factor for _, fields, factor in units if field in fields}
        # A lone letter within a name, as in "Fund M value", is no unit.
        if len(word) == 1 and word.isalpha() and word not in (*bracketed, words[-1]):
            continue
        if (units and not fitting) or len(factors := factors | fitting) > 1:
            raise invalid(
                "file",
                f"The unit {shown(word)} of the column {shown(heading)} cannot be applied to "
                f"{field}. Give plain amounts, years, and yearly decimals or percentages.",
            )
        if not units and word in bracketed and not _PLAIN.fullmatch(word):
            warnings.append(
                f"In the heading {shown(heading)}, {shown(word)} was not read as a unit."
            )
    return factors.pop() if factors else 1.0


def chosen_factor(unit: str, field: str) -> float:
    """What the unit that the caller gives to a field multiplies its numbers by."""
    if field in {"decimal": RATES, "years": YEARS}.get(unit, ()):
        return 1.0
    for words, fields, factor in _UNITS:
        if field in fields and re.fullmatch(words, _CHOSEN_UNITS.get(unit, unit)):
            return factor
    raise invalid(f"columns.{field}.unit", f"{field} cannot be in {unit}. Give another, or none.")


def amounts_factor(title: str) -> float:
    """The unit that a title gives to all amounts, as "Amounts in thousands" does."""
    found = re.search(r"\bin \W?(?:\w{3} )?(thousands|millions)|['’$€£]000|\b000s", folded(title))
    return 1.0 if not found else 1e6 if found[1] == "millions" else 1e3


def choices_by_field(options: PortfolioOptions) -> dict[str, ColumnChoice]:
    """The setting `columns`, under the fields' own names."""
    choices = {}
    for key, choice in options.column_choices().items():
        field = _ALIASES.get(plain_name(key), plain_name(key))
        if field not in (*FIELDS, PASS_THROUGH):
            raise invalid(
                f"columns.{key[:80]}",
                f"Is no field of a policy. Use one of: {', '.join([*FIELDS, PASS_THROUGH])}.",
            )
        most = {PASS_THROUGH: _MOST_PASSED}.get(field, 1)
        if len(choice.headings()) > most and field not in (*IN_CURRENCY, *RATES):
            raise invalid(
                f"columns.{key}", f"Only amounts and rates can be added up. Give at most {most}."
            )
        choices[field] = choice
    return choices


def columns_by_field(
    header: Sequence[Cell], choices: Mapping[str, ColumnChoice]
) -> dict[str, list[int]]:
    """The columns of each field: those that the caller maps to it, or else the one named as it."""
    found: dict[str, list[int]] = {}
    for exact in (False, True):
        named: dict[str, list[int]] = {}
        for column, heading in enumerate(header):
            field = field_named(heading)
            if field and (plain_name(heading) == field) == exact:
                named.setdefault(field, []).append(column)
        found |= {
            field: places[:1] if field in ("id", "status") and not exact else places
            for field, places in named.items()
        }
    mapped = {}
    for field, choice in choices.items():
        if choice.heading is None and field not in found:
            reason = f"No heading names {field}."
            raise ask(f"columns.{field}.heading", reason, filter(None, map(text_of, header)))
        if choice.heading is not None:
            mapped[field] = [_column(header, heading, field) for heading in choice.headings()]
            if len(set(mapped[field])) < len(mapped[field]):
                raise invalid(f"columns.{field}", "Names a heading twice. Remove one.")
    if repeated := next(
        (field for field, places in found.items() if places[1:] and field not in mapped), None
    ):
        raise invalid(
            "file", f"The column {repeated} stands twice. Remove one, or choose in columns."
        )
    return {field: places for field, places in (found | mapped).items() if places}


def _column(header: Sequence[Cell], heading: str, key: str) -> int:
    exact = [column for column, cell in enumerate(header) if text_of(cell) == heading]
    found = exact or [
        column for column, cell in enumerate(header) if folded(cell) == folded(heading)
    ]
    if not found:
        raise ask(
            f"columns.{key}",
            f"The file has no heading {shown(heading)}.",
            filter(None, map(text_of, header)),
        )
    if len(found) > 1:
        raise invalid("file", f"The column {shown(heading)} stands twice. Rename one.")
    return found[0]
