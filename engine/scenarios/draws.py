"""Sources of random numbers for paths. See `engine.transitions.interface.Draws`."""

import math
from collections.abc import Iterator

import numpy as np
import scipy  # It loads scipy.stats, which takes long, only when that is first used.
from scipy.special import ndtri, pdtr

from engine.arrays import Floats
from engine.compiled import kernel

# Sobol points are spent on so many principal components of each of so many streams.
_COMPONENTS, _STREAMS, _BITS = 16, 3, 30
# Handing a generator to compiled code costs as much as some thousands of numbers.
_NORMALS_AT_ONCE = 16_000


@kernel
def _fill_with_normals(random: np.random.Generator, out: Floats) -> None:
    for index in range(out.size):
        out[index] = random.standard_normal()


def standard_normals(random: np.random.Generator, *shape: int) -> Floats:
    """The numbers of `random.standard_normal`, which compiled code can draw faster."""
    out = np.empty(shape)
    _fill_with_normals(random, out.reshape(-1))
    return out


def _mirrored_normals(random: np.random.Generator, pairs: int) -> Iterator[Floats]:
    while True:
        half = standard_normals(random, math.ceil(_NORMALS_AT_ONCE / pairs), pairs)
        yield from np.hstack([half, -half])


class Antithetic:
    """Pseudo-random pairs: path i and path i + pairs have opposite shocks and equal counts."""

    def __init__(self, pairs: int, random: np.random.Generator) -> None:
        self._pairs, self._random, self.paths = pairs, random, 2 * pairs
        self._rows = _mirrored_normals(random, pairs)

    def normals(self, stream: str | None = None) -> Floats:
        """All streams are alike."""
        return next(self._rows)

    def counts(self, mean: float) -> Floats:
        """Poisson counts."""
        return np.tile(self._random.poisson(mean, self._pairs).astype(np.float64), 2)


class Independent:
    """Pseudo-random numbers, of which no path shares any."""

    def __init__(self, paths: int, random: np.random.Generator) -> None:
        self._random, self.paths = random, paths

    def normals(self, stream: str | None = None) -> Floats:
        """All streams are alike."""
        return self._random.standard_normal(self.paths)

    def counts(self, mean: float) -> Floats:
        """Poisson counts."""
        return self._random.poisson(mean, self.paths).astype(np.float64)


def sobol_rounds(
    points: int, per_round: int, shifts: int, random: np.random.Generator
) -> Iterator[Floats]:
    """Yield uniforms [dimension, path]: the next points of one sequence, under each of some shifts.

    A shift flips the same random bits of every point, which keeps them evenly spread.
    """
    sequence = scipy.stats.qmc.Sobol(
        _STREAMS * _COMPONENTS, bits=_BITS, seed=int(random.integers(2**63))
    )
    flips = random.integers(2**_BITS, size=(sequence.d, shifts, 1))
    for start in range(0, points, per_round):
        digits = (sequence.random(per_round)[: points - start].T * 2**_BITS).astype(np.int64)
        yield ((digits[:, None, :] ^ flips).reshape(sequence.d, -1) + 0.5) / 2**_BITS


class SobolDraws:
    """Quasi-random numbers for the slow swings of each stream, and pseudo-random ones for the rest.

    A stream's shocks add up to a Brownian motion. Its first principal components carry nearly all
    of its variance, so those are the ones that the uniforms replace.
    """

    def __init__(self, uniforms: Floats, dates: int, random: np.random.Generator) -> None:
        self._uniforms, self._dates, self._random = uniforms, dates, random
        self.paths = uniforms.shape[1]
        self._streams: dict[str, Iterator[Floats]] = {}

    def normals(self, stream: str | None = None) -> Floats:
        """The next period's shocks of a stream, or pseudo-random ones."""
        if stream is None:
            return standard_normals(self._random, self.paths)
        if stream not in self._streams:
            self._streams[stream] = iter(self._shocks(len(self._streams)))
        return next(self._streams[stream])

    def counts(self, mean: float) -> Floats:
        """Poisson counts, by inversion, so that a small change in the mean changes few of them."""
        most = math.ceil(mean + 10 * math.sqrt(mean) + 10)
        counts = np.searchsorted(pdtr(np.arange(most), mean), self._random.random(self.paths))
        return np.asarray(counts, dtype=np.float64)

    def _shocks(self, stream: int) -> Floats:
        dates, count = self._dates, min(self._dates, _COMPONENTS)
        angles = (
            np.outer(2 * np.arange(count) + 1, 2 * np.arange(dates) + 1) * np.pi / (4 * dates + 2)
        )
        components = np.cos(angles) * 2 / math.sqrt(2 * dates + 1)
        shocks = standard_normals(self._random, dates, self.paths)
        wanted = ndtri(self._uniforms[stream::_STREAMS][:count])
        shocks += components.T @ (wanted - components @ shocks)
        return shocks
