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
from engine.arrays import Floats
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
from engine.projection.collectors import (
    FIGURES,
    PresentValues,
    SumCollector,
    YearlyFlows,
    risk_neutral_figures,
)
from engine.projection.kernel import SUMMED
from engine.projection.loop import project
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
            choose_method(
                policy.contract, policy.holder.behaviour, policy.position, market, _SIMULATION
            )
        except InputError as error:
            result.errors.setdefault(row, str(error))
    books = [without_rows(book, result.errors) for book in books]
    if not books[0].batches:
        return result
    paths = 2 * _SAMPLES * math.ceil((numerics.paths or BOOK_PATHS) / (2 * _SAMPLES))
    months = max(months_needed(points.dates.times) for book in books for points in book.batches)
    admit_paths("numerics.paths", resources, paths, months * _SECONDS_PER_MONTH)
    scenarios = MonthlySet(market, months, paths, (int(numerics.seed or 0), *block))

    result.standard_errors = np.zeros_like(result.figures)
    result.total_variances, flows = np.zeros(result.figures.shape[1]), YearlyFlows()
    for number, book in enumerate(books):
        rows = np.concatenate([points.rows for points in book.batches])
        with np.errstate(all="ignore"):
            found = _outputs(book, scenarios, resources, outputs, [] if number else [flows])
        for column, samples in enumerate(found, number * len(outputs)):
            totals = result.in_totals[rows, column] @ samples
            result.figures[rows, column] = samples.mean(axis=1)
            result.standard_errors[rows, column] = samples.std(axis=1, ddof=1) / math.sqrt(_SAMPLES)
            result.total_variances[column] = totals.var(ddof=1) / _SAMPLES
        accounts = np.concatenate([points.opening[:, 0] for points in book.batches])
        warnings = (
            (row, accuracy_warnings(numerics) + output_warnings(policies[row][0], account, outputs))
            for row, account in zip(rows.tolist(), accounts.tolist(), strict=True)
        )
        add_warnings(result, book.stress, warnings)
    yearly = dict(zip(SUMMED, require_finite(flows.sums).T / paths, strict=True))
    claims = yearly["withdrawal_claims"] + yearly["death_claims"]
    result.cash_flows = np.column_stack([claims, yearly["rider_fees"], yearly["in_force"]])
    return result


def _outputs(
    book: StressedBook,
    scenarios: MonthlySet,
    resources: Resources,
    outputs: Sequence[str],
    also: Sequence[SumCollector],
) -> list[Floats]:
    """Each output as [policy, sample], with the policies in the order of their batches."""
    opening = np.concatenate([points.opening[:, :2] for points in book.batches])
    units = np.concatenate([points.units for points in book.batches])[:, None, None]
    run, accounts = partial(_figures, book, scenarios, resources), opening[:, 0]
    figures = run(book.market, accounts, also)

    def moved(market: Market, others: Floats) -> Floats:
        known = market is book.market and np.array_equal(others, accounts)
        return figures if known else run(market, others, [])

    simulator = Simulator(moved, opening, _LEAST_BUMP)
    moves = SimulatedSensitivities(book.market, _LONGEST, figures, simulator)
    return outputs_of(figures, moves, units, FIGURES, outputs)


def _figures(
    book: StressedBook,
    scenarios: MonthlySet,
    resources: Resources,
    market: Market,
    accounts: Floats,
    also: Sequence[SumCollector],
) -> Floats:
    """[policy, figure, sample] in each policy's unit."""
    ends = np.cumsum([len(points) for points in book.batches])[:-1]
    present_values, done = PresentValues(), 0
    parts = np.zeros((accounts.size, len(SUMMED) - 1, _SAMPLES))
    batches = list(zip(book.batches, np.split(accounts, ends), np.split(parts, ends), strict=True))
    for block in replace(scenarios, market=market).blocks():
        for points, its_accounts, its_parts in batches:
            resources.report(done, scenarios.paths)
            project(points.with_accounts(its_accounts), block, [present_values, *also])
            by_sample = present_values.parts.reshape(*its_parts.shape[:2], -1, _SAMPLES)
            its_parts += by_sample.sum(axis=2, dtype=np.float64)
        done += block.count
    return require_finite(risk_neutral_figures(accounts, parts * (_SAMPLES / scenarios.paths)))
