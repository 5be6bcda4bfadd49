"""Solving on finer and finer meshes until the figures stop moving.

The answer is that of the finest level solved. Its error is estimated from the last three levels,
because two alone can agree by accident.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.errors import OutOfMemoryError, OutOfTimeError, TooHeavyError
from engine.numerics import Accuracy, Numerics, Resources
from engine.products.interface import LEAST_LEVELS, Product
from engine.solver import backward
from engine.solver.backward import Mesh, Reader
from engine.solver.estimate import estimate
from engine.solver.key import grid_key
from engine.solver.levels import Levels

_MOST_LEVELS = 8
# Refining a value that will not settle stops, whatever the budget, after this many seconds or this
# many times the time of the first levels, whichever is longer.
_PATIENCE_SECONDS, _PATIENCE = 30.0, 8.0


class Reading(NamedTuple):
    """Figures and their estimated errors as [policy, figure], in the product's own unit."""

    figures: Floats
    errors: Floats
    level: int
    """The finest that any policy needed."""


class Solver:
    """One caller's work on some levels, within that caller's budget."""

    def __init__(self, levels: Levels, numerics: Numerics, resources: Resources) -> None:
        self.levels, self.numerics, self.resources = levels, numerics, resources
        self.product, self.mesh, self.tolerance = levels.product, levels.mesh, levels.tolerance
        self.continuations: list[Floats] = []
        """After `value`: J on the next date, on each level that has been solved."""
        self.readers: list[Reader] = []
        """After `value`: a reader of each that it needed."""
        self.cached = False
        """After `value`: whether any of them came from the cache."""
        self._steps_done, self._solves = 0, 1.0

    @cached_property
    def key(self) -> str:
        """Where the grids are cached."""
        return grid_key(self.product, self.levels.transition.market, self.numerics)

    def value(self, policies: Floats) -> Reading:
        """Value policies [policy, amount], solving the levels that the cache does not hold."""
        cache = self.resources.cache
        self.admit(self._solves)
        with cache.entry(self.key) if cache else nullcontext([]) as solved:
            if any(own.shape != self.mesh(level).shape(0) for level, own in enumerate(solved)):
                solved.clear()
            self.continuations, self.readers, self.cached = solved, [], bool(solved)
            reading = self.read(self._readers(), policies, ends_early=True)
        assert reading is not None
        return reading

    def _readers(self) -> Iterator[Reader]:
        """Level after level, until the time or the memory ends."""
        for level in itertools.count():
            try:
                yield self._reader(level)
            except (OutOfTimeError, MemoryError) as error:
                if level >= LEAST_LEVELS:
                    return
                raise (OutOfMemoryError() if isinstance(error, MemoryError) else error) from None

    def _reader(self, level: int) -> Reader:
        mesh, solved = self.mesh(level), self.continuations
        if level == len(solved):
            planned = max(LEAST_LEVELS - level, 1)
            solved.append(backward.solve(self.product, mesh, self._ticker(mesh, planned)))
        self.readers.append(Reader(self.product, mesh, solved[level]))
        return self.readers[-1]

    def read(
        self, readers: Iterable[Reader], policies: Floats, *, ends_early: bool = False
    ) -> Reading | None:
        """Read level after level until refining ends. If the readers end first, the answer is None
        unless it `ends_early`.

        Each policy stops where it would alone.
        """
        history: list[Floats] = []
        figures = np.empty((len(policies), self.levels.tolerances.size))
        errors, open_rows, unsettled = np.empty_like(figures), np.arange(len(policies)), policies
        for level, reader in enumerate(readers):
            history.append(reader.figures(unsettled))
            if level < LEAST_LEVELS - 1:
                continue
            latest = estimate(history, self.levels)
            figures[open_rows], errors[open_rows] = history[-1], latest
            over = (latest > self.levels.tolerances).any(axis=1)
            if not (over.any() and self.affords(level + 1, self._solves)):
                break
            open_rows, unsettled = open_rows[over], unsettled[over]
            history = [own[over] for own in history]
        else:
            if not ends_early:
                return None
        errors += self.unseen_error(self.product, figures, policies)
        # A figure below its least possible value has at least that much error.
        least = self.levels.least
        return Reading(np.maximum(figures, least), np.maximum(errors, least - figures), level)

    def every_continuation(self, mesh: Mesh) -> Iterator[Floats]:
        """J on each date of one mesh, from the last back to the next."""
        tick = self._ticker(mesh, 1)
        for continuation in backward.continuations(self.product, mesh):
            yield continuation
            tick()

    def figures_on(
        self, mesh: Mesh, policies: Floats, product: Product | None = None, planned_solves: int = 1
    ) -> Floats:
        """Solve the product, or a variant of it, on one mesh and read some policies off it.

        `planned_solves` counts this one and those sure to follow, for the report of progress.
        """
        product = product or self.product
        continuation = backward.solve(product, mesh, self._ticker(mesh, planned_solves))
        return Reader(product, mesh, continuation).figures(policies)

    def unseen_error(self, product: Product, figures: Floats, policies: Floats) -> Floats | float:
        """The error that no refinement shows, in figures of the product or of a variant of it."""
        transition, accuracy = self.levels.transition, self.numerics.accuracy
        if transition.benchmark is None:
            return transition.bias and transition.bias * policies.max(axis=1, keepdims=True)
        levels = Levels(product, transition.benchmark, accuracy)
        better = Solver(levels, Numerics(accuracy=accuracy), self.resources).value(policies)
        distance: Floats = np.abs(figures - better.figures) + better.errors
        return distance

    def admit(self, solves: float = 1.0, kept_dates: int = 0) -> None:
        """Refuse work that is over the budget even on the fewest levels.

        Refining will then leave time for so many solves on the finest level.
        """
        self._solves = solves
        work, resources = self.mesh(LEAST_LEVELS - 1).work, self.resources
        seconds = self.levels.seconds() + (solves - 1) * work.seconds
        memory = work.memory + kept_dates * work.grid_memory
        lowest = self.numerics.accuracy is Accuracy.FAST
        cure = "Choose fewer dates" if lowest else "Choose a lower accuracy or fewer dates"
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

    def affords(self, level: int, solves: float = 1.0) -> bool:
        """Whether the budget reaches to a level."""
        if level >= _MOST_LEVELS:
            return False
        work = self.mesh(level).work
        seconds = self.levels.seconds(level) + (solves - 1) * work.seconds
        patience = solves * max(_PATIENCE_SECONDS, _PATIENCE * self.levels.seconds())
        return (
            seconds <= min(self.resources.seconds, patience)
            and work.memory <= self.resources.memory
        )

    def warnings(self, errors: Sequence[float]) -> list[str]:
        """The model's warnings, and one more if a figure's error is over its promise."""
        transition, asked = self.levels.transition, self.numerics.accuracy
        missed = [own for own, error in enumerate(errors) if error > self.levels.promises[own]]
        if not missed:
            return list(transition.warnings)
        error, promise = errors[missed[0]], self.levels.promises[missed[0]]
        figure = f" of {self.levels.names[missed[0]]}" if len(errors) > 1 else ""
        reason = "A finer grid would take more time or memory than allowed."
        if transition.benchmark is not None:
            reason = 'Raise steps_per_period, or use the method "quadrature".'
        elif error <= Accuracy.FAST.tolerance and self.levels.converges_slowly:
            reason = (
                "CIR rates, fee tiers, threshold behaviour, and Hull-White rates with Heston or "
                "regimes promise only 0.05."
            )
        elif transition.bias > error / 2:
            reason = "A finer grid would not lower it."
        return [
            *transition.warnings,
            f"The estimated error{figure} is {100 * error:.2g} per 100 of "
            f'{self.product.unit_name}, over the {100 * promise:g} of the accuracy "{asked}". '
            + reason,
        ]

    def _ticker(self, mesh: Mesh, planned_solves: int) -> Callable[[], None]:
        """Announce a solve, and return a function that reports one more of its dates as done."""
        resources = self.resources
        if resources.on_solve:
            resources.on_solve(mesh.work.seconds, mesh.work.memory)
        planned = self._steps_done + planned_solves * len(self.product.timeline)

        def tick() -> None:
            self._steps_done += 1
            resources.report(self._steps_done, planned)

        return tick
