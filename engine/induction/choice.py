"""What a holder does in a given state: the action behind the survivor's value.

Every candidate gets its own look here, so this also checks the tables of the fast search.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats
from engine.compiled import inlined, kernel
from engine.contract import (
    Terms,
    after_withdrawal,
    base_before_withdrawal,
    net_of_fee,
    static_withdrawal,
    surrender_value,
    withdrawal_cash,
)
from engine.induction.axes import SAME, Stencil, advance, along_ray, base_stencil, cell_of, stencil
from engine.induction.withdrawals import Continuation, to_tier_edge
from engine.policyholder import Conduct

TIE = 2e-5
"""Over a year's dates, gains below this per unit of premium are rounding, and change no action."""


class Actions(NamedTuple):
    """One action for each state."""

    withdrawals: Floats
    waits: Flags
    """Whether the holder chose to withdraw nothing, which earns the bonus."""
    surrenders: Flags


@kernel
def best_actions(
    terms: Terms,
    conduct: Conduct,
    continuation: Continuation,
    accounts: Floats,
    bases: Floats,
    lanes: Floats,
    tie: float,
) -> tuple[Floats, Flags, Flags, Floats]:
    """The fields of `Actions`, and the survivor's values. `lanes` are positions between J's lanes.

    Ties go to the guaranteed withdrawal, then to waiting, then to the larger withdrawal.
    """
    size = accounts.size
    actions = Actions(np.empty(size), np.empty(size, np.bool_), np.empty(size, np.bool_))
    values = np.empty(size)
    _choose(actions, values, np.empty(4), terms, conduct, continuation, accounts, bases, lanes, tie)
    return actions.withdrawals, actions.waits, actions.surrenders, values


@inlined
def _choose(
    actions: Actions,
    values: Floats,
    weights: Floats,
    terms: Terms,
    conduct: Conduct,
    continuation: Continuation,
    accounts: Floats,
    bases: Floats,
    lanes: Floats,
    tie: float,
) -> None:
    targets, nodes, fees = continuation.bases.targets, continuation.bases.nodes, continuation.fees
    withdrawals, waits, surrenders = actions
    tiers = fees.edges.size
    for state in range(accounts.size):
        account = accounts[state]
        base = base_before_withdrawal(terms, account, bases[state])
        guaranteed = static_withdrawal(terms, base)
        # A step-up after the withdrawal makes what is left of the account the new base.
        start = max(account, base) if terms.step_up_after else base
        cell = 0
        static, best, top, chosen, choice = -np.inf, -np.inf, -np.inf, guaranteed, 0
        for offer in range(3 + tiers + targets.size if conduct.chooses_withdrawal else 1):
            if offer < 3:
                withdrawal = (guaranteed, 0.0, base)[offer]
            elif offer < 3 + tiers:
                withdrawal = to_tier_edge(fees, offer - 3, account)
            else:
                withdrawal = start - nodes[targets[offer - 3 - tiers]]
                if withdrawal < SAME:
                    break
            if not 0 <= withdrawal <= base:
                continue
            left, new_base = after_withdrawal(terms, account, base, withdrawal, offer == 1)
            left = net_of_fee(fees, left, 0.0)
            if offer < 3 + tiers:
                cell = cell_of(continuation.accounts.nodes, left)
                columns = base_stencil(continuation.bases, new_base, weights)
            else:
                cell = advance(continuation.accounts.nodes, cell, left)
                columns, weights[0] = (targets[offer - 3 - tiers], 1), 1.0
            value = withdrawal_cash(terms, withdrawal)
            value += _read(continuation, left, new_base, lanes[state], cell, columns, weights)
            top = max(top, value)
            if offer == 0:
                static = value
            if value > best + tie:
                best, chosen, choice = value, withdrawal, offer
        leaving = surrender_value(terms, account, base) if conduct.may_surrender else -np.inf
        leaves, top = leaving > best + tie, max(top, leaving)
        if top <= static + conduct.minimum_gain:
            top, chosen, choice, leaves = static, guaranteed, 0, False
        withdrawals[state], waits[state] = 0.0 if leaves else chosen, choice == 1 and not leaves
        surrenders[state], values[state] = leaves, top


@inlined
def _read(
    continuation: Continuation,
    account: float,
    base: float,
    lane: float,
    cell: int,
    place: tuple[int, int],
    weights: Floats,
) -> float:
    grid, (nodes, scales), bases, _ = continuation
    lower = int(lane)
    upper, share = min(lower + 1, grid.shape[2] - 1), lane - lower
    (column, columns), total = place, 0.0
    for step in range(columns):
        point = along_ray(bases, account, base, column + step) if columns > 1 else account
        at = stencil(nodes, scales, advance(nodes, cell, point), point)
        below = _read_lane(grid, column + step, at, lower)
        above = _read_lane(grid, column + step, at, upper)
        total += weights[step] * (below + share * (above - below))
    return total


@inlined
def _read_lane(grid: Floats, column: int, at: Stencil, lane: int) -> float:
    """One lane of one column, at an account's stencil."""
    first, w0, w1, w2, w3 = at
    value: float = (
        w0 * grid[column, first, lane]
        + w1 * grid[column, first + 1, lane]
        + w2 * grid[column, first + 2, lane]
        + w3 * grid[column, first + 3, lane]
    )
    return value
