"""The nodes of the benefit base, per unit of premium.

With n dates left, nodes repeat every G + b down and up from nG, b being the bonus. Both taking G
and waiting then lead from node to node, whatever G and b are. The value's kinks in B, at iG - jb,
are nodes too, as far as the resolution allows.
"""

import bisect
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel, plain
from engine.grid.axes import SAME, power_of_two
from engine.market.reach import Reach
from engine.numerics import Accuracy
from engine.products.gmwb.accounts import highest_base
from engine.products.gmwb.schedule import Schedule
from engine.products.interface import Target

# The spacing of bases at a resolution of 1, and how many times closer kinks may make them.
_BASE_STEP, _MOST_BOOST = 0.06, 4.0
# Accounts above this many times the base are read along this slope, or the ray would leave the
# accounts that are finely covered.
_STEEPEST_RAY = 3.0
# The jump in slope at each G is about the period's interest, with this allowance for random rates,
# plus this share of the period's deaths.
_RATE_ALLOWANCE, _KINK_PER_DEATH = 0.015, 0.3
# Kinks need no nodes between them while the error of missing them is under this share of the
# tolerance. No estimate shows that error, so it is never allowed more than at `standard`.
_HARMLESS_SHARE, _MOST_HARM = 0.6, Accuracy.STANDARD.tolerance
# Boosted, a cycle has this many cells, which round up to two.
_TWO_CELLS = 5 / 3
# A span is one cell until it is longer than a step by this share, and a cycle that is shorter than
# a step by more than that shares its cell with other cycles.
_SLACK = 0.25
# A large withdrawal keeps back the G of at most so many years.
_YEARS_KEPT_BACK = 10
# Kinks share a node within this share of a step. No node is nearer to 0 than the second share.
_APART_SHARE, _LEAST_SHARE = 1 / 3, 1 / 5
# Two kinks have at least this many cells between them, times the resolution.
_CELLS_BETWEEN_KINKS = 1.5
# Past the fine nodes, cells grow this fast with the base, up to this many steps per unit of it. A
# cell may be this many times longer, in order to end on a kink.
_WIDENING, _MOST_STEPS_PER_BASE, _STRETCH = 4, 10, 1.4
# A bonus's kinks share a node within this distance: a miss costs a tenth of it. A random rate
# smooths them, so there the distance grows as their number does, by (dates left / _FEW_DATES)².
_SHARED_WITHIN, _FEW_DATES = 1e-3, 12
# A cubic through two cells this unlike would magnify the errors at the short one's ends.
_UNLIKE = 4.5


class BaseAxis(NamedTuple):
    """Benefit bases. The value has kinks at known nodes, and no stencil reaches across one."""

    nodes: Floats
    kinks: Integers
    """The indices of the kinks, with those of both ends."""
    targets: Integers
    """The indices of the nodes above 0 that are worth withdrawing down to."""
    origin: float = 0.0
    """Where the rays of `along_ray` meet: the bonuses still to come act as more base."""


NO_BASES = BaseAxis(np.zeros(1), np.zeros(2, np.int64), np.zeros(0, np.int64))


@inlined
def along_ray(bases: BaseAxis, account: float, base: float, column: int) -> float:
    """The account at which to read a neighbouring base when interpolating between bases.

    The value bends along rays from A = 0, B = origin, such as A = B, and is nearly linear along
    them. Following the ray crosses none of those bends, and needs far fewer bases.
    """
    slope = min(account / (base - bases.origin), _STEEPEST_RAY)
    return float(max(account + slope * (bases.nodes[column] - base), 0.0))


class _Pattern(NamedTuple):
    """What the bases of all dates have in common."""

    cycle: float
    """G + b"""
    spans: tuple[float, float]
    """After what length the nodes repeat, below and above nG: a cycle, or several tiny ones."""
    offsets: Floats
    """The nodes within a span."""
    step: float
    from_issue: float
    """The offset of every base that waiting and taking G can make of the premium."""
    only_kinks: bool


def base_boost(schedule: Schedule, target: Target) -> float:
    """How much denser a resolution's bases must be, to have a node between every two kinks.

    The value has a kink at each G, where an empty account's last withdrawal moves on a date.
    Every mesh too coarse for them makes the same error, so comparing meshes would not show it.
    """
    reach, resolution, tolerance = target
    terms, bonus = schedule.dates[0].terms, schedule.bonus
    deaths = 1 - sum(date.holder.survival for date in schedule.dates) / len(schedule.dates)
    interest = (reach.largest_rate + _RATE_ALLOWANCE) * schedule.timeline.period
    kink = interest + _KINK_PER_DEATH * deaths
    if schedule.steps_up or schedule.searches:
        # Even without interest or deaths, an account of a few G bends the value within each G.
        kink = max(kink, terms.guaranteed / 2)
    if not bonus and kink * terms.guaranteed / 8 < _HARMLESS_SHARE * min(tolerance, _MOST_HARM):
        return 1.0
    boost = _TWO_CELLS * _BASE_STEP / ((terms.guaranteed + bonus) * resolution)
    # If even the largest boost cannot reach the kinks, skip it where a random rate smooths them.
    futile = boost > 2 * _MOST_BOOST and reach.random_factor
    return 1.0 if futile else min(max(boost, 1.0), _MOST_BOOST)


def most_base_resolution(schedule: Schedule) -> float:
    """The base resolution beyond which no value that will be read changes."""
    if schedule.known_base is not None:
        return 0.0
    return _BASE_STEP / schedule.guaranteed if schedule.whole_bases else math.inf


def base_axes(
    schedule: Schedule, reach: Reach, resolution: float, base_resolution: float
) -> list[BaseAxis]:
    """The bases just after each date but the last."""
    guaranteed, remaining = schedule.guaranteed, len(schedule.dates)
    if schedule.known_base is not None:
        ends, none = np.zeros(2, np.int64), np.zeros(0, np.int64)
        return [
            BaseAxis(np.array([max(schedule.known_base - date * guaranteed, 0.0)]), ends, none)
            for date in range(1, remaining)
        ]

    pattern, bonus = _pattern(schedule, reach, resolution, base_resolution), schedule.bonus
    top, extent = highest_base(schedule, reach, resolution), schedule.extent.base
    top += 2 * pattern.step if pattern.spans[1] > pattern.cycle else 0.0
    axes = _axes(plain(pattern), remaining, guaranteed, bonus, float(extent), top)
    pull = 0.0 if schedule.steps_up else bonus
    return [BaseAxis(*axis, -pull * (remaining - 2 - date)) for date, axis in enumerate(axes)]


def _pattern(
    schedule: Schedule, reach: Reach, resolution: float, base_resolution: float
) -> _Pattern:
    (terms, holder), remaining, bonus = schedule.dates[0], len(schedule.dates), schedule.bonus
    cycle, step = terms.guaranteed + bonus, _BASE_STEP / base_resolution
    from_issue = 1 - (schedule.timeline.dates_passed + remaining) * terms.guaranteed
    if cycle >= (1 - _SLACK) * step:
        spans, offsets = (cycle, cycle), _offsets(schedule, reach, from_issue, step, resolution)
    else:
        # A large withdrawal keeps some G back. The smaller G is, the more it matters how many.
        kept = terms.guaranteed * min(_YEARS_KEPT_BACK / schedule.timeline.period, remaining)
        below = step * math.sqrt(min(kept, 1.0)) if holder.chooses_withdrawal else step
        spans = cycle * max(round(below / cycle), 1), cycle * round(step / cycle)
        kinked = bonus and spans[0] == cycle
        offsets = _offsets(schedule, reach, 0.0, step, resolution) if kinked else np.zeros(1)
    return _Pattern(cycle, spans, offsets, step, from_issue, schedule.is_plain)


def _offsets(
    schedule: Schedule, reach: Reach, from_issue: float, step: float, resolution: float
) -> Floats:
    """Nodes within one cycle: the premium's, the kinks far enough apart, then even filling."""
    bonus, remaining = schedule.bonus, len(schedule.dates)
    cycle, wanted, apart = schedule.guaranteed + bonus, [from_issue], step * _APART_SHARE
    if bonus:
        # Meshes that leave out the same kink make the same error, so each takes in many more.
        wanted += [waits * bonus for waits in range(1, remaining)]
        smoothing = (remaining / _FEW_DATES) ** 2 if reach.random_factor else 1.0
        apart = min(apart, _SHARED_WITHIN * smoothing / resolution**3)
    chosen = [0.0, cycle]
    for offset in (amount % cycle for amount in wanted):
        place = min(bisect.bisect(chosen, offset), len(chosen) - 1)
        if min(offset - chosen[place - 1], chosen[place] - offset) > apart:
            chosen.insert(place, offset)
    # A finer mesh must split every cell that it has no new kink in, or share that cell's error.
    # So the counts are powers of two, and grow with the resolution however short the cell is.
    exact = _BASE_STEP / step >= most_base_resolution(schedule) - SAME
    fewest = 1 if exact else math.ceil(_CELLS_BETWEEN_KINKS * resolution)
    offsets = []
    for low, high in pairwise(chosen):
        split = min(fewest, int((high - low) / apart))
        cells = round(power_of_two(max(1, split, math.ceil((high - low) / step - _SLACK))))
        offsets += [low + (high - low) * cell / cells for cell in range(cells)]
    return np.array(offsets)


@kernel
def _axes(
    pattern: _Pattern, remaining: int, guaranteed: float, bonus: float, extent: float, top: float
) -> list[tuple[Floats, Integers, Integers]]:
    axes = []
    for left in range(remaining - 1, 0, -1):
        fine_end = max(1.0, min(left * guaranteed, 2 * extent))
        waited_end = extent + bonus * (remaining - left) if bonus else 0.0
        axes.append(_bases(pattern, left * guaranteed, fine_end, waited_end, top - bonus * left))
    return axes


@kernel
def _bases(
    pattern: _Pattern, anchor: float, fine_end: float, waited_end: float, end: float
) -> tuple[Floats, Integers, Integers]:
    """Walk up from 0: through anchor + i·span + offsets to `fine_end`, then in growing steps.

    Up to `waited_end`, those still land on the bases that bonuses make of the premium.
    """
    cycle, (below, above), offsets, step, from_issue, only_kinks = pattern
    nodes, kinks, targets = [0.0], [0], [0]
    turn, place = -math.ceil(anchor / below), 0
    while nodes[-1] < end - SAME:
        last, breaks = nodes[-1], False
        if last < fine_end - SAME:
            span = above if turn > 0 else below
            node, on_cycle = anchor + turn * span + offsets[place], place == 0
            resolved = offsets.size > 1 and (turn < 0 or above == cycle)
            breaks = resolved and _between_unlike_cells(offsets, span, place)
            within = resolved and place + 1 < offsets.size
            turn, place = (turn, place + 1) if within else (turn + 1, 0)
            # Within a few G of 0 the value is far from linear along rays.
            between = node - cycle * math.ceil(span / cycle / 2 - SAME)
            least = step * _LEAST_SHARE * span / above
            if not resolved and last + least < between < 2 * span:
                turn, node, on_cycle = turn - 1, between, False
            if node < least and abs(node - anchor) > SAME and (node < SAME or not resolved):
                continue
        else:
            beyond = last / fine_end
            gap = step * min((1 + _WIDENING * (beyond - 1)) * beyond, _MOST_STEPS_PER_BASE * last)
            if above == cycle and last < waited_end:
                # Or meshes would share these cells, and their errors.
                gap = min(gap, step)
            resolved = cycle >= 2 * gap
            kink = _next_on_cycle(anchor, cycle, last) if resolved else anchor
            on_cycle = last + SAME < kink <= min(last + _STRETCH * gap, anchor + SAME)
            node = kink if on_cycle else last + gap
            if above == cycle and last < waited_end and not on_cycle:
                waited = _next_on_cycle(anchor + from_issue, cycle, last + step * _APART_SHARE)
                node = waited if waited <= last + _STRETCH * gap else node
        if breaks or (on_cycle and node < anchor + SAME and (resolved or node > anchor - SAME)):
            kinks.append(len(nodes))
        if not only_kinks or (node < anchor + SAME and (on_cycle or not resolved)):
            targets.append(len(nodes))
        nodes.append(node)
    if kinks[-1] < len(nodes) - 1:
        kinks.append(len(nodes) - 1)
    return np.array(nodes), np.array(kinks), np.array(targets)[1:].copy()


@inlined
def _next_on_cycle(origin: float, cycle: float, base: float) -> float:
    """The first of origin + i·cycle above a base."""
    return origin - cycle * math.ceil((origin - base) / cycle - 1 - 1e-6)


@inlined
def _between_unlike_cells(offsets: Floats, span: float, place: int) -> bool:
    below = offsets[place] - (offsets[place - 1] if place else offsets[-1] - span)
    above = (offsets[place + 1] if place + 1 < offsets.size else span) - offsets[place]
    return bool(max(below, above) > _UNLIKE * min(below, above))
