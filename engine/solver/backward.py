"""The loop over dates, on one mesh.

With Uₙ the value on date n and Jₙ the value just after its events,

    Uₙ = product.step(n, Jₙ)
    Jₙ₋₁ = E[discounted Uₙ]

`solve` runs back to the J of the next date. A `Reader` takes the last step, from today's amounts.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.errors import require_finite
from engine.market.model import Market
from engine.products.interface import Grid, Product
from engine.transitions.interface import Expectation, Lattice

_VALUES_AT_ONCE = 50_000
# Measured on one core of an ordinary server: the Python between two dates.
_SECONDS_PER_DATE = 5e-5
# J, U, and the working copies of a step and of an expectation.
_GRIDS_ALIVE = 8


class Work(NamedTuple):
    """What one solve is estimated to take, on one core of an ordinary server."""

    seconds: float
    memory: float
    grid_memory: float
    """The bytes of the largest J."""
    kept_memory: float
    """Those that stay after it: the matrices, J on the next date, and a reader's copy of that."""


@dataclass(frozen=True)
class Mesh:
    """All the nodes of one solve: the product's grid and the market's lattice."""

    grid: Grid
    lattice: Lattice
    like: "Mesh | None" = None
    """A mesh that differs only in its slices, and so has the same `expectation`."""

    def moved(self, market: Market) -> "Mesh":
        """The same nodes in a slightly different market."""
        return Mesh(self.grid, self.lattice.moved(market))

    def shape(self, date: int) -> tuple[int, int, int]:
        """The shape of J on a date."""
        return self.grid.slices[date], self.grid.accounts.nodes.size, self.lattice.size(date)

    @cached_property
    def expectation(self) -> Expectation:
        """The market's matrices. They serve every date and every fee."""
        return self.like.expectation if self.like else self.lattice.expectation(self.grid.accounts)

    @cached_property
    def work(self) -> Work:
        """The time and memory of a solve, from the counts of nodes alone."""
        grid, cost = self.grid, self.lattice.cost(self.grid.accounts.nodes)
        shapes = [self.shape(date) for date in range(len(grid.slices))]
        sizes = [slices * accounts * factors for slices, accounts, factors in shapes]
        seconds = (
            cost.setup_seconds
            + _SECONDS_PER_DATE * len(shapes)
            + grid.seconds_per_row * sum(slices * accounts for slices, accounts, _ in shapes)
            + cost.seconds_per_node * sum(accounts * factors for _, accounts, factors in shapes)
            + (grid.seconds_per_value + cost.seconds_per_value) * sum(sizes)
        )
        grid_memory = 8.0 * max(sizes)
        memory = _GRIDS_ALIVE * grid_memory + cost.matrix_bytes
        return Work(seconds, memory, grid_memory, 2 * 8.0 * sizes[0] + cost.matrix_bytes)


Known = tuple[int, Floats]
"""A date and its J."""


def continuations(product: Product, mesh: Mesh, known: Known | None = None) -> Iterator[Floats]:
    """Yield J on each date, from the last, or from a known one, back to the next."""
    last, continuation = known or (len(product.timeline) - 1, np.zeros(mesh.shape(-1)))
    yield continuation
    for date in range(last, 0, -1):
        values = product.step(mesh.grid, date, continuation, mesh.lattice.layout(date))
        continuation = mesh.expectation.continuation(date - 1, values)
        yield continuation


def solve(
    product: Product,
    mesh: Mesh,
    on_date: Callable[[], None] | None = None,
    known: Known | None = None,
) -> Floats:
    """J on the next date. `on_date` is called between dates, and may raise to cancel."""
    for continuation in continuations(product, mesh, known):
        latest = continuation
        if on_date:
            on_date()
    return latest


class Reader:
    """Today's figures from J on the next date."""

    def __init__(self, product: Product, mesh: Mesh, continuation: Floats) -> None:
        self._product, self._rule = product, mesh.lattice.first_period
        self.continuation = continuation
        slices, accounts, factors = continuation.shape
        on_points = continuation.reshape(-1, factors) @ self._rule.reading
        self._first_step = product.first_step(
            mesh.grid, on_points.reshape(slices, accounts, -1), self._rule.layout
        )

    def figures(self, policies: Floats) -> Floats:
        """[policy, figure] for policies [policy, amount]."""
        growth, weights = self._rule.growth, self._rule.weights.ravel()
        batch, parts = max(1, _VALUES_AT_ONCE // weights.size), []
        for start in range(0, len(policies), batch):
            values = self._first_step(policies[start : start + batch], growth)
            # One product for each policy, so that its rounding does not depend on the others.
            parts.append(values.reshape(*values.shape[:2], -1) @ weights)
        expected = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return require_finite(self._product.today(policies, expected))
