"""Which rider policies are valid, and their amounts per unit. See `PolicyRules`.

The unit is the larger of the account and the benefit base. A policy is the amounts of a `Holding`,
with 0 for those that the terms do not use.
"""

from collections.abc import Sequence
from typing import NamedTuple

from engine import limits
from engine.errors import InputError
from engine.products.charges import ChargeRates
from engine.products.dates import Term
from engine.products.holder import Behaviour, Policyholder
from engine.products.rider.cohorts import cohorts as cohorts
from engine.products.rider.rules import Holding
from engine.products.rider.terms import DeathBenefit, FeeBasis, PenaltyOn, Rider, RollUp, StepUpOn
from engine.products.state import EXTRA_AMOUNTS, Amounts, PolicyAmounts, Position
from engine.timeline import position as position_among

NEEDS_PREMIUM = False
UNIT_NAME = "the larger of the account and the benefit base"

MOST_EXTRAS = 1
"""In the induction each extra amount is an axis of the grid, and there is room for this many."""

# Amounts are read as ratios to the base, so a base of 0 is given this share of the unit.
_LEAST_BASE = 1e-7
_NO_INCOME = "It needs an income. Leave this out, or add contract.withdrawal_rate."


class Extra(NamedTuple):
    """An amount besides the account and the benefit base."""

    field: str
    """Its name in the state, and in a `Holding`."""
    used_by: str
    """The term that uses it."""

    @property
    def place(self) -> int:
        """Its place in a `Holding`, and in a policy."""
        return Holding._fields.index(self.field)


def extra_amounts(contract: Rider, position: Position) -> list[Extra]:
    """Those that the terms still use."""
    extras = []
    if contract.roll_up_rate and contract.roll_up is not RollUp.COMPOUND:
        earns = contract.roll_up_resumes or not position.locked_rate
        if earns and (
            contract.roll_up_restarts_until_age is not None
            or _anniversaries(position) < last_credit(contract, position)
        ):
            extras.append(Extra("roll_up_base", f'roll_up "{contract.roll_up}"'))
    if contract.death_benefit is not DeathBenefit.ACCOUNT:
        extras.append(Extra("death_benefit_base", f'death_benefit "{contract.death_benefit}"'))
    if not contract.lifetime:
        extras.append(Extra("remaining_balance", "lifetime false"))
    elif contract.fee_on is FeeBasis.REMAINING_BALANCE:
        extras.append(Extra("remaining_balance", 'fee_on "remaining_balance"'))
    return extras


def _anniversaries(position: Position) -> int:
    return position_among(position.years_elapsed, 1)[0]


def last_credit(contract: Rider, position: Position) -> int:
    """The last anniversary that can earn a credit, unless the roll-up restarts."""
    return contract.roll_up_years if position.roll_up_ends is None else position.roll_up_ends


def terms_on_premium(contract: Rider, position: Position) -> list[str]:
    """Those that still read the premium."""
    guarantee, found = contract.base_guarantee, []
    if guarantee and not position.locked_rate and _anniversaries(position) < guarantee.year:
        found.append("base_guarantee")
    if contract.penalty_on is PenaltyOn.PREMIUM:
        found.append('penalty_on "premium"')
    return found


def simulated_terms(contract: Rider, holder: Policyholder, position: Position) -> list[str]:
    """Those that do not scale with the amounts, or need a state that the grids do not have."""
    given = {
        "policy_fee": contract.policy_fee,
        'step_up_on "highest_date"': contract.step_up_on is StepUpOn.HIGHEST_DATE,
        "step_up_rereads_band": contract.step_up_rereads_band,
        "roll_up_restarts_until_age": contract.roll_up_restarts_until_age is not None,
        "income_start": holder.income_start and not position.locked_rate,
    }
    return [name for name, value in given.items() if value] + terms_on_premium(contract, position)


def fits_induction(contract: Rider, holder: Policyholder, position: Position) -> bool:
    """Whether it has few enough extra amounts, and no term that only a simulation follows."""
    has_room = len(extra_amounts(contract, position)) <= MOST_EXTRAS
    return has_room and not simulated_terms(contract, holder, position)


def term(contract: Rider, holder: Policyholder) -> Term:
    """It runs to its term, or until next to nobody is alive."""
    if holder.behaviour is Behaviour.THRESHOLD:
        raise InputError(
            "policyholder.behaviour",
            "A rider has no threshold behaviour. Use static, static_with_surrender, optimal or "
            "worst_case.",
        )
    if contract.lifetime and holder.mortality is None:
        raise InputError(
            "policyholder.mortality",
            "A lifetime rider needs it. Add it with issue_age, or set lifetime to false.",
        )
    by_age = (
        ("contract.withdrawal_rate", isinstance(contract.withdrawal_rate, Sequence)),
        ("contract.step_up_until_age", contract.step_up_until_age is not None),
        ("contract.death_benefit_until_age", contract.death_benefit_until_age is not None),
        ("contract.roll_up_restarts_until_age", contract.roll_up_restarts_until_age is not None),
        ("policyholder.income_start_age", holder.income_start_age is not None),
        ("policyholder.income_start", holder.income_start is not None),
    )
    if contract.withdrawal_rate is None:
        if holder.income_start:
            raise InputError("policyholder.income_start", _NO_INCOME)
        if holder.lapse and holder.lapse.moneyness_interest is not None:
            raise InputError("policyholder.lapse.moneyness_interest", _NO_INCOME)
    for field, needs_age in by_age:
        if needs_age and holder.issue_age is None:
            raise InputError(
                "policyholder.issue_age", f"{field} goes by age. Add the age at issue."
            )
    return Term(contract.term_years, holder, ends_at_last_death=True)


def amounts_at_issue(premium: float | None) -> Amounts:
    """Each is the premium."""
    if premium is None:
        raise InputError("contract.premium", "A new rider needs it. Add it, or give a state.")
    return Amounts.of(premium, None)


def in_units(contract: Rider, amounts: Amounts, position: Position) -> tuple[float, PolicyAmounts]:
    """The amounts that the terms use."""
    used = [amounts.account_value, amounts.benefit_base] + [0.0] * len(EXTRA_AMOUNTS)
    extras = extra_amounts(contract, position)
    if position.locked_rate and contract.withdrawal_rate is None:
        raise InputError("state.locked_rate", _NO_INCOME)
    if amounts.premium is None and (needing := terms_on_premium(contract, position)):
        raise InputError("contract.premium", f"Is required with {needing[0]}. Add it.")
    if amounts.highest_account and contract.step_up_on is StepUpOn.HIGHEST_DATE:
        extras.append(Extra("highest_account", "step_up_on"))
    for extra in extras:
        if (amount := getattr(amounts, extra.field)) is None:
            raise InputError(f"state.{extra.field}", f"Is required with {extra.used_by}. Add it.")
        used[extra.place] = amount
    unit = float(max(used[:2]) or max(used))
    if not unit:
        return 1.0, (0.0,) * len(used)
    for extra in extras:
        if used[extra.place] > limits.ACCOUNT_PREMIUMS * unit:
            raise InputError(
                f"state.{extra.field}",
                f"Must be at most {limits.ACCOUNT_PREMIUMS} times {UNIT_NAME}. "
                "Give all the amounts in the same currency unit.",
            )
    account, base, *others = [amount / unit for amount in used]
    return unit, (account, max(base, _LEAST_BASE), *others)


def charge_rates(contract: Rider) -> ChargeRates:
    """The rider's fee is continuous only if it is on the account."""
    rider_fee = contract.fee if contract.fee_on is FeeBasis.ACCOUNT else 0.0
    return ChargeRates((), (rider_fee,), contract.account_fee, contract.fund_fee)
