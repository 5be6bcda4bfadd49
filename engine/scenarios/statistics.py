"""What a set's scenarios show of one index: its return, its volatility and the martingale test."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, stdtrit

from engine.arrays import Floats
from engine.market.allocation import CASH
from engine.means import RunningMeans
from engine.scenarios.sets import BLOCK, Scenarios

# An index fails if it strays from cash by so many standard errors. It may also stray by this much
# a year, which allows for a file's rounding.
_STANDARD_ERRORS, _ROUNDING = 4, 1e-4
_EARLY_YEARS = 10
# A preview is of so many blocks, and for a set without an end of so many years and steps at most.
_PREVIEW_BLOCKS, _PREVIEW_YEARS, _PREVIEW_STEPS = 2, 30, 1200
_PERCENTILES = (5, 25, 50, 75, 95)


class IndexStatistics:
    """They are gathered a block of scenarios at a time."""

    def __init__(self, steps_per_year: int) -> None:
        self._per_year = steps_per_year
        self._growth, self._logs, self._pairs, self._over_cash = (RunningMeans() for _ in range(4))
        self.discounted = RunningMeans()
        """By year from 1: the level over that of cash. Risk-neutral scenarios make its mean 1."""

    def add(self, levels: Floats, cash: Floats) -> None:
        """Take in levels [step, scenario] that start from 1."""
        growth = levels[1:] / levels[:-1]
        logs = np.log(growth)
        self._growth.add(growth.ravel())
        self._logs.add(logs.ravel())
        if len(logs) > 1:
            self._pairs.add((logs[1:] * logs[:-1]).ravel())
        discounted = levels[:: self._per_year] / cash[:: self._per_year]
        self.discounted.add(discounted[1:])
        self._over_cash.add(discounted[1:] / discounted[:-1] - 1)

    def summary(self) -> dict[str, Any]:
        """The statistics, and the martingale test by year."""
        means, errors = self.discounted.means.tolist(), self.discounted.standard_errors.tolist()
        return {
            "mean_return": self.mean_return,
            "volatility": self.volatility,
            "passes_martingale_test": self.passes_martingale_test,
            "martingale_test": [
                {"year": year, "mean": mean, "standard_error": error}
                for year, (mean, error) in enumerate(zip(means, errors, strict=True), 1)
            ],
        }

    @property
    def mean_return(self) -> float:
        """The mean simple return of a step, compounded over a year."""
        return math.expm1(min(self._per_year * math.log(self._growth.means), 700))

    @property
    def volatility(self) -> float:
        """Yearly, from the steps' log returns."""
        return math.sqrt(self._logs.variances * self._per_year)

    @property
    def autocorrelation(self) -> float:
        """That of a step's log return with the next one's."""
        if not self._pairs.count or self.volatility < 1e-6:
            return 0.0
        return float((self._pairs.means - self._logs.means**2) / self._logs.variances)

    @property
    def passes_martingale_test(self) -> bool:
        """Whether its yearly returns over cash sum to 0, in the first ten years and in all.

        The mean of a late year's `discounted` rests on rare scenarios, and would often fail a sound
        set. These sums test the same property, and are close to normal.
        """
        returns = self._over_cash
        years = np.arange(1, np.size(returns.means) + 1)
        errors = np.sqrt(np.cumsum(returns.standard_errors**2))
        allowed = stdtrit(years * max(returns.count - 1, 1), ndtr(_STANDARD_ERRORS)) * errors
        holds = np.abs(np.cumsum(returns.means)) <= allowed + _ROUNDING * years
        return bool(holds[:_EARLY_YEARS][-1:].all() and holds[-1:].all())


def preview(scenarios: Scenarios) -> tuple[int, dict[str, dict[str, Any]]]:
    """The number of a set's first scenarios, and each index's summary and `fan` on those.

    A fan holds some percentiles of the level, today and at each year's end.
    """
    per_year, blocks = scenarios.steps_per_year, min(scenarios.block_count, _PREVIEW_BLOCKS)
    endless = min(_PREVIEW_YEARS, _PREVIEW_STEPS // per_year)
    steps = round(per_year * (endless if math.isinf(scenarios.years) else scenarios.years))
    statistics = {name: IndexStatistics(per_year) for name in scenarios.index_names}
    yearly: dict[str, list[Floats]] = {name: [] for name in statistics}
    for number in range(blocks):
        levels = scenarios.levels(number, steps, np.float32)
        cash = levels(CASH).astype(np.float64)
        for name, found in statistics.items():
            index = levels(name).astype(np.float64)
            found.add(index, cash)
            yearly[name].append(index[::per_year].copy())
    fans = {name: np.percentile(np.hstack(yearly[name]), _PERCENTILES, axis=1) for name in yearly}
    return min(len(scenarios), blocks * BLOCK), {
        name: found.summary() | {"fan": fans[name].T.tolist()} for name, found in statistics.items()
    }
