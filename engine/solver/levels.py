"""The meshes of one product in one market, by the refinement level of each axis."""

import math
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Flags, Floats
from engine.numerics import Accuracy
from engine.products.interface import Product, Target
from engine.solver.backward import Mesh
from engine.transitions.interface import Transition

REFINEMENT = 1.5
"""Each level has this many times the resolution of the one before."""

ACCOUNTS, FACTORS, SLICES = range(3)
# How many levels each axis is refined by at a time. `estimate` says why they differ.
_STRIDES = (1, 2, 2)
# Meshes of slices below this level can leave out the same kinks, and so agree on a wrong figure.
_TRUSTED_SLICES = 1

# The resolution of level 0.
_RESOLUTIONS = {Accuracy.FAST: 0.7, Accuracy.STANDARD: 1.0, Accuracy.HIGH: 2.25}
# Where the promise is only that of `fast`, refining stops at this many times the tolerance.
_EASING = 2.5
_BYTES_PER_DATE = 1e4
# Stands for every level of an exact axis in the name of a solve. No real level is this high.
_EXACT = 100


class Level(NamedTuple):
    """How far each axis is refined. At 0, an ordinary contract is about as exact as was asked."""

    accounts: int = 0
    factors: int = 0
    """The market's nodes, with the rule for the first period."""
    slices: int = 0
    itemised: bool = False
    """Whether the grid is that of `Product.itemised`."""

    def moved(self, axis: int, strides: int) -> "Level":
        """A finer or a coarser level along one axis."""
        moved: dict[str, Any] = {self._fields[axis]: self[axis] + strides * _STRIDES[axis]}
        return self._replace(**moved)


class Around(NamedTuple):
    """The levels of one estimate: a centre, and those that differ from it as their names say."""

    coarser_accounts: Level
    centre: Level
    finer_accounts: Level
    finer_factors: Level
    finer_slices: Level
    """It has the finer accounts too, if there is time for them."""

    @property
    def is_thorough(self) -> bool:
        """See `Levels.around`."""
        return self.finer_slices.accounts > self.centre.accounts

    @property
    def combined(self) -> Level:
        """One level that is finer than the centre along every axis, for further work."""
        slices = min(self.finer_slices.slices, self.centre.moved(SLICES, 1).slices)
        return Level(self.finer_accounts.accounts, self.finer_factors.factors, slices)

    @property
    def itemised(self) -> Level:
        """The level for the net cost's parts.

        They jump where a choice changes, so it has the finer accounts and the finer factor.
        """
        return self.combined._replace(slices=self.centre.slices, itemised=True)


class Levels:
    """Meshes are laid out as they are asked for. Any thread may ask."""

    def __init__(self, product: Product, transition: Transition, accuracy: Accuracy) -> None:
        self.product, self.transition, self.accuracy = product, transition, accuracy
        self.converges_slowly = transition.converges_slowly or product.has_jumps_in_value
        eased = min(_EASING * accuracy.tolerance, Accuracy.FAST.tolerance)
        self.tolerance = eased if self.converges_slowly else accuracy.tolerance
        """The error at which refining stops, per unit of the product."""
        figures, loose = product.figures, Accuracy.FAST.tolerance
        self.names = [figure.name for figure in figures]
        self.least = np.array([figure.least for figure in figures])
        self.promises = [loose if figure.jumps else accuracy.tolerance for figure in figures]
        self.tolerances = np.maximum(self.promises, self.tolerance)
        """Those of each figure."""
        resolution = _RESOLUTIONS[accuracy]
        # A figure that jumps errs mostly along the factor, and has one promise at every accuracy.
        least = _RESOLUTIONS[Accuracy.STANDARD] * any(figure.jumps for figure in figures)
        self._resolutions = resolution, max(resolution, least), resolution
        self._grid = cache(product.grids(Target(transition.reach, resolution, self.tolerance)))
        self._lattice = cache(transition.lattice)
        variance = transition.market.return_variance(product.timeline.period, quiet=True)
        self._period_deviation = math.sqrt(variance)
        self._meshes: dict[Level, Mesh] = {}
        self._first_meshes: dict[tuple[int, ...], Mesh] = {}

    def around(self, centre: Level, *, thorough: bool) -> Around:
        """The levels of an estimate. Exact slices stay as they are.

        Unless it is `thorough`, the finer slices are just one step from the centre, to save time.
        """
        slices = centre if self.mesh(centre).grid.exact_slices else centre.moved(SLICES, 1)
        if self.mesh(slices).grid.exact_slices:
            centre = slices
        elif thorough:
            slices = Level(centre.accounts + 1, centre.factors, max(slices.slices, _TRUSTED_SLICES))
        coarser, finer = centre.moved(ACCOUNTS, -1), centre.moved(ACCOUNTS, 1)
        return Around(coarser, centre, finer, centre.moved(FACTORS, 1), slices)

    def is_smoothed(self, level: Level, accounts: Floats) -> Flags:
        """Whether a period's return spreads each account over more than its cell on a level."""
        nodes = self.mesh(level).grid.accounts.nodes
        above = nodes[:-1].searchsorted(accounts, "right")
        smoothed: Flags = nodes[above] - nodes[above - 1] < self._period_deviation * nodes[above]
        return smoothed

    @property
    def memory(self) -> float:
        """About the most bytes that the meshes so far can hold, or a reader of each."""
        nodes = _BYTES_PER_DATE * len(self.product.timeline)
        return nodes + sum(mesh.work.memory for mesh in list(self._meshes.values()))

    def resolutions(self, level: Level) -> list[float]:
        """The density of nodes along each axis."""
        by_axis = zip(self._resolutions, level, strict=False)
        return [usual * REFINEMENT**steps for usual, steps in by_axis]

    def mesh(self, level: Level) -> Mesh:
        """The nodes of a level."""
        if level not in self._meshes:
            accounts, factors, slices = self.resolutions(level)
            lattice = self._lattice(factors, self.product.kink_sharpness)
            grid = self._grid(accounts, slices)
            grid = self.product.itemised(grid) if level.itemised else grid
            mesh = Mesh(grid, lattice, like=self._first_meshes.get(axes := level[:SLICES]))
            self._first_meshes.setdefault(axes, self._meshes.setdefault(level, mesh))
        return self._meshes[level]

    def solved_as(self, level: Level) -> Level:
        """The name of a level's solve. Along an axis that is exact, all levels share one."""
        return Level(
            level.accounts,
            _EXACT if self.transition.exact_factors else level.factors,
            _EXACT if self.mesh(level).grid.exact_slices else level.slices,
            level.itemised,
        )

    def seconds(self, levels: Iterable[Level]) -> float:
        """The estimated time to solve some levels."""
        solves = {self.solved_as(level): self.mesh(level) for level in levels}
        return sum(mesh.work.seconds for mesh in solves.values())

    def kept_memory(self, levels: Iterable[Level]) -> float:
        """The bytes that some levels hold once they are solved."""
        return sum(self.mesh(level).work.kept_memory for level in set(levels))
