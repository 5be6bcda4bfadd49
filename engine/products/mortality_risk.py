"""Any annuity under mortality risk, for the induction.

It is built from two copies of the annuity: one whose holder lives through every period, and one
whose holder dies in it. No choice depends on the chance p of having survived, so U is linear in
it. With Y the risk's factor on the date before, Y′ that on the date, and M the chances of moving
between their nodes,

    U(Y) = (1 - p(Y))·U_dead + p(Y)·Σ M(Y, Y′)·U_alive(Y′)

The nodes of Y are further slices, outside the annuity's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from engine.arrays import Floats
from engine.compiled import on_arrays
from engine.grid.factors import FactorLayout, FactorPlaces
from engine.mortality.risk import MortalityRisk
from engine.numerics import Method
from engine.products.annuity import Annuity, Decisions
from engine.products.flows import Exposure, decrements
from engine.products.interface import Figure, FirstStep, Grid, Grids, Product, Target
from engine.timeline import Timeline

# Measured on one core of an ordinary server: the Python around the step of one node of Y.
_SECONDS_PER_STEP = 2e-5


@dataclass(frozen=True, kw_only=True)
class _Grid(Grid):
    inner: Grid
    nodes: Sequence[Floats]
    """Those of Y on each date."""


@dataclass(frozen=True, eq=False)
class WithMortalityRisk(Product):
    """All that mortality does not touch is left to the annuity within."""

    inner: Annuity
    risk: MortalityRisk
    survival: Floats
    """The table's chance of living through the period that ends on each date."""

    def grids(self, target: Target) -> Grids:
        """The annuity's grids, once for each node of Y."""
        inner_grids = self.inner.grids(target)

        def grid(account_resolution: float, slice_resolution: float) -> Grid:
            inner = inner_grids(account_resolution, slice_resolution)
            count = self.risk.node_count(self.timeline.horizon, slice_resolution)
            python = _SECONDS_PER_STEP / (max(inner.slices) * inner.accounts.nodes.size)
            return _Grid(
                inner.accounts,
                [count * slices for slices in inner.slices],
                inner.seconds_per_row + python,
                inner.seconds_per_value,
                inner.exact_slices and count == 1,
                inner=inner,
                nodes=[self.risk.nodes(time, count) for time in self.timeline.times.tolist()],
            )

        return grid

    def itemised(self, grid: Grid) -> Grid:
        """The annuity's, once for each node of Y."""
        grid = cast(_Grid, grid)
        inner = self.inner.itemised(grid.inner)
        count = grid.nodes[0].size
        return replace(grid, inner=inner, slices=[count * each for each in inner.slices])

    @cached_property
    def _copies(self) -> tuple[Annuity, Annuity]:
        return self.inner.with_survival(1.0), self.inner.with_survival(0.0)

    def _mixing(self, grid: _Grid, date: int) -> Floats:
        """[Y, copy]: the weights of the living at each Y′, and then of the dead."""
        starts = grid.nodes[date - 1] if date else np.zeros(1)
        dying = 1 - self.survival[date] ** np.exp(starts)
        dead, living, _, _ = on_arrays(decrements)(Exposure(1.0, dying, 0.0))
        moves = self.risk.moves(starts, grid.nodes[date], float(self.timeline.spans[date]))
        return np.column_stack([living[:, None] * moves, dead])

    def _by_copy(self, grid: _Grid, continuation: Floats) -> list[tuple[Annuity, Floats]]:
        (alive, dead), blocks = self._copies, np.split(continuation, grid.nodes[0].size)
        return [*((alive, block) for block in blocks), (dead, blocks[0])]

    def step(self, grid: Grid, date: int, continuation: Floats, layout: FactorLayout) -> Floats:
        """The equation at the top of this file."""
        grid = cast(_Grid, grid)
        copies = self._by_copy(grid, continuation)
        values = np.array([copy.step(grid.inner, date, later, layout) for copy, later in copies])
        mixed = self._mixing(grid, date) @ values.reshape(len(values), -1)
        return mixed.reshape(-1, *values.shape[2:])

    def first_step(self, grid: Grid, continuation: Floats, layout: FactorLayout) -> FirstStep:
        """The same from Y = 0."""
        grid = cast(_Grid, grid)
        steps = [
            copy.first_step(grid.inner, later, layout)
            for copy, later in self._by_copy(grid, continuation)
        ]
        weighted = list(zip(self._mixing(grid, 0)[0], steps, strict=True))
        return lambda *given: np.asarray(sum(weight * step(*given) for weight, step in weighted))

    def decide(
        self,
        grid: Grid,
        date: int,
        continuation: Floats,
        holdings: Floats,
        places: FactorPlaces,
        factors: Floats | None,
    ) -> Decisions:
        """As the annuity's, to which Y is one more factor. Without `factors`, Y is at its mean."""
        grid = cast(_Grid, grid)
        nodes, (_, accounts, run) = grid.nodes[date], continuation.shape
        if factors is None:
            factors = np.full(len(holdings), nodes[nodes.size // 2])
        by_node = continuation.reshape(nodes.size, -1, accounts, run).transpose(1, 2, 0, 3)
        later = np.ascontiguousarray(by_node).reshape(len(by_node), accounts, -1)
        places = FactorPlaces.between(nodes, factors).around(places, run)
        return self.inner.decide(grid.inner, date, later, holdings, places)

    def seconds_to_decide(self, grid: Grid) -> float:
        """Each look reads two nodes of Y."""
        return 2 * self.inner.seconds_to_decide(cast(_Grid, grid).inner)

    def today(self, policies: Floats, expected: Floats) -> Floats:
        """As the annuity's."""
        return self.inner.today(policies, expected)

    def check_induction(self, method: Method) -> None:
        """As the annuity's."""
        self.inner.check_induction(method)

    @property
    def timeline(self) -> Timeline:
        """As the annuity's."""
        return self.inner.timeline

    @property
    def figures(self) -> Sequence[Figure]:
        """As the annuity's."""
        return self.inner.figures

    @property
    def unit_name(self) -> str:
        """As the annuity's."""
        return self.inner.unit_name

    @property
    def kink_sharpness(self) -> float:
        """As the annuity's."""
        return self.inner.kink_sharpness

    @property
    def has_jumps_in_value(self) -> bool:
        """As the annuity's."""
        return self.inner.has_jumps_in_value
