"""What remains of a rider: its terms date by date, for the induction and the projection alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from engine import limits
from engine.arrays import Floats, Integers
from engine.named_tuples import record_type
from engine.products.charges import ContinuousCharges, FundCharges, charges_over
from engine.products.dates import Dates
from engine.products.holder import AGE_ROUNDING, Behaviour, Lapse, Policyholder
from engine.products.rider.cohorts import cohorts
from engine.products.rider.policies import (
    Extra,
    charge_rates,
    extra_amounts,
    last_credit,
    simulated_terms,
    term,
)
from engine.products.rider.rules import FILED_TERMS_OFF, LapseCurve, Part, Terms
from engine.products.rider.terms import (
    AnniversaryEvents,
    DeathBenefit,
    DeathBenefitReduction,
    FeeBasis,
    PenaltyOn,
    Rider,
    RollUp,
    StepUpOn,
)
from engine.products.state import Position
from engine.timeline import Timeline
from engine.timeline import position as position_among

_RECORD = record_type(Terms)
_NO_LAPSES = Lapse(rates=0.0)
_NEVER_WAIVED = 1e30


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
    fund_fee: float
    fund_charges: FundCharges
    behaviour: Behaviour
    issue_age: float
    """Of the younger life, or 0 if no term needs an age."""
    locked_rate: float
    withdrew: float
    """Today's status, as in a `Holding`."""
    last_withdrawal_counts: bool
    """Whether a withdrawal on the last date came after that date's anniversary events, if any."""
    extras: tuple[Extra, ...]
    simulated_terms: tuple[str, ...]
    """Those that the induction cannot follow."""

    @property
    def chooses(self) -> bool:
        """Whether the holder has more than one action."""
        return bool(self.terms["may_surrender"][0])

    @cached_property
    def first_charges(self) -> ContinuousCharges:
        """From today to the next date."""
        return self.charges_over(float(self.timeline.times[0]))

    @cached_property
    def charges(self) -> ContinuousCharges:
        """Over a whole period."""
        return self.charges_over(self.timeline.period)

    def charges_over(self, years: float) -> ContinuousCharges:
        """Over any time."""
        rates = self.continuous_fee, self.account_fee, self.fund_fee, *self.fund_charges
        return ContinuousCharges(*map(float, charges_over(years, *rates)))

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """The cash flows that are not always 0. Rider fees are among them at any fee."""
        terms = self.terms
        leaves = terms["may_surrender"] | (terms["lapse_rate"] > 0)
        present = {
            Part.DEATH_CLAIMS: any(extra.field == "death_benefit_base" for extra in self.extras),
            Part.ACCOUNTS: any((self.account_fee, self.fund_fee, *self.fund_charges)),
            Part.SURRENDER_CHARGES: (leaves & (terms["penalty"] > 0)).any(),
        }
        return tuple(part for part in Part if present.get(part, True))


def resolve(
    contract: Rider, holder: Policyholder, dates: Dates, position: Position, charges: FundCharges
) -> Schedule:
    """The schedule of one policy, with its largest cohort if it has several."""
    simulated = tuple(simulated_terms(contract, holder, position))
    _, contract, holder = max(cohorts(contract, holder, position), key=lambda each: each.share)
    locked_rate, withdrew, _ = status_today(contract, position)
    return Schedule(
        timeline=dates.timeline(0),
        terms=remaining_terms([(contract, holder)], np.zeros(1, np.int64), dates)[0],
        survival=dates.survival[0],
        lapses=lapse_curve(holder),
        fee_on=contract.fee_on,
        continuous_fee=charge_rates(contract).rider_fees[0],
        account_fee=contract.account_fee,
        fund_fee=contract.fund_fee,
        fund_charges=charges,
        behaviour=holder.behaviour,
        issue_age=holder.younger_age(exact=False),
        locked_rate=locked_rate,
        withdrew=withdrew,
        last_withdrawal_counts=_last_withdrawal_counts(contract, position),
        extras=tuple(extra_amounts(contract, position)),
        simulated_terms=simulated,
    )


def status_today(contract: Rider, position: Position) -> tuple[float, float, float]:
    """The last three fields of a `Holding`. A holder whose rate has locked withdrew last time."""
    withdrew = bool(position.locked_rate) and _last_withdrawal_counts(contract, position)
    return float(position.locked_rate or 0), float(withdrew), float(last_credit(contract, position))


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
    from_issue = [_records(*pair, end) for pair, end in zip(shared, ends.tolist(), strict=True)]
    terms = dates.remaining(from_issue, shared_of)
    terms["is_last"][np.arange(len(terms)), dates.counts - 1] = True
    first_lapses = terms["lapse_rate"][:, 0]
    first_lapses[:] = 1 - (1 - first_lapses) ** (dates.times[:, 0] * dates.per_year)
    interests = [(holder.lapse or _NO_LAPSES).moneyness_interest for _, holder in shared]
    if any(interest is not None for interest in interests):
        _value_income(
            terms, dates, np.array([interest or 0.0 for interest in interests])[shared_of]
        )
    return terms


def _value_income(terms: Any, dates: Dates, interests: Floats) -> None:
    """Fill in the present values of the later withdrawals, for interest and survival alone."""
    kept = dates.survival * (1 + interests[:, None]) ** (-1 / dates.per_year)
    incomes, rates = terms["income_period"], terms["band_rate"]
    locked, deferred = np.zeros((2, *kept.shape))
    for date in range(kept.shape[1] - 1, 0, -1):
        from_here = incomes[:, date] + locked[:, date]
        may_start = incomes[:, date] * rates[:, date] > 0
        locked[:, date - 1] = kept[:, date] * from_here
        deferred[:, date - 1] = kept[:, date] * np.where(
            may_start, rates[:, date] * from_here, deferred[:, date]
        )
    terms["income_annuity"], terms["deferred_income"] = locked, deferred


def is_plain(contract: Rider, holder: Policyholder) -> bool:
    """Whether it has none of the terms of `FILED_TERMS_OFF` on any date."""
    return _is_plain(contract, holder.younger_age())


@lru_cache(maxsize=4096)
def _is_plain(contract: Rider, issue_age: float) -> bool:
    numbers = np.arange(1, int(limits.RIDER_YEARS.high + 1) * contract.dates_per_year)
    columns = _contract_columns(contract, issue_age, numbers)
    return not any(np.any(columns[name]) for name in FILED_TERMS_OFF)


def set_fee(terms: Any, fee: float, basis: FeeBasis) -> None:
    """Write the rider's fee into the dates' records, unless it is continuous."""
    for name, charged_on in (
        ("fee_on_base", FeeBasis.BASE),
        ("fee_on_balance", FeeBasis.REMAINING_BALANCE),
        ("fee_on_greater", FeeBasis.GREATER),
    ):
        if basis is charged_on:
            terms[name] = fee * terms["fee_period"]


def _records(contract: Rider, holder: Policyholder, last_number: int) -> Any:
    habits = holder.behaviour, holder.lapse or _NO_LAPSES, holder.utilisation
    return _from_issue(
        contract, *habits, holder.income_start_age, holder.younger_age(), last_number
    )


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
    per_year, numbers = contract.dates_per_year, np.arange(1, last_number + 1)
    columns: dict[str, Any] = _contract_columns(contract, issue_age, numbers) | {
        "lapse_rate": 1 - (1 - _by_year(lapse.rates, numbers, per_year)) ** (1 / per_year),
        "fade_below": lapse.fade_below,
        "income_multiplier": lapse.income_multiplier,
        "values_income": lapse.moneyness_interest is not None,
        "utilisation": 1.0 if utilisation is None else utilisation,
        "income_may_start": issue_age + numbers / per_year + AGE_ROUNDING
        >= (income_start_age or 0),
        "may_wait": behaviour in (Behaviour.OPTIMAL, Behaviour.WORST_CASE),
        "may_surrender": behaviour is not Behaviour.STATIC,
    }
    # Lapses then tell a rate that has locked from the same rate before it does.
    columns["final_rate"] *= lapse.income_multiplier == 1
    terms = np.zeros(numbers.size, _RECORD)
    for name, column in columns.items():
        terms[name] = column
    set_fee(terms, contract.fee, contract.fee_on)
    return terms


def _by_year(values: float | Sequence[float], numbers: Integers, per_year: int) -> Floats:
    listed = np.atleast_1d(np.array(values, dtype=np.float64))
    chosen: Floats = listed[np.minimum((numbers - 1) // per_year, listed.size - 1)]
    return chosen


def penalties(contract: Rider, numbers: Integers) -> tuple[Floats, Floats]:
    """The surrender charge on some dates: per unit of account, and per unit of premium."""
    rates = _by_year(contract.penalty, numbers, contract.dates_per_year)
    rates, on_premium = (
        rates * (1 - contract.free_withdrawal),
        contract.penalty_on is PenaltyOn.PREMIUM,
    )
    return rates * (not on_premium), rates * on_premium


def _contract_columns(contract: Rider, issue_age: float, numbers: Integers) -> dict[str, Any]:
    """The contract's `Terms` on some dates. Amounts are in currency, or per unit of premium."""
    per_year = contract.dates_per_year
    years, anniversary = numbers / per_year, numbers % per_year == 0
    ages = issue_age + years

    def period(times_a_year: int) -> Any:
        return (numbers % (per_year // times_a_year) == 0) / times_a_year

    def until(*last_ages: float | None) -> Any:
        last = next((age for age in last_ages if age is not None), np.inf)
        return anniversary & (ages <= last + AGE_ROUNDING)

    every, restart_age = contract.step_up_every_years, contract.roll_up_restarts_until_age
    restarts, guarantee = restart_age is not None, contract.base_guarantee
    before = contract.anniversary_events is AnniversaryEvents.BEFORE_WITHDRAWAL
    credit = contract.roll_up_rate * (anniversary & (restarts | (years <= contract.roll_up_years)))
    starts = [band.from_age for band in contract.bands]
    bands = np.searchsorted(starts, ages + AGE_ROUNDING, "right")
    band_rates = np.array([0.0, *(band.rate for band in contract.bands)])[bands]
    fee_period = period(contract.fees_per_year or contract.withdrawals_per_year)
    death_benefit_grows = until(contract.death_benefit_until_age, contract.step_up_until_age)
    waived_from, protected = contract.policy_fee_waived_from, contract.protected_rate
    penalty, penalty_amount = penalties(contract, numbers)
    return {
        "income_period": period(contract.withdrawals_per_year),
        "fee_period": fee_period,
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
        "steps_up": until(contract.step_up_until_age) & (every > 0 and years % every == 0),
        "ratchets_death_benefit": death_benefit_grows
        & (contract.death_benefit is DeathBenefit.HIGHEST_ANNIVERSARY),
        "band_rate": band_rates,
        "protected_rate": limits.INCOME_RATE.high if protected is None else protected,
        "reduces_by_dollar": contract.death_benefit_reduction is DeathBenefitReduction.DOLLAR,
        "penalty": penalty,
        "rolls_up_later": np.count_nonzero(credit) > np.cumsum(credit > 0),
        "final_rate": band_rates[-1] * (np.append(bands[1:], bands[-1]) == bands[-1]),
        "fee_on_death_benefit": contract.death_benefit_fee * fee_period,
        "policy_fee": contract.policy_fee * anniversary,
        "policy_fee_waived_from": _NEVER_WAIVED if waived_from is None else waived_from,
        "tracks_highest": contract.step_up_on is StepUpOn.HIGHEST_DATE,
        "rereads_band": contract.step_up_rereads_band,
        "restarts": restarts,
        "year": years,
        "restarts_to": (restarts & until(restart_age)) * (years + contract.roll_up_years),
        "least_base": guarantee.multiple * (years == guarantee.year) if guarantee else 0.0,
        "death_benefit_credit": contract.death_roll_up_rate * death_benefit_grows,
        "penalty_amount": penalty_amount,
        "settles": contract.settles_when_empty,
        "lapses_read_death_benefit": contract.is_death_benefit_alone,
    }
