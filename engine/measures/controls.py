"""Means of simulated totals, with their noise regressed on control variates whose mean is 0."""

import math
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.compiled import kernel
from engine.errors import require_finite
from engine.products.flows import Exposure
from engine.products.tiles import Account, MarketMove
from engine.projection.collectors import DateCollector
from engine.projection.ledger import Ledger

# Fewer samples than this for each control would make the regression itself noisy.
_SAMPLES_PER_CONTROL = 50
# A control with less variance than this is rounding.
_LEAST_VARIANCE = 1e-18
_TIME_KNOTS, _MONEYNESS_KNOTS = 6, 4


class ControlledMeans:
    """Running means and covariances of some totals and their controls."""

    def __init__(self, totals: int, controls: int) -> None:
        size = totals + controls
        self._totals, self._count, self._origin = totals, 0, np.zeros(size)
        self._sums, self._products = np.zeros(size), np.zeros((size, size))

    def add(self, samples: Floats) -> None:
        """Take in samples [total and then control, sample]."""
        if not self._count:
            self._origin = samples.mean(axis=1)
        centred = samples - self._origin[:, None]
        self._count += samples.shape[1]
        self._sums += centred.sum(axis=1)
        self._products += centred @ centred.T

    def controlled(self, means: Floats) -> Floats:
        """The totals, from means [total and then control, ...] of any samples."""
        controls, slopes, _ = self._regression()
        return require_finite(means[: self._totals] - slopes.T[: self._totals] @ means[controls])

    def result(self) -> tuple[Floats, float]:
        """The totals' means, and the standard error of the first if samples are independent."""
        controls, slopes, covariance = self._regression()
        variance = covariance[0, 0] - slopes[:, 0] @ covariance[controls, 0]
        error = math.sqrt(max(variance, 0.0) / (self._count - 1 - len(controls)))
        return self.controlled(self._origin + self._sums / self._count), error

    def _regression(self) -> tuple[list[int], Floats, Floats]:
        shift = self._sums / self._count
        covariance = require_finite(self._products / self._count - np.outer(shift, shift))
        candidates = range(self._totals, shift.size)
        enough = self._count >= _SAMPLES_PER_CONTROL * len(candidates)
        controls = [at for at in candidates if enough and covariance[at, at] > _LEAST_VARIANCE]
        slopes = np.linalg.pinv(covariance[np.ix_(controls, controls)]) @ covariance[controls]
        return controls, slopes, covariance


class Surprises(DateCollector):
    """Two sums over a policy's dates and cohorts, whose mean is 0 on risk-neutral paths.

    They are of the fund's discounted gains over cash, and of the discount factors less the bonds.
    """

    COUNT = 2
    _before: Any
    _discounts: Any

    def __init__(self, bonds: Floats) -> None:
        """`bonds` are today's discount factors to each date."""
        self._bonds = bonds

    def observe(self, ledger: Ledger) -> None:
        """Take in the period that ends on the date."""
        if not ledger.date:
            self._start(ledger)
        growth, discounts = ledger.read(MarketMove)
        held = ledger.read(Exposure).in_force * self._before.account
        gains = held * (growth * discounts - self._discounts)
        gains *= ledger.points.shares[ledger.point]
        self._add(ledger.date, gains, discounts - self._bonds[ledger.date])
        self._before, self._discounts = ledger.read(Account), discounts

    def _start(self, ledger: Ledger) -> None:
        opening = ledger.points.opening[ledger.point, :2]
        self._before = Account(*np.repeat(opening[:, None], ledger.block.count, axis=1))
        self._discounts = 1.0
        if not ledger.point:
            self.sums = np.zeros((self.COUNT, ledger.block.count))

    def _add(self, date: int, gains: Floats, discount_surprises: Floats) -> None:
        self.sums[0] += gains
        self.sums[1] += discount_surprises


class HedgingSurprises(Surprises):
    """The same, split so that together they hedge a policy's fees and claims on each path.

    A guarantee's delta depends on time and on moneyness. So the fund's gains are summed separately
    around a few knots in each, and the regression weights them.
    """

    COUNT = _TIME_KNOTS * (_MONEYNESS_KNOTS + 1)

    def _add(self, date: int, gains: Floats, discount_surprises: Floats) -> None:
        time = (_TIME_KNOTS - 1) * date / len(self._bonds)
        _spread(self.sums, time, self._before.account, self._before.base, gains, discount_surprises)


@kernel
def _spread(
    sums: Floats, time: float, accounts: Any, bases: Any, gains: Floats, surprises: Floats
) -> None:
    """`time` is a place among the knots. Each knot's last row is for the discount factors."""
    for knot in range(int(time), int(time) + 2):
        weight, first = 1 - abs(time - knot), knot * (_MONEYNESS_KNOTS + 1)
        for path in range(gains.size):
            # The knots are at accounts of 0, a quarter of the base, the base, and far above it.
            share = accounts[path] / (accounts[path] + bases[path] / 2 + 1e-300)
            for level in range(_MONEYNESS_KNOTS):
                nearness = max(1 - abs((_MONEYNESS_KNOTS - 1) * share - level), 0.0)
                sums[first + level, path] += weight * gains[path] * nearness
            sums[first + _MONEYNESS_KNOTS, path] += weight * surprises[path]
