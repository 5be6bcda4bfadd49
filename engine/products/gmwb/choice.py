"""What a holder does in a given state: the action behind the survivor's value.

Every candidate gets its own look here, so this also checks the tables of the fast search.
"""

import numpy as np

from engine.arrays import Floats
from engine.compiled import inlined, kernel
from engine.grid.axes import SAME, advance, cell_of, piecewise_stencil, stencil
from engine.grid.factors import FactorPlaces, read_place
from engine.products import flows
from engine.products.annuity import Decisions
from engine.products.gmwb.bases import along_ray
from engine.products.gmwb.rules import (
    Holder,
    Terms,
    after_withdrawal,
    base_before_withdrawal,
    net_of_fee,
    surrender_value,
    withdrawal_cash,
)
from engine.products.gmwb.withdrawals import (
    EXCESS,
    WAIT,
    Continuation,
    named_withdrawals,
    to_target,
    to_tier_edge,
)

TIE = 2e-5
"""Over a year's dates, gains below this per unit of premium are rounding, and change no action."""


@kernel
def best_actions(
    terms: Terms,
    holder: Holder,
    continuation: Continuation,
    accounts: Floats,
    bases: Floats,
    places: FactorPlaces,
    tie: float,
) -> Decisions:
    """Ties go to the guaranteed withdrawal, then to waiting, then to the larger withdrawal."""
    size = accounts.size
    result = Decisions(np.empty(size, np.int64), np.empty(size), np.empty(size))
    _choose(result, np.empty(4), terms, holder, continuation, accounts, bases, places, tie)
    return result


@inlined
def _choose(
    result: Decisions,
    weights: Floats,
    terms: Terms,
    holder: Holder,
    continuation: Continuation,
    accounts: Floats,
    bases: Floats,
    places: FactorPlaces,
    tie: float,
) -> None:
    targets, nodes, fees = continuation.bases.targets, continuation.bases.nodes, continuation.fees
    kinds, withdrawals, values = result
    # The excess gets its look among the targets.
    first_target = EXCESS + fees.edges.size
    for state in range(accounts.size):
        account = accounts[state]
        base = base_before_withdrawal(terms, account, bases[state])
        named, cell = named_withdrawals(terms, base), 0
        guaranteed = named[0]
        static, best, top, chosen, choice = -np.inf, -np.inf, -np.inf, guaranteed, 0
        for offer in range(first_target + targets.size if holder.chooses_withdrawal else 1):
            if offer < EXCESS:
                withdrawal = named[offer]
            elif offer < first_target:
                withdrawal = to_tier_edge(fees, offer - EXCESS, account)
            else:
                withdrawal = to_target(terms, account, base, nodes[targets[offer - first_target]])
                if withdrawal < SAME:
                    break
            if not 0 <= withdrawal <= base:
                continue
            left, new_base = after_withdrawal(terms, account, base, withdrawal, offer == WAIT)
            left = net_of_fee(fees, left, 0.0)
            if offer < first_target:
                cell = cell_of(continuation.accounts.nodes, left)
                columns = piecewise_stencil(nodes, continuation.bases.kinks, new_base, weights)
            else:
                cell = advance(continuation.accounts.nodes, cell, left)
                columns, weights[0] = (targets[offer - first_target], 1), 1.0
            value = withdrawal_cash(terms, withdrawal)
            value += _read(continuation, left, new_base, places, state, cell, columns, weights)
            top = max(top, value)
            if offer == 0:
                static = value
            if value > best + tie:
                best, chosen, choice = value, withdrawal, offer
        leaving = surrender_value(terms, account, base) if holder.may_surrender else -np.inf
        leaves, top = leaving > best + tie, max(top, leaving)
        if top <= static + holder.minimum_gain:
            top, chosen, choice, leaves = static, guaranteed, 0, False
        stays_by = flows.WAIT if choice == WAIT else flows.WITHDRAW_CHOSEN
        kinds[state] = flows.SURRENDER if leaves else stays_by
        withdrawals[state], values[state] = 0.0 if leaves else chosen, top


@inlined
def _read(
    continuation: Continuation,
    account: float,
    base: float,
    places: FactorPlaces,
    state: int,
    cell: int,
    around_base: tuple[int, int],
    weights: Floats,
) -> float:
    grid, (nodes, scales), bases, _ = continuation
    (column, columns), total = around_base, 0.0
    for step in range(columns):
        point = along_ray(bases, account, base, column + step) if columns > 1 else account
        at = stencil(nodes, scales, advance(nodes, cell, point), point)
        total += weights[step] * read_place(grid, column + step, at, places, state)
    return total
