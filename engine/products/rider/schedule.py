"""What remains of a rider: its terms date by date, for the induction and the projection alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from engine import limits
from engine.arrays import Floats, Integers
from engine.named_tuples import record_type
from engine.products.charges import ContinuousCharges, charges_over
from engine.products.dates import Dates
from engine.products.holder import Behaviour, Lapse, Policyholder
from engine.products.rider.policies import Extra, charge_rates, extra_amounts, term
from engine.products.rider.rules import LapseCurve, Part, Terms
from engine.products.rider.terms import (
    AnniversaryEvents,
    DeathBenefit,
    DeathBenefitReduction,
    FeeBasis,
    Rider,
    RollUp,
)
from engine.products.state import Position
from engine.timeline import Timeline
from engine.timeline import position as position_among

_RECORD = record_type(Terms)
# An age this little short of a limit has reached it but for rounding.
_AGE_ROUNDING = 1e-9
_NO_LAPSES = Lapse(rates=0.0)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The dates that remain, for a holder who is alive and in force today."""

    timeline: Timeline
    terms: Any
    """One record of `Terms` for each date."""
    survival: Floats
    """The chance of living through the period that ends on each date."""
    lapses: LapseCurve
    fee_on: FeeBasis
    continuous_fee: float
    """The rider's fee, if it is on the account."""
    account_fee: float
    dividend_yield: float
    behaviour: Behaviour
    issue_age: float
    """Of the younger life, or 0 if no term needs an age."""
    locked_rate: float
    withdrew: float
    """Today's status, as in a `Holding`."""
    last_withdrawal_counts: bool
    """Whether a withdrawal on the last date came after that date's anniversary events, if any."""
    extras: tuple[Extra, ...]

    @property
    def chooses(self) -> bool:
        """Whether the holder has more than one action."""
        return bool(self.terms["may_surrender"][0])

    @cached_property
    def first_charges(self) -> ContinuousCharges:
        """From today to the next date."""
        return self._charges_over(float(self.timeline.times[0]))

    @cached_property
    def charges(self) -> ContinuousCharges:
        """Over a whole period."""
        return self._charges_over(self.timeline.period)

    def _charges_over(self, years: float) -> ContinuousCharges:
        charges = charges_over(years, self.continuous_fee, self.account_fee, self.dividend_yield)
        return ContinuousCharges(*map(float, charges))

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """The cash flows that are not always 0. Rider fees are among them at any fee."""
        terms = self.terms
        leaves = terms["may_surrender"] | (terms["lapse_rate"] > 0)
        present = {
            Part.DEATH_CLAIMS: any(extra.field == "death_benefit_base" for extra in self.extras),
            Part.ACCOUNT_FEES: self.account_fee + self.dividend_yield != 0,
            Part.SURRENDER_CHARGES: (leaves & (terms["penalty"] > 0)).any(),
        }
        return tuple(part for part in Part if present.get(part, True))


def resolve(
    contract: Rider, holder: Policyholder, dates: Dates, position: Position, dividend_yield: float
) -> Schedule:
    """The schedule of one policy."""
    locked_rate, withdrew = status_today(contract, position)
    return Schedule(
        timeline=dates.timeline(0),
        terms=remaining_terms([(contract, holder)], np.zeros(1, np.int64), dates)[0],
        survival=dates.survival[0],
        lapses=lapse_curve(holder),
        fee_on=contract.fee_on,
        continuous_fee=charge_rates(contract).rider_fees[0],
        account_fee=contract.account_fee,
        dividend_yield=dividend_yield,
        behaviour=holder.behaviour,
        issue_age=holder.younger_age(exact=False),
        locked_rate=locked_rate,
        withdrew=withdrew,
        last_withdrawal_counts=_last_withdrawal_counts(contract, position),
        extras=tuple(extra_amounts(contract, position)),
    )


def status_today(contract: Rider, position: Position) -> tuple[float, float]:
    """The last two fields of a `Holding`. A holder whose rate has locked withdrew last time."""
    if not position.locked_rate:
        return 0.0, 0.0
    return float(position.locked_rate), float(_last_withdrawal_counts(contract, position))


def _last_withdrawal_counts(contract: Rider, position: Position) -> bool:
    per_year = contract.withdrawals_per_year
    on_anniversary = position_among(position.years_elapsed, per_year)[0] % per_year == 0
    return not (
        on_anniversary and contract.anniversary_events is AnniversaryEvents.AFTER_WITHDRAWAL
    )


def lapse_curve(holder: Policyholder) -> LapseCurve:
    """The holder's multipliers, or a constant one."""
    lapse = holder.lapse or _NO_LAPSES
    return LapseCurve(np.array(lapse.moneyness or [1.0]), np.array(lapse.multipliers or [1.0]))


def remaining_terms(
    shared: Sequence[tuple[Rider, Policyholder]], shared_of: Integers, dates: Dates
) -> Any:
    """[policy, date]: the records of policies that each have one of some contracts and holders."""
    # A holder who is past the oldest age has one date beyond the usual ones.
    ends = np.array([dates.per_year * term(*pair).whole_years() for pair in shared])
    np.maximum.at(ends, shared_of, dates.passed + dates.counts)
    from_issue = [
        _from_issue(
            contract,
            holder.behaviour,
            holder.lapse or _NO_LAPSES,
            holder.utilisation,
            holder.income_start_age,
            holder.younger_age(),
            end,
        )
        for (contract, holder), end in zip(shared, ends.tolist(), strict=True)
    ]
    terms = dates.remaining(from_issue, shared_of)
    terms["is_last"][np.arange(len(terms)), dates.counts - 1] = True
    first_lapses = terms["lapse_rate"][:, 0]
    first_lapses[:] = 1 - (1 - first_lapses) ** (dates.times[:, 0] * dates.per_year)
    return terms


def set_fee(terms: Any, fee: float, basis: FeeBasis) -> None:
    """Write the rider's fee into the dates' records, unless it is continuous."""
    for name, charged_on in (
        ("fee_on_base", FeeBasis.BASE),
        ("fee_on_balance", FeeBasis.REMAINING_BALANCE),
        ("fee_on_greater", FeeBasis.GREATER),
    ):
        if basis is charged_on:
            terms[name] = fee * terms["period"]


@lru_cache(maxsize=1024)
def _from_issue(
    contract: Rider,
    behaviour: Behaviour,
    lapse: Lapse,
    utilisation: float | None,
    income_start_age: float | None,
    issue_age: float,
    last_number: int,
) -> Any:
    """The records of every date from issue, which a book's policies share."""
    per_year, numbers = contract.withdrawals_per_year, np.arange(1, last_number + 1)
    years, anniversary = numbers / per_year, numbers % per_year == 0
    ages = issue_age + years
    young = ages <= (
        np.inf if (last := contract.step_up_until_age) is None else last + _AGE_ROUNDING
    )
    every = contract.step_up_every_years
    before = contract.anniversary_events is AnniversaryEvents.BEFORE_WITHDRAWAL
    credit = contract.roll_up_rate * (anniversary & (years <= contract.roll_up_years))
    bands = np.searchsorted(
        [band.from_age for band in contract.bands], ages + _AGE_ROUNDING, "right"
    )
    band_rates = np.array([0.0, *(band.rate for band in contract.bands)])[bands]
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
