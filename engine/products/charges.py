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
    account_fee: float


class ContinuousCharges(NamedTuple):
    """What the charges take over a period, as shares of the account that it would have grown to.

    In a risk-neutral market those are also their present values, per unit of the account at the
    period's start.
    """

    kept: Any
    """What the fees alone leave. In the induction, the market takes the dividends."""
    rider_fees: Any
    account_fees: Any
    """With the dividends."""


def charges_over(
    years: Any, rider_fee: Any, account_fee: Any, dividend_yield: float
) -> ContinuousCharges:
    """The charges share what they take together by their rates. Numbers or arrays will do."""
    others = account_fee + dividend_yield
    mean_years = years * exprel(-(rider_fee + others) * years)
    kept = np.exp(-(rider_fee + account_fee) * years)
    return ContinuousCharges(kept, rider_fee * mean_years, others * mean_years)


@inlined
def reaches_tier(account: float, edge: float) -> bool:
    """Whether an account is at or above a tier's edge."""
    return account - edge >= -_ROUNDING
