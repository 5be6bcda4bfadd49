"""The withdrawals worth looking at, and the tables that value many of them at once.

Between two of the base's targets the value is convex in the withdrawal, or the targets are as
dense as the grid. So the best withdrawal is 0, G, all of B, one that lands B on a target, or one
that lands A on the edge of a fee tier.
"""

from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.compiled import inlined, kernel, plain
from engine.contract import Fees, net_of_fee
from engine.induction.axes import (
    SAME,
    Axis,
    BaseAxis,
    advance,
    cell_of,
    fill_scales,
    stencil,
)
from engine.induction.lanes import raise_to, read_lanes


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
    """[target, gap, lane]: the running maximum of J(A′, B′) - (1 - β)B′ over the targets.

    Above G the cash is linear in the withdrawal, so one look here values every large one.
    """
    stepped_up: Floats
    """[target, lane]: J where A′ = B′, as a step-up after the withdrawal leaves them."""


NO_TABLES = Tables(*(np.zeros((0,) * axes) for axes in (1, 1, 2, 3, 2)))


@kernel
def build_tables(
    penalty: float, continuation: Continuation
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The fields of a date's `Tables`, from a plain J."""
    grid, (nodes, scales), bases, fees = named(continuation)
    lanes, count = grid.shape[2], bases.targets.size

    # The gaps mirror the account nodes about 0, as far down as the highest base.
    below = min(cell_of(nodes, bases.nodes[-1]) + 3, nodes.size - 1)
    gaps = np.empty(below + nodes.size)
    for node in range(gaps.size):
        gaps[node] = nodes[node - below] if node >= below else -nodes[below - node]
    gap_scales = np.empty((gaps.size - 3, 4))
    fill_scales(gap_scales, gaps)

    targets = np.empty(count)
    best_below, stepped_up = np.empty((count, gaps.size, lanes)), np.empty((count, lanes))
    for target in range(count):
        column = bases.targets[target]
        base = targets[target] = bases.nodes[column]
        forgone = (1 - penalty) * base
        cell = 0
        for node in range(gaps.size):
            span = (gaps[min(node + 1, gaps.size - 1)] - gaps[max(node - 1, 0)]) / 2
            account = net_of_fee(fees, max(gaps[node] + base, 0.0), span)
            cell = advance(nodes, cell, account)
            at = stencil(nodes, scales, cell, account)
            read_lanes(best_below, target * gaps.size + node, -forgone, grid, column, at)
        if target:
            size = gaps.size * lanes
            raise_to(best_below, target * size, best_below, (target - 1) * size, size)
        account = net_of_fee(fees, base, 0.0)
        at = stencil(nodes, scales, cell_of(nodes, account), account)
        read_lanes(stepped_up, target, 0.0, grid, column, at)
    return targets, gaps, gap_scales, best_below, stepped_up


@inlined
def to_tier_edge(fees: Fees, tier: int, account: float) -> float:
    """The withdrawal that leaves the account just on the cheaper side of a tier's edge."""
    cheaper_above = fees.kept[tier + 1] >= fees.kept[tier]
    return float(account - fees.edges[tier] + (-SAME if cheaper_above else SAME))
