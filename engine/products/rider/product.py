"""The rider behind the product interface, in the unit of `policies.py`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from engine.arrays import Flags, Floats
from engine.errors import InputError
from engine.grid.axes import power_of_two
from engine.grid.factors import FactorLayout, FactorPlaces
from engine.numerics import Method
from engine.products.annuity import Annuity, Decisions
from engine.products.charges import ContinuousCharges, FundCharges
from engine.products.dates import Dates
from engine.products.holder import Behaviour, Policyholder
from engine.products.interface import Figure, FirstStep, Grid, Grids, Target
from engine.products.results import NET_COST_WEIGHTS, PARTS, VALUE_WEIGHTS
from engine.products.rider import step
from engine.products.rider.choice import best_actions, read_after
from engine.products.rider.grids import Coverage, Settings, grids
from engine.products.rider.policies import MOST_EXTRAS, UNIT_NAME
from engine.products.rider.rules import Part
from engine.products.rider.schedule import Schedule, resolve, set_fee
from engine.products.rider.terms import FeeBasis, Rider
from engine.products.state import PolicyAmounts, Position
from engine.timeline import Timeline

# Measured on one core of an ordinary server: one simulated holder's choice on one date.
_SECONDS_TO_DECIDE = 2.5e-7
# Ratios that agree to so many digits are the same, whatever the size of their policies.
_RATIO_DIGITS = 12
_NEW_POLICY = Coverage(2.0, 1.0, 1.0)


@dataclass(frozen=True, eq=False)
class RiderProduct(Annuity):
    """See `Annuity` and `Product` for what each method does."""

    schedule: Schedule
    coverage: Coverage = _NEW_POLICY
    entering: Floats | None = None
    """Statuses to cover besides those that today's leads to: see `reachable`."""

    @classmethod
    def resolve(
        cls,
        contract: Rider,
        holder: Policyholder,
        dates: Dates,
        position: Position,
        charges: FundCharges,
    ) -> Self:
        """See `Kind.annuity`."""
        return cls(resolve(contract, holder, dates, position, charges))

    @property
    def timeline(self) -> Timeline:
        """The dates until the term, or until next to nobody is alive."""
        return self.schedule.timeline

    @property
    def unit_name(self) -> str:
        """A rider in force need have no premium."""
        return UNIT_NAME

    def with_survival(self, chance: float) -> Self:
        """The dates stay."""
        survival = np.full(len(self.timeline), chance)
        return replace(self, schedule=replace(self.schedule, survival=survival))

    @cached_property
    def figures(self) -> Sequence[Figure]:
        """What the holder makes largest, the other of value and net cost, and the parts."""
        schedule, totals = self.schedule, ["value", "net_cost"]
        if schedule.behaviour is Behaviour.WORST_CASE:
            totals.reverse()
        resets = bool(schedule.terms["roll_up_resets"][0])
        return [
            Figure(name, -np.inf, jumps=resets or (schedule.chooses and index > 0))
            for index, name in enumerate((*totals, *PARTS))
        ]

    @property
    def kink_sharpness(self) -> float:
        """Over 0 if the holder has a choice."""
        return float(self.schedule.chooses)

    def check_induction(self, method: Method) -> None:
        """Name the terms that conflict."""
        if method is Method.TREE:
            raise InputError(
                "numerics.method",
                "The tree values only the paper's contract. Leave the method out.",
            )
        extras, simulated = self.schedule.extras, self.schedule.simulated_terms
        if simulated:
            raise InputError(
                "contract",
                f"The induction cannot follow {' or '.join(simulated)}. Drop these terms, or use "
                'the behaviour "static" with the method "simulation".',
            )
        if len(extras) > MOST_EXTRAS:
            raise InputError(
                "contract",
                f"{' and '.join(extra.used_by for extra in extras)} each need an amount besides "
                "the account and the base, and the induction can follow only one. Drop one of "
                'these terms, or use the behaviour "static" with the method "simulation".',
            )

    def grids(self, target: Target) -> Grids:
        """Accounts, and the states of each date."""
        schedule, coverage = self.schedule, self.coverage
        entering = self.entering
        if entering is None:
            entering = np.array([[[schedule.locked_rate, schedule.withdrew, *coverage[1:]]]])
        return grids(schedule, coverage, entering, target)

    @cached_property
    def settings(self) -> Settings:
        """What the kernels are given."""
        return Settings(self.schedule)

    def step(self, grid: Grid, date: int, continuation: Floats, layout: FactorLayout) -> Floats:
        """Every action's present values, then the holder's choice."""
        return step.step(self.settings.on(grid), date, continuation, layout.sampled_run)

    def first_step(self, grid: Grid, continuation: Floats, layout: FactorLayout) -> FirstStep:
        """The same, at each policy's own amounts."""
        schedule = self.schedule
        status, kept = (schedule.locked_rate, schedule.withdrew, 0.0), schedule.first_charges.kept
        given = self.settings.on(grid), continuation, layout.sampled_run

        def values(policies: Floats, growth: Floats) -> Floats:
            holdings = np.empty((len(policies), policies.shape[1] + len(status)))
            holdings[:, : -len(status)], holdings[:, -len(status) :] = policies, status
            return step.first_step(*given, holdings, kept * growth)

        return values

    def today(self, policies: Floats, expected: Floats) -> Floats:
        """Add the continuous fees until the next date, and sum the parts."""
        accounts, first, later = policies[:, 0], self.schedule.first_charges, self.schedule.charges
        found = np.zeros((len(Part), len(policies)))
        found[list(self.schedule.parts)] = expected.T
        found[Part.RIDER_FEES] += accounts * first.rider_fees
        # Rounding can leave a part just below 0.
        claims, death_claims, rider_fees, held, penalties = np.maximum(found, 0.0)
        account_fees = accounts * first.account_fees + held * later.account_fees
        contract_fees = accounts * first.contract_fees + held * later.contract_fees
        parts = np.column_stack(
            [claims, death_claims, rider_fees, account_fees, penalties, contract_fees]
        )
        totals = {"value": accounts + parts @ VALUE_WEIGHTS, "net_cost": parts @ NET_COST_WEIGHTS}
        return np.column_stack([*(totals[figure.name] for figure in self.figures[:2]), parts])

    def coverages(self, policies: Sequence[PolicyAmounts]) -> list[Hashable]:
        """Policies with like accounts share a grid, over the range of their extra amount."""
        live = [policy if policy[1] else (0.0, 1.0) for policy in policies]
        tops = [power_of_two(max(account / base, 2.0)) for account, base, *_ in live]
        ranges: dict[float, tuple[float, float]] = {}
        for top, (_, base, *extras) in zip(tops, live, strict=True):
            ratio = round(sum(extras) / base, _RATIO_DIGITS)
            low, high = ranges.get(top, (ratio, ratio))
            ranges[top] = min(low, ratio), max(high, ratio)
        return [Coverage(top, *ranges[top]) for top in tops]

    def covering(self, coverage: Coverage) -> Self:
        """Set the coverage."""
        return replace(self, coverage=coverage)

    def with_fee(self, fee: float) -> Self:
        """The account fee stays."""
        terms, basis = self.schedule.terms.copy(), self.schedule.fee_on
        set_fee(terms, fee, basis)
        continuous = fee * (basis is FeeBasis.ACCOUNT)
        return replace(
            self, schedule=replace(self.schedule, terms=terms, continuous_fee=continuous)
        )

    def decide(
        self, grid: Grid, date: int, continuation: Floats, holdings: Floats, places: FactorPlaces
    ) -> Decisions:
        """The objective leaves the account out, since no action changes today's."""
        kinds, scores = best_actions(self.settings.on(grid), date, continuation, holdings, places)
        values = scores + holdings[:, 0] * (self.figures[0].name == "value")
        return Decisions(kinds, np.zeros(kinds.size), values)

    def seconds_to_decide(self, grid: Grid) -> float:
        """The same on every date."""
        return _SECONDS_TO_DECIDE * len(self.timeline)

    def charges_over(self, years: float) -> ContinuousCharges:
        """See `Hedgeable`, for this and the next two."""
        return self.schedule.charges_over(years)

    def net_cost_before(
        self,
        grid: Grid,
        date: int,
        continuation: Floats,
        layout: FactorLayout,
        today: PolicyAmounts,
    ) -> Floats:
        """Per unit of base. Before the next date there is one slice, with today's amounts."""
        if date:
            values = self.step(grid, date, continuation, layout)
        else:
            policy = np.array(
                [[1 / self.schedule.first_charges.kept, *np.divide(today[1:], today[1])]]
            )
            values = self.first_step(grid, continuation, layout)(policy, grid.accounts.nodes)[0]
        weights = NET_COST_WEIGHTS[list(self.schedule.parts)]
        by_part = values.reshape(-1, weights.size, *values.shape[1:])
        return np.ascontiguousarray(np.tensordot(weights, by_part, (0, 1)))

    def read_net_cost(
        self,
        grid: Grid,
        date: int,
        values: Floats,
        holdings: Floats,
        accounts: Floats,
        places: FactorPlaces,
    ) -> tuple[Floats, Flags]:
        """The base scales it."""
        return read_after(self.settings.on(grid), date - 1, values, holdings, accounts, places)
