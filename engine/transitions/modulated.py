"""One period of a fund whose variance and rate are set by a Markov chain.

For the log return y, the chain's generator Q, and a function f of the chain's next state,

    E[discount · exp(s·y) · f] = exp(Δ·L(s)) f
    L(s) = Q + (s - 1)·diag(r) + ½s(s - 1)·diag(v) + s·C

C is the covariance of the return with the chain's moves. The formula is exact in time, and keeps
the skew within a period. One Fourier inversion turns it into weights on evenly spaced returns.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len
from scipy.linalg import expm

from engine.arrays import Floats
from engine.compiled import kernel, plain
from engine.grid.axes import Axis, advance, cell_of, stencil

Complexes = NDArray[np.complex128]

# Returns are covered until the chance of a further one, weighted by its growth, is below this.
_TAIL = 1e-6
# The powers at which Chernoff's bound on those tails is tried, per unit of a typical deviation.
_TAIL_POWERS = 0.02 * 1.6 ** np.arange(14)
_WIDEST = 14.0
# The inversion is along s = ½ + iu, where the transform always exists.
_DAMPING = 0.5
# A return with next to no variance would ring between the points. So the highest frequencies are
# faded out by exp(-30·(u / highest)⁸), which smooths over this many points on each side.
_FADING, _FADING_ORDER, _SMOOTHED_POINTS = 30.0, 8, 24
_FREQUENCIES_AT_ONCE, _NEGLIGIBLE_TRANSFORM = 24, 1e-9
# The weights of all moves are combinations of a few shapes. The error in their density is at most
# this times the step between returns, so that it falls with refinement and shows in the estimate.
_SHAPE_ERROR = 8e-4
_BLOCK_ROWS, _VALUES_AT_ONCE = 16, 100_000


class Chain(NamedTuple):
    """A Markov chain on some states."""

    states: Floats
    """Rising variances, or the regimes' numbers."""
    generator: Floats
    covariance: Floats
    variances: Floats
    rates: Floats
    today: Floats
    """The weights that read a function of the states at today's."""

    def moments(self, powers: Floats | Complexes, years: float) -> Complexes:
        """exp(Δ·L(s)) as [power, start, end]."""
        s, own = powers[:, None, None], np.eye(self.states.size)
        weighted = self.generator + s * self.covariance
        weighted = weighted + (s - 1) * (self.rates + s * self.variances / 2) * own
        return cast(Complexes, expm(years * weighted))

    def tails(self, starts: Floats, years: float) -> tuple[float, float]:
        """The lowest and the highest log return that matter, given the chance of each start."""
        deviation = math.sqrt(max(float(starts @ self.variances), 0.0) * years)
        spread = max(deviation, float(np.abs(self.rates).max()) * years / 5, 1e-5)
        powers = _TAIL_POWERS / spread
        with np.errstate(all="ignore"):
            moments = np.abs(self.moments(np.append(-powers, 1 + powers), years)).sum(axis=2)
            bounds = np.log(moments @ starts / _TAIL).reshape(2, -1) / powers
        below, above = np.nan_to_num(bounds, nan=_WIDEST, neginf=_WIDEST).min(axis=1)
        return -min(float(below), _WIDEST), min(float(above), _WIDEST)


def inverted(
    transform: Callable[[Complexes], Complexes], low: float, high: float, step: float
) -> tuple[Floats, Floats]:
    """Log returns `step` apart, and their weights [return, ...], from E[exp(s·y)] as [s, ...]."""
    count = next_fast_len(math.ceil((high - low) / step) + 2 * _SMOOTHED_POINTS, real=True)
    returns = low + step * (np.arange(count) - _SMOOTHED_POINTS)
    frequencies, parts = 2 * np.pi * np.arange(count // 2 + 1) / (count * step), []
    for start in range(0, frequencies.size, _FREQUENCIES_AT_ONCE):
        own = frequencies[start : start + _FREQUENCIES_AT_ONCE]
        shift = 1j * own * returns[0] - _FADING * (own * step / np.pi) ** _FADING_ORDER
        parts.append((transform(_DAMPING - 1j * own).T * np.exp(shift)).T)
        if np.abs(parts[-1][-1]).max() < _NEGLIGIBLE_TRANSFORM:
            break
    weights = irfft(np.concatenate(parts), count, axis=0)
    return returns, (weights.T * np.exp(-_DAMPING * returns)).T


class ChainExpectation:
    """The expectation over a period on one account axis.

    A matrix along the accounts for each pair of states would be too many. So the pairs' weights
    are written in a few common shapes. Each shape is applied once, and the states are then mixed.
    """

    def __init__(
        self,
        chain: Chain,
        starts: Floats,
        years: float,
        accounts: Axis,
        spacing: tuple[float, float, float],
    ) -> None:
        """`starts` are the states' chances, and `spacing` is as `inverted` takes it."""
        returns, weights = inverted(lambda powers: chain.moments(powers, years), *spacing)
        # Scaled so, the bond's and the fund's payoffs are of like size in both tails.
        scale = np.cosh(returns / 2) * np.exp(returns / 2)
        columns = weights.reshape(returns.size, -1) * scale[:, None]

        # The first two shapes carry the prices of the bond and the fund, which must be exact.
        exact, triangle = np.linalg.qr(np.column_stack([1 / scale, np.exp(returns) / scale]))
        prices = chain.moments(np.array([0.0, 1.0]), years).reshape(2, -1)
        rest = columns - exact @ (exact.T @ columns)
        likely = rest * np.sqrt(starts).repeat(chain.states.size)
        shapes, sizes, _ = np.linalg.svd(likely, full_matrices=False)
        shapes = shapes[:, sizes > _SHAPE_ERROR * spacing[2] ** 1.5]
        mixing = np.vstack([np.linalg.solve(triangle.T, prices), shapes.T @ rest])

        count, shapes = chain.states.size, np.hstack([exact, shapes]) / scale[:, None]
        self._mixing = mixing.reshape(-1, count, count).transpose(1, 0, 2).reshape(count, -1)
        self._blocks = [
            _block(plain(accounts), top, np.exp(returns), np.ascontiguousarray(shapes))
            for top in range(0, accounts.nodes.size, _BLOCK_ROWS)
        ]

    def apply(self, values: Floats) -> Floats:
        """The expectation of values [account, state, any], in the same shape."""
        width = max(_VALUES_AT_ONCE // (_BLOCK_ROWS * self._mixing.shape[1]), 1)
        result = np.empty(values.shape)
        for start in range(0, values.shape[2], width):
            some = np.ascontiguousarray(values[:, :, start : start + width])
            count, flat = some.shape[2], some.reshape(len(some), -1)
            for index, (left, block) in enumerate(self._blocks):
                shaped = block @ flat[left : left + block.shape[1]]
                rows = slice(index * _BLOCK_ROWS, (index + 1) * _BLOCK_ROWS)
                shaped = shaped.reshape(-1, self._mixing.shape[1], count)
                result[rows, :, start : start + count] = self._mixing @ shaped
        return result


@kernel
def _block(accounts: Axis, top: int, growth: Floats, shapes: Floats) -> tuple[int, Floats]:
    """The first node that some rows read, and their matrix [row and shape, node from that one]."""
    nodes, scales = accounts
    bottom = min(top + _BLOCK_ROWS, nodes.size)
    left = min(max(cell_of(nodes, nodes[top] * growth[0]) - 1, 0), nodes.size - 4)
    right = min(max(cell_of(nodes, nodes[bottom - 1] * growth[-1]) + 3, 4), nodes.size)
    block = np.zeros((bottom - top, right - left, shapes.shape[1]))
    for row in range(top, bottom):
        cell = 0
        for point in range(growth.size):
            account = nodes[row] * growth[point]
            cell = advance(nodes, cell, account)
            at = stencil(nodes, scales, cell, account)
            for offset, weight in enumerate(at[1:]):
                for shape in range(shapes.shape[1]):
                    block[row - top, at[0] + offset - left, shape] += weight * shapes[point, shape]
    return left, block.transpose(0, 2, 1).copy().reshape(-1, right - left)
