"""Expectations for a rate that moves between nodes, with a lognormal fund given the move.

    J(i, A) = Σ over the moves i → j of weight · E[U(j, A·growth·L)]

L is the part of the fund's return that is the same for every move, and its mean is 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import kernel
from engine.grid.axes import Axis, advance, stencil
from engine.market.funds import Component
from engine.transitions.banded import Banded, multiply
from engine.transitions.interface import Cost
from engine.transitions.lognormal import spread_cost


class Moves(NamedTuple):
    """One period's moves."""

    starts: Integers
    ends: Integers
    weights: Floats
    """Discounted probabilities."""
    growth: Floats


@dataclass(frozen=True)
class MoveExpectation:
    """The expectation on one account axis. `moves` and `size` take the period's first date."""

    accounts: Axis
    spread: Banded
    moves: Callable[[int], Moves]
    size: Callable[[int], int]

    def continuation(self, date: int, next_values: Floats) -> Floats:
        """Discount the next date's values [slice, account, factor] back to this date."""
        by_account = np.ascontiguousarray(next_values.transpose(1, 2, 0))
        values = np.empty_like(by_account)
        multiply(values, self.spread, by_account)
        result = np.zeros((self.size(date), len(values), values.shape[2]))
        _add_moves(result, values, self.accounts, self.moves(date))
        return np.ascontiguousarray(result.T)


def move_cost(accounts: Floats, mixture: Sequence[Component], moves_per_node: float) -> Cost:
    """What `MoveExpectation` will take."""
    cost = spread_cost(accounts, mixture)
    return cost._replace(
        seconds_per_value=cost.seconds_per_value + 4e-9 + 5e-10 * moves_per_node,
        seconds_per_node=1.2e-8 * moves_per_node,
    )


@kernel
def _add_moves(result: Floats, values: Floats, accounts: Axis, moves: Moves) -> None:
    """Add to result [factor, account, slice] from values [account, factor, slice]."""
    nodes, scales = accounts
    for move in range(moves.starts.size):
        start, end, weight, cell = moves.starts[move], moves.ends[move], moves.weights[move], 0
        for row in range(nodes.size):
            point = nodes[row] * moves.growth[move]
            cell = advance(nodes, cell, point)
            first, w0, w1, w2, w3 = stencil(nodes, scales, cell, point)
            for column in range(values.shape[2]):
                result[start, row, column] += weight * (
                    w0 * values[first, end, column]
                    + w1 * values[first + 1, end, column]
                    + w2 * values[first + 2, end, column]
                    + w3 * values[first + 3, end, column]
                )
