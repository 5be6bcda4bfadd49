"""The method `simulation`: a static holder's figures from Sobol points and control variates.

The same Sobol points are shifted at random several times. Each shift gives an independent estimate,
and their spread gives the standard error. Paths are added in rounds until that is small enough.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError, OutOfTimeError
from engine.market.model import Market
from engine.numerics import Accuracy, Numerics, Resources
from engine.products.annuity import Annuity, PolicyAmounts
from engine.products.results import NET_COST_WEIGHTS, VALUE_WEIGHTS, NetCostParts
from engine.simulation.budget import admit_paths, tail_warnings
from engine.simulation.controls import ControlledMeans, Controls
from engine.simulation.draws import SobolDraws, sobol_rounds
from engine.transitions.models import paths_for

FIGURES = ("value", "net_cost", *NetCostParts._fields)
TOLERANCE = Accuracy.FAST.tolerance
STATIC_ONLY = (
    'The method "simulation" follows only a static holder. Set the behaviour to "static", or leave '
    "the method out."
)

_SHIFTS, _POINTS_PER_ROUND = 32, 256
_PATHS_PER_ROUND = _SHIFTS * _POINTS_PER_ROUND
_STANDARD_ERRORS = 3
# Measured on one core of an ordinary server: what the controls and Sobol points add to a date.
_SECONDS_PER_DATE = 4e-8


class Simulated(NamedTuple):
    """The `FIGURES` of one policy and their errors, in the product's unit."""

    figures: Floats
    errors: Floats
    paths: int
    warnings: tuple[str, ...]


def seconds_per_path(product: Annuity, market: Market) -> float:
    """The estimated time of one path."""
    timeline = product.timeline
    return paths_for(market, timeline).seconds_per_path + _SECONDS_PER_DATE * len(timeline)


def admit(product: Annuity, market: Market, numerics: Numerics, resources: Resources) -> int:
    """Refuse paths that are over the budget, and return the most that will be drawn."""
    if product.chooses:
        raise InputError("numerics.method", STATIC_ONLY)
    per_path = seconds_per_path(product, market)
    if numerics.paths is not None:
        admit_paths("numerics.paths", resources, numerics.paths, per_path)
        return numerics.paths
    rounds = min(resources.seconds / per_path, limits.PATHS.high) / _PATHS_PER_ROUND
    if rounds < 1:
        admit_paths("numerics.paths", resources, _PATHS_PER_ROUND, per_path)
    return int(rounds) * _PATHS_PER_ROUND


def simulated_figures(
    product: Annuity,
    policy: PolicyAmounts,
    market: Market,
    numerics: Numerics,
    resources: Resources,
) -> Simulated:
    """The same seed and number of paths give the same random numbers, whatever the market."""
    most = admit(product, market, numerics, resources)
    # Slopes fitted on the very paths that they correct would bias the result. So each half of the
    # shifts is corrected with the slopes of the other.
    halves = [ControlledMeans(len(FIGURES), Controls.COUNT) for _ in range(2)]
    sums, paths = np.zeros((len(FIGURES) + Controls.COUNT, _SHIFTS)), 0
    for samples in _rounds(product, policy, market, numerics.seed or 0, math.ceil(most / _SHIFTS)):
        for half, own in zip(halves, np.hsplit(samples, 2), strict=True):
            half.add(own)
        sums += samples.reshape(len(sums), _SHIFTS, -1).sum(axis=2)
        paths += samples.shape[1]
        means = np.hsplit(sums * _SHIFTS / paths, 2)
        estimates = np.hstack([halves[1].controlled(means[0]), halves[0].controlled(means[1])])
        errors = _STANDARD_ERRORS * estimates.std(axis=1, ddof=1) / math.sqrt(_SHIFTS)
        is_enough = numerics.paths is None and errors.max() < TOLERANCE
        try:
            resources.report(paths, paths if is_enough else max(most, paths))
        except OutOfTimeError:
            if numerics.paths is not None:
                raise
            break
        if is_enough:
            break

    warnings = tail_warnings(market, product.timeline)
    if numerics.paths is None and errors.max() >= TOLERANCE:
        warnings.append(
            f"After {paths:,} paths, the most that the limits allow, the estimated error is "
            f"{100 * errors.max():.2g} per 100 of {product.unit_name}, over the "
            f"{100 * TOLERANCE:g} that a simulation aims at. A job may take longer than a quote."
        )
    return Simulated(estimates.mean(axis=1), errors, paths, tuple(warnings))


def _rounds(
    product: Annuity, policy: PolicyAmounts, market: Market, seed: int, points: int
) -> Iterator[Floats]:
    """Yield samples [figure and then control, path], with each shift's paths together."""
    timeline, random = product.timeline, np.random.default_rng(int(seed))
    model, bonds = paths_for(market, timeline), np.exp(market.log_discount(timeline.times))
    for uniforms in sobol_rounds(points, _POINTS_PER_ROUND, _SHIFTS, random):
        draws = SobolDraws(uniforms, len(timeline), random)
        ledger, controls = (
            product.ledger(policy, draws.paths, draws.normals),
            Controls(bonds, draws.paths),
        )
        with np.errstate(all="ignore"):
            for date, period in enumerate(model.periods(draws)):
                controls.add(date, ledger, period)
                ledger.grow(date, period)
                ledger.settle(date, None)
            # The value is summed from the fees and claims, whose noise is far less than its own.
            parts = ledger.totals[1:]
            totals = policy[0] + VALUE_WEIGHTS @ parts, NET_COST_WEIGHTS @ parts
        yield np.vstack([*totals, parts, controls.sums])
