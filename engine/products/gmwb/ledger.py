"""The GMWB's accounts and cash flows along paths, per unit of premium."""

import math
from enum import IntEnum

import numpy as np

from engine.arrays import Flags, Floats
from engine.compiled import inlined, kernel
from engine.market.period import Period
from engine.mortality.risk import scaled_survival
from engine.products.annuity import Offer, Outlook, PolicyAmounts
from engine.products.gmwb.choice import TIE, Actions, best_actions
from engine.products.gmwb.grids import continuation_on
from engine.products.gmwb.rules import (
    Fees,
    Terms,
    after_withdrawal,
    base_before_withdrawal,
    death_benefit,
    maturity_benefit,
    share_kept,
    static_withdrawal,
    surrender_value,
    withdrawal_cash,
)
from engine.products.gmwb.schedule import Schedule
from engine.products.results import DateFlows, NetCostParts, Percentiles, PresentValues


class Total(IntEnum):
    """The present values kept for each path."""

    PAID = 0
    WITHDRAWAL_CLAIMS = 1
    DEATH_CLAIMS = 2
    FEES = 3
    DIVIDENDS = 4
    PENALTIES = 5


class Flow(IntEnum):
    """The undiscounted sums over paths kept for each date."""

    WITHDRAWALS = 0
    DEATH_BENEFITS = 1
    SURRENDERS = 2
    MATURITY = 3
    FEES = 4
    CLAIMS = 5
    PENALTIES = 6
    IN_FORCE = 7


class GmwbLedger:
    """See `engine.products.annuity.Ledger`."""

    def __init__(self, schedule: Schedule, policy: PolicyAmounts, paths: int) -> None:
        self._schedule = schedule
        self.accounts, self.bases = np.full(paths, policy[0]), np.full(paths, policy[1])
        self.in_force, self.discounts = np.full(paths, float(any(policy))), np.ones(paths)
        self.force_scale = np.ones(paths)
        self.totals, self.surprise = np.zeros((len(Total), paths)), np.zeros(paths)
        self.flows = np.zeros((len(schedule.dates), len(Flow)))

    def grow(self, date: int, period: Period) -> None:
        """Carry the accounts through the period that ends on a date."""
        fees = self._schedule.fees if date else self._schedule.first_fees
        state = self.accounts, self.in_force, self.discounts, self.totals, self.flows[date]
        _grow(
            *state, fees, float(self._schedule.dividend_yield) * period.years, period, self.surprise
        )

    def offer(self, date: int) -> Offer:
        """The date's deaths are paid either way."""
        terms, conduct = self._schedule.dates[date]
        bases, deaths, leaving = _offers(terms, self.accounts, self.bases)
        weights = self.discounts * self.in_force
        survival = scaled_survival(conduct.survival, self.force_scale)
        paid = weights * (deaths + survival * (leaving - deaths))
        surrendered = self.totals[Total.PAID] + paid
        return Offer(self.accounts.copy(), bases, weights * survival, surrendered)

    def settle(self, date: int, choice: Outlook | Flags | None) -> None:
        """Pay the date's deaths, then carry out the survivors' actions."""
        terms, conduct = self._schedule.dates[date]
        state = self.accounts, self.bases, self.in_force, self.discounts
        actions, survival = (
            self._actions(date, choice),
            scaled_survival(conduct.survival, self.force_scale),
        )
        _settle(*state, self.totals, self.flows[date], terms, survival, *actions)

    def claims_and_fees(self) -> tuple[Floats, Floats]:
        """Without the dividends."""
        return self.flows[:, Flow.CLAIMS], self.flows[:, Flow.FEES]

    def present_values(self, parts: NetCostParts) -> PresentValues:
        """Fees, dividends, claims and penalties."""
        claims = parts.withdrawal_claims + parts.death_claims
        return PresentValues(parts.rider_fees, parts.account_fees, claims, parts.surrender_charges)

    def date_flows(self, date: int, means: Floats, unit: float, percentiles: Floats) -> DateFlows:
        """One date's cash flows."""
        timeline = self._schedule.timeline
        *flows, in_force = means.tolist()
        amounts = {Flow(index).name.lower(): unit * flow for index, flow in enumerate(flows)}
        return DateFlows(
            date=timeline.numbers[date],
            time=float(timeline.times[date]),
            in_force=in_force,
            **amounts,
            account_percentiles=Percentiles(*(unit * percentiles).tolist()),
        )

    def _actions(self, date: int, choice: Outlook | Flags | None) -> Actions:
        schedule, states = self._schedule, (self.accounts, self.bases)
        terms, conduct = schedule.dates[date]
        if isinstance(choice, Outlook):
            later = continuation_on(schedule, choice.grid, date, choice.continuation)
            tie = TIE * schedule.timeline.period
            return Actions(*best_actions(terms, conduct, later, *states, choice.places, tie)[:3])
        never = np.zeros(self.accounts.size, np.bool_)
        return Actions(_guaranteed(terms, *states), never, never if choice is None else choice)


@kernel
def _guaranteed(terms: Terms, accounts: Floats, bases: Floats) -> Floats:
    result = np.empty(accounts.size)
    for path in range(accounts.size):
        base = base_before_withdrawal(terms, accounts[path], bases[path])
        result[path] = static_withdrawal(terms, base)
    return result


@kernel
def _offers(terms: Terms, accounts: Floats, bases: Floats) -> tuple[Floats, Floats, Floats]:
    """The stepped-up base, the death benefit and the surrender value in each state."""
    result = np.empty((3, accounts.size))
    for path in range(accounts.size):
        result[0, path] = base_before_withdrawal(terms, accounts[path], bases[path])
        result[1, path] = death_benefit(terms, accounts[path], bases[path])
        result[2, path] = surrender_value(terms, accounts[path], result[0, path])
    return result[0], result[1], result[2]


@kernel
def _grow(
    accounts: Floats,
    in_force: Floats,
    discounts: Floats,
    totals: Floats,
    flows: Floats,
    fees: Fees,
    dividends: float,
    period: Period,
    surprise: Floats,
) -> None:
    """Fees and dividends leave continuously, and count at their value as the period starts."""
    last_kept, left, fee_share, dividend_share = -1.0, 0.0, 0.0, 0.0
    for path in range(accounts.size):
        account = accounts[path]
        kept = share_kept(fees, account, 0.0)
        if abs(kept - last_kept) > 1e-14:
            last_kept, fee = kept, -math.log(max(kept, 1e-300))
            left = math.exp(-fee - dividends)
            mean = (1 - left) / (fee + dividends) if abs(fee + dividends) > 1e-9 else 1.0
            fee_share, dividend_share = fee * mean, dividends * mean
        held = in_force[path] * discounts[path] * account
        totals[Total.FEES.value, path] += held * fee_share
        totals[Total.DIVIDENDS.value, path] += held * dividend_share
        surprise[path] += held * left * (period.shocks[path] - 1)
        flows[Flow.FEES.value] += in_force[path] * account * fee_share
        accounts[path] = account * left * period.shocks[path] / period.discounts[path]
        discounts[path] *= period.discounts[path]


@kernel
def _settle(
    accounts: Floats,
    bases: Floats,
    in_force: Floats,
    discounts: Floats,
    totals: Floats,
    flows: Floats,
    terms: Terms,
    survival: Floats,
    withdrawals: Floats,
    waits: Flags,
    surrenders: Flags,
) -> None:
    for path in range(accounts.size):
        account, base, living = accounts[path], bases[path], in_force[path] * survival[path]
        died, benefit = in_force[path] - living, death_benefit(terms, account, base)
        flows[Flow.IN_FORCE.value] += living
        flows[Flow.DEATH_BENEFITS.value] += died * benefit
        _pay(
            totals,
            flows,
            path,
            discounts[path],
            died * benefit,
            died * account,
            Total.DEATH_CLAIMS.value,
        )

        base = base_before_withdrawal(terms, account, base)
        if terms.dates_left == 0:
            flow, paid, taken = Flow.MATURITY.value, maturity_benefit(terms, account, base), account
        elif surrenders[path]:
            flow, paid, taken = (
                Flow.SURRENDERS.value,
                surrender_value(terms, account, base),
                account,
            )
        else:
            withdrawal = withdrawals[path]
            flow, paid = Flow.WITHDRAWALS.value, withdrawal_cash(terms, withdrawal)
            accounts[path], bases[path] = after_withdrawal(
                terms, account, base, withdrawal, waits[path]
            )
            taken = account - accounts[path]
        flows[flow] += living * paid
        _pay(
            totals,
            flows,
            path,
            discounts[path],
            living * paid,
            living * taken,
            Total.WITHDRAWAL_CLAIMS.value,
        )
        in_force[path] = living if flow == Flow.WITHDRAWALS.value else 0.0


@inlined
def _pay(
    totals: Floats,
    flows: Floats,
    path: int,
    discount: float,
    paid: float,
    taken: float,
    claims: int,
) -> None:
    """Book a payment against what it takes from the account. `claims` is the total for any more."""
    claim, penalty = max(paid - taken, 0.0), max(taken - paid, 0.0)
    totals[Total.PAID.value, path] += discount * paid
    totals[claims, path] += discount * claim
    totals[Total.PENALTIES.value, path] += discount * penalty
    flows[Flow.CLAIMS.value] += claim
    flows[Flow.PENALTIES.value] += penalty
