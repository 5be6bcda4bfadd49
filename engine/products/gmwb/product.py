"""The GMWB behind the product interface.

The unit is the premium, and the slices are benefit bases. A policy is three amounts: the account,
the benefit base, and the account that picked the fee of the current period. The first and the last
differ only when delta moves the account.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.arrays import Floats
from engine.compiled import kernel
from engine.grid.factors import FactorLayout, FactorPlaces
from engine.products.annuity import Annuity, Decisions
from engine.products.charges import FundCharges
from engine.products.dates import Dates
from engine.products.flows import WITHDRAW
from engine.products.gmwb.choice import TIE, best_actions
from engine.products.gmwb.grids import (
    bases_on,
    continuation_on,
    grids,
    itemised,
    parts_on,
    seconds_to_decide,
)
from engine.products.gmwb.parts import PartsStep, parts_of, totals
from engine.products.gmwb.rules import Date, Terms, by_tier, maturity_benefit
from engine.products.gmwb.schedule import Extent, Schedule
from engine.products.gmwb.step import DateStep
from engine.products.gmwb.terms import Contract
from engine.products.holder import Policyholder
from engine.products.interface import FirstStep, Grid, Grids, Target
from engine.products.state import PolicyAmounts, Position
from engine.timeline import Timeline

# A known base needs a solve of its own. From this many bases, one grid for all is quicker.
_BASES_FOR_A_GRID = 12


@dataclass(frozen=True, eq=False)
class Gmwb(Annuity):
    """See `Annuity` and `Product` for what each method does."""

    schedule: Schedule

    @classmethod
    def resolve(
        cls,
        contract: Contract,
        holder: Policyholder,
        dates: Dates,
        _: Position,
        charges: FundCharges,
    ) -> Self:
        """See `Kind.annuity`."""
        return cls(Schedule.resolve(contract, holder, dates, charges))

    @property
    def timeline(self) -> Timeline:
        """The dates that remain."""
        return self.schedule.timeline

    def with_survival(self, chance: float) -> Self:
        """The dates stay."""
        dates = (
            Date(terms, holder._replace(survival=chance)) for terms, holder in self.schedule.dates
        )
        return type(self)(replace(self.schedule, dates=tuple(dates)))

    @property
    def kink_sharpness(self) -> float:
        """Over 0 if the holder has a choice."""
        return self.schedule.kink_sharpness

    @property
    def has_jumps_in_value(self) -> bool:
        """True with a fee tier or a threshold."""
        return self.schedule.has_jumps_in_value

    def grids(self, target: Target) -> Grids:
        """Accounts, and the bases on each date."""
        return grids(self.schedule, target)

    def step(self, grid: Grid, date: int, continuation: Floats, layout: FactorLayout) -> Floats:
        """Deaths, then the survivor's best action."""
        step = self._step_on(grid, date, continuation, layout)
        values = step.values(grid.accounts.nodes[None, :], bases_on(grid, date - 1).nodes)
        return values.reshape(-1, *values.shape[-2:])

    def first_step(self, grid: Grid, continuation: Floats, layout: FactorLayout) -> FirstStep:
        """Decide afresh at each policy's own base, so that no kink is interpolated across."""
        step, schedule = self._step_on(grid, 0, continuation, layout), self.schedule
        tiers = schedule.fees.edges, schedule.first_charges.kept

        def values(policies: Floats, growth: Floats) -> Floats:
            found = step.values(*_grown(*tiers, policies, growth))
            return found.reshape(len(policies), -1, *found.shape[-2:])

        return values

    def _step_on(
        self, grid: Grid, date: int, continuation: Floats, layout: FactorLayout
    ) -> DateStep | PartsStep:
        schedule, parts = self.schedule, parts_on(grid)
        later = continuation_on(schedule, grid, date, continuation)
        if parts is None:
            return DateStep(schedule.dates[date], later, layout, reused=not date)
        return PartsStep(schedule, date, parts, later, layout)

    def itemised(self, grid: Grid) -> Grid:
        """With the fees, the dividends, the death claims and the penalties."""
        return itemised(self.schedule, grid, parts_of(self.schedule))

    def today(self, policies: Floats, expected: Floats) -> Floats:
        """A policy with both accounts at 0 has ended, though the grid would give it a bonus."""
        if expected.shape[1] > 1:
            expected = totals(self.schedule, policies, parts_of(self.schedule), expected)
        return np.where(policies[:, :1] + policies[:, 1:2] > 0, expected, 0.0)

    def coverages(self, policies: Sequence[PolicyAmounts]) -> list[Hashable]:
        """The extent of the grids, and the base if it is known on every date."""
        steps_up = self.schedule.steps_up
        known = not (steps_up or self.schedule.searches)
        known = known and len({base for _, base, _ in policies}) < _BASES_FOR_A_GRID
        return [
            (Extent.covering(account, base, steps_up), base if known else None)
            for account, base, _ in policies
        ]

    def covering(self, coverage: tuple[Extent, float | None]) -> Self:
        """Set the extent and the known base."""
        return type(self)(replace(self.schedule, extent=coverage[0], known_base=coverage[1]))

    def alone(self, policy: PolicyAmounts) -> Self:
        """A base that is a multiple of G may need no nodes between the multiples."""
        whole = self.schedule.known_base is None and self.schedule.stays_whole(policy[1])
        return type(self)(replace(self.schedule, whole_bases=True)) if whole else self

    def with_fee(self, fee: float) -> Self:
        """The tiers keep their fees."""
        return type(self)(replace(self.schedule, fee_rates=(fee, *self.schedule.fee_rates[1:])))

    def decide(
        self, grid: Grid, date: int, continuation: Floats, holdings: Floats, places: FactorPlaces
    ) -> Decisions:
        """Maturity leaves no choice."""
        (terms, holder), (accounts, bases) = self.schedule.dates[date], holdings.T.copy()
        if not terms.dates_left:
            values = _maturity_benefits(terms, accounts, bases)
            return Decisions(np.full(values.size, WITHDRAW), np.zeros(values.size), values)
        later = continuation_on(self.schedule, grid, date, continuation)
        tie = TIE * self.timeline.period
        return best_actions(terms, holder, later, accounts, bases, places, tie)

    def seconds_to_decide(self, grid: Grid) -> float:
        """In proportion to the withdrawals that are looked at."""
        return seconds_to_decide(self.schedule, grid)


@kernel
def _maturity_benefits(terms: Terms, accounts: Floats, bases: Floats) -> Floats:
    values = np.empty(accounts.size)
    for state in range(accounts.size):
        values[state] = maturity_benefit(terms, accounts[state], bases[state])
    return values


@kernel
def _grown(edges: Floats, kept: Floats, policies: Floats, growth: Floats) -> tuple[Floats, Floats]:
    """The accounts on the next date as [policy, growth], and the bases."""
    accounts = np.empty((len(policies), growth.size))
    for policy in range(len(policies)):
        account = policies[policy, 0] * by_tier(edges, kept, policies[policy, 2], 0.0)
        for row in range(growth.size):
            accounts[policy, row] = account * growth[row]
    return accounts, policies[:, 1].copy()
