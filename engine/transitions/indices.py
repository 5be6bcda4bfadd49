"""Paths of several lognormal indices under Hull-White rates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.market.model import Market
from engine.timeline import Timeline
from engine.transitions.fund_returns import SECONDS_PER_PERIOD
from engine.transitions.hull_white import rate_paths
from engine.transitions.interface import Draws, Period

# The largest two principal components get quasi-random numbers, if there are any.
_STREAMS = {0: "fund", 1: "second component"}


@dataclass(frozen=True)
class IndexPaths:
    """The rate and the indices move by their exact laws. The returns are [index, path]."""

    market: Market
    timeline: Timeline

    @property
    def seconds_per_path(self) -> float:
        """The estimated time to draw one path."""
        return SECONDS_PER_PERIOD * len(self.timeline) * (1 + len(self.market.index_names) / 4)

    def periods(self, draws: Draws) -> Iterator[Period]:
        """Yield the period that ends on each date."""
        model = self.market.lognormal_indices
        members = list(model.indices.values())
        volatilities = np.array([[index.volatility] for index in members])
        with_rate = np.array([index.rate_correlation for index in members])
        # The components are those of the correlations, which a bump of the volatilities leaves.
        sizes, vectors = np.linalg.eigh(
            np.array(model.correlations) - np.outer(with_rate, with_rate)
        )
        loadings = volatilities * (vectors * np.sqrt(np.maximum(sizes, 0.0)))[:, ::-1]
        # One product takes in the indices' own shocks, the rate's, and the drift.
        loadings = np.hstack([loadings, model.with_rate[:, None], -(volatilities**2) / 2])
        moves = np.empty((len(members) + 2, draws.paths))
        for years, factors, interest, shocks in rate_paths(self.market, self.timeline, draws):
            for at in range(len(members)):
                np.multiply(draws.normals(_STREAMS.get(at)), math.sqrt(years), out=moves[at])
            moves[-2], moves[-1] = shocks, years
            yield Period(factors[None], interest, loadings @ moves)
