"""A job before it is stored."""

import json
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

PIECES_PER_CHUNK = 32
LABELS_PER_PAGE = 1000
SECOND_PASS = 2**32
"""What is added to the number of a unit in the second pass."""

Json = dict[str, Any]


def pack(document: Any) -> bytes:
    """Compressed JSON."""
    return zlib.compress(json.dumps(document, separators=(",", ":")).encode(), 1)


def unpack(packed: bytes) -> Any:
    """The reverse of `pack`."""
    return json.loads(zlib.decompress(packed))


@dataclass(frozen=True)
class Plan:
    """All that a worker needs, whatever changes after the submission."""

    kind: str
    shared: Json
    """What every piece needs."""
    names: frozenset[str]
    """The names of the curves and tables that it may use."""
    chunks: list[bytes] = field(default_factory=lambda: [pack([{}])])
    """Packed lists of pieces. A piece is one solve, and lists its `rows`."""
    rows: int = 0
    columns: Json = field(default_factory=dict)
    """Of a table: the headings of its `labels`, and the names of its `outputs`."""
    labels: list[bytes] = field(default_factory=list)
    """Packed pages of what identifies each row."""
    request: bytes = b""
    """The resolved request, as compressed JSON."""
    passes: int = 1
    """With 2, every piece first runs only to add to the job's arrays, and then with them."""

    def scenario_sets(self) -> set[str]:
        """The ids of the stored sets that it may use."""
        return set(_ids_in(self.shared))


def _ids_in(document: Any) -> Iterator[str]:
    if isinstance(document, dict):
        named = [document.get("id")] if document.get("type") == "stored" else []
        # These are an axis of a sweep, and one of its cases.
        named += document.get("values", []) if document.get("field") == "scenarios.id" else []
        named += [document.get("scenarios.id")]
        yield from (name for name in named if isinstance(name, str))
        document = [] if document.get("type") == "given" else list(document.values())
    for part in document if isinstance(document, list) else ():
        yield from _ids_in(part)


def chunked(pieces: Iterable[Json], most_rows: int = PIECES_PER_CHUNK) -> Iterator[bytes]:
    """Pack pieces into chunks of bounded size."""
    chunk: list[Json] = []
    rows = 0
    for piece in pieces:
        if chunk and (len(chunk) == PIECES_PER_CHUNK or rows + len(piece["rows"]) > most_rows):
            yield pack(chunk)
            chunk, rows = [], 0
        chunk.append(piece)
        rows += len(piece["rows"])
    if chunk:
        yield pack(chunk)


def paged(labels: Iterable[Any]) -> Iterator[bytes]:
    """Pack labels into pages."""
    remaining = iter(labels)
    while page := list(islice(remaining, LABELS_PER_PAGE)):
        yield pack(page)


def names_in(document: Any) -> Iterator[str]:
    """Every `name` in a request or a part of one."""
    if isinstance(document, dict):
        for key, value in document.items():
            yield from [value] if key == "name" and isinstance(value, str) else names_in(value)
