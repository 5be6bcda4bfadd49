"""Static holders of a book, simulated on one set of a market's paths or on a user's scenarios.

A book's policies are spread over many such sets of paths, so that the error of its total falls as
it grows. On one set, every stress and every Greek reuses the same random numbers.

Each figure is found on independent samples: 100 groups of paths, or each of the user's scenarios.
Their spread gives a policy's standard error, and the spread of their sums over the policies gives
that of the total.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from engine import limits
from engine.arrays import Floats, Integers
from engine.case import BookPolicy
from engine.errors import require_finite
from engine.market.model import Market
from engine.means import RunningMeans
from engine.measures.book import output_warnings, outputs_of
from engine.measures.book_results import (
    StressedBook,
    ValuedPolicies,
    add_warnings,
    prepare,
)
from engine.measures.sensitivities import SimulatedSensitivities, Simulator
from engine.measures.stress import Stress
from engine.numerics import Numerics, Resources
from engine.projection.collectors import (
    FIGURES,
    PresentValues,
    SumCollector,
    YearlyFlows,
    figures_of,
)
from engine.projection.kernel import SUMMED, Extras
from engine.projection.loop import project
from engine.projection.points import Move
from engine.scenarios.blocks import ScenarioBlock
from engine.scenarios.budget import (
    SECONDS_PER_STEP,
    accuracy_warnings,
    admit_paths,
    admit_scenarios,
    scenario_warnings,
)
from engine.scenarios.monthly import MonthlySet, months_needed
from engine.scenarios.sets import BLOCK, Scenarios
from engine.threads import one_thread

BOOK_PATHS = 1000

# Paths come in multiples of twice this, so an antithetic pair always falls in one sample.
_SAMPLES = 100
# A smaller move of the market would be lost in the rounding of single precision.
_LEAST_BUMP = 5e-4
# Rho's bump is sized for the longest policy there can be, and so is the same in every book.
_LONGEST = np.array([limits.RIDER_YEARS.high])


class _Paths(NamedTuple):
    """Some of the paths. Path i belongs to sample i mod `samples`."""

    blocks: Callable[[Market], Iterable[ScenarioBlock]]
    """In any market."""
    samples: int
    extras: Extras | None = None


@one_thread
def simulate_block(
    policies: Sequence[BookPolicy],
    market: Market,
    numerics: Numerics,
    resources: Resources,
    *,
    outputs: Sequence[str],
    stresses: Sequence[Stress] = (),
    block: Sequence[int] = (0,),
    scenarios: Scenarios | None = None,
) -> ValuedPolicies:
    """Value policies on some scenarios, or on the paths that `numerics.seed` and `block` give."""
    result, books = prepare(
        policies, market, outputs, stresses, simulated=True, scenarios=scenarios
    )
    if not books[0].batches:
        return result
    if scenarios:
        parts, count = _of_scenarios(books, scenarios, numerics, resources), len(scenarios)
        remarks = scenario_warnings(scenarios, numerics)
    else:
        count = 2 * _SAMPLES * math.ceil((numerics.paths or BOOK_PATHS) / (2 * _SAMPLES))
        parts = [_of_market(books, count, (int(numerics.seed or 0), *block), resources)]
        remarks = tuple(accuracy_warnings(numerics))

    rows, flows = _policies(books[0])[0], YearlyFlows()
    by_column = [(RunningMeans(), RunningMeans()) for _ in range(result.figures.shape[1])]
    for paths in parts:
        for number, book in enumerate(books):
            with np.errstate(all="ignore"):
                found = _outputs(book, paths, resources, outputs, [] if number else [flows])
            for column, samples in enumerate(found, number * len(outputs)):
                by_column[column][0].add(samples)
                by_column[column][1].add(result.in_totals[rows, column] @ samples)
    result.standard_errors = np.zeros_like(result.figures)
    for column, (by_policy, _) in enumerate(by_column):
        result.figures[rows, column] = by_policy.means
        result.standard_errors[rows, column] = by_policy.standard_errors
    result.total_variances = np.array([total.standard_errors**2 for _, total in by_column])
    for book in books:
        warnings = (
            (row, [*remarks, *output_warnings(policies[row].contract, account, outputs)])
            for row, account in zip(rows.tolist(), _policies(book)[1][:, 0].tolist(), strict=True)
        )
        add_warnings(result, book.stress, warnings)
    yearly = dict(zip(SUMMED, require_finite(flows.sums).T / count, strict=True))
    claims = yearly["withdrawal_claims"] + yearly["death_claims"]
    result.cash_flows = np.column_stack([claims, yearly["rider_fees"], yearly["in_force"]])
    return result


def _of_market(
    books: Sequence[StressedBook], paths: int, seed: Sequence[int], resources: Resources
) -> _Paths:
    months = max(months_needed(points.dates.times) for book in books for points in book.batches)
    per_path = months * SECONDS_PER_STEP * len(books[0].market.index_names)
    admit_paths("numerics.paths", resources, paths, per_path)
    drawn = MonthlySet(books[0].market, months, paths, seed)
    return _Paths(lambda market: replace(drawn, market=market).blocks(), _SAMPLES)


def _of_scenarios(
    books: Sequence[StressedBook], scenarios: Scenarios, numerics: Numerics, resources: Resources
) -> list[_Paths]:
    """A block at a time, so that no figure is ever held for all the scenarios."""
    years = max(book.years for book in books)
    admit_scenarios(scenarios, resources, years)

    def block(number: int, market: Market) -> list[ScenarioBlock]:
        moved = scenarios.in_market(market)
        return [moved.block(number, years, scenarios.precision, numerics.seed)]

    return [
        _Paths(partial(block, number), min(BLOCK, len(scenarios) - first), Extras(received=True))
        for number, first in enumerate(range(0, len(scenarios), BLOCK))
    ]


def _policies(book: StressedBook) -> tuple[Integers, Floats, Floats]:
    """The rising rows of the policies that have points, their two amounts, and their units."""
    rows, opening, units = (
        np.concatenate(column)
        for column in zip(
            *((each.rows, each.opening[:, :2], each.units) for each in book.batches), strict=True
        )
    )
    rows, firsts = np.unique(rows, return_index=True)
    return rows, opening[firsts], units[firsts]


def _outputs(
    book: StressedBook,
    paths: _Paths,
    resources: Resources,
    outputs: Sequence[str],
    also: Sequence[SumCollector],
) -> list[Floats]:
    """Each output as [policy, sample], in the order of `_policies`."""
    rows, opening, units = _policies(book)
    run = partial(_figures, book, rows, paths, resources)
    figures = run(book.market, Move(), also)

    def moved(market: Market, move: Move) -> Floats:
        same = move.accounts is None or np.array_equal(move.accounts, opening[:, 0])
        return (
            figures
            if market is book.market and same and not move.of_index
            else run(market, move, [])
        )

    simulator = Simulator(moved, opening, _LEAST_BUMP)
    moves = SimulatedSensitivities(book.market, _LONGEST, figures, simulator)
    return outputs_of(figures, moves, units[:, None, None], FIGURES, outputs)


def _figures(
    book: StressedBook,
    rows: Integers,
    paths: _Paths,
    resources: Resources,
    market: Market,
    move: Move,
    also: Sequence[SumCollector],
) -> Floats:
    """[policy, figure, sample] in each policy's unit."""
    places = [np.searchsorted(rows, points.rows) for points in book.batches]
    batches = list(map(move.applied, book.batches, places))
    present_values, done = PresentValues(), 0
    sums: list[Any] = [0.0] * len(batches)
    for block in paths.blocks(market):
        for batch, points in enumerate(batches):
            resources.report(batch, len(batches))
            project(points, block, [present_values, *also], extras=paths.extras)
            found = present_values.sums
            by_sample = found.reshape(*found.shape[:2], -1, paths.samples)
            sums[batch] += by_sample.sum(axis=2, dtype=np.float64)
        done += block.count
    figures = np.zeros((rows.size, len(FIGURES), paths.samples))
    for points, policies, its_sums in zip(batches, places, sums, strict=True):
        by_point = figures_of(points.opening[:, 0], its_sums * (paths.samples / done))
        firsts = np.flatnonzero(np.diff(policies, prepend=-1))
        figures[policies[firsts]] = np.add.reduceat(by_point * points.shares[:, None, None], firsts)
    return require_finite(figures)
