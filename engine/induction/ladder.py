"""Solving on finer and finer meshes until the value stops moving.

Each rung has 1.5 times the nodes of the last on every axis. The answer is the finest rung's, and
its error is estimated from the last three: two alone can agree by accident.
"""

import hashlib
import itertools
import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import Schedule
from engine.errors import TooHeavyError, require_finite
from engine.induction import backward
from engine.induction.backward import Mesh
from engine.induction.grids import (
    Extent,
    base_boost,
    has_hidden_kinks,
    has_sharp_kinks,
    whole_bases,
)
from engine.induction.models import model_for
from engine.induction.recent import RecentMeshes
from engine.induction.seam import Model
from engine.market.cir import Cir
from engine.market.model import Market
from engine.numerics import Accuracy, Method, Numerics, Resources
from engine.version import VERSION

RUNGS = 3
"""How many rungs an error estimate needs."""

_RATIO = 1.5
_MOST_RUNGS = 8
# Where the promise is only that of `fast`, refining stops at this many times the tolerance.
_ROUGH_EASING = 2.5
# Refining a value that will not settle stops at the longer of these, whatever the budget.
_PATIENCE_SECONDS, _PATIENCE = 30.0, 8.0
_THIRD_RESOLUTION = {Accuracy.FAST: 0.7, Accuracy.STANDARD: 1.0, Accuracy.HIGH: 1.8}
# Errors per unit of the last move, and of the one before it. These decide when to stop. At second
# order a rung's error is 1/(1.5² - 1) of its last move, and at first order 1/(1.5 - 1).
_WEIGHTS, _FITFUL_WEIGHTS, _FIRST_ORDER_WEIGHTS = (1.0, 0.25), (1.8, 0.45), (2.5, 1.2)
# Two moves the same way, the first at most this many times the second, are no accident.
_STEADY_TO = 12.0
# Once refining has stopped, these cover about 96% of errors: two moves the same way, or not.
_ONWARD_WEIGHTS, _TURNING_WEIGHTS = (0.6, 0.12), (1.3, 0.2)
# Moves under this share of the tolerance are often small by accident.
_LEAST_SHARE = 0.03
# No mesh resolves less than this: the tails are cut, and sums are rounded.
_LEAST_ERROR = 2e-7

_RECENT_MESHES = RecentMeshes()


class Reading(NamedTuple):
    """Values and their estimated errors per unit of premium, one for each policy."""

    values: Floats
    errors: Floats
    rung: int
    grid: Floats
    """J on the next date, on that rung."""
    cached: bool


def grid_key(market: Market, schedule: Schedule, numerics: Numerics) -> str:
    """A hash of all that the grids depend on. The premium is not in it, nor usually the state."""
    accounts = Extent.of(schedule), schedule.base if schedule.base_is_known else None
    tree = None
    if numerics.method is Method.TREE:
        # The tree also reads the curve between the dates.
        between = market.log_discount(np.linspace(0, schedule.times[-1], 23)[1:]).tolist()
        tree = numerics.tree_steps, numerics.initial_rate, between
    inputs = (
        VERSION,
        numerics.accuracy.value,
        tree,
        schedule.dates_passed,
        schedule.period,
        accounts,
    )
    digest = hashlib.sha256(repr(inputs).encode())
    digest.update(f"{type(market.rates).__name__} {type(market.fund).__name__}".encode())
    numbers = (
        [(*terms, *conduct) for terms, conduct in schedule.dates],
        [*vars(market.rates).values(), *vars(market.fund).values(), market.correlation],
        *schedule.fees,
        schedule.times,
        schedule.log_discounts,
    )
    for group in numbers:
        # Adding 0 turns -0 into 0.
        digest.update(f"{len(group)}:".encode())
        digest.update((np.asarray(group, dtype=np.float64) + 0.0).tobytes())
    return digest.hexdigest()


class Ladder:
    """The meshes for a schedule in a market. They also serve it at any other fee."""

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
        shared = resources.cache is not None or not own_base
        self._most_bases = math.inf if shared else whole_bases(schedule)
        self.market, self.schedule = market, schedule
        self.numerics, self.resources = numerics, resources
        self.tolerance = numerics.accuracy.tolerance
        self._rough = isinstance(market.rates, Cir) or schedule.has_jumps_in_value
        if self._rough:
            self.tolerance = min(_ROUGH_EASING * self.tolerance, Accuracy.FAST.tolerance)
        self._meshes: dict[int, Mesh] = {}
        self._steps_done = 0

    @cached_property
    def _model(self) -> Model:
        return model_for(self.market, self.schedule, self.numerics)

    @cached_property
    def _base_boost(self) -> float:
        return base_boost(self.schedule, self.resolution(RUNGS - 1), self.tolerance)

    @cached_property
    def _fitful(self) -> bool:
        return has_hidden_kinks(self.schedule, self._base_boost * self.resolution(RUNGS - 1))

    @cached_property
    def _sharp(self) -> bool:
        return has_sharp_kinks(self.schedule, self._model.reach)

    def resolution(self, rung: int) -> float:
        """The density of a rung's nodes. Sharp kinks make the coarsest of all mere noise."""
        third = max(_THIRD_RESOLUTION[self.numerics.accuracy], 1.0 if self._sharp else 0.0)
        return float(third * _RATIO ** (rung + 1 - RUNGS))

    def mesh(self, rung: int) -> Mesh:
        """A rung's nodes, counted from 0."""
        if rung not in self._meshes:
            schedule, resolution = self.schedule, self.resolution(rung)
            lattice = self._model.lattice(resolution, schedule.kinkiness)
            accounts = bases = resolution
            beyond = rung + 1 - RUNGS
            if self._sharp and not self._model.reach.random_rates:
                # All the error is along the account, so that is where further nodes go.
                accounts, bases = (
                    resolution * _RATIO ** (side * max(beyond, 0)) for side in (1, -0.5)
                )
            if self._fitful:
                # Bases come in whole fractions of G, so only doubling is sure to change them.
                bases = resolution * (2 / _RATIO) ** beyond
            self._meshes[rung] = Mesh.design(
                schedule,
                self._model.reach,
                lattice,
                accounts,
                min(self._base_boost * bases, self._most_bases),
            )
        return self._meshes[rung]

    def error(self, values: Sequence[Floats]) -> Floats:
        """The error of the last of the values from successive rungs."""
        last, earlier = values[-1] - values[-2], values[-2] - values[-3]
        onward, last, earlier = last * earlier > 0, np.abs(last), np.abs(earlier)

        def weighted(weights: tuple[float, float]) -> Floats:
            return np.maximum(weights[0] * last, weights[1] * earlier)

        if self._sharp:
            likely = cautious = weighted(_FIRST_ORDER_WEIGHTS)
        else:
            likely = np.where(onward, weighted(_ONWARD_WEIGHTS), weighted(_TURNING_WEIGHTS))
            steady = onward & (earlier < _STEADY_TO * last)
            usual = np.where(steady, last, weighted(_WEIGHTS))
            cautious = np.maximum(weighted(_FITFUL_WEIGHTS) if self._fitful else usual, likely)
        errors, size = np.where(cautious < self.tolerance, likely, cautious), np.abs(values[-1])
        least = _LEAST_SHARE * self.numerics.accuracy.tolerance * np.minimum(size, 1.0)
        return np.asarray(np.maximum(errors + _LEAST_ERROR * size, least))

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
        # Three meshes can share an error from a bonus's kinks that is too large for `high`.
        doubted = self.schedule.bonus and self.numerics.accuracy is Accuracy.HIGH and rung < RUNGS
        return (error <= self.tolerance and not doubted) or not self._affords(rung + 1, solves)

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
        return _read(schedule, mesh, self.solve(schedule, mesh, planned_solves), accounts, bases)

    def climb(self, accounts: Floats, bases: Floats) -> Reading:
        """Value policies that share the schedule's grids."""
        cache = self.resources.cache
        key = grid_key(self.market, self.schedule, self.numerics) if cache else ""
        self._meshes = _RECENT_MESHES.get(key) | self._meshes
        self.admit()
        with cache.entry(key) if cache else nullcontext([]) as grids:
            if any(grid.shape != self.mesh(rung).shape(0) for rung, grid in enumerate(grids)):
                grids.clear()
            cached = bool(grids)
            values, errors, rung = self._refine(grids, accounts, bases)
        if cache:
            _RECENT_MESHES.keep(key, self._meshes)
        errors = errors + self.unseen_error(self.schedule, values, accounts, bases)
        # No value is below 0, so one that is has at least that error.
        values, errors = np.maximum(values, 0.0), np.maximum(errors, -values)
        return Reading(values, errors, rung, grids[rung], cached)

    def unseen_error(
        self, schedule: Schedule, values: Floats, accounts: Floats, bases: Floats
    ) -> Floats:
        """The error that no rung shows. That of the tree's steps is measured against quadrature."""
        if self.numerics.method is not Method.TREE:
            return self._model.bias * np.maximum(accounts, bases)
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
            elif error <= Accuracy.FAST.tolerance and self._rough:
                reason = "CIR rates, fee tiers and threshold behaviour promise only 0.05."
            elif self._model.bias > error / 2:
                reason = "A finer grid would not lower it."
            warnings.append(
                f"The estimated error is {100 * error:.2g} per 100 of premium, over the "
                f'{100 * asked.tolerance:g} of the accuracy "{asked}". {reason}'
            )
        return warnings

    def _refine(
        self, grids: list[Floats], accounts: Floats, bases: Floats
    ) -> tuple[Floats, Floats, int]:
        """Read rung after rung, adding the grids that are missing."""
        values: list[Floats] = []
        for rung in itertools.count():
            mesh = self.mesh(rung)
            if rung == len(grids):
                grids.append(self.solve(self.schedule, mesh, max(RUNGS - rung, 1)))
            values.append(_read(self.schedule, mesh, grids[rung], accounts, bases))
            if rung >= RUNGS - 1:
                errors = self.error(values)
                if self.is_last(rung, errors.max()):
                    break
        return values[-1], errors, rung


def _read(schedule: Schedule, mesh: Mesh, grid: Floats, accounts: Floats, bases: Floats) -> Floats:
    """A policy with both accounts at 0 has ended, though the grid would still give it a bonus."""
    values = require_finite(backward.read(schedule, mesh, grid, accounts, bases))
    return values * (accounts + bases > 0)
