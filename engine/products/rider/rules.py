"""What happens to a rider on one date: the one place where its rules are written.

The induction and the projection both call these. Scaling every amount scales every result.
"""

from enum import IntEnum
from typing import NamedTuple, cast

import numpy as np

import engine.named_tuples  # noqa: F401 (it gives kernels `_replace`)
from engine.arrays import Floats
from engine.compiled import inlined
from engine.products.flows import (
    ONE,
    SURRENDER,
    WAIT,
    WITHDRAW,
    ZERO,
    Charged,
    Exposure,
    Flows,
    Payments,
    decrements,
    expected_flows,
)

ACTIONS = ("withdraw", "wait", "surrender")
"""The names of the kinds of action that a rider's holder has."""

# An account this small is so far from the money that nobody lapses.
_EMPTY = cast(float, np.float32(1e-20))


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
    """One policy's state: its amounts, in the order of `Amounts`, and then its status."""

    account: float = 0.0
    base: float = 0.0
    roll_up_base: float = 0.0
    death_benefit_base: float = 0.0
    remaining_balance: float = 0.0
    locked_rate: float = 0.0
    """0 until the income has begun."""
    withdrew: float = 0.0
    """1 if anything was withdrawn since the last anniversary's events, and else 0."""


@inlined
def events(terms: Terms, before: Holding, action: float) -> tuple[Holding, Payments]:
    """A date's events in order, up to the point at which some holders leave."""
    # 1. The fee leaves the account, as far as the account goes.
    fee = min(fee_due(terms, before), before.account)
    now = before._replace(account=before.account - fee)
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
    claim = max(withdrawal - now.account, ZERO)
    if share > ZERO:
        now = _after_withdrawal(terms, now, withdrawal)
    # 5. The anniversary's events, if they come second.
    if terms.events_after:
        now = _after_anniversary(terms, now)
    # 6. Those who leave pay the surrender charge, unless they stay to the end of the term.
    maturity, surrendered = ZERO, now.account
    if action != SURRENDER and terms.is_last:
        maturity = now.account if terms.lifetime else max(now.account, now.remaining_balance)
        claim, surrendered = claim + maturity - now.account, ZERO
    charge = terms.penalty * surrendered
    return now, Payments(
        rider_fee=fee,
        death_benefit=death_benefit,
        death_claim=death_claim,
        withdrawal=withdrawal,
        maturity=maturity,
        claim=claim,
        penalty=ZERO,
        surrender=surrendered - charge,
        surrender_charge=charge,
    )


@inlined
def settle(
    terms: Terms, lapses: LapseCurve, survival: float, before: Holding, action: int
) -> tuple[Holding, Flows]:
    """A whole date in one state, without the continuous charges, for a holder who was in force."""
    now, paid = events(terms, before, action)
    share = 0.0
    if has_lapses(terms):
        moneyness, multiplier = moneyness_of(now), lapses.multipliers[0]
        for point in range(1, lapses.moneyness.size):
            multiplier += multiplier_change(lapse_segment(lapses, point), moneyness)
        share = lapsing(terms, moneyness, multiplier)
    exposure = Exposure(1.0, 1 - survival, share_leaving(terms, action, share))
    return now, expected_flows(decrements(exposure), paid, Charged(0.0, 0.0))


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
    on_amounts = terms.fee_on_base * now.base + terms.fee_on_balance * now.remaining_balance
    return on_amounts + terms.fee_on_greater * max(now.account, now.base)


@inlined
def _rate(terms: Terms, now: Holding) -> float:
    return now.locked_rate if now.locked_rate > ZERO else terms.band_rate


@inlined
def _guaranteed(terms: Terms, now: Holding) -> float:
    income = _rate(terms, now) * now.base * terms.period
    return income if terms.lifetime else min(income, now.remaining_balance)


@inlined
def _share_taken(terms: Terms, now: Holding, action: float) -> float:
    if action == WAIT or _rate(terms, now) == ZERO:
        return ZERO
    if action == SURRENDER:
        return ONE
    return terms.utilisation if now.locked_rate > ZERO or terms.income_may_start else ZERO


@inlined
def _after_withdrawal(terms: Terms, now: Holding, withdrawal: float) -> Holding:
    account, death_benefit_base = max(now.account - withdrawal, ZERO), now.death_benefit_base
    if terms.reduces_by_dollar:
        death_benefit_base = max(death_benefit_base - withdrawal, ZERO)
    elif withdrawal > ZERO:
        death_benefit_base *= account / now.account if account > ZERO else ZERO
    return now._replace(
        account=account,
        death_benefit_base=death_benefit_base,
        remaining_balance=max(now.remaining_balance - withdrawal, ZERO),
        locked_rate=_rate(terms, now),
        withdrew=ONE,
    )


@inlined
def _after_anniversary(terms: Terms, now: Holding) -> Holding:
    account, base, balance = now.account, now.base, now.remaining_balance
    if (now.withdrew if terms.roll_up_resumes else now.locked_rate) == ZERO:
        credit = terms.simple_credit * now.roll_up_base + terms.compound_credit * base
        credit += max(terms.floor_growth * now.roll_up_base - base, ZERO)
        base, balance = base + credit, balance + credit
    if terms.steps_up:
        if terms.roll_up_resets and account > base:
            now = now._replace(roll_up_base=max(now.roll_up_base, account))
        base, balance = max(base, account), max(balance, account)
    if terms.ratchets_death_benefit:
        now = now._replace(death_benefit_base=max(now.death_benefit_base, account))
    return now._replace(base=base, remaining_balance=balance, withdrew=ZERO)


@inlined
def share_leaving(terms: Terms, action: float, lapsing: float) -> float:
    """The share of the survivors who leave on a date, given the share that would lapse."""
    return ONE if action == SURRENDER or terms.is_last else lapsing


@inlined
def moneyness_of(now: Holding) -> float:
    """What the lapse curve is read at."""
    return now.base / max(now.account, _EMPTY)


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
    return min(multiplier * terms.lapse_rate, ONE) / max(terms.fade_below * moneyness, ONE)
