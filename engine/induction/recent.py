"""Recognising a product that was quoted before. Laying it out again costs more than reading it."""

import hashlib
import threading

import numpy as np
from cachetools import LRUCache

from engine.case import Schedule
from engine.induction.grids import Extent
from engine.induction.rungs import Rungs
from engine.market.model import Market
from engine.numerics import Method, Numerics
from engine.version import VERSION

_MOST_BYTES, _LARGEST_BYTES = 128e6, 32e6


def accounts_key(schedule: Schedule, account: float, base: float) -> object:
    """All that the grids know of today's accounts."""
    extent = Extent.covering(account, base, schedule.steps_up)
    return extent, base if schedule.base_is_known else None


def grid_key(market: Market, schedule: Schedule, numerics: Numerics) -> str:
    """A hash of all that the grids depend on. The premium is not in it, nor usually the state."""
    tree = None
    if numerics.method is Method.TREE:
        # The tree also reads the curve between the dates.
        between = market.log_discount(np.linspace(0, schedule.times[-1], 23)[1:]).tolist()
        tree = numerics.tree_steps, numerics.initial_rate, between
    inputs = (
        VERSION,
        numerics.accuracy.value,
        tree,
        schedule.dates_passed,
        schedule.period,
        accounts_key(schedule, schedule.account, schedule.base),
    )
    digest = hashlib.sha256(repr(inputs).encode())
    digest.update(f"{type(market.rates).__name__} {type(market.fund).__name__}".encode())
    numbers = (
        [(*terms, *conduct) for terms, conduct in schedule.dates],
        [*vars(market.rates).values(), *vars(market.fund).values(), market.correlation],
        *schedule.fees,
        schedule.times,
        schedule.log_discounts,
    )
    for group in numbers:
        # Adding 0 turns -0 into 0.
        digest.update(f"{len(group)}:".encode())
        digest.update((np.asarray(group, dtype=np.float64) + 0.0).tobytes())
    return digest.hexdigest()


class RecentRungs:
    """Rungs follow from their grids' key alone, so keeping them changes no value."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._rungs: LRUCache[str, Rungs] = LRUCache(_MOST_BYTES, lambda rungs: rungs.memory)

    def get(self, key: str) -> Rungs | None:
        """The rungs kept under a key."""
        with self._lock:
            return self._rungs.get(key)

    def keep(self, key: str, rungs: Rungs) -> None:
        """Keep small rungs, and forget those of the product unused for longest."""
        with self._lock:
            if rungs.memory < _LARGEST_BYTES:
                self._rungs[key] = rungs
            else:
                self._rungs.pop(key, None)
