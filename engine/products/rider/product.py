"""The rider behind the product interface.

The unit is the larger of the account and the benefit base. A policy is the five amounts of a
`Holding`, with 0 for those that the terms do not use.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.grid.axes import power_of_two
from engine.grid.factors import FactorLayout
from engine.market.scenarios import Scenarios
from engine.numerics import Method
from engine.products.annuity import Annuity, Normals, PolicyAmounts, Projection
from engine.products.holder import Behaviour, Policyholder
from engine.products.interface import Figure, FirstStep, Grid, Grids, Target
from engine.products.results import NET_COST_WEIGHTS, VALUE_WEIGHTS, NetCostParts
from engine.products.rider import book, step
from engine.products.rider.grids import Coverage, Settings, grids
from engine.products.rider.ledger import RiderLedger
from engine.products.rider.rules import Part
from engine.products.rider.schedule import Schedule, resolve, set_fee
from engine.products.rider.terms import Rider
from engine.products.state import Amounts, State
from engine.timeline import Timeline

# Amounts are read as ratios to the base, so a base of 0 is given this share of the unit.
_LEAST_BASE = 1e-7
# Measured on one core of an ordinary server: one simulated holder's choice on one date.
_SECONDS_TO_CHOOSE = 2.5e-7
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
        cls, contract: Rider, holder: Policyholder, state: State | None, dividend_yield: float
    ) -> Self:
        """Resolve the dates that remain."""
        return cls(resolve(contract, holder, state, dividend_yield))

    @property
    def timeline(self) -> Timeline:
        """The dates until the term, or until next to nobody is alive."""
        return self.schedule.timeline

    @property
    def unit_name(self) -> str:
        """A rider in force need have no premium."""
        return "the larger of the account and the benefit base"

    @property
    def survival(self) -> Floats:
        """Of the last to die."""
        return self.schedule.survival

    def with_survival(self, chance: float) -> Self:
        """The dates stay."""
        survival = np.full(len(self.timeline), chance)
        return replace(self, schedule=replace(self.schedule, survival=survival))

    @cached_property
    def figures(self) -> Sequence[Figure]:
        """What the holder makes largest, the other of value and net cost, and the five parts."""
        schedule, totals = self.schedule, ["value", "net_cost"]
        if schedule.behaviour is Behaviour.WORST_CASE:
            totals.reverse()
        resets = bool(schedule.terms["roll_up_resets"][0])
        return [
            Figure(name, -np.inf, jumps=resets or (schedule.chooses and index > 0))
            for index, name in enumerate((*totals, *NetCostParts._fields))
        ]

    @property
    def kink_sharpness(self) -> float:
        """Over 0 if the holder has a choice."""
        return float(self.schedule.chooses)

    @property
    def chooses(self) -> bool:
        """True for all but a static holder."""
        return self.schedule.chooses

    def check_induction(self, method: Method) -> None:
        """Each extra amount is an axis of the grid, and there is room for one."""
        if method is Method.TREE:
            raise InputError(
                "numerics.method",
                "The tree values only the paper's contract. Leave the method out.",
            )
        extras = self.schedule.extras
        if len(extras) > 1:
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
        status, kept = (schedule.locked_rate, schedule.withdrew), schedule.first_drain.kept
        given = self.settings.on(grid), continuation, layout.sampled_run, status
        return lambda policies, growth: step.first_step(*given, policies, kept * growth)

    def today(self, policies: Floats, expected: Floats) -> Floats:
        """Add the continuous fees until the next date, and sum the parts."""
        accounts, drain = policies[:, 0], self.schedule.first_drain
        parts = np.zeros((len(policies), len(Part)))
        parts[:, self.schedule.parts] = expected
        parts[:, Part.RIDER_FEES] += accounts * drain.rider_fees
        parts[:, Part.ACCOUNT_FEES] += accounts * drain.account_fees
        # Rounding can leave a part just below 0, where only a negative dividend can truly put one.
        signed = parts[:, Part.ACCOUNT_FEES].copy()
        parts = np.maximum(parts, 0.0)
        parts[:, Part.ACCOUNT_FEES] = signed
        totals = {"value": accounts + parts @ VALUE_WEIGHTS, "net_cost": parts @ NET_COST_WEIGHTS}
        return np.column_stack([*(totals[own.name] for own in self.figures[:2]), parts])

    def policy(self, amounts: Amounts) -> tuple[float, PolicyAmounts]:
        """The amounts that the terms use, per unit."""
        own = [amounts.account_value, amounts.benefit_base, 0.0, 0.0, 0.0]
        limits.ACCOUNT.check("state.account_value", own[0])
        limits.ACCOUNT.check("state.benefit_base", own[1])
        for place, field, used_by in self.schedule.extras:
            if (amount := getattr(amounts, field)) is None:
                raise InputError(f"state.{field}", f"Is required with {used_by}. Add it.")
            limits.ACCOUNT.check(f"state.{field}", amount)
            own[place] = amount
        unit = float(max(own[:2]) or max(own))
        if not unit:
            return 1.0, (0.0,) * len(own)
        for place, field, _ in self.schedule.extras:
            if own[place] > limits.ACCOUNT_PREMIUMS * unit:
                raise InputError(
                    f"state.{field}",
                    f"Must be at most {limits.ACCOUNT_PREMIUMS} times {self.unit_name}. "
                    "Give all the amounts in the same currency unit.",
                )
        account, base, *extras = (amount / unit for amount in own)
        return unit, (account, max(base, _LEAST_BASE), *extras)

    def coverages(self, policies: Sequence[PolicyAmounts]) -> list[Hashable]:
        """Policies with like accounts share a grid, over the range of their extra amount."""
        live = [own if own[1] else (0.0, 1.0, 0.0, 0.0, 0.0) for own in policies]
        tops = [power_of_two(max(own[0] / own[1], 2.0)) for own in live]
        ranges: dict[float, tuple[float, float]] = {}
        for top, own in zip(tops, live, strict=True):
            ratio = round(sum(own[2:]) / own[1], _RATIO_DIGITS)
            low, high = ranges.get(top, (ratio, ratio))
            ranges[top] = min(low, ratio), max(high, ratio)
        return [Coverage(top, *ranges[top]) for top in tops]

    def covering(self, coverage: Coverage) -> Self:
        """Set the coverage."""
        return replace(self, coverage=coverage)

    def with_fee(self, fee: float) -> Self:
        """The account fee stays."""
        terms = self.schedule.terms.copy()
        set_fee(terms, fee, self.schedule.fee_on)
        return replace(self, schedule=replace(self.schedule, terms=terms, fee=fee))

    def ledger(self, policy: PolicyAmounts, paths: int, normals: Normals) -> RiderLedger:
        """A holding on each path."""
        return RiderLedger(self.schedule, policy, paths)

    def follow(
        self,
        policy: PolicyAmounts,
        scenarios: Scenarios,
        bonds: Floats,
        normals: Normals,
        into: Projection,
    ) -> None:
        """One kernel does what the ledger would, several times as fast."""
        book.follow(self.schedule, policy, scenarios, bonds, into)

    def seconds_to_choose(self, grid: Grid) -> float:
        """The same on every date."""
        return _SECONDS_TO_CHOOSE * len(self.timeline)
