"""The withdrawals worth looking at, and the tables that value many of them at once.

Between two of the base's targets the value is convex in the withdrawal, or the targets are as
dense as the grid. So the best withdrawal is 0, G, all of B, one that lands B on a target, or one
that lands A on the edge of a fee tier.
"""

from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.compiled import inlined, kernel, plain
from engine.grid.axes import (
    SAME,
    Axis,
    advance,
    cell_of,
    fill_scales,
    stencil,
)
from engine.grid.rows import raise_row, read_row
from engine.products.gmwb.bases import BaseAxis
from engine.products.gmwb.rules import Fees, Terms, after_penalty, net_of_fee, static_withdrawal

WAIT, EXCESS = 1, 3
"""The places of two of the `named_withdrawals`."""


class Continuation(NamedTuple):
    """J: the value just after a date's events, by the account net of the coming period's fee."""

    values: Floats
    accounts: Axis
    bases: BaseAxis
    fees: Fees

    def plain(self) -> Any:
        """As `engine.compiled.plain`, in depth. `named` undoes it."""
        return self.values, plain(self.accounts), plain(self.bases), plain(self.fees)


@kernel
def named(fields: Continuation) -> Continuation:
    """Put the names back on a plain J."""
    values, accounts, bases, fees = fields
    return Continuation(values, Axis(*accounts), BaseAxis(*bases), Fees(*fees))


class Tables(NamedTuple):
    """What a date's search reads in place of J."""

    targets: Floats
    """The bases worth withdrawing down to."""
    gaps: Floats
    """Nodes of A - B, which no withdrawal changes until the account is empty."""
    gap_scales: Floats
    """Their `Axis.scales`."""
    best_below: Floats
    """[target, gap, factor]: the running maximum of J(A′, B′) - (1 - β)B′ over the targets.

    Above G the cash is linear in the withdrawal, so one look here values every large one.
    """
    stepped_up: Floats
    """[0, base, factor]: J where A′ = B′, as a step-up after the withdrawal leaves them."""


NO_TABLES = Tables(*(np.zeros((0,) * axes) for axes in (1, 1, 2, 3, 3)))


@kernel
def build_tables(
    fields: Terms, searches: bool, continuation: Continuation
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The fields of a date's `Tables`, from plain terms and a plain J."""
    terms = Terms(*fields)
    grid, (nodes, scales), bases, fees = named(continuation)
    factors, count = grid.shape[2], bases.targets.size if searches else 0

    # The gaps mirror the account nodes about 0, as far down as the highest base. An account above
    # a base that steps up needs none.
    below = min(cell_of(nodes, bases.nodes[-1]) + 3, nodes.size - 1)
    above = 4 if terms.step_up_before or terms.step_up_after else nodes.size
    gaps = np.empty(below + above if count else 0)
    for node in range(gaps.size):
        gaps[node] = nodes[node - below] if node >= below else -nodes[below - node]
    gap_scales = np.empty((max(gaps.size - 3, 0), 4))
    fill_scales(gap_scales, gaps)

    targets, best_below = np.empty(count), np.empty((count, gaps.size, factors))
    for target in range(count):
        column = bases.targets[target]
        base = targets[target] = bases.nodes[column]
        forgone, cell = after_penalty(terms, base), 0
        for node in range(gaps.size):
            span = (gaps[min(node + 1, gaps.size - 1)] - gaps[max(node - 1, 0)]) / 2
            account = net_of_fee(fees, max(gaps[node] + base, 0.0), span)
            cell, row = advance(nodes, cell, account), target * gaps.size + node
            at = stencil(nodes, scales, cell, account)
            if target:
                raise_row(best_below, row, row - gaps.size, -forgone, grid, column, at)
            else:
                read_row(best_below, row, -forgone, grid, column, at)

    # Rows of zeros follow, so that a stencil of fewer than four bases can be read like any other.
    stepped_up = np.zeros((1, bases.nodes.size + 3 if terms.step_up_after else 0, factors))
    for column in range(bases.nodes.size if terms.step_up_after else 0):
        account = net_of_fee(fees, bases.nodes[column], 0.0)
        at = stencil(nodes, scales, cell_of(nodes, account), account)
        read_row(stepped_up, column, 0.0, grid, column, at)
    return targets, gaps, gap_scales, best_below, stepped_up


@inlined
def named_withdrawals(terms: Terms, base: float) -> tuple[float, float, float, float]:
    """G, nothing, all of B, and the excess that the dates left could not pay without a penalty.

    They are in the order in which ties are settled. The excess also lands B on a target.
    """
    return static_withdrawal(terms, base), 0.0, base, base - terms.dates_left * terms.guaranteed


@inlined
def to_target(terms: Terms, account: float, base: float, target: float) -> float:
    """The withdrawal that makes a target the next benefit base."""
    # A step-up after the withdrawal makes what is left of the account the new base.
    return (max(account, base) if terms.step_up_after else base) - target


@inlined
def to_tier_edge(fees: Fees, tier: int, account: float) -> float:
    """The withdrawal that leaves the account just on the cheaper side of a tier's edge."""
    cheaper_above = fees.kept[tier + 1] >= fees.kept[tier]
    return float(account - fees.edges[tier] + (-SAME if cheaper_above else SAME))
