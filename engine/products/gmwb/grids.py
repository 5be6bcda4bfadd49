"""The GMWB's grids: how the accounts and the bases are refined from level to level."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

from engine.arrays import Floats
from engine.grid.axes import axis
from engine.market.reach import Reach
from engine.products.gmwb.accounts import account_nodes, has_sharp_kinks
from engine.products.gmwb.bases import (
    NO_BASES,
    BaseAxis,
    base_axes,
    base_boost,
    has_hidden_kinks,
    most_base_resolution,
)
from engine.products.gmwb.schedule import Schedule
from engine.products.gmwb.withdrawals import EXCESS, Continuation
from engine.products.interface import LEAST_LEVELS, REFINEMENT, Grid, Target

# A constant rate gets this many times the bases for a bonus, if its usual solve is this quick.
_UNSMOOTHED_BOOST, _QUICK_SECONDS = 3.0, 0.15
# Measured on one core of an ordinary server: a step's time for each row and for each value, and the
# time to look at one withdrawal on one simulated path.
_SEARCH_SECONDS, _STATIC_SECONDS, _LOOK_SECONDS = (1e-7, 9e-9), (5e-8, 4e-9), 5e-8


@dataclass(frozen=True, kw_only=True)
class GmwbGrid(Grid):
    """Accounts, and one slice for each benefit base."""

    bases: Sequence[BaseAxis]
    """The bases just after each date. Nothing follows the last."""


def design(
    schedule: Schedule,
    reach: Reach,
    resolution: float,
    base_resolution: float,
    *,
    hides_kinks: bool = False,
) -> GmwbGrid:
    """Choose the nodes. Their spacing is inverse to the resolutions."""
    bases = [*base_axes(schedule, reach, resolution, base_resolution), NO_BASES]
    return GmwbGrid(
        axis(account_nodes(schedule, reach, resolution)),
        [own.nodes.size for own in bases],
        *(_SEARCH_SECONDS if schedule.searches else _STATIC_SECONDS),
        hides_kinks=hides_kinks,
        bases=bases,
    )


def grids(schedule: Schedule, target: Target) -> Iterator[GmwbGrid]:
    """The grid of each refinement level."""
    reach, boost = target.reach, _boost(schedule, target)
    hidden = has_hidden_kinks(schedule, boost * target.resolution)
    only_accounts_err = has_sharp_kinks(schedule, reach) and not reach.random_factor
    for level in itertools.count():
        accounts = bases = resolution = target.resolution_of(level)
        beyond = level + 1 - LEAST_LEVELS
        if only_accounts_err:
            accounts, bases = (
                resolution * REFINEMENT ** (side * max(beyond, 0)) for side in (1, -0.5)
            )
        if hidden:
            # Bases come in whole fractions of G, so only doubling is sure to change them.
            bases = resolution * (2 / REFINEMENT) ** beyond
        bases = min(boost * bases, most_base_resolution(schedule))
        yield design(schedule, reach, accounts, bases, hides_kinks=hidden)


def _boost(schedule: Schedule, target: Target) -> float:
    """How many times denser than the accounts the bases are."""
    reach, resolution = target.reach, target.resolution
    boost = base_boost(schedule, reach, resolution, target.tolerance)
    # Once the account is empty, only a random rate smooths the many kinks of a bonus.
    if schedule.bonus and not reach.random_factor:
        usual = design(schedule, reach, resolution, boost * resolution)
        if target.seconds(usual) < _QUICK_SECONDS:
            return _UNSMOOTHED_BOOST * boost
    return boost


def bases_on(grid: Grid, date: int) -> BaseAxis:
    """The bases just after a date, on a grid from `grids`."""
    return cast(GmwbGrid, grid).bases[date]


def continuation_on(schedule: Schedule, grid: Grid, date: int, values: Floats) -> Continuation:
    """A date's J with its axes."""
    return Continuation(values, grid.accounts, bases_on(grid, date), schedule.fees)


def seconds_to_choose(schedule: Schedule, grid: Grid) -> float:
    """A holder who searches looks at the named withdrawals, and at about half of the targets."""
    dates = range(len(schedule.dates))
    if not schedule.searches:
        return _LOOK_SECONDS * len(dates)
    return _LOOK_SECONDS * sum(EXCESS + bases_on(grid, date).targets.size / 2 for date in dates)
