"""Model points: a book's policies as columns, checked and laid out a batch at a time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.case import BookPolicy, Case
from engine.errors import InputError
from engine.mortality.risk import MortalityRisk
from engine.products.callers import ProjectionRules
from engine.products.catalogue import AnyContract, kind_of
from engine.products.charges import charges_over
from engine.products.dates import Dates, Term, remaining_dates
from engine.products.holder import Policyholder

# The terms and the sums of so many points stay in the processor's cache.
_BATCH = 128


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelPoints:
    """Valid policies of one kind of contract, with one frequency of dates and one mortality risk.

    Each array has a row for each point. Amounts are in the point's own unit.
    """

    rules: ProjectionRules
    mortality_risk: MortalityRisk | None
    dividend_yield: float
    """It leaves the account like a charge."""
    shared: Sequence[tuple[AnyContract, Policyholder]]
    """The different contracts and holders."""
    shared_of: Integers
    rows: Integers
    """The places in the book."""
    units: Floats
    """In currency."""
    weights: Floats
    """How many policies each stands for."""
    opening: Floats
    """[point, amount]: today's holdings."""
    fee_accounts: Floats
    """The accounts that picked the current period's tier. Delta does not move them."""
    dates: Dates

    def __len__(self) -> int:
        return self.rows.size

    def select(self, points: Integers) -> "ModelPoints":
        """Some of the points."""
        columns = "shared_of", "rows", "units", "weights", "opening", "fee_accounts"
        chosen = {name: getattr(self, name)[points] for name in columns}
        return replace(self, **chosen, dates=self.dates.select(points))

    def with_accounts(self, accounts: Floats) -> "ModelPoints":
        """The points with other accounts today, and all else as it was."""
        return replace(self, opening=np.column_stack([accounts, self.opening[:, 1:]]))

    def tables(self) -> Any:
        """The product's terms by point and date. They are large, and so are not kept."""
        return self.rules.tables(self.shared, self.shared_of, self.dates)

    def charges(self) -> tuple[Floats, Floats]:
        """The tiers' edges [point, tier], and `ChargeShares` [point, period, tier, share].

        The periods are the first and any later one. No account reaches a tier that is not there.
        """
        rates = [kind_of(terms).policies.charge_rates(terms) for terms, _ in self.shared]
        edges, fees = np.zeros((2, len(rates), max(len(each.rider_fees) for each in rates)))
        edges[:, 1:] = np.finfo(np.float32).max
        for row, (tier_edges, rider_fees, _) in enumerate(rates):
            edges[row, 1 : len(rider_fees)], fees[row, : len(rider_fees)] = tier_edges, rider_fees
        account_fees = np.array([each.account_fee for each in rates])[self.shared_of, None, None]
        years = np.column_stack(
            [self.dates.times[:, 0], np.full(len(self), 1 / self.dates.per_year)]
        )
        charges = charges_over(
            years[:, :, None], fees[self.shared_of, None], account_fees, self.dividend_yield
        )
        return edges[self.shared_of], np.stack(charges[1:], axis=-1)


class LaidOut(NamedTuple):
    """A book, ready to be projected."""

    batches: list[ModelPoints]
    errors: dict[int, InputError]
    """By place in the book, why a policy is in no batch."""


def lay_out(policies: Sequence[BookPolicy], dividend_yield: float = 0.0) -> LaidOut:
    """Check each policy as its own quote would be checked, and batch those that are valid."""
    errors: dict[int, InputError] = {}
    alike: defaultdict[object, list[_Checked]] = defaultdict(list)
    # Rows that differ only in their state share their contract and holder objects.
    terms: dict[tuple[int, int], Term] = {}
    for row, policy in enumerate(policies):
        contract, holder = policy.contract, policy.holder
        try:
            kind, key = kind_of(contract), (id(contract), id(holder))
            if key not in terms:
                terms[key] = kind.policies.term(contract, holder)
            unit, amounts = policy.in_units()
        except InputError as error:
            errors[row] = error
            continue
        opening = kind.projection.opening(contract, amounts, policy.position)
        group = kind.projection, contract.withdrawals_per_year, holder.mortality_risk
        alike[group].append(_Checked(row, policy, terms[key], unit, opening))

    batches = []
    for members in alike.values():
        # Points whose dates fall together read the same steps of a block, which stay in the cache.
        per_year = members[0].policy.contract.withdrawals_per_year
        members.sort(key=lambda member: member.policy.years_elapsed * per_year % 1)
        for start in range(0, len(members), _BATCH):
            batch = _batch(members[start : start + _BATCH], dividend_yield, errors)
            batches += [batch] if len(batch) else []
    return LaidOut(batches, errors)


class _Checked(NamedTuple):
    row: int
    policy: BookPolicy
    term: Term
    unit: float
    opening: Sequence[float]


def _batch(
    members: Sequence[_Checked], dividend_yield: float, errors: dict[int, InputError]
) -> ModelPoints:
    """Points whose dates cannot be laid out are left out, and added to the errors."""
    rows, policies, terms, units, opening = zip(*members, strict=True)
    _, firsts, shared_of = np.unique(list(map(id, terms)), return_index=True, return_inverse=True)
    contract, holder, *_ = policies[0]
    dates, failed = remaining_dates(
        contract.withdrawals_per_year,
        [terms[first] for first in firsts],
        shared_of,
        [policy.years_elapsed for policy in policies],
    )
    holdings = np.array(opening, dtype=np.float64)
    points = ModelPoints(
        rules=kind_of(contract).projection,
        mortality_risk=holder.mortality_risk,
        dividend_yield=dividend_yield,
        shared=[policies[first][:2] for first in firsts],
        shared_of=shared_of,
        rows=np.array(rows),
        units=np.array(units, dtype=np.float64),
        weights=np.array([policy.weight for policy in policies], dtype=np.float64),
        opening=holdings,
        fee_accounts=holdings[:, 0].copy(),
        dates=dates,
    )
    errors |= {rows[point]: error for point, error in failed.items()}
    return points.select(np.setdiff1d(np.arange(len(rows)), list(failed))) if failed else points


def point_of(case: Case) -> ModelPoints:
    """A case as a batch of one."""
    return lay_out([case.row], case.market.fund.dividend_yield).batches[0]
