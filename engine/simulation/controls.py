"""Means of simulated totals, with their noise regressed on control variates whose mean is 0."""

import math

import numpy as np

from engine.arrays import Floats
from engine.compiled import kernel
from engine.errors import require_finite
from engine.market.period import Period
from engine.products.annuity import Ledger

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
        controls = [own for own in candidates if enough and covariance[own, own] > _LEAST_VARIANCE]
        slopes = np.linalg.pinv(covariance[np.ix_(controls, controls)]) @ covariance[controls]
        return controls, slopes, covariance


class Controls:
    """Sums whose mean is 0, and which together hedge a policy's fees and claims on each path.

    A guarantee's delta depends on time and on moneyness. So the fund's unexpected gains on the
    account are summed separately around a few knots in each, and the regression weights them.
    """

    COUNT = _TIME_KNOTS * (_MONEYNESS_KNOTS + 1)

    def __init__(self, bonds: Floats, paths: int) -> None:
        """`bonds` are today's discount factors to each date."""
        self._bonds, self.sums = bonds, np.zeros((self.COUNT, paths))

    def add(self, date: int, ledger: Ledger, period: Period) -> None:
        """Take in the period that ends on a date, before the ledger does."""
        time = (_TIME_KNOTS - 1) * date / len(self._bonds)
        state = ledger.accounts, ledger.bases, ledger.in_force, ledger.discounts
        _add(self.sums, time, float(self._bonds[date]), *state, period)


@kernel
def _add(
    sums: Floats,
    time: float,
    bond: float,
    accounts: Floats,
    bases: Floats,
    in_force: Floats,
    discounts: Floats,
    period: Period,
) -> None:
    """`time` is a place among the knots. Each knot's last row is the discount less the bond."""
    for knot in range(int(time), int(time) + 2):
        weight, first = 1 - abs(time - knot), knot * (_MONEYNESS_KNOTS + 1)
        for path in range(in_force.size):
            account = accounts[path]
            gain = weight * in_force[path] * discounts[path] * account * (period.shocks[path] - 1)
            # The knots are at accounts of 0, a quarter of the base, the base, and far above it.
            place = (_MONEYNESS_KNOTS - 1) * account / (account + bases[path] / 2 + 1e-300)
            for own in range(_MONEYNESS_KNOTS):
                sums[first + own, path] += gain * max(1 - abs(place - own), 0.0)
            surprise = discounts[path] * period.discounts[path] - bond
            sums[first + _MONEYNESS_KNOTS, path] += weight * surprise
