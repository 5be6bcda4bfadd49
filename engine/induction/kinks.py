"""Corrections that make a sum over nodes as accurate across a kink as it is elsewhere.

Summing nodes h apart against a smooth density misses h²·K·B₂(t)/2 at a jump K in slope, with t
the share of the cell above the kink and B₂ Bernoulli's polynomial; B₃ gives the next order. These
Euler-Maclaurin terms are added to the two nodes around each kink.
"""

import numpy as np

from engine.arrays import Floats
from engine.case import Date
from engine.compiled import inlined
from engine.contract import account_kinks
from engine.induction.axes import cell_of

MOST_KINKS = 5
PROBE = 1e-3
"""A kink's size is measured over this share of a cell on each side."""

# Two ways of interpolating the same action can differ by this much.
_TIE = 2e-5
_FADING = 2.0


@inlined
def kink_weights(t: float) -> tuple[float, float]:
    """What the nodes below and above a kink gain, per unit of K·h."""
    second, third = (t * t - t + 1 / 6) / 2, t * (t - 0.5) * (t - 1) / 3
    return t * second - third, (1 - t) * second + third


@inlined
def account_weights(accounts: Floats, cell: int, kink: float) -> tuple[float, float]:
    """`kink_weights` in a cell of accounts. An empty account stays so, and its value is exact."""
    lower, upper = kink_weights((accounts[cell + 1] - kink) / (accounts[cell + 1] - accounts[cell]))
    return (lower, upper) if accounts[cell] > 0 else (0.0, lower + upper)


@inlined
def find_kinks(kinks: Floats, date: Date, accounts: Floats, base: float) -> int:
    """List the distinct kinks that the contract's rules make among some accounts."""
    count = 0
    for kink in account_kinks(date.terms, base, date.conduct.may_surrender):
        if not accounts[0] < kink < accounts[-1]:
            continue
        cell = cell_of(accounts, kink)
        reach = PROBE * (accounts[cell + 1] - accounts[cell])
        distinct = kink > reach
        for other in range(count):
            distinct &= abs(kinks[other] - kink) > 2 * reach
        if distinct:
            kinks[count] = kink
            count += 1
    return count


@inlined
def correct_lanes(best: Floats, start: int, end: int, actions: Floats, named: int) -> None:
    """Correct some states' lanes where the best of the first `named` actions changes.

    `actions` is [action, state - start, lane], and ends with the best of those. Another action
    that leads there rounds the kink off, so the correction fades with its lead.
    """
    lanes, top = best.shape[1], len(actions) - 1
    for row in range(end - start):
        state, former, added = start + row, _winner(actions, named, row, 0, 0), 0.0
        lane = _overtaken(actions, top, former, row, 1)
        while lane < lanes:
            winner = _winner(actions, named, row, lane, former)
            above = actions[winner, row, lane] - actions[former, row, lane]
            below = max(actions[former, row, lane - 1] - actions[winner, row, lane - 1], 0.0)
            lead = best[state, lane] - actions[winner, row, lane]
            former_lead = best[state, lane - 1] - added - actions[former, row, lane - 1]
            lower, upper = kink_weights(above / (above + below))
            size = max(above + below - _FADING * (lead + former_lead), 0.0)
            best[state, lane - 1] += lower * size
            best[state, lane] += upper * size
            following = _overtaken(actions, top, winner, row, lane + 1)
            # A lead is measured before any correction.
            former, lane, added = winner, following, upper * size * (following == lane + 1)


@inlined
def _winner(actions: Floats, named: int, row: int, lane: int, winner: int) -> int:
    """The best named action. A tie leaves the winner so far."""
    for action in range(named):
        if actions[action, row, lane] > actions[winner, row, lane] + _TIE:
            winner = action
    return winner


@inlined
def _overtaken(actions: Floats, top: int, action: int, row: int, start: int) -> int:
    """The first lane from `start` on in which an action is behind, or the number of lanes."""
    _, rows, lanes = actions.shape
    # Unsigned indices spare numba's test for negative ones.
    own, leader = np.uint64((action * rows + row) * lanes), np.uint64((top * rows + row) * lanes)
    lane = start
    while lane < lanes:
        if actions.flat[leader + np.uint64(lane)] > actions.flat[own + np.uint64(lane)] + _TIE:
            break
        lane += 1
    return lane
