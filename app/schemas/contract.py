"""The contract, its holder and its state."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool, Tag

import engine
from app.problems import invalid
from app.schemas.base import IF_ANY, NUMBER_OR_LIST, Day, Schema, Within, one_of
from app.schemas.funds import Name, Shares
from app.schemas.mortality import MortalityOrName, MortalityTables, resolved
from engine import limits

Fee = Annotated[float, Within(limits.FEE)]
ExactAge = Annotated[float, Within(limits.EXACT_AGE)]
Amount = Annotated[float, Within(limits.ACCOUNT)]
_Penalty = Annotated[float, Within(limits.PENALTY)]
_LapseRate = Annotated[float, Within(limits.LAPSE_RATE)]
_BY_YEAR = Field(min_length=1, max_length=200)
Penalty = Annotated[
    Annotated[_Penalty, Tag("number")] | Annotated[list[_Penalty], _BY_YEAR, Tag("list")],
    NUMBER_OR_LIST,
]
_Age = Annotated[int, Within(limits.AGE)]


class FeeTier(Schema):
    """A fee for the periods that start with a large enough account."""

    from_ratio: Annotated[float, Within(limits.TIER_RATIO)]
    """The tier applies from an account of this many premiums."""
    fee: Fee
    """The yearly fee in this tier."""


class Contract(Schema):
    """The paper's GMWB contract. Only the premium is an amount; rates are yearly decimals."""

    type: Annotated[Literal["gmwb"], Field(exclude_if=bool)] = "gmwb"
    """The product."""
    premium: Annotated[float, Within(limits.PREMIUM)]
    """The single premium, in any currency. Both accounts start at it."""
    term_years: Annotated[int, Within(limits.TERM_YEARS)]
    """The whole years from issue to maturity."""
    issue_date: Annotated[Day | None, IF_ANY] = None
    """With `valuation_date`, in place of `state.years_elapsed`."""
    withdrawals_per_year: Annotated[int, one_of(limits.WITHDRAWALS_PER_YEAR)] = 1
    """The dates in a year. The first is one period after issue, and the last at maturity."""
    withdrawal_rate: Annotated[float, Within(limits.WITHDRAWAL_RATE)] | None = None
    """The guaranteed withdrawals of a year, as a share of the premium. By default 1 / term."""
    fee: Fee
    """The yearly fee, taken continuously from the account: 0.01 is 1%."""
    fee_tiers: Annotated[list[FeeTier], Field(max_length=limits.MOST_FEE_TIERS)] | None = None
    """Fees by account value, in rising order. `fee` applies below the first."""
    penalty: Penalty
    """The share kept of a withdrawal above the guaranteed one.

    A number, or a list by contract year whose last entry continues.
    """
    step_up: engine.StepUp = engine.StepUp.NONE
    """Whether good years raise the benefit base to the account, and when on a date."""
    step_up_dates: engine.StepUpDates = engine.StepUpDates.ANNIVERSARIES
    """Whether a step-up happens once a year or on every date."""
    bonus_rate: Annotated[float, Within(limits.BONUS_RATE)] = 0.0
    """What a year without withdrawals adds to the benefit base, as a share of the premium."""
    surrender: engine.Surrender = engine.Surrender.NONE
    """`account_free` pays the account without a charge; `penalised` charges the penalty on it."""
    allocation: Annotated[Shares | None, IF_ANY] = None
    """A new policy's shares by fund. Needed unless there is only one index besides `cash`."""
    rebalanced: Annotated[StrictBool | None, IF_ANY] = None
    """Whether the account keeps today's shares by fund. By default they drift."""

    @property
    def dates_per_year(self) -> int:
        """Every date has a withdrawal."""
        return self.withdrawals_per_year

    def to_engine(self) -> engine.Contract:
        """The engine's contract."""
        tiers = [engine.FeeTier(**tier.fields()) for tier in self.fee_tiers or ()]
        return engine.Contract(**self.given("fee_tiers", "issue_date"), fee_tiers=tiers)


_LAPSE_POINTS = Field(max_length=limits.MOST_LAPSE_POINTS)


class Lapse(Schema):
    """Holders who surrender without reckoning what the rider is worth."""

    rates: Annotated[
        Annotated[_LapseRate, Tag("number")] | Annotated[list[_LapseRate], _BY_YEAR, Tag("list")],
        NUMBER_OR_LIST,
    ]
    """The yearly rate: a number, or a list by contract year whose last entry continues."""
    moneyness: Annotated[list[Annotated[float, Within(limits.MONEYNESS)]], _LAPSE_POINTS] = []
    """Rising values of the benefit base over the account."""
    multipliers: Annotated[
        list[Annotated[float, Within(limits.LAPSE_MULTIPLIER)]], _LAPSE_POINTS
    ] = []
    """The rate's multiplier at each of them. It is linear between them, and flat beyond."""
    fade_below: Annotated[float, Within(limits.FADE_BELOW)] = 0.1
    """Below this share of the benefit base, lapses fall in proportion to the account."""
    moneyness_interest: Annotated[
        Annotated[float, Within(limits.MONEYNESS_INTEREST)] | None, IF_ANY
    ] = None
    """With it, moneyness is the income's present value at this effective rate, over the account."""
    income_multiplier: Annotated[
        Annotated[float, Within(limits.LAPSE_MULTIPLIER)] | None, IF_ANY
    ] = None
    """A further multiplier once the withdrawal rate has locked. By default 1."""


class IncomeStart(Schema):
    """A cohort of static holders."""

    age: ExactAge
    """The age from which they withdraw."""
    share: Annotated[float, Within(limits.SHARE)]
    """Their share of all holders."""


class Life(Schema):
    """A second insured person, independent of the first and alive today."""

    issue_age: _Age
    """The whole age at issue. The younger of the two ages counts for the terms."""
    mortality: MortalityOrName
    """This person's mortality."""


class MortalityRisk(Schema):
    """The force of mortality is the table's times exp(Y): dY = (drift − a·Y)dt + σ dW, from 0."""

    volatility: Annotated[float, Within(limits.MORTALITY_VOLATILITY)]
    """σ: 0.05 moves mortality by about 5% a year."""
    mean_reversion: Annotated[float, Within(limits.MEAN_REVERSION)] = 0.0
    """a, per year."""
    drift: Annotated[float, Within(limits.MORTALITY_DRIFT)] = 0.0
    """Per year: −0.01 lowers mortality by about 1% a year."""


class Policyholder(Schema):
    """The holder's behaviour and mortality."""

    behaviour: engine.Behaviour = engine.Behaviour.OPTIMAL
    """How the holder acts.

    `optimal` makes the value largest. `static` takes the guaranteed withdrawal on every date.
    `static_with_surrender` also surrenders when that pays. For a `gmwb` contract, `threshold` is
    static unless another action gains more than `minimum_gain`. For a rider, `worst_case` makes the
    net cost largest.
    """
    minimum_gain: Annotated[float, Within(limits.MINIMUM_GAIN)] | None = None
    """With `threshold`: the gain that moves the holder, as a share of the premium."""
    issue_age: _Age | None = None
    """The holder's whole age at issue, not today. Required with `mortality`."""
    birth_date: Annotated[Day | None, IF_ANY] = None
    """With `valuation_date`, in place of `issue_age`. A rider's terms then go by the true age."""
    mortality: MortalityOrName | None = None
    """Without it, nobody dies. A lifetime rider needs it."""
    income_start_age: Annotated[ExactAge | None, IF_ANY] = None
    """For a rider's static holder: the age from which to withdraw. By default the first allowed."""
    income_start: Annotated[
        Annotated[list[IncomeStart], Field(min_length=1, max_length=limits.MOST_COHORTS)] | None,
        IF_ANY,
    ] = None
    """In place of that: cohorts. What their shares leave of 1 never starts."""
    utilisation: Annotated[Annotated[float, Within(limits.UTILISATION)] | None, IF_ANY] = None
    """For a rider's static holder: the share of the guaranteed withdrawal taken. By default 1."""
    lapse: Annotated[Lapse | None, IF_ANY] = None
    """For a rider, with any behaviour: lapses."""
    joint: Annotated[Life | None, IF_ANY] = None
    """For a rider: a second life. It lasts until the second death."""
    mortality_risk: Annotated[MortalityRisk | None, IF_ANY] = None
    """Random mortality, independent of the market. The holder sees it."""

    def cohorts(self) -> list[engine.IncomeStart] | None:
        """The engine's `income_start`."""
        return [engine.IncomeStart(**each.fields()) for each in self.income_start or ()] or None

    def to_engine(
        self,
        tables: MortalityTables,
        issue_age: int | None,
        issue_year: int | None,
        age_basis: str | None,
        exact_ages: tuple[float | None, float | None],
    ) -> engine.Policyholder:
        """The engine's holder, with the names of tables looked up. Each life has an exact age."""
        joint, risk, first_table = self.joint, self.mortality_risk, self.mortality
        second = None
        if joint:
            table = resolved(
                joint.mortality, tables, joint.issue_age, issue_year, "policyholder.joint"
            )
            second = engine.Life(
                issue_age=joint.issue_age, mortality=table, exact_issue_age=exact_ages[1]
            )
        return engine.Policyholder(
            **self.fields(
                "mortality",
                "lapse",
                "joint",
                "mortality_risk",
                "birth_date",
                "issue_age",
                "income_start",
            ),
            issue_age=issue_age,
            exact_issue_age=exact_ages[0],
            age_basis=age_basis,
            mortality_risk=engine.MortalityRisk(**risk.fields()) if risk else None,
            mortality=resolved(first_table, tables, issue_age or 0, issue_year, "policyholder")
            if first_table
            else None,
            lapse=engine.Lapse(**self.lapse.given()) if self.lapse else None,
            income_start=self.cohorts(),
            joint=second,
        )


class State(Schema):
    """A contract in force, for a living holder. On a date, the state after that date's events."""

    years_elapsed: Annotated[float, Within(limits.YEARS_ELAPSED)] | None = None
    """The years since issue: under the term, if there is one. Required without `issue_date`."""
    account_value: Annotated[Amount | None, IF_ANY] = None
    """The account today. Required without `fund_values`. For a `gmwb`, at most 20 premiums."""
    benefit_base: Amount
    """What a `gmwb` contract still guarantees, at most 20 premiums; or a rider's income base."""
    locked_rate: Annotated[Annotated[float, Within(limits.LOCKED_RATE)] | None, IF_ANY] = None
    """A rider's yearly withdrawal rate, once its income has begun. Left out until then."""
    roll_up_base: Annotated[Amount | None, IF_ANY] = None
    """What a rider's `simple` or `simple_floor` credit is on, while one can still be earned."""
    death_benefit_base: Annotated[Amount | None, IF_ANY] = None
    """The least that a death pays, if a rider guarantees more than the account."""
    remaining_balance: Annotated[Amount | None, IF_ANY] = None
    """What is left to withdraw, if a rider is not `lifetime` or has its fee on this."""
    highest_account: Annotated[Amount | None, IF_ANY] = None
    """With `step_up_on` `highest_date`: the highest so far in this contract year. By default 0."""
    roll_up_ends: Annotated[Annotated[int, Within(limits.RIDER_YEARS)] | None, IF_ANY] = None
    """A rider's last anniversary that can earn a credit. By default `roll_up_years`."""
    fund_values: Annotated[
        Annotated[dict[Name, Amount], Field(min_length=1, max_length=limits.MOST_FUNDS)] | None,
        IF_ANY,
    ] = None
    """The account as amounts by fund, in place of `account_value`."""

    def check(self) -> None:
        """Refuse a state without an account."""
        if self.account_value is None and self.fund_values is None:
            raise invalid("state.account_value", "Is required. Add it, or fund_values.")
