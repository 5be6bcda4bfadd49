"""Static holders of a book, simulated on one set of paths.

A book's policies are spread over many such sets, so that the error of its total falls as it grows.
On one set, every stress and every Greek reuses the same random numbers.

Each figure is kept as the means of 100 independent samples of paths. Their spread gives a policy's
standard error, and the spread of their sums over the policies gives that of the total.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from engine import limits
from engine.arrays import Floats, Integers
from engine.case import BookPolicy
from engine.errors import InputError, require_finite
from engine.market.model import Market
from engine.measures.book import output_warnings, outputs_of
from engine.measures.book_results import (
    StressedBook,
    ValuedPolicies,
    add_warnings,
    prepare,
    without_rows,
)
from engine.measures.sensitivities import SimulatedSensitivities, Simulator
from engine.measures.stress import Stress
from engine.method import choose_method
from engine.numerics import Method, Numerics, Resources
from engine.products.results import PARTS
from engine.projection.collectors import (
    FIGURES,
    PresentValues,
    SumCollector,
    YearlyFlows,
    risk_neutral_figures,
)
from engine.projection.kernel import SUMMED
from engine.projection.loop import project
from engine.projection.points import Move
from engine.scenarios.budget import accuracy_warnings, admit_paths
from engine.scenarios.monthly import MonthlySet, months_needed
from engine.threads import one_thread

BOOK_PATHS = 1000

# Paths come in multiples of twice this, so an antithetic pair always falls in one sample.
_SAMPLES = 100
# A smaller move of the market would be lost in the rounding of single precision.
_LEAST_BUMP = 5e-4
# Rho's bump is sized for the longest policy there can be, and so is the same in every book.
_LONGEST = np.array([limits.RIDER_YEARS.high])
# Measured on one core of an ordinary server: one month of one path.
_SECONDS_PER_MONTH = 1e-7
_SIMULATION = Numerics(method=Method.SIMULATION)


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
) -> ValuedPolicies:
    """Value policies on the set of paths that `numerics.seed` and `block` give."""
    result, books = prepare(policies, market, outputs, stresses, simulated=True)
    for row, policy in enumerate(policies):
        try:
            choose_method(policy, market, _SIMULATION)
        except InputError as error:
            result.errors.setdefault(row, str(error))
    books = [without_rows(book, result.errors) for book in books]
    if not books[0].batches:
        return result
    paths = 2 * _SAMPLES * math.ceil((numerics.paths or BOOK_PATHS) / (2 * _SAMPLES))
    months = max(months_needed(points.dates.times) for book in books for points in book.batches)
    admit_paths(
        "numerics.paths", resources, paths, months * _SECONDS_PER_MONTH * len(market.index_names)
    )
    scenarios = MonthlySet(market, months, paths, (int(numerics.seed or 0), *block))

    result.standard_errors = np.zeros_like(result.figures)
    result.total_variances, flows = np.zeros(result.figures.shape[1]), YearlyFlows()
    for number, book in enumerate(books):
        rows, opening, _ = _policies(book)
        with np.errstate(all="ignore"):
            found = _outputs(book, scenarios, resources, outputs, [] if number else [flows])
        for column, samples in enumerate(found, number * len(outputs)):
            totals = result.in_totals[rows, column] @ samples
            result.figures[rows, column] = samples.mean(axis=1)
            result.standard_errors[rows, column] = samples.std(axis=1, ddof=1) / math.sqrt(_SAMPLES)
            result.total_variances[column] = totals.var(ddof=1) / _SAMPLES
        warnings = (
            (row, accuracy_warnings(numerics) + output_warnings(policies[row][0], account, outputs))
            for row, account in zip(rows.tolist(), opening[:, 0].tolist(), strict=True)
        )
        add_warnings(result, book.stress, warnings)
    yearly = dict(zip(SUMMED, require_finite(flows.sums).T / paths, strict=True))
    claims = yearly["withdrawal_claims"] + yearly["death_claims"]
    result.cash_flows = np.column_stack([claims, yearly["rider_fees"], yearly["in_force"]])
    return result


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
    scenarios: MonthlySet,
    resources: Resources,
    outputs: Sequence[str],
    also: Sequence[SumCollector],
) -> list[Floats]:
    """Each output as [policy, sample], in the order of `_policies`."""
    rows, opening, units = _policies(book)
    run = partial(_figures, book, rows, scenarios, resources)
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
    scenarios: MonthlySet,
    resources: Resources,
    market: Market,
    move: Move,
    also: Sequence[SumCollector],
) -> Floats:
    """[policy, figure, sample] in each policy's unit."""
    places = [np.searchsorted(rows, points.rows) for points in book.batches]
    batches = list(map(move.applied, book.batches, places))
    present_values, done = PresentValues(), 0
    parts = [np.zeros((len(points), len(PARTS), _SAMPLES)) for points in batches]
    for block in replace(scenarios, market=market).blocks():
        for points, its_parts in zip(batches, parts, strict=True):
            resources.report(done, scenarios.paths)
            project(points, block, [present_values, *also])
            by_sample = present_values.parts.reshape(*its_parts.shape[:2], -1, _SAMPLES)
            its_parts += by_sample.sum(axis=2, dtype=np.float64)
        done += block.count
    figures = np.zeros((rows.size, len(FIGURES), _SAMPLES))
    for points, policies, its_parts in zip(batches, places, parts, strict=True):
        by_point = risk_neutral_figures(points.opening[:, 0], its_parts * (_SAMPLES / done))
        firsts = np.flatnonzero(np.diff(policies, prepend=-1))
        figures[policies[firsts]] = np.add.reduceat(by_point * points.shares[:, None, None], firsts)
    return require_finite(figures)
