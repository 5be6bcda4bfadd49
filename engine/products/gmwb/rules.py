"""The GMWB's cash flows: the one place where its rules are written.

On each date before maturity, with A the account and B the benefit base, in this order:

1. death in the period just ended pays `death_benefit`;
2. a step-up before the withdrawal gives `base_before_withdrawal`;
3. the holder takes `surrender_value`, or withdraws w in [0, B] for `withdrawal_cash`;
4. the bonus and a step-up after the withdrawal give `after_withdrawal`;
5. the account that is left picks the next period's fee, which leaves `net_of_fee`.

At maturity a survivor receives `maturity_benefit`. The rules work per unit of premium.
"""

from typing import NamedTuple

from engine.arrays import Floats
from engine.compiled import inlined
from engine.products.charges import reaches_tier
from engine.products.flows import SURRENDER, WAIT, WITHDRAW, Action, Payments


class Terms(NamedTuple):
    """The contract on one date, per unit of premium, in the form that kernels take."""

    guaranteed: float
    penalty: float
    bonus: float
    step_up_before: bool
    step_up_after: bool
    surrender_penalised: bool
    dates_left: int


class Fees(NamedTuple):
    """The fee over one period, in the form that kernels take."""

    edges: Floats
    """The accounts from which each tier applies, per unit of premium."""
    kept: Floats
    """The share of the account that the fee leaves: below the first tier, then in each."""


class Holder(NamedTuple):
    """The holder on one date, in the form that kernels take."""

    survival: float
    """The chance of living through the period that ends on the date."""
    chooses_withdrawal: bool
    may_surrender: bool
    minimum_gain: float
    """What the best action must gain over the static one to be taken, per unit of premium."""


class Date(NamedTuple):
    """One remaining date."""

    terms: Terms
    holder: Holder


class Holding(NamedTuple):
    """One policy's state."""

    account: float
    base: float


@inlined
def events(terms: Terms, before: Holding, action: Action) -> tuple[Holding, Payments, bool]:
    """A date's events in order, and whether a survivor leaves on it."""
    account, heirs = before.account, death_benefit(terms, before.account, before.base)
    base = base_before_withdrawal(terms, account, before.base)
    withdrawal = maturity = surrender = 0.0
    left, leaves = 0.0, terms.dates_left == 0 or action.kind == SURRENDER
    if terms.dates_left == 0:
        maturity = maturity_benefit(terms, account, base)
    elif action.kind == SURRENDER:
        surrender = surrender_value(terms, account, base)
    else:
        amount = static_withdrawal(terms, base) if action.kind == WITHDRAW else action.withdrawal
        withdrawal = withdrawal_cash(terms, amount)
        left, base = after_withdrawal(terms, account, base, amount, action.kind == WAIT)
    beyond_account = withdrawal + maturity + surrender - (account - left)
    paid = Payments(
        rider_fee=0.0,
        policy_fee=0.0,
        death_benefit=heirs,
        death_claim=heirs - account,
        withdrawal=withdrawal,
        maturity=maturity,
        claim=max(beyond_account, 0.0),
        penalty=max(-beyond_account, 0.0),
        surrender=surrender,
        surrender_charge=0.0,
    )
    # A policy that ends keeps the account that was paid out.
    return Holding(account if leaves else left, base), paid, leaves


@inlined
def after_penalty(terms: Terms, amount: float) -> float:
    """What the penalty leaves of an amount."""
    return (1 - terms.penalty) * amount


@inlined
def death_benefit(terms: Terms, account: float, base: float) -> float:
    """What the heirs receive."""
    return max(account, after_penalty(terms, base))


@inlined
def base_before_withdrawal(terms: Terms, account: float, base: float) -> float:
    """The benefit base from which the holder withdraws."""
    return max(account, base) if terms.step_up_before else base


@inlined
def static_withdrawal(terms: Terms, base: float) -> float:
    """The guaranteed withdrawal, while the benefit base lasts."""
    return min(terms.guaranteed, base)


@inlined
def withdrawal_cash(terms: Terms, withdrawal: float) -> float:
    """What the holder receives: the part above the guaranteed withdrawal is penalised."""
    free = min(withdrawal, terms.guaranteed)
    return free + after_penalty(terms, withdrawal - free)


@inlined
def after_withdrawal(
    terms: Terms, account: float, base: float, withdrawal: float, waits: bool
) -> tuple[float, float]:
    """Both accounts as the next period starts. `waits` is the choice to withdraw nothing."""
    account = max(account - withdrawal, 0.0)
    base = base - withdrawal + (terms.bonus if waits else 0.0)
    return account, max(account, base) if terms.step_up_after else base


@inlined
def by_tier(edges: Floats, amounts: Floats, account: float, span: float) -> float:
    """The one of some amounts that an account's tier picks, averaged over a span around it."""
    picked = amounts[0]
    for tier in range(edges.size):
        edge = edges[tier]
        if span > 0 and account > 0 and edge > 0:
            share = min(max(0.5 + (account - edge) / span, 0.0), 1.0)
        else:
            share = 1.0 if reaches_tier(account, edge) else 0.0
        picked += share * (amounts[tier + 1] - amounts[tier])
    return float(picked)


@inlined
def net_of_fee(fees: Fees, account: float, span: float) -> float:
    """What a period's fee leaves of an account. See `by_tier`."""
    return account * by_tier(fees.edges, fees.kept, account, span)


@inlined
def maturity_benefit(terms: Terms, account: float, base: float) -> float:
    """What a survivor receives on the last date."""
    return max(account, withdrawal_cash(terms, base))


@inlined
def surrender_value(terms: Terms, account: float, base: float) -> float:
    """What a holder who surrenders receives."""
    if terms.surrender_penalised:
        return withdrawal_cash(terms, max(account, base))
    return maturity_benefit(terms, account, base)


@inlined
def death_kink(terms: Terms, base: float) -> float:
    """The account at which `death_benefit` bends."""
    return death_benefit(terms, 0.0, base)


@inlined
def account_kinks(terms: Terms, base: float, may_surrender: bool) -> tuple[float, ...]:
    """The accounts at which the rules above can bend a survivor's value. Zeros stand for none."""
    steps_up = terms.step_up_before or terms.step_up_after
    return (
        base,
        maturity_benefit(terms, 0.0, base) if may_surrender or not terms.dates_left else 0.0,
        terms.guaranteed,
        base + terms.bonus if terms.step_up_after else 0.0,
        # A base stepped up past this cannot be withdrawn without a penalty.
        (terms.dates_left + 1) * terms.guaranteed if steps_up else 0.0,
    )
