"""Solving on finer and finer meshes until the value stops moving.

Each rung has 1.5 times the nodes of the last on every axis. The answer is the finest rung's, and
its error is estimated from the last three: two alone can agree by accident.
"""

import hashlib
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError, TooHeavyError
from engine.induction import backward
from engine.induction.backward import Mesh
from engine.induction.grids import Extent
from engine.induction.models import model_for
from engine.numerics import Accuracy, Numerics, Resources
from engine.version import VERSION

RUNGS = 3
"""How many rungs an error estimate needs."""

_RATIO = 1.5
_MOST_RUNGS = 8
_SECONDS_FOR_OTHERS = 0.5
_THIRD_RESOLUTION = {Accuracy.FAST: 0.7, Accuracy.STANDARD: 1.0, Accuracy.HIGH: 1.8}
# Errors fall at second order or faster, so a rung's is at most 1/(1.5² - 1) of its last move.
_LAST_MOVE, _EARLIER_MOVE = 0.8, 0.15
# No mesh resolves less than this: the tails are cut, and sums are rounded.
_LEAST_ERROR = 1e-7


class Reading(NamedTuple):
    """Values and their estimated errors per unit of premium, one for each policy."""

    values: Floats
    errors: Floats
    rung: int
    grid: Floats
    """J on the next date, on that rung."""
    cached: bool


def estimate_error(values: Sequence[Floats]) -> Floats:
    """The error of the last of the values from successive rungs."""
    last, earlier = np.abs(values[-1] - values[-2]), np.abs(values[-2] - values[-3])
    errors: Floats = np.maximum(_LAST_MOVE * last, _EARLIER_MOVE * earlier)
    return errors + _LEAST_ERROR * np.abs(values[-1])


def grid_key(case: Case, numerics: Numerics) -> str:
    """A hash of all that the grids depend on. The premium is not in it, nor usually the state."""
    schedule, market = case.schedule, case.market
    accounts = Extent.of(schedule), schedule.base if schedule.base_is_known else None
    inputs = VERSION, numerics, schedule.dates_passed, case.contract.period, accounts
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
    """The meshes for a case. They also serve the same case at any other fee."""

    def __init__(self, case: Case, numerics: Numerics, resources: Resources) -> None:
        self.case, self.numerics, self.resources = case, numerics, resources
        self.tolerance = numerics.accuracy.tolerance
        self._model = model_for(case)
        self._meshes: dict[int, Mesh] = {}
        self._steps_done = 0

    def resolution(self, rung: int) -> float:
        """The density of a rung's nodes."""
        return float(_THIRD_RESOLUTION[self.numerics.accuracy] * _RATIO ** (rung + 1 - RUNGS))

    def mesh(self, rung: int) -> Mesh:
        """A rung's nodes, counted from 0."""
        if rung not in self._meshes:
            schedule, resolution = self.case.schedule, self.resolution(rung)
            lattice = self._model.lattice(resolution, schedule.kinkiness)
            self._meshes[rung] = Mesh.design(schedule, lattice, resolution)
        return self._meshes[rung]

    def seconds(self, top: int) -> float:
        """The estimated time to solve every rung up to one."""
        return sum(self.mesh(rung).work.seconds for rung in range(top + 1))

    def admit(self, solves: float = 1.0, kept_dates: int = 0) -> None:
        """Refuse work that is over the budget even on the fewest rungs."""
        work, resources = self.mesh(RUNGS - 1).work, self.resources
        seconds = self.seconds(RUNGS - 1) + (solves - 1) * work.seconds
        memory = work.memory + kept_dates * work.grid_memory
        cure = "Choose fewer dates" if self.numerics.accuracy is Accuracy.FAST else (
            "Choose a lower accuracy or fewer dates"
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

    def affords(self, rung: int, solves: float = 1.0) -> bool:
        """Whether the budget reaches to a rung."""
        if rung >= _MOST_RUNGS:
            return False
        work = self.mesh(rung).work
        seconds = self.seconds(rung) + (solves - 1) * work.seconds
        return seconds <= self.resources.seconds and work.memory <= self.resources.memory

    def solve(self, case: Case, mesh: Mesh, planned_solves: int = 1) -> Floats:
        """J on the next date. `planned_solves` counts this one and those sure to follow."""
        return backward.solve(case.schedule, mesh, self.ticker(planned_solves))

    def ticker(self, planned_solves: int) -> Callable[[], None] | None:
        """A function that reports one more date as done."""
        report = self.resources.on_progress
        if report is None:
            return None
        planned = self._steps_done + planned_solves * len(self.case.schedule.dates)

        def tick() -> None:
            self._steps_done += 1
            report(self._steps_done, planned)

        return tick

    def value(self, case: Case, mesh: Mesh, planned_solves: int = 1) -> float:
        """Solve a variant of the case on a mesh, and read the policy's own accounts."""
        grid, schedule = self.solve(case, mesh, planned_solves), case.schedule
        accounts, bases = np.array([schedule.account]), np.array([schedule.base])
        return float(_finite(backward.read(case.schedule, mesh, grid, accounts, bases))[0])

    def climb(self, accounts: Floats, bases: Floats) -> Reading:
        """Value policies that share the case's grids."""
        self.admit()
        case, cache = self.case, self.resources.cache
        key = grid_key(case, self.numerics) if cache else ""
        grids = list(cache.load(key)) if cache else []
        if any(grid.shape != self.mesh(rung).shape(0) for rung, grid in enumerate(grids)):
            grids = []
        loaded = len(grids)
        values, errors, rung = self._refine(grids, accounts, bases, self.affords)
        if cache and not loaded and not case.schedule.base_is_known:
            # Other policies will read these grids, and some may need a rung more than these did.
            self._refine(grids, *Extent.of(case.schedule).samples(), self._affords_for_others)
        if cache and len(grids) > loaded:
            cache.save(key, grids)
        return Reading(values, errors, rung, grids[rung], cached=len(grids) == loaded)

    def accuracy_warnings(self, error: float) -> list[str]:
        """Say so if an error per unit of premium is over the tolerance."""
        if error <= self.tolerance:
            return []
        return [
            f"The estimated error is {100 * error:.2g} per 100 of premium, over the "
            f"{100 * self.tolerance:g} that the accuracy {self.numerics.accuracy} aims for. "
            "A finer grid would take more time or memory than allowed."
        ]

    def _affords_for_others(self, rung: int) -> bool:
        return self.affords(rung) and self.seconds(rung) < _SECONDS_FOR_OTHERS

    def _refine(
        self, grids: list[Floats], accounts: Floats, bases: Floats, affords: Callable[[int], bool]
    ) -> tuple[Floats, Floats, int]:
        """Read rung after rung, adding the grids that are missing."""
        values: list[Floats] = []
        for rung in itertools.count():
            mesh = self.mesh(rung)
            if rung == len(grids):
                grids.append(self.solve(self.case, mesh, max(RUNGS - rung, 1)))
            values.append(_finite(backward.read(self.case.schedule, mesh, grids[rung], accounts, bases)))
            if rung >= RUNGS - 1:
                errors = estimate_error(values)
                if errors.max() <= self.tolerance or not affords(rung + 1):
                    break
        return values[-1], errors, rung


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise InputError(
            "market",
            "Over this term, these volatilities and rates give amounts too large to compute. "
            "Check that they are decimals and not percentages.",
        )
    return values
