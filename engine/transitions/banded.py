"""Banded matrices, and their product with a dense one.

On matrices this small, BLAS spends as long copying its operands as multiplying them.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.grid.vectors import WIDTH, item, lanes, load, store, vector

BLOCK_ROWS = WIDTH
# Three vectors for each row of a block fill the processor's registers.
_TILE = 3 * WIDTH


class Banded(NamedTuple):
    """Blocks of `BLOCK_ROWS` rows, each dense between two columns."""

    entries: Floats
    """[column of each block in turn, row of the block]"""
    blocks: Integers
    """[block, 3]: its first column, its number of columns, and where they start in `entries`."""


@kernel
def zeros_between(lefts: Integers, rights: Integers) -> Banded:
    """A matrix with room, in each row, for the columns from its left to just before its right."""
    blocks, size = np.empty((-(-lefts.size // BLOCK_ROWS), 3), np.int64), 0
    for block in range(len(blocks)):
        left, right = lefts[block * BLOCK_ROWS], 0
        for row in range(block * BLOCK_ROWS, min((block + 1) * BLOCK_ROWS, lefts.size)):
            left, right = min(left, lefts[row]), max(right, rights[row])
        blocks[block, 0], blocks[block, 1], blocks[block, 2] = left, right - left, size
        size += right - left
    return Banded(np.zeros((size, BLOCK_ROWS)), blocks)


@kernel
def dense(matrix: Floats) -> Banded:
    """A full matrix in the same form."""
    rows, columns = matrix.shape
    result = zeros_between(np.zeros(rows, np.int64), np.full(rows, columns))
    for row, column in np.ndindex(rows, columns):
        add_entry(result, row, column, float(matrix[row, column]))
    return result


@inlined
def add_entry(matrix: Banded, row: int, column: int, amount: float) -> None:
    """Add to an entry for which there is room."""
    (entries, blocks), block = matrix, row // BLOCK_ROWS
    entries[blocks[block, 2] + column - blocks[block, 0], row % BLOCK_ROWS] += amount


@kernel
def multiply(result: Floats, matrix: Banded, values: Floats) -> None:
    """Set result [row, any, any] to the matrix times values [column, any, any]."""
    (entries, blocks), length = matrix, values.shape[1] * values.shape[2]
    for block in range(len(blocks)):
        left, count, start = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        top, stored, place = block * BLOCK_ROWS, entries[start : start + count], 0
        rows = min(len(result) - top, BLOCK_ROWS)
        while place < length < WIDTH:
            _column(result, top * length + place, rows, stored, values, left * length + place)
            place += 1
        while place < length:
            place = max(min(place, length - _TILE), 0)
            _tile(result, top * length + place, rows, stored, values, left * length + place)
            place += _TILE


@inlined
def _column(
    result: Floats, target: int, rows: int, block: Floats, values: Floats, source: int
) -> None:
    """One block times one column of the values. `target` and `source` are offsets."""
    length, total = values.shape[1] * values.shape[2], vector(0.0, 0.0, 0.0, 0.0)
    for column in range(len(block)):
        total = total + load(block, column * WIDTH) * item(values, source + column * length)
    for row in range(rows):
        store(result, target + row * length, lanes(total)[row])


@inlined
def _tile(
    result: Floats, target: int, rows: int, block: Floats, values: Floats, source: int
) -> None:
    """The same for three vectors of columns, which overlap if the values have too few.

    The sums of the block's rows a, b, c and d all stay in registers.
    """
    length = values.shape[1] * values.shape[2]
    second, third = min(WIDTH, length - WIDTH), min(2 * WIDTH, length - WIDTH)
    a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = vector(0.0, 0.0, 0.0, 0.0)
    for column in range(len(block)):
        at = source + column * length
        v0, v1, v2 = load(values, at), load(values, at + second), load(values, at + third)
        a = item(block, column * WIDTH)
        a0, a1, a2 = a0 + a * v0, a1 + a * v1, a2 + a * v2
        b = item(block, column * WIDTH + 1)
        b0, b1, b2 = b0 + b * v0, b1 + b * v1, b2 + b * v2
        c = item(block, column * WIDTH + 2)
        c0, c1, c2 = c0 + c * v0, c1 + c * v1, c2 + c * v2
        d = item(block, column * WIDTH + 3)
        d0, d1, d2 = d0 + d * v0, d1 + d * v1, d2 + d * v2
    for row, sums in enumerate(((a0, a1, a2), (b0, b1, b2), (c0, c1, c2), (d0, d1, d2))):
        if row < rows:
            store(result, target + row * length, sums[0])
            store(result, target + row * length + second, sums[1])
            store(result, target + row * length + third, sums[2])
