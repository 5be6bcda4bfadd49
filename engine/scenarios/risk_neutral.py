"""Risk-neutral scenarios, drawn from a market model on the dates of one policy."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.market.allocation import Allocation
from engine.market.model import Market
from engine.scenarios.blocks import ScenarioBlock
from engine.scenarios.draws import Antithetic, SobolDraws, sobol_rounds
from engine.timeline import Timeline
from engine.transitions.interface import Draws
from engine.transitions.models import paths_for

# A block has at most so many pairs of paths, and fewer where all their dates would be more values
# than the second number.
_MOST_PAIRS, _MOST_VALUES = 8192, 2_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class MarketBlock(ScenarioBlock):
    """Paths of a market model, in which a mix keeps its weights continuously."""

    market: Market

    def _fund(self, weights: Mapping[str, float]) -> Any:
        held = {name: weight for name, weight in weights.items() if weight}
        if len(held) == 1:
            return self._index(next(iter(held)))
        logs = sum(weight * np.log(self._index(name)) for name, weight in held.items())
        excess = self.market.lognormal_indices.excess_growth(held) * self.times[:, None]
        return np.exp(logs + excess.astype(self.cash.dtype))

    def _rebalanced(self, allocation: Allocation) -> Any:
        return self._fund(allocation.exposures())


def drawn_block(
    market: Market,
    timeline: Timeline,
    draws: Draws,
    seed: Sequence[int],
    *,
    precision: Any = np.float64,
    with_factors: bool = False,
) -> MarketBlock:
    """One path for each of the draws, with a step on each date."""
    names = market.index_names
    levels = np.empty((len(names) + 1, len(timeline) + 1, draws.paths), precision)
    logs, factors, levels[:, 0] = np.zeros((len(levels), draws.paths)), [], 0.0
    with np.errstate(all="ignore"):
        for step, period in enumerate(paths_for(market, timeline).periods(draws), 1):
            logs += period.interest
            logs[1:] += period.excess_returns
            levels[:, step] = logs
            factors += [period.factors] * with_factors
        np.exp(levels, out=levels)
    cash, indices = levels[0], levels[1:]
    # A fund that all but vanishes carries no value, but its growth must not turn into 0 / 0.
    np.maximum(indices, np.finfo(precision).tiny ** 0.5, out=indices)
    return MarketBlock(
        market=market,
        times=np.append(0.0, timeline.times),
        indices=dict(zip(names, indices, strict=True)),
        cash=cash,
        # Nothing is decided today, so step 0 only keeps the steps in line.
        factors=np.array([factors[0], *factors]) if with_factors else None,
        seed=seed,
    )


@dataclass(frozen=True)
class AntitheticSet:
    """Pseudo-random pairs. In each block, the second half mirrors the first."""

    market: Market
    timeline: Timeline
    pairs: int
    seed: Sequence[int]
    with_factors: bool = False

    def blocks(self) -> Iterator[ScenarioBlock]:
        """Blocks of bounded size."""
        random = np.random.default_rng(self.seed)
        size = min(
            _MOST_PAIRS, _MOST_VALUES // (2 * len(self.timeline) * len(self.market.index_names))
        )
        for start in range(0, self.pairs, size):
            draws, seed = Antithetic(min(size, self.pairs - start), random), (*self.seed, start)
            yield drawn_block(
                self.market, self.timeline, draws, seed, with_factors=self.with_factors
            )


@dataclass(frozen=True)
class SobolSet:
    """One Sobol sequence under several random shifts, each of which is an independent sample.

    A block holds the next points under every shift, with each shift's paths together. The same
    seed gives the same random numbers, whatever the market.
    """

    market: Market
    timeline: Timeline
    paths: int
    seed: int

    SHIFTS, POINTS_PER_BLOCK = 32, 256

    def blocks(self) -> Iterator[ScenarioBlock]:
        """The paths are rounded up to a multiple of the shifts."""
        random, points = np.random.default_rng(self.seed), math.ceil(self.paths / self.SHIFTS)
        rounds = sobol_rounds(points, self.POINTS_PER_BLOCK, self.SHIFTS, random)
        for number, uniforms in enumerate(rounds):
            draws = SobolDraws(uniforms, len(self.timeline), random)
            yield drawn_block(self.market, self.timeline, draws, (self.seed, number))
