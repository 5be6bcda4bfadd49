"""One policy on scenarios, date by date."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field, model_validator

from app.schemas.answers import PriceAnswer
from app.schemas.base import IF_ANY, Answer, Within
from app.schemas.requests import PriceRequest
from app.schemas.scenarios import Scenarios
from engine import limits

_IfUsed = Annotated[float | None, IF_ANY]


class ProjectionRequest(PriceRequest):
    """A pricing request with scenarios, and those of them to show."""

    scenarios: Scenarios
    """A given, stored or generated set."""
    show: Annotated[
        list[Annotated[int, Within(limits.SCENARIOS)]], Field(max_length=limits.MOST_LEDGERS)
    ] = [1]
    """The scenarios that get a ledger, counted from 1."""


class LedgerDate(Answer):
    """One date. Its amounts are for a holder who is still there.

    Fees are paid by `in_force` + `exits` + `deaths`, and withdrawal claims by the first two.
    """

    years_elapsed: float
    """Since issue."""
    age: float | None
    """The younger life's."""
    grown_account: float
    """The account as its funds have grown it, before any charge of the contract."""
    account_value: float
    """After the date's events."""
    benefit_base: float
    """After the date's events."""
    roll_up_base: _IfUsed = None
    """If the terms use it."""
    death_benefit_base: _IfUsed = None
    """If the terms use it."""
    remaining_balance: _IfUsed = None
    """If the terms use it."""
    highest_account: _IfUsed = None
    """If the terms use it."""
    locked_rate: _IfUsed = None
    """Once the income has begun."""
    roll_up_ends: Annotated[int | None, IF_ANY] = None
    """If the roll-up can restart."""
    rider_fees: float
    """Those taken on the date, and continuously since the last."""
    account_fees: float
    """All other charges, with those of the funds, and dividends."""
    contract_fees: float
    """The insurer's part of `account_fees`."""
    withdrawal: float
    """Paid to the holder."""
    withdrawal_claims: float
    """The part of that, and of a maturity benefit, beyond the account."""
    death_claims: float
    """What a death in the period would cost beyond the account."""
    surrender_charges: float
    """What a lapse on the date would leave to the insurer. For a `gmwb`, the penalty paid."""
    deaths: float
    """The chance of dying in the period that ends on the date."""
    exits: float
    """The chance of lapsing on the date, or of reaching the term."""
    in_force: float
    """The chance of being in force after the date."""
    discount: float
    """1 / cash."""

    @model_validator(mode="before")
    @classmethod
    def _with_the_state(cls, date: Any) -> Any:
        if isinstance(date, dict):
            return date
        return date._asdict() | date.state | {"locked_rate": date.state.get("locked_rate") or None}


class Ledger(Answer):
    """One cohort along one scenario."""

    scenario: int
    """Counted from 1."""
    income_start_age: float | None
    """The cohort's. It is null for one that starts at once, or never."""
    share: float
    """The cohort's share of the policy."""
    dates: list[LedgerDate]
    """Those that remain."""


class Spread(Answer):
    """An amount over all the scenarios."""

    mean: float
    """The plain mean."""
    p5: float
    """The 5th percentile."""
    p50: float
    """The median."""
    p95: float
    """The 95th percentile."""


class YearSpread(Answer):
    """One projection year. A scenario's figure is the mean over the cohorts."""

    year: int
    """1 is the year from the valuation day."""
    account_value: Spread
    """After the year's last date, for a holder who is still there."""
    benefit_base: Spread
    """At the same moment."""
    claims: Spread
    """The year's claims, weighted by the chance of their being paid, and not discounted."""
    fees: Spread
    """The rider's fees, in the same way."""
    empty_share: float
    """The share of the accounts that are empty."""


class ProjectionAnswer(PriceAnswer):
    """The means over all scenarios, and the ledgers of some."""

    ledgers: list[Ledger]
    """One for each scenario shown and each cohort."""
    by_year: list[YearSpread]
    """Over all scenarios."""

    def table(self) -> Iterator[list[Any]]:
        """A header, and a row for each date of each ledger."""
        rows = [
            ledger.model_dump(exclude={"dates"}) | date.model_dump()
            for ledger in self.ledgers
            for date in ledger.dates
        ]
        used = {name for row in rows for name in row}
        names = [name for name in (*Ledger.model_fields, *LedgerDate.model_fields) if name in used]
        yield names
        for row in rows:
            yield ["" if row.get(name) is None else row[name] for name in names]
