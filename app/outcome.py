"""What comes of one row of a sweep or a book."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from engine.arrays import Floats


class Outcome(NamedTuple):
    """One row's outputs, or its error."""

    row: int
    outputs: Sequence[float] = ()
    error: str | None = None
    warnings: Sequence[str] = ()
    sums: Mapping[str, Sequence[float]] = {}
    """What it adds to each of the job's sums, such as its `totals`."""
    arrays: Mapping[str, Floats] = {}
    """The same, for sums that are too large to keep for each part of the job."""
