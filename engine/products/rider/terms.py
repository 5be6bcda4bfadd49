"""The terms of a rider, as a user gives them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from engine import limits
from engine.errors import InputError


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


class DeathBenefitReduction(StrEnum):
    """How a withdrawal lowers that guarantee."""

    PRO_RATA = "pro_rata"
    DOLLAR = "dollar"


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
}
_OPTIONAL = ("premium", "term_years", "protected_rate", "step_up_until_age")
_FLAGS = ("lifetime", "roll_up_resumes", "roll_up_resets")
_CHOICES: dict[str, type[StrEnum]] = {
    "fee_on": FeeBasis,
    "roll_up": RollUp,
    "anniversary_events": AnniversaryEvents,
    "death_benefit": DeathBenefit,
    "death_benefit_reduction": DeathBenefitReduction,
}


@dataclass(frozen=True, kw_only=True)
class Rider:
    """A withdrawal rider. Rates are yearly decimals. `docs/model.md` defines each term."""

    withdrawal_rate: float | Sequence[AgeBand]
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

    def __post_init__(self) -> None:
        for name, accepted in _NUMBERS.items():
            if name not in _OPTIONAL or getattr(self, name) is not None:
                accepted.check(f"contract.{name}", getattr(self, name))
        for name in _FLAGS:
            if getattr(self, name) not in (True, False):
                raise InputError(f"contract.{name}", "Must be true or false.")
        settled = {
            "withdrawals_per_year": limits.dates_per_year(self.withdrawals_per_year),
            "penalty": limits.by_year("contract.penalty", self.penalty, limits.PENALTY),
            "withdrawal_rate": self._checked_rate(),
            **{
                name: limits.choice(f"contract.{name}", options, getattr(self, name))
                for name, options in _CHOICES.items()
            },
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        if not self.lifetime and self.term_years is None:
            raise InputError(
                "contract.term_years", "A rider that is not lifetime needs its term. Add it."
            )
        if self.roll_up_resets and self.roll_up is not RollUp.SIMPLE:
            raise InputError(
                "contract.roll_up_resets",
                'Only a "simple" roll-up has a base to reset. Leave this out, or change roll_up.',
            )

    def _checked_rate(self) -> float | tuple[AgeBand, ...]:
        field, bands = "contract.withdrawal_rate", self.withdrawal_rate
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
        return rate if isinstance(rate, Sequence) else (AgeBand(from_age=0, rate=rate),)

    def fees_by_field(self) -> dict[str, float]:
        """Every yearly fee, under the name of its field."""
        return {"fee": self.fee, "account_fee": self.account_fee}

    def incomes(self) -> list[float]:
        """The yearly withdrawal rates that were given."""
        return [band.rate for band in self.bands]

    def credits_by_field(self) -> dict[str, float]:
        """Every yearly rate at which a guarantee grows, under the name of its field."""
        return {"roll_up_rate": self.roll_up_rate}

    def warnings(self) -> list[str]:
        """Name the terms that may not do what their user expects."""
        if not self.lifetime or self.term_years is None:
            return []
        return [
            f"contract.term_years ends this lifetime rider's income after {self.term_years:g} "
            "years, which understates its cost. A real maturity date does not: leave it out to "
            "value the income for life."
        ]

    def feature_by_feature(self) -> dict[str, "Rider"]:
        """The income alone, and then with one more feature each, up to the whole rider."""
        with_roll_up = replace(self, death_benefit=DeathBenefit.ACCOUNT)
        with_step_up = replace(with_roll_up, roll_up_rate=0.0)
        return {
            "income": replace(with_step_up, step_up_every_years=0),
            "step_up": with_step_up,
            "roll_up": with_roll_up,
            "death_benefit": self,
        }
