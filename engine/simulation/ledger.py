"""The accounts and cash flows of a contract along paths, per unit of premium.

Deaths are not drawn: each path carries the chance that its holder is still in force.
"""

import math
from enum import IntEnum

import numpy as np

from engine.arrays import Flags, Floats
from engine.case import Date, Schedule
from engine.compiled import inlined, kernel
from engine.contract import (
    Fees,
    Terms,
    after_withdrawal,
    base_before_withdrawal,
    death_benefit,
    maturity_benefit,
    net_of_fee,
    surrender_value,
    withdrawal_cash,
)
from engine.induction.choice import Actions
from engine.simulation.paths import Step


class Total(IntEnum):
    """The present values kept for each path. The last two have a mean of 0."""

    PAID = 0
    FEES = 1
    DIVIDENDS = 2
    CLAIMS = 3
    PENALTIES = 4
    FUND_SURPRISE = 5
    BOND_SURPRISE = 6


class Flow(IntEnum):
    """The undiscounted sums over paths kept for each date."""

    WITHDRAWALS = 0
    DEATH_BENEFITS = 1
    SURRENDERS = 2
    MATURITY = 3
    FEES = 4
    CLAIMS = 5
    PENALTIES = 6


class Ledger:
    """A batch of paths, moved forward date by date."""

    def __init__(self, schedule: Schedule, dividend_yield: float, paths: int) -> None:
        self._schedule, self._dividend_yield = schedule, float(dividend_yield)
        self.accounts, self.bases = np.full(paths, schedule.account), np.full(paths, schedule.base)
        self.in_force, self.discounts = np.full(paths, float(not schedule.ended)), np.ones(paths)
        self.totals = np.zeros((len(Total), paths))
        self.flows = np.zeros((len(schedule.dates), len(Flow)))

    def grow(self, date: int, step: Step) -> None:
        """Carry the accounts through the period that ends on a date."""
        fees = self._schedule.fees if date else self._schedule.first_fees
        dividends = self._dividend_yield * step.years
        _grow(
            self.accounts,
            self.in_force,
            self.discounts,
            self.totals,
            self.flows[date],
            fees,
            dividends,
            step,
        )
        self.totals[Total.BOND_SURPRISE] += self.discounts - math.exp(
            self._schedule.log_discounts[date]
        )

    def settle(self, date: int, actions: Actions) -> None:
        """Pay the date's deaths, then carry out the survivors' actions."""
        today: Date = self._schedule.dates[date]
        state = self.accounts, self.bases, self.in_force, self.discounts
        _settle(
            *state, self.totals, self.flows[date], today.terms, today.conduct.survival, *actions
        )


@kernel
def _grow(
    accounts: Floats,
    in_force: Floats,
    discounts: Floats,
    totals: Floats,
    flows: Floats,
    fees: Fees,
    dividends: float,
    step: Step,
) -> None:
    """Fees and dividends leave continuously, and count at their value as the period starts."""
    last_kept, left, fee_share, dividend_share = -1.0, 0.0, 0.0, 0.0
    for path in range(accounts.size):
        account = accounts[path]
        kept = net_of_fee(fees, account, 0.0) / account if account > 0 else fees.kept[0]
        if abs(kept - last_kept) > 1e-14:
            last_kept, fee = kept, -math.log(max(kept, 1e-300))
            left = math.exp(-fee - dividends)
            mean = (1 - left) / (fee + dividends) if abs(fee + dividends) > 1e-9 else 1.0
            fee_share, dividend_share = fee * mean, dividends * mean
        held = in_force[path] * discounts[path] * account
        totals[Total.FEES.value, path] += held * fee_share
        totals[Total.DIVIDENDS.value, path] += held * dividend_share
        totals[Total.FUND_SURPRISE.value, path] += held * left * (step.shocks[path] - 1)
        flows[Flow.FEES.value] += in_force[path] * account * fee_share
        accounts[path] = account * left * step.shocks[path] / step.discounts[path]
        discounts[path] *= step.discounts[path]


@kernel
def _settle(
    accounts: Floats,
    bases: Floats,
    in_force: Floats,
    discounts: Floats,
    totals: Floats,
    flows: Floats,
    terms: Terms,
    survival: float,
    withdrawals: Floats,
    waits: Flags,
    surrenders: Flags,
) -> None:
    for path in range(accounts.size):
        account, base, living = accounts[path], bases[path], in_force[path] * survival
        died, benefit = in_force[path] - living, death_benefit(terms, account, base)
        flows[Flow.DEATH_BENEFITS.value] += died * benefit
        _pay(totals, flows, path, discounts[path], died * benefit, died * account)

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
        _pay(totals, flows, path, discounts[path], living * paid, living * taken)
        in_force[path] = living if flow == Flow.WITHDRAWALS.value else 0.0


@inlined
def _pay(
    totals: Floats, flows: Floats, path: int, discount: float, paid: float, taken: float
) -> None:
    """Book a payment against what it takes from the account."""
    claim, penalty = max(paid - taken, 0.0), max(taken - paid, 0.0)
    totals[Total.PAID.value, path] += discount * paid
    totals[Total.CLAIMS.value, path] += discount * claim
    totals[Total.PENALTIES.value, path] += discount * penalty
    flows[Flow.CLAIMS.value] += claim
    flows[Flow.PENALTIES.value] += penalty
