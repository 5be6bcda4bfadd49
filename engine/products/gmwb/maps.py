"""A map of the holder's action over both accounts, on one date and at one rate.

It solves the rest of the contract from that date, in the market that its short rate implies. So it
is as accurate at an unlikely rate as at a typical one.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from engine import limits
from engine.arrays import Flags, Floats
from engine.errors import InputError
from engine.products.annuity import Annuity
from engine.products.callers import MapPlan, MapSolver
from engine.products.flows import SURRENDER
from engine.products.gmwb.product import Gmwb
from engine.products.gmwb.terms import Contract, StepUp
from engine.timeline import Timeline

_POINTS = 101
# A map's grid is refined until these policies are accurate.
_SAMPLES = np.array([[0.2, 0.8, 0.2], [0.6, 0.6, 0.6], [1.0, 1.0, 1.0]])


@dataclass(frozen=True, kw_only=True, eq=False)
class PolicyMap:
    """Matrices [account, base] for a living holder, before the date's step-up and withdrawal."""

    short_rate: float
    account_values: Floats
    benefit_bases: Floats
    withdrawal: Floats
    """0 where the holder surrenders."""
    surrender: Flags
    value: Floats
    variance: float | None = None
    regime: int | None = None
    """The state of the market's other factor, if it has one."""


def maps(contract: Contract, annuity: Gmwb, number: int | None) -> MapPlan:
    """See `Reports.maps`."""
    date, extent, premium = (
        _date(annuity.timeline, number),
        annuity.schedule.extent,
        contract.premium,
    )
    grows = contract.step_up is not StepUp.NONE or contract.bonus_rate > 0
    largest = (
        min(extent.account, limits.ACCOUNT_PREMIUMS),
        min(max(extent.base, 2.0 if grows else 1.0), limits.ACCOUNT_PREMIUMS),
    )
    accounts, bases = (np.linspace(0, top, _POINTS) for top in largest)
    holdings = np.column_stack([accounts.repeat(_POINTS), np.tile(bases, _POINTS)])

    def draw(solver: MapSolver, view: int) -> PolicyMap:
        found = solver.from_date(view, date, largest, _for_every_base, _SAMPLES)(holdings)
        shape = _POINTS, _POINTS
        return PolicyMap(
            short_rate=solver.short_rate(view, date),
            account_values=premium * accounts.round(12),
            benefit_bases=premium * bases.round(12),
            withdrawal=premium * found.withdrawals.reshape(shape).round(12),
            surrender=found.kinds.reshape(shape) == SURRENDER,
            value=premium * found.values.reshape(shape),
        )

    return MapPlan(
        date,
        premium * contract.guaranteed,
        lambda solver: [[draw(solver, view)] for view in range(solver.views)],
    )


def _for_every_base(annuity: Annuity) -> Annuity:
    return Gmwb(replace(cast(Gmwb, annuity).schedule, known_base=None))


def _date(timeline: Timeline, number: int | None) -> int:
    if len(timeline) == 1:
        raise InputError(
            "policy.date", "Only maturity is left, and it leaves the holder no choice."
        )
    if number is None:
        raise InputError("policy.date", "Is required. Add it.")
    accepted = limits.Range(timeline.numbers[0], timeline.numbers[-2], whole=True)
    if complaint := accepted.complaint(number):
        raise InputError(
            "policy.date", f"{complaint} Dates count from issue, and end before maturity."
        )
    return timeline.numbers.index(int(number))
