"""Which GMWB policies are valid, and their amounts per unit of premium. See `PolicyRules`."""

from typing import cast

from engine import limits
from engine.errors import InputError
from engine.products.callers import Cohort
from engine.products.charges import ChargeRates
from engine.products.dates import Term
from engine.products.gmwb.terms import Contract, Surrender
from engine.products.holder import Behaviour, Policyholder
from engine.products.state import EXTRA_AMOUNTS, Amounts, PolicyAmounts, Position

NEEDS_PREMIUM = True

_RIDER_ONLY = 'Only a rider reads this. Remove it, or set contract.type to "rider".'


def term(contract: Contract, holder: Policyholder) -> Term:
    """It has every date up to maturity."""
    if holder.behaviour is Behaviour.WORST_CASE:
        raise InputError(
            "policyholder.behaviour",
            "Only a rider has worst_case. For a gmwb contract, use one of: optimal, static, "
            "static_with_surrender, threshold.",
        )
    for name in ("income_start_age", "income_start", "utilisation", "lapse", "joint"):
        if getattr(holder, name) is not None:
            raise InputError(f"policyholder.{name}", _RIDER_ONLY)
    if holder.behaviour is Behaviour.STATIC_WITH_SURRENDER and contract.surrender is Surrender.NONE:
        raise InputError(
            "contract.surrender",
            "The behaviour static_with_surrender needs a contract that allows surrender. "
            'Set surrender to "account_free" or "penalised", or use the behaviour "static".',
        )
    return Term(contract.term_years, holder, ends_at_last_death=False)


def amounts_at_issue(premium: float | None) -> Amounts:
    """The account and the base are the premium."""
    limits.PREMIUM.check("contract.premium", premium)
    return Amounts(premium, cast(float, premium), cast(float, premium))


def in_units(
    contract: Contract, amounts: Amounts, position: Position
) -> tuple[float, PolicyAmounts]:
    """The account, the base, and the account that picked the current period's fee."""
    for name in Position._fields[1:]:
        if getattr(position, name) is not None:
            raise InputError(f"state.{name}", _RIDER_ONLY)
    for name in EXTRA_AMOUNTS:
        if getattr(amounts, name) is not None:
            raise InputError(f"state.{name}", _RIDER_ONLY)
    limits.PREMIUM.check("contract.premium", amounts.premium)
    premium = cast(float, amounts.premium)
    account, base = float(amounts.account_value / premium), float(amounts.benefit_base / premium)
    limits.check_per_premium("state.account_value", account)
    limits.check_per_premium("state.benefit_base", base)
    return premium, (account, base, account)


def charge_rates(contract: Contract) -> ChargeRates:
    """The whole fee pays for the guarantee."""
    tiers = contract.fee_tiers
    edges = tuple(tier.from_ratio for tier in tiers)
    return ChargeRates(edges, (contract.fee, *(tier.fee for tier in tiers)))


def cohorts(contract: Contract, holder: Policyholder, position: Position) -> list[Cohort]:
    """All its holders behave alike."""
    return [Cohort(1.0, contract, holder)]


def fits_induction(contract: Contract, holder: Policyholder, position: Position) -> bool:
    """It always does."""
    return True
