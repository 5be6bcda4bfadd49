"""What a product is told about the market's axis of its arrays."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.grid.axes import Stencil, factor_weights


class FactorLayout(NamedTuple):
    """Which factor nodes are neighbours. A product may compare values only between neighbours.

    The axis is made of runs of equal length, and within a run one factor rises from node to node.
    A rate has one run. Two factors have a run of the second for each node of the first. States
    without an order, such as regimes, have runs of one node.
    """

    run: int
    """The number of nodes in each run."""
    samples_density: bool
    """Whether a run evenly samples a continuous factor, so that a kink can lie between nodes."""

    @property
    def sampled_run(self) -> int:
        """The length of the runs within which kinks are corrected."""
        return self.run if self.samples_density else 1


class FactorPlaces(NamedTuple):
    """Where some states of the market lie among its factor nodes."""

    nodes: Integers
    """[state, corner]: the nodes around each state."""
    weights: Floats
    """[state, corner]: their weights."""

    @classmethod
    def between(cls, nodes: Floats, factors: Floats) -> "FactorPlaces":
        """Linear between rising nodes of one factor, and flat beyond them."""
        places = np.interp(factors, nodes, np.arange(nodes.size, dtype=np.float64))
        return cls(*_corners(places, nodes.size))

    @classmethod
    def through(cls, nodes: Floats, factors: Floats, count: int) -> "FactorPlaces":
        """By the polynomial through so many evenly spaced nodes, and flat beyond them."""
        count, places = min(count, nodes.size), np.interp(factors, nodes, np.arange(nodes.size))
        firsts = np.clip(places.astype(np.int64) - (count - 1) // 2, 0, nodes.size - count)
        weights = (
            factor_weights(np.arange(float(count)), places - firsts, count)
            if count > 1
            else np.ones((1, places.size))
        )
        return cls(firsts[:, None] + np.arange(count), np.ascontiguousarray(weights.T))

    def around(self, inner: "FactorPlaces", run: int) -> "FactorPlaces":
        """The places on two factors, where each node of this one has a `run` of the inner one's."""
        nodes = self.nodes[:, :, None] * run + inner.nodes[:, None, :]
        weights = self.weights[:, :, None] * inner.weights[:, None, :]
        return FactorPlaces(nodes.reshape(len(nodes), -1), weights.reshape(len(nodes), -1))


@kernel
def _corners(places: Floats, size: int) -> tuple[Integers, Floats]:
    nodes, weights = np.empty((places.size, 2), np.int64), np.empty((places.size, 2))
    for state, place in enumerate(places):
        lower = int(place)
        nodes[state, 0], nodes[state, 1] = lower, min(lower + 1, size - 1)
        weights[state, 0], weights[state, 1] = 1 - (place - lower), place - lower
    return nodes, weights


@inlined
def read_place(grid: Floats, column: int, at: Stencil, places: FactorPlaces, state: int) -> float:
    """grid[column] at an account's stencil and a state's place."""
    (first, w0, w1, w2, w3), total = at, 0.0
    for corner in range(places.nodes.shape[1]):
        node = places.nodes[state, corner]
        total += places.weights[state, corner] * (
            w0 * grid[column, first, node]
            + w1 * grid[column, first + 1, node]
            + w2 * grid[column, first + 2, node]
            + w3 * grid[column, first + 3, node]
        )
    return total
