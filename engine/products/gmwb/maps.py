"""A map of the holder's action over both accounts, on one date and at one rate."""

from dataclasses import dataclass

import numpy as np

from engine import limits
from engine.arrays import Flags, Floats
from engine.grid.factors import FactorPlaces
from engine.products.gmwb.choice import TIE, best_actions
from engine.products.gmwb.grids import continuation_on
from engine.products.gmwb.schedule import Extent, Schedule
from engine.products.gmwb.terms import Contract, StepUp
from engine.products.interface import Grid

_POINTS = 101

SAMPLE_POLICIES = np.array([[0.2, 0.8, 0.2], [0.6, 0.6, 0.6], [1.0, 1.0, 1.0]])
"""A map's grid is refined until these are accurate."""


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


def map_corner(contract: Contract, extent: Extent) -> tuple[float, float]:
    """The largest account and base on a map, per unit of premium."""
    grows = contract.step_up is not StepUp.NONE or contract.bonus_rate > 0
    base = max(extent.base, 2.0 if grows else 1.0)
    return min(extent.account, limits.ACCOUNT_PREMIUMS), min(base, limits.ACCOUNT_PREMIUMS)


def draw_map(
    schedule: Schedule,
    grid: Grid,
    continuation: Floats,
    corner: tuple[float, float],
    premium: float,
    short_rate: float,
) -> PolicyMap:
    """The map of a schedule's next date, from its J at one rate."""
    accounts, bases = (np.linspace(0, top, _POINTS) for top in corner)
    withdrawals, _, surrenders, values = best_actions(
        *schedule.dates[0],
        continuation_on(schedule, grid, 0, continuation),
        accounts.repeat(_POINTS),
        np.tile(bases, _POINTS),
        FactorPlaces.between(np.zeros(1), np.zeros(_POINTS**2)),
        TIE * schedule.timeline.period,
    )
    shape = _POINTS, _POINTS
    return PolicyMap(
        short_rate=short_rate,
        account_values=premium * accounts.round(12),
        benefit_bases=premium * bases.round(12),
        withdrawal=premium * withdrawals.reshape(shape).round(12),
        surrender=surrenders.reshape(shape),
        value=premium * values.reshape(shape),
    )
