"""The loop over dates. With Uₙ the value on date n and Jₙ the value just after its events,

    Uₙ = decide(Jₙ)            the contract's half, in `decision`
    Jₙ₋₁ = E[discounted Uₙ]    the market's half, behind `seam`

`solve` runs back to the J of the next date. `read` takes the last step from today's accounts.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import Schedule
from engine.compiled import kernel, plain
from engine.contract import Fees, net_of_fee
from engine.errors import require_finite
from engine.induction.axes import Axis, BaseAxis, axis
from engine.induction.bases import base_axes
from engine.induction.decision import Decision, Smoothing
from engine.induction.grids import account_nodes
from engine.induction.reach import Reach
from engine.induction.seam import Expectation, FirstPeriod, Lattice
from engine.induction.withdrawals import Continuation
from engine.market.model import Market

_VALUES_AT_ONCE = 50_000
_NO_BASES = BaseAxis(np.zeros(1), np.zeros(2, np.int64), np.zeros(0, np.int64))


class Work(NamedTuple):
    """What one solve is estimated to take, on one core of an ordinary server."""

    seconds: float
    memory: float
    grid_memory: float
    """The bytes of the largest J."""


@dataclass(frozen=True)
class Mesh:
    """All the nodes of one solve."""

    lattice: Lattice
    accounts: Axis
    bases: list[BaseAxis]
    """The bases just after each date. Nothing follows the last."""
    searches: bool
    """Whether the holder chooses the withdrawal."""

    @classmethod
    def design(
        cls,
        schedule: Schedule,
        reach: Reach,
        lattice: Lattice,
        resolution: float,
        base_resolution: float,
    ) -> "Mesh":
        """Choose the nodes from the inputs. Their spacing is inverse to the resolutions."""
        return cls(
            lattice,
            axis(account_nodes(schedule, reach, resolution)),
            [*base_axes(schedule, reach, resolution, base_resolution), _NO_BASES],
            schedule.dates[0].conduct.chooses_withdrawal,
        )

    def moved(self, market: Market, schedule: Schedule) -> "Mesh":
        """The same nodes in a slightly different market."""
        return replace(self, lattice=self.lattice.moved(market, schedule))

    def shape(self, date: int) -> tuple[int, int, int]:
        """The shape of J on a date."""
        return self.bases[date].nodes.size, self.accounts.nodes.size, self.lattice.lanes(date)

    @cached_property
    def smoothing(self) -> Smoothing:
        """The corrections that suit the lattice."""
        return Smoothing(accounts=True, lanes=self.lattice.samples_density)

    @cached_property
    def expectation(self) -> Expectation:
        """The market's matrices. They serve every date and every fee."""
        return self.lattice.expectation(self.accounts)

    @cached_property
    def first_period(self) -> FirstPeriod:
        """The rule from today to the next date."""
        return self.lattice.first_period()

    @cached_property
    def work(self) -> Work:
        """The time and memory of a solve, from the counts of nodes alone."""
        cost = self.lattice.cost(self.accounts.nodes)
        shapes = [self.shape(date) for date in range(len(self.bases))]
        rows = sum(bases * accounts for bases, accounts, _ in shapes)
        sizes = [bases * accounts * lanes for bases, accounts, lanes in shapes]
        per_row, per_value = (1e-7, 9e-9) if self.searches else (5e-8, 4e-9)
        seconds = (
            cost.setup_seconds
            + 7e-5 * len(shapes)
            + per_row * rows
            + cost.seconds_per_node * sum(accounts * lanes for _, accounts, lanes in shapes)
            + (per_value + cost.seconds_per_value) * sum(sizes)
        )
        grid_memory = 8.0 * max(sizes)
        return Work(seconds, 6 * grid_memory + cost.matrix_bytes, grid_memory)


def continuations(schedule: Schedule, mesh: Mesh) -> Iterator[Continuation]:
    """Yield J on each date, from maturity back to the next date."""
    maturity = len(schedule.dates) - 1
    continuation = Continuation(
        np.zeros(mesh.shape(maturity)), mesh.accounts, _NO_BASES, schedule.fees
    )
    yield continuation
    accounts = mesh.accounts.nodes[None, :]
    for date in range(maturity, 0, -1):
        bases = mesh.bases[date - 1]
        values = Decision(schedule.dates[date], continuation, mesh.smoothing).values(
            accounts, bases.nodes
        )
        values = mesh.expectation.continuation(date - 1, values)
        continuation = Continuation(values, mesh.accounts, bases, schedule.fees)
        yield continuation


def solve(schedule: Schedule, mesh: Mesh, on_date: Callable[[], None] | None = None) -> Floats:
    """J on the next date. `on_date` is called between dates, and may raise to cancel."""
    for continuation in continuations(schedule, mesh):
        grid = continuation.values
        if on_date:
            on_date()
    return grid


class Reader:
    """Today's values from J on the next date.

    The next date's decision is taken afresh at each policy's own base, on accounts that crowd
    around its own. So a valuation just before a date never interpolates across a kink.
    """

    def __init__(self, schedule: Schedule, mesh: Mesh, grid: Floats) -> None:
        self._rule = mesh.first_period
        lanes = (grid.reshape(-1, grid.shape[2]) @ self._rule.lanes).reshape(*grid.shape[:2], -1)
        continuation = Continuation(lanes, mesh.accounts, mesh.bases[0], schedule.fees)
        self._decision = Decision(schedule.dates[0], continuation, mesh.smoothing, reused=True)

    def values(self, first_fees: Fees, accounts: Floats, bases: Floats) -> Floats:
        """The values of pairs of an account and a base."""
        growth, _, weights = self._rule
        result, batch = np.empty(accounts.size), max(1, _VALUES_AT_ONCE // weights.size)
        for start in range(0, accounts.size, batch):
            part = slice(start, start + batch)
            grown = _grown(plain(first_fees), accounts[part], growth)
            values = self._decision.values(grown, bases[part])
            _integrate(result[part], values, weights, accounts[part], bases[part])
        return require_finite(result)


def read(schedule: Schedule, mesh: Mesh, grid: Floats, accounts: Floats, bases: Floats) -> Floats:
    """Read a grid once."""
    return Reader(schedule, mesh, grid).values(schedule.first_fees, accounts, bases)


@kernel
def _grown(fields: Fees, accounts: Floats, growth: Floats) -> Floats:
    """[policy, growth]: the accounts on the next date."""
    fees, result = Fees(*fields), np.empty((accounts.size, growth.size))
    for policy in range(accounts.size):
        for row in range(growth.size):
            result[policy, row] = net_of_fee(fees, accounts[policy], 0.0) * growth[row]
    return result


@kernel
def _integrate(
    result: Floats, values: Floats, weights: Floats, accounts: Floats, bases: Floats
) -> None:
    """A policy with both accounts at 0 has ended, though the grid would still give it a bonus."""
    for policy in range(result.size):
        total = np.dot(values[policy].ravel(), weights.ravel())
        result[policy] = total if accounts[policy] + bases[policy] > 0 else 0.0
