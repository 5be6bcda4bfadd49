"""A book given as JSON, read one policy at a time: a million at once would take gigabytes."""

import json
import math
import re
from collections.abc import Collection, Iterator
from datetime import date
from typing import Any

from app.documents import DECODER, check_depth, reading_json
from app.importers.books.fields import DATES, PARTS
from app.importers.books.table import NUMBERS, Record
from app.problems import Problem, invalid, shown
from app.schemas.jobs import MOST_POLICIES

_SPACE = re.compile(r"[ \t\r\n]*")
_NESTED_DATES = {"issue_date": "contract", "birth_date": "policyholder"}


def split_numbers(request: dict[str, Any]) -> tuple[dict[str, Any], list[float]]:
    """A partial request without those of the `NUMBERS` that it gives, and them, NaN if not.

    Any values by fund follow those, in the order of the funds' names.
    """
    request, numbers = dict(request), []
    for name in NUMBERS:
        part = PARTS.get(name)
        holder = request.get(part) if part else request
        value: Any = holder.get(name) if isinstance(holder, dict) else None
        if not _is_number(value):
            value = math.nan
        elif part:
            request[part] = {key: item for key, item in request[part].items() if key != name}
        else:
            del request[name]
        numbers.append(float(value))
    funds = request["state"].get("fund_values") if isinstance(request.get("state"), dict) else None
    if isinstance(funds, dict) and all(map(_is_number, funds.values())):
        request["state"] = request["state"] | {"fund_values": dict.fromkeys(funds, 1)}
        numbers += [float(funds[name]) for name in sorted(funds)]
    return request, numbers


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def json_settings(text: str) -> tuple[dict[str, Any], slice | None]:
    """Every field but `policies`, and where in the text that list is."""
    cursor = _Cursor(text)
    with reading_json("body"):
        found = _settings_at(cursor)
        cursor.expect("")
    return found


def json_books(text: str, names: Collection[str]) -> dict[str, Any]:
    """An object's fields. Those with some names are books, each as `json_settings` gives it."""
    cursor = _Cursor(text)
    with reading_json("body"):
        found = {
            name: _settings_at(cursor) if name in names else cursor.value()
            for name in cursor.names()
        }
        cursor.expect("")
    return found


def _settings_at(cursor: "_Cursor") -> tuple[dict[str, Any], slice | None]:
    options, span = {}, None
    for name in cursor.names():
        if name != "policies":
            options[name] = cursor.value()
            check_depth(options[name], cursor.at)
        elif cursor.peek() != "[":
            raise invalid("policies", "Must be a JSON list.")
        else:
            start = cursor.at
            for number in cursor.members("[", "]"):
                check_count(number)
                cursor.value()
            span = slice(start, cursor.at)
    return options, span


def check_count(policies: int) -> None:
    """Refuse a book that is too large, whatever its policies' statuses."""
    if policies > MOST_POLICIES:
        raise Problem(413, f"A portfolio holds at most {MOST_POLICIES:,} policies. Split it.")


def json_policies(text: str) -> Iterator[Any]:
    """The members of a list."""
    cursor = _Cursor(text)
    with reading_json("body"):
        for _ in cursor.members("[", "]"):
            check_depth(policy := cursor.value(), 1000)
            yield policy


def json_records(text: str) -> Iterator[Record]:
    """The same, as records."""
    return (_record(policy, number) for number, policy in enumerate(json_policies(text), 1))


def _record(document: Any, number: int) -> Record:
    if not isinstance(document, dict):
        return Record("", number, "Must be a JSON object with an id.")
    name = document.pop("id", None)
    name = str(name) if type(name) in (str, int) else ""
    code = str(document.get("product") or "")
    status = document.pop("status", None)
    status = None if status is None else str(status)
    days = []
    for field in DATES:
        part = document.get(_NESTED_DATES.get(field))
        nested = part.pop(field, None) if isinstance(part, dict) else None
        given = document.pop(field, None) or nested
        try:
            days.append(None if given is None else date.fromisoformat(given))
        except (TypeError, ValueError):
            return Record(
                name,
                number,
                f"{field}: Must be a date, written as YYYY-MM-DD.",
                product=code,
                status=status,
            )
    terms, numbers = split_numbers(document)
    return Record(name, number, terms, numbers, days, code, status)


class _Cursor:
    """A place in JSON text."""

    def __init__(self, text: str) -> None:
        self._text, self.at = text, 0

    def peek(self) -> str:
        self.at = _SPACE.match(self._text, self.at).end()  # type: ignore[union-attr]
        return self._text[self.at : self.at + 1]

    def expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise json.JSONDecodeError(f"Expecting {mark or 'the end'}", self._text, self.at)
        self.at += 1

    def value(self) -> Any:
        self.peek()
        value, self.at = DECODER.raw_decode(self._text, self.at)
        return value

    def names(self) -> Iterator[str]:
        """Those of an object, stopping before each value for the caller to read it."""
        seen = set()
        for _ in self.members("{", "}"):
            name = self.value()
            self.expect(":")
            if not isinstance(name, str) or name in seen:
                raise ValueError(f"the name {shown(name)} is no text, or stands twice")
            seen.add(name)
            yield name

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
