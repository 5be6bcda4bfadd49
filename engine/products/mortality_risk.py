"""Any annuity under mortality risk.

It is built from two copies of the annuity: one whose holder lives through every period, and one
whose holder dies in it. No choice depends on the chance p of having survived, so U is linear in
it. With Y the risk's factor on the date before, Y′ that on the date, and M the chances of moving
between their nodes,

    U(Y) = (1 - p(Y))·U_dead + p(Y)·Σ M(Y, Y′)·U_alive(Y′)

The nodes of Y are further slices, outside the annuity's own.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from engine.arrays import Flags, Floats
from engine.grid.factors import FactorLayout, FactorPlaces
from engine.market.period import Period
from engine.mortality.risk import MortalityRisk
from engine.numerics import Method
from engine.products.annuity import Annuity, Ledger, Normals, Outlook, PolicyAmounts
from engine.products.interface import Figure, FirstStep, Grid, Grids, Target
from engine.products.state import Amounts
from engine.timeline import Timeline

# Measured on one core of an ordinary server: the Python around the step of one node of Y.
_SECONDS_PER_STEP = 2e-5


@dataclass(frozen=True, kw_only=True)
class _Grid(Grid):
    inner: Grid
    nodes: Sequence[Floats]
    """Those of Y on each date."""


@dataclass(frozen=True, eq=False)
class WithMortalityRisk(Annuity):
    """All that mortality does not touch is left to the annuity within."""

    inner: Annuity
    risk: MortalityRisk

    def grids(self, target: Target) -> Grids:
        """The annuity's grids, once for each node of Y."""
        inner = self.inner.grids(target)

        def grid(account_resolution: float, slice_resolution: float) -> Grid:
            own = inner(account_resolution, slice_resolution)
            count = self.risk.node_count(self.timeline.horizon, slice_resolution)
            python = _SECONDS_PER_STEP / (max(own.slices) * own.accounts.nodes.size)
            return _Grid(
                own.accounts,
                [count * slices for slices in own.slices],
                own.seconds_per_row + python,
                own.seconds_per_value,
                own.exact_slices and count == 1,
                inner=own,
                nodes=[self.risk.nodes(time, count) for time in self.timeline.times.tolist()],
            )

        return grid

    @cached_property
    def _copies(self) -> tuple[Annuity, Annuity]:
        return self.inner.with_survival(1.0), self.inner.with_survival(0.0)

    def _mixing(self, grid: _Grid, date: int) -> Floats:
        """[Y, copy]: the weights of the living at each Y′, and then of the dead."""
        starts = grid.nodes[date - 1] if date else np.zeros(1)
        survival = self.inner.survival[date] ** np.exp(starts)
        moves = self.risk.moves(starts, grid.nodes[date], float(self.timeline.spans[date]))
        return np.column_stack([survival[:, None] * moves, 1 - survival])

    def _by_copy(self, grid: _Grid, continuation: Floats) -> list[tuple[Annuity, Floats]]:
        (alive, dead), blocks = self._copies, np.split(continuation, grid.nodes[0].size)
        return [*((alive, own) for own in blocks), (dead, blocks[0])]

    def step(self, grid: Grid, date: int, continuation: Floats, layout: FactorLayout) -> Floats:
        """The equation at the top of this file."""
        own = cast(_Grid, grid)
        copies = self._by_copy(own, continuation)
        values = np.array([copy.step(own.inner, date, later, layout) for copy, later in copies])
        mixed = self._mixing(own, date) @ values.reshape(len(values), -1)
        return mixed.reshape(-1, *values.shape[2:])

    def first_step(self, grid: Grid, continuation: Floats, layout: FactorLayout) -> FirstStep:
        """The same from Y = 0."""
        own = cast(_Grid, grid)
        steps = [
            copy.first_step(own.inner, later, layout)
            for copy, later in self._by_copy(own, continuation)
        ]
        weighted = list(zip(self._mixing(own, 0)[0], steps, strict=True))
        return lambda *given: np.asarray(sum(weight * step(*given) for weight, step in weighted))

    def ledger(self, policy: PolicyAmounts, paths: int, normals: Normals) -> Ledger:
        """The annuity's ledger, with a path of Y beside each."""
        return cast(Ledger, _Ledger(self.inner.ledger(policy, paths, normals), self.risk, normals))

    @property
    def core(self) -> Annuity:
        """The annuity within."""
        return self.inner

    def with_core(self, core: Annuity) -> Self:
        """The same risk around another."""
        return replace(self, inner=core)

    def core_view(self, grid: Grid, continuation: Floats) -> tuple[Grid, Floats]:
        """At the mean of Y."""
        own = cast(_Grid, grid)
        count = own.nodes[0].size
        return own.inner, np.split(continuation, count)[count // 2]

    def covering(self, coverage: Any) -> Self:
        """As the annuity's."""
        return self.with_core(self.inner.covering(coverage))

    def with_fee(self, fee: float) -> Self:
        """As the annuity's."""
        return self.with_core(self.inner.with_fee(fee))

    def with_survival(self, chance: float) -> Self:
        """As the annuity's."""
        return self.with_core(self.inner.with_survival(chance))

    def seconds_to_choose(self, grid: Grid) -> float:
        """Each look reads two nodes of Y."""
        return 2 * self.inner.seconds_to_choose(cast(_Grid, grid).inner)

    def today(self, policies: Floats, expected: Floats) -> Floats:
        """As the annuity's."""
        return self.inner.today(policies, expected)

    def policy(self, amounts: Amounts) -> tuple[float, PolicyAmounts]:
        """As the annuity's."""
        return self.inner.policy(amounts)

    def coverages(self, policies: Sequence[PolicyAmounts]) -> list[Hashable]:
        """As the annuity's."""
        return self.inner.coverages(policies)

    def check_induction(self, method: Method) -> None:
        """As the annuity's."""
        self.inner.check_induction(method)

    @property
    def timeline(self) -> Timeline:
        """As the annuity's."""
        return self.inner.timeline

    @property
    def survival(self) -> Floats:
        """As the annuity's."""
        return self.inner.survival

    @property
    def figures(self) -> Sequence[Figure]:
        """As the annuity's."""
        return self.inner.figures

    @property
    def unit_name(self) -> str:
        """As the annuity's."""
        return self.inner.unit_name

    @property
    def chooses(self) -> bool:
        """As the annuity's."""
        return self.inner.chooses

    @property
    def kink_sharpness(self) -> float:
        """As the annuity's."""
        return self.inner.kink_sharpness

    @property
    def has_jumps_in_value(self) -> bool:
        """As the annuity's."""
        return self.inner.has_jumps_in_value


class _Ledger:
    """Draws Y, and leaves all else to the ledger within."""

    def __init__(self, inner: Ledger, risk: MortalityRisk, normals: Normals) -> None:
        self._inner, self._risk, self._normals = inner, risk, normals
        self._factor = np.zeros(inner.in_force.size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def grow(self, date: int, period: Period) -> None:
        self._inner.force_scale[:] = np.exp(self._factor)
        mean, deviation = self._risk.law(self._factor, period.years)
        self._factor = mean + deviation * self._normals()
        self._inner.grow(date, period)

    def settle(self, date: int, choice: Outlook | Flags | None) -> None:
        if isinstance(choice, Outlook):
            # To the annuity, Y is one more factor to read J between.
            grid, (_, accounts, factors) = cast(_Grid, choice.grid), choice.continuation.shape
            nodes = grid.nodes[date]
            later: Floats = choice.continuation.reshape(
                nodes.size, -1, accounts, factors
            ).transpose(1, 2, 0, 3)
            places = FactorPlaces.between(nodes, self._factor).around(choice.places, factors)
            later = np.ascontiguousarray(later).reshape(len(later), accounts, -1)
            choice = Outlook(grid.inner, later, places)
        self._inner.settle(date, choice)
