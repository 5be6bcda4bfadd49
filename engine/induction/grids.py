"""How far the grids reach, and the nodes of the account, per unit of premium.

No node depends on the fee. Nor does one depend on today's accounts while A ≤ 2 and B ≤ 1 (2 with
a step-up), unless the base is known on every date or both are small. So one solve serves many
policies.
"""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.case import Schedule
from engine.compiled import kernel
from engine.induction.axes import SAME
from engine.induction.reach import Reach

# Accounts are evenly spaced below this, and evenly in logs above it. Policies in force can
# have little left in both accounts.
_BEND, _BEND_IN_FORCE, _BEND_SMALL = 0.25, 0.1, 0.01
_SMALL, _MOST_NARROWING = 1 / 16, 4.0


@dataclass(frozen=True)
class Extent:
    """The largest accounts today that a grid is built to serve."""

    account: float
    base: float
    small: bool
    """Whether both are so near 0 that the usual first cells would hide the kink at A = B."""

    @classmethod
    def of(cls, schedule: Schedule) -> "Extent":
        """The extent for a schedule's own policy."""
        return cls.covering(schedule.account, schedule.base, schedule.steps_up)

    @classmethod
    def covering(cls, account: float, base: float, steps_up: bool) -> "Extent":
        """Round two accounts up to powers of two."""
        small = account > 0 and max(account, base) < _SMALL
        account, base = _power_of_two(account, 2), _power_of_two(base, 1)
        if steps_up:
            account = base = max(account, base)
        return cls(account, base, small)


def _power_of_two(amount: float, least: float) -> float:
    return 2.0 ** math.ceil(math.log2(max(amount, least)) - SAME)


def highest_base(schedule: Schedule, reach: Reach, resolution: float) -> float:
    """The last base node. Far above G the value is linear along rays, so this can stop early."""
    base = Extent.of(schedule).base + schedule.bonus * len(schedule.dates)
    if not schedule.steps_up:
        return base
    guarantee = max(1.0, schedule.dates[0].terms.guaranteed * len(schedule.dates))
    tail = reach.growth + reach.deviation * (reach.deviation / 2 + 1.5) + 0.2
    # A wild fund often steps the base up past the last node, where reading is only linear.
    wild = min(2 * max(reach.deviation - 1.5, 0.0), 7.0)
    return base * math.exp(min(tail, math.log(30 * guarantee * resolution) + wild))


def account_step(schedule: Schedule, reach: Reach) -> float:
    """The spacing of log accounts at a resolution of 1."""
    # A quiet fund smooths little, and many dates add up many interpolation errors.
    finest = 0.012 if reach.random_rates else 0.0004 if schedule.base_is_known else 0.002
    step = min(max(0.32 * reach.yearly_deviation, finest), 0.07)
    step *= min(1.0, (10 / len(schedule.dates)) ** 0.25, (2 * schedule.period) ** 0.3)
    return float(step / 2 if schedule.base_is_known else step)


def has_sharp_kinks(schedule: Schedule, reach: Reach) -> bool:
    """Whether the market is too quiet to round a kink off within a cell.

    The error then falls only at first order.
    """
    return reach.yearly_deviation * math.sqrt(schedule.period) < 0.6 * account_step(schedule, reach)


def account_nodes(schedule: Schedule, reach: Reach, resolution: float) -> Floats:
    """Accounts from 0: fine where the value bends and the account can be, then stretched."""
    extent = Extent.of(schedule)
    top_base = highest_base(schedule, reach, resolution)
    typical = reach.growth + reach.deviation**2 / 2
    core = 0.8 * extent.account
    if schedule.steps_up:
        core = max(core, min(extent.account * math.exp(min(typical, 50)) / 2, 2 * top_base))
    else:
        core = max(core, min(top_base, core * math.exp(min(typical, 50))))
    tail = min(typical + 3.5 * reach.deviation, 10 + reach.growth + 2 * math.log(1 + resolution))
    top = max(extent.account * math.exp(tail), top_base * math.exp(3 * reach.yearly_deviation))

    bend = _BEND_SMALL if extent.small else _BEND_IN_FORCE if schedule.dates_passed else _BEND
    # A base that runs out early steps up again from a small account, and the value bends there.
    if schedule.steps_up:
        guaranteed = schedule.dates[0].terms.guaranteed
        paid = guaranteed * (schedule.dates_passed + len(schedule.dates))
        bend /= min(max(paid, 1.0), _MOST_NARROWING)
        if schedule.dates_passed:
            # In force any base can, and a short period hardly spreads an account of one G.
            spread = guaranteed * math.sqrt(12 * schedule.period)
            bend = min(bend, max(spread, _BEND_IN_FORCE / _MOST_NARROWING))
    # A wild fund takes most accounts close to 0, and brings a few of them back.
    bend *= math.exp(-min(1.2 * max(reach.deviation - 1.0, 0.0), 6.0))
    return _stretched(
        bend,
        account_step(schedule, reach) / resolution,
        math.asinh(core / bend),
        math.asinh(1.5 * top / bend) + reach.margin,
        # A step-up carries the kink at A = B wherever the account goes.
        min(max(0.8 * reach.deviation, 0.3), 1.5) * (2.5 if schedule.steps_up else 1.0),
        0.35 / resolution,
    )


@kernel
def _stretched(
    bend: float, step: float, core: float, end: float, width: float, longest: float
) -> Floats:
    """Nodes at bend·sinh(u), with steps in u that grow smoothly past the core."""
    nodes = np.zeros(int(end / step) + 4)
    u, count = 0.0, 1
    while u < end or count < 4:
        u += min(step * (1 + (max(u - core, 0.0) / width) ** 2), max(longest, step))
        nodes[count] = bend * math.sinh(u)
        count += 1
    return nodes[:count].copy()
