"""Sources of random numbers for paths. See `engine.transitions.interface.Draws`."""

import numpy as np

from engine.arrays import Floats


class Antithetic:
    """Pseudo-random pairs: path i and path i + pairs have opposite shocks and equal counts."""

    def __init__(self, pairs: int, random: np.random.Generator) -> None:
        self._pairs, self._random, self.paths = pairs, random, 2 * pairs

    def normals(self, stream: str | None = None) -> Floats:
        """All streams are alike."""
        result = np.empty(self.paths)
        half = self._random.standard_normal(out=result[: self._pairs])
        np.negative(half, out=result[self._pairs :])
        return result

    def counts(self, mean: float) -> Floats:
        """Poisson counts."""
        return np.tile(self._random.poisson(mean, self._pairs).astype(np.float64), 2)
