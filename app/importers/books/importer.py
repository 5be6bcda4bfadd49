"""A book of policies, from JSON or from a table, read one policy at a time."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from app.documents import json_text, reading_json
from app.importers.books.from_json import json_books, json_records, json_settings
from app.importers.books.statuses import Statuses
from app.importers.books.table import PolicyTable, Record, find_table
from app.importers.reader.sheets import PORTFOLIO_BYTES, read_sheets
from app.problems import invalid, within
from app.schemas.books import PortfolioOptions
from app.schemas.movement import MovementChoice

SIDES = ("opening", "closing")
"""The books of a movement."""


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


def is_a_book(path: Path) -> bool:
    """Whether a file is a table, or JSON with `policies`. Otherwise it is one request."""
    if not holds_json(path):
        return True
    with reading_json("body"):
        return json_settings(json_text(path.read_bytes()))[1] is not None


def read_movement(path: Path, overrides: dict[str, Any]) -> tuple[Book, Book, str]:
    """The two books of a movement's JSON request, and its output."""
    with reading_json("body"):
        text = json_text(path.read_bytes())
    fields, books = json_books(text, SIDES) | overrides, []
    for side in SIDES:
        if side not in fields:
            raise invalid(side, "Is required. Add the book, with its policies and its settings.")
        options, start = fields.pop(side)
        with within(side):
            books.append(Book(json_records(text, start), _settings(options, PortfolioOptions)))
    return books[0], books[1], MovementChoice.model_validate(fields).output


def _settings(options: dict[str, Any], schema: type[PortfolioOptions]) -> PortfolioOptions:
    """The date, the age basis and the scenarios may also stand where a request has them."""
    defaults = options.get("defaults")
    if isinstance(defaults, dict):
        shared = defaults.keys() & {"valuation_date", "age_basis", "scenarios"}
        given = {name: defaults[name] for name in shared if defaults[name] is not None}
        others = {name: part for name, part in defaults.items() if name != "scenarios"}
        options = given | options | {"defaults": others}
    return schema.model_validate(options)
