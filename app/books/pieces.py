"""A book's policies, held compactly and cut into pieces that a worker values together.

Simulated rows go by the set of paths that their id gives them, unless the book has scenarios. The
others go by product and contract year, since those can share their solves.
"""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from app.books.rows import ELAPSED, Policies
from app.importers.books.importer import Book
from app.problems import invalid
from app.schemas.books import MOST_PRODUCTS
from engine.scenarios.monthly import path_set_of
from engine.timeline import ON_DATE_YEARS

MOST_ROWS = 4000
"""Of a chunk, and of a piece by induction."""

# A job of many short chunks keeps every worker busy, and reports its progress often.
_FEWEST_CHUNKS, _FEWEST_ROWS = 16, 64
# A piece on scenarios holds each of its figures for a whole block of them.
_MOST_SIMULATED_ROWS, _MOST_ROWS_ON_SCENARIOS = 1024, 512
_ON_SCENARIOS = -1


class RowKey(NamedTuple):
    """What decides a row's piece, and its place in it. Neither depends on its place in the file."""

    group: int | tuple[str, int]
    """A set of paths, or a product's text and a contract year."""
    path_set: int
    id: str


class Rows:
    """A book's policies, kept in flat arrays so that a million of them stay small."""

    def __init__(self, book: Book, *readings: Policies) -> None:
        """Each of the `readings` gives a form of every row. The first is the book's own."""
        if book.table and book.table.refusals:
            raise book.table.refusals[0]
        self.ids: list[str] = []
        self.codes: list[str] = []
        self.passed: list[Sequence[str]] = []
        self.lines, self._products, self._numbers = array("q"), array("q"), array("d")
        self._simulated, self._starts = array("b"), array("q", [0])
        self._readings, self._on_scenarios = len(readings), book.options.scenarios is not None
        codes: dict[str, str] = {}
        texts: dict[str, int] = {}
        for record in book.records:
            self.ids.append(record.id)
            self.passed.append(record.passed)
            self.lines.append(record.line)
            self.codes.append(codes.setdefault(record.product, record.product))
            for reading in readings:
                policy = reading.policy(record)
                self._products.append(texts.setdefault(policy.product, len(texts)))
                self._numbers.extend(policy.numbers)
                self._starts.append(len(self._numbers))
                self._simulated.append(policy.simulated)
        self.texts = list(texts)
        """Those of the different products."""
        if len(codes) > MOST_PRODUCTS + 1 and book.options.products is None:
            raise invalid(
                "product",
                f"There are over {MOST_PRODUCTS:,} codes. Map another column to it, or rename "
                "this one.",
            )

    def form(self, row: int, reading: int = 0) -> tuple[str, list[float]]:
        """A row's product and its numbers."""
        at = row * self._readings + reading
        numbers = self._numbers[self._starts[at] : self._starts[at + 1]]
        return self.texts[self._products[at]], numbers.tolist()

    def key(self, row: int) -> RowKey:
        """By the book's own reading."""
        at, name = row * self._readings, self.ids[row]
        path_set = path_set_of(name)
        if self._simulated[at]:
            return RowKey(_ON_SCENARIOS if self._on_scenarios else path_set, path_set, name)
        elapsed = self._numbers[self._starts[at] + ELAPSED]
        year = 0 if math.isnan(elapsed) else math.floor(elapsed + ON_DATE_YEARS)
        return RowKey((self.texts[self._products[at]], year), path_set, name)


def rows_per_chunk(rows: int) -> int:
    """For a job of so many rows."""
    return max(min(math.ceil(rows / _FEWEST_CHUNKS), MOST_ROWS), _FEWEST_ROWS)


def shared_pieces(keys: Iterable[RowKey]) -> Iterator[tuple[list[int], bool]]:
    """The rows of each piece, and whether its group has further pieces."""
    groups: defaultdict[object, list[tuple[int, str, int]]] = defaultdict(list)
    for row, key in enumerate(keys):
        groups[key.group].append((key.path_set, key.id, row))
    count = sum(map(len, groups.values()))
    for group, members in groups.items():
        most = _MOST_SIMULATED_ROWS if isinstance(group, int) else MOST_ROWS
        if group == _ON_SCENARIOS:
            most = min(rows_per_chunk(count), _MOST_ROWS_ON_SCENARIOS)
        # This order mixes the products, so that the errors of pieces on one set move together.
        rows, pieces = [row for *_, row in sorted(members)], math.ceil(len(members) / most)
        size = math.ceil(len(rows) / pieces)
        for first in range(0, len(rows), size):
            yield rows[first : first + size], pieces > 1
