"""Means of independent samples that come a batch at a time, and their standard errors."""

from typing import Any

import numpy as np


class RunningMeans:
    """The samples lie along the last axis."""

    def __init__(self) -> None:
        self.count = 0
        self.means: Any = 0.0
        self._squares: Any = 0.0

    def add(self, samples: Any) -> None:
        """Squares are taken about each batch's own mean, so that a small spread is not lost."""
        count, means = samples.shape[-1], samples.mean(axis=-1, dtype=np.float64)
        shift, total = means - self.means, self.count + count
        self._squares += samples.var(axis=-1, dtype=np.float64) * count
        self._squares += shift**2 * self.count * count / total
        self.means, self.count = self.means + shift * (count / total), total

    @property
    def variances(self) -> Any:
        """Of one sample. They are 0 while there is only one."""
        return self._squares / max(self.count - 1, 1)

    @property
    def standard_errors(self) -> Any:
        """Of the means."""
        return np.sqrt(self.variances / self.count)
