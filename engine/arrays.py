"""The arrays that the engine passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def sum_by(groups: Integers, values: Floats, count: int) -> Floats:
    """The sum of the values in each of some groups."""
    return np.asarray(np.bincount(groups, values, count), dtype=np.float64)
