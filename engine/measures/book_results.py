"""What both ways of valuing a book share: its checks under each stress, and its results."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import BookPolicy
from engine.errors import InputError
from engine.induction import solver_for
from engine.market.model import Market
from engine.measures.book import check_outputs
from engine.measures.mrb import check_ratio, simulating_for_mrb
from engine.measures.outputs import RATIO, check_scenarios, output_named, wants_mrb
from engine.measures.price import is_simulated
from engine.measures.stress import NO_STRESS, Stress
from engine.method import choose_method
from engine.numerics import Method, Numerics
from engine.plausibility import input_warnings, largest_zero_rates
from engine.projection.points import ModelPoints, lay_out
from engine.scenarios.budget import tail_warnings
from engine.scenarios.sets import Scenarios

YEARLY_FLOWS = ("withdrawal_claims", "death_claims", "rider_fees", "in_force")

_SIMULATION = Numerics(method=Method.SIMULATION)


@dataclass
class ValuedPolicies:
    """Arrays are [policy, column], with the columns of `columns_of`."""

    figures: Floats
    in_totals: Floats
    """What a figure is multiplied by in the totals: the weight, and for a delta the account too.

    For a gamma it is the account's square, and the fee ratio has no total.
    """
    errors: dict[int, str] = field(default_factory=dict)
    """Why some policies have no figures."""
    warnings: dict[int, Sequence[str]] = field(default_factory=dict)
    standard_errors: Floats | None = None
    total_variances: Floats | None = None
    """By column: the sampling variance of these policies' total."""
    cash_flows: Floats | None = None
    """[year, flow]: expected claims, fees, and policies in force after the year's last date."""
    yearly_flows: dict[tuple[str, str], Floats] = field(default_factory=dict)
    """By the names of the stress and the product: [year, one of `YEARLY_FLOWS`]."""


class StressedBook(NamedTuple):
    """A book under one stress, or under none."""

    stress: Stress
    market: Market
    policies: Sequence[BookPolicy]
    batches: list[ModelPoints]
    """Those of the policies that are valid under every stress."""

    @property
    def years(self) -> float:
        """The time of the last date of any of them."""
        return max(float(points.dates.times.max()) for points in self.batches)


def prepare(
    policies: Sequence[BookPolicy],
    market: Market,
    outputs: Sequence[str],
    stresses: Sequence[Stress],
    *,
    simulated: bool = False,
    scenarios: Scenarios | None = None,
) -> tuple[ValuedPolicies, list[StressedBook]]:
    """Results with the inputs' errors and warnings, and the book under none and each stress."""
    check_scenarios(scenarios, outputs, stresses)
    every, world = [NO_STRESS, *stresses], scenarios or market
    weights = np.array([policy.weight for policy in policies])[:, None, None]
    stressed_policies = [stress.policies(policies, world.index_names) for stress in every]
    accounts = np.array(
        [[row.amounts.account_value for row in rows] for rows in stressed_policies]
    ).T
    powers = [output_named(name).account_power for name in outputs]
    in_totals = weights * accounts[:, :, None] ** powers * [name != RATIO for name in outputs]
    in_totals = in_totals.reshape(len(policies), len(every) * len(outputs))
    result, books = ValuedPolicies(np.zeros(in_totals.shape), in_totals), []
    for stress, moved in zip(every, stressed_policies, strict=True):
        stressed = stress.market(market)
        batches, errors = lay_out(moved, world.dividend_yield)
        for points in batches:
            rates = _zero_rates(points, stressed, errors)
            add_warnings(result, stress, _input_warnings(points, moved, stressed, rates, simulated))
            if scenarios:
                add_warnings(result, stress, _horizon_warnings(points, scenarios, errors))
        for row, error in errors.items():
            result.errors.setdefault(row, f"{stress.label}{error}")
        books.append(StressedBook(stress, stressed, moved, batches))
    needs_ratio = wants_mrb(outputs)
    for row, policy in enumerate(policies if simulated else ()):
        try:
            if needs_ratio:
                check_ratio(policy)
            choose_method(policy, market, _SIMULATION, on_scenarios=bool(scenarios))
        except InputError as error:
            result.errors.setdefault(row, str(error))
    return result, [without_rows(book, result.errors) for book in books]


def without_rows(book: StressedBook, rows: Iterable[int]) -> StressedBook:
    """The book without some of its policies' model points."""
    if not (dropped := list(rows)):
        return book
    kept = (each.select(np.flatnonzero(~np.isin(each.rows, dropped))) for each in book.batches)
    return book._replace(batches=[points for points in kept if len(points)])


def add_warnings(
    result: ValuedPolicies, stress: Stress, by_row: Iterable[tuple[int, Sequence[str]]]
) -> None:
    """A warning that a row did not have without the stress names the stress."""
    for row, warnings in by_row:
        known = result.warnings.get(row, ())
        new = [f"{stress.label}{text}" for text in warnings if text not in known]
        result.warnings[row] = (*known, *new)


def _zero_rates(points: ModelPoints, market: Market, errors: dict[int, InputError]) -> Floats:
    """Each point's largest zero rate. One whose dates the curve does not reach gets an error."""
    times = points.dates.times
    try:
        return largest_zero_rates(times, market.log_discount(times.ravel()).reshape(times.shape))
    except InputError as error:
        if len(points) == 1:
            errors[int(points.rows[0])] = error
            return np.zeros(1)
    halves = np.array_split(np.arange(len(points)), 2)
    return np.concatenate([_zero_rates(points.select(half), market, errors) for half in halves])


def _horizon_warnings(
    points: ModelPoints, scenarios: Scenarios, errors: dict[int, InputError]
) -> Iterable[tuple[int, Sequence[str]]]:
    """A point that outlasts the scenarios gets a warning, or an error."""
    horizons = points.dates.times[:, -1]
    for point in np.flatnonzero(horizons > scenarios.years):
        row = int(points.rows[point])
        try:
            yield row, scenarios.warnings_until(float(horizons[point]))
        except InputError as error:
            errors[row] = error


def _input_warnings(
    points: ModelPoints,
    policies: Sequence[BookPolicy],
    market: Market,
    rates: Floats,
    simulated: bool,
) -> Iterable[tuple[int, Sequence[str]]]:
    # Rounded to what a warning shows or needs, most rows share their warnings' inputs.
    tails = cache(lambda years: tail_warnings(market, years) if simulated else [])

    @cache
    def inputs(shared: int, locked: float | None, rate: float, left: int, passed: int) -> list[str]:
        found = input_warnings(*points.shared[shared], locked, market, rate, left, passed)
        return found + tails(left)

    dates = points.dates
    years = np.ceil(dates.times[:, -1]).astype(np.int64), dates.passed // dates.per_year
    columns = points.rows, points.shared_of, rates.round(4), *years
    for row, shared, *others in zip(*(column.tolist() for column in columns), strict=True):
        yield row, inputs(shared, policies[row].locked_rate, *others)


def check_policy(
    policy: BookPolicy,
    market: Market,
    numerics: Numerics,
    outputs: Sequence[str],
    stresses: Sequence[Stress],
    scenarios: Scenarios | None = None,
) -> str | None:
    """Why a policy would not be valued, as far as that shows before the work starts."""
    result, _ = prepare(
        [policy], market, outputs, stresses, simulated=wants_mrb(outputs), scenarios=scenarios
    )
    if result.errors:
        return result.errors[0]
    case = policy.case(market, scenarios)
    numerics = simulating_for_mrb(policy, numerics) if wants_mrb(outputs) else numerics
    check_outputs(case, numerics, outputs)
    if not is_simulated(case, numerics):
        solver_for(case.product, case.account_market, numerics)
    return None
