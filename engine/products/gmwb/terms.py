"""The terms of a GMWB contract, as a user gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from engine import limits
from engine.errors import InputError
from engine.market.allocation import checked_shares
from engine.products.gmwb.rules import Terms


class StepUp(StrEnum):
    """Whether the benefit base rises to the account, and on which side of the withdrawal."""

    NONE = "none"
    BEFORE_WITHDRAWAL = "before_withdrawal"
    AFTER_WITHDRAWAL = "after_withdrawal"


class StepUpDates(StrEnum):
    """The dates on which a step-up happens."""

    ANNIVERSARIES = "anniversaries"
    EVERY_DATE = "every_date"


class Surrender(StrEnum):
    """What a holder who ends the contract early is paid."""

    NONE = "none"
    ACCOUNT_FREE = "account_free"
    PENALISED = "penalised"


@dataclass(frozen=True, kw_only=True)
class FeeTier:
    """The fee for a period that starts with an account of at least `from_ratio` premiums."""

    from_ratio: float
    fee: float


@dataclass(frozen=True, kw_only=True)
class Contract:
    """A GMWB contract. Rates are yearly decimals, and `penalty` may be a list by contract year."""

    premium: float
    term_years: int
    fee: float
    penalty: float | Sequence[float]
    fee_tiers: Sequence[FeeTier] = ()
    withdrawals_per_year: int = 1
    withdrawal_rate: float | None = None
    step_up: StepUp = StepUp.NONE
    step_up_dates: StepUpDates = StepUpDates.ANNIVERSARIES
    bonus_rate: float = 0.0
    surrender: Surrender = Surrender.NONE
    allocation: Mapping[str, float] | None = None
    rebalanced: bool = False

    def __post_init__(self) -> None:
        if self.allocation is not None:
            shares = checked_shares("contract.allocation", self.allocation)
            object.__setattr__(self, "allocation", shares)
        limits.PREMIUM.check("contract.premium", self.premium)
        limits.TERM_YEARS.check("contract.term_years", self.term_years)
        limits.FEE.check("contract.fee", self.fee)
        limits.BONUS_RATE.check("contract.bonus_rate", self.bonus_rate)
        if self.withdrawal_rate is not None:
            limits.WITHDRAWAL_RATE.check("contract.withdrawal_rate", self.withdrawal_rate)
        per_year = limits.dates_per_year(self.withdrawals_per_year)
        penalty = limits.by_year("contract.penalty", self.penalty, limits.PENALTY)
        self._check_tiers()
        settled = {
            "fee_tiers": tuple(self.fee_tiers),
            "term_years": int(self.term_years),
            "withdrawals_per_year": per_year,
            "penalty": penalty,
            "step_up": limits.choice("contract.step_up", StepUp, self.step_up),
            "step_up_dates": limits.choice(
                "contract.step_up_dates", StepUpDates, self.step_up_dates
            ),
            "surrender": limits.choice("contract.surrender", Surrender, self.surrender),
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    def _check_tiers(self) -> None:
        if len(self.fee_tiers) > limits.MOST_FEE_TIERS:
            raise InputError("contract.fee_tiers", f"Give at most {limits.MOST_FEE_TIERS} tiers.")
        for index, tier in enumerate(self.fee_tiers):
            field = f"contract.fee_tiers.{index}"
            limits.TIER_RATIO.check(f"{field}.from_ratio", tier.from_ratio)
            limits.FEE.check(f"{field}.fee", tier.fee)
            if index and tier.from_ratio <= self.fee_tiers[index - 1].from_ratio:
                raise InputError(
                    f"{field}.from_ratio", "List the tiers by rising from_ratio, each ratio once."
                )

    @property
    def penalties(self) -> tuple[float, ...]:
        """The penalty by contract year. The last one continues."""
        return tuple(self.penalty) if isinstance(self.penalty, Sequence) else (self.penalty,)

    @property
    def dates(self) -> int:
        """The number of dates. The first is one period after issue, the last at maturity."""
        return self.term_years * self.withdrawals_per_year

    @property
    def dates_per_year(self) -> int:
        """Every date has a withdrawal."""
        return self.withdrawals_per_year

    @property
    def period(self) -> float:
        """The years between two dates."""
        return 1 / self.withdrawals_per_year

    @property
    def guaranteed(self) -> float:
        """The guaranteed withdrawal per date, per unit of premium."""
        return (self.withdrawal_rate or 1 / self.term_years) * self.period

    def year_of(self, date: int) -> int:
        """The whole years since issue as the period that ends on a date starts."""
        return (date - 1) // self.withdrawals_per_year

    def fees_by_field(self) -> dict[str, float]:
        """Every yearly fee, under the name of its field."""
        tiers = {f"fee_tiers.{index}.fee": tier.fee for index, tier in enumerate(self.fee_tiers)}
        return {"fee": self.fee, **tiers}

    def incomes(self) -> list[float]:
        """The yearly withdrawal rates that were given."""
        return [self.withdrawal_rate or 1 / self.term_years]

    def credits_by_field(self) -> dict[str, float]:
        """Every yearly rate at which a guarantee grows, under the name of its field."""
        return {"bonus_rate": self.bonus_rate}

    def warnings(self) -> list[str]:
        """No term of this contract calls for one."""
        return []

    def feature_by_feature(self) -> dict[str, "Contract"]:
        """The plain contract, and then with one more feature each, up to the whole."""
        with_step_up = replace(self, bonus_rate=0.0)
        plain = replace(with_step_up, step_up=StepUp.NONE)
        return {"gmwb": plain, "step_up": with_step_up, "bonus": self}

    def terms(self, date: int) -> Terms:
        """Resolve the terms on a date, counted from 1."""
        penalties = self.penalties
        steps_up = date < self.dates and (
            self.step_up_dates is StepUpDates.EVERY_DATE or date % self.withdrawals_per_year == 0
        )
        return Terms(
            guaranteed=float(self.guaranteed),
            penalty=float(penalties[min(self.year_of(date), len(penalties) - 1)]),
            bonus=float(self.bonus_rate * self.period),
            step_up_before=steps_up and self.step_up is StepUp.BEFORE_WITHDRAWAL,
            step_up_after=steps_up and self.step_up is StepUp.AFTER_WITHDRAWAL,
            surrender_penalised=self.surrender is Surrender.PENALISED,
            dates_left=self.dates - date,
        )
