"""Policies of one product, valued by induction with as few solves as their accuracy allows.

Policies with the same next date differ in their amounts, which one solve serves, and in the time to
that date. A policy's figures are smooth in the square root of that time. So every policy is valued
at a few Chebyshev points in it, and its own figures are interpolated. Its last two Chebyshev
coefficients estimate the error of that. While some policies' errors are too large the points are
doubled, or those policies are solved at their own times if that takes fewer solves.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from engine.arrays import Floats, Integers
from engine.case import BookPolicy
from engine.errors import InputError
from engine.market.model import Market
from engine.measures.book import ErrorReport, value_amounts
from engine.measures.book_results import StressedBook, ValuedPolicies, add_warnings, prepare
from engine.measures.outputs import output_named
from engine.measures.stress import Stress
from engine.numerics import Numerics, Resources
from engine.threads import one_thread

_DEGREES = (4, 8, 16, 32)
# The interpolation's share of the accuracy's tolerance. A Greek, which has no promise, is held to
# that much in the move that a 1% change in the account, the rates or the volatility would bring.
_SHARE, _GREEK_MOVE = 0.5, 0.01


class _Row(NamedTuple):
    """A valid policy."""

    place: int
    unit: float
    years_to_date: float


class _Grids:
    """A `GridCache` for one call, so that a stress of the accounts alone needs no new solve."""

    def __init__(self) -> None:
        self._grids: dict[str, list[Floats]] = {}

    @contextmanager
    def entry(self, key: str) -> Iterator[list[Floats]]:
        yield self._grids.setdefault(key, [])


@one_thread
def solve_group(
    policies: Sequence[BookPolicy],
    market: Market,
    numerics: Numerics,
    resources: Resources,
    *,
    outputs: Sequence[str],
    stresses: Sequence[Stress] = (),
) -> ValuedPolicies:
    """Value policies that differ only in their amounts and their time since issue."""
    result, books = prepare(policies, market, outputs, stresses)
    groups = [_by_next_date(book, policies) for book in books]
    for (number, held), members in groups[0].items():
        shares_grids = resources.cache is None and any(stress.account for stress in stresses)
        means = numerics, replace(resources, cache=_Grids()) if shares_grids else resources
        indices, found = [row.place for row in members], []
        try:
            for book, stressed_groups in zip(books, groups, strict=True):
                valuer = _Valuer(book, *means, outputs)
                found.append(_interpolated(stressed_groups[number, held], number, valuer))
                warnings = ((index, report.warnings) for index, report in valuer.reports.items())
                add_warnings(result, book.stress, warnings)
            result.figures[indices] = np.hstack(found)
        except InputError as error:
            result.errors |= dict.fromkeys(indices, str(error))
    return result


def _by_next_date(
    book: StressedBook, policies: Sequence[BookPolicy]
) -> dict[tuple[int, object], list[_Row]]:
    """The rows, by the number of their next date and by their allocation."""
    groups = defaultdict(list)
    for points in book.batches:
        columns = points.dates.passed, points.rows, points.units, points.dates.times[:, 0]
        for passed, *row in zip(*(column.tolist() for column in columns), strict=True):
            groups[passed + 1, policies[row[0]].allocation].append(_Row(*row))
    return {key: sorted(set(rows)) for key, rows in groups.items()}


@dataclass
class _Valuer:
    """Values some of a book's policies as if they all had one time since issue."""

    book: StressedBook
    numerics: Numerics
    resources: Resources
    outputs: Sequence[str]
    reports: dict[int, ErrorReport] = field(default_factory=dict)
    """By policy, the worst so far. Those from other times differ only in their numbers."""

    def at(self, years_elapsed: float, indices: Integers) -> Floats:
        """[policy, output]"""
        policies = [self.book.policies[index] for index in indices]
        case = policies[0]._replace(years_elapsed=years_elapsed).case(self.book.market)
        amounts = [policy.amounts for policy in policies]
        figures, reports = value_amounts(case, self.numerics, self.resources, amounts, self.outputs)
        for index, report in zip(indices.tolist(), reports, strict=True):
            both = report, self.reports.get(index, report)
            self.reports[index] = max(both, key=lambda each: (len(each.warnings), each))
        return figures


def _interpolated(rows: list[_Row], next_number: int, valuer: _Valuer) -> Floats:
    members, units, years_to_date = map(np.array, zip(*rows, strict=True))
    policies, roots = valuer.book.policies, np.sqrt(years_to_date)
    next_date = next_number * (1 / policies[members[0]].contract.dates_per_year)
    middle, half = (roots.max() + roots.min()) / 2, (roots.max() - roots.min()) / 2
    outputs = list(map(output_named, valuer.outputs))
    sizes = units[:, None] ** [1.0 - output.account_power for output in outputs]
    moves = [_GREEK_MOVE ** max(output.account_power, bool(output.greek)) for output in outputs]
    allowed = _SHARE * valuer.numerics.accuracy.tolerance * sizes / moves

    figures, open_rows = np.zeros(allowed.shape), np.arange(members.size)
    at_points: dict[float, Floats] = {}
    for degree in _DEGREES:
        if np.unique(roots[open_rows]).size <= max(degree + 1 - len(at_points), _DEGREES[0] + 1):
            break
        points = np.cos(np.pi * (np.arange(degree + 1) / degree))
        for point in points.tolist():
            if point not in at_points:
                years = max(next_date - (middle + half * point) ** 2, 0.0)
                at_points[point] = np.zeros(figures.shape)
                at_points[point][open_rows] = valuer.at(years, members[open_rows])
        values = np.stack([at_points[point][open_rows] for point in points.tolist()])
        terms = np.tensordot(np.linalg.inv(chebyshev.chebvander(points, degree)), values, 1)
        places = (roots[open_rows, None] - middle) / half
        figures[open_rows] = chebyshev.chebval(places, terms, tensor=False)
        open_rows = open_rows[(np.abs(terms[-2:]).sum(axis=0) > allowed[open_rows]).any(axis=1)]
    for root in np.unique(roots[open_rows]):
        alike = open_rows[roots[open_rows] == root]
        figures[alike] = valuer.at(policies[members[alike[0]]].years_elapsed, members[alike])
    return figures
