"""Policies of one product, valued by induction with as few solves as their accuracy allows.

Policies with the same next date differ in their amounts, which one solve serves, and in the time to
that date. A policy's figures are smooth in the square root of that time. So every policy is valued
at a few Chebyshev points in it, and its own figures are interpolated. Its last two Chebyshev
coefficients estimate the error of that. While some policies' errors are too large the points are
doubled, or those policies are solved at their own times if that takes fewer solves.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from engine.analytics.book import BOOK_OUTPUTS, value_book
from engine.analytics.book_policies import BookPolicy, Resolved, ValuedPolicies, prepare
from engine.analytics.stress import Stress
from engine.arrays import Floats
from engine.errors import InputError
from engine.market.model import Market
from engine.numerics import Numerics, Resources

_DEGREES = (4, 8, 16, 32)
# The interpolation's share of the accuracy's tolerance. A Greek, which has no promise, is held to
# that much in the move that a 1% change in the account, the rates or the volatility would bring.
_SHARE, _GREEK_MOVE = 0.5, 0.01

_Valuer = Callable[[float, Sequence[int]], Floats]
"""From a time since issue and some policies, to their outputs as [policy, output]."""


class _Grids:
    """A `GridCache` for one call, so that a stress of the accounts alone needs no new solve."""

    def __init__(self) -> None:
        self._grids: dict[str, list[Floats]] = {}

    @contextmanager
    def entry(self, key: str) -> Iterator[list[Floats]]:
        yield self._grids.setdefault(key, [])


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
    result, cases = prepare(policies, market, outputs, stresses)
    by_next_date = defaultdict(list)
    for index, own in cases[0][1].items():
        by_next_date[own.product.timeline.dates_passed].append(index)
    warnings: defaultdict[int, dict[str, None]] = defaultdict(dict)
    for members in by_next_date.values():
        shares_grids = resources.cache is None and any(own.account for own in stresses)
        means = numerics, replace(resources, cache=_Grids()) if shares_grids else resources
        try:
            found = [
                _interpolated(
                    {index: resolved[index] for index in members},
                    partial(_value_at, resolved, stressed, *means, outputs, warnings),
                    numerics,
                    outputs,
                )
                for stressed, resolved in cases
            ]
            result.figures[members] = np.hstack(found)
        except InputError as error:
            result.errors |= dict.fromkeys(members, str(error))
    result.warnings = {index: tuple(texts) for index, texts in warnings.items()}
    return result


def _value_at(
    resolved: dict[int, Resolved],
    market: Market,
    numerics: Numerics,
    resources: Resources,
    outputs: Sequence[str],
    warnings: defaultdict[int, dict[str, None]],
    years_elapsed: float,
    members: Sequence[int],
) -> Floats:
    case = resolved[members[0]].policy._replace(years_elapsed=years_elapsed).case(market)
    premiums, accounts, bases, roll_ups, deaths, balances = np.array(
        [resolved[index].policy.amounts for index in members], dtype=np.float64
    ).T
    book = value_book(
        case,
        numerics,
        resources,
        premiums=premiums,
        account_values=accounts,
        benefit_bases=bases,
        roll_up_bases=roll_ups,
        death_benefit_bases=deaths,
        remaining_balances=balances,
        outputs=outputs,
    )
    for index, own in zip(members, book.warnings, strict=True):
        for text in own:
            # The same warning from another time differs only in its numbers.
            if not any(text[:20] == known[:20] for known in warnings[index]):
                warnings[index][text] = None
    return np.stack([book.outputs[name] for name in outputs], axis=1)


def _interpolated(
    policies: dict[int, Resolved], value_at: _Valuer, numerics: Numerics, outputs: Sequence[str]
) -> Floats:
    members, resolved = np.array(list(policies)), list(policies.values())
    elapsed = np.array([own.policy.years_elapsed for own in resolved])
    roots = np.sqrt([own.product.timeline.times[0] for own in resolved])
    timeline = resolved[0].product.timeline
    next_date = timeline.numbers[0] * timeline.period
    middle, half = (roots.max() + roots.min()) / 2, (roots.max() - roots.min()) / 2
    greeks, units = [BOOK_OUTPUTS[name][1] for name in outputs], [own.unit for own in resolved]
    sizes = np.where([own == "delta" for own in greeks], 1.0, np.array(units)[:, None])
    allowed = (
        _SHARE * numerics.accuracy.tolerance * sizes / [_GREEK_MOVE if own else 1 for own in greeks]
    )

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
                at_points[point][open_rows] = value_at(years, members[open_rows].tolist())
        values = np.stack([at_points[point][open_rows] for point in points.tolist()])
        terms = np.tensordot(np.linalg.inv(chebyshev.chebvander(points, degree)), values, 1)
        own_points = (roots[open_rows, None] - middle) / half
        figures[open_rows] = chebyshev.chebval(own_points, terms, tensor=False)
        open_rows = open_rows[(np.abs(terms[-2:]).sum(axis=0) > allowed[open_rows]).any(axis=1)]
    for root in np.unique(roots[open_rows]):
        rows = open_rows[roots[open_rows] == root]
        figures[rows] = value_at(float(elapsed[rows[0]]), members[rows].tolist())
    return figures
