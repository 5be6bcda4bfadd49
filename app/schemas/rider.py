"""The rider's terms."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool, Tag

import engine
from app.schemas.base import IF_ANY, NUMBER_OR_LIST, Day, Schema, Within, one_of
from app.schemas.contract import Amount, ExactAge, Fee, Penalty
from app.schemas.funds import Shares
from engine import limits

_Rate = Annotated[float, Within(limits.INCOME_RATE)]
_Years = Annotated[int, Within(limits.RIDER_YEARS)]


class AgeBand(Schema):
    """The withdrawal rate of a holder who starts the income at some age or later."""

    from_age: ExactAge
    """The band's first age, such as 59.5."""
    rate: _Rate
    """A year's withdrawals, as a share of the benefit base."""


class BaseGuarantee(Schema):
    """If no income has begun by an anniversary, the base rises to a multiple of the premium."""

    year: Annotated[int, Within(limits.RIDER_TERM_YEARS)]
    """The anniversary."""
    multiple: Annotated[float, Within(limits.BASE_MULTIPLE)]
    """2 is 200%."""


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
    """The withdrawals in a year. The first is one period after issue."""
    withdrawal_rate: (
        Annotated[
            Annotated[_Rate, Tag("number")]
            | Annotated[
                list[AgeBand], Field(min_length=1, max_length=limits.MOST_AGE_BANDS), Tag("list")
            ],
            NUMBER_OR_LIST,
        ]
        | None
    ) = None
    """A year's withdrawals as a share of the benefit base: a number, or bands by rising age.

    It locks at the first withdrawal. Before the first band's age nothing can be withdrawn.
    Without it, the rider is a death benefit alone, or if not `lifetime` a maturity guarantee.
    """
    protected_rate: _Rate | None = None
    """A lower rate, which the insurer pays once the account cannot."""
    fee: Fee
    """The rider's yearly fee: 0.01 is 1%."""
    fee_on: engine.FeeBasis = engine.FeeBasis.BASE
    """What the fee is a share of. `greater` is of the account and the base."""
    account_fee: Fee = 0.0
    """The insurer's yearly charges on the account. They do not pay for the guarantee."""
    penalty: Penalty = 0.0
    """The surrender charge: a number, or a list by contract year whose last entry continues."""
    step_up_every_years: _Years = 0
    """On every so many anniversaries the base rises to the account. 0 is never."""
    step_up_until_age: ExactAge | None = None
    """The last age at which the base steps up."""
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
    fees_per_year: Annotated[Annotated[int, one_of(limits.WITHDRAWALS_PER_YEAR)] | None, IF_ANY] = (
        None
    )
    """How often the rider's fee is taken. By default `withdrawals_per_year`."""
    fund_fee: Annotated[Fee | None, IF_ANY] = None
    """A charge like `account_fee`, but the fund manager's income. By default 0."""
    policy_fee: Annotated[Amount | None, IF_ANY] = None
    """An amount taken on each anniversary. By default 0."""
    policy_fee_waived_from: Annotated[Amount | None, IF_ANY] = None
    """The account from which that is not taken."""
    death_benefit_fee: Annotated[Fee | None, IF_ANY] = None
    """A yearly rate on the death benefit base, taken with the rider's fee. By default 0."""
    death_roll_up_rate: Annotated[Annotated[float, Within(limits.BONUS_RATE)] | None, IF_ANY] = None
    """With the death benefit `roll_up`: its growth on each anniversary. By default 0."""
    death_benefit_until_age: Annotated[ExactAge | None, IF_ANY] = None
    """The last age at which it ratchets or rolls up. By default `step_up_until_age`."""
    step_up_on: Annotated[engine.StepUpOn | None, IF_ANY] = None
    """`highest_date` steps up to the year's highest account. By default `anniversary`."""
    step_up_rereads_band: Annotated[StrictBool | None, IF_ANY] = None
    """Whether a step-up lifts a locked rate to that of the day's age band. By default not."""
    roll_up_restarts_until_age: Annotated[ExactAge | None, IF_ANY] = None
    """Up to this age, a step-up starts the roll-up's `roll_up_years` afresh."""
    base_guarantee: Annotated[BaseGuarantee | None, IF_ANY] = None
    """A floor under the base of a holder who waits."""
    penalty_on: Annotated[engine.PenaltyOn | None, IF_ANY] = None
    """What the surrender charge is a share of. By default the `account`."""
    free_withdrawal: Annotated[Annotated[float, Within(limits.SHARE)] | None, IF_ANY] = None
    """The share of that which bears no charge. By default 0."""
    settles_when_empty: Annotated[StrictBool | None, IF_ANY] = None
    """Whether an empty account starts the full income and ends all else. By default not."""
    allocation: Annotated[Shares | None, IF_ANY] = None
    """A new policy's shares by fund. Needed unless there is only one index besides `cash`."""
    rebalanced: Annotated[StrictBool | None, IF_ANY] = None
    """Whether the account keeps today's shares by fund. By default they drift."""

    @property
    def dates_per_year(self) -> int:
        """Those of the fee or of the withdrawals, whichever are more frequent."""
        return max(self.withdrawals_per_year, self.fees_per_year or 1)

    def to_engine(self) -> engine.Rider:
        """The engine's rider."""
        fields = self.given("issue_date")
        if self.base_guarantee:
            fields["base_guarantee"] = engine.BaseGuarantee(**self.base_guarantee.fields())
        if isinstance(self.withdrawal_rate, list):
            bands = [engine.AgeBand(**band.fields()) for band in self.withdrawal_rate]
            fields["withdrawal_rate"] = bands
        return engine.Rider(**fields)
