"""The contract, its holder and its state."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

import engine
from app.schemas.base import Schema, Within, one_of
from engine import limits

_Fee = Annotated[float, Within(limits.FEE)]
_Penalty = Annotated[float, Within(limits.PENALTY)]
_Age = Annotated[int, Within(limits.AGE)]


class FeeTier(Schema):
    """A fee for the periods that start with a large enough account."""

    from_ratio: Annotated[float, Within(limits.TIER_RATIO)]
    """The tier applies from an account of this many premiums."""
    fee: _Fee
    """The yearly fee in this tier."""


class Contract(Schema):
    """The product's terms. Only the premium is an amount; rates are yearly decimals."""

    premium: Annotated[float, Within(limits.PREMIUM)]
    """The single premium, in any currency. Both accounts start at it."""
    term_years: Annotated[int, Within(limits.TERM_YEARS)]
    """The whole years from issue to maturity."""
    withdrawals_per_year: Annotated[int, one_of(limits.WITHDRAWALS_PER_YEAR)] = 1
    """The dates in a year. The first is one period after issue, and the last at maturity."""
    withdrawal_rate: Annotated[float, Within(limits.WITHDRAWAL_RATE)] | None = None
    """The guaranteed withdrawals of a year, as a share of the premium. By default 1 / term."""
    fee: _Fee
    """The yearly fee, taken continuously from the account: 0.01 is 1%."""
    fee_tiers: Annotated[list[FeeTier], Field(max_length=limits.MOST_FEE_TIERS)] | None = None
    """Fees by account value, in rising order. `fee` applies below the first."""
    penalty: Annotated[
        Annotated[_Penalty, Tag("number")]
        | Annotated[list[_Penalty], Field(min_length=1, max_length=200), Tag("list")],
        Discriminator(lambda value: "list" if isinstance(value, list) else "number"),
    ]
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

    def to_engine(self) -> engine.Contract:
        """The engine's contract."""
        tiers = [engine.FeeTier(**tier.fields()) for tier in self.fee_tiers or ()]
        return engine.Contract(**self.fields("fee_tiers"), fee_tiers=tiers)


class MortalityTable(Schema):
    """One-year death probabilities by age."""

    type: Literal["table"]
    """The kind of mortality."""
    first_age: _Age
    """The age of the first probability."""
    qx: Annotated[
        list[Annotated[float, Within(limits.DEATH_PROBABILITY)]],
        Field(min_length=1, max_length=250),
    ]
    """The probabilities, as decimals. A table that ends in 1 covers all later ages."""

    def to_engine(self) -> engine.MortalityTable:
        """The engine's table."""
        return engine.MortalityTable(**self.fields())


class Makeham(Schema):
    """Makeham's law: the force of mortality at age x is a + b·cˣ."""

    type: Literal["makeham"]
    """The kind of mortality."""
    a: Annotated[float, Within(limits.MAKEHAM_LEVEL)]
    """The force that does not depend on age."""
    b: Annotated[float, Within(limits.MAKEHAM_LEVEL)]
    """The force that does, at age 0."""
    c: Annotated[float, Within(limits.MAKEHAM_GROWTH)]
    """Its growth factor per year of age."""

    def to_engine(self) -> engine.Makeham:
        """The engine's law."""
        return engine.Makeham(**self.fields())


class Named(Schema):
    """A curve or a mortality table that the service keeps."""

    type: Literal["named"]
    """The kind of curve or mortality."""
    name: Annotated[str, Field(max_length=255)]
    """A name from `GET /v1/curves` or `GET /v1/mortality`."""


Mortality = Annotated[MortalityTable | Makeham, Field(discriminator="type")]


class Policyholder(Schema):
    """The holder's behaviour and mortality."""

    behaviour: engine.Behaviour = engine.Behaviour.OPTIMAL
    """How the holder acts.

    `optimal` is the insurer's worst case. `static` takes the guaranteed withdrawal on every date.
    `static_with_surrender` also surrenders when that pays. `threshold` is static unless another
    action gains more than `minimum_gain`.
    """
    minimum_gain: Annotated[float, Within(limits.MINIMUM_GAIN)] | None = None
    """With `threshold`: the gain that moves the holder, as a share of the premium."""
    issue_age: _Age | None = None
    """The holder's whole age at issue, not today. Required with `mortality`."""
    mortality: Annotated[MortalityTable | Makeham | Named, Field(discriminator="type")] | None = (
        None
    )
    """Without it, nobody dies."""


class State(Schema):
    """A contract in force, for a living holder. On a date, the state after that date's events."""

    years_elapsed: Annotated[float, Within(limits.YEARS_ELAPSED)]
    """The years since issue: from 0 to under the term."""
    account_value: Annotated[float, Within(limits.ACCOUNT)]
    """The investment account today: at most 20 premiums."""
    benefit_base: Annotated[float, Within(limits.ACCOUNT)]
    """What may still be withdrawn under the guarantee: at most 20 premiums."""
