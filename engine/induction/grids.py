"""The nodes of the account and of the benefit base, per unit of premium.

Neither depends on the fee. Nor do they depend on today's accounts while A ≤ 2 and B ≤ 1 (2 with
a step-up), unless the base is known on every date, so one solve serves many policies.
"""

import bisect
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from engine.arrays import Floats, Integers
from engine.case import Schedule
from engine.compiled import kernel
from engine.induction.axes import SAME, BaseAxis
from engine.induction.reach import Reach

# Accounts are evenly spaced below this, and evenly in logs above it. Policies in force can
# have little left in both accounts.
_BEND, _BEND_IN_FORCE = 0.25, 0.1
_BASE_STEP = 0.06
_MOST_BOOST = 4.0


@dataclass(frozen=True)
class Extent:
    """The largest accounts today that a grid is built to serve."""

    account: float
    base: float

    @classmethod
    def of(cls, schedule: Schedule) -> "Extent":
        """The extent for a schedule's own policy."""
        return cls.covering(schedule.account, schedule.base, schedule.steps_up)

    @classmethod
    def covering(cls, account: float, base: float, steps_up: bool) -> "Extent":
        """Round two accounts up to powers of two."""
        account, base = _power_of_two(account, 2), _power_of_two(base, 1)
        if steps_up:
            account = base = max(account, base)
        return cls(account, base)


def base_boost(schedule: Schedule, resolution: float, tolerance: float) -> float:
    """How much denser a resolution's bases must be, to have a node between every two kinks.

    The value has a kink at each G, where an empty account's last withdrawal moves on a date.
    Every mesh too coarse for them makes the same error, so comparing meshes would not show it.
    """
    terms, bonus = schedule.dates[0].terms, schedule.bonus
    forward = float(np.abs(schedule.log_discounts / schedule.times).max())
    deaths = 1 - sum(date.conduct.survival for date in schedule.dates) / len(schedule.dates)
    kink = (forward + 0.015) * schedule.period + 0.3 * deaths + (0.1 if bonus else 0.0)
    if kink * terms.guaranteed / 8 < 0.6 * tolerance:
        return 1.0
    cells = (terms.guaranteed + bonus) * resolution / _BASE_STEP
    # From 1.875 to 2.25, this mesh and the one before would both round to two cells in each G.
    three = cells > 1.85 or (cells > 1.1 and _is_plain(schedule))
    boost = (2.5 if three else 5 / 3) / cells
    return 1.0 if boost > 2 * _MOST_BOOST else min(max(boost, 1.0), _MOST_BOOST)


def whole_bases(schedule: Schedule) -> float:
    """The base resolution beyond which nothing changes for the schedule's own policy.

    In the plain contract, a base that is a multiple of G always stays one.
    """
    guaranteed = schedule.dates[0].terms.guaranteed
    whole = schedule.base <= 1 and abs(math.remainder(schedule.base, guaranteed)) < SAME / 10
    return _BASE_STEP / guaranteed if whole and _is_plain(schedule) else math.inf


def _is_plain(schedule: Schedule) -> bool:
    """Whether the value is convex between kinks in B, so that the best withdrawal ends on one."""
    return not (schedule.steps_up or schedule.bonus or schedule.has_jumps_in_value)


def has_hidden_kinks(schedule: Schedule, base_resolution: float) -> bool:
    """Whether a holder's choices put more kinks in B than a resolution has bases.

    The error then falls in fits and starts, as the nodes come to lie on them.
    """
    terms, conduct = schedule.dates[0]
    tiny = terms.guaranteed < 1.25 * _BASE_STEP / base_resolution
    return conduct.chooses_withdrawal and (tiny or terms.bonus > 0 or conduct.minimum_gain > 0)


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

    bend = _BEND_IN_FORCE if schedule.dates_passed else _BEND
    # A wild fund takes most accounts close to 0, and brings a few of them back.
    bend *= math.exp(-min(1.2 * max(reach.deviation - 1.0, 0.0), 6.0))
    # A base that runs out early steps up again from a small account, and the value bends there.
    if schedule.steps_up:
        paid = schedule.dates[0].terms.guaranteed * (schedule.dates_passed + len(schedule.dates))
        bend /= min(max(paid, 1.0), 4.0)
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


def base_axes(
    schedule: Schedule, reach: Reach, resolution: float, base_resolution: float
) -> list[BaseAxis]:
    """The bases just after each date but the last.

    With n dates left, nodes repeat every G + b down and up from nG, b being the bonus. Both
    taking G and waiting then lead from node to node, whatever G and b are. The value's kinks
    in B, at iG - jb, are nodes too, as far as the resolution allows.
    """
    terms, conduct = schedule.dates[0]
    guaranteed, remaining = terms.guaranteed, len(schedule.dates)
    if schedule.base_is_known:
        ends, none = np.zeros(2, np.int64), np.zeros(0, np.int64)
        return [
            BaseAxis(np.array([max(schedule.base - date * guaranteed, 0.0)]), ends, none)
            for date in range(1, remaining)
        ]

    bonus = schedule.bonus
    cycle, step = guaranteed + bonus, _BASE_STEP / base_resolution
    if cycle >= 0.75 * step:
        from_issue = 1 - (schedule.dates_passed + remaining) * guaranteed
        wanted = [from_issue, *(waits * bonus for waits in range(1, remaining))]
        span, offsets = cycle, _offsets(cycle, step, wanted)
    else:
        span, offsets = cycle * round(step / cycle), np.zeros(1)
    top, extent = highest_base(schedule, reach, resolution), Extent.of(schedule)
    only_kinks, axes = _is_plain(schedule), []
    halves_first = conduct.may_surrender and terms.surrender_penalised
    for left in range(remaining - 1, 0, -1):
        end = top - bonus * left + (2 * step if span > cycle else 0.0)
        fine_end = max(1.0, min(left * guaranteed, 2 * extent.base))
        nodes = _bases(
            left * guaranteed, cycle, span, offsets, step, fine_end, end, only_kinks, halves_first
        )
        axes.append(BaseAxis(*nodes, origin=0.0 if schedule.steps_up else -bonus * (left - 1)))
    return axes


def _offsets(cycle: float, step: float, wanted: list[float]) -> Floats:
    """Nodes within one cycle: the wanted ones that are far enough apart, then even filling."""
    chosen = [0.0, cycle]
    for offset in (amount % cycle for amount in wanted):
        place = min(bisect.bisect(chosen, offset), len(chosen) - 1)
        if min(offset - chosen[place - 1], chosen[place] - offset) > step / 3:
            chosen.insert(place, offset)
    offsets = []
    for low, high in pairwise(chosen):
        cells = max(1, math.ceil((high - low) / step - 0.25))
        offsets += [low + (high - low) * cell / cells for cell in range(cells)]
    return np.array(offsets)


@kernel
def _bases(
    anchor: float,
    cycle: float,
    span: float,
    offsets: Floats,
    step: float,
    fine_end: float,
    end: float,
    only_kinks: bool,
    halves_first: bool,
) -> tuple[Floats, Integers, Integers]:
    """Walk up from 0: through anchor + i·span + offsets to `fine_end`, then in growing steps."""
    nodes, kinks, targets = [0.0], [0], [0]
    turn, place = -math.ceil(anchor / span), 0
    while nodes[-1] < end - SAME:
        last = nodes[-1]
        if last < fine_end - SAME:
            node, on_cycle = anchor + turn * span + offsets[place], place == 0
            resolved = offsets.size > 1
            turn, place = (turn, place + 1) if place + 1 < offsets.size else (turn + 1, 0)
            # Within a few G of 0 the value is far from linear along rays.
            between = node - cycle * math.ceil(span / cycle / 2 - SAME)
            if not resolved and last + step / 5 < between < 2 * span:
                turn, node, on_cycle = turn - 1, between, False
            # Past nG the value has no more kinks in B.
            if only_kinks and node > anchor + cycle + SAME and (place - 1) % offsets.size % 2:
                continue
            if node < step / 5 and abs(node - anchor) > SAME and (node < SAME or not resolved):
                continue
        else:
            beyond = last / fine_end
            gap = step * min((4 * beyond - 3) * beyond, 10 * last)
            resolved = cycle >= 2 * gap
            kink = anchor - cycle * math.ceil((anchor - last) / cycle - 1 - 1e-6)
            kink = kink if resolved else anchor
            on_cycle = last + SAME < kink <= min(last + 1.4 * gap, anchor + SAME)
            node = kink if on_cycle else last + gap
        # Below G a surrender is free, which bends the value across the rays.
        if halves_first and SAME < node < cycle + SAME and node - last > step / 2:
            nodes.append((last + node) / 2)
        is_kink = on_cycle and node < anchor + SAME and (resolved or node > anchor - SAME)
        if is_kink:
            kinks.append(len(nodes))
        if not only_kinks or (node < anchor + SAME and (on_cycle or not resolved)):
            targets.append(len(nodes))
        nodes.append(node)
    if kinks[-1] < len(nodes) - 1:
        kinks.append(len(nodes) - 1)
    return np.array(nodes), np.array(kinks), np.array(targets)[1:].copy()
