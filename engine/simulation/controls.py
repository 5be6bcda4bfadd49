"""Means of simulated totals, with their noise regressed on control variates whose mean is 0."""

import math

import numpy as np

from engine.arrays import Floats
from engine.errors import require_finite

# Fewer samples than this for each control would make the regression itself noisy.
_SAMPLES_PER_CONTROL = 50
# A control with less variance than this is rounding.
_LEAST_VARIANCE = 1e-18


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

    def result(self) -> tuple[Floats, float]:
        """The totals' means, and the standard error of the first if samples are independent."""
        shift = self._sums / self._count
        means = require_finite(self._origin + shift)
        covariance = require_finite(self._products / self._count - np.outer(shift, shift))
        candidates = range(self._totals, means.size)
        enough = self._count >= _SAMPLES_PER_CONTROL * len(candidates)
        controls = [own for own in candidates if enough and covariance[own, own] > _LEAST_VARIANCE]
        slopes = np.linalg.pinv(covariance[np.ix_(controls, controls)]) @ covariance[controls]
        variance = covariance[0, 0] - slopes[:, 0] @ covariance[controls, 0]
        error = math.sqrt(max(variance, 0.0) / (self._count - 1 - len(controls)))
        return (means - means[controls] @ slopes)[: self._totals], error
