"""What comes of one row of a sweep or a book."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Outcome(NamedTuple):
    """One row's outputs, or its error."""

    row: int
    outputs: Sequence[float] = ()
    error: str | None = None
    warnings: Sequence[str] = ()
    sums: Mapping[str, Sequence[float]] = {}
    """What it adds to each of the job's sums, such as its `totals`."""
