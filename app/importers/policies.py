"""A book of policies, from JSON or from a table, read one policy at a time."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from app.documents import DECODER, check_depth, json_text, reading_json
from app.importers.policy_table import AMOUNTS, NO_AMOUNTS, PolicyTable, find_table
from app.importers.sheets import PORTFOLIO_BYTES, read_sheets
from app.problems import invalid, shown

_SPACE = re.compile(r"[ \t\r\n]*")
_NO_ID = "id: Is required, as text. Give every policy one."


class Policy(NamedTuple):
    """One policy, split into its amounts and the rest, which many policies share."""

    id: str
    line: int
    product: str
    """JSON: its partial request with 1 for each amount, or the text of its error."""
    amounts: tuple[float, ...]
    """Those of `AMOUNTS`, with NaN for one that it leaves to the defaults."""


@dataclass
class Book:
    """Its `options` and `notes` are complete once its policies have been read."""

    policies: Iterator[Policy]
    options: dict[str, Any]
    source: str
    """Where the policies are in the request."""
    place: str
    """What a policy's `line` counts."""
    ignored_columns: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def holds_json(path: Path) -> bool:
    """Whether a file starts as a JSON object does."""
    with path.open("rb") as file:
        start = file.read(256)
    return start.decode(json.detect_encoding(start), "ignore").lstrip().startswith("{")


def read_book(
    path: Path, options: dict[str, Any] | None, overrides: dict[str, Any] | None = None
) -> Book:
    """Read a table with some options, or without them a JSON request, which has its own."""
    if options is None:
        with reading_json("body"):
            text = json_text(path.read_bytes())
        own: dict[str, Any] = {}
        return Book(_json_policies(text, own, overrides or {}), own, "policies", "Policy")
    sheets, notes = read_sheets(path.read_bytes(), PORTFOLIO_BYTES)
    options = dict(options)
    table = find_table(sheets, options.pop("sheet", None), notes)
    return Book(_table_policies(table), options, "file", "Line", table.ignored_columns, notes)


def split_amounts(request: dict[str, Any]) -> tuple[dict[str, Any], tuple[float, ...]]:
    """A partial request with 1 for each amount that is a number, and those amounts."""
    request, amounts = dict(request), []
    for part, name in AMOUNTS:
        amount: Any = request[part].get(name) if isinstance(request.get(part), dict) else None
        if type(amount) in (int, float) and abs(amount) < 1e300:
            request[part] = request[part] | {name: 1}
        else:
            amount = math.nan
        amounts.append(float(amount))
    return request, tuple(amounts)


def _table_policies(table: PolicyTable) -> Iterator[Policy]:
    for name, line, product, amounts in table.policies():
        yield Policy(name, line, product if name else json.dumps(_NO_ID), amounts)


def _json_policy(document: Any, number: int) -> Policy:
    if not isinstance(document, dict):
        return Policy("", number, json.dumps("Must be a JSON object with an id."), NO_AMOUNTS)
    name = document.pop("id", None)
    if type(name) not in (str, int) or name == "":
        return Policy("", number, json.dumps(_NO_ID), NO_AMOUNTS)
    request, amounts = split_amounts(document)
    product = json.dumps(request, sort_keys=True, separators=(",", ":"))
    check_depth(request, product.count("{") + product.count("["))
    return Policy(str(name), number, product, amounts)


def _json_policies(
    text: str, options: dict[str, Any], overrides: dict[str, Any]
) -> Iterator[Policy]:
    """Decode the policies one by one: a million of them at once would take gigabytes."""
    cursor, seen = _Cursor(text), set()
    with reading_json("body"):
        for _ in cursor.members("{", "}"):
            name = cursor.value()
            cursor.expect(":")
            if not isinstance(name, str) or name in seen:
                raise ValueError(f"the name {shown(name)} is no text, or stands twice")
            seen.add(name)
            if name != "policies":
                options[name] = cursor.value()
                check_depth(options[name], len(text))
            elif cursor.peek() != "[":
                raise invalid("policies", "Must be a JSON list.")
            else:
                for number in cursor.members("[", "]"):
                    yield _json_policy(cursor.value(), number)
        cursor.expect("")
    options |= overrides


class _Cursor:
    """A place in JSON text."""

    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0

    def peek(self) -> str:
        self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
        return self._text[self._at : self._at + 1]

    def expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise json.JSONDecodeError(f"Expecting {mark or 'the end'}", self._text, self._at)
        self._at += 1

    def value(self) -> Any:
        self.peek()
        value, self._at = DECODER.raw_decode(self._text, self._at)
        return value

    def members(self, opening: str, closing: str) -> Iterator[int]:
        """Count from 1, stopping before each member for the caller to read it."""
        self.expect(opening)
        count = 0
        while self.peek() != closing:
            if count:
                self.expect(",")
            count += 1
            yield count
        self.expect(closing)
