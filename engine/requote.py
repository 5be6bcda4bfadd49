"""Pricing other amounts on a product just quoted, with nothing to resolve or solve."""

import numpy as np

from engine.case import per_premium
from engine.contract import State
from engine.induction.backward import Reader
from engine.induction.recent import accounts_key
from engine.numerics import Method
from engine.threads import one_thread
from engine.valuation import Quote, Valuation

# Within these, a price takes about a millisecond at most.
_MOST_POINTS, _LARGEST_BYTES = 25_000, 24e6


class Requoter:
    """It gives what `price` would, for any premium and accounts that share a quote's grids."""

    @staticmethod
    def suits(quote: Quote) -> bool:
        """Whether a quote's grids came from the cache, and are quick to read."""
        ladder, rungs = quote.ladder, range(len(quote.reading.grids))
        return (
            quote.valuation.cached
            and quote.valuation.method is Method.QUADRATURE
            and ladder.rungs.memory < _LARGEST_BYTES
            and sum(ladder.mesh(rung).first_period.weights.size for rung in rungs) < _MOST_POINTS
        )

    @one_thread
    def __init__(self, quote: Quote) -> None:
        ladder = self._ladder = quote.ladder
        schedule, grids = ladder.schedule, quote.reading.grids
        self.memory = ladder.rungs.memory
        self._readers = [Reader(schedule, ladder.mesh(n), grid) for n, grid in enumerate(grids)]
        self._accounts_key = accounts_key(schedule, schedule.account, schedule.base)
        self._warnings = quote.case.input_warnings()

    @one_thread
    def price(self, premium: float, state: State | None) -> Valuation | None:
        """None if the accounts need other grids, or finer ones. The state's time is not read."""
        ladder, (account, base) = self._ladder, per_premium(state, premium)
        if accounts_key(ladder.schedule, account, base) != self._accounts_key:
            return None
        policy = np.array([account]), np.array([base])
        if (found := ladder.read(self._readers, *policy)) is None:
            return None
        value, error = (float(own[0]) for own in ladder.finished(*found[:2], *policy))
        return Valuation(
            value=premium * value,
            error_estimate=premium * error,
            method=Method.QUADRATURE,
            cached=True,
            warnings=(*self._warnings, *ladder.warnings(error)),
        )
