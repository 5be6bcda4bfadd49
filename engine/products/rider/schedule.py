"""What remains of a rider: its terms date by date, and the amounts that they use."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.mortality.survival import NEGLIGIBLE_SURVIVAL, survival_by_date
from engine.products.holder import Behaviour, Lapse, Policyholder
from engine.products.rider.rules import LapseCurve, Part, Terms
from engine.products.rider.terms import (
    AnniversaryEvents,
    DeathBenefit,
    DeathBenefitReduction,
    FeeBasis,
    Rider,
    RollUp,
)
from engine.products.state import State
from engine.timeline import Timeline, position

ROLL_UP_BASE, DEATH_BENEFIT_BASE, BALANCE = 2, 3, 4
"""The places of the extra amounts in a `Holding`, and in a policy."""

_RECORD = np.dtype(list(Terms.__annotations__.items()), align=True)
# An age this little short of a limit has reached it but for rounding.
_AGE_ROUNDING = 1e-9
_NO_LAPSES = Lapse(rates=0.0)


class Extra(NamedTuple):
    """An amount besides the account and the benefit base."""

    place: int
    field: str
    """Its name in the state."""
    used_by: str
    """The term that uses it."""


class Drain(NamedTuple):
    """What the continuous fees do over a period, per unit of the account at its start."""

    kept: float
    """The share that the fees leave. The market takes the dividends itself."""
    rider_fees: float
    account_fees: float
    """Present values at the period's start. The second includes the dividends."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """The dates that remain, for a holder who is alive and in force today."""

    timeline: Timeline
    terms: Any
    """One record of `Terms` for each date."""
    survival: Floats
    """The chance of living through the period that ends on each date."""
    lapses: LapseCurve
    fee: float
    fee_on: FeeBasis
    account_fee: float
    dividend_yield: float
    behaviour: Behaviour
    issue_age: float
    """Of the younger life, or 0 if no term needs an age."""
    locked_rate: float
    last_withdrawal_counts: bool
    """Whether a withdrawal on the last date came after that date's anniversary events, if any."""
    extras: tuple[Extra, ...]

    @property
    def withdrew(self) -> bool:
        """Today's flag. A holder whose rate has locked withdrew on the last date."""
        return self.locked_rate > 0 and self.last_withdrawal_counts

    @property
    def chooses(self) -> bool:
        """Whether the holder has more than one action."""
        return self.behaviour is not Behaviour.STATIC

    @cached_property
    def first_drain(self) -> Drain:
        """From today to the next date."""
        return self._drain(float(self.timeline.times[0]))

    @cached_property
    def drain(self) -> Drain:
        """Over a whole period."""
        return self._drain(self.timeline.period)

    def _drain(self, years: float) -> Drain:
        rider = self.fee if self.fee_on is FeeBasis.ACCOUNT else 0.0
        others = self.account_fee + self.dividend_yield
        total = (rider + others) * years
        mean_years = years * (-math.expm1(-total) / total if total else 1.0)
        kept = math.exp(-(rider + self.account_fee) * years)
        return Drain(kept, rider * mean_years, others * mean_years)

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """The cash flows that are not always 0. Rider fees are among them at any fee."""
        terms = self.terms
        leaves = terms["may_surrender"] | (terms["lapse_rate"] > 0)
        present = {
            Part.DEATH_CLAIMS: any(extra.place == DEATH_BENEFIT_BASE for extra in self.extras),
            Part.ACCOUNT_FEES: self.account_fee + self.dividend_yield != 0,
            Part.SURRENDER_CHARGES: (leaves & (terms["penalty"] > 0)).any(),
        }
        return tuple(part for part in Part if present.get(part, True))


def resolve(
    contract: Rider, holder: Policyholder, state: State | None, dividend_yield: float
) -> Schedule:
    """Check a rider, its holder and its state together, and lay out the dates."""
    _check(contract, holder, state)
    per_year, elapsed = contract.withdrawals_per_year, state.years_elapsed if state else 0.0
    lives = holder.lives()
    timeline, survival, last_number = _dates(contract, holder, elapsed)
    ages = [life.issue_age for life in lives] or [holder.issue_age or 0]
    lapse = holder.lapse or _NO_LAPSES
    conduct = holder.behaviour, lapse, holder.utilisation, holder.income_start_age
    from_issue = _terms(contract, conduct, min(ages), last_number)
    # Copied as bytes, because numpy copies records field by field.
    terms = np.frombuffer(bytearray(from_issue[timeline.dates_passed :][: len(timeline)]), _RECORD)
    terms["is_last"][-1] = True
    terms["lapse_rate"][0] = 1 - (1 - terms["lapse_rate"][0]) ** (timeline.times[0] * per_year)

    locked_rate = float(state.locked_rate or 0) if state else 0.0
    events_after = contract.anniversary_events is AnniversaryEvents.AFTER_WITHDRAWAL
    return Schedule(
        timeline=timeline,
        terms=terms,
        survival=survival,
        lapses=LapseCurve(np.array(lapse.moneyness or [1.0]), np.array(lapse.multipliers or [1.0])),
        fee=contract.fee,
        fee_on=contract.fee_on,
        account_fee=contract.account_fee,
        dividend_yield=dividend_yield,
        behaviour=holder.behaviour,
        issue_age=min(ages),
        locked_rate=locked_rate,
        last_withdrawal_counts=not (events_after and timeline.dates_passed % per_year == 0),
        extras=_extras(contract, terms, locked_rate),
    )


def set_fee(terms: Any, fee: float, basis: FeeBasis) -> None:
    """Write the rider's fee into the dates' records, unless it is continuous."""
    for name, own in (
        ("fee_on_base", FeeBasis.BASE),
        ("fee_on_balance", FeeBasis.REMAINING_BALANCE),
        ("fee_on_greater", FeeBasis.GREATER),
    ):
        if basis is own:
            terms[name] = fee * terms["period"]


def _check(contract: Rider, holder: Policyholder, state: State | None) -> None:
    if contract.premium is None and state is None:
        raise InputError("contract.premium", "A new rider needs it. Add it, or give a state.")
    if holder.behaviour is Behaviour.THRESHOLD:
        raise InputError(
            "policyholder.behaviour",
            "A rider has no threshold behaviour. Use static, static_with_surrender, optimal or "
            "worst_case.",
        )
    if contract.lifetime and holder.mortality is None:
        raise InputError(
            "policyholder.mortality",
            "A lifetime rider needs it. Add it with issue_age, or set lifetime to false.",
        )
    by_age = (
        ("contract.withdrawal_rate", isinstance(contract.withdrawal_rate, Sequence)),
        ("contract.step_up_until_age", contract.step_up_until_age is not None),
        ("policyholder.income_start_age", holder.income_start_age is not None),
    )
    for field, needs_age in by_age:
        if needs_age and holder.issue_age is None:
            raise InputError(
                "policyholder.issue_age", f"{field} goes by age. Add the age at issue."
            )


def _dates(contract: Rider, holder: Policyholder, elapsed: float) -> tuple[Timeline, Floats, int]:
    """The dates until the term or the last death, their survival, and the latest possible date."""
    per_year, lives = contract.withdrawals_per_year, holder.lives()
    if contract.term_years is not None:
        timeline = Timeline.of_term(int(contract.term_years), per_year, elapsed)
    else:
        oldest = int(limits.AGE.high - min(life.issue_age for life in lives)) * per_year
        timeline = Timeline.until(
            max(oldest, position(elapsed, per_year)[0]) + 1, per_year, elapsed
        )
    # Under mortality risk, far more may be alive than the table says.
    at_risk = holder.mortality_risk and (
        holder.mortality_risk.volatility or holder.mortality_risk.drift
    )
    survival = survival_by_date(lives, timeline, 0.0 if at_risk else NEGLIGIBLE_SURVIVAL)
    return timeline.first(survival.size), survival, timeline.numbers[-1]


@lru_cache(maxsize=512)
def _terms(
    contract: Rider,
    conduct: tuple[Behaviour, Lapse, float | None, float | None],
    issue_age: float,
    last_number: int,
) -> Any:
    """The records of every date from issue, which a book's policies share."""
    behaviour, lapse, utilisation, income_start_age = conduct
    per_year, numbers = contract.withdrawals_per_year, np.arange(1, last_number + 1)
    years, anniversary = numbers / per_year, numbers % per_year == 0
    ages = issue_age + years
    young = ages <= (
        np.inf if (last := contract.step_up_until_age) is None else last + _AGE_ROUNDING
    )
    every = contract.step_up_every_years
    before = contract.anniversary_events is AnniversaryEvents.BEFORE_WITHDRAWAL
    credit = contract.roll_up_rate * (anniversary & (years <= contract.roll_up_years))
    bands = np.searchsorted([own.from_age for own in contract.bands], ages + _AGE_ROUNDING, "right")
    band_rates = np.array([0.0, *(own.rate for own in contract.bands)])[bands]
    chooses_income = behaviour in (Behaviour.OPTIMAL, Behaviour.WORST_CASE)

    def by_year(values: float | Sequence[float]) -> Floats:
        listed = np.atleast_1d(np.array(values, dtype=np.float64))
        chosen: Floats = listed[np.minimum((numbers - 1) // per_year, listed.size - 1)]
        return chosen

    columns = {
        "period": 1 / per_year,
        "lifetime": contract.lifetime,
        "events_before": anniversary & before,
        "events_after": anniversary & (not before),
        "simple_credit": credit * (contract.roll_up is RollUp.SIMPLE),
        "compound_credit": credit * (contract.roll_up is RollUp.COMPOUND),
        "floor_growth": (credit > 0)
        * (1 + credit * years)
        * (contract.roll_up is RollUp.SIMPLE_FLOOR),
        "roll_up_resumes": contract.roll_up_resumes,
        "roll_up_resets": contract.roll_up_resets,
        "steps_up": young & (every > 0 and numbers % (every * per_year) == 0),
        "ratchets_death_benefit": young
        & (contract.death_benefit is DeathBenefit.HIGHEST_ANNIVERSARY),
        "band_rate": band_rates,
        "protected_rate": limits.INCOME_RATE.high
        if contract.protected_rate is None
        else contract.protected_rate,
        "reduces_by_dollar": contract.death_benefit_reduction is DeathBenefitReduction.DOLLAR,
        "penalty": by_year(contract.penalty),
        "lapse_rate": 1 - (1 - by_year(lapse.rates)) ** (1 / per_year),
        "fade_below": lapse.fade_below,
        "utilisation": 1.0 if utilisation is None else utilisation,
        "income_may_start": ages + _AGE_ROUNDING >= (income_start_age or 0),
        "may_wait": chooses_income,
        "may_surrender": behaviour is not Behaviour.STATIC,
        "rolls_up_later": np.count_nonzero(credit) > np.cumsum(credit > 0),
        "final_rate": band_rates[-1] * (np.append(bands[1:], bands[-1]) == bands[-1]),
    }
    terms = np.zeros(numbers.size, _RECORD)
    for name, column in columns.items():
        terms[name] = column
    set_fee(terms, contract.fee, contract.fee_on)
    return terms


def _extras(contract: Rider, terms: Any, locked_rate: float) -> tuple[Extra, ...]:
    credits = terms["simple_credit"].any() or terms["floor_growth"].any()
    fee_on_balance = contract.fee_on is FeeBasis.REMAINING_BALANCE
    extras = {
        Extra(ROLL_UP_BASE, "roll_up_base", f'roll_up "{contract.roll_up}"'): (
            credits and (contract.roll_up_resumes or not locked_rate)
        ),
        Extra(
            DEATH_BENEFIT_BASE, "death_benefit_base", f'death_benefit "{contract.death_benefit}"'
        ): (contract.death_benefit is not DeathBenefit.ACCOUNT),
        Extra(
            BALANCE,
            "remaining_balance",
            'fee_on "remaining_balance"' if contract.lifetime else "lifetime false",
        ): (fee_on_balance or not contract.lifetime),
    }
    return tuple(extra for extra, used in extras.items() if used)
