"""The projection: model points on a block of scenarios, with their flows handed to collectors.

for block in scenarios.blocks():
    for points in lay_out(policies).batches:
        project(points, block, collectors)
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.products.flows import Action
from engine.products.tiles import TILE
from engine.projection.collectors import Binning, DateCollector, SumCollector
from engine.projection.kernel import (
    FURTHER,
    MOMENTS,
    SUMMED,
    Bins,
    Extras,
    Levels,
    Points,
    advance,
    empty_tiles,
)
from engine.projection.ledger import Ledger
from engine.projection.points import ModelPoints
from engine.scenarios.blocks import Placement, ScenarioBlock

Strategy = Callable[[Ledger], Action]
"""What a holder who chooses does in each scenario, given the ledger just before a date's events."""


def project(
    points: ModelPoints,
    block: ScenarioBlock,
    collectors: Sequence[SumCollector | DateCollector],
    strategy: Strategy | None = None,
    extras: Extras | None = None,
) -> None:
    """Run each point along each scenario. Without a strategy, the holders are static."""
    if strategy is None and any(points.shared[at][1].chooses for at in set(points.shared_of)):
        raise InputError("policyholder.behaviour", 'Must be "static", unless a strategy is given.')
    summing = [each for each in collectors if isinstance(each, SumCollector)]
    observing = [each for each in collectors if isinstance(each, DateCollector)]
    dates, risk, placement = points.dates, points.mortality_risk, block.place(points.dates.times)
    counts = dates.counts if placement.kept is None else np.minimum(dates.counts, placement.kept)
    columns = points.opening, counts, dates.survival, points.fee_accounts
    inputs = (
        Points(
            points.tables(), *columns, *points.charges(), points.fund_shares, points.fund_fees()
        ),
        Levels(
            block.fund_levels(points.allocation),
            block.discounts,
            block.force_scales(risk) if risk else block.cash[:0],
            block.times,
        ),
        # Another type here would need another compilation.
        placement._replace(kept=None),
    )
    tiles = empty_tiles(block.count, points.rules.TILE_ROWS, block.cash.dtype)
    binnings = [each.binning(points, placement) for each in summing]
    width, further = len(FURTHER if extras else SUMMED), extras or Extras()
    if further.account_discounts is None:
        further = further._replace(account_discounts=block.discounts)
    bins, ends = _bins(binnings, points, block, placement, width)

    def run(point: int, moment: int, into: Bins, state: Any) -> None:
        advance(state, *inputs, into, further, (point, point + 1), (moment, moment + 1))

    if not (strategy or observing):
        advance(
            tiles, *inputs, bins, further, (0, len(points)), (0, MOMENTS * dates.times.shape[1])
        )
    else:
        no_bins, _ = _bins([], points, block, placement, width)
        for point, count in enumerate(counts.tolist()):
            for date, step in enumerate(placement.steps[point, :count].tolist()):
                before, after = MOMENTS * date, MOMENTS * date + 1
                try_events = partial(run, point, after, no_bins)
                ledger = Ledger(points, point, date, count, block, step, tiles, try_events)
                run(point, before, bins, tiles)
                if strategy:
                    ledger.set_action(strategy(ledger))
                run(point, after, bins, tiles)
                for collector in observing:
                    collector.observe(ledger)
    by_bin = bins.sums.reshape(len(tiles), ends[-1], width, TILE)
    for summed, binning, (start, end) in zip(summing, binnings, pairwise(ends), strict=True):
        if binning.pooled:
            summed.add(points, by_bin[0, start:end].sum(axis=2, dtype=np.float64, keepdims=True))
        else:
            sums = by_bin[:, start:end].transpose(1, 2, 0, 3).reshape(end - start, width, -1)
            summed.add(points, sums[:, :, : block.count])


def _bins(
    binnings: Sequence[Binning],
    points: ModelPoints,
    block: ScenarioBlock,
    placement: Placement,
    width: int,
) -> tuple[Bins, list[int]]:
    """All collectors' bins in one array, and the bounds between those of each."""
    places = np.empty((len(binnings), *points.dates.times.shape), np.int64)
    weights, policies, ends = np.empty(places.shape), np.empty(places.shape[:2]), [0]
    for collector, binning in enumerate(binnings):
        if binning.bins.min() < 0:
            raise ValueError("Bins are counted from 0.")
        places[collector] = binning.bins + ends[-1]
        policies[collector] = points.weights if binning.in_currency else 1.0
        units = points.units if binning.in_currency else 1.0
        weights[collector] = (policies[collector] * units)[:, None]
        if binning.spreads is not None:
            weights[collector] *= np.exp(-binning.spreads[:, None] * placement.times)
        ends.append(int(places[collector].max()) + 1)
    sums = empty_tiles(block.count, ends[-1] * width, block.cash.dtype)
    discounted = np.array([binning.discounted for binning in binnings], np.bool_)
    pooled = np.array([binning.pooled for binning in binnings], np.bool_)
    by_bin = sums.reshape(len(sums), ends[-1], width * TILE)
    return Bins(places, weights, policies, discounted, pooled, by_bin), ends
