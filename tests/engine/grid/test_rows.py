"""The vector loops against numpy, at every length around that of a vector."""

import numba
import numpy as np
import pytest

from engine.grid import rows

LENGTHS = range(1, 14)
FIRST, WEIGHTS = 1, (-0.1, 0.7, 0.5, -0.1)


@numba.njit
def each_way(outs, grid):
    at, length = (FIRST, *WEIGHTS), grid.shape[2]
    rows.read_row(outs[0], 1, 0.25, grid, 1, at)
    rows.raise_row(outs[1], 1, 0, 0.25, grid, 1, at)
    rows.raise_row(outs[2], 1, 1, 0.25, grid, 1, at)
    rows.add_row(outs[3], 1, 3.0, grid, 1, at)
    rows.fill_row(outs[4], 1, 0.25)
    rows.raise_to(outs[5], length, grid, 2 * length, length, 0.25)
    rows.set_to(outs[6], length, grid, 2 * length, length, 0.25, 3.0)


@pytest.mark.parametrize("length", LENGTHS)
def test_each_loop_writes_its_own_row_and_no_other(length):
    random = np.random.default_rng(length)
    grid, before = random.normal(size=(2, 6, length)), random.normal(size=(3, length))
    outs, expected = np.array([before] * 7), np.array([before] * 7)
    each_way(outs, grid)
    read = WEIGHTS @ grid[1, FIRST : FIRST + 4]
    expected[:, 1] = [
        0.25 + read,
        np.maximum(0.25 + read, before[0]),
        np.maximum(0.25 + read, before[1]),
        before[1] + 3 * read,
        np.full(length, 0.25),
        np.maximum(0.25 + grid[0, 2], before[1]),
        0.25 + 3 * grid[0, 2],
    ]
    np.testing.assert_allclose(outs, expected, atol=1e-14)
