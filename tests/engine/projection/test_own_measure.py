"""A book on a scenario set and with measures that the engine knows nothing of."""

import numpy as np
import pytest

import engine
from engine.projection.collectors import Binning, DateCollector, SumCollector
from engine.projection.loop import project
from engine.projection.points import lay_out
from engine.scenarios.blocks import ScenarioBlock

YEARS = np.arange(4.0)
STATIC = engine.Policyholder(behaviour="static")
RIDER = engine.Rider(withdrawal_rate=0.3, fee=0, lifetime=False, term_years=3)
GMWB = engine.Contract(premium=1, term_years=2, fee=0, penalty=0)
BOOK = [
    engine.BookPolicy(RIDER, STATIC, engine.Amounts.of(100, None), weight=2),
    engine.BookPolicy(GMWB, STATIC, engine.Amounts(1000, 1000, 1000)),
]


class SteadyReturns:
    """The fund halves or doubles each year in one block, and stands still in another."""

    def blocks(self):
        for growth in ([0.5, 2.0], [1.0]):
            fund = np.power.outer(growth, YEARS).T
            yield ScenarioBlock(
                times=YEARS, indices={"fund": fund}, cash=1.25 ** YEARS[:, None] + 0 * fund
            )


class LargestYearlyClaim(SumCollector):
    claims = 0

    def binning(self, points, placement):
        return Binning(points.dates.times.astype(int) - 1, discounted=True, in_currency=True)

    def add(self, points, sums):
        self.claims += np.pad(sums[:, 0], [(0, 3 - len(sums)), (0, 0)])


class EmptyDates(DateCollector):
    count = 0

    def observe(self, ledger):
        self.count += ledger.holdings[:, 0] == 0


def test_a_book_on_its_users_scenarios_and_measures():
    largest, empty = [], []
    for block in SteadyReturns().blocks():
        collectors = LargestYearlyClaim(), EmptyDates()
        for points in lay_out(BOOK).batches:
            project(points, block, collectors)
        largest += collectors[0].claims.max(axis=0).tolist()
        empty += collectors[1].count.tolist()
    # Halving, each rider has 10 for its second withdrawal of 30, and the GMWB nothing for its 500.
    assert largest == pytest.approx([(2 * 20 + 500) / 1.25**2, 0, 0], abs=1e-9)
    assert empty == [4, 0, 0]
