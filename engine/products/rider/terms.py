"""The terms of a rider, as a user gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from engine import limits
from engine.errors import InputError
from engine.market.allocation import checked_shares


class FeeBasis(StrEnum):
    """What the rider's fee is a share of."""

    BASE = "base"
    REMAINING_BALANCE = "remaining_balance"
    GREATER = "greater"
    ACCOUNT = "account"


class RollUp(StrEnum):
    """How an anniversary without income adds to the benefit base."""

    SIMPLE = "simple"
    COMPOUND = "compound"
    SIMPLE_FLOOR = "simple_floor"


class AnniversaryEvents(StrEnum):
    """On which side of the withdrawal the roll-up and the step-up come."""

    BEFORE_WITHDRAWAL = "before_withdrawal"
    AFTER_WITHDRAWAL = "after_withdrawal"


class DeathBenefit(StrEnum):
    """The least that a death pays."""

    ACCOUNT = "account"
    RETURN_OF_PREMIUM = "return_of_premium"
    HIGHEST_ANNIVERSARY = "highest_anniversary"
    ROLL_UP = "roll_up"


class DeathBenefitReduction(StrEnum):
    """How a withdrawal lowers that guarantee."""

    PRO_RATA = "pro_rata"
    DOLLAR = "dollar"


class StepUpOn(StrEnum):
    """The account that a step-up goes to."""

    ANNIVERSARY = "anniversary"
    HIGHEST_DATE = "highest_date"


class PenaltyOn(StrEnum):
    """What the surrender charge is a share of."""

    ACCOUNT = "account"
    PREMIUM = "premium"


@dataclass(frozen=True, kw_only=True)
class BaseGuarantee:
    """On anniversary `year`, if no income has begun, the base is at least `multiple` premiums."""

    year: int
    multiple: float

    def __post_init__(self) -> None:
        limits.RIDER_TERM_YEARS.check("contract.base_guarantee.year", self.year)
        limits.BASE_MULTIPLE.check("contract.base_guarantee.multiple", self.multiple)


@dataclass(frozen=True, kw_only=True)
class AgeBand:
    """The yearly withdrawal rate of a holder who starts the income at `from_age` or later."""

    from_age: float
    rate: float


_NUMBERS = {
    "premium": limits.PREMIUM,
    "term_years": limits.RIDER_TERM_YEARS,
    "protected_rate": limits.INCOME_RATE,
    "fee": limits.FEE,
    "account_fee": limits.FEE,
    "step_up_every_years": limits.RIDER_YEARS,
    "step_up_until_age": limits.EXACT_AGE,
    "roll_up_rate": limits.BONUS_RATE,
    "roll_up_years": limits.RIDER_YEARS,
    "fund_fee": limits.FEE,
    "policy_fee": limits.ACCOUNT,
    "policy_fee_waived_from": limits.ACCOUNT,
    "death_benefit_fee": limits.FEE,
    "death_roll_up_rate": limits.BONUS_RATE,
    "death_benefit_until_age": limits.EXACT_AGE,
    "roll_up_restarts_until_age": limits.EXACT_AGE,
    "free_withdrawal": limits.SHARE,
}
_FLAGS = (
    "lifetime",
    "roll_up_resumes",
    "roll_up_resets",
    "step_up_rereads_band",
    "settles_when_empty",
    "rebalanced",
)
_CHOICES: dict[str, type[StrEnum]] = {
    "fee_on": FeeBasis,
    "roll_up": RollUp,
    "anniversary_events": AnniversaryEvents,
    "death_benefit": DeathBenefit,
    "death_benefit_reduction": DeathBenefitReduction,
    "step_up_on": StepUpOn,
    "penalty_on": PenaltyOn,
}


@dataclass(frozen=True, kw_only=True)
class Rider:
    """A withdrawal rider. Rates are yearly decimals. `docs/model.md` defines each term."""

    withdrawal_rate: float | Sequence[AgeBand] | None = None
    fee: float
    premium: float | None = None
    lifetime: bool = True
    term_years: int | None = None
    withdrawals_per_year: int = 1
    protected_rate: float | None = None
    fee_on: FeeBasis = FeeBasis.BASE
    account_fee: float = 0.0
    penalty: float | Sequence[float] = 0.0
    step_up_every_years: int = 0
    step_up_until_age: float | None = None
    roll_up_rate: float = 0.0
    roll_up_years: int = 10
    roll_up: RollUp = RollUp.SIMPLE
    roll_up_resumes: bool = False
    roll_up_resets: bool = False
    anniversary_events: AnniversaryEvents = AnniversaryEvents.BEFORE_WITHDRAWAL
    death_benefit: DeathBenefit = DeathBenefit.ACCOUNT
    death_benefit_reduction: DeathBenefitReduction = DeathBenefitReduction.PRO_RATA
    fees_per_year: int | None = None
    fund_fee: float = 0.0
    policy_fee: float = 0.0
    policy_fee_waived_from: float | None = None
    death_benefit_fee: float = 0.0
    death_roll_up_rate: float = 0.0
    death_benefit_until_age: float | None = None
    step_up_on: StepUpOn = StepUpOn.ANNIVERSARY
    step_up_rereads_band: bool = False
    roll_up_restarts_until_age: float | None = None
    base_guarantee: BaseGuarantee | None = None
    penalty_on: PenaltyOn = PenaltyOn.ACCOUNT
    free_withdrawal: float = 0.0
    settles_when_empty: bool = False
    allocation: Mapping[str, float] | None = None
    rebalanced: bool = False

    def __post_init__(self) -> None:
        for name, accepted in _NUMBERS.items():
            # A number may be None only if that is its default.
            if getattr(self, name) is not None or getattr(Rider, name, 0) is not None:
                accepted.check(f"contract.{name}", getattr(self, name))
        for name in _FLAGS:
            if getattr(self, name) not in (True, False):
                raise InputError(f"contract.{name}", "Must be true or false.")
        settled: dict[str, object] = {
            "withdrawals_per_year": limits.dates_per_year(self.withdrawals_per_year),
            "penalty": limits.by_year("contract.penalty", self.penalty, limits.PENALTY),
            "withdrawal_rate": self._checked_rate(),
            **{
                name: limits.choice(f"contract.{name}", options, getattr(self, name))
                for name, options in _CHOICES.items()
            },
        }
        if self.fees_per_year is not None:
            settled["fees_per_year"] = limits.dates_per_year(self.fees_per_year, "fees_per_year")
        if self.allocation is not None:
            settled["allocation"] = checked_shares("contract.allocation", self.allocation)
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        if not self.lifetime and self.term_years is None:
            raise InputError(
                "contract.term_years", "A rider that is not lifetime needs its term. Add it."
            )
        for name, is_given, can_apply, cure in self._dependent_terms():
            if is_given and not can_apply:
                raise InputError(f"contract.{name}", cure)

    def _dependent_terms(self) -> list[tuple[str, object, object, str]]:
        """Each term that needs another: its name, whether it is given and applies, the cure."""
        steps_up, restarts = self.step_up_every_years, self.roll_up_restarts_until_age is not None
        no_step_up = "It needs a step-up. Leave this out, or set step_up_every_years."
        no_income = "It needs an income. Leave this out, or add withdrawal_rate."
        has_income, death_benefit = self.withdrawal_rate is not None, self.death_benefit
        return [
            (
                "roll_up_resets",
                self.roll_up_resets,
                self.roll_up is RollUp.SIMPLE,
                'Only a "simple" roll-up has a base to reset. Leave this out, or change roll_up.',
            ),
            (
                "roll_up_restarts_until_age",
                restarts,
                self.roll_up is not RollUp.SIMPLE_FLOOR,
                'A "simple_floor" roll-up cannot restart. Leave this out, or change roll_up.',
            ),
            (
                "death_benefit_fee",
                self.death_benefit_fee,
                death_benefit is not DeathBenefit.ACCOUNT,
                "There is no guaranteed amount to charge. Leave this out, or set death_benefit.",
            ),
            (
                "death_roll_up_rate",
                self.death_roll_up_rate,
                death_benefit is DeathBenefit.ROLL_UP,
                'Only the death_benefit "roll_up" has it. Leave this out, or set that.',
            ),
            ("roll_up_restarts_until_age", restarts, steps_up, no_step_up),
            ("step_up_on", self.step_up_on is StepUpOn.HIGHEST_DATE, steps_up, no_step_up),
            ("step_up_rereads_band", self.step_up_rereads_band, steps_up, no_step_up),
            ("step_up_rereads_band", self.step_up_rereads_band, has_income, no_income),
            ("protected_rate", self.protected_rate is not None, has_income, no_income),
        ]

    def _checked_rate(self) -> float | tuple[AgeBand, ...] | None:
        field, bands = "contract.withdrawal_rate", self.withdrawal_rate
        if bands is None:
            return None
        if not isinstance(bands, Sequence):
            limits.INCOME_RATE.check(field, bands)
            return bands
        if not 0 < len(bands) <= limits.MOST_AGE_BANDS:
            raise InputError(field, f"Give a number, or 1 to {limits.MOST_AGE_BANDS} age bands.")
        for index, band in enumerate(bands):
            if not isinstance(band, AgeBand):
                raise InputError(f"{field}.{index}", "Must be an AgeBand.")
            limits.EXACT_AGE.check(f"{field}.{index}.from_age", band.from_age)
            limits.INCOME_RATE.check(f"{field}.{index}.rate", band.rate)
            if index and band.from_age <= bands[index - 1].from_age:
                raise InputError(
                    f"{field}.{index}.from_age", "List the bands by rising from_age, each age once."
                )
        return tuple(bands)

    @property
    def bands(self) -> Sequence[AgeBand]:
        """The withdrawal rate by age. A single rate holds from birth."""
        rate = self.withdrawal_rate
        return rate if isinstance(rate, Sequence) else (AgeBand(from_age=0, rate=rate or 0.0),)

    @property
    def dates_per_year(self) -> int:
        """Its dates are those of the fee or of the withdrawals, whichever are more frequent."""
        return max(self.withdrawals_per_year, self.fees_per_year or 1)

    @property
    def is_death_benefit_alone(self) -> bool:
        """Whether it guarantees neither an income nor a maturity value, but a death benefit."""
        guarantees_death = self.death_benefit is not DeathBenefit.ACCOUNT
        return self.withdrawal_rate is None and self.lifetime and guarantees_death

    def fees_by_field(self) -> dict[str, float]:
        """Every yearly fee, under the name of its field."""
        names = "fee", "account_fee", "fund_fee", "death_benefit_fee"
        return {name: getattr(self, name) for name in names}

    def incomes(self) -> list[float]:
        """The yearly withdrawal rates that were given."""
        return [band.rate for band in self.bands]

    def credits_by_field(self) -> dict[str, float]:
        """Every yearly rate at which a guarantee grows, under the name of its field."""
        return {"roll_up_rate": self.roll_up_rate, "death_roll_up_rate": self.death_roll_up_rate}

    def warnings(self) -> list[str]:
        """Name the terms that may not do what their user expects."""
        if self.lifetime and self.withdrawal_rate is None and not self.is_death_benefit_alone:
            return [
                "The rider guarantees nothing. Add contract.withdrawal_rate or a death_benefit, "
                "or for a maturity guarantee set lifetime to false."
            ]
        if not self.lifetime or self.term_years is None or self.withdrawal_rate is None:
            return []
        return [
            f"contract.term_years ends this lifetime rider's income after {self.term_years:g} "
            "years, which understates its cost. A real maturity date does not: leave it out to "
            "value the income for life."
        ]

    def feature_by_feature(self) -> dict[str, "Rider"]:
        """The income alone, and then with one more feature each, up to the whole rider."""
        with_roll_up = replace(
            self, death_benefit=DeathBenefit.ACCOUNT, death_benefit_fee=0.0, death_roll_up_rate=0.0
        )
        with_step_up = replace(with_roll_up, roll_up_rate=0.0, base_guarantee=None)
        income = replace(
            with_step_up,
            step_up_every_years=0,
            step_up_on=StepUpOn.ANNIVERSARY,
            step_up_rereads_band=False,
            roll_up_restarts_until_age=None,
        )
        return {
            "income": income,
            "step_up": with_step_up,
            "roll_up": with_roll_up,
            "death_benefit": self,
        }
