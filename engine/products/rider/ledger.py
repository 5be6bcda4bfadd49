"""A rider's amounts and cash flows along paths."""

import copy
import math
from enum import IntEnum
from typing import Any

import numpy as np

from engine.arrays import Flags, Floats, Integers
from engine.compiled import inlined, kernel
from engine.market.period import Period
from engine.mortality.risk import scaled_survival
from engine.products.annuity import Offer, Outlook, PolicyAmounts
from engine.products.results import NetCostParts, Percentiles, RiderDateFlows
from engine.products.rider.choice import best_actions, holding_at
from engine.products.rider.grids import Settings
from engine.products.rider.rules import SURRENDER, WITHDRAW, LapseCurve, Part, settle
from engine.products.rider.schedule import Drain, Schedule


class _Flow(IntEnum):
    """The sums over paths kept for each date, after those of `Part`."""

    WITHDRAWALS = 5
    DEATH_BENEFITS = 6
    SURRENDERS = 7
    MATURITY = 8
    IN_FORCE = 9


_PARTS = len(Part)


class RiderLedger:
    """See `engine.products.annuity.Ledger`."""

    def __init__(self, schedule: Schedule, policy: PolicyAmounts, paths: int) -> None:
        self._schedule, self._settings = schedule, Settings(schedule)
        self._holdings = np.tile([*policy, schedule.locked_rate, schedule.withdrew], (paths, 1))
        self.accounts, self.bases = self._holdings[:, 0], self._holdings[:, 1]
        self.in_force, self.discounts = np.full(paths, float(any(policy))), np.ones(paths)
        self.force_scale = np.ones(paths)
        self.totals, self.surprise = np.zeros((1 + _PARTS, paths)), np.zeros(paths)
        self.flows = np.zeros((len(schedule.timeline), _PARTS + len(_Flow)))

    def grow(self, date: int, period: Period) -> None:
        """Carry the account through the period that ends on a date."""
        schedule = self._schedule
        drain = schedule.drain if date else schedule.first_drain
        dividends = math.exp(-schedule.dividend_yield * period.years)
        _grow(*self._state(date), self.surprise, drain, dividends, period)

    def offer(self, date: int) -> Offer:
        """Settle a copy in which every holder surrenders."""
        copies = copy.deepcopy(self._state(date))
        _settle(*copies, *self._rules(date), np.full(self.in_force.size, SURRENDER))
        weights = self.discounts * self.in_force * self._survival(date)
        return Offer(self.accounts.copy(), self.bases.copy(), weights, copies[3][0])

    def settle(self, date: int, choice: Outlook | Flags | None) -> None:
        """Carry out the date's events."""
        actions: Integers = np.full(self.in_force.size, WITHDRAW)
        if isinstance(choice, Outlook):
            setting = self._settings.on(choice.grid)
            actions = best_actions(
                setting, date, choice.continuation, self._holdings, choice.places
            )
        elif choice is not None:
            actions[choice] = SURRENDER
        _settle(*self._state(date), *self._rules(date), actions)

    def claims_and_fees(self) -> tuple[Floats, Floats]:
        """Those of the rider alone."""
        flows = self.flows.T
        return flows[Part.WITHDRAWAL_CLAIMS] + flows[Part.DEATH_CLAIMS], flows[Part.RIDER_FEES]

    def present_values(self, parts: NetCostParts) -> NetCostParts:
        """They are the rider's own."""
        return parts

    def date_flows(
        self, date: int, means: Floats, unit: float, percentiles: Floats
    ) -> RiderDateFlows:
        """One date's cash flows."""
        timeline, (*flows, in_force) = self._schedule.timeline, means.tolist()
        return RiderDateFlows(
            date=timeline.numbers[date],
            time=float(timeline.times[date]),
            in_force=in_force,
            **{own.name.lower(): unit * flows[own] for own in (*Part, *list(_Flow)[:-1])},
            account_percentiles=Percentiles(*(unit * percentiles).tolist()),
        )

    def _state(self, date: int) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        return self._holdings, self.in_force, self.discounts, self.totals, self.flows[date]

    def _survival(self, date: int) -> Floats:
        return scaled_survival(float(self._schedule.survival[date]), self.force_scale)

    def _rules(self, date: int) -> tuple[Any, LapseCurve, Floats]:
        schedule = self._schedule
        return schedule.terms[date : date + 1], schedule.lapses, self._survival(date)


@kernel
def _grow(
    holdings: Floats,
    in_force: Floats,
    discounts: Floats,
    totals: Floats,
    flows: Floats,
    surprise: Floats,
    drain: Drain,
    dividends: float,
    period: Period,
) -> None:
    """Continuous fees count at their value as the period starts."""
    left, held = drain.kept * dividends, 0.0
    for path in range(in_force.size):
        account = holdings[path, 0]
        value = in_force[path] * discounts[path] * account
        held += in_force[path] * account
        totals[1 + Part.RIDER_FEES.value, path] += value * drain.rider_fees
        totals[1 + Part.ACCOUNT_FEES.value, path] += value * drain.account_fees
        surprise[path] += value * left * (period.shocks[path] - 1)
        holdings[path, 0] = account * left * period.shocks[path] / period.discounts[path]
        discounts[path] *= period.discounts[path]
    flows[Part.RIDER_FEES.value] += held * drain.rider_fees
    flows[Part.ACCOUNT_FEES.value] += held * drain.account_fees


@kernel
def _settle(
    holdings: Floats,
    in_force: Floats,
    discounts: Floats,
    totals: Floats,
    flows: Floats,
    date: Any,
    lapses: LapseCurve,
    survival: Floats,
    actions: Integers,
) -> None:
    _settle_paths(holdings, in_force, discounts, totals, flows, date[0], lapses, survival, actions)


@inlined
def _settle_paths(
    holdings: Floats,
    in_force: Floats,
    discounts: Floats,
    totals: Floats,
    flows: Floats,
    terms: Any,
    lapses: LapseCurve,
    survival: Floats,
    actions: Integers,
) -> None:
    for path in range(in_force.size):
        after, cash = settle(
            terms, lapses, survival[path], holding_at(holdings, path), actions[path]
        )
        parts = cash.withdrawal_claim, cash.death_claim, cash.rider_fee, 0.0, cash.surrender_charge
        paid = cash.withdrawal, cash.death_benefit, cash.surrender, cash.maturity
        chance = in_force[path]
        for part in range(_PARTS):
            flows[part] += chance * parts[part]
            totals[1 + part, path] += chance * discounts[path] * parts[part]
        for payment in range(len(paid)):
            flows[_PARTS + payment] += chance * paid[payment]
            totals[0, path] += chance * discounts[path] * paid[payment]
        flows[_Flow.IN_FORCE.value] += chance * survival[path]
        in_force[path] = chance * cash.staying
        for field, amount in enumerate(after[:6]):
            holdings[path, field] = amount
        holdings[path, 6] = after.withdrew
        if actions[path] == SURRENDER:
            # The grids hold no state for a holder who has left, and none is read without a base.
            holdings[path, 1] = 0.0
