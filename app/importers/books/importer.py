"""A book of policies, from JSON or from a table, read one policy at a time."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from app.documents import json_text, reading_json
from app.importers.books.from_json import json_records, json_settings
from app.importers.books.statuses import Statuses
from app.importers.books.table import PolicyTable, Record, find_table
from app.importers.reader.sheets import PORTFOLIO_BYTES, read_sheets
from app.schemas.books import PortfolioOptions


@dataclass
class Book:
    """A book's settings, and its policies as they are given."""

    records: Iterator[Record]
    options: PortfolioOptions
    table: PolicyTable | None = None
    """None if the book is JSON."""
    statuses: Statuses = field(init=False)

    def __post_init__(self) -> None:
        self.statuses = Statuses(self.options.in_force_statuses)
        self.records = self.statuses.in_force(self.records)

    @property
    def place(self) -> str:
        """What a policy's `line` counts."""
        return "Line" if self.table else "Policy"


def holds_json(path: Path) -> bool:
    """Whether a file starts as a JSON object does."""
    with path.open("rb") as file:
        start = file.read(256)
    return start.decode(json.detect_encoding(start), "ignore").lstrip().startswith("{")


def read_book(
    path: Path,
    options: dict[str, Any] | None,
    overrides: dict[str, Any] | None = None,
    schema: type[PortfolioOptions] = PortfolioOptions,
) -> Book:
    """Read a table with some options, or without them a JSON request, which has its own."""
    if options is None:
        with reading_json("body"):
            text = json_text(path.read_bytes())
        in_file, start = json_settings(text)
        return Book(json_records(text, start), _settings(in_file | (overrides or {}), schema))
    settings = _settings(options, schema)
    sheets, notes = read_sheets(path.read_bytes(), PORTFOLIO_BYTES)
    table = find_table(sheets, settings)
    table.warnings += notes
    return Book(table.records(), settings, table)


def _settings(options: dict[str, Any], schema: type[PortfolioOptions]) -> PortfolioOptions:
    """The date, the age basis and the scenarios may also stand where a request has them."""
    defaults = options.get("defaults")
    if isinstance(defaults, dict):
        shared = defaults.keys() & {"valuation_date", "age_basis", "scenarios"}
        given = {name: defaults[name] for name in shared if defaults[name] is not None}
        others = {name: part for name, part in defaults.items() if name != "scenarios"}
        options = given | options | {"defaults": others}
    return schema.model_validate(options)
