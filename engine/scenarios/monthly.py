"""Risk-neutral scenarios that a book's policies share, although their dates differ.

The market is drawn month by month, and its levels are divided by what today's curve makes of 1. A
policy's first period takes the nearest whole number of months, with the fund's move scaled to the
period's true length, and each later period takes whole months. The curve is put back at the
policy's own dates, so forwards and bond prices are exact.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats
from engine.market.curves import Curve, FlatCurve
from engine.market.model import Market
from engine.scenarios.blocks import Placement, ScenarioBlock
from engine.scenarios.draws import Antithetic
from engine.scenarios.risk_neutral import MarketBlock, drawn_block
from engine.timeline import Timeline

MONTHS = 12
PATH_SETS = 256
"""A book's policies are spread over so many independent sets of paths.

With more, the total of a large book would have less error, and a small book would take longer to
draw. The number is fixed, so that a policy's paths do not depend on the rest of its book.
"""

_PATHS_PER_BLOCK, _BLOCKS_KEPT = 1000, 4
_NO_INTEREST = FlatCurve(rate=0.0)
# The first few blocks of the latest seed. Stresses, Greeks and a movement's steps read them again.
_drawn: list[tuple[Sequence[int], tuple[Market, int, int], ScenarioBlock]] = []


def path_set_of(policy_id: str) -> int:
    """Which of the `PATH_SETS` a policy follows."""
    digest = hashlib.sha256(policy_id.encode(errors="surrogatepass")).digest()
    return int.from_bytes(digest[:8]) % PATH_SETS


def _months(times: Floats) -> Floats:
    """The month of each date [policy, date]."""
    months = MONTHS * times
    result: Floats = np.maximum(np.rint(months[:, :1]), 1) + np.rint(months - months[:, :1])
    return result


def months_needed(times: Floats) -> int:
    """How far paths must be drawn for some dates [policy, date]."""
    return int(_months(times[:, [0, -1]]).max())


@dataclass(frozen=True, kw_only=True, eq=False)
class _MonthlyBlock(MarketBlock):
    curve: Curve

    def place(self, times: Floats) -> Placement:
        months = _months(times)
        carries = np.exp(-self.curve.log_discount(times.ravel())).reshape(times.shape)
        first_scales = np.sqrt(MONTHS * times[:, 0] / months[:, 0])
        return Placement(months.astype(np.int64), times, carries, first_scales)


@dataclass(frozen=True)
class MonthlySet:
    """Antithetic pairs in single precision. More months only add steps to the same paths."""

    market: Market
    months: int
    paths: int
    seed: Sequence[int]

    def blocks(self) -> Iterator[ScenarioBlock]:
        """In each block, the second half mirrors the first."""
        # Markets that differ only in their curve have the same levels.
        market = replace(self.market, curve=_NO_INTEREST) if self.market.curve else self.market
        for start in range(0, self.paths, _PATHS_PER_BLOCK):
            key = market, start, self.paths
            kept = [each for each in _drawn if each[0] == self.seed]
            known = (block for _, its_key, block in kept if its_key == key)
            block = next((block for block in known if len(block.times) > self.months), None)
            if block is None:
                block = self._draw(market, start)
                _drawn[:] = [*kept[: _BLOCKS_KEPT - 1], (self.seed, key, block)]
            yield _MonthlyBlock(**vars(block), curve=self.market.discount_curve)

    def _draw(self, market: Market, start: int) -> ScenarioBlock:
        timeline, seed = Timeline.until(self.months, MONTHS), (*self.seed, start)
        pairs = min(_PATHS_PER_BLOCK, self.paths - start) // 2
        draws = Antithetic(pairs, np.random.default_rng(seed))
        block = drawn_block(market, timeline, draws, seed, precision=np.float32)
        bonds = np.exp(market.log_discount(timeline.times)).astype(np.float32)[:, None]
        for levels in (each[1:] for each in (*block.indices.values(), block.cash)):
            # Levels that single precision cannot hold are too rare to carry any value.
            np.clip(levels * bonds, 1e-18, 1e18, out=levels)
        return replace(block, discounts=None)
