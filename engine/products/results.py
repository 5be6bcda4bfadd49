"""What is reported of a policy besides its value, in currency."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats


class _FiveParts(NamedTuple):
    withdrawal_claims: float
    """Paid to the holder beyond the account."""
    death_claims: float
    """Paid to the heirs beyond the account."""
    rider_fees: float
    account_fees: float
    """All other charges, and dividends. They do not pay for the guarantee."""
    surrender_charges: float


class NetCostParts(_FiveParts):
    """The present values of the insurer's cash flows. As a tuple, it is the five that add up."""

    contract_fees: float = 0.0
    """The insurer's part of the account fees: `account_fee` and the policy fee."""

    @classmethod
    def of(cls, parts: Sequence[float]) -> "NetCostParts":
        """From a number for each of the `PARTS`."""
        result = cls(*parts[:-1])
        result.contract_fees = parts[-1]
        return result


PARTS = (*NetCostParts._fields, "contract_fees")

FIGURES = ("value", "net_cost", *PARTS)

NET_COST_WEIGHTS = np.array([1.0, 1.0, -1.0, 0.0, 0.0, 0.0])
"""The net cost is the sum of the `PARTS` with these weights."""

VALUE_WEIGHTS = np.array([1.0, 1.0, -1.0, -1.0, -1.0, 0.0])
"""In a risk-neutral market, the value is the account plus their sum with these weights."""


def reconciled(figures: Floats, values: Floats) -> Floats:
    """The `FIGURES` of one mesh [policy, figure], adjusted to add up to more exact values.

    Each part takes its share of the difference in proportion to its size, so a 0 stays 0.
    """
    accounts, parts = figures[:, 0] - figures[:, 2:] @ VALUE_WEIGHTS, np.maximum(figures[:, 2:], 0)
    differences, sizes = values - accounts - parts @ VALUE_WEIGHTS, parts @ np.abs(VALUE_WEIGHTS)
    shares = np.clip(differences / np.maximum(sizes, 1e-300), -1, 1)
    parts *= 1 + np.outer(shares, VALUE_WEIGHTS)
    return np.column_stack([values, parts @ NET_COST_WEIGHTS, parts])


class PresentValues(NamedTuple):
    """A GMWB contract's view: value = account - fees - dividends + claims - penalties."""

    fees: float
    dividends: float
    claims: float
    """Paid beyond what leaves the account."""
    penalties: float
    """Leaving the account, but not paid."""


class Components(NamedTuple):
    """Parts that sum to a GMWB contract's value. Each adds a feature to those before it."""

    coupon_bond: float
    """G on each remaining date while the benefit base lasts, discounted, without mortality."""
    gmwb: float
    step_up: float
    bonus: float


class RiderComponents(NamedTuple):
    """Parts that sum to a rider's net cost. Each adds a feature to those before it."""

    income: float
    """The net cost with no step-up, roll-up or death benefit. It includes the whole fee."""
    step_up: float
    roll_up: float
    death_benefit: float


class Percentiles(NamedTuple):
    """The account after a date's withdrawal (at maturity, before it is paid out)."""

    p5: float
    p25: float
    p50: float
    p75: float
    p95: float


class DateFlows(NamedTuple):
    """One date's expected cash flows under the risk-neutral measure, not discounted."""

    date: int
    time: float
    """The years from today."""
    in_force: float
    """The chance that the holder is alive on the date and has not surrendered before it."""
    withdrawals: float
    death_benefits: float
    surrenders: float
    maturity: float
    fees: float
    claims: float
    penalties: float
    account_percentiles: Percentiles


class RiderDateFlows(NamedTuple):
    """The same for a rider. Continuous fees are those of the period, valued at its start."""

    date: int
    time: float
    in_force: float
    withdrawals: float
    death_benefits: float
    surrenders: float
    """Paid to those who surrender or lapse."""
    maturity: float
    withdrawal_claims: float
    death_claims: float
    rider_fees: float
    account_fees: float
    surrender_charges: float
    account_percentiles: Percentiles
    contract_fees: float
