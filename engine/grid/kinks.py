"""Corrections that make a sum over nodes as accurate across a kink as it is elsewhere.

Summing nodes h apart against a smooth density misses h²·K·B₂(t)/2 at a jump K in slope, with t
the share of the cell above the kink and B₂ Bernoulli's polynomial; B₃ gives the next order. These
Euler-Maclaurin terms are added to the two nodes around each kink. A jump in the value is treated
alike, with B₁ and B₂.
"""

from engine.arrays import Floats
from engine.compiled import inlined
from engine.grid.axes import cell_of
from engine.grid.vectors import WIDTH, any_above, item, load

PROBE = 1e-3
"""A kink's size is measured over this share of a cell on each side."""

# Two ways of interpolating the same action can differ by this much.
_TIE = 2e-5
# An action that leads at a kink rounds it off. The correction falls by this multiple of its lead.
_FADING = 2.0


@inlined
def kink_weights(t: float) -> tuple[float, float]:
    """What the nodes below and above a kink gain, per unit of K·h."""
    second, third = (t * t - t + 1 / 6) / 2, t * (t - 0.5) * (t - 1) / 3
    return t * second - third, (1 - t) * second + third


@inlined
def jump_weights(t: float) -> tuple[float, float]:
    """What they gain per unit of a jump in the value itself."""
    first, second = t - 0.5, (t * t - t + 1 / 6) / 2
    return t * first - second, (1 - t) * first + second


@inlined
def switch_terms(t: float, below: float, above: float) -> tuple[float, float]:
    """What they gain where one figure gives way to another, which exceeds it by so much on each."""
    for_bend, for_jump = kink_weights(t), jump_weights(t)
    bend, jump = above - below, above - t * (above - below)
    return for_bend[0] * bend + for_jump[0] * jump, for_bend[1] * bend + for_jump[1] * jump


@inlined
def account_weights(accounts: Floats, cell: int, kink: float) -> tuple[float, float]:
    """`kink_weights` in a cell of accounts. An empty account stays so, and its value is exact."""
    lower, upper = kink_weights((accounts[cell + 1] - kink) / (accounts[cell + 1] - accounts[cell]))
    return (lower, upper) if accounts[cell] > 0 else (0.0, lower + upper)


@inlined
def add_kink(kinks: Floats, count: int, accounts: Floats, kink: float) -> int:
    """Add a kink to the first `count` of a list, and return their new number.

    It is left out if it lies outside the accounts, or so near another that one probe sees both.
    """
    if not accounts[0] < kink < accounts[-1]:
        return count
    cell = cell_of(accounts, kink)
    reach = PROBE * (accounts[cell + 1] - accounts[cell])
    distinct = kink > reach
    for other in range(count):
        distinct &= abs(kinks[other] - kink) > 2 * reach
    if distinct:
        kinks[count] = kink
    return count + 1 if distinct else count


@inlined
def sort_kinks(kinks: Floats, count: int) -> None:
    """Put the first `count` of a list in rising order."""
    for end in range(1, count):
        while end and kinks[end] < kinks[end - 1]:
            kinks[end - 1], kinks[end], end = kinks[end], kinks[end - 1], end - 1


@inlined
def correct_factors(
    best: Floats, start: int, end: int, actions: Floats, named: int, run: int
) -> None:
    """Correct `best` [state, factor] between factor nodes where the best action changes.

    `actions` is [action, state - start, factor]. Only the first `named` are compared, and the last
    holds the best of those. Nodes are neighbours only within a `run`: see `FactorLayout`.
    """
    top, runs = len(actions) - 1, best.shape[1] // run
    for row in range(end - start):
        for part in range(runs):
            first = part * run
            state, former, added = start + row, _winner(actions, named, row, first, 0), 0.0
            node = _overtaken(actions, top, former, row, first + 1, first + run)
            while node < first + run:
                winner = _winner(actions, named, row, node, former)
                above = actions[winner, row, node] - actions[former, row, node]
                below = max(actions[former, row, node - 1] - actions[winner, row, node - 1], 0.0)
                lead = best[state, node] - actions[winner, row, node]
                former_lead = best[state, node - 1] - added - actions[former, row, node - 1]
                lower, upper = kink_weights(above / (above + below))
                size = max(above + below - _FADING * (lead + former_lead), 0.0)
                best[state, node - 1] += lower * size
                best[state, node] += upper * size
                following = _overtaken(actions, top, winner, row, node + 1, first + run)
                # A lead is measured before any correction.
                former, node, added = winner, following, upper * size * (following == node + 1)


@inlined
def _winner(actions: Floats, named: int, row: int, factor: int, winner: int) -> int:
    """The best named action. A tie leaves the winner so far."""
    for action in range(named):
        if actions[action, row, factor] > actions[winner, row, factor] + _TIE:
            winner = action
    return winner


@inlined
def _overtaken(actions: Floats, top: int, action: int, row: int, start: int, end: int) -> int:
    """The first factor node from `start` on at which an action is behind, or `end`."""
    _, rows, factors = actions.shape
    rival, leader, factor = (action * rows + row) * factors, (top * rows + row) * factors, start
    while factor < end and end >= WIDTH:
        at = min(factor, end - WIDTH)
        if any_above(load(actions, leader + at), load(actions, rival + at) + _TIE):
            break
        factor = at + WIDTH
    while factor < end and item(actions, leader + factor) <= item(actions, rival + factor) + _TIE:
        factor += 1
    return factor
