"""A book of policies, from JSON or from a table, read one policy at a time."""

import base64
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from app.documents import json_text, reading_json
from app.importers.books.from_json import check_count, json_books, json_records, json_settings
from app.importers.books.statuses import Statuses
from app.importers.books.table import PolicyTable, Record, find_table
from app.importers.reader.sheets import (
    ARROW_RESERVES,
    PARQUET,
    PORTFOLIO_BYTES,
    UNPACKED_TIMES,
    Weight,
    read_sheets,
)
from app.importers.reader.workbooks import ZIP
from app.problems import invalid, within
from app.schemas.books import PortfolioOptions
from app.schemas.jobs import MOST_POLICIES
from app.schemas.movement import MovementChoice

EMBEDDED_FILE = "file_base64"
"""The field in which a JSON request may hold a file in place of its policies."""
SIDES = ("opening", "closing")
"""The books of a movement."""


@dataclass
class Book:
    """A book's settings, and its policies as they are given."""

    records: Iterator[Record]
    options: PortfolioOptions
    source: bytes | str
    """Its file, or the JSON of its list of policies."""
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
        in_file, span = json_settings(text)
        return _from_json(text, in_file | (overrides or {}), span, schema)
    return _from_file(path.read_bytes(), _settings(options, schema))


def _from_file(content: bytes, settings: PortfolioOptions) -> Book:
    sheets, notes = read_sheets(content, PORTFOLIO_BYTES)
    table = find_table(sheets, settings)
    table.warnings += notes
    # Counting takes a tenth of the time that planning would take to reach the limit.
    if content.startswith((PARQUET, ZIP)) or max(map(content.count, b"\r\n")) > MOST_POLICIES:
        check_count(table.count(MOST_POLICIES + 1))
    return Book(table.records(), settings, content, table)


def _from_json(
    text: str, options: dict[str, Any], span: slice | None, schema: type[PortfolioOptions]
) -> Book:
    embedded, policies = options.pop(EMBEDDED_FILE, None), text[span] if span else "[]"
    if embedded is None:
        return Book(json_records(policies), _settings(options, schema), policies)
    try:
        # `weight_of_json` must have seen the name.
        if span or f'"{EMBEDDED_FILE}"' not in text:
            raise ValueError
        content = base64.b64decode(embedded, validate=True)
    except (TypeError, ValueError):
        raise invalid(EMBEDDED_FILE, "Give a file's bytes in base64, and no policies.") from None
    return _from_file(content, _settings(options, schema))


def is_a_book(path: Path) -> bool:
    """Whether a file is a table, or JSON with `policies`. Otherwise it is one request."""
    if not holds_json(path):
        return True
    with reading_json("body"):
        options, span = json_settings(json_text(path.read_bytes()))
    return span is not None or EMBEDDED_FILE in options


def weight_of_json(path: Path) -> Weight:
    """A small body may hold a workbook, which unpacks to any size."""
    with reading_json("body"):
        text = json_text(path.read_bytes())
    if f'"{EMBEDDED_FILE}"' in text:
        return Weight(UNPACKED_TIMES * len(text), True, ARROW_RESERVES)
    return Weight(len(text))


def read_movement(path: Path, overrides: dict[str, Any]) -> tuple[Book, Book, str]:
    """The two books of a movement's JSON request, and its output."""
    with reading_json("body"):
        text = json_text(path.read_bytes())
    fields, books = json_books(text, SIDES) | overrides, []
    for side in SIDES:
        if side not in fields:
            raise invalid(side, "Is required. Add the book, with its policies and its settings.")
        options, span = fields.pop(side)
        with within(side):
            books.append(_from_json(text, options, span, PortfolioOptions))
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
