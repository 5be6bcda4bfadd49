"""What happens to a rider on one date: the one place where its rules are written.

The induction and the simulations all call these. Scaling every amount scales every result.
"""

from enum import IntEnum
from typing import NamedTuple, cast

import numpy as np

from engine.arrays import Floats
from engine.compiled import inlined

WITHDRAW, WAIT, SURRENDER = range(3)
"""The holder's actions, in the order in which ties are settled."""

# A plain 0.0 would turn a book's single-precision amounts into doubles. These leave both alone.
_ZERO, _ONE = cast(float, np.float32(0)), cast(float, np.float32(1))

ACTIONS = ("withdraw", "wait", "surrender")


class Part(IntEnum):
    """The cash flows whose present values make up the net cost and the value."""

    WITHDRAWAL_CLAIMS = 0
    DEATH_CLAIMS = 1
    RIDER_FEES = 2
    ACCOUNT_FEES = 3
    SURRENDER_CHARGES = 4


class Terms(NamedTuple):
    """The contract and the holder on one date. Kernels get it as a record with these fields.

    Rates of fees, lapses and credits are for this date alone, and 0 if it has none.
    """

    period: float
    is_last: bool
    lifetime: bool
    fee_on_base: float
    fee_on_balance: float
    fee_on_greater: float
    events_before: bool
    events_after: bool
    """On an anniversary, one of these two is true."""
    simple_credit: float
    compound_credit: float
    floor_growth: float
    """With `simple_floor`, the multiple of R below which B is not left."""
    roll_up_resumes: bool
    roll_up_resets: bool
    steps_up: bool
    ratchets_death_benefit: bool
    band_rate: float
    """The yearly rate that a first withdrawal on this date would lock."""
    protected_rate: float
    reduces_by_dollar: bool
    penalty: float
    lapse_rate: float
    fade_below: float
    utilisation: float
    income_may_start: bool
    may_wait: bool
    may_surrender: bool
    rolls_up_later: bool
    """Whether a later date has a credit."""
    final_rate: float
    """The rate that every later date would lock, or 0 if they differ."""


class LapseCurve(NamedTuple):
    """The multiplier of the lapse rate, by rising B / A. It has at least one point."""

    moneyness: Floats
    multipliers: Floats


class Holding(NamedTuple):
    """One policy's state. The first five are its amounts."""

    account: float
    base: float
    roll_up_base: float
    death_benefit_base: float
    balance: float
    locked_rate: float
    """0 until the income has begun."""
    withdrew: bool
    """Whether anything was withdrawn since the last anniversary's events."""


class Cash(NamedTuple):
    """A date's expected cash flows, for a holder who was in force on the date before."""

    rider_fee: float
    death_claim: float
    withdrawal_claim: float
    surrender_charge: float
    death_benefit: float
    withdrawal: float
    surrender: float
    """Paid to those who surrender or lapse."""
    maturity: float
    staying: float
    """The chance of being in force after the date."""


class Due(NamedTuple):
    """A date's amounts, before they are weighted by the chances of dying and of leaving."""

    fee: float
    death_benefit: float
    death_claim: float
    withdrawal: float
    claim: float
    maturity: float


@inlined
def events(terms: Terms, before: Holding, action: int) -> tuple[Holding, Due]:
    """A date's events in order, up to the point at which some holders leave."""
    # 1. The fee leaves the account, as far as the account goes.
    fee = min(fee_due(terms, before), before.account)
    now = with_account(before, before.account - fee)
    # 2. A death pays the account, or the guaranteed amount if that is more.
    death_benefit = max(now.account, now.death_benefit_base)
    death_claim = death_benefit - now.account
    # 3. The anniversary's events, if they come first.
    if terms.events_before:
        now = _after_anniversary(terms, now)
    # 4. The withdrawal. The insurer pays what the account cannot.
    share = _share_taken(terms, now, action)
    withdrawal = share * _guaranteed(terms, now)
    protected = terms.protected_rate * now.base * terms.period
    withdrawal = min(withdrawal, max(now.account, protected))
    claim = max(withdrawal - now.account, _ZERO)
    if share > _ZERO:
        now = _after_withdrawal(terms, now, withdrawal)
    # 5. The anniversary's events, if they come second.
    if terms.events_after:
        now = _after_anniversary(terms, now)
    # 6. On the last date those who have not surrendered are paid out, with no charge.
    maturity = _ZERO
    if action != SURRENDER and terms.is_last:
        maturity = now.account if terms.lifetime else max(now.account, now.balance)
        claim += maturity - now.account
    return now, Due(fee, death_benefit, death_claim, withdrawal, claim, maturity)


@inlined
def settle(
    terms: Terms, lapses: LapseCurve, survival: float, before: Holding, action: int
) -> tuple[Holding, Cash]:
    """A whole date. `survival` is the chance of having lived through the period."""
    now, due = events(terms, before, action)
    leaving = 1.0
    if action != SURRENDER:
        leaving = 0.0
        if has_lapses(terms) and now.account > _ZERO:
            moneyness, multiplier = now.base / now.account, lapses.multipliers[0]
            for point in range(1, lapses.moneyness.size):
                multiplier += multiplier_change(lapse_segment(lapses, point), moneyness)
            leaving = lapsing(terms, moneyness, multiplier)
    fee, death_benefit, death_claim, withdrawal, claim, maturity = due
    return now, Cash(
        rider_fee=fee,
        death_claim=(1 - survival) * death_claim,
        withdrawal_claim=survival * claim,
        surrender_charge=survival * leaving * terms.penalty * now.account,
        death_benefit=(1 - survival) * death_benefit,
        withdrawal=survival * withdrawal,
        surrender=survival * leaving * (1 - terms.penalty) * now.account,
        maturity=survival * maturity,
        staying=0.0 if terms.is_last else survival * (1 - leaving),
    )


@inlined
def is_open(terms: Terms, holding: Holding, action: int) -> bool:
    """Whether the holder considers an action. If nothing can be withdrawn, that is waiting."""
    if action == WAIT:
        return terms.may_wait and withdraws(terms, holding, WITHDRAW)
    return action == WITHDRAW or terms.may_surrender


@inlined
def withdraws(terms: Terms, holding: Holding, action: int) -> bool:
    """Whether an action counts as a withdrawal."""
    return _share_taken(terms, holding, action) > 0


@inlined
def fee_due(terms: Terms, now: Holding) -> float:
    """The date's fee, if the account can pay it."""
    on_amounts = terms.fee_on_base * now.base + terms.fee_on_balance * now.balance
    return on_amounts + terms.fee_on_greater * max(now.account, now.base)


@inlined
def with_account(now: Holding, account: float) -> Holding:
    """The same holding with another account."""
    _, base, roll_up_base, death_benefit_base, balance, locked_rate, withdrew = now
    return Holding(account, base, roll_up_base, death_benefit_base, balance, locked_rate, withdrew)


@inlined
def _rate(terms: Terms, now: Holding) -> float:
    return now.locked_rate if now.locked_rate > _ZERO else terms.band_rate


@inlined
def _guaranteed(terms: Terms, now: Holding) -> float:
    income = _rate(terms, now) * now.base * terms.period
    return income if terms.lifetime else min(income, now.balance)


@inlined
def _share_taken(terms: Terms, now: Holding, action: int) -> float:
    if action == WAIT or _rate(terms, now) == _ZERO:
        return _ZERO
    if action == SURRENDER:
        return _ONE
    return terms.utilisation if now.locked_rate > _ZERO or terms.income_may_start else _ZERO


@inlined
def _after_withdrawal(terms: Terms, now: Holding, withdrawal: float) -> Holding:
    account, death_benefit_base = max(now.account - withdrawal, _ZERO), now.death_benefit_base
    if terms.reduces_by_dollar:
        death_benefit_base = max(death_benefit_base - withdrawal, _ZERO)
    elif withdrawal > _ZERO:
        death_benefit_base *= account / now.account if account > _ZERO else _ZERO
    balance, rate = max(now.balance - withdrawal, _ZERO), _rate(terms, now)
    return Holding(account, now.base, now.roll_up_base, death_benefit_base, balance, rate, True)


@inlined
def _after_anniversary(terms: Terms, now: Holding) -> Holding:
    account, base, roll_up_base, death_benefit_base, balance, locked_rate, withdrew = now
    if not withdrew if terms.roll_up_resumes else locked_rate == _ZERO:
        credit = terms.simple_credit * roll_up_base + terms.compound_credit * base
        credit += max(terms.floor_growth * roll_up_base - base, _ZERO)
        base, balance = base + credit, balance + credit
    if terms.steps_up:
        if terms.roll_up_resets and account > base:
            roll_up_base = max(roll_up_base, account)
        base, balance = max(base, account), max(balance, account)
    if terms.ratchets_death_benefit:
        death_benefit_base = max(death_benefit_base, account)
    return Holding(account, base, roll_up_base, death_benefit_base, balance, locked_rate, False)


@inlined
def has_lapses(terms: Terms) -> bool:
    """Whether any holder lapses on a date."""
    return terms.lapse_rate > 0 and not terms.is_last


@inlined
def lapse_segment(lapses: LapseCurve, point: int) -> tuple[float, float, float]:
    """The start, the end and the slope of the line that leads to a point of the curve."""
    start, end = lapses.moneyness[point - 1], lapses.moneyness[point]
    return start, end, (lapses.multipliers[point] - lapses.multipliers[point - 1]) / (end - start)


@inlined
def multiplier_change(segment: tuple[float, float, float], moneyness: float) -> float:
    """What one segment adds to the first point's multiplier."""
    start, end, slope = segment
    return slope * (min(max(moneyness, start), end) - start)


@inlined
def lapsing(terms: Terms, moneyness: float, multiplier: float) -> float:
    """The share that lapses. Nobody gives up an income for an account that is nearly empty."""
    return min(multiplier * terms.lapse_rate, _ONE) / max(terms.fade_below * moneyness, _ONE)
