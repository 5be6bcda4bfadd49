"""Longstaff and Schwartz's method for a static holder's decision to surrender.

Going back from maturity, the gain from staying is regressed on the state. The rule is then valued
on fresh paths, so its value can exceed the optimal one only by sampling error.
"""

from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import Case
from engine.compiled import on_arrays
from engine.measures.controls import Surprises
from engine.products.flows import SURRENDER, WITHDRAW, Action, received
from engine.products.tiles import Account, MarketMove
from engine.projection.collectors import DateCollector
from engine.projection.ledger import Ledger
from engine.projection.loop import project
from engine.projection.points import ModelPoints
from engine.scenarios.draws import Antithetic
from engine.scenarios.risk_neutral import drawn_block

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


class _Offer(NamedTuple):
    """A date's choice between staying and surrendering, on each training path."""

    state: tuple[Floats, Floats, Floats]
    """The accounts, the bases and the market's factors."""
    weights: Floats
    """The discount factor times the chance that the holder is there to choose."""
    surrendered: Floats
    """The present value of all that the path would have paid, if the holder surrendered now."""


class _Training(DateCollector):
    """Follows a holder who never surrenders, and notes on each date what surrendering would pay."""

    def __init__(self, bonds: Floats) -> None:
        self.offers: list[_Offer] = []
        self._surprises, self._paid = Surprises(bonds), np.zeros(1)

    def act(self, ledger: Ledger) -> Action:
        self._state = _state(ledger)
        self._if_surrendered = ledger.if_settled(Action(SURRENDER, 0.0)).flows()
        return Action(WITHDRAW, 0.0)

    def observe(self, ledger: Ledger) -> None:
        self._surprises.observe(ledger)
        discounts, flows = ledger.read(MarketMove).discount, ledger.flows()
        surrendered = self.outcomes() + discounts * on_arrays(received)(self._if_surrendered)
        self.offers.append(_Offer(self._state, discounts * flows.living, surrendered))
        self._paid = self._paid + discounts * on_arrays(received)(flows)

    def outcomes(self) -> Floats:
        """What was paid so far, less the fund's surprises, which are most of its noise."""
        result: Floats = self._paid - self._surprises.sums[0]
        return result


def _state(ledger: Ledger) -> tuple[Any, Any, Floats]:
    assert ledger.block.factors is not None
    return *ledger.read(Account), ledger.block.factors[ledger.step]


class LeastSquares:
    """A `Strategy`: withdraw as a static holder, or surrender where the regression says to."""

    def __init__(self, case: Case, point: ModelPoints, pairs: int, seed: tuple[int, ...]) -> None:
        self._rules: dict[int, tuple[_Basis, Floats]] = {}
        draws = Antithetic(self.training_pairs(case, pairs), np.random.default_rng(seed))
        block = drawn_block(case.market, case.annuity.timeline, draws, seed, with_factors=True)
        training = _Training(np.exp(case.log_discounts))
        project(point, block, [training], training.act)

        outcomes = training.outcomes()
        for date in range(len(training.offers) - 2, -1, -1):
            state, weights, surrendered = training.offers[date]
            if not weights.all():
                continue
            gains = (outcomes - surrendered) / (weights * (state[0] + state[1] + 1e-3))
            basis = _Basis(*state)
            design = basis(*state)
            normal = design.T @ design + _RIDGE * gains.size * np.eye(design.shape[1])
            self._rules[date] = basis, np.linalg.solve(normal, design.T @ gains).astype(np.float64)
            outcomes = np.where(design @ self._rules[date][1] < 0, surrendered, outcomes)

    @staticmethod
    def training_pairs(case: Case, pairs: int) -> int:
        """The pairs of paths that the regression is fitted on."""
        return min(max(pairs, 5000), _MOST_STATES // (2 * len(case.annuity.timeline)))

    def __call__(self, ledger: Ledger) -> Action:
        """The action on each path."""
        if ledger.date not in self._rules:
            return Action(WITHDRAW, 0.0)
        basis, coefficients = self._rules[ledger.date]
        return Action(np.where(basis(*_state(ledger)) @ coefficients < 0, SURRENDER, WITHDRAW), 0.0)
