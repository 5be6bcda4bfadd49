"""Longstaff and Schwartz's method for a static holder's decision to surrender.

Going back from maturity, the gain from staying is regressed on the state. The rule is then valued
on fresh paths, so its value can exceed the optimal one only by sampling error.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import Schedule
from engine.compiled import kernel
from engine.contract import Terms, base_before_withdrawal, death_benefit, surrender_value
from engine.induction.choice import Actions
from engine.market.model import Market
from engine.simulation import paths
from engine.simulation.ledger import Ledger, Total
from engine.simulation.strategies import Static

# Training keeps every date of its paths, so their number is capped whatever was asked for.
_MOST_STATES = 1_000_000
_KNOTS = np.linspace(0, 1, 13)
_RIDGE = 1e-8


class _Seen(NamedTuple):
    """A date on the training paths of a holder who never surrenders."""

    accounts: Floats
    bases: Floats
    factors: Floats
    weights: Floats
    """The discount factor times the chance of being alive after the date's deaths."""
    paid_before: Floats
    """The present value paid up to the date's decision, less the fund's surprises."""


class _Basis:
    """Hats in A/(A + B), each times 1, the rate, its square and the contract's size."""

    def __init__(self, accounts: Floats, bases: Floats, factors: Floats) -> None:
        shares = accounts / (accounts + bases + 1e-12)
        self._knots = np.unique(np.quantile(shares, _KNOTS).round(6))
        self._centre, self._scale = float(factors.mean()), float(factors.std()) + 1e-12

    def __call__(self, accounts: Floats, bases: Floats, factors: Floats) -> Floats:
        sizes = accounts + bases + 1e-12
        places = np.interp(accounts / sizes, self._knots, np.arange(self._knots.size))
        hats = np.maximum(1 - np.abs(places[:, None] - np.arange(self._knots.size)), 0.0)
        rates = np.clip((factors - self._centre) / self._scale, -4, 4)
        terms = np.stack([np.ones(sizes.size), rates, rates**2, 1 / (1 + sizes)], axis=1)
        products: Floats = hats[:, :, None] * terms[:, None, :]
        return products.reshape(sizes.size, -1)


class LeastSquares:
    """Withdraw the guaranteed amount, or surrender where the regression says that pays more."""

    def __init__(
        self, market: Market, schedule: Schedule, pairs: int, random: np.random.Generator
    ) -> None:
        self._schedule, self._static = schedule, Static(schedule)
        self._rules: dict[int, tuple[_Basis, Floats]] = {}
        seen, outcomes = self._train(market, self.training_pairs(schedule, pairs), random)
        for date in range(len(seen) - 2, -1, -1):
            accounts, bases, factors, weights, paid_before = seen[date]
            if not weights.all():
                continue
            bases, _, leaving = _offers(schedule.dates[date].terms, accounts, bases)
            surrendered = paid_before + weights * leaving
            gains = (outcomes - surrendered) / (weights * (accounts + bases + 1e-3))
            basis = _Basis(accounts, bases, factors)
            design = basis(accounts, bases, factors)
            normal = design.T @ design + _RIDGE * gains.size * np.eye(design.shape[1])
            self._rules[date] = basis, np.linalg.solve(normal, design.T @ gains).astype(np.float64)
            outcomes = np.where(design @ self._rules[date][1] < 0, surrendered, outcomes)

    @staticmethod
    def training_pairs(schedule: Schedule, pairs: int) -> int:
        """The pairs of paths that the regression is fitted on."""
        return min(max(pairs, 5000), _MOST_STATES // (2 * len(schedule.dates)))

    def actions(self, date: int, accounts: Floats, bases: Floats, factors: Floats) -> Actions:
        """The static withdrawal, or surrender."""
        actions = self._static.actions(date, accounts, bases, factors)
        if date not in self._rules:
            return actions
        basis, coefficients = self._rules[date]
        bases = _offers(self._schedule.dates[date].terms, accounts, bases)[0]
        return actions._replace(surrenders=basis(accounts, bases, factors) @ coefficients < 0)

    def _train(
        self, market: Market, pairs: int, random: np.random.Generator
    ) -> tuple[list[_Seen], Floats]:
        schedule, seen = self._schedule, []
        ledger = Ledger(schedule, market.fund.dividend_yield, 2 * pairs)
        paid, surprises = ledger.totals[Total.PAID], ledger.totals[Total.FUND_SURPRISE]
        for date, step in enumerate(paths.steps(market, schedule, pairs, random)):
            ledger.grow(date, step)
            terms, conduct = schedule.dates[date]
            accounts, bases = ledger.accounts.copy(), ledger.bases.copy()
            weights = ledger.discounts * ledger.in_force
            deaths = weights * (1 - conduct.survival) * _offers(terms, accounts, bases)[1]
            seen.append(
                _Seen(
                    accounts,
                    bases,
                    step.factors,
                    weights * conduct.survival,
                    paid + deaths - surprises,
                )
            )
            ledger.settle(date, self._static.actions(date, accounts, bases, step.factors))
        # The fund's later surprises have a mean of 0 in every state, and are most of the noise.
        return seen, paid - surprises


@kernel
def _offers(terms: Terms, accounts: Floats, bases: Floats) -> tuple[Floats, Floats, Floats]:
    """The stepped-up base, the death benefit and the surrender value in each state."""
    result = np.empty((3, accounts.size))
    for path in range(accounts.size):
        result[0, path] = base_before_withdrawal(terms, accounts[path], bases[path])
        result[1, path] = death_benefit(terms, accounts[path], bases[path])
        result[2, path] = surrender_value(terms, accounts[path], result[0, path])
    return result[0], result[1], result[2]
