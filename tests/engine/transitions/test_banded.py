"""The product with a banded matrix against numpy, at every size around those of its tiles."""

import numpy as np
import pytest

from engine.transitions.banded import add_entry, dense, multiply, zeros_between


@pytest.mark.parametrize("rows", [1, 3, 4, 5, 11])
def test_a_product_fills_its_result_and_nothing_past_it(rows):
    random = np.random.default_rng(rows)
    lefts = random.integers(0, 5, rows)
    rights = lefts + random.integers(1, 5, rows)
    banded, full = zeros_between(lefts, rights), np.zeros((rows, 9))
    for row in range(rows):
        for column in range(lefts[row], rights[row]):
            full[row, column] = random.normal()
            add_entry(banded, row, column, full[row, column])
    for length in range(1, 28):
        values = random.normal(size=(9, 1, length))
        for matrix in (banded, dense(full)):
            room = np.full((rows + 4, 1, length), 7.0)
            multiply(room[:rows], matrix, values)
            np.testing.assert_allclose(room[:rows, 0], full @ values[:, 0], atol=1e-13)
            assert (room[rows:] == 7).all()
