"""Longstaff and Schwartz's method for a static holder's decision to surrender.

Going back from maturity, the gain from staying is regressed on the state. The rule is then valued
on fresh paths, so its value can exceed the optimal one only by sampling error.
"""

import numpy as np

from engine.arrays import Flags, Floats
from engine.case import Case
from engine.products.annuity import Offer
from engine.simulation.draws import Antithetic
from engine.transitions.interface import Paths

# Training keeps every date of its paths, so their number is capped whatever was asked for.
_MOST_STATES = 1_000_000
_KNOTS = np.linspace(0, 1, 13)
_RIDGE = 1e-8


class _Basis:
    """Hats in A/(A + B) times 1, the market's first factor, its square and the contract's size."""

    def __init__(self, accounts: Floats, bases: Floats, factors: Floats) -> None:
        shares = accounts / (accounts + bases + 1e-12)
        self._knots = np.unique(np.quantile(shares, _KNOTS).round(6))
        self._centre, self._scale = float(factors[0].mean()), float(factors[0].std()) + 1e-12

    def __call__(self, accounts: Floats, bases: Floats, factors: Floats) -> Floats:
        sizes = accounts + bases + 1e-12
        places = np.interp(accounts / sizes, self._knots, np.arange(self._knots.size))
        hats = np.maximum(1 - np.abs(places[:, None] - np.arange(self._knots.size)), 0.0)
        rates = np.clip((factors[0] - self._centre) / self._scale, -4, 4)
        terms = np.stack([np.ones(sizes.size), rates, rates**2, 1 / (1 + sizes)], axis=1)
        products: Floats = hats[:, :, None] * terms[:, None, :]
        return products.reshape(sizes.size, -1)


class LeastSquares:
    """Withdraw as a static holder, or surrender where the regression says that pays more."""

    def __init__(self, case: Case, market: Paths, pairs: int, random: np.random.Generator) -> None:
        self._rules: dict[int, tuple[_Basis, Floats]] = {}
        draws = Antithetic(self.training_pairs(case, pairs), random)
        ledger = case.product.ledger(case.policy, draws.paths, draws.normals)
        seen = []
        for date, period in enumerate(market.periods(draws)):
            ledger.grow(date, period)
            offer = ledger.offer(date)
            # The fund's surprises have a mean of 0 in every state, and are most of the noise.
            seen.append((offer, offer.surrendered - ledger.surprise, period.factors))
            ledger.settle(date, None)
        outcomes = ledger.totals[0] - ledger.surprise

        for date in range(len(seen) - 2, -1, -1):
            (accounts, bases, weights, _), surrendered, factors = seen[date]
            if not weights.all():
                continue
            gains = (outcomes - surrendered) / (weights * (accounts + bases + 1e-3))
            basis = _Basis(accounts, bases, factors)
            design = basis(accounts, bases, factors)
            normal = design.T @ design + _RIDGE * gains.size * np.eye(design.shape[1])
            self._rules[date] = basis, np.linalg.solve(normal, design.T @ gains).astype(np.float64)
            outcomes = np.where(design @ self._rules[date][1] < 0, surrendered, outcomes)

    @staticmethod
    def training_pairs(case: Case, pairs: int) -> int:
        """The pairs of paths that the regression is fitted on."""
        return min(max(pairs, 5000), _MOST_STATES // (2 * len(case.product.timeline)))

    def surrenders(self, date: int, offer: Offer, factors: Floats) -> Flags | None:
        """The paths on which the holder surrenders."""
        if date not in self._rules:
            return None
        basis, coefficients = self._rules[date]
        return basis(offer.accounts, offer.bases, factors) @ coefficients < 0
