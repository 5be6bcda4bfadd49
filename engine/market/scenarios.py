"""Market paths that many policies share, although their dates differ.

The market is drawn month by month, as two quantities whose mean is 1: the discounted fund, and the
discount factor over today's bond price. A policy's first period takes the nearest whole number of
months, with the fund's move scaled to the period's true length, and each later period takes whole
months. The curve is applied at the policy's own dates, so forwards and bond prices are exact.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.market.period import Period
from engine.timeline import Timeline

MONTHS = 12
TILE = 200
"""Paths are stored in tiles of this many, so that a policy's state on a tile stays in the cache."""


class Placement(NamedTuple):
    """Where a policy's dates fall among the months."""

    first_month: int
    months_apart: int
    first_scale: float
    """What the fund's move in the first period is multiplied by."""

    @classmethod
    def of(cls, timeline: Timeline) -> "Placement":
        """The placement of some dates."""
        months = MONTHS * float(timeline.times[0])
        first = max(round(months), 1)
        return cls(first, round(MONTHS * timeline.period), math.sqrt(months / first))

    def last_month(self, dates: int) -> int:
        """The month of the last of so many dates."""
        return self.first_month + (dates - 1) * self.months_apart


class Scenarios:
    """Arrays are [tile, month, path], with today as month 0."""

    def __init__(self, periods: Iterable[Period], log_bonds: Floats, paths: int) -> None:
        self.paths, self.months = paths, log_bonds.size
        shape = (paths // TILE, self.months + 1, TILE)
        self.funds, self.deflators = np.ones(shape, np.float32), np.ones(shape, np.float32)
        self._growth: dict[int, Any] = {}
        funds, discounts = np.ones(paths), np.ones(paths)
        for month, (period, log_bond) in enumerate(zip(periods, log_bonds, strict=True), 1):
            funds *= period.shocks
            discounts *= period.discounts
            self.funds[:, month] = funds.reshape(-1, TILE)
            self.deflators[:, month] = discounts.reshape(-1, TILE) * math.exp(-log_bond)
        # Paths that single precision cannot hold carry no value, but must not turn into 0 / 0.
        for own in (self.funds, self.deflators):
            np.clip(own, 1e-18, 1e18, out=own)

    def growth(self, months: int) -> Any:
        """The fund's growth over the so many months up to each, over the forward curve's."""
        if months not in self._growth:
            levels = self.funds / self.deflators
            levels[:, months:] /= levels[:, :-months].copy()
            self._growth[months] = levels
        return self._growth[months]

    def periods(self, timeline: Timeline, bonds: Floats) -> Iterator[Period]:
        """The periods of one policy, given today's bond prices for its dates."""
        first, apart, scale = Placement.of(timeline)
        fund_before, discount_before = np.ones(self.paths), np.ones(self.paths)
        for date, (years, bond) in enumerate(zip(timeline.spans.tolist(), bonds, strict=True)):
            month = first + date * apart
            fund = self.funds[:, month].ravel().astype(np.float64)
            discount = bond * self.deflators[:, month].ravel().astype(np.float64)
            shocks = fund / fund_before if date else np.maximum(1 + scale * (fund - 1), 0.0)
            yield Period(years, _NO_FACTORS, discount / discount_before, shocks)
            fund_before, discount_before = fund, discount


_NO_FACTORS = np.zeros((0, 0))
