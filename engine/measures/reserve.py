"""The stochastic reserve of a book, in the manner of VM-21.

A scenario's reserve is the greatest present value, over the year ends, of the book's net outgo so
far plus the fall in its accounts. It is never less than the cash surrender value. The book is added
up before the greatest is taken, so it takes two passes, each of which can be split by policy:

1. `deficiencies` sums the policies by year and scenario. `tail_of` then finds the worst scenarios.
2. `tail_shares` runs those alone, for each policy's part and for the cash flows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from engine import limits
from engine.arrays import Floats, Integers
from engine.case import BookPolicy
from engine.errors import InputError, require_finite
from engine.market.model import Market
from engine.measures.book_results import StressedBook, ValuedPolicies, add_warnings, prepare
from engine.numerics import Numerics, Resources
from engine.products.catalogue import kind_of
from engine.projection.collectors import Binning, PresentValues, SumCollector, padded_sum
from engine.projection.kernel import FURTHER, Extras
from engine.projection.loop import project
from engine.projection.points import ModelPoints
from engine.scenarios.blocks import Placement
from engine.scenarios.budget import admit_scenarios, scenario_warnings
from engine.scenarios.sets import BLOCK, Scenarios, SetBlock
from engine.threads import one_thread

OUTGO = {
    **dict.fromkeys(("withdrawal_claims", "death_claims", "expenses"), 1.0),
    **dict.fromkeys(("rider_fees", "contract_fees", "surrender_charges"), -1.0),
}
"""The flows of the net outgo, with their signs."""

TAIL_FLOWS = (*OUTGO, "in_force")

_SIGNS = np.array([OUTGO.get(name, 0.0) for name in FURTHER])
_ACCOUNTS = FURTHER.index("accounts")


@dataclass(frozen=True, kw_only=True)
class ReserveBasis:
    """The insurer's expenses and earnings, and the CTE levels in percent."""

    per_policy: float = 0.0
    """An expense a year, in currency."""
    inflation: float = 0.0
    of_account: float = 0.0
    earned_spread: float = 0.0
    """Over cash, and continuous."""
    levels: Sequence[float] = (70.0, 98.0)

    def __post_init__(self) -> None:
        limits.ACCOUNT.check("expenses.per_policy", self.per_policy)
        limits.INFLATION.check("expenses.inflation", self.inflation)
        limits.FEE.check("expenses.of_account", self.of_account)
        limits.SPREAD.check("earned_spread", self.earned_spread)
        if not 0 < len(self.levels) <= limits.MOST_CTE_LEVELS:
            raise InputError("levels", f"Give 1 to {limits.MOST_CTE_LEVELS}.")
        for level in self.levels:
            limits.CTE_LEVEL.check("levels", level)


class Tail(NamedTuple):
    """A book's scenarios, as the first pass shows them. Arrays are [scenario]."""

    reserves: Floats
    years: Integers
    """The year end that sets each reserve, or 0 if the cash surrender value does."""
    weights: Floats
    """In the CTE of the first level. They sum to 1."""


def tail_of(by_year: Floats, cash_surrender_value: float, basis: ReserveBasis) -> Tail:
    """From the `deficiencies` of the whole book."""
    totals = np.vstack([np.full(by_year.shape[1], cash_surrender_value), by_year.cumsum(axis=0)])
    reserves = totals.max(axis=0)
    return Tail(reserves, totals.argmax(axis=0), tail_weights(reserves, basis.levels[0]))


def tail_weights(losses: Floats, level: float) -> Floats:
    """Those of the largest (100 - level)% of losses. The one on the boundary counts in part."""
    size, weights = (100 - level) * losses.size / 100, np.zeros(losses.size)
    weights[np.argsort(-losses, kind="stable")] = np.clip(size - np.arange(losses.size), 0, 1)
    return weights / size


def cte(losses: Floats, level: float) -> tuple[float, float]:
    """The conditional tail expectation, and its standard error by Manistre and Hancock (2005)."""
    weights, share = tail_weights(losses, level), level / 100
    mean = float(weights @ losses)
    variance = weights @ (losses - mean) ** 2 + share * (mean - losses[weights > 0].min()) ** 2
    return mean, math.sqrt(variance / (losses.size * (1 - share)))


def check_reserve(scenarios: Scenarios) -> None:
    """Refuse a set that cannot give a reserve."""
    if scenarios.after_end == "stop":
        raise InputError(
            "scenarios.after_end",
            '"stop" would understate a reserve. Give longer scenarios, or use "earn_cash".',
        )
    if len(scenarios) > limits.MOST_RESERVE_SCENARIOS:
        raise InputError(
            "scenarios", f"A reserve takes at most {limits.MOST_RESERVE_SCENARIOS:,}. Give fewer."
        )


def cash_surrender_value(policy: BookPolicy) -> float:
    """The account, less the surrender charge of the contract year now running."""
    rules = kind_of(policy.contract).projection
    charge = rules.surrender_charge_today(policy.contract, policy.amounts, policy.position)
    return policy.amounts.account_value - charge


class ReservePasses:
    """Both passes over some of a book's policies."""

    def __init__(
        self,
        policies: Sequence[BookPolicy],
        market: Market,
        numerics: Numerics,
        resources: Resources,
        *,
        scenarios: Scenarios,
        basis: ReserveBasis,
    ) -> None:
        check_reserve(scenarios)
        self._scenarios, self._basis = scenarios, basis
        self._seed, self._resources = numerics.seed, resources
        self.valued: ValuedPolicies
        """Their errors and warnings. After `tail_shares`, each one's figure is its reserve."""
        self.valued, (book,) = prepare(
            policies, market, ["value"], (), simulated=True, scenarios=scenarios
        )
        self._book: StressedBook = book
        remarks = scenario_warnings(scenarios, numerics)
        add_warnings(self.valued, book.stress, ((row, remarks) for row in range(len(policies))))
        self.today = np.zeros((len(policies), 2))
        """[policy, account or cash surrender value]. A policy with an error has neither."""
        for row, policy in enumerate(policies):
            if row not in self.valued.errors:
                self.today[row] = policy.amounts.account_value, cash_surrender_value(policy)
        if book.batches:
            admit_scenarios(scenarios, resources, book.years)

    def _block(self, number: int) -> SetBlock:
        """Its flows are discounted at what the general account earns."""
        scenarios = self._scenarios
        block = scenarios.block(number, self._book.years, scenarios.precision, self._seed)
        spread = np.exp(-self._basis.earned_spread * block.times).astype(block.cash.dtype)
        return replace(block, discounts=block.discounts * spread[:, None])

    def _project(
        self, points: ModelPoints, block: SetBlock, collectors: Sequence[SumCollector], held: Any
    ) -> None:
        """`held` discounts the accounts at the year ends."""
        self._resources.report(0, 1)
        times, basis = points.dates.times, self._basis
        spans = np.minimum(times, 1 / points.dates.per_year)
        fixed = spans * basis.per_policy * (1 + basis.inflation) ** times / points.units[:, None]
        years = _years_of(block.place(times), block.per_year)
        # Nobody is in force after the last date, whose year a row repeats to its end.
        ends = np.where(np.diff(years, append=years[:, -1:]) > 0, years * block.per_year, 0)
        extras = Extras(False, np.stack([fixed, spans * basis.of_account], axis=-1), ends, held)
        project(points, block, collectors, extras=extras)

    @one_thread
    def deficiencies(self) -> Floats:
        """[year, scenario]: the present value of the net outgo plus the fall in the accounts."""
        if not self._book.batches:
            return np.zeros((0, len(self._scenarios)))
        by_block = []
        for number in range(self._scenarios.block_count):
            block = self._block(number)
            by_year = _ByYear(block.per_year, discounted=True)
            for points in self._book.batches:
                self._project(points, block, [by_year], block.discounts)
            opening = self.valued.in_totals[:, 0] @ self.today[:, 0]
            falls = -np.diff(by_year.sums[:, _ACCOUNTS], axis=0, prepend=opening)
            by_block.append(_SIGNS @ by_year.sums + falls)
        return require_finite(np.hstack(by_block))

    @one_thread
    def tail_shares(self, tail: Tail) -> Floats:
        """Fill in the figures. Return the tail's mean flows, as [year, one of `TAIL_FLOWS`]."""
        on_floor = tail.weights @ (tail.years == 0)
        reserves = self.valued.figures[:, 0]
        reserves[:] = self.today @ [1 - on_floor, on_floor]
        flows = np.zeros((0, len(FURTHER)))
        for number in range(self._scenarios.block_count if self._book.batches else 0):
            chosen = np.flatnonzero(tail.weights[number * BLOCK : (number + 1) * BLOCK])
            if not chosen.size:
                continue
            block, scenarios = self._block(number).select(chosen), number * BLOCK + chosen
            steps, weights = np.arange(len(block.times))[:, None], tail.weights[scenarios]
            # A scenario counts its flows up to the year end that sets its reserve, and the
            # accounts at that year end alone.
            ends = np.where(tail.years[scenarios], tail.years[scenarios] * block.per_year, -1)
            held = block.discounts * (steps == ends)
            block = replace(block, discounts=block.discounts * (steps <= ends))
            by_point, by_year = PresentValues(), _ByYear(block.per_year, discounted=False)
            for points in self._book.batches:
                self._project(points, block, [by_point, by_year], held)
                sums = by_point.sums @ weights
                excess = points.units * points.shares * (sums @ _SIGNS - sums[:, _ACCOUNTS])
                np.add.at(reserves, points.rows, excess)
            flows = padded_sum(flows, by_year.sums @ weights)
        return require_finite(flows[:, list(map(FURTHER.index, TAIL_FLOWS))])


def _years_of(placement: Placement, per_year: int) -> Integers:
    """A flow belongs to the first year end at or after its step, but never to year 0."""
    return np.maximum(-(-placement.steps // per_year), 1)


class _ByYear(SumCollector):
    def __init__(self, per_year: int, *, discounted: bool) -> None:
        self._per_year, self._discounted = per_year, discounted
        self.sums = np.zeros((0, 1, 1))
        """[year, one of `FURTHER`, scenario]"""

    def binning(self, points: ModelPoints, placement: Placement) -> Binning:
        years = _years_of(placement, self._per_year) - 1
        return Binning(years, self._discounted, in_currency=True)

    def add(self, points: ModelPoints, sums: Floats) -> None:
        self.sums = padded_sum(self.sums, sums)
