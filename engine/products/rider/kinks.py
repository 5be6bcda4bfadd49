"""The accounts at which a date's rules can bend the value, or make it jump."""

from engine.arrays import Floats
from engine.compiled import inlined
from engine.products.rider.rules import (
    Holding,
    LapseCurve,
    Terms,
    fee_due,
    guarantee_value,
    lapse_base,
    settle,
)

FIXED_KINKS = 10
"""`list_kinks` finds at most this many, and one more for each point of the lapse curve."""

LEAST_ACCOUNT = 1e-100
"""An account that is as good as empty, but has not settled."""

# Each round brings a fee on the account itself nearer by the fee's own rate.
_FEE_ROUNDS = 4


@inlined
def list_kinks(
    kinks: Floats, terms: Terms, lapses: LapseCurve, holding: Holding, action: int
) -> int:
    """Fill in the accounts, as they are before the fee, and return how many there are.

    One too many costs only time, since the size of each is measured. The holding's own account is
    not read.
    """
    # The rules themselves tell the base after any credit, and the withdrawal with and without
    # an account to pay it.
    emptied, unpaid = settle(terms, lapses, 1.0, holding._replace(account=LEAST_ACCOUNT), action)
    funded, paid = settle(terms, lapses, 1.0, holding._replace(account=holding.base), action)
    base, withdrawal = emptied.base, paid.withdrawals
    taken_first = withdrawal if terms.events_after else 0.0

    # These are accounts after the fee. 0 stands for the kink where the fee empties the account.
    kinks[0], kinks[1], kinks[2] = 0.0, unpaid.withdrawals, withdrawal
    kinks[3], kinks[4], count = holding.death_benefit_base, holding.remaining_balance, 5
    if terms.steps_up:
        kinks[count], count = base + taken_first, count + 1
        if holding.remaining_balance > 0:
            kinks[count] = max(holding.remaining_balance, taken_first) + base - holding.base
            count += 1
        if terms.roll_up_resets:
            kinks[count], count = holding.roll_up_base + taken_first, count + 1
    if terms.lapse_rate > 0:
        low = emptied._replace(locked_rate=funded.locked_rate)
        kinks[count], count = withdrawal + terms.fade_below * lapse_base(terms, low), count + 1
        for moneyness in lapses.moneyness:
            if lapses.moneyness.size > 1 and moneyness > 0:
                kinks[count], count = (
                    withdrawal + guarantee_value(terms, low) / moneyness,
                    count + 1,
                )

    for kink in range(count):
        account = kinks[kink]
        for _ in range(_FEE_ROUNDS if terms.fee_on_greater else 1):
            account = kinks[kink] + fee_due(terms, holding._replace(account=account))
        kinks[kink] = account
    if terms.fee_on_greater:
        kinks[count], count = holding.base, count + 1
    return count
