"""Solving on finer and finer meshes until the figures stop moving.

After the first levels, each step refines only the axis whose error is then the largest,
until the errors add up to less than the tolerance.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from engine.arrays import Floats
from engine.errors import OutOfMemoryError, OutOfTimeError, TooHeavyError
from engine.numerics import Accuracy, Numerics, Resources
from engine.products.interface import Product
from engine.solver import backward
from engine.solver.backward import Mesh, Reader
from engine.solver.estimate import estimate
from engine.solver.key import grid_key
from engine.solver.levels import SLICES, Level, Levels

# A valuation starts from the first of these that takes at most this share of its time, or else from
# the last. Only the accounts give way: slices too coarse for their kinks would hide their error.
_STARTS, _FIRST_SHARE = (Level(), Level(accounts=-1), Level(accounts=-2)), 0.4
_FINEST_LEVEL = 8
# Refining a value that will not settle stops, whatever the budget, after this many seconds or this
# many times the time of the first levels, whichever is longer.
_PATIENCE_SECONDS, _PATIENCE = 30.0, 8.0
# No mesh resolves less than this share of a figure: the tails are cut, and sums are rounded.
_LEAST_ERROR = 2e-7


class Reading(NamedTuple):
    """Figures and their estimated errors as [policy, figure], in the product's own unit."""

    figures: Floats
    errors: Floats
    level: Level
    """The largest mesh that any policy needed."""


class Solver:
    """One caller's work on some levels, within that caller's budget."""

    def __init__(self, levels: Levels, numerics: Numerics, resources: Resources) -> None:
        self.levels, self.numerics, self.resources = levels, numerics, resources
        self.product, self.mesh, self.tolerance = levels.product, levels.mesh, levels.tolerance
        self.readers: dict[Level, Reader] = {}
        """After `value`: a reader of each level that it needed."""
        self.cached = False
        """After `value`: whether any of them came from the cache."""
        self.first = levels.first(_STARTS[0])
        """The levels that every policy needs. `admit` lowers them to fit a tight budget."""
        self._steps_done, self._solves = 0, 1.0

    @cached_property
    def key(self) -> str:
        """Where the grids are cached."""
        return grid_key(self.product, self.levels.transition.market, self.numerics)

    def value(self, policies: Floats, variant: Product | None = None) -> Reading:
        """Value policies [policy, amount], solving the levels that the cache does not hold.

        A variant of the product, such as one with another fee, is solved afresh on the same meshes.
        """
        cache, product = None if variant else self.resources.cache, variant or self.product
        self.admit(self._solves)
        with cache.entry(self.key) if cache else nullcontext([]) as entry:
            self.readers, self.cached = {}, bool(entry)
            return self.read(partial(self._reader, product, entry), policies, product)

    def _reader(self, product: Product, entry: list[Floats], level: Level) -> Reader | None:
        """Solve a level if need be. Past the first ones, it is None if time or memory ends.

        A cache entry holds the name of each solve as an array, and then its J on the next date.
        """
        if level in self.readers:
            return self.readers[level]
        levels, mesh = self.levels, self.mesh(level)
        names = (tuple(own.ravel().tolist()) for own in entry[::2])
        solved = dict(zip(names, entry[1::2], strict=False))
        found = solved.get(name := levels.solved_as(level))
        try:
            if found is None or found.shape != mesh.shape(0):
                planned = len({name, *map(levels.solved_as, self.first)} - solved.keys())
                found = backward.solve(product, mesh, self._ticker(mesh, max(planned, 1)))
                entry += [np.array([[name]], dtype=np.float64), found]
            self.readers[level] = Reader(product, mesh, found)
        except (OutOfTimeError, MemoryError) as error:
            if level in self.first:
                raise (OutOfMemoryError() if isinstance(error, MemoryError) else error) from None
        return self.readers.get(level)

    def read(
        self, reader_of: Callable[[Level], Reader | None], policies: Floats, product: Product
    ) -> Reading:
        """Refine each policy as it would be alone, as far as there are readers."""
        first, tolerances = self.first, self.levels.tolerances
        history = {level: own.figures(policies) for level in first if (own := reader_of(level))}
        figures, errors = np.empty_like(history[first[0]]), np.empty_like(history[first[0]])
        # Each is some policies, and their figures on the levels that they have needed so far.
        pending, ends = [(np.arange(len(policies)), history)], []
        while pending:
            rows, history = pending.pop()
            ends.append(level := list(history)[-1])
            figures[rows], by_axis = estimate(history)
            if self.mesh(level).grid.exact_slices:
                by_axis[SLICES] = 0.0
            errors[rows] = by_axis.sum(axis=0) + _LEAST_ERROR * np.abs(figures[rows])
            over = (errors[rows] > tolerances).any(axis=1)
            worst = (by_axis / tolerances).max(axis=2).argmax(axis=0)
            for axis in set(worst[over].tolist()):
                further, own = level.refinement(axis), over & (worst == axis)
                if self._affords([*history, *further]) and all(map(reader_of, further)):
                    kept = {old: found[own] for old, found in history.items()}
                    for new in further:
                        kept[new] = cast(Reader, reader_of(new)).figures(policies[rows[own]])
                    pending.append((rows[own], kept))
        errors += self._unseen(product, figures, policies)
        # A figure below its least possible value has at least that much error.
        least, level = self.levels.least, max(ends, key=lambda own: (self.mesh(own).work, own))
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

    def _unseen(self, product: Product, figures: Floats, policies: Floats) -> Floats | float:
        """The error that no refinement shows, in figures of the product or of a variant of it."""
        transition, accuracy = self.levels.transition, self.numerics.accuracy
        if transition.benchmark is None:
            return transition.bias and transition.bias * policies.max(axis=1, keepdims=True)
        levels = Levels(product, transition.benchmark, accuracy)
        better = Solver(levels, Numerics(accuracy=accuracy), self.resources).value(policies)
        distance: Floats = np.abs(figures - better.figures) + better.errors
        return distance

    def admit(self, solves: float = 1.0, kept_dates: int = 0) -> None:
        """Refuse work that is over the budget even from coarser levels than usual.

        Refining will then leave time for so many solves on the finest level.
        """
        self._solves, resources = solves, self.resources
        for end in _STARTS:
            self.first, work = self.levels.first(end), self.mesh(end).work
            seconds = self.levels.seconds(self.first) + (solves - 1) * work.seconds
            memory = work.memory + kept_dates * work.grid_memory
            share = 1.0 if end == _STARTS[-1] else _FIRST_SHARE
            if seconds <= share * resources.seconds and memory <= resources.memory:
                return
        lowest = self.numerics.accuracy is Accuracy.FAST
        cure = "Choose fewer dates" if lowest else "Choose a lower accuracy or fewer dates"
        if memory > resources.memory:
            raise TooHeavyError(
                f"This needs an estimated {memory / 1e9:.1f} GB of memory, over the limit of "
                f"{resources.memory / 1e9:g} GB. {cure}."
            )
        raise TooHeavyError(
            f"This needs an estimated {math.ceil(seconds)} seconds, over the limit of "
            f"{resources.seconds:g}. {cure}.",
            more_time_helps=True,
        )

    def _affords(self, path: Sequence[Level]) -> bool:
        """Whether the budget reaches to the end of a path."""
        if max(path[-1]) > _FINEST_LEVEL:
            return False
        work, solves = self.mesh(path[-1]).work, self._solves
        seconds = self.levels.seconds(path) + (solves - 1) * work.seconds
        patience = solves * max(_PATIENCE_SECONDS, _PATIENCE * self.levels.seconds(self.first))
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
