"""A table of policies: finding its header, and reading each row's fields."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain, islice
from typing import Any, NamedTuple

from app.anniversaries import anniversary
from app.importers.books.columns import (
    Source,
    amounts_factor,
    columns_by_field,
    field_named,
    plain_name,
    unit_factor,
)
from app.importers.books.fields import (
    AMOUNTS,
    CURRENCY,
    DATES,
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
from app.importers.reader.dates import readings
from app.importers.reader.report import listed
from app.problems import Problem, invalid, shown
from app.schemas.books import ColumnReading, PortfolioOptions

NUMBERS = (*AMOUNTS, "years_elapsed", "count")
"""The fields in which policies of one product differ."""

_PLAIN = re.compile(r"[0-9]{1,18}(\.[0-9]{0,20})?")
_SEARCHED_ROWS, _SAMPLE_ROWS, _MOST_REMEMBERED = 50, 5000, 100_000


class Record(NamedTuple):
    """One policy as its source gives it."""

    id: str
    line: int
    terms: dict[str, Any] | str
    """A partial request without the `NUMBERS`, with the fields that stand beside one; or an error.

    Rows with the same terms may share the object.
    """
    numbers: Sequence[float] = (math.nan,) * len(NUMBERS)
    dates: Sequence[date | None] = (None,) * len(DATES)
    product: str = ""


def find_table(sheets: Sequence[Sheet], options: PortfolioOptions) -> "PolicyTable":
    """The one sheet with a column of ids, or failing that the first with a header."""
    mapped = {
        folded(heading)
        for key, given in options.columns.items()
        if plain_name(key) == "id"
        for heading in ([given] if isinstance(given, str) else given)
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
        self._sample = list(islice(self._body(), _SAMPLE_ROWS))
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
        cells = (row.at(column) for row in self._sample for column in numeric)
        mark = decimal_mark(CURRENCY.sub("", cell) for cell in cells if isinstance(cell, str))
        self._mark = mark or ("." if sheet.delimiter == "," else None)

    @property
    def ignored_columns(self) -> list[str]:
        """The headings that give no field."""
        read = {source.column for sources in self.sources.values() for source in sources}
        return [
            heading[:80] for at, heading in enumerate(self.headings) if heading and at not in read
        ][:200]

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
            cells = dict.fromkeys(text_of(row.at(column))[:80] for row in self._sample[:50])
            examples = list(filter(None, cells))[:3]
            factor = next(iter(uses.values()), 1.0)
            result.append(
                ColumnReading(heading=heading, fields=list(uses), factor=factor, examples=examples)
            )
        return result

    def _body(self) -> Iterator[Row]:
        header = self._header
        return (
            row
            for row in self._sheet.rows()
            if row.line > header.line
            and row.cells.count("") < len(row.cells)
            and row.cells != header.cells
        )

    def _map_columns(self) -> None:
        options = self._options
        columns = columns_by_field(self._header.cells, options.columns)
        mapped = {plain_name(name) for name, given in options.columns.items() if given}
        if "type" in columns and "type" not in mapped:
            # Many files have a column headed "type" that means something else.
            types = {folded(row.at(columns["type"][0])) for row in self._sample} - {""}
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
        first = self._sample[0] if self._sample and "id" in columns else None
        if first and first.at(columns["id"][0]) == "" and not any(map(number, first.cells)):
            # A row of units under the headings is a part of them.
            self._units_line = first.line
            headings = [
                f"{heading} ({first.at(at)})" if first.at(at) else heading
                for at, heading in enumerate(headings)
            ]
        above = islice(self._sheet.rows(), _SEARCHED_ROWS)
        scale = amounts_factor(" ".join(row.text for row in above if row.line < self._header.line))
        for name, its_columns in columns.items():
            factors = [unit_factor(headings[column], name, self.warnings) for column in its_columns]
            factors = [scale if name in AMOUNTS and factor == 1 else factor for factor in factors]
            self.sources[name] = list(map(Source, its_columns, factors))
        scaled = (
            f"{shown(headings[source.column])} by {source.factor:.6g}"
            for name, sources in self.sources.items()
            for source in sources
            if source.factor != 1 and not (name in RATES and source.factor == 0.01)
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
        if not self._sample:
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
        if not names & {"premium", "account_value"}:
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

    def _settle_date_order(self) -> None:
        """The first date that can be read only one way settles it for the whole file."""
        columns = [self.sources[name][0].column for name in DATES if name in self.sources]
        if self._options.date_order or not columns:
            self._order = int(self._options.date_order == "mdy")
            return
        doubtful, seen = None, set[Cell]()
        for row in chain(self._sample, islice(self._body(), _SAMPLE_ROWS, None)):
            for column in columns:
                if (cell := row.at(column)) in seen:
                    continue
                if len(seen) < _MOST_REMEMBERED:
                    seen.add(cell)
                day_first, month_first = readings(cell, serials=True)
                if bool(day_first) != bool(month_first):
                    self._order = int(not day_first)
                    return
                if day_first != month_first:
                    doubtful = doubtful or cell
        if doubtful:
            raise ask(
                "date_order",
                f"No date shows whether the day or the month comes first, as in {shown(doubtful)}.",
                ("dmy", "mdy"),
            )

    def records(self) -> Iterator[Record]:
        """Each policy. Once all are read, `warnings` names the rows that were left out."""
        sources, width = self.sources, len(self.headings)
        needed = 1 + max(source.column for columns in sources.values() for source in columns)
        id_at, code_at = sources["id"][0].column, sources.get("product", [Source(-1, 1)])[0].column
        others = [
            (name, columns)
            for name, columns in sources.items()
            if name not in ("id", *NUMBERS, *DATES)
        ]
        other_columns = [source.column for _, columns in others for source in columns]
        numbers = [(at, name, sources[name]) for at, name in enumerate(NUMBERS) if name in sources]
        dates = [(name, sources[name][0].column if name in sources else None) for name in DATES]
        totals = TotalRows(width)
        for row in self._body():
            if row.line == self._units_line:
                continue
            cells, name = row.cells, text_of(row.at(id_at))
            name = unwrapped(name) if name.startswith('="') else name
            code, values = (
                text_of(row.at(code_at)) if code_at >= 0 else "",
                [math.nan] * len(NUMBERS),
            )
            try:
                if len(cells) < needed or any(cells[width:]):
                    raise invalid(
                        "row",
                        f"Has {len(cells)} cells, and the header {width}. Quote any cell that "
                        "holds the delimiter.",
                    )
                for at, field, columns in numbers:
                    values[at] = self._sum(field, columns, cells)
                key = tuple([cells[column] for column in other_columns])
                terms = self._known.get(key)
                if terms is None:
                    terms = self._terms(others, cells)
                    if len(self._known) < _MOST_REMEMBERED:
                        self._known[key] = terms
                days = [
                    None if at is None or cells[at] == "" else self._day(field, cells[at])
                    for field, at in dates
                ]
                record = Record(name, row.line, terms, values, days, code)
            except Problem as problem:
                record = Record(name or "?", row.line, problem.detail, product=code)
            if totals.is_policy(row, name, values[: len(AMOUNTS)]):
                yield record
        self.warnings += totals.warnings()

    def _sum(self, field: str, columns: Sequence[Source], cells: Sequence[Cell]) -> float:
        """The sum of the cells that are not empty, or NaN if all are."""
        total = math.nan
        for column, factor in columns:
            cell = cells[column]
            if cell == "":
                continue
            if (
                factor == 1
                and self._mark == "."
                and isinstance(cell, str)
                and _PLAIN.fullmatch(cell)
            ):
                value = float(cell)
            else:
                value = cell_number(field, cell, self._mark, factor)
            total = value if math.isnan(total) else total + value
        return total

    def _terms(
        self, others: Sequence[tuple[str, list[Source]]], cells: Sequence[Cell]
    ) -> dict[str, Any]:
        terms: dict[str, Any] = {}
        for name, columns in others:
            if all(cells[source.column] == "" for source in columns):
                continue
            cell, factor = cells[columns[0].column], columns[0].factor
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
        if not re.search(r"\d{4}", text_of(cell)):
            # A year of two digits lies before today, or for a maturity after it.
            year = today.year - (today.year - day.year) % 100
            year += 100 * (field == "maturity_date" and year < today.year - 20)
            day = anniversary(day, year - day.year)
        if len(self._days) < _MOST_REMEMBERED:
            self._days[field, cell] = day
        return day
