"""What a simulation reports of a policy, in currency."""

from typing import NamedTuple


class PresentValues(NamedTuple):
    """The insurer's view: value = account - fees - dividends + claims - penalties."""

    fees: float
    dividends: float
    claims: float
    """Paid beyond what leaves the account."""
    penalties: float
    """Leaving the account, but not paid."""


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
