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
from engine.measures.book_results import (
    YEARLY_FLOWS,
    StressedBook,
    ValuedPolicies,
    add_warnings,
    prepare,
)
from engine.measures.mrb import (
    MRB_FIGURES,
    NOT_RISK_NEUTRAL,
    OwnCredit,
    mrb_figures,
    ratio_at_issue,
    spreads_of,
)
from engine.measures.outputs import RATIO, output_warnings, outputs_of, wants_mrb
from engine.measures.sensitivities import SimulatedSensitivities, Simulator
from engine.measures.stress import Stress
from engine.numerics import Numerics, Resources
from engine.products.results import FIGURES
from engine.projection.collectors import (
    PresentValues,
    SumCollector,
    YearlyFlows,
    figures_of,
    padded_sum,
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
from engine.timeline import ON_DATE_YEARS

BOOK_PATHS = 1000

# Paths come in multiples of twice this, so an antithetic pair always falls in one sample.
_SAMPLES = 100
# A smaller move of the market would be lost in the rounding of single precision.
_LEAST_BUMP = 5e-4
# Rho's bump is sized for the longest policy there can be, and so is the same in every book.
_LONGEST = np.arange(1.0, limits.RIDER_YEARS.high + 1)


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
    own_credit: OwnCredit = OwnCredit(),
) -> ValuedPolicies:
    """Value policies on some scenarios, or on the paths that `numerics.seed` and `block` give."""
    credit = own_credit if wants_mrb(outputs) else None
    if credit:
        inputs: dict[str, Any] = {"block": block, "scenarios": scenarios, "own_credit": credit}
        policies = _with_ratios(
            policies,
            partial(
                simulate_block, market=market, numerics=numerics, resources=resources, **inputs
            ),
        )
    result, books = prepare(
        policies, market, outputs, stresses, simulated=True, scenarios=scenarios
    )
    if not books[0].batches:
        return result
    if scenarios:
        parts, count = _of_scenarios(books, scenarios, numerics, resources), len(scenarios)
        remarks = scenario_warnings(scenarios, numerics)
        remarks += (NOT_RISK_NEUTRAL,) if credit and not scenarios.is_risk_neutral else ()
    else:
        count = 2 * _SAMPLES * math.ceil((numerics.paths or BOOK_PATHS) / (2 * _SAMPLES))
        parts = [_of_market(books, count, (int(numerics.seed or 0), *block), resources)]
        remarks = tuple(accuracy_warnings(numerics))

    rows, flows = _policies(books[0])[0], [YearlyFlows() for _ in books]
    by_column = [(RunningMeans(), RunningMeans()) for _ in range(result.figures.shape[1])]
    for paths in parts:
        for number, book in enumerate(books):
            with np.errstate(all="ignore"):
                found = _outputs(book, paths, resources, outputs, credit, flows[number])
            for column, samples in enumerate(found, number * len(outputs)):
                by_column[column][0].add(samples)
                by_column[column][1].add(result.in_totals[rows, column] @ samples)
    result.standard_errors = np.zeros_like(result.figures)
    for column, (by_policy, _) in enumerate(by_column):
        result.figures[rows, column] = by_policy.means
        if outputs[column % len(outputs)] == RATIO:
            # A mean of equal numbers may round past 1, and could then not be given back.
            result.figures[rows, column] = [policies[row].attributed_fee_ratio for row in rows]
        result.standard_errors[rows, column] = by_policy.standard_errors
    result.total_variances = np.array([total.standard_errors**2 for _, total in by_column])
    for book in books:
        warnings = (
            (row, [*remarks, *output_warnings(policies[row].contract, account, outputs)])
            for row, account in zip(rows.tolist(), _policies(book)[1][:, 0].tolist(), strict=True)
        )
        add_warnings(result, book.stress, warnings)
    _add_flows(result, books, flows, count)
    return result


def _with_ratios(
    policies: Sequence[BookPolicy], value: Callable[..., ValuedPolicies]
) -> list[BookPolicy]:
    """A new policy's fee ratio is found first, on the same paths. No stress then moves it."""
    found = list(policies)
    rows = [
        row
        for row, policy in enumerate(policies)
        if policy.attributed_fee_ratio is None and policy.years_elapsed <= ON_DATE_YEARS
    ]
    if rows:
        with_all_fees = [policies[row]._replace(attributed_fee_ratio=1.0) for row in rows]
        valued = value(with_all_fees, outputs=["mrb", "attributed_fees"])
        for row, (benefit, fees) in zip(rows, valued.figures.tolist(), strict=True):
            ratio = ratio_at_issue(max(benefit + fees, 0.0), fees)
            found[row] = policies[row]._replace(attributed_fee_ratio=ratio)
    return found


def _add_flows(
    result: ValuedPolicies, books: Sequence[StressedBook], flows: Sequence[YearlyFlows], paths: int
) -> None:
    total, kept = np.zeros((0, len(YEARLY_FLOWS))), list(map(SUMMED.index, YEARLY_FLOWS))
    for book, collector in zip(books, flows, strict=True):
        for code, sums in collector.sums.items():
            result.yearly_flows[book.stress.name, code] = require_finite(sums[:, kept]) / paths
    for code in flows[0].sums:
        total = padded_sum(total, result.yearly_flows["", code])
    result.cash_flows = np.column_stack([total[:, :2].sum(axis=1), total[:, 2:]])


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
    credit: OwnCredit | None,
    flows: YearlyFlows,
) -> list[Floats]:
    """Each output as [policy, sample], in the order of `_policies`."""
    rows, opening, units = _policies(book)
    run = partial(_figures, book, rows, paths, resources, credit)
    figures = run(book.market, Move(), [flows])

    def moved(market: Market, move: Move) -> Floats:
        same = move.accounts is None or np.array_equal(move.accounts, opening[:, 0])
        return (
            figures
            if market is book.market and same and not move.of_index
            else run(market, move, [])
        )

    simulator = Simulator(moved, opening, _LEAST_BUMP)
    moves = SimulatedSensitivities(book.market, _LONGEST, figures, simulator)
    return outputs_of(figures, moves, units[:, None, None], (*FIGURES, *MRB_FIGURES), outputs)


def _figures(
    book: StressedBook,
    rows: Integers,
    paths: _Paths,
    resources: Resources,
    credit: OwnCredit | None,
    market: Market,
    move: Move,
    also: Sequence[SumCollector],
) -> Floats:
    """[policy, figure, sample] in each policy's unit. With a `credit`, `MRB_FIGURES` follow."""
    places = [np.searchsorted(rows, points.rows) for points in book.batches]
    batches = list(map(move.applied, book.batches, places))
    spreads = [spreads_of(points, book.policies, credit) if credit else [] for points in batches]
    sums: list[Any] = [0.0] * len(batches)
    done = 0
    for block in paths.blocks(market):
        for batch, points in enumerate(batches):
            resources.report(batch, len(batches))
            collectors = [PresentValues(), *map(PresentValues, spreads[batch])]
            project(points, block, [*collectors, *also], extras=paths.extras)
            by_sample = (
                each.sums.reshape(*each.sums.shape[:2], -1, paths.samples) for each in collectors
            )
            sums[batch] += np.array([each.sum(axis=2, dtype=np.float64) for each in by_sample])
        done += block.count
    figures = np.zeros((rows.size, len(FIGURES) + len(MRB_FIGURES) * bool(credit), paths.samples))
    for points, policies, its_sums in zip(batches, places, sums, strict=True):
        means = its_sums * (paths.samples / done)
        by_point = figures_of(points.opening[:, 0], means[0])
        if credit:
            by_point = np.hstack([by_point, mrb_figures(points, book.policies, credit, means)])
        firsts = np.flatnonzero(np.diff(policies, prepend=-1))
        figures[policies[firsts]] = np.add.reduceat(by_point * points.shares[:, None, None], firsts)
    return require_finite(figures)
