"""Solving on finer and finer meshes until the figures stop moving.

Each estimate takes up to five levels around a centre. While its errors add up to more than the
tolerance, the centre moves along the one axis that is most to blame.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from engine.arrays import Floats, Integers
from engine.errors import OutOfMemoryError, OutOfTimeError, TooHeavyError
from engine.numerics import Accuracy, Numerics, Resources
from engine.products.interface import Product
from engine.solver import backward
from engine.solver.backward import Known, Mesh, Reader
from engine.solver.estimate import estimate
from engine.solver.key import grid_key
from engine.solver.levels import ACCOUNTS, REFINEMENT, SLICES, Around, Level, Levels


class _Start(NamedTuple):
    """A first estimate, and the share of a valuation's time that it may take."""

    centre: Level
    thorough: bool
    share: float


# A valuation takes the first of these that fits. Only the accounts give way, and by one level:
# coarser slices would hide their kinks' error, and still fewer accounts can give an estimate of
# several percent.
_STARTS = (
    _Start(Level(-1, -2, -2), thorough=True, share=0.4),
    _Start(Level(-2, -2, -2), thorough=True, share=1.0),
    _Start(Level(-2, -2, -2), thorough=False, share=1.0),
)
_FINEST_LEVEL = 8
# The error along the accounts is of fourth order. An estimate that falls in one level by more than
# three such levels would bring has fallen by accident, and is not believed.
_FASTEST_FALL = REFINEMENT**12
# The change along the factor is measured on the centre's accounts, and carries their error, which
# is this many times that of the finer accounts. It counts when an axis is chosen.
_PRIORITIES = np.array([[REFINEMENT**4], [1.0], [1.0]])
# Refining a value that will not settle stops, whatever the budget, after this many seconds or this
# many times the time of the first levels, whichever is longer.
_PATIENCE_SECONDS, _PATIENCE = 30.0, 8.0
# No mesh resolves less than this share of a figure: the tails are cut, and sums are rounded.
_LEAST_ERROR = 2e-7

ITEMISED_TOLERANCE = Accuracy.FAST.tolerance
"""How far the value on an itemised mesh may be from the refined one."""


class Reading(NamedTuple):
    """Figures and their estimated errors as [policy, figure], in the product's own unit."""

    figures: Floats
    errors: Floats
    level: Level
    """A single mesh about as exact as these figures, for further work. It is not yet solved."""
    itemised: Floats | None = None
    """The figures on a grid of `Product.itemised`, if they were asked for and time allowed."""


class _Refining(NamedTuple):
    """Some policies that have so far needed the same levels."""

    rows: Integers
    around: Around
    found: dict[Level, Floats]
    """Their figures on each level so far."""
    before: tuple[int, Floats, Floats] | None = None
    """The axis that was last refined, and until then their figures and the accounts' errors."""


def _solves(entry: list[Floats]) -> dict[tuple[float, ...], Floats]:
    """A cache entry holds the name of each solve as an array, and then its J on the next date."""
    names = (tuple(name.ravel().tolist()) for name in entry[::2])
    return dict(zip(names, entry[1::2], strict=False))


class Solver:
    """One caller's work on some levels, within that caller's budget."""

    def __init__(
        self, levels: Levels, numerics: Numerics, resources: Resources, *, itemises: bool = False
    ) -> None:
        self.levels, self.numerics, self.resources = levels, numerics, resources
        self.itemises = itemises and not levels.product.has_net_cost
        """Whether the net cost is wanted, and needs a solve of its own."""
        self.product, self.mesh, self.tolerance = levels.product, levels.mesh, levels.tolerance
        self.readers: dict[Level, Reader] = {}
        """After `value`: a reader of each level that it needed."""
        self.cached = False
        """After `value`: whether the cache already held grids under the key."""
        self._steps_done, self._further_solves, self._prices = 0, 0, 1

    @cached_property
    def key(self) -> str:
        """Where the grids are cached."""
        return grid_key(self.product, self.levels.transition.market, self.numerics)

    @cached_property
    def first(self) -> Around:
        """The levels that every policy needs. `admit` chooses them anew, for further work."""
        return self._start_within_budget()

    def value(self, policies: Floats, variant: Product | None = None) -> Reading:
        """Value policies [policy, amount], solving the levels that the cache does not hold.

        A variant of the product, such as one with another fee, is solved afresh on the same meshes.
        """
        cache, product = None if variant else self.resources.cache, variant or self.product
        with cache.entry(self.key) if cache else nullcontext([]) as entry:
            self.readers, self.cached = {}, bool(entry)
            return self.read(partial(self._reader, product, entry), policies, product)

    def _reader(self, product: Product, entry: list[Floats], level: Level) -> Reader | None:
        """Solve a level if need be. Past the first ones, it is None if time or memory ends."""
        if level in self.readers:
            return self.readers[level]
        levels, mesh, solved = self.levels, self.mesh(level), _solves(entry)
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
        levels, tolerances = self.levels, self.levels.tolerances
        figures, errors = np.empty((2, len(policies), tolerances.size))
        pending = [_Refining(np.arange(len(policies)), self.first, {})]
        ends: list[tuple[Around, Integers]] = []
        while pending:
            rows, around, found, before = pending.pop()
            for level in around:
                if level not in found:
                    found[level] = cast(Reader, reader_of(level)).figures(policies[rows])
            smoothed = levels.is_smoothed(around.finer_accounts, policies[rows, :1])
            latest, by_axis = estimate(around, found, smoothed=smoothed)
            worst = ((by_axis / tolerances).max(axis=2) * _PRIORITIES).argmax(axis=0)
            if before:
                # Refining one axis should leave the changes along the others as they were. If it
                # does not, the answer moves, and that counts as error too.
                refined, earlier, earlier_errors = before
                by_axis[refined] = np.maximum(by_axis[refined], np.abs(latest - earlier))
                if refined == ACCOUNTS:
                    least = earlier_errors / _FASTEST_FALL
                    by_axis[ACCOUNTS] = np.maximum(by_axis[ACCOUNTS], least)
            total = by_axis.sum(axis=0) + _LEAST_ERROR * np.abs(latest)
            figures[rows], errors[rows] = latest, total
            ends.append((around, rows))
            over = (total > tolerances).any(axis=1)
            exact_slices = self.mesh(around.centre).grid.exact_slices
            if not (before or exact_slices or levels.transition.reach.random_factor):
                # Where neither the fund nor the rate smooths the slices' kinks, their error is
                # erratic, and the first two meshes can agree by accident. So they are refined once.
                unconfirmed = ~(over | smoothed[:, 0])
                over, worst = over | unconfirmed, np.where(unconfirmed, SLICES, worst)
            for axis in set(worst[over].tolist()):
                further = levels.around(around.centre.moved(axis, 1), thorough=around.is_thorough)
                moving = over & (worst == axis)
                if self._affords(found, further) and all(map(reader_of, further)):
                    kept = {level: old[moving] for level, old in found.items()}
                    so_far = axis, latest[moving], by_axis[ACCOUNTS, moving]
                    pending.append(_Refining(rows[moving], further, kept, so_far))
        errors += self._unseen(product, figures, policies)
        level = max(ends, key=lambda end: (self.mesh(end[0].centre).work, end[0]))[0].combined
        itemised = self._itemised(reader_of, policies, figures, ends) if self.itemises else None
        # A figure below its least possible value has at least that much error.
        errors = np.maximum(errors, levels.least - figures)
        return Reading(np.maximum(figures, levels.least), errors, level, itemised)

    def _itemised(
        self,
        reader_of: Callable[[Level], Reader | None],
        policies: Floats,
        figures: Floats,
        ends: list[tuple[Around, Integers]],
    ) -> Floats | None:
        """The parts promise less than the value, so the first estimate's level usually serves.

        A policy whose value it misses moves on to the levels of its own later estimates.
        """
        itemised, open_rows = None, np.ones(len(policies), bool)
        for around, rows in ends:
            level, wanted = around.itemised, rows[open_rows[rows]]
            if not (wanted.size and self._affords([level], around)):
                continue
            if reader := reader_of(level):
                found = reader.figures(policies[wanted])
                if around is self.first:
                    itemised = found
                elif itemised is not None:
                    itemised[wanted] = found
                open_rows[wanted] = np.abs(found[:, 0] - figures[wanted, 0]) > ITEMISED_TOLERANCE
        return itemised

    def usual_mesh(self, kept_dates: int = 0, finer: int = 0) -> Mesh:
        """One mesh for work that needs no estimate, if the budget admits it.

        Its accounts are so many levels `finer`, or as many of those as the memory allows.
        """
        self.admit(further_solves=1, kept_dates=kept_dates)
        for levels in range(finer, 0, -1):
            mesh = self.mesh(self.first.combined.moved(ACCOUNTS, levels))
            if mesh.work.memory + kept_dates * mesh.work.grid_memory < self.resources.memory / 4:
                return mesh
        return self.mesh(self.first.combined)

    def every_continuation(self, mesh: Mesh) -> Iterator[Floats]:
        """J on each date of one mesh, from the last back to the next."""
        tick = self._ticker(mesh, 1)
        for continuation in backward.continuations(self.product, mesh):
            yield continuation
            tick()

    def reader_on(
        self,
        mesh: Mesh,
        product: Product | None = None,
        planned_solves: int = 1,
        known: Known | None = None,
    ) -> Reader:
        """Solve the product, or a variant of it, on one mesh.

        `planned_solves` counts this one and those sure to follow, for the report of progress.
        """
        product = product or self.product
        tick = self._ticker(mesh, planned_solves, known)
        return Reader(product, mesh, backward.solve(product, mesh, tick, known))

    def _unseen(self, product: Product, figures: Floats, policies: Floats) -> Floats | float:
        """The error that no refinement shows, in figures of the product or of a variant of it."""
        transition, accuracy = self.levels.transition, self.numerics.accuracy
        if transition.benchmark is None:
            return 0.0
        levels = Levels(product, transition.benchmark, accuracy)
        better = Solver(levels, Numerics(accuracy=accuracy), self.resources).value(policies)
        distance: Floats = np.abs(figures - better.figures) + better.errors
        return distance

    def admit(self, further_solves: int = 0, kept_dates: int = 0, prices: int = 1) -> None:
        """Refuse work that is over the budget even from coarser levels than usual.

        Refining will then leave time for so many further solves on a `Reading.level`, or for
        work that takes as long as so many `prices` in all.
        """
        self._further_solves, self._prices = further_solves, prices
        self.first = self._start_within_budget(kept_dates)

    def _start_within_budget(self, kept_dates: int = 0) -> Around:
        resources = self.resources
        for centre, thorough, share in _STARTS:
            first = self.levels.around(centre, thorough=thorough)
            seconds, memory = self._needs((), first, kept_dates)
            if seconds <= share * resources.seconds and memory <= resources.memory:
                return first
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

    def _needs(
        self, others: Iterable[Level], around: Around, kept_dates: int = 0
    ) -> tuple[float, float]:
        """The seconds and bytes for an estimate, some other levels, and the further solves."""
        every = [*others, *around]
        seconds = self._prices * self.levels.seconds(every)
        memory = max(self.mesh(level).work.memory for level in every)
        if self._further_solves or self._prices > 1:
            work = self.mesh(around.combined).work
            seconds += self._further_solves * work.seconds
            memory = max(memory, work.memory + kept_dates * work.grid_memory)
        return seconds, memory + self.levels.kept_memory(every)

    def _affords(self, others: Iterable[Level], around: Around) -> bool:
        """Whether the budget reaches to an estimate and some other levels."""
        if max(around.combined) > _FINEST_LEVEL:
            return False
        (seconds, memory), resources = self._needs(others, around), self.resources
        patience = max(_PATIENCE_SECONDS, _PATIENCE * self.levels.seconds(self.first))
        return (
            seconds <= min(resources.seconds, (self._prices + self._further_solves) * patience)
            and memory <= resources.memory
        )

    def warnings(self, errors: Sequence[float]) -> list[str]:
        """The model's warnings, and one more if a figure's error is over its promise."""
        transition, asked = self.levels.transition, self.numerics.accuracy
        missed = [
            index for index, error in enumerate(errors) if error > self.levels.promises[index]
        ]
        if not missed:
            return list(transition.warnings)
        error, promise = errors[missed[0]], self.levels.promises[missed[0]]
        figure = f" of {self.levels.names[missed[0]]}" if len(errors) > 1 else ""
        reason = "A finer grid would take more time or memory than allowed."
        if transition.benchmark is not None:
            reason = 'Raise steps_per_period, or use the method "quadrature".'
        elif error <= Accuracy.FAST.tolerance and self.levels.converges_slowly:
            reason = (
                "Fee tiers, threshold behaviour, and Hull-White rates with Heston or regimes "
                "promise only 0.05."
            )
        return [
            *transition.warnings,
            f"The estimated error{figure} is {100 * error:.2g} per 100 of "
            f'{self.product.unit_name}, over the {100 * promise:g} of the accuracy "{asked}". '
            + reason,
        ]

    def _ticker(
        self, mesh: Mesh, planned_solves: int, known: Known | None = None
    ) -> Callable[[], None]:
        """Announce a solve, and return a function that reports one more of its dates as done."""
        resources, every = self.resources, len(self.product.timeline)
        dates = known[0] + 1 if known else every
        if resources.on_solve:
            resources.on_solve(mesh.work.seconds * dates / every, mesh.work.memory)
        planned = self._steps_done + planned_solves * dates

        def tick() -> None:
            self._steps_done += 1
            resources.report(self._steps_done, planned)

        return tick
