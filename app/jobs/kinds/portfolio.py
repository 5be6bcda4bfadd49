"""A book of policies, cut into pieces.

Simulated rows go by the set of paths that their id gives them, unless the book has scenarios.
The others go by product and contract year, since those can share their solves.
"""

import json
import math
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from app.books.assumptions import assumptions, checked_settings, file_warnings
from app.books.rows import ELAPSED, Policies
from app.books.valuing import run
from app.importers.books.columns import PASS_THROUGH
from app.importers.books.importer import Book
from app.importers.books.table import NUMBERS
from app.jobs.plan import ROWS_PER_CHUNK, Json, Plan, chunked, names_in, paged
from app.jobs.rows import RowFormat
from app.problems import Problem, invalid, shown
from app.schemas.books import MOST_PRODUCTS
from app.schemas.jobs import MOST_POLICIES
from app.schemas.requests import Tables
from engine.arrays import Integers
from engine.measures.book_results import columns_of
from engine.scenarios.monthly import path_set_of
from engine.timeline import ON_DATE_YEARS

__all__ = ["plan", "run"]

_MOST_REPEATS_LISTED = 100
# A job of many short chunks keeps every worker busy, and reports its progress often.
_FEWEST_CHUNKS, _FEWEST_ROWS, _MOST_SIMULATED_ROWS = 16, 64, 1024
# A piece holds each of its figures on a whole block of scenarios.
_MOST_ROWS_ON_SCENARIOS = 512
_BY_INDUCTION = -1


class _Rows:
    """A book's policies, kept in flat arrays so that a million of them stay small."""

    def __init__(self, book: Book, policies: Policies) -> None:
        self.products: dict[str, int] = {}
        self.ids: list[str] = []
        self.codes: list[str] = []
        self.passed: list[Sequence[str]] = []
        self.lines, self._products, self._numbers = array("q"), array("q"), array("d")
        self._path_sets, self._starts = array("h"), array("q", [0])
        self._on_scenarios = book.options.scenarios is not None
        codes: dict[str, str] = {}
        for record in book.records:
            if len(self.ids) == MOST_POLICIES:
                raise Problem(
                    413, f"A portfolio holds at most {MOST_POLICIES:,} policies. Split it."
                )
            policy = policies.policy(record)
            self.ids.append(record.id)
            self.passed.append(record.passed)
            self.lines.append(record.line)
            self.codes.append(codes.setdefault(record.product, record.product))
            self._products.append(self.products.setdefault(policy.product, len(self.products)))
            self._numbers.extend(policy.numbers)
            self._starts.append(len(self._numbers))
            self._path_sets.append(path_set_of(record.id) if policy.simulated else _BY_INDUCTION)
        if len(codes) > MOST_PRODUCTS + 1 and book.options.products is None:
            raise invalid(
                "product",
                f"There are over {MOST_PRODUCTS:,} codes. Map another column to it, or rename "
                "this one.",
            )

    def _numbers_of(self, rows: Integers) -> list[list[float]]:
        starts = self._starts
        return [self._numbers[starts[row] : starts[row + 1]].tolist() for row in rows.tolist()]

    @property
    def rows_per_chunk(self) -> int:
        return max(min(math.ceil(len(self.ids) / _FEWEST_CHUNKS), ROWS_PER_CHUNK), _FEWEST_ROWS)

    def pieces(self) -> Iterator[Json]:
        texts, products = list(self.products), np.asarray(self._products)
        elapsed = np.asarray(self._numbers)[np.asarray(self._starts)[:-1] + ELAPSED]
        path_sets = np.asarray(self._path_sets)
        simulated = path_sets != _BY_INDUCTION
        members = np.flatnonzero(simulated).tolist()
        members.sort(key=lambda row: (self._path_sets[row], self.ids[row]))
        most = _MOST_SIMULATED_ROWS
        if self._on_scenarios:
            # The order mixes the products, so that the pieces' errors move together.
            path_sets, most = 0 * path_sets, min(self.rows_per_chunk, _MOST_ROWS_ON_SCENARIOS)
        for path_set, alike in groupby(members, path_sets.tolist().__getitem__):
            its_rows = list(alike)
            for rows in np.array_split(its_rows, math.ceil(len(its_rows) / most)):
                used, of = np.unique(products[rows], return_inverse=True)
                yield {
                    "products": [texts[index] for index in used],
                    "of": of.tolist(),
                    "block": path_set,
                    "rows": rows.tolist(),
                    "amounts": self._numbers_of(rows),
                }

        years = np.floor(np.nan_to_num(elapsed) + ON_DATE_YEARS)
        order = np.lexsort((years, products))
        order = order[~simulated[order]]
        changes = (np.diff(products[order]) != 0) | (np.diff(years[order]) != 0)
        for group in np.split(order, np.flatnonzero(changes) + 1):
            for first in range(0, group.size, ROWS_PER_CHUNK):
                rows = group[first : first + ROWS_PER_CHUNK]
                yield {
                    "product": texts[products[rows[0]]],
                    "split": group.size > ROWS_PER_CHUNK,
                    "rows": rows.tolist(),
                    "amounts": self._numbers_of(rows),
                }


def plan(book: Book, tables: Tables, outputs: Sequence[str] = ()) -> Plan:
    """Refuse what would fail every row, and group the policies into pieces.

    Another kind of job gives its own `outputs`.
    """
    options, policies = book.options, Policies(book.options)
    settings = checked_settings(options, tables)
    if book.table and book.table.refusals:
        raise book.table.refusals[0]
    rows = _Rows(book, policies)
    if not rows.ids and book.statuses.left_out:
        raise invalid("in_force_statuses", f"No policy is in force. {book.statuses.warnings()[0]}")
    if not rows.ids:
        raise invalid("file" if book.table else "policies", "Holds no policies. Add at least one.")
    outputs = list(outputs or dict.fromkeys(options.outputs))
    settings |= {"outputs": outputs, "numbers": NUMBERS}

    repeated = [name for name, count in Counter(rows.ids).items() if count > 1 and name]
    warnings = [*file_warnings(book), *policies.warnings()]
    if repeated:
        warnings.append(
            f"{len(repeated):,} ids are repeated. Every row is valued, and counts in the totals."
        )
    summary = {
        "ignored_columns": book.table.ignored_columns if book.table else [],
        "left_out": dict(book.statuses.left_out),
        "repeated_ids": repeated[:_MOST_REPEATS_LISTED],
        "assumptions": assumptions(book),
    }
    named = (json.loads(product) for product in rows.products if '"name"' in product)
    columns = {
        "labels": ["id"],
        "outputs": outputs,
        "stressed": columns_of(outputs, [each.name for each in options.stresses])[len(outputs) :],
        "extras": ["account_value", "standard_error"],
        "passed": book.table.passed_headings if book.table else [],
        "place": book.place,
        "summary": summary,
        "warnings": warnings,
    }
    if twice := RowFormat(columns).repeated_headings:
        raise invalid(
            f"columns.{PASS_THROUGH}", f"The result has a column {shown(twice[0])}. Leave it out."
        )
    labels = zip(rows.ids, rows.lines, rows.codes, rows.passed, strict=True)
    return Plan(
        "portfolio",
        settings,
        frozenset(name for terms in (settings, *named) for name in names_in(terms)),
        chunks=list(chunked(rows.pieces(), rows.rows_per_chunk)),
        rows=len(rows.ids),
        columns=columns,
        labels=list(paged((*label, *passed) for *label, passed in labels)),
    )
