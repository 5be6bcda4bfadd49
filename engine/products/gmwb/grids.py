"""The GMWB's grids: its accounts and its bases together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import cast

from engine.arrays import Floats, Integers
from engine.grid.axes import Axis, axis
from engine.products.gmwb.accounts import account_nodes
from engine.products.gmwb.bases import (
    NO_BASES,
    BaseAxis,
    base_axes,
    base_boost,
    most_base_resolution,
)
from engine.products.gmwb.schedule import Schedule
from engine.products.gmwb.withdrawals import EXCESS, Continuation
from engine.products.interface import Grid, Grids, Target

# Measured on one core of an ordinary server: a step's time for each row and for each value.
_SEARCH_SECONDS, _STATIC_SECONDS = (1.3e-7, 5e-9), (5e-8, 3e-9)
# Also the time of one withdrawal below G for each value, and of any on one simulated path.
_PARTIAL_SECONDS, _LOOK_SECONDS = 5e-10, 5e-8


@dataclass(frozen=True, kw_only=True)
class GmwbGrid(Grid):
    """Accounts, and one slice for each benefit base."""

    bases: Sequence[BaseAxis]
    """The bases just after each date. Nothing follows the last."""
    parts: Integers | None = None
    """On an itemised grid, the present values that each base has a slice for."""


def grids(schedule: Schedule, target: Target) -> Grids:
    """See `Product.grids`."""
    reach, most = target.reach, most_base_resolution(schedule)
    boost = base_boost(schedule, target)

    @cache
    def accounts(resolution: float) -> Axis:
        return axis(account_nodes(schedule, reach, resolution))

    @cache
    def bases(resolution: float) -> list[BaseAxis]:
        return [*base_axes(schedule, reach, resolution, min(boost * resolution, most)), NO_BASES]

    return lambda account_resolution, base_resolution: GmwbGrid(
        accounts(account_resolution),
        [on_date.nodes.size for on_date in bases(base_resolution)],
        *_step_seconds(schedule, bases(base_resolution)[0]),
        exact_slices=boost * base_resolution >= most,
        bases=bases(base_resolution),
    )


def itemised(schedule: Schedule, grid: Grid, parts: Integers) -> GmwbGrid:
    """The same nodes with a slice for each of some parts. A search looks at half of the targets."""
    looks = bases_on(grid, 0).targets.size / 2 * schedule.searches / parts.size
    return replace(
        cast(GmwbGrid, grid),
        slices=[parts.size * count for count in grid.slices],
        seconds_per_row=grid.seconds_per_row + _LOOK_SECONDS * looks,
        seconds_per_value=grid.seconds_per_value + _PARTIAL_SECONDS * looks,
        parts=parts,
    )


def parts_on(grid: Grid) -> Integers | None:
    """Those of a grid from `itemised`."""
    return cast(GmwbGrid, grid).parts


def _step_seconds(schedule: Schedule, bases: BaseAxis) -> tuple[float, float]:
    """For each row and each value. A search tries every target within G of the base in turn."""
    if not schedule.searches:
        return _STATIC_SECONDS
    partial = int(bases.nodes[bases.targets].searchsorted(schedule.guaranteed))
    return _SEARCH_SECONDS[0], _SEARCH_SECONDS[1] + _PARTIAL_SECONDS * partial


def bases_on(grid: Grid, date: int) -> BaseAxis:
    """The bases just after a date, on a grid from `grids`."""
    return cast(GmwbGrid, grid).bases[date]


def continuation_on(schedule: Schedule, grid: Grid, date: int, values: Floats) -> Continuation:
    """A date's J with its axes."""
    return Continuation(values, grid.accounts, bases_on(grid, date), schedule.fees)


def seconds_to_decide(schedule: Schedule, grid: Grid) -> float:
    """A holder who searches looks at the named withdrawals, and at about half of the targets."""
    dates = range(len(schedule.dates))
    if not schedule.searches:
        return _LOOK_SECONDS * len(dates)
    return _LOOK_SECONDS * sum(EXCESS + bases_on(grid, date).targets.size / 2 for date in dates)
