"""The contract's terms and cash flows: the one place where its rules are written.

On each date before maturity, with A the account and B the benefit base, in this order:

1. death in the period just ended pays `death_benefit`;
2. a step-up before the withdrawal gives `base_before_withdrawal`;
3. the holder takes `surrender_value`, or withdraws w in [0, B] for `withdrawal_cash`;
4. the bonus and a step-up after the withdrawal give `after_withdrawal`;
5. the account that is left picks the next period's fee, which leaves `net_of_fee`.

At maturity a survivor receives `maturity_benefit`. The rules work per unit of premium.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.compiled import inlined
from engine.errors import InputError

# An account this little below a tier's edge, per unit of premium, is on it but for rounding.
_ROUNDING = 1e-12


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


class Terms(NamedTuple):
    """The contract on one date, per unit of premium, in the form that kernels take."""

    guaranteed: float
    penalty: float
    bonus: float
    step_up_before: bool
    step_up_after: bool
    surrender_penalised: bool
    dates_left: int


class Fees(NamedTuple):
    """The fee over one period, in the form that kernels take."""

    edges: Floats
    """The accounts from which each tier applies, per unit of premium."""
    kept: Floats
    """The share of the account that the fee leaves: below the first tier, then in each."""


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

    def __post_init__(self) -> None:
        limits.PREMIUM.check("contract.premium", self.premium)
        limits.TERM_YEARS.check("contract.term_years", self.term_years)
        limits.FEE.check("contract.fee", self.fee)
        limits.BONUS_RATE.check("contract.bonus_rate", self.bonus_rate)
        if self.withdrawal_rate is not None:
            limits.WITHDRAWAL_RATE.check("contract.withdrawal_rate", self.withdrawal_rate)
        if self.withdrawals_per_year not in limits.WITHDRAWALS_PER_YEAR:
            raise InputError(
                "contract.withdrawals_per_year", f"Must be one of {limits.WITHDRAWALS_PER_YEAR}."
            )
        penalties = self.penalties
        if not penalties:
            raise InputError("contract.penalty", "Give a number, or a list with at least one year.")
        for penalty in penalties:
            limits.PENALTY.check("contract.penalty", penalty)
        self._check_tiers()
        settled = {
            "fee_tiers": tuple(self.fee_tiers),
            "term_years": int(self.term_years),
            "withdrawals_per_year": int(self.withdrawals_per_year),
            "penalty": penalties[0] if len(penalties) == 1 else penalties,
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

    def fees(self, years: float) -> Fees:
        """Resolve the fee over a period of some years."""
        rates = np.array([self.fee, *(tier.fee for tier in self.fee_tiers)], dtype=np.float64)
        edges = np.array([tier.from_ratio for tier in self.fee_tiers], dtype=np.float64)
        return Fees(edges, np.exp(-rates * years))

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


@dataclass(frozen=True, kw_only=True)
class State:
    """A contract in force, for a living holder. On a date, it is the state after its events."""

    years_elapsed: float
    account_value: float
    benefit_base: float

    def __post_init__(self) -> None:
        limits.YEARS_ELAPSED.check("state.years_elapsed", self.years_elapsed)
        limits.ACCOUNT.check("state.account_value", self.account_value)
        limits.ACCOUNT.check("state.benefit_base", self.benefit_base)


@inlined
def death_benefit(terms: Terms, account: float, base: float) -> float:
    """What the heirs receive."""
    return max(account, (1 - terms.penalty) * base)


@inlined
def base_before_withdrawal(terms: Terms, account: float, base: float) -> float:
    """The benefit base from which the holder withdraws."""
    return max(account, base) if terms.step_up_before else base


@inlined
def static_withdrawal(terms: Terms, base: float) -> float:
    """The guaranteed withdrawal, while the benefit base lasts."""
    return min(terms.guaranteed, base)


@inlined
def withdrawal_cash(terms: Terms, withdrawal: float) -> float:
    """What the holder receives: the part above the guaranteed withdrawal is penalised."""
    return withdrawal - terms.penalty * max(withdrawal - terms.guaranteed, 0.0)


@inlined
def after_withdrawal(
    terms: Terms, account: float, base: float, withdrawal: float, waits: bool
) -> tuple[float, float]:
    """Both accounts as the next period starts. `waits` is the choice to withdraw nothing."""
    account = max(account - withdrawal, 0.0)
    base = base - withdrawal + (terms.bonus if waits else 0.0)
    return account, max(account, base) if terms.step_up_after else base


@inlined
def net_of_fee(fees: Fees, account: float, span: float) -> float:
    """What a period's fee leaves of an account, averaged over a span of accounts around it."""
    kept = fees.kept[0]
    for tier in range(fees.edges.size):
        above = account - fees.edges[tier]
        if span > 0 and account > 0 and fees.edges[tier] > 0:
            share = min(max(0.5 + above / span, 0.0), 1.0)
        else:
            share = 1.0 if above >= -_ROUNDING else 0.0
        kept += share * (fees.kept[tier + 1] - fees.kept[tier])
    return float(account * kept)


@inlined
def maturity_benefit(terms: Terms, account: float, base: float) -> float:
    """What a survivor receives on the last date."""
    return max(account, withdrawal_cash(terms, base))


@inlined
def surrender_value(terms: Terms, account: float, base: float) -> float:
    """What a holder who surrenders receives."""
    if terms.surrender_penalised:
        return withdrawal_cash(terms, max(account, base))
    return maturity_benefit(terms, account, base)


@inlined
def death_kink(terms: Terms, base: float) -> float:
    """The account at which `death_benefit` bends."""
    return death_benefit(terms, 0.0, base)


@inlined
def account_kinks(terms: Terms, base: float, may_surrender: bool) -> tuple[float, ...]:
    """The accounts at which the rules above can bend a survivor's value. Zeros stand for none."""
    steps_up = terms.step_up_before or terms.step_up_after
    return (
        base,
        maturity_benefit(terms, 0.0, base) if may_surrender or not terms.dates_left else 0.0,
        terms.guaranteed,
        base + terms.bonus if terms.step_up_after else 0.0,
        # A base stepped up past this cannot be withdrawn without a penalty.
        (terms.dates_left + 1) * terms.guaranteed if steps_up else 0.0,
    )
