"""What a simulated holder does: the static rule, or the induction's own policy."""

from typing import Protocol

import numpy as np

from engine.arrays import Floats
from engine.case import Schedule
from engine.compiled import kernel
from engine.contract import Terms, base_before_withdrawal, static_withdrawal
from engine.induction import backward
from engine.induction.choice import TIE, Actions, best_actions
from engine.induction.ladder import Ladder
from engine.induction.rungs import RUNGS


class Strategy(Protocol):
    """A rule for a living holder on a date before maturity."""

    def actions(self, date: int, accounts: Floats, bases: Floats, factors: Floats) -> Actions:
        """The action in each state, which is that before the date's step-up."""


class Static:
    """Withdraw the guaranteed amount, and never surrender."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule

    def actions(self, date: int, accounts: Floats, bases: Floats, factors: Floats) -> Actions:
        """The guaranteed withdrawal in each state."""
        never = np.zeros(accounts.size, np.bool_)
        return Actions(_guaranteed(self._schedule.dates[date].terms, accounts, bases), never, never)


@kernel
def _guaranteed(terms: Terms, accounts: Floats, bases: Floats) -> Floats:
    result = np.empty(accounts.size)
    for path in range(accounts.size):
        result[path] = static_withdrawal(
            terms, base_before_withdrawal(terms, accounts[path], bases[path])
        )
    return result


class Induced:
    """Take the action that the induction finds best, given its J on every date."""

    def __init__(self, ladder: Ladder) -> None:
        self._schedule, self._mesh = ladder.schedule, ladder.mesh(RUNGS - 1)
        self._continuations = list(backward.continuations(self._schedule, self._mesh))[::-1]

    @staticmethod
    def seconds_per_path(ladder: Ladder) -> float:
        """The estimated time of one path's decisions."""
        mesh = ladder.mesh(RUNGS - 1)
        looks = (3 + bases.targets.size / 2 if mesh.searches else 1 for bases in mesh.bases)
        return 5e-8 * sum(looks)

    def actions(self, date: int, accounts: Floats, bases: Floats, factors: Floats) -> Actions:
        """The best action in each state."""
        nodes = self._mesh.lattice.factors(date)
        lanes = np.interp(factors, nodes, np.arange(nodes.size, dtype=np.float64))
        tie = TIE * self._schedule.period
        continuation = self._continuations[date]
        return Actions(
            *best_actions(*self._schedule.dates[date], continuation, accounts, bases, lanes, tie)[
                :3
            ]
        )
