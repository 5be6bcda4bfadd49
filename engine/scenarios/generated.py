"""Scenarios that are drawn from a market model, with a risk premium or without."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.market.allocation import CASH
from engine.market.model import Market
from engine.scenarios.draws import Independent
from engine.scenarios.risk_neutral import MarketBlock, drawn_block
from engine.scenarios.sets import BLOCK, Levels, Scenarios, SetBlock
from engine.timeline import Timeline


@dataclass(frozen=True, kw_only=True, eq=False)
class GeneratedScenarios(Scenarios):
    """They run for as long as a policy does. More years only add steps to the same paths."""

    market: Market
    count: int = 1000
    seed: int = 0
    risk_premium: float | Mapping[str, float] = 0.0
    """Added to the drift of every index, or of those that it names."""
    own_market: bool = False
    """Whether the market is not the request's, and so stays as it is when that moves."""

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.SCENARIOS.check("scenarios.count", self.count)
        limits.SEED.check("scenarios.seed", self.seed)
        for name, premium in self._premiums.items():
            if name not in self.index_names:
                raise InputError(
                    f"scenarios.risk_premium.{name}",
                    f"Is no known index. Use one of: {', '.join(self.index_names)}.",
                )
            limits.RISK_PREMIUM.check("scenarios.risk_premium", premium)

    @property
    def _premiums(self) -> Mapping[str, float]:
        given = self.risk_premium
        return given if isinstance(given, Mapping) else dict.fromkeys(self.index_names, given)

    def __len__(self) -> int:
        return int(self.count)

    @property
    def index_names(self) -> list[str]:
        """The market's."""
        return self.market.index_names

    @property
    def years(self) -> float:
        """They have no end."""
        return math.inf

    @property
    def is_risk_neutral(self) -> bool:
        """Whether no index has a risk premium."""
        return not any(self._premiums.values())

    @property
    def dividend_yield(self) -> float:
        """The market's."""
        return self.market.dividend_yield

    @property
    def follows_market(self) -> bool:
        """Unless they have a market of their own."""
        return not self.own_market

    def in_market(self, market: Market) -> Self:
        """The same random numbers in another market."""
        return self if self.own_market or market is self.market else replace(self, market=market)

    def drawn(
        self, number: int, steps: int, precision: Any, *, with_factors: bool = False
    ) -> MarketBlock:
        """A block on the set's own steps."""
        seed, timeline = (int(self.seed), number), Timeline.until(steps, self.steps_per_year)
        draws = Independent(min(BLOCK, len(self) - number * BLOCK), np.random.default_rng(seed))
        block = drawn_block(
            self.market, timeline, draws, seed, precision=precision, with_factors=with_factors
        )
        for name, levels in (block.indices | {CASH: block.cash}).items():  # type: ignore[operator]
            levels *= np.exp(self._premiums.get(name, 0.0) * block.times)[:, None]
            np.clip(levels, limits.LEVEL.low, limits.LEVEL.high, out=levels)
        return block

    def levels(self, number: int, steps: int, precision: Any) -> Levels:
        """Those of a block, up to a step."""
        block = self.drawn(number, steps, precision)
        return lambda name: block.indices.get(name, block.cash)

    def short_rates(self, number: int, block: SetBlock, last: int) -> Floats:
        """On the set's own steps they are the generated ones, unless the rates go by regime."""
        rates, model = super().short_rates(number, block, last), self.market.rates
        if model.regime_count:
            return rates
        fill = self.filled_per_year // self.steps_per_year
        drawn = self.drawn(number, last // fill, np.float64, with_factors=True)
        assert drawn.factors is not None
        for step, time in enumerate(drawn.times.tolist()[1:], 1):
            # The rate is linear in its factor, which comes last. A fixed rate has none.
            curve = self.market.discount_curve
            mean = model.mean_rate(curve, time)
            at_mean, above = (model.factor_at(curve, time, mean + move) for move in (0, 1))
            moves = (drawn.factors[step, -1] - at_mean) / ((above - at_mean) or math.inf)
            rates[step * fill] = mean + moves
        return rates

    def _seed(self, number: int, seed: int) -> Sequence[int]:
        return seed, number, int(self.seed)
