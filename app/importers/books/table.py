"""A table of policies: finding its header, and reading each row's fields."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from itertools import chain, islice
from typing import Any, NamedTuple

from app.anniversaries import anniversary
from app.importers.books.columns import (
    PASS_THROUGH,
    Source,
    amounts_factor,
    choices_by_field,
    chosen_factor,
    columns_by_field,
    field_named,
    plain_name,
    unit_factor,
)
from app.importers.books.fields import (
    AMOUNTS,
    CURRENCY,
    DATES,
    IN_CURRENCY,
    OF_ACCOUNTING,
    PARTS,
    RATES,
    YEARS,
    cell_number,
    cell_value,
)
from app.importers.books.total_rows import TotalRows
from app.importers.reader.cells import (
    Cell,
    Row,
    Sheet,
    decimal_mark,
    folded,
    number,
    text_of,
    unwrapped,
)
from app.importers.reader.choosing import ask, from_sheets
from app.importers.reader.dates import date_order, has_century, readings
from app.importers.reader.report import listed
from app.problems import Problem, invalid, shown
from app.schemas.books import ColumnChoice, ColumnReading, PortfolioOptions

NUMBERS = (*AMOUNTS, "years_elapsed", "count", *OF_ACCOUNTING)
"""The fields in which policies of one product differ. A row's values by fund follow them."""

_NONE, _NO_DATES = (math.nan,) * len(NUMBERS), (None,) * len(DATES)
_PLAIN = re.compile(r"[0-9]{1,18}(\.[0-9]{0,20})?")
_SEARCHED_ROWS, _SHOWN_ROWS, _SAMPLE_ROWS, _MOST_REMEMBERED = 50, 200, 5000, 100_000


class Record(NamedTuple):
    """One policy as its source gives it."""

    id: str
    line: int
    terms: dict[str, Any] | str
    """A partial request without the `NUMBERS`, with the fields that stand beside one; or an error.

    Rows with the same terms may share the object.
    """
    numbers: Sequence[float] = _NONE
    dates: Sequence[date | None] = _NO_DATES
    product: str = ""
    status: str | None = None
    """None if the book gives none."""
    passed: Sequence[str] = ()
    """The cells that are copied into the result."""


def find_table(sheets: Sequence[Sheet], options: PortfolioOptions) -> "PolicyTable":
    """The one sheet with a column of ids, or failing that the first with a header."""
    mapped = {
        folded(heading)
        for key, choice in options.column_choices().items()
        if plain_name(key) == "id"
        for heading in choice.headings()
    }

    def headers(sheet: Sheet) -> list[tuple[Sheet, Row]]:
        for row in islice(sheet.rows(), _SEARCHED_ROWS):
            cells = row.cells[:2000]
            if any(
                folded(cell) in mapped if mapped else field_named(cell) == "id" for cell in cells
            ):
                return [(sheet, row)]
        return []

    def widest(sheet: Sheet) -> list[tuple[Sheet, Row]]:
        rows = list(islice(sheet.rows(), _SEARCHED_ROWS))
        return (
            [(sheet, max(rows, key=lambda row: len(row.cells) - row.cells.count("")))]
            if rows
            else []
        )

    found = from_sheets(sheets, options.sheet, headers)
    if len(found) > 1:
        raise ask("sheet", "Several sheets hold policies.", found)
    found = found or from_sheets(sheets, options.sheet, widest)
    if not found:
        raise invalid("file", "Holds no policies. Add at least one.")
    return PolicyTable(*next(iter(found.values()))[0], options)


class PolicyTable:
    """The rows under a header. A row that cannot be read gets its error in place of its terms."""

    def __init__(self, sheet: Sheet, header: Row, options: PortfolioOptions) -> None:
        self._sheet, self._header, self._options = sheet, header, options
        self.sample = list(islice(self._body(sheet.rows()), _SHOWN_ROWS))
        """The first rows, with every column."""
        self._passed: list[int] = []
        self.headings = list(map(text_of, header.cells))
        self.sources: dict[str, list[Source]] = {}
        self.warnings: list[str] = []
        self.refusals: list[Problem] = []
        """Why the file cannot be valued as it is mapped."""
        self._known: dict[tuple[Cell, ...], dict[str, Any]] = {}
        self._days: dict[tuple[str, Cell], date] = {}
        self._order = 0
        for step in (self._map_columns, self._check_columns, self._settle_date_order):
            try:
                step()
            except Problem as refusal:
                self.refusals.append(refusal)
                break
        numeric = [
            source.column for name in self.sources if name in PARTS for source in self.sources[name]
        ]
        cells = (row.at(column) for row in islice(self._rows(), _SAMPLE_ROWS) for column in numeric)
        mark = decimal_mark(CURRENCY.sub("", cell) for cell in cells if isinstance(cell, str))
        self._mark = mark or ("." if sheet.delimiter == "," else None)

    @property
    def ignored_columns(self) -> list[str]:
        """The headings that give no field."""
        read = self._read_columns()
        return [
            heading[:80] for at, heading in enumerate(self.headings) if heading and at not in read
        ][:200]

    @property
    def passed_headings(self) -> list[str]:
        """Those of the columns that are copied into the result."""
        return [self.headings[column] for column in self._passed]

    def readings(self) -> list[ColumnReading]:
        """How each column is read."""
        result = []
        for column, heading in enumerate(self.headings[:1000]):
            uses = {
                name: source.factor
                for name, sources in self.sources.items()
                for source in sources
                if source.column == column
            }
            cells = dict.fromkeys(text_of(row.at(column))[:80] for row in self.sample[:50])
            examples = list(filter(None, cells))[:3]
            factor = next(iter(uses.values()), 1.0)
            result.append(
                ColumnReading(heading=heading, fields=list(uses), factor=factor, examples=examples)
            )
        return result

    def _read_columns(self) -> set[int]:
        return {*self._passed, *(each.column for each in chain(*self.sources.values()))}

    def count(self, most: int) -> int:
        """Its rows, up to some number."""
        return sum(1 for _ in islice(self._rows([0]), most))

    def _rows(self, columns: Collection[int] | None = None) -> Iterator[Row]:
        """The body. It may have only some columns filled: by default those that are read."""
        only = self._sheet.rows_of_columns
        return self._body(only(columns or self._read_columns()) if only else self._sheet.rows())

    def _body(self, rows: Iterator[Row]) -> Iterator[Row]:
        header = self._header
        return (
            row
            for row in rows
            if row.line > header.line
            and row.cells.count("") < len(row.cells)
            and row.cells != header.cells
        )

    def _map_columns(self) -> None:
        options, choices = self._options, choices_by_field(self._options)
        columns = columns_by_field(self._header.cells, choices)
        mapped, self._passed = choices.keys() & columns.keys(), columns.pop(PASS_THROUGH, [])
        if "type" in columns and "type" not in mapped:
            # Many files have a column headed "type" that means something else.
            at = columns["type"][0]
            types = {folded(row.at(at)) for row in islice(self._rows([at]), _SAMPLE_ROWS)} - {""}
            if not ("rider" in types or types <= {"gmwb"}):
                del columns["type"]
        if not options.mortality_by_sex:
            if "sex" in mapped:
                self.warnings.append("The sex was not used, because mortality_by_sex is not set.")
            columns.pop("sex", None)
        # Without today's date, dates say nothing that the file's own numbers do not.
        in_force = "account_value" in columns and "years_elapsed" not in columns
        if not options.valuation_date and not (
            mapped & set(DATES) or (in_force and "issue_date" in columns)
        ):
            columns = {name: places for name, places in columns.items() if name not in DATES}

        self._units_line, headings = 0, list(self.headings)
        first = self.sample[0] if self.sample and "id" in columns else None
        if (
            first
            and first.at(columns["id"][0]) in ("", headings[columns["id"][0]])
            and not any(map(number, first.cells))
        ):
            # A row of units under the headings is a part of them.
            self._units_line = first.line
            headings = [
                f"{heading} ({first.at(at)})" if first.at(at) else heading
                for at, heading in enumerate(headings)
            ]
        above = islice(self._sheet.rows(), self._header.line - 1)
        scale = amounts_factor(" ".join(row.text for row in above if row.line < self._header.line))
        for name, its_columns in columns.items():
            choice = choices.get(name, ColumnChoice())
            codes = {folded(code): meant for code, meant in (choice.codes or {}).items()}
            for column in its_columns:
                if choice.unit:
                    factor = chosen_factor(choice.unit, name)
                elif (factor := unit_factor(headings[column], name, self.warnings)) == 1:
                    factor = scale if name in IN_CURRENCY else 1.0
                source = Source(column, factor, codes, bool(choice.unit))
                self.sources.setdefault(name, []).append(source)
        scaled = (
            f"{shown(headings[source.column])} by {source.factor:.6g}"
            for name, sources in self.sources.items()
            for source in sources
            if source.factor not in (1, 0.01 if name in RATES else 1) and not source.unit_is_chosen
        )
        if text := listed(scaled):
            self.warnings.append(f"For their units, these columns were multiplied: {text}.")

    def _check_columns(self) -> None:
        names, unread = self.sources.keys(), listed(map(shown, self.ignored_columns)) or "none"
        if "id" not in names:
            raise invalid(
                "file",
                f"Has no column headed id. Its unread headings are: {unread}. Add one, or map it "
                'in columns, as {"id": "PolicyNo"}.',
            )
        if not self.sample:
            raise invalid("file", "Holds no policies. Add at least one.")
        if "age" in map(plain_name, self.ignored_columns) and not names & {
            "issue_age",
            "birth_date",
        }:
            raise invalid(
                "file",
                "The column age could be the age today. Give the age at issue, and head it "
                "issue_age.",
            )
        if not names & {"premium", "account_value", "fund_values"}:
            raise invalid(
                "file",
                "Gives neither a premium nor an account_value, so every row would be the default "
                f"contract. Its unread headings are: {unread}. Map them in columns, as "
                '{"account_value": "Fund", "benefit_base": "Guarantee"}.',
            )
        if names & set(DATES) and not self._options.valuation_date:
            raise invalid("valuation_date", "The file gives dates. Add today's, as YYYY-MM-DD.")
        if self._options.products is not None and "product" not in names:
            raise invalid(
                "products",
                f"The file has no product column. Map one of these in columns: {unread}.",
            )
        if self._options.in_force_statuses and "status" not in names:
            raise invalid(
                "in_force_statuses",
                f"The file has no status column. Map one of these in columns: {unread}.",
            )

    def _settle_date_order(self) -> None:
        """The first date that can be read only one way settles it for the whole file."""
        columns = [self.sources[name][0].column for name in DATES if name in self.sources]
        if self._options.date_order or not columns:
            self._order = int(self._options.date_order == "mdy")
            return
        cells: set[Cell] = set()
        for cell in (row.at(column) for row in self._rows(columns) for column in columns):
            if cell not in cells and len(set(map(bool, readings(cell, serials=True)))) > 1:
                self._order = date_order([cell], None)
                return
            if len(cells) < _MOST_REMEMBERED:
                cells.add(cell)
        self._order = date_order(cells, None)
        if any(len(set(readings(cell))) > 1 for cell in cells):
            self.warnings.append(
                "No date shows whether the day or the month comes first. Those with dots were read "
                "with the day first, as is the custom: date_order changes that."
            )

    def records(self) -> Iterator[Record]:
        """Each policy. Once all are read, `warnings` names the rows that were left out."""
        sources, width, needed = self.sources, len(self.headings), 1 + max(self._read_columns())
        fund_names = self._options.fund_names()
        funds = sources["fund_values"] if fund_names else []
        others = [
            (name, columns)
            for name, columns in sources.items()
            if name not in ("id", "status", *NUMBERS, *DATES) and columns is not funds
        ]
        other_columns = [source.column for _, columns in others for source in columns]
        numbers = [(at, name, sources[name]) for at, name in enumerate(NUMBERS) if name in sources]
        dates = [(name, sources[name][0] if name in sources else None) for name in DATES]
        labels = [sources.get(name, [None])[0] for name in ("id", "product", "status")]
        totals = TotalRows(width)
        for row in self._rows():
            if row.line == self._units_line:
                continue
            cells, values = row.cells, [math.nan] * len(NUMBERS)
            padded = cells + [""] * (needed - len(cells)) if len(cells) < needed else cells
            name, code, status = [source and text_of(source.cell(padded)) for source in labels]
            name = unwrapped(name) if name and name.startswith('="') else name or ""
            described = code or "", status, tuple([text_of(padded[at]) for at in self._passed])
            try:
                if len(cells) < needed or any(cells[width:]):
                    raise invalid(
                        "row",
                        f"Has {len(cells)} cells, and the header {width}. Quote any cell that "
                        "holds the delimiter.",
                    )
                for at, field, columns in numbers:
                    values[at] = self._sum(field, columns, cells)
                amounts = [self._sum("fund_values", [fund], cells) for fund in funds]
                if has_funds := not all(map(math.isnan, amounts)):
                    values += [0.0 if math.isnan(amount) else amount for amount in amounts]
                key = has_funds, *[cells[column] for column in other_columns]
                terms = self._known.get(key)
                if terms is None:
                    terms = self._terms(others, cells)
                    if has_funds:
                        terms.setdefault("state", {})["fund_values"] = dict.fromkeys(fund_names, 1)
                    if len(self._known) < _MOST_REMEMBERED:
                        self._known[key] = terms
                days = [
                    self._day(field, cell)
                    if source and (cell := source.cell(cells)) != ""
                    else None
                    for field, source in dates
                ]
                record = Record(name, row.line, terms, values, days, *described)
            except Problem as problem:
                record = Record(name or "?", row.line, problem.detail, _NONE, _NO_DATES, *described)
            if totals.is_policy(row, name, [*values[: len(AMOUNTS)], *values[len(NUMBERS) :]]):
                yield record
        self.warnings += totals.warnings()

    def _sum(self, field: str, columns: Sequence[Source], cells: Sequence[Cell]) -> float:
        """The sum of the cells that are not empty, or NaN if all are."""
        total = math.nan
        for source in columns:
            cell = source.cell(cells)
            if cell == "":
                continue
            is_plain = source.factor == 1 and self._mark == "." and isinstance(cell, str)
            if is_plain and _PLAIN.fullmatch(str(cell)):
                value = float(cell)
            else:
                value = cell_number(field, cell, self._mark, source.factor)
            total = value if math.isnan(total) else total + value
        return total

    def _terms(
        self, others: Sequence[tuple[str, list[Source]]], cells: Sequence[Cell]
    ) -> dict[str, Any]:
        terms: dict[str, Any] = {}
        for name, columns in others:
            if all(source.cell(cells) == "" for source in columns):
                continue
            cell, factor = columns[0].cell(cells), columns[0].factor
            if len(columns) > 1:
                cell, factor = self._sum(name, columns, cells), 1.0
            value = cell_value(name, cell, self._mark, factor)
            if name in YEARS and abs(value - round(value)) < 1e-9:
                value = round(value)
            (terms.setdefault(PARTS[name], {}) if name in PARTS else terms)[name] = value
        return terms

    def _day(self, field: str, cell: Cell) -> date:
        if day := self._days.get((field, cell)):
            return day
        day, today = readings(cell, serials=True)[self._order], self._options.valuation_date
        if day is None or today is None:
            first = ("day", "month")[self._order]
            raise invalid(
                field, f"{shown(cell)} is no date with the {first} first. Write it as YYYY-MM-DD."
            )
        if not has_century(cell):
            # A year of two digits lies before today, or for a maturity after it.
            year = today.year - (today.year - day.year) % 100
            year += 100 * (field == "maturity_date" and year < today.year - 20)
            day = anniversary(day, year - day.year)
        if len(self._days) < _MOST_REMEMBERED:
            self._days[field, cell] = day
        return day
