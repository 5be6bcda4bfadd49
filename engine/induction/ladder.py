"""Solving on finer and finer meshes until the value stops moving.

The answer is the finest rung's, and its error is estimated from the last three: two alone can
agree by accident.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import Schedule
from engine.errors import TooHeavyError
from engine.induction import backward
from engine.induction.backward import Mesh, Reader
from engine.induction.bases import whole_bases
from engine.induction.estimate import estimate
from engine.induction.recent import RecentRungs, grid_key
from engine.induction.rungs import RUNGS, Rungs
from engine.market.model import Market
from engine.numerics import Accuracy, Method, Numerics, Resources

_MOST_RUNGS = 8
# Refining a value that will not settle stops at the longer of these, whatever the budget.
_PATIENCE_SECONDS, _PATIENCE = 30.0, 8.0

_RECENT = RecentRungs()


class Reading(NamedTuple):
    """Values and their estimated errors per unit of premium, one for each policy."""

    values: Floats
    errors: Floats
    rung: int
    """The finest that any of them needed."""
    grids: list[Floats]
    """J on the next date, on each rung as far as any policy has needed."""
    cached: bool


class Ladder:
    """Rungs, and the budget within which to climb them."""

    def __init__(
        self,
        market: Market,
        schedule: Schedule,
        numerics: Numerics,
        resources: Resources,
        *,
        own_base: bool = False,
    ) -> None:
        """`own_base` promises that no base but the schedule's own will be read."""
        self.market, self.schedule = market, schedule
        self.numerics, self.resources = numerics, resources
        shared = resources.cache is not None or not own_base
        self.key = grid_key(market, schedule, numerics) if resources.cache else ""
        self.rungs = _RECENT.get(self.key) or Rungs(
            market, schedule, numerics, math.inf if shared else whole_bases(schedule)
        )
        self.mesh, self.tolerance = self.rungs.mesh, self.rungs.tolerance
        self._steps_done = 0

    def error(self, values: Sequence[Floats]) -> Floats:
        """The error of the last of the values from successive rungs."""
        return estimate(values, self.rungs)

    def seconds(self, top: int) -> float:
        """The estimated time to solve every rung up to one."""
        return sum(self.mesh(rung).work.seconds for rung in range(top + 1))

    def admit(self, solves: float = 1.0, kept_dates: int = 0) -> None:
        """Refuse work that is over the budget even on the fewest rungs."""
        work, resources = self.mesh(RUNGS - 1).work, self.resources
        seconds = self.seconds(RUNGS - 1) + (solves - 1) * work.seconds
        memory = work.memory + kept_dates * work.grid_memory
        cure = (
            "Choose fewer dates"
            if self.numerics.accuracy is Accuracy.FAST
            else ("Choose a lower accuracy or fewer dates")
        )
        if memory > resources.memory:
            raise TooHeavyError(
                f"This needs an estimated {memory / 1e9:.1f} GB of memory, over the limit of "
                f"{resources.memory / 1e9:g} GB. {cure}."
            )
        if seconds > resources.seconds:
            raise TooHeavyError(
                f"This needs an estimated {math.ceil(seconds)} seconds, over the limit of "
                f"{resources.seconds:g}. {cure}.",
                more_time_helps=True,
            )

    def _affords(self, rung: int, solves: float) -> bool:
        """Whether the budget reaches to a rung."""
        if rung >= _MOST_RUNGS:
            return False
        work = self.mesh(rung).work
        seconds = self.seconds(rung) + (solves - 1) * work.seconds
        patience = solves * max(_PATIENCE_SECONDS, _PATIENCE * self.seconds(RUNGS - 1))
        return (
            seconds <= min(self.resources.seconds, patience)
            and work.memory <= self.resources.memory
        )

    def is_last(self, rung: int, error: float, solves: float = 1.0) -> bool:
        """Whether refining ends at a rung that has some estimated error."""
        return error <= self.tolerance or not self._affords(rung + 1, solves)

    def solve(self, schedule: Schedule, mesh: Mesh, planned_solves: int = 1) -> Floats:
        """J on the next date. `planned_solves` counts this one and those sure to follow."""
        return backward.solve(schedule, mesh, self.ticker(planned_solves))

    def ticker(self, planned_solves: int) -> Callable[[], None] | None:
        """A function that reports one more date as done."""
        report = self.resources.on_progress
        if report is None:
            return None
        planned = self._steps_done + planned_solves * len(self.schedule.dates)

        def tick() -> None:
            self._steps_done += 1
            report(self._steps_done, planned)

        return tick

    def values(
        self,
        schedule: Schedule,
        mesh: Mesh,
        accounts: Floats,
        bases: Floats,
        planned_solves: int = 1,
    ) -> Floats:
        """Solve a variant of the schedule on a mesh, and read some policies off it."""
        grid = self.solve(schedule, mesh, planned_solves)
        return backward.read(schedule, mesh, grid, accounts, bases)

    def climb(self, accounts: Floats, bases: Floats) -> Reading:
        """Value policies that share the schedule's grids."""
        cache = self.resources.cache
        self.admit()
        with cache.entry(self.key) if cache else nullcontext([]) as grids:
            if any(grid.shape != self.mesh(rung).shape(0) for rung, grid in enumerate(grids)):
                grids.clear()
            cached = bool(grids)

            def reader(rung: int) -> Reader:
                if rung == len(grids):
                    grids.append(self.solve(self.schedule, self.mesh(rung), max(RUNGS - rung, 1)))
                return Reader(self.schedule, self.mesh(rung), grids[rung])

            try:
                found = self.read(map(reader, itertools.count()), accounts, bases)
            finally:
                if cache:
                    _RECENT.keep(self.key, self.rungs)
        assert found is not None
        return Reading(*self.finished(*found[:2], accounts, bases), found[2], grids, cached)

    def read(
        self, readers: Iterable[Reader], accounts: Floats, bases: Floats
    ) -> tuple[Floats, Floats, int] | None:
        """The values, errors and rung at which refining ends. None if the readers end first.

        Each policy stops where it would alone.
        """
        values: list[Floats] = []
        found, errors = np.empty(accounts.size), np.empty(accounts.size)
        left = np.arange(accounts.size)
        for rung, reader in enumerate(readers):
            values.append(reader.values(self.schedule.first_fees, accounts, bases))
            if rung >= RUNGS - 1:
                latest = self.error(values)
                found[left], errors[left] = values[-1], latest
                if self.is_last(rung, latest.max()):
                    return found, errors, rung
                over = latest > self.tolerance
                left, accounts, bases = left[over], accounts[over], bases[over]
                values = [own[over] for own in values]
        return None

    def finished(
        self, values: Floats, errors: Floats, accounts: Floats, bases: Floats
    ) -> tuple[Floats, Floats]:
        """Values and errors as they are reported."""
        errors = errors + self.unseen_error(self.schedule, values, accounts, bases)
        # No value is below 0, so one that is has at least that error.
        return np.maximum(values, 0.0), np.maximum(errors, -values)

    def unseen_error(
        self, schedule: Schedule, values: Floats, accounts: Floats, bases: Floats
    ) -> Floats:
        """The error that no rung shows. That of the tree's steps is measured against quadrature."""
        if self.numerics.method is not Method.TREE:
            return self.rungs.model.bias * np.maximum(accounts, bases)
        numerics = Numerics(accuracy=self.numerics.accuracy)
        default = Ladder(self.market, schedule, numerics, self.resources).climb(accounts, bases)
        distance: Floats = np.abs(values - default.values) + default.errors
        return distance

    def warnings(self, error: float) -> list[str]:
        """The model's warnings, and one more if an error per unit of premium is too large."""
        warnings, asked = list(self.mesh(0).lattice.warnings), self.numerics.accuracy
        if error > asked.tolerance:
            reason = "A finer grid would take more time or memory than allowed."
            if self.numerics.method is Method.TREE:
                reason = 'Raise steps_per_period, or use the method "quadrature".'
            elif error <= Accuracy.FAST.tolerance and self.rungs.rough:
                reason = "CIR rates, fee tiers and threshold behaviour promise only 0.05."
            elif self.rungs.model.bias > error / 2:
                reason = "A finer grid would not lower it."
            warnings.append(
                f"The estimated error is {100 * error:.2g} per 100 of premium, over the "
                f'{100 * asked.tolerance:g} of the accuracy "{asked}". {reason}'
            )
        return warnings
