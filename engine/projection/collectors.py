"""Collectors: what a measure keeps of the flows that the projection hands out.

A `SumCollector` says which dates to add up, and the compiled loop does that for it. A
`DateCollector` sees every amount on every date, from Python, and is slower.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.products.results import NET_COST_WEIGHTS, PARTS, VALUE_WEIGHTS
from engine.projection.kernel import FURTHER, SUMMED
from engine.projection.ledger import Ledger
from engine.projection.points import ModelPoints
from engine.scenarios.blocks import Placement
from engine.timeline import ON_DATE_YEARS


class Binning(NamedTuple):
    """How the flows of some points are to be added up."""

    bins: Integers
    """[point, date]: the bin of each date, counted from 0."""
    discounted: bool
    in_currency: bool
    """Whether a point counts in currency and for all its policies, or once and in its own unit."""
    spreads: Floats | None = None
    """[point]: a continuous rate at which its flows are discounted further."""
    pooled: bool = False
    """Whether the scenarios are added up too, which is quicker."""


class SumCollector(ABC):
    """Keeps sums of flows by scenario."""

    @abstractmethod
    def binning(self, points: ModelPoints, placement: Placement) -> Binning:
        """The sums that it wants of a batch."""

    @abstractmethod
    def add(self, points: ModelPoints, sums: Floats) -> None:
        """Take in those sums for one block, as [bin, one of `SUMMED` or `FURTHER`, scenario].

        They have the block's precision. Add up batches and scenarios in double precision.
        """


class DateCollector(ABC):
    """Keeps whatever it likes of one point at a time."""

    @abstractmethod
    def observe(self, ledger: Ledger) -> None:
        """Take in a date after its events. A point's dates come in order."""


class PresentValues(SumCollector):
    """The `PARTS` of the latest batch on the latest block."""

    sums: Floats
    """[point, sum, scenario], in each point's unit."""

    def __init__(self, spreads: Floats | None = None) -> None:
        """With `spreads` [point], it serves one batch."""
        self._spreads = spreads

    @property
    def parts(self) -> Floats:
        """[point, part, scenario]"""
        return self.sums[:, : len(PARTS)]

    def binning(self, points: ModelPoints, placement: Placement) -> Binning:
        """One bin for each point."""
        bins = np.broadcast_to(np.arange(len(points))[:, None], points.dates.times.shape)
        return Binning(bins, discounted=True, in_currency=False, spreads=self._spreads)

    def add(self, points: ModelPoints, sums: Floats) -> None:
        """Forget the batch before."""
        self.sums = sums


class YearlyFlows(SumCollector):
    """A book's flows by product and projection year, not discounted, and summed over scenarios."""

    def __init__(self) -> None:
        self.sums: dict[str, Floats] = {}
        """[year, one of `SUMMED`]"""

    def binning(self, points: ModelPoints, placement: Placement) -> Binning:
        """Each product's years follow those of the one before."""
        years = projection_years(points.dates.times)
        self._codes, of = np.unique(points.products, return_inverse=True)
        lengths = np.zeros(self._codes.size, np.int64)
        np.maximum.at(lengths, of, years[:, -1] + 1)
        self._ends = lengths.cumsum()
        bins = years + (self._ends - lengths)[of, None]
        return Binning(bins, discounted=False, in_currency=True, pooled=True)

    def add(self, points: ModelPoints, sums: Floats) -> None:
        """The years go on as far as any batch does."""
        by_product = np.split(sums[:, : len(SUMMED), 0], self._ends[:-1])
        for code, flows in zip(self._codes, by_product, strict=True):
            self.sums[code] = padded_sum(self.sums.get(code, flows[:0]), flows)


def projection_years(times: Floats) -> Integers:
    """Counted from 0. A date on a year's end belongs to the year that it ends."""
    return (times - ON_DATE_YEARS).astype(np.int64)


def padded_sum(total: Floats, more: Floats) -> Floats:
    """Add to a total, which may be changed. The shorter of the two goes on with zeros."""
    if len(total) < len(more):
        total, more = more.astype(np.float64), total
    total[: len(more)] += more
    return total


def figures_of(accounts: Floats, sums: Floats) -> Floats:
    """[point, figure, sample], from today's accounts and present values [point, sum, sample].

    The value is what was `received`, if that was summed. Otherwise the scenarios must be
    risk-neutral, and it is taken from the fees and claims, whose noise is far less than its own.
    """
    parts = sums[:, : len(PARTS)]
    if sums.shape[1] == len(FURTHER):
        values = sums[:, FURTHER.index("received")]
    else:
        values = accounts[:, None] + VALUE_WEIGHTS @ parts
    return np.concatenate([np.stack([values, NET_COST_WEIGHTS @ parts], axis=1), parts], axis=1)
