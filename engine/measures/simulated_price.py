"""The method `simulation`: a static holder's figures from Sobol points and control variates.

The same Sobol points are shifted at random several times. Each shift gives an independent estimate,
and their spread gives the standard error. Blocks of paths are added until that is small enough.
On a user's scenarios, the figures are the plain means.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.case import Case
from engine.errors import OutOfTimeError, require_finite
from engine.market.model import Market
from engine.means import RunningMeans
from engine.measures.controls import ControlledMeans, HedgingSurprises
from engine.numerics import Accuracy, Numerics, Resources
from engine.products.results import FIGURES
from engine.projection.collectors import DateCollector, PresentValues, figures_of
from engine.projection.kernel import Extras
from engine.projection.loop import project
from engine.projection.points import ModelPoints, Move, point_of
from engine.scenarios.blocks import ScenarioBlock
from engine.scenarios.budget import (
    accuracy_warnings,
    admit_paths,
    admit_scenarios,
    scenario_warnings,
    tail_warnings,
)
from engine.scenarios.risk_neutral import SobolSet
from engine.scenarios.sets import Scenarios
from engine.transitions.models import paths_for

_TOLERANCE = Accuracy.FAST.tolerance
_SHIFTS = SobolSet.SHIFTS
_PATHS_PER_BLOCK = _SHIFTS * SobolSet.POINTS_PER_BLOCK
_STANDARD_ERRORS = 3
# Measured on one core of an ordinary server: what the controls and Sobol points add to a date.
_SECONDS_PER_DATE = 4e-8


class Simulated(NamedTuple):
    """The `FIGURES` of one policy and their errors, in the product's unit."""

    figures: Floats
    errors: Floats
    paths: int
    warnings: tuple[str, ...]


def admit(case: Case, market: Market, numerics: Numerics, resources: Resources) -> int:
    """Refuse paths that are over the budget, and return the most that will be drawn."""
    timeline, cohorts = case.annuity.timeline, len(case.policyholder.income_start or ()) + 1
    if case.scenarios:
        case.scenarios.warnings_until(timeline.horizon)
        admit_scenarios(case.scenarios, resources, timeline.horizon)
        return len(case.scenarios)
    per_path = paths_for(market, timeline).seconds_per_path
    per_path += _SECONDS_PER_DATE * len(timeline) * cohorts
    if numerics.paths is not None:
        admit_paths("numerics.paths", resources, numerics.paths, per_path)
        return numerics.paths
    blocks = min(resources.seconds / per_path, limits.PATHS.high) / _PATHS_PER_BLOCK
    if blocks < 1:
        admit_paths("numerics.paths", resources, _PATHS_PER_BLOCK, per_path)
    return int(blocks) * _PATHS_PER_BLOCK


def simulated_figures(
    case: Case, numerics: Numerics, resources: Resources, moved: tuple[Market, Move] | None = None
) -> Simulated:
    """A case's figures, or those with its market and its account `moved`, on the same numbers."""
    timeline, (market, move) = case.annuity.timeline, moved or (case.market, Move())
    point = move.applied(point_of(case), slice(1))
    most = admit(case, market, numerics, resources)
    if case.scenarios:
        return figures_on_scenarios(point, case.scenarios.in_market(market), numerics, resources)
    bonds = np.exp(market.log_discount(timeline.times))
    # Slopes fitted on the very paths that they correct would bias the result. So each half of the
    # shifts is corrected with the slopes of the other.
    halves = [ControlledMeans(len(FIGURES), HedgingSurprises.COUNT) for _ in range(2)]
    sums, paths = np.zeros((len(FIGURES) + HedgingSurprises.COUNT, _SHIFTS)), 0
    for block in SobolSet(market, timeline, most, int(numerics.seed or 0)).blocks():
        samples = _samples(point, block, bonds)
        for half, its_samples in zip(halves, np.hsplit(samples, 2), strict=True):
            half.add(its_samples)
        sums += samples.reshape(len(sums), _SHIFTS, -1).sum(axis=2)
        paths += block.count
        means = np.hsplit(sums * _SHIFTS / paths, 2)
        estimates = np.hstack([halves[1].controlled(means[0]), halves[0].controlled(means[1])])
        errors = _STANDARD_ERRORS * estimates.std(axis=1, ddof=1) / math.sqrt(_SHIFTS)
        is_enough = numerics.paths is None and errors.max() < _TOLERANCE
        try:
            resources.report(paths, paths if is_enough else max(most, paths))
        except OutOfTimeError:
            if numerics.paths is not None:
                raise
            break
        if is_enough:
            break

    warnings = [*tail_warnings(market, timeline.horizon), *accuracy_warnings(numerics)]
    if numerics.paths is None and errors.max() >= _TOLERANCE:
        warnings.append(
            f"After {paths:,} paths, the most that the limits allow, the estimated error is "
            f"{100 * errors.max():.2g} per 100 of {case.annuity.unit_name}, over the "
            f"{100 * _TOLERANCE:g} that a simulation aims at. A job may take longer than a quote."
        )
    return Simulated(estimates.mean(axis=1), errors, paths, tuple(warnings))


def figures_on_scenarios(
    point: ModelPoints,
    scenarios: Scenarios,
    numerics: Numerics,
    resources: Resources,
    also: Sequence[DateCollector] = (),
) -> Simulated:
    """The plain means of one policy's figures."""
    means, present_values = RunningMeans(), PresentValues()
    for block in scenarios.blocks(point.dates.times.max(), np.float64, numerics.seed):
        project(point, block, [present_values, *also], extras=Extras(received=True))
        by_cohort = figures_of(point.opening[:, 0], present_values.sums)
        means.add(require_finite(np.tensordot(point.shares, by_cohort, 1)))
        resources.report(means.count, len(scenarios))
    errors = _STANDARD_ERRORS * means.standard_errors
    return Simulated(means.means, errors, len(scenarios), scenario_warnings(scenarios, numerics))


def _samples(point: ModelPoints, block: ScenarioBlock, bonds: Floats) -> Floats:
    """[figure and then control, path]"""
    present_values, controls = PresentValues(), HedgingSurprises(bonds)
    with np.errstate(all="ignore"):
        project(point, block, [present_values, controls])
        by_cohort = figures_of(point.opening[:, 0], present_values.sums)
    return np.vstack([np.tensordot(point.shares, by_cohort, 1), controls.sums])
