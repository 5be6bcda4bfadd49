"""Arrays that every piece of a job adds to, such as a reserve's sums by year and scenario.

They are too large to keep for each piece, and the pieces end in any order. So each term is split
into a multiple of a coarse unit and one of a fine unit. Doubles add such multiples exactly, and the
sums are the same in any order.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from app.outcome import Outcome
from engine.arrays import Floats
from engine.projection.collectors import padded_sum

_COARSE, _FINE = 2.0**4, 2.0**-34


def added(stored: Mapping[str, bytes | None], outcomes: Iterable[Outcome]) -> dict[str, bytes]:
    """The stored form of each array that some rows add to, after they have."""
    sums: dict[str, Floats] = {}
    for outcome in outcomes:
        for name, terms in outcome.arrays.items():
            if name not in sums:
                sums[name] = _parts(stored.get(name) or b"").copy()
            coarse = np.rint(terms.ravel() / _COARSE) * _COARSE
            fine = np.rint((terms.ravel() - coarse) / _FINE) * _FINE
            sums[name] = padded_sum(sums[name], np.column_stack([coarse, fine]))
    return {name: parts.astype("<f8").tobytes() for name, parts in sums.items()}


def totals(stored: Mapping[str, bytes]) -> dict[str, Floats]:
    """Each array, flat."""
    return {name: _parts(content).sum(axis=1) for name, content in stored.items()}


def _parts(content: bytes) -> Floats:
    return np.frombuffer(content, "<f8").reshape(-1, 2)
