"""The charges that leave the account continuously, between the dates."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from engine.compiled import inlined

# An account this little below a tier's edge, per unit, is on it but for rounding.
_ROUNDING = 1e-12


class ChargeRates(NamedTuple):
    """A contract's yearly rates. The account just after a date picks the period's tier."""

    tier_edges: tuple[float, ...]
    """The accounts from which each tier applies, in the product's unit."""
    rider_fees: tuple[float, ...]
    """Below the first tier, and then in each."""
    account_fee: float = 0.0
    """The insurer's."""
    fund_fee: float = 0.0


class ContinuousCharges(NamedTuple):
    """What the charges take over a period, as shares of the account that it would have grown to.

    In a risk-neutral market those are also their present values, per unit of the account at the
    period's start.
    """

    kept: Any
    """What the fees alone leave. In the induction, the market takes the dividends."""
    rider_fees: Any
    account_fees: Any
    """All but the rider's fees, with the dividends."""
    contract_fees: Any
    """The insurer's part of those."""


def charges_over(
    years: Any,
    rider_fee: Any,
    account_fee: Any,
    fund_fee: Any,
    dividend_yield: float,
    funds_fee: float = 0.0,
) -> ContinuousCharges:
    """The contract's charges share what they take together by their rates. Arrays will do too.

    `funds_fee` is that of the account's funds, which take it before any of those.
    """
    others, after_funds = account_fee + fund_fee + dividend_yield, np.exp(-funds_fee * years)
    mean_years = after_funds * years * exprel(-(rider_fee + others) * years)
    kept = after_funds * np.exp(-(rider_fee + account_fee + fund_fee) * years)
    account_fees = others * mean_years + (1 - after_funds)
    return ContinuousCharges(kept, rider_fee * mean_years, account_fees, account_fee * mean_years)


class FundCharges(NamedTuple):
    """The yearly rates that an account loses to what it is invested in."""

    dividend_yield: float
    funds_fee: float


@inlined
def reaches_tier(account: float, edge: float) -> bool:
    """Whether an account is at or above a tier's edge."""
    return account - edge >= -_ROUNDING
