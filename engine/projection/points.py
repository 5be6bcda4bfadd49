"""Model points: a book's policies as columns, checked and laid out a batch at a time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.case import BookPolicy, Case
from engine.errors import InputError
from engine.market.allocation import CASH, Allocation
from engine.mortality.risk import MortalityRisk
from engine.products.callers import Cohort, ProjectionRules
from engine.products.catalogue import AnyContract, kind_of
from engine.products.charges import charges_over
from engine.products.dates import Dates, Term, remaining_dates
from engine.products.holder import Policyholder

# The terms and the sums of so many points stay in the processor's cache.
_BATCH = 128


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelPoints:
    """Valid policies of one kind of contract, with one frequency of dates and one mortality risk.

    They hold the same funds. A policy has a point for each of its cohorts, and those follow each
    other. Each array has a row for each point. Amounts are in the point's own unit.
    """

    rules: ProjectionRules
    mortality_risk: MortalityRisk | None
    dividend_yield: float
    """It leaves the account like a charge."""
    allocation: Allocation | None
    """That of the first point. Those of the others differ at most in their `fund_shares`."""
    shared: Sequence[tuple[AnyContract, Policyholder]]
    """The different contracts and holders."""
    shared_of: Integers
    rows: Integers
    """The places in the book."""
    products: Any
    """The policies' codes, as an array of objects."""
    units: Floats
    """In currency."""
    premiums: Floats
    """In currency, or 0 if no term needs them."""
    weights: Floats
    """How many policies each stands for."""
    shares: Floats
    """Its cohort's share of its policy. That is in its weight too."""
    fund_shares: Floats
    """[point, fund]: today's. An account that does not drift is one fund."""
    opening: Floats
    """[point, amount]: today's holdings."""
    fee_accounts: Floats
    """The accounts that picked the current period's tier. Delta does not move them."""
    dates: Dates

    def __len__(self) -> int:
        return self.rows.size

    def select(self, points: Integers) -> "ModelPoints":
        """Some of the points."""
        columns = vars(self).items()
        chosen: Any = {name: each[points] for name, each in columns if isinstance(each, np.ndarray)}
        return replace(self, **chosen, dates=self.dates.select(points))

    def with_accounts(self, accounts: Floats) -> "ModelPoints":
        """The points with other accounts today, and all else as it was."""
        return replace(self, opening=np.column_stack([accounts, self.opening[:, 1:]]))

    def after(self, index: str, move: float) -> "ModelPoints":
        """The points if an index makes a relative move today."""
        weights = [float(index != CASH)]
        if self.allocation:
            funds, exposure = self.allocation.funds, self.allocation.exposures().get(index, 0.0)
            by_fund = [fund.weights.get(index, 0.0) for fund in funds]
            weights = by_fund if self.allocation.drifts else [exposure]
        values = self.fund_shares * (1 + move * np.array(weights))
        moved = self.with_accounts(self.opening[:, 0] * values.sum(axis=1))
        return replace(moved, fund_shares=values / values.sum(axis=1, keepdims=True))

    def fund_fees(self) -> Floats:
        """Those of the funds of `fund_shares`."""
        if self.allocation and self.allocation.drifts:
            return np.array([fund.fee for fund in self.allocation.funds], np.float64)
        return np.array([self.allocation.fee if self.allocation else 0.0], np.float64)

    def tables(self) -> Any:
        """The product's terms by point and date. They are large, and so are not kept."""
        return self.rules.tables(self.shared, self.shared_of, self.dates, self.units, self.premiums)

    def charges(self) -> tuple[Floats, Floats]:
        """The tiers' edges [point, tier], and `ChargeShares` [point, period, tier, share].

        The periods are the first and any later one. No account reaches a tier that is not there.
        """
        rates = [kind_of(terms).policies.charge_rates(terms) for terms, _ in self.shared]
        edges, fees = np.zeros((2, len(rates), max(len(each.rider_fees) for each in rates)))
        edges[:, 1:] = np.finfo(np.float32).max
        for row, (tier_edges, rider_fees, *_) in enumerate(rates):
            edges[row, 1 : len(rider_fees)], fees[row, : len(rider_fees)] = tier_edges, rider_fees
        others = np.array([each[2:] for each in rates]).T[:, self.shared_of, None, None]
        years = np.column_stack(
            [self.dates.times[:, 0], np.full(len(self), 1 / self.dates.per_year)]
        )
        charges = charges_over(
            years[:, :, None], fees[self.shared_of, None], others[0], others[1], self.dividend_yield
        )
        return edges[self.shared_of], np.stack(charges[1:], axis=-1)


class Move(NamedTuple):
    """What a delta changes in some policies today."""

    accounts: Floats | None = None
    """Their new accounts."""
    of_index: tuple[str, float] | None = None
    """An index, and its relative move."""

    def applied(self, points: ModelPoints, policies: Any) -> ModelPoints:
        """`policies` picks each point's account from the accounts."""
        if self.accounts is not None:
            return points.with_accounts(np.broadcast_to(self.accounts[policies], len(points)))
        return points.after(*self.of_index) if self.of_index else points


class LaidOut(NamedTuple):
    """A book, ready to be projected."""

    batches: list[ModelPoints]
    errors: dict[int, InputError]
    """By place in the book, why a policy is in no batch."""


def lay_out(policies: Sequence[BookPolicy], dividend_yield: float = 0.0) -> LaidOut:
    """Check each policy as its own quote would be checked, and batch those that are valid."""
    errors: dict[int, InputError] = {}
    alike: defaultdict[object, list[list[_Checked]]] = defaultdict(list)
    # Rows that differ only in their state share their contract and holder objects.
    terms: dict[tuple[int, int], tuple[Term, object]] = {}

    def term_of(contract: AnyContract, holder: Policyholder) -> Term:
        if (key := (id(contract), id(holder))) not in terms:
            terms[key] = kind_of(contract).policies.term(contract, holder), contract
        return terms[key][0]

    for row, policy in enumerate(policies):
        contract, holder, position = policy.contract, policy.holder, policy.position
        try:
            kind, _ = kind_of(contract), term_of(contract, holder)
            unit, amounts = policy.in_units()
        except InputError as error:
            errors[row] = error
            continue
        opening, held = kind.projection.opening(contract, amounts, position), policy.allocation
        funds = held.funds if held and held.drifts else held
        alike[kind.projection, contract.dates_per_year, holder.mortality_risk, funds].append(
            [
                _Checked(row, policy, cohort, term_of(*cohort[1:]), unit, opening)
                for cohort in kind.policies.cohorts(contract, holder, position)
            ]
        )

    batches = []
    for members in alike.values():
        # Points whose dates fall together read the same steps of a block, which stay in the cache.
        per_year = members[0][0].policy.contract.dates_per_year
        members.sort(
            key=lambda each: (each[0].policy.product, each[0].policy.years_elapsed * per_year % 1)
        )
        size = _BATCH // max(map(len, members))
        for start in range(0, len(members), size):
            batch = _batch([*chain(*members[start : start + size])], dividend_yield, errors)
            batches += [batch] if len(batch) else []
    return LaidOut(batches, errors)


class _Checked(NamedTuple):
    row: int
    policy: BookPolicy
    cohort: Cohort
    term: Term
    unit: float
    opening: Sequence[float]


def _batch(
    members: Sequence[_Checked], dividend_yield: float, errors: dict[int, InputError]
) -> ModelPoints:
    """Points whose dates cannot be laid out are left out, and added to the errors."""
    rows, policies, cohorts, terms, units, opening = zip(*members, strict=True)
    _, firsts, shared_of = np.unique(list(map(id, terms)), return_index=True, return_inverse=True)
    contract, holder, *_ = policies[0]
    dates, failed = remaining_dates(
        contract.dates_per_year,
        [terms[first] for first in firsts],
        shared_of,
        [policy.years_elapsed for policy in policies],
    )
    holdings = np.array(opening, dtype=np.float64)
    allocation, shares = policies[0].allocation, np.array([cohort.share for cohort in cohorts])
    drifting = (
        [policy.allocation.shares for policy in policies]
        if allocation and allocation.drifts
        else None
    )
    points = ModelPoints(
        rules=kind_of(contract).projection,
        mortality_risk=holder.mortality_risk,
        dividend_yield=dividend_yield,
        allocation=allocation,
        shared=[cohorts[first][1:] for first in firsts],
        shared_of=shared_of,
        rows=np.array(rows),
        products=np.array([policy.product for policy in policies], object),
        units=np.array(units, dtype=np.float64),
        premiums=np.array([policy.amounts.premium or 0.0 for policy in policies], np.float64),
        weights=shares * [policy.weight for policy in policies],
        shares=shares,
        fund_shares=np.array(drifting, np.float64) if drifting else np.ones((len(rows), 1)),
        opening=holdings,
        fee_accounts=holdings[:, 0].copy(),
        dates=dates,
    )
    errors |= {rows[point]: error for point, error in failed.items()}
    return points.select(np.setdiff1d(np.arange(len(rows)), list(failed))) if failed else points


def point_of(case: Case) -> ModelPoints:
    """A case as a batch, with a point for each cohort."""
    return lay_out([case.row], case.dividend_yield).batches[0]
