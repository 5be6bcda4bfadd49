"""The nodes of the account, per unit of premium, and how far the bases reach.

No node depends on the fee, and today's accounts enter only through the schedule's `extent`. So one
solve serves many policies. The constants were found by comparing random contracts with much finer
solves: they move the cost of an accuracy, and the error estimate still decides when it is met.
"""

import math

from engine.arrays import Floats
from engine.grid.axes import stretched_nodes
from engine.market.reach import Reach
from engine.products.gmwb.schedule import Schedule

# Accounts are evenly spaced below the bend, and evenly in logs above it. Policies in force can have
# little left in both accounts.
_BEND, _BEND_IN_FORCE, _BEND_SMALL = 0.25, 0.1, 0.01
_MOST_NARROWING = 4.0
# Past a deviation of 1 a fund takes most accounts close to 0, and brings a few of them back. The
# log of the bend then falls at this slope, by at most this much.
_WILD_BEND_SLOPE, _MOST_WILD_BEND = 1.2, 6.0

# A cell is this share of the deviation of a year's return, which is how far that smooths the value.
_STEP_PER_DEVIATION, _LONGEST_STEP = 0.35, 0.077
# A step-up brings the account back to the kink at A = B every year, so its cells are shorter.
_STEP_UP_SHARE = 0.8
# A quiet fund gets finer cells only as far as they are affordable: with many factor nodes, with one
# factor node and many bases, and with one of each.
_FINEST_WITH_RATES, _FINEST_WITH_BASES, _FINEST = 0.012, 0.002, 0.0004
# Periods under half a year smooth less, and cells shrink with this power of their length.
_PERIOD_POWER = 0.3

# Cells are finest up to this share of the extent at least.
_CORE_SHARE = 0.8
# Beyond the core they double within this many deviations, kept between two widths in logs.
_WIDTH_DEVIATIONS, _WIDTHS = 0.8, (0.3, 1.5)
# A step-up carries the kink at A = B wherever the account goes, so cells grow more slowly.
_STEP_UP_WIDENING = 2.5
_LONGEST_TAIL_STEP = 0.35
# The last node is this many deviations above the typical account, and the highest base, and then
# this many times higher again, so that the last cells are read only where the value is linear.
_TAIL_DEVIATIONS, _BASE_DEVIATIONS, _HEADROOM = 3.5, 3.0, 1.5
# In logs, beyond the expected growth: any fund is linear there. The second keeps exp() finite.
_LONGEST_TAIL, _LARGEST_LOG = 10.0, 50.0

# Stepped-up bases are covered for this many deviations, and this much more in logs.
_STEP_UP_DEVIATIONS, _STEP_UP_MARGIN = 1.5, 0.2
# This many times the guaranteed total, a base is so far above G that the value is linear in it.
_LINEAR_FROM = 30


def highest_base(schedule: Schedule, reach: Reach, resolution: float) -> float:
    """The last base node. Far above G the value is linear along rays, so this can stop early."""
    base, deviation = schedule.extent.base + schedule.bonus * len(schedule.dates), reach.deviation
    if not schedule.steps_up:
        return base
    guarantee = max(1.0, schedule.guaranteed * len(schedule.dates))
    tail = reach.growth + deviation * (deviation / 2 + _STEP_UP_DEVIATIONS) + _STEP_UP_MARGIN
    return base * math.exp(min(tail, math.log(_LINEAR_FROM * guarantee * resolution)))


def _account_step(schedule: Schedule, reach: Reach) -> float:
    """The spacing of log accounts at a resolution of 1."""
    one_base = schedule.known_base is not None
    finest = _FINEST if one_base else _FINEST_WITH_BASES
    finest = _FINEST_WITH_RATES if reach.random_factor else finest
    step = min(max(_STEP_PER_DEVIATION * reach.yearly_deviation, finest), _LONGEST_STEP)
    step *= _STEP_UP_SHARE if schedule.steps_up else 1.0
    step *= min(1.0, (2 * schedule.timeline.period) ** _PERIOD_POWER)
    return float(step / 2 if one_base else step)


def account_nodes(schedule: Schedule, reach: Reach, resolution: float) -> Floats:
    """Accounts from 0: fine where the value bends and the account can be, then stretched."""
    extent, top_base = schedule.extent.account, highest_base(schedule, reach, resolution)
    typical = reach.growth + reach.deviation**2 / 2
    core, grown = _CORE_SHARE * extent, math.exp(min(typical, _LARGEST_LOG))
    if schedule.steps_up:
        core = max(core, min(extent * grown / 2, 2 * top_base))
    else:
        core = max(core, min(top_base, core * grown))
    tail = min(
        typical + _TAIL_DEVIATIONS * reach.deviation,
        _LONGEST_TAIL + reach.growth + 2 * math.log(1 + resolution),
    )
    above_bases = top_base * math.exp(_BASE_DEVIATIONS * reach.yearly_deviation)
    bend = _bend(schedule, reach)
    width = min(max(_WIDTH_DEVIATIONS * reach.deviation, _WIDTHS[0]), _WIDTHS[1])
    return stretched_nodes(
        bend,
        _account_step(schedule, reach) / resolution,
        math.asinh(core / bend),
        math.asinh(_HEADROOM * max(extent * math.exp(tail), above_bases) / bend) + reach.margin,
        width * (_STEP_UP_WIDENING if schedule.steps_up else 1.0),
        _LONGEST_TAIL_STEP / resolution,
    )


def _bend(schedule: Schedule, reach: Reach) -> float:
    timeline = schedule.timeline
    bend = _BEND_IN_FORCE if timeline.dates_passed else _BEND
    bend = _BEND_SMALL if schedule.extent.small else bend
    # A base that runs out early steps up again from a small account, and the value bends there.
    if schedule.steps_up:
        paid = schedule.guaranteed * (timeline.dates_passed + len(timeline))
        bend /= min(max(paid, 1.0), _MOST_NARROWING)
        if timeline.dates_passed:
            # In force any base can run out, and a short period hardly spreads an account of one G.
            months = 12 * timeline.period
            spread = schedule.guaranteed * math.sqrt(months)
            bend = min(bend, max(spread, _BEND_IN_FORCE / _MOST_NARROWING))
    return bend * math.exp(-min(_WILD_BEND_SLOPE * max(reach.deviation - 1, 0.0), _MOST_WILD_BEND))
