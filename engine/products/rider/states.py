"""The states that a rider can be in after each date, apart from its account.

Amounts are ratios to the benefit base. A *status* is a locked rate and the flag for a withdrawal
this year. Each status has its own nodes for the one extra amount, over the range that it can reach.

Under `settles_when_empty` the value jumps between an empty account and the least that is not. So an
empty one has statuses of its own, and in the others the node at 0 stands for that least account.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.grid.axes import SAME
from engine.named_tuples import with_place
from engine.products.flows import SURRENDER
from engine.products.rider.kinks import FIXED_KINKS, LEAST_ACCOUNT, list_kinks
from engine.products.rider.rules import Holding, LapseCurve, Terms, is_open, is_settled, settle

ROLL_UP_BASE, DEATH_BENEFIT_BASE, BALANCE = map(
    Holding._fields.index, ("roll_up_base", "death_benefit_base", "remaining_balance")
)
"""The places in a `Holding` of the extra amounts whose nodes have a rule of their own."""

_BASE_ALONE = Holding(base=1.0, account=LEAST_ACCOUNT)

SETTLED = 2.0
"""In place of the flag for a withdrawal, it marks the status of an account that has settled."""

RATE, WITHDREW, LOW, HIGH = range(4)
"""The columns of a table of statuses. The last two bound the extra amount."""

# A kink in the extra amount gets a node if the next is at least this far. Closer ones are as much
# smaller, since each is one period's interest and deaths.
_LEAST_BETWEEN_KINKS = 0.02
_JUST_ABOVE = 1e-12


class States(NamedTuple):
    """The states of all dates, end to end. Each `*_starts` has one entry more than its groups."""

    place: int
    """That of the extra amount in a `Holding`, or 0 without one."""
    statuses: Floats
    """[status, column]"""
    date_starts: Integers
    """Each date's first status."""
    nodes: Floats
    """The nodes of the extra amount."""
    node_starts: Integers
    """Each status's first node."""
    kinks: Integers
    """Within each status, the indices of the nodes that no stencil crosses, and of both ends."""
    kink_starts: Integers


@inlined
def holding_of(place: int, locked_rate: float, withdrew: float, extra: float) -> Holding:
    """A holding with a base of 1 and the least account."""
    holding = _BASE_ALONE._replace(locked_rate=locked_rate, withdrew=withdrew)
    return with_place(holding, place, extra) if place else holding


@inlined
def account_in(terms: Terms, holding: Holding, node: float) -> float:
    """The account that a node stands for. Only a policy's own holding can have an empty one."""
    if not terms.settles:
        return node
    return 0.0 if holding.withdrew == SETTLED else max(node, min(holding.account, LEAST_ACCOUNT))


@inlined
def extra_of(place: int, terms: Terms, after: Holding) -> float:
    """The extra amount over the base after a date, or 0 once it no longer matters."""
    if is_settled(terms, after) and place != BALANCE:
        return 0.0
    if place == ROLL_UP_BASE:
        earns = terms.rolls_up_later and (terms.roll_up_resumes or after.locked_rate == 0)
        return after.roll_up_base / after.base if earns else 0.0
    return after[place] / after.base if place else 0.0


@inlined
def _status(terms: Terms, after: Holding) -> tuple[float, float]:
    """The status after a date. Those with the same future are given as one."""
    if is_settled(terms, after):
        return after.locked_rate, SETTLED
    rate, flag_matters = after.locked_rate, terms.roll_up_resumes and terms.rolls_up_later
    if rate == 0 and terms.may_wait and (terms.roll_up_resumes or not terms.rolls_up_later):
        rate = terms.final_rate
    return rate, 1.0 if after.withdrew and flag_matters else 0.0


@inlined
def find_status(statuses: Floats, start: int, end: int, terms: Terms, after: Holding) -> int:
    """The row of a holding's status among some rows, or `end`."""
    rate, withdrew = _status(terms, after)
    for row in range(start, end):
        if statuses[row, RATE] == rate and statuses[row, WITHDREW] == withdrew:
            return row
    return end


@kernel
def reachable(
    dates: Any, lapses: LapseCurve, place: int, entering: Floats, top_account: float
) -> tuple[Floats, Integers]:
    """Follow every action forward. Return the statuses after each date, and `date_starts`.

    `entering` is [date, status, column]: statuses just before the first dates, which are followed
    besides those that earlier dates lead to. The extra amount moves one way between the rules'
    kinks, so its range is found from them and from both ends of the accounts.
    """
    accounts = np.empty(FIXED_KINKS + lapses.moneyness.size + 3)
    statuses, starts = np.empty((8 * dates.size, 4)), np.zeros(dates.size + 1, np.int64)
    for date in range(dates.size):
        terms, start = dates[date], starts[date]
        earlier = statuses[starts[max(date - 1, 0)] : start]
        if date < len(entering):
            earlier = np.concatenate((earlier, entering[date]))
        # Each action leads to one status, and to two more that have settled, now or before.
        most = start + 3 * SURRENDER * len(earlier)
        if most > len(statuses):
            statuses = np.concatenate((statuses, np.empty((most, 4))))
        end = start
        for source, action, bound in np.ndindex(len(earlier), SURRENDER, 2 if place else 1):
            rate, withdrew = earlier[source, RATE], earlier[source, WITHDREW]
            holding = holding_of(place, rate, withdrew, earlier[source, LOW + bound])
            if not is_open(terms, holding, action):
                continue
            count = 3 + (list_kinks(accounts[3:], terms, lapses, holding, action) if place else 0)
            accounts[0], accounts[1], accounts[2] = 0.0, LEAST_ACCOUNT * terms.settles, top_account
            # On a kink where the account runs out, the side that has not settled is wanted.
            accounts[3:count] += _JUST_ABOVE * terms.settles
            for account in accounts[:count]:
                before = holding._replace(account=0.0 if withdrew == SETTLED else account)
                after = settle(terms, lapses, 1.0, before, action)[0]
                row, extra = (
                    find_status(statuses, start, end, terms, after),
                    extra_of(place, terms, after),
                )
                if row == end:
                    statuses[row, RATE], statuses[row, WITHDREW] = _status(terms, after)
                    statuses[row, LOW], statuses[row, HIGH], end = extra, extra, end + 1
                statuses[row, LOW] = min(statuses[row, LOW], extra)
                statuses[row, HIGH] = max(statuses[row, HIGH], extra)
        starts[date + 1] = end
    return statuses[: starts[-1]].copy(), starts


@kernel
def extra_nodes(
    dates: Any,
    place: int,
    statuses: Floats,
    date_starts: Integers,
    spacing: tuple[float, float, float],
) -> tuple[Floats, Integers, Integers, Integers]:
    """The last four fields of `States`.

    `spacing` is a bend, a step and the fewest cells between two kinks. The nodes between two kinks
    are even in asinh(amount / bend), and at most that step apart in it.
    """
    bend, step, fewest = spacing
    nodes, node_starts, kinks, kink_starts = [0.0][:0], [0], [0][:0], [0]
    for date in range(dates.size):
        for row in range(date_starts[date], date_starts[date + 1]):
            low, high = statuses[row, LOW], statuses[row, HIGH]
            nodes.append(low)
            kinks.append(0)
            for edge in _edges(dates[date + 1 :], place, statuses[row, RATE], low, high):
                if edge > nodes[-1] + SAME:
                    start, end = math.asinh(nodes[-1] / bend), math.asinh(edge / bend)
                    cells = math.ceil(max((end - start) / step, fewest))
                    for cell in range(1, cells):
                        nodes.append(bend * math.sinh(start + (end - start) * cell / cells))
                    kinks.append(len(nodes) - node_starts[-1])
                    nodes.append(edge)
            node_starts.append(len(nodes))
            kink_starts.append(len(kinks))
    return np.array(nodes), np.array(node_starts), np.array(kinks), np.array(kink_starts)


@kernel
def _edges(later: Any, place: int, locked_rate: float, low: float, high: float) -> list[float]:
    """The rising kinks of J in the extra amount within a range, and then the range's end.

    The market does not move the extra amount, so it never smooths them.
    """
    edges = [0.0][:0]
    if place == ROLL_UP_BASE:
        # From here on, that date's floor lifts the base.
        for date in range(later.size - 1, -1, -1):
            if later[date].floor_growth > 0:
                edges.append(1 / later[date].floor_growth)
    if place == BALANCE and later.size:
        # At each multiple of the withdrawal, the balance lasts one date longer.
        withdrawal = (
            locked_rate * max([date.income_period for date in later[:12]]) * later[0].utilisation
        )
        for count in range(1, later.size + 1 if withdrawal >= _LEAST_BETWEEN_KINKS else 0):
            edges.append(count * withdrawal)
    inside = [edge for edge in edges if low + SAME < edge < high - SAME]
    inside.append(high)
    return inside
