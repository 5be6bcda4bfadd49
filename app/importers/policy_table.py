"""A table of policies: an `id` column, and columns named as the fields of a request."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

from app.documents import read_json
from app.importers.cells import (
    AmbiguousNumberError,
    Cell,
    Row,
    Sheet,
    decimal_mark,
    folded,
    number,
    text_of,
    unwrapped,
)
from app.importers.choosing import ask, from_sheets
from app.problems import Problem, invalid, shown
from app.schemas.contract import Contract, Policyholder, State
from app.schemas.market import from_percent
from app.schemas.rider import Rider
from engine.products.state import Amounts

AMOUNTS = tuple(("contract" if name == "premium" else "state", name) for name in Amounts._fields)
"""The fields in which policies that share a solve may differ."""

_PARTS = {
    name: part
    for part, schema in (
        ("contract", Contract),
        ("contract", Rider),
        ("policyholder", Policyholder),
        ("state", State),
    )
    for name in schema.model_fields
}
_WORDS = (
    "step_up",
    "step_up_dates",
    "surrender",
    "behaviour",
    "type",
    "fee_on",
    "roll_up",
    "anniversary_events",
    "death_benefit",
    "death_benefit_reduction",
)
_RATES = (
    "fee",
    "penalty",
    "withdrawal_rate",
    "bonus_rate",
    "minimum_gain",
    "protected_rate",
    "account_fee",
    "roll_up_rate",
    "locked_rate",
    "utilisation",
    "lapse",
)
_FLAGS = ("lifetime", "roll_up_resumes", "roll_up_resets")
_TRUTHS = {
    "true": True,
    "yes": True,
    "y": True,
    "1": True,
    "false": False,
    "no": False,
    "n": False,
    "0": False,
}
_ALIASES = {"behavior": "behaviour", "stepup": "step_up", "utilization": "utilisation"}
_ID_ALIASES = ("policy_id", "policy_number", "policy_no")
_SEARCHED_ROWS, _SAMPLE_ROWS, _MOST_REMEMBERED = 50, 5000, 100_000
_CURRENCY = re.compile(r"^(?:[$€£¥]|USD|EUR|GBP|CHF)\s?|\s?(?:[$€£¥]|USD|EUR|GBP|CHF)$")
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|%|\*)$")
_TOTAL = re.compile(r"(grand )?(totals?|summe?|gesamt):?")
NO_AMOUNTS = (math.nan,) * len(AMOUNTS)


def _name(heading: Cell) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text_of(heading))
    name = re.sub(r"[\s_-]+", "_", _UNIT.sub("", folded(spaced)).strip("# "))
    name = re.sub(r"^(contract|policyholder|state)\.", "", name)
    return _ALIASES.get(name, name)


def find_table(sheets: Sequence[Sheet], chosen: Any, notes: list[str]) -> "PolicyTable":
    """The one sheet with an `id` column."""

    def tables(sheet: Sheet) -> list[PolicyTable]:
        rows = sheet.rows()
        for row in islice(rows, _SEARCHED_ROWS):
            names = list(map(_name, row.cells))
            if key := next((name for name in ("id", *_ID_ALIASES) if name in names), None):
                return [
                    PolicyTable(
                        row,
                        ["id" if name == key else name for name in names],
                        rows,
                        sheet.delimiter,
                        notes,
                    )
                ]
        return []

    found = from_sheets(sheets, str(chosen) if chosen else None, tables)
    if not found:
        raise invalid(
            "file",
            "Has no column headed id. Add one, and head the others as the fields of the request, "
            "such as premium.",
        )
    if len(found) > 1:
        raise ask("sheet", "Several sheets hold policies.", found)
    return next(iter(found.values()))[0]


def _names_products(sample: Sequence[Row], column: int) -> bool:
    """Many files have a column headed "type" that means something else."""
    types = {folded(row.at(column)) for row in sample} - {""}
    return "rider" in types or types <= {"gmwb"}


class PolicyTable:
    """The rows under a header. A row that cannot be read gets its error in place of a product."""

    def __init__(
        self,
        header: Row,
        names: list[str],
        rows: Iterator[Row],
        delimiter: str | None,
        notes: list[str],
    ) -> None:
        if "age" in names:
            raise invalid(
                "file",
                "The column age could be the age today. Give the age at issue, and head "
                "it issue_age.",
            )
        sample = list(islice(rows, _SAMPLE_ROWS))
        self._rows = chain(sample, rows)
        if "type" in names and not _names_products(sample, names.index("type")):
            names = ["other_type" if name == "type" else name for name in names]
        known = [name for name in names if name in _PARTS or name == "id"]
        if repeated := next((name for name in known if known.count(name) > 1), None):
            raise invalid("file", f"The column {repeated} stands twice. Remove one.")
        self._header, self._notes = header, notes
        self._id = names.index("id")
        self._amounts = [names.index(name) if name in names else None for _, name in AMOUNTS]
        self._others = {
            column: name
            for column, name in enumerate(names)
            if name in _PARTS and column not in self._amounts
        }
        self._needed = 1 + max(names.index(name) for name in known)
        self._percent = {
            name
            for name, cell in zip(names, header.cells, strict=True)
            if name in _RATES and re.search("(?i)%|percent", text_of(cell))
        }
        for name, cell in zip(names, header.cells, strict=True):
            if name in _PARTS and re.search(
                r"(?i)[(\[].*(\bbps?\b|basis|000|thousand|million|\bk\b|month|day)", text_of(cell)
            ):
                raise invalid(
                    "file",
                    f"The column {shown(cell)} has a unit of its own. Give plain amounts, years "
                    "and decimals.",
                )
        self.ignored_columns = [
            text_of(cell)[:80]
            for name, cell in zip(names, header.cells, strict=True)
            if name and name not in known
        ][:200]

        read = [column for column, name in enumerate(names) if name in _PARTS]
        self._mark = decimal_mark(
            _CURRENCY.sub("", text_of(row.at(column)))
            for row in sample
            for column in read
            if isinstance(row.at(column), str)
        )
        self._mark = self._mark or ("." if delimiter == "," else None)
        self._products: dict[tuple[Any, ...], str] = {}

    def policies(self) -> Iterator[tuple[str, int, str, tuple[float, ...]]]:
        """Each row's id, line, product and amounts, as `Policy` holds them."""
        width, skipped = len(self._header.cells), []
        for row in self._rows:
            cells = row.cells
            if cells.count("") == len(cells) or cells == self._header.cells:
                continue
            if self._is_remark(row):
                skipped.append(row.line)
                continue
            name = text_of(row.at(self._id))
            name = unwrapped(name) if name.startswith('="') else name
            try:
                if len(cells) < self._needed or any(cell != "" for cell in cells[width:]):
                    raise invalid(
                        "row",
                        f"Has {len(cells)} cells, and the header {width}. Quote any cell that "
                        "holds the delimiter.",
                    )
                yield name, row.line, *self._read(cells)
            except Problem as problem:
                yield name or "?", row.line, json.dumps(problem.detail), NO_AMOUNTS
        if skipped:
            self._notes.append(
                "These lines are notes or totals, and were left out: "
                f"{', '.join(map(str, skipped[:20]))}."
            )

    def _is_remark(self, row: Row) -> bool:
        first = row.cells[0]
        if not isinstance(first, str) or not (" " in first or first[:1] in "TtSsG#"):
            return False
        alone = len(self._header.cells) > 1 and row.cells.count("") == len(row.cells) - 1
        sentence = first.count(" ") > 1 or ": " in first or first.startswith(("# ", "* "))
        return bool(_TOTAL.fullmatch(first.lower())) or (alone and sentence)

    def _read(self, cells: list[Cell]) -> tuple[str, tuple[float, ...]]:
        amounts = tuple(
            math.nan
            if column is None or cells[column] == ""
            else self._number(field[1], cells[column], large=True)
            for field, column in zip(AMOUNTS, self._amounts, strict=True)
        )
        key = (*(cells[column] for column in self._others), *map(math.isnan, amounts))
        product = self._products.get(key)
        if product is None:
            request: dict[str, dict[str, Any]] = {}
            for (part, name), amount in zip(AMOUNTS, amounts, strict=True):
                if not math.isnan(amount):
                    request.setdefault(part, {})[name] = 1
            for column, name in self._others.items():
                if cells[column] != "":
                    request.setdefault(_PARTS[name], {})[name] = self._value(name, cells[column])
            product = json.dumps(request, sort_keys=True, separators=(",", ":"))
            if len(self._products) < _MOST_REMEMBERED:
                self._products[key] = product
        return product, amounts

    def _value(self, name: str, cell: Cell) -> Any:
        text = text_of(cell)
        if name in _WORDS:
            return re.sub(r"[\s-]+", "_", folded(cell))
        if name == "mortality":
            return None if folded(cell) == "none" else {"type": "named", "name": text}
        if name in _FLAGS:
            return _TRUTHS.get(folded(cell), text)
        if name in ("fee_tiers", "joint", "mortality_risk") or (
            name in _RATES and text.startswith(("[", "{"))
        ):
            return read_json(text, f"{_PARTS[name]}.{name}")
        if name == "lapse":
            return {"rates": self._number(name, cell)}
        if name == "penalty" and re.search("[;|]", text):
            return [self._number(name, part.strip()) for part in re.split("[;|]", text)]
        return self._number(name, cell)

    def _number(self, name: str, cell: Cell, *, large: bool = False) -> float:
        if (
            large
            and isinstance(cell, str)
            and self._mark == "."
            and cell.isascii()
            and cell.replace(".", "", 1).isdigit()
            and len(cell) < 40
        ):
            return float(cell)
        field = f"{_PARTS[name]}.{name}"
        try:
            value = number(
                _CURRENCY.sub("", cell) if large and isinstance(cell, str) else cell,
                self._mark,
                large=large,
            )
        except AmbiguousNumberError:
            raise invalid(
                field,
                f"{shown(cell)} could have decimals or thousands. Write it without a "
                "thousands mark.",
            ) from None
        if value is None or (value.sign and name not in _RATES):
            raise invalid(
                field,
                f"{shown(cell)} is not a plain number. Mend it, or leave the cell empty for "
                "the default.",
            )
        if name in self._percent and not value.sign:
            if not isinstance(cell, str) and 0 < cell < 0.2:
                raise invalid(
                    field,
                    f"{cell:g} under a % heading could be {cell:g}% or {cell:.2%}. Head the column "
                    f"{name}, and give decimals.",
                )
            return from_percent(value.value)
        return value.plain
