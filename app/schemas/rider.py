"""The rider's terms."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool, Tag

import engine
from app.schemas.base import IF_ANY, NUMBER_OR_LIST, Day, Schema, Within, one_of
from app.schemas.contract import ExactAge, Fee, Penalty
from engine import limits

_Rate = Annotated[float, Within(limits.INCOME_RATE)]
_Years = Annotated[int, Within(limits.RIDER_YEARS)]


class AgeBand(Schema):
    """The withdrawal rate of a holder who starts the income at some age or later."""

    from_age: ExactAge
    """The band's first age, such as 59.5."""
    rate: _Rate
    """A year's withdrawals, as a share of the benefit base."""


class Rider(Schema):
    """A rider as insurers sell it: an income of a share of the benefit base, usually for life."""

    type: Literal["rider"]
    """The product."""
    premium: Annotated[float, Within(limits.PREMIUM)] | None = None
    """The single premium, in any currency. Every amount starts at it. Not needed with `state`."""
    lifetime: StrictBool = True
    """Whether the income lasts for life. Otherwise it stops when the remaining balance is spent."""
    term_years: Annotated[int, Within(limits.RIDER_TERM_YEARS)] | None = None
    """Required if not `lifetime`. On a lifetime rider it cuts the income short."""
    issue_date: Annotated[Day | None, IF_ANY] = None
    """With `valuation_date`, in place of `state.years_elapsed`."""
    withdrawals_per_year: Annotated[int, one_of(limits.WITHDRAWALS_PER_YEAR)] = 1
    """The dates in a year. The first is one period after issue."""
    withdrawal_rate: Annotated[
        Annotated[_Rate, Tag("number")]
        | Annotated[
            list[AgeBand], Field(min_length=1, max_length=limits.MOST_AGE_BANDS), Tag("list")
        ],
        NUMBER_OR_LIST,
    ]
    """A year's withdrawals as a share of the benefit base: a number, or bands by rising age.

    It locks at the first withdrawal. Before the first band's age nothing can be withdrawn.
    """
    protected_rate: _Rate | None = None
    """A lower rate, which the insurer pays once the account cannot."""
    fee: Fee
    """The rider's yearly fee: 0.01 is 1%."""
    fee_on: engine.FeeBasis = engine.FeeBasis.BASE
    """What the fee is a share of. `greater` is of the account and the base."""
    account_fee: Fee = 0.0
    """Yearly contract and fund charges on the account. They do not pay for the guarantee."""
    penalty: Penalty = 0.0
    """The surrender charge: a number, or a list by contract year whose last entry continues."""
    step_up_every_years: _Years = 0
    """On every so many anniversaries the base rises to the account. 0 is never."""
    step_up_until_age: ExactAge | None = None
    """The last age at which the base, or a `highest_anniversary` death benefit, steps up."""
    roll_up_rate: Annotated[float, Within(limits.BONUS_RATE)] = 0.0
    """The yearly credit to the base while nothing is withdrawn."""
    roll_up_years: _Years = 10
    """The last anniversary that can earn a credit."""
    roll_up: engine.RollUp = engine.RollUp.SIMPLE
    """The credit is on the roll-up base, on the benefit base, or up to a floor."""
    roll_up_resumes: StrictBool = False
    """Whether a year without withdrawals earns a credit even after the income has begun."""
    roll_up_resets: StrictBool = False
    """Whether a step-up also raises the roll-up base. Only with `simple`."""
    anniversary_events: engine.AnniversaryEvents = engine.AnniversaryEvents.BEFORE_WITHDRAWAL
    """Whether an anniversary's roll-up and step-up come before its withdrawal, or after."""
    death_benefit: engine.DeathBenefit = engine.DeathBenefit.ACCOUNT
    """What a death pays if that is more than the account."""
    death_benefit_reduction: engine.DeathBenefitReduction = engine.DeathBenefitReduction.PRO_RATA
    """Whether a withdrawal lowers that in proportion to the account, or by its amount."""

    def to_engine(self) -> engine.Rider:
        """The engine's rider."""
        fields = self.fields("issue_date")
        if isinstance(self.withdrawal_rate, list):
            bands = [engine.AgeBand(**band.fields()) for band in self.withdrawal_rate]
            fields["withdrawal_rate"] = bands
        return engine.Rider(**fields)
