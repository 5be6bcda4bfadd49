"""The loop over dates. With Uₙ the value on date n and Jₙ the value just after its events,

    Uₙ = decide(Jₙ)            the contract's half, in `decision`
    Jₙ₋₁ = E[discounted Uₙ]    the market's half, behind `seam`

`solve` runs back to the J of the next date. `read` takes the last step from today's accounts.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.case import Case, Schedule
from engine.induction import decision
from engine.induction.axes import Axis, BaseAxis, axis
from engine.induction.decision import Continuation
from engine.induction.grids import account_nodes, base_axes
from engine.induction.seam import Lattice

_NO_BASES = BaseAxis(np.zeros(1), np.zeros(2, np.int64), np.zeros(0, np.int64))


@dataclass(frozen=True)
class Mesh:
    """All the nodes of one solve."""

    lattice: Lattice
    accounts: Axis
    bases: list[BaseAxis]
    """The bases just after each date. Nothing follows the last."""

    @classmethod
    def design(cls, schedule: Schedule, lattice: Lattice, resolution: float) -> "Mesh":
        """Choose the nodes from the inputs. Their spacing is inverse to the resolution."""
        return cls(
            lattice,
            axis(account_nodes(schedule, lattice.reach, resolution)),
            [*base_axes(schedule, lattice.reach, resolution), _NO_BASES],
        )

    def shape(self, date: int) -> tuple[int, int, int]:
        """The shape of J on a date."""
        return self.bases[date].nodes.size, self.accounts.nodes.size, self.lattice.lanes(date)


def continuations(schedule: Schedule, mesh: Mesh) -> Iterator[Continuation]:
    """Yield J on each date, from maturity back to the next date."""
    maturity = len(schedule.dates) - 1
    continuation = Continuation(np.zeros(mesh.shape(maturity)), mesh.accounts, _NO_BASES)
    yield continuation
    if maturity == 0:
        return
    accounts = mesh.accounts.nodes
    market = mesh.lattice.expectation(accounts)
    for date in range(maturity, 0, -1):
        bases = mesh.bases[date - 1]
        values = decision.values(
            schedule.dates[date], continuation, accounts, bases.nodes, smooth=True
        )
        continuation = Continuation(market.continuation(date - 1, values), mesh.accounts, bases)
        yield continuation


def solve(schedule: Schedule, mesh: Mesh, on_date: Callable[[], None] | None = None) -> Floats:
    """J on the next date. `on_date` is called between dates, and may raise to cancel."""
    for continuation in continuations(schedule, mesh):
        grid = continuation.values
        if on_date:
            on_date()
    return grid


def read(case: Case, mesh: Mesh, grid: Floats, accounts: Floats, bases: Floats) -> Floats:
    """Today's values for pairs of an account and a base, from J on the next date.

    The next date's decision is taken afresh at each policy's own base, on accounts that crowd
    around its own. So a valuation just before a date never interpolates across a kink.
    """
    schedule, rule = case.schedule, mesh.lattice.first_period()
    lanes = (grid.reshape(-1, grid.shape[2]) @ rule.lanes).reshape(*grid.shape[:2], -1)
    return decision.expected_values(
        schedule.dates[0],
        Continuation(lanes, mesh.accounts, mesh.bases[0]),
        rule,
        accounts * case.contract.net_of_fee(float(schedule.times[0])),
        bases,
    )
