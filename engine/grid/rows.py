"""Reading and comparing whole rows of factor nodes, a vector at a time.

Rows are counted through all the axes of an array but the last. A last vector that overlaps the one
before is quicker than a remainder, so only runs shorter than a vector go number by number.
"""

from engine.arrays import Floats
from engine.compiled import inlined
from engine.grid.axes import Stencil
from engine.grid.vectors import WIDTH, Vector, item, larger, load, store, vector


@inlined
def weighted(grid: Floats, source: int, stride: int, weights: tuple[float, ...]) -> Vector:
    """The weighted sum of four vectors that lie `stride` apart."""
    near = weights[0] * load(grid, source) + weights[1] * load(grid, source + stride)
    far = weights[2] * load(grid, source + 2 * stride)
    return near + (far + weights[3] * load(grid, source + 3 * stride))


@inlined
def _weighted_item(grid: Floats, source: int, stride: int, weights: tuple[float, ...]) -> float:
    near = weights[0] * item(grid, source) + weights[1] * item(grid, source + stride)
    far = weights[2] * item(grid, source + 2 * stride)
    return float(near + (far + weights[3] * item(grid, source + 3 * stride)))


@inlined
def _source(grid: Floats, column: int, at: Stencil) -> tuple[int, int, tuple[float, ...]]:
    """The offset of a stencil's first row, the rows' length, and their weights."""
    first, w0, w1, w2, w3 = at
    return (column * grid.shape[1] + first) * grid.shape[2], grid.shape[2], (w0, w1, w2, w3)


@inlined
def read_row(
    out: Floats, row: int, constant: float, grid: Floats, column: int, at: Stencil
) -> None:
    """Set a row of `out` to a constant plus grid[column, account, :] at an account's stencil."""
    (source, length, weights), entry = _source(grid, column, at), 0
    while entry < length < WIDTH:
        read = _weighted_item(grid, source + entry, length, weights)
        store(out, row * length + entry, constant + read)
        entry += 1
    while entry < length:
        entry = min(entry, length - WIDTH)
        store(out, row * length + entry, constant + weighted(grid, source + entry, length, weights))
        entry += WIDTH


@inlined
def raise_row(
    out: Floats, row: int, rival: int, constant: float, grid: Floats, column: int, at: Stencil
) -> None:
    """The same, but nowhere below the row `rival` of `out`, which may be the row itself."""
    (source, length, weights), entry = _source(grid, column, at), 0
    while entry < length < WIDTH:
        read = constant + _weighted_item(grid, source + entry, length, weights)
        store(out, row * length + entry, max(read, item(out, rival * length + entry)))
        entry += 1
    if entry < length:
        # Loading the last vector first spares it a wait for the store that it overlaps.
        last = load(out, (rival + 1) * length - WIDTH)
        while entry < length - WIDTH:
            read = constant + weighted(grid, source + entry, length, weights)
            store(out, row * length + entry, larger(read, load(out, rival * length + entry)))
            entry += WIDTH
        read = constant + weighted(grid, source + length - WIDTH, length, weights)
        store(out, (row + 1) * length - WIDTH, larger(read, last))


@inlined
def add_row(out: Floats, row: int, weight: float, grid: Floats, column: int, at: Stencil) -> None:
    """Add to such a row a multiple of grid[column, account, :] at an account's stencil."""
    (source, length, weights), entry = _source(grid, column, at), 0
    while entry < length < WIDTH:
        read = weight * _weighted_item(grid, source + entry, length, weights)
        store(out, row * length + entry, item(out, row * length + entry) + read)
        entry += 1
    if entry < length:
        last = load(out, (row + 1) * length - WIDTH)
        while entry < length - WIDTH:
            read = weight * weighted(grid, source + entry, length, weights)
            store(out, row * length + entry, load(out, row * length + entry) + read)
            entry += WIDTH
        read = weight * weighted(grid, source + length - WIDTH, length, weights)
        store(out, (row + 1) * length - WIDTH, last + read)


@inlined
def fill_row(out: Floats, row: int, value: float) -> None:
    """Set such a row to one value."""
    length, entry = out.shape[-1], 0
    while entry < length < WIDTH:
        store(out, row * length + entry, value)
        entry += 1
    while entry < length:
        entry = min(entry, length - WIDTH)
        store(out, row * length + entry, vector(value, value, value, value))
        entry += WIDTH


@inlined
def raise_to(
    best: Floats, first: int, values: Floats, start: int, count: int, constant: float = 0.0
) -> None:
    """Raise `count` entries of `best` to a constant plus those of `values`, from two offsets."""
    entry = 0
    while entry < count < WIDTH:
        candidate = constant + item(values, start + entry)
        store(best, first + entry, max(candidate, item(best, first + entry)))
        entry += 1
    if entry < count:
        last = load(best, first + count - WIDTH)
        while entry < count - WIDTH:
            candidate = constant + load(values, start + entry)
            store(best, first + entry, larger(candidate, load(best, first + entry)))
            entry += WIDTH
        candidate = constant + load(values, start + count - WIDTH)
        store(best, first + count - WIDTH, larger(candidate, last))


@inlined
def set_to(
    out: Floats,
    first: int,
    values: Floats,
    start: int,
    count: int,
    constant: float = 0.0,
    scale: float = 1.0,
) -> None:
    """Set such entries to a constant plus a multiple of those of another array."""
    entry = 0
    while entry < count < WIDTH:
        store(out, first + entry, constant + scale * item(values, start + entry))
        entry += 1
    while entry < count:
        entry = min(entry, count - WIDTH)
        store(out, first + entry, constant + scale * load(values, start + entry))
        entry += WIDTH
