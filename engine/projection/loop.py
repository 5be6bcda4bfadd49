"""The projection: model points on a block of scenarios, with their flows handed to collectors.

for block in scenarios.blocks():
    for points in lay_out(policies).batches:
        project(points, block, collectors)
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.products.flows import Action
from engine.products.tiles import TILE
from engine.projection.collectors import Binning, DateCollector, SumCollector
from engine.projection.kernel import MOMENTS, SUMMED, Bins, Levels, Points, advance, empty_tiles
from engine.projection.ledger import Ledger
from engine.projection.points import ModelPoints
from engine.scenarios.blocks import ScenarioBlock

Strategy = Callable[[Ledger], Action]
"""What a holder who chooses does in each scenario, given the ledger just before a date's events."""


def project(
    points: ModelPoints,
    block: ScenarioBlock,
    collectors: Sequence[SumCollector | DateCollector],
    strategy: Strategy | None = None,
) -> None:
    """Run each point along each scenario. Without a strategy, the holders are static."""
    if strategy is None and any(points.shared[at][1].chooses for at in set(points.shared_of)):
        raise InputError("policyholder.behaviour", 'Must be "static", unless a strategy is given.')
    summing = [each for each in collectors if isinstance(each, SumCollector)]
    observing = [each for each in collectors if isinstance(each, DateCollector)]
    dates, risk, placement = points.dates, points.mortality_risk, block.place(points.dates.times)
    columns = points.opening, dates.counts, dates.survival, points.fee_accounts
    inputs = (
        Points(
            points.tables(), *columns, *points.charges(), points.fund_shares, points.fund_fees()
        ),
        Levels(
            block.fund_levels(points.allocation),
            block.cash,
            block.force_scales(risk) if risk else block.cash[:0],
        ),
        placement,
    )
    tiles = empty_tiles(block.count, points.rules.TILE_ROWS, block.cash.dtype)
    bins, ends = _bins([each.binning(points) for each in summing], points, block)

    def run(point: int, moment: int, into: Bins, state: Any) -> None:
        advance(state, *inputs, into, (point, point + 1), (moment, moment + 1))

    if not (strategy or observing):
        advance(tiles, *inputs, bins, (0, len(points)), (0, MOMENTS * dates.times.shape[1]))
    else:
        no_bins, _ = _bins([], points, block)
        for point, count in enumerate(dates.counts.tolist()):
            for date, step in enumerate(placement.steps[point, :count].tolist()):
                before, after = MOMENTS * date, MOMENTS * date + 1
                try_events = partial(run, point, after, no_bins)
                ledger = Ledger(points, point, date, block, step, tiles, try_events)
                run(point, before, bins, tiles)
                if strategy:
                    ledger.set_action(strategy(ledger))
                run(point, after, bins, tiles)
                for collector in observing:
                    collector.observe(ledger)
    by_bin = bins.sums.reshape(len(tiles), -1, TILE).swapaxes(0, 1)
    sums = by_bin.reshape(-1, len(SUMMED), len(tiles) * TILE)[:, :, : block.count]
    for summed, its_sums in zip(summing, np.split(sums, ends), strict=False):
        summed.add(points, its_sums)


def _bins(
    binnings: Sequence[Binning], points: ModelPoints, block: ScenarioBlock
) -> tuple[Bins, list[int]]:
    """All collectors' bins in one array, and where each one's end."""
    places = np.empty((len(binnings), *points.dates.times.shape), np.int64)
    weights, ends = np.empty((len(binnings), len(points), 2)), [0]
    for collector, binning in enumerate(binnings):
        if binning.bins.min() < 0:
            raise ValueError("Bins are counted from 0.")
        places[collector] = binning.bins + ends[-1]
        policies = points.weights if binning.in_currency else np.ones(len(points))
        units = points.units if binning.in_currency else 1.0
        weights[collector] = np.column_stack([policies * units, policies])
        ends.append(int(places[collector].max()) + 1)
    sums = empty_tiles(block.count, ends[-1] * len(SUMMED), block.cash.dtype)
    discounted = np.array([binning.discounted for binning in binnings], np.bool_)
    by_bin = sums.reshape(len(sums), ends[-1], len(SUMMED) * TILE)
    return Bins(places, weights, discounted, by_bin), ends[1:]
