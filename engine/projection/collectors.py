"""Collectors: what a measure keeps of the flows that the projection hands out.

A `SumCollector` says which dates to add up, and the compiled loop does that for it. A
`DateCollector` sees every amount on every date, from Python, and is slower.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.products.results import NET_COST_WEIGHTS, PARTS, VALUE_WEIGHTS
from engine.projection.ledger import Ledger
from engine.projection.points import ModelPoints
from engine.timeline import ON_DATE_YEARS

FIGURES = ("value", "net_cost", *PARTS)
"""What `risk_neutral_figures` gives."""


class Binning(NamedTuple):
    """How the flows of some points are to be added up."""

    bins: Integers
    """[point, date]: the bin of each date, counted from 0."""
    discounted: bool
    in_currency: bool
    """Whether a point counts in currency and for all its policies, or once and in its own unit."""


class SumCollector(ABC):
    """Keeps sums of flows by scenario."""

    @abstractmethod
    def binning(self, points: ModelPoints) -> Binning:
        """The sums that it wants of a batch."""

    @abstractmethod
    def add(self, points: ModelPoints, sums: Floats) -> None:
        """Take in those sums for one block, as [bin, one of `kernel.SUMMED`, scenario].

        They have the block's precision. Add up batches and scenarios in double precision.
        """


class DateCollector(ABC):
    """Keeps whatever it likes of one point at a time."""

    @abstractmethod
    def observe(self, ledger: Ledger) -> None:
        """Take in a date after its events. A point's dates come in order."""


class PresentValues(SumCollector):
    """The `PARTS` of the latest batch on the latest block."""

    parts: Floats
    """[point, part, scenario], in each point's unit."""

    def binning(self, points: ModelPoints) -> Binning:
        """One bin for each point."""
        bins = np.broadcast_to(np.arange(len(points))[:, None], points.dates.times.shape)
        return Binning(bins, discounted=True, in_currency=False)

    def add(self, points: ModelPoints, sums: Floats) -> None:
        """Forget the batch before."""
        self.parts = sums[:, : len(PARTS)]


class YearlyFlows(SumCollector):
    """A book's flows by projection year, not discounted, and summed over all scenarios."""

    def __init__(self) -> None:
        self.sums = np.zeros((0, len(PARTS) + 1))
        """[year, one of `kernel.SUMMED`]"""

    def binning(self, points: ModelPoints) -> Binning:
        """A date on a year's end belongs to the year that it ends."""
        years = (points.dates.times - ON_DATE_YEARS).astype(np.int64)
        return Binning(years, discounted=False, in_currency=True)

    def add(self, points: ModelPoints, sums: Floats) -> None:
        """The years go on as far as any batch does."""
        self.sums = np.pad(self.sums, [(0, max(len(sums) - len(self.sums), 0)), (0, 0)])
        self.sums[: len(sums)] += sums.sum(axis=2, dtype=np.float64)


def risk_neutral_figures(accounts: Floats, parts: Floats) -> Floats:
    """[point, figure, sample], from today's accounts and present values [point, part, sample].

    The value is summed from the fees and claims, whose noise is far less than its own.
    """
    totals = accounts[:, None] + VALUE_WEIGHTS @ parts, NET_COST_WEIGHTS @ parts
    return np.concatenate([np.stack(totals, axis=1), parts], axis=1)
