"""One period of a fund whose variance and rate are set by a Markov chain.

For the log return y, the chain's generator Q, and a function f of the chain's next state,

    E[discount · exp(s·y) · f] = exp(Δ·L(s)) f
    L(s) = Q + (s - 1)·diag(r) + ½s(s - 1)·diag(v) + s·C

C is the covariance of the return with the chain's moves. The formula is exact in time, and keeps
the skew within a period. One Fourier inversion turns it into weights on evenly spaced returns.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len

from engine.arrays import Floats
from engine.compiled import kernel, plain
from engine.grid.axes import Axis, advance, nodes_reached, stencil
from engine.grid.vectors import load, store
from engine.transitions.banded import BLOCK_ROWS, Banded, dense, multiply, zeros_between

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
# So many terms of Taylor's series give exp to 1e-12, up to this norm.
_TAYLOR_TERMS, _TAYLOR_NORM = 15, 1.0
# So many values of each account go through together, while they are in the processor's cache.
_VALUES_AT_ONCE = 600
# A continuous factor's nodes at a resolution of 1, what a unit of kink sharpness adds, and the
# power of the resolution with which they grow: five-point differences converge quickly.
_NODES, _KINK_NODES, _NODE_POWER, _FEWEST_NODES = 12, 7, 0.7, 7

READING_NODES = 6
"""A continuous factor is read between its nodes by polynomials through this many."""


def node_count(resolution: float, kink_sharpness: float) -> int:
    """How many nodes a continuous factor gets."""
    wanted = (_NODES + _KINK_NODES * kink_sharpness) * resolution**_NODE_POWER
    return max(round(wanted), _FEWEST_NODES)


def differences(nodes: Floats, *, flat_at_start: bool = False) -> tuple[Floats, Floats]:
    """The matrices of the first and second derivatives, through five nodes and fewer at the top.

    `flat_at_start` is for functions whose slope is 0 on the first node.
    """
    result = np.zeros((2, nodes.size, nodes.size))
    for row in range(nodes.size):
        count = 5 if row < nodes.size - 2 else 3
        first = min(max(row - count // 2, 0), nodes.size - count)
        near, unit = slice(first, first + count), nodes[first + 1] - nodes[first]
        offsets = (nodes[near] - nodes[row]) / unit
        conditions = np.vander(offsets, increasing=True)
        if flat_at_start and row < count // 2:
            conditions[-1] = np.append(0.0, np.arange(1, count) * conditions[0, :-1])
        taylor = np.linalg.inv(conditions)
        if flat_at_start and row < count // 2:
            taylor[:, -1] = 0.0
        result[:, row, near] = taylor[1] / unit, 2 * taylor[2] / unit**2
    return result[0], result[1]


class Chain(NamedTuple):
    """A Markov chain on some states."""

    states: Floats
    """Rising variances or rates, or the regimes' numbers."""
    generator: Floats
    covariance: Floats
    variances: Floats
    rates: Floats
    today: Floats
    """The weights that read a function of the states at today's."""

    def moments(self, powers: Floats | Complexes, years: float) -> Any:
        """exp(Δ·L(s)) as [power, start, end]."""
        s, identity = powers[:, None, None], np.eye(self.states.size)
        weighted = self.generator + s * self.covariance
        weighted = weighted + (s - 1) * (self.rates + s * self.variances / 2) * identity
        return _exponentials(years * weighted)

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


def _exponentials(matrices: Any) -> Any:
    """exp of each of a stack, by Taylor's series on a fraction of it, and then squaring.

    scipy's `expm` takes the matrices one by one, and most of its time would go to Python.
    """
    norms = np.nan_to_num(np.abs(matrices).sum(axis=2).max(axis=1), posinf=1e300)
    squarings = np.ceil(np.log2(np.maximum(norms / _TAYLOR_NORM, 1.0))).astype(np.int64)
    first = matrices * (0.5**squarings)[:, None, None]
    second = first @ first
    third, result = second @ first, np.zeros_like(first)
    # Three terms at a time take one product each.
    for order in range(_TAYLOR_TERMS - 3, -1, -3):
        one, two, three = (1 / math.factorial(order + step) for step in range(3))
        result = third @ result + one * np.eye(first.shape[1]) + two * first + three * second
    for done in range(squarings.max()):
        result = np.where((squarings > done)[:, None, None], result @ result, result)
    return result


def inverted(
    transform: Callable[[Complexes], Complexes], low: float, high: float, step: float
) -> tuple[Floats, Floats]:
    """Log returns `step` apart, and their weights [return, ...], from E[exp(s·y)] as [s, ...]."""
    count = next_fast_len(math.ceil((high - low) / step) + 2 * _SMOOTHED_POINTS, real=True)
    returns = low + step * (np.arange(count) - _SMOOTHED_POINTS)
    frequencies, parts = 2 * np.pi * np.arange(count // 2 + 1) / (count * step), []
    for start in range(0, frequencies.size, _FREQUENCIES_AT_ONCE):
        batch = frequencies[start : start + _FREQUENCIES_AT_ONCE]
        shift = 1j * batch * returns[0] - _FADING * (batch * step / np.pi) ** _FADING_ORDER
        parts.append((transform(_DAMPING - 1j * batch).T * np.exp(shift)).T)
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
        mixing = mixing.reshape(-1, count, count).transpose(1, 0, 2).reshape(count, -1)
        self._shapes, self._mixing = shapes.shape[1], plain(dense(np.ascontiguousarray(mixing)))
        shapes = np.ascontiguousarray(np.pad(shapes, [(0, 0), (0, -self._shapes % BLOCK_ROWS)]))
        self._along_accounts = plain(_shaped(plain(accounts), np.exp(returns), shapes))

    def apply(self, values: Floats) -> Floats:
        """The expectation of values [account, state, any], in the same shape."""
        given = self._along_accounts, self._shapes, self._mixing
        result, width = np.empty(values.shape), _VALUES_AT_ONCE // values.shape[1] + 1
        for start in range(0, values.shape[2], width):
            some = np.ascontiguousarray(values[:, :, start : start + width])
            result[:, :, start : start + width] = _applied(*given, some)
        return result


@kernel
def _shaped(accounts: Axis, growth: Floats, shapes: Floats) -> Banded:
    """The matrix [account and shape, account] of some shapes [growth, shape] in whole blocks."""
    (nodes, scales), count = accounts, shapes.shape[1]
    lefts, rights = nodes_reached(nodes, growth[0], growth[-1])
    entries, blocks = matrix = zeros_between(lefts.repeat(count), rights.repeat(count))
    for row, node in enumerate(nodes):
        cell = 0
        for point in range(growth.size):
            cell = advance(nodes, cell, node * growth[point])
            at = stencil(nodes, scales, cell, node * growth[point])
            for shape in range(0, count, BLOCK_ROWS):
                block = (row * count + shape) // BLOCK_ROWS
                first = blocks[block, 2] + at[0] - blocks[block, 0]
                for step, weight in enumerate(at[1:]):
                    place = (first + step) * BLOCK_ROWS
                    added = weight * load(shapes, point * count + shape)
                    store(entries, place, load(entries, place) + added)
    return matrix


@kernel
def _applied(along_accounts: Banded, shapes: int, mixing: Banded, values: Floats) -> Floats:
    (entries, blocks), (rows, states, width) = along_accounts, values.shape
    result, shaped = np.empty((rows, states, 1, width)), np.empty((shapes, states, width))
    by_pair, each = shaped.reshape(shapes * states, 1, width), len(blocks) // rows
    for row in range(rows):
        multiply(shaped, Banded(entries, blocks[row * each : (row + 1) * each]), values)
        multiply(result[row], Banded(*mixing), by_pair)
    return result.reshape(values.shape)
