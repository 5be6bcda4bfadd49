"""The stochastic reserve: what it takes besides a portfolio, and what it gives."""

from typing import Annotated, Any

from pydantic import Field

from app.schemas.base import Answer, Schema, Within
from app.schemas.books import PortfolioOptions, PortfolioRequest
from app.schemas.scenarios import Scenarios
from engine import limits
from engine.measures.reserve import ReserveBasis


class Expenses(Schema):
    """The insurer's, for each policy in force."""

    per_policy: Annotated[float, Within(limits.ACCOUNT)] = 0.0
    """An amount a year."""
    inflation: Annotated[float, Within(limits.INFLATION)] = 0.0
    """The yearly growth of `per_policy`."""
    of_account: Annotated[float, Within(limits.FEE)] = 0.0
    """A yearly share of the account."""


class ReserveOptions(PortfolioOptions):
    """A book's settings, and the basis of its reserve. `outputs` and `stresses` are not used."""

    scenarios: Scenarios
    """A given, stored or generated set, of at most 20,000 scenarios."""
    expenses: Expenses = Expenses()
    """By default none."""
    earned_spread: Annotated[float, Within(limits.SPREAD)] = 0.0
    """The general account earns and borrows at cash plus this continuous spread."""
    levels: Annotated[
        list[Annotated[float, Within(limits.CTE_LEVEL)]],
        Field(min_length=1, max_length=limits.MOST_CTE_LEVELS),
    ] = [70, 98]
    """The CTE levels, in percent. The rows and the cash flows are those of the first."""


class ReserveRequest(ReserveOptions, PortfolioRequest):
    """A book of policies to reserve for."""


def basis_of(settings: dict[str, Any]) -> ReserveBasis:
    """The engine's basis, from the options as a job stores them."""
    given = {name: settings[name] for name in ("earned_spread", "levels")}
    return ReserveBasis(**settings["expenses"], **given)


class TailCashFlow(Answer):
    """One projection year: the mean over the first level's tail, not discounted."""

    year: int
    """1 is the year from the valuation date."""
    withdrawal_claims: float
    """Paid to holders beyond their accounts."""
    death_claims: float
    """Paid to heirs beyond the accounts."""
    expenses: float
    """The insurer's."""
    rider_fees: float
    """For the guarantee."""
    contract_fees: float
    """`account_fee` and the policy fee."""
    surrender_charges: float
    """Kept on a lapse."""
    net_outgo: float
    """The first three less the other three."""
    in_force: float
    """The policies left after their last date in the year."""
