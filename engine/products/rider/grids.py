"""The rider's grids: accounts as a ratio to the benefit base, and the states of each date.

No node depends on the fee or on the size of the policy.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np

from engine.arrays import Floats, Integers
from engine.grid.axes import Axis, axis, stretched_nodes
from engine.market.reach import Reach
from engine.products.holder import Behaviour
from engine.products.interface import Grid, Grids, Target
from engine.products.results import NET_COST_WEIGHTS, VALUE_WEIGHTS
from engine.products.rider.rules import Part
from engine.products.rider.schedule import Schedule
from engine.products.rider.states import (
    DEATH_BENEFIT_BASE,
    HIGH,
    LOW,
    States,
    extra_nodes,
    reachable,
)
from engine.products.rider.step import Setting

# Accounts are evenly spaced below about two years' income, and evenly in logs above it.
_BEND = 0.1
# A cell is at most this share of the deviation of a period's return, which is how far that smooths
# the value. The rules' own kinks are no further apart in a wild fund, so a cell is also at most the
# second share of the deviation's square root.
_STEP_PER_DEVIATION, _STEP_PER_ROOT = 0.36, 0.1
# A quiet fund gets finer cells only as far as they are affordable: with a random factor or an extra
# amount, and with neither.
_FINEST_WITH_MORE_AXES, _FINEST = 0.012, 0.002
# Cells are finest up to this share of the largest account today. Beyond it they double within
# this many of a year's deviations, but no faster than within the next width, up to the last length.
_CORE_SHARE, _WIDTH_DEVIATIONS, _LEAST_WIDTH, _LONGEST_TAIL_STEP = 0.8, 5.0, 0.3, 0.35
# The accounts reach this many deviations above their expected growth, but in logs no further than
# this: the value is linear there.
_TAIL_DEVIATIONS, _LONGEST_TAIL = 4.0, 12.0
# A death benefit bends the value where it meets the account, so its nodes are laid out like the
# accounts, this many times as far apart. A ratchet carries it so many deviations up.
_DEATH_BENEFIT_BEND, _DEATH_BENEFIT_STEPS, _RATCHET_DEVIATIONS = 0.25, 0.6, 2.5
# The other extra amounts get even nodes, this far apart for each unit of their range.
_EXTRA_STEP, _EVEN = 0.08, 1e6
# At a resolution of 1, two kinks in an extra amount have at least this many cells between them.
_CELLS_BETWEEN_KINKS = 2.2
# Measured on one core of an ordinary server: one action's time for each row and for each value.
_SECONDS_PER_ROW, _SECONDS_PER_VALUE = 2.5e-8, 1.2e-9


class Coverage(NamedTuple):
    """The policies that a grid serves, by their amounts over the benefit base."""

    account: float
    """The largest account, rounded up."""
    least_extra: float
    most_extra: float


@dataclass(frozen=True, kw_only=True)
class RiderGrid(Grid):
    """Accounts, and a slice for each state and cash flow."""

    states: States


def _account_step(schedule: Schedule, reach: Reach) -> float:
    finest = _FINEST_WITH_MORE_AXES if reach.random_factor or schedule.extras else _FINEST
    deviation = reach.yearly_deviation * math.sqrt(schedule.timeline.period)
    return max(min(_STEP_PER_DEVIATION * deviation, _STEP_PER_ROOT * math.sqrt(deviation)), finest)


def grids(schedule: Schedule, coverage: Coverage, entering: Floats, target: Target) -> Grids:
    """See `Product.grids`, and for `entering` see `reachable`."""
    reach, terms = target.reach, schedule.terms
    place = schedule.extras[0].place if schedule.extras else 0
    top = coverage.account * _rise(reach, _TAIL_DEVIATIONS)
    statuses, date_starts = reachable(terms, schedule.lapses, place, entering, top)
    # An account seldom carries the extra amount further than this, and beyond it reading is linear.
    likely = max(coverage.account, coverage.most_extra) * _rise(reach, _RATCHET_DEVIATIONS)
    statuses[:, HIGH] = np.maximum(np.minimum(statuses[:, HIGH], likely), statuses[:, LOW])
    highest = max(float(statuses[:, HIGH].max()), 1.0)

    core = math.asinh(max(_CORE_SHARE * coverage.account, highest) / _BEND)
    end = math.asinh(max(top, 2 * highest) / _BEND) + reach.margin
    width = max(_WIDTH_DEVIATIONS * reach.yearly_deviation, _LEAST_WIDTH)
    bend, extra_step = _EVEN * highest, _EXTRA_STEP / _EVEN
    if place == DEATH_BENEFIT_BASE:
        bend = _DEATH_BENEFIT_BEND
        extra_step = _DEATH_BENEFIT_STEPS * max(reach.yearly_deviation, _EXTRA_STEP)
    actions = 1 + int(terms["may_wait"][0]) + int(terms["may_surrender"][0])

    @cache
    def accounts(resolution: float) -> Axis:
        step, longest = _account_step(schedule, reach) / resolution, _LONGEST_TAIL_STEP / resolution
        return axis(stretched_nodes(_BEND, step, core, end, width, longest))

    @cache
    def states(resolution: float) -> States:
        spacing = bend, extra_step / resolution, _CELLS_BETWEEN_KINKS * resolution
        nodes = extra_nodes(terms, place, statuses, date_starts, spacing)
        return States(place, statuses, date_starts, *nodes)

    def grid(account_resolution: float, extra_resolution: float) -> Grid:
        # The value is smooth between the extra amount's kinks, so half a step shows its error.
        on_dates = states(math.sqrt(extra_resolution * target.resolution))
        return RiderGrid(
            accounts(account_resolution),
            (np.diff(on_dates.node_starts[date_starts]) * len(schedule.parts)).tolist(),
            _SECONDS_PER_ROW * actions,
            _SECONDS_PER_VALUE * actions * (2 if place else 1),
            exact_slices=bool(on_dates.node_starts[-1] == len(statuses)),
            states=on_dates,
        )

    return grid


def _rise(reach: Reach, deviations: float) -> float:
    """The factor by which an account seldom grows further."""
    return math.exp(min(reach.growth + deviations * reach.deviation, _LONGEST_TAIL))


class Settings:
    """One schedule's plain `Setting` on each grid, made once because every date needs it."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._latest: tuple[Grid, Any] | None = None

    def on(self, grid: Grid) -> Any:
        """The setting on a grid from `grids`."""
        if (latest := self._latest) and latest[0] is grid:
            return latest[1]
        schedule = self._schedule
        parts: Integers = np.array(schedule.parts, dtype=np.int64)
        for_insurer = schedule.behaviour is Behaviour.WORST_CASE
        weights = (NET_COST_WEIGHTS if for_insurer else VALUE_WEIGHTS).copy()
        weights[Part.ACCOUNTS] *= schedule.charges.account_fees
        setting = Setting(
            schedule.terms,
            schedule.survival,
            schedule.lapses,
            schedule.charges,
            parts,
            weights[parts],
            grid.accounts,
            cast(RiderGrid, grid).states,
        ).plain()
        self._latest = grid, setting
        return setting
