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
    ACCOUNTS = 3
    """The accounts as the periods start, of which the account fees are a fixed share."""
    SURRENDER_CHARGES = 4


class Terms(NamedTuple):
    """The contract and the holder on one date. Kernels get it as a record with these fields.

    Rates of fees, lapses and credits are for this date alone, and 0 if it has none.
    """

    income_period: float
    """The years of income that a withdrawal is for, or 0 on a date without one."""
    fee_period: float
    """The same for the rider's fees."""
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
    fee_on_death_benefit: float
    policy_fee: float
    policy_fee_waived_from: float
    tracks_highest: bool
    rereads_band: bool
    restarts: bool
    """Whether the roll-up can restart. The holding then says when it ends."""
    year: float
    restarts_to: float
    """The anniversary to which a step-up on this date moves that end, or 0."""
    least_base: float
    """The base guarantee, on its anniversary."""
    death_benefit_credit: float
    penalty_amount: float
    """A surrender charge on the premium. `penalty` is one on the account."""
    settles: bool
    lapses_read_death_benefit: bool
    income_multiplier: float
    values_income: bool
    """Whether lapses go by the income's present value. The next two are then per unit of base."""
    income_annuity: float
    """That of a locked rate of 1."""
    deferred_income: float
    """That of an income that starts as soon as it may."""


FILED_TERMS_OFF = {
    **dict.fromkeys(("tracks_highest", "rereads_band", "restarts", "settles"), False),
    **dict.fromkeys(("fee_on_death_benefit", "policy_fee", "restarts_to", "least_base"), 0.0),
    **dict.fromkeys(("death_benefit_credit", "penalty_amount"), 0.0),
}
"""The `Terms` that most riders do not have, as they then are."""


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
    highest_account: float = 0.0
    locked_rate: float = 0.0
    """0 until the income has begun."""
    withdrew: float = 0.0
    """1 if anything was withdrawn since the last anniversary's events, and else 0."""
    roll_up_ends: float = 0.0
    """With a roll-up that restarts: the last anniversary that can earn a credit."""


@inlined
def events(terms: Terms, before: Holding, action: float) -> tuple[Holding, Payments]:
    """A date's events in order, up to the point at which some holders leave."""
    settled = is_settled(terms, before)
    # 1. The fees leave the account, as far as the account goes.
    fee = min(fee_due(terms, before), before.account)
    now = before._replace(account=before.account - fee)
    policy_fee = ZERO
    if terms.policy_fee > ZERO and now.account < terms.policy_fee_waived_from:
        policy_fee = min(terms.policy_fee, now.account)
        now = now._replace(account=now.account - policy_fee)
    if terms.tracks_highest:
        now = now._replace(highest_account=max(now.highest_account, now.account))
    # 2. A death pays the account, or the guaranteed amount if that is more.
    if settled:
        now = now._replace(death_benefit_base=ZERO)
    death_benefit = max(now.account, now.death_benefit_base)
    death_claim = death_benefit - now.account
    # 3. The anniversary's events, if they come first.
    if terms.events_before and not settled:
        now = _after_anniversary(terms, now)
    # 4. The withdrawal. The insurer pays what the account cannot.
    share = _share_taken(terms, now, SURRENDER if settled else action)
    withdrawal = share * _guaranteed(terms, now)
    protected = terms.protected_rate * now.base * terms.income_period
    withdrawal = min(withdrawal, max(now.account, protected))
    claim = max(withdrawal - now.account, ZERO)
    if share > ZERO:
        now = _after_withdrawal(terms, now, withdrawal)
    # 5. The anniversary's events, if they come second.
    if terms.events_after and not settled:
        now = _after_anniversary(terms, now)
    # 6. An account that is spent locks the rate.
    if is_settled(terms, now):
        now = now._replace(locked_rate=_rate(terms, now))
    # 7. Those who leave pay the surrender charge, unless they stay to the end of the term.
    maturity, surrendered = ZERO, now.account
    if action != SURRENDER and terms.is_last:
        maturity = now.account if terms.lifetime else max(now.account, now.remaining_balance)
        claim, surrendered = claim + maturity - now.account, ZERO
    charge = surrender_charge(terms.penalty, terms.penalty_amount, surrendered)
    return now, Payments(
        rider_fee=fee,
        policy_fee=policy_fee,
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
def surrender_charge(penalty: float, penalty_amount: float, account: float) -> float:
    """One of the first two is 0."""
    return min(penalty_amount, account) if penalty_amount > ZERO else penalty * account


@inlined
def is_settled(terms: Terms, now: Holding) -> bool:
    """Whether the contract settles, and its account is spent."""
    return terms.settles and now.account == ZERO


@inlined
def settle(
    terms: Terms, lapses: LapseCurve, survival: float, before: Holding, action: int
) -> tuple[Holding, Flows]:
    """A whole date in one state, without the continuous charges, for a holder who was in force."""
    now, paid = events(terms, before, action)
    share = 0.0
    if has_lapses(terms):
        moneyness, multiplier = moneyness_of(terms, now), lapses.multipliers[0]
        for point in range(1, lapses.moneyness.size):
            multiplier += multiplier_change(lapse_segment(lapses, point), moneyness)
        share = lapsing(terms, now, multiplier)
    exposure = Exposure(1.0, 1 - survival, share_leaving(terms, action, share))
    return now, expected_flows(decrements(exposure), paid, Charged(0.0, 0.0, 0.0, 0.0))


@inlined
def is_open(terms: Terms, holding: Holding, action: int) -> bool:
    """Whether the holder considers an action. If nothing can be withdrawn, that is waiting."""
    if action == WAIT:
        return terms.may_wait and _share_taken(terms, holding, WITHDRAW) > 0
    return action == WITHDRAW or terms.may_surrender


@inlined
def withdraws(terms: Terms, holding: Holding, action: int) -> bool:
    """Whether an action counts as a withdrawal."""
    return _share_taken(terms, holding, SURRENDER if is_settled(terms, holding) else action) > 0


@inlined
def fee_due(terms: Terms, now: Holding) -> float:
    """The date's fee, if the account can pay it."""
    on_amounts = terms.fee_on_base * now.base + terms.fee_on_balance * now.remaining_balance
    if terms.fee_on_death_benefit > ZERO:
        on_amounts += terms.fee_on_death_benefit * now.death_benefit_base
    return on_amounts + terms.fee_on_greater * max(now.account, now.base)


@inlined
def _rate(terms: Terms, now: Holding) -> float:
    return now.locked_rate if now.locked_rate > ZERO else terms.band_rate


@inlined
def _guaranteed(terms: Terms, now: Holding) -> float:
    income = _rate(terms, now) * now.base * terms.income_period
    return income if terms.lifetime else min(income, now.remaining_balance)


@inlined
def _share_taken(terms: Terms, now: Holding, action: float) -> float:
    """Of the guaranteed withdrawal. A holder who surrenders or has settled takes all."""
    if action == WAIT or terms.income_period == ZERO or _rate(terms, now) == ZERO:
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
    if terms.tracks_highest:
        now = now._replace(highest_account=max(now.highest_account - withdrawal, ZERO))
    return now._replace(
        account=account,
        death_benefit_base=death_benefit_base,
        remaining_balance=max(now.remaining_balance - withdrawal, ZERO),
        locked_rate=_rate(terms, now),
        withdrew=ONE,
    )


@inlined
def _after_anniversary(terms: Terms, now: Holding) -> Holding:
    has_ended = terms.restarts and terms.year > now.roll_up_ends
    if (now.withdrew if terms.roll_up_resumes else now.locked_rate) == ZERO and not has_ended:
        credit = terms.simple_credit * now.roll_up_base + terms.compound_credit * now.base
        credit += max(terms.floor_growth * now.roll_up_base - now.base, ZERO)
        now = now._replace(base=now.base + credit, remaining_balance=now.remaining_balance + credit)
    if terms.steps_up:
        level = now.highest_account if terms.tracks_highest else now.account
        if level > now.base:
            now = _with_step_ups_effects(terms, now, level)
        now = _lifted(now, level)
    if terms.least_base > ZERO and now.locked_rate == ZERO:
        now = _lifted(now, terms.least_base)
    if terms.ratchets_death_benefit:
        now = now._replace(death_benefit_base=max(now.death_benefit_base, now.account))
    if terms.death_benefit_credit > ZERO:
        rolled_up = now.death_benefit_base * (ONE + terms.death_benefit_credit)
        now = now._replace(death_benefit_base=rolled_up)
    return now._replace(withdrew=ZERO, highest_account=ZERO)


@inlined
def _lifted(now: Holding, level: float) -> Holding:
    return now._replace(
        base=max(now.base, level), remaining_balance=max(now.remaining_balance, level)
    )


@inlined
def _with_step_ups_effects(terms: Terms, now: Holding, level: float) -> Holding:
    """What a step-up that raises the base resets, restarts and rereads."""
    if terms.roll_up_resets:
        now = now._replace(roll_up_base=max(now.roll_up_base, level))
    if terms.restarts_to > ZERO:
        now = now._replace(roll_up_ends=terms.restarts_to)
    if terms.rereads_band and now.locked_rate > ZERO:
        now = now._replace(locked_rate=max(now.locked_rate, terms.band_rate))
    return now


@inlined
def share_leaving(terms: Terms, action: float, lapsing: float) -> float:
    """The share of the survivors who leave on a date, given the share that would lapse."""
    return ONE if action == SURRENDER or terms.is_last else lapsing


@inlined
def lapse_base(terms: Terms, now: Holding) -> float:
    """The guarantee that holders compare with their account."""
    return now.death_benefit_base if terms.lapses_read_death_benefit else now.base


@inlined
def guarantee_value(terms: Terms, now: Holding) -> float:
    """That, or the present value of the income."""
    if not terms.values_income:
        return lapse_base(terms, now)
    locked = now.locked_rate * terms.income_annuity
    return now.base * (locked if now.locked_rate > ZERO else terms.deferred_income)


@inlined
def moneyness_of(terms: Terms, now: Holding) -> float:
    """What the lapse curve is read at."""
    return guarantee_value(terms, now) / max(now.account, _EMPTY)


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
def lapsing(terms: Terms, now: Holding, multiplier: float) -> float:
    """The share that lapses. Nobody gives up an income for an account that is nearly empty."""
    if now.locked_rate > ZERO:
        multiplier *= terms.income_multiplier
    fade = now.account / max(terms.fade_below * lapse_base(terms, now), _EMPTY)
    return min(multiplier * terms.lapse_rate, ONE) * min(fade, ONE)
