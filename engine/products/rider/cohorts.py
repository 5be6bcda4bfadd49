"""The cohorts of a rider's static holder, who start their income at different ages."""

from dataclasses import replace
from functools import lru_cache

from engine.products.callers import Cohort
from engine.products.holder import AGE_ROUNDING, Policyholder
from engine.products.rider.terms import Rider
from engine.products.state import Position
from engine.timeline import position as position_among


def cohorts(contract: Rider, holder: Policyholder, position: Position) -> list[Cohort]:
    """See `PolicyRules`. In force, those who should have started and did not are dropped."""
    if position.roll_up_ends is not None and contract.roll_up_restarts_until_age is None:
        contract = _with_last_credit(contract, position.roll_up_ends)
    if not holder.income_start:
        return [Cohort(1.0, contract, holder)]
    at_once, *groups = holder.starting_groups
    passed = position_among(position.years_elapsed, contract.withdrawals_per_year)[0]
    age = holder.younger_age() + passed / contract.withdrawals_per_year + AGE_ROUNDING
    open_bands = [band.rate for band in contract.bands if band.from_age <= age]
    if passed and any(open_bands[-1:]):
        groups = [
            (share, member)
            for share, member in groups
            if member.income_start_age is None or member.income_start_age > age
        ]
    total = sum(share for share, _ in groups)
    if position.locked_rate or not total:
        return [Cohort(1.0, contract, at_once[1])]
    return [Cohort(share / total, contract, member) for share, member in groups if share]


@lru_cache(maxsize=4096)
def _with_last_credit(contract: Rider, anniversary: int) -> Rider:
    return replace(contract, roll_up_years=anniversary)
