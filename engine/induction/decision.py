"""The contract's half of the Bellman equation: from continuation values J to values U.

    U(A, B) = (1 - p)·death_benefit + p·max(surrender_value, max_w [cash(w) + J(A′, B′)])

p is the period's survival, and (A′, B′) the accounts after withdrawing w. Arrays are
[base, account, lane]. The lanes are the market's factor, of which nothing is known here.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import Date
from engine.compiled import inlined, kernel
from engine.contract import (
    Terms,
    account_kinks,
    after_withdrawal,
    base_before_withdrawal,
    death_benefit,
    maturity_benefit,
    static_withdrawal,
    surrender_value,
    withdrawal_cash,
)
from engine.induction.axes import (
    SAME,
    Axis,
    BaseAxis,
    advance,
    along_ray,
    base_stencil,
    cell_of,
    lagrange_scales,
    stencil,
)
from engine.induction.seam import FirstPeriod
from engine.policyholder import Conduct

# A kink's size is measured over this share of a cell on each side.
_PROBE = 1e-3


class Continuation(NamedTuple):
    """J: the value just after a date's events, by the account net of the coming period's fee."""

    values: Floats
    accounts: Axis
    bases: BaseAxis


class _Search(NamedTuple):
    """Tables that make the search over withdrawals cheap, and scratch space."""

    target_bases: Floats
    gaps: Floats
    """Nodes of A - B, which no withdrawal changes until the account is empty."""
    gap_scales: Floats
    best_below: Floats
    """[target, gap, lane]: the running maximum of J(A′, B′) - (1 - β)B′ over the targets."""
    stepped_up: Floats
    """[target, lane]: J where A′ = B′."""
    total: Floats
    weights: Floats
    kinks: Floats
    probes: Floats
    probed: Floats


def values(
    date: Date, continuation: Continuation, accounts: Floats, bases: Floats, *, smooth: bool
) -> Floats:
    """U on rising accounts, for each base.

    With `smooth`, the nodes beside the kinks that the contract's rules make are corrected, so
    that integrating across them is as accurate as it is for a smooth function.
    """
    result = np.empty((bases.size, accounts.size, continuation.values.shape[2]))
    _fill(result, date.terms, date.conduct, continuation, accounts, bases, smooth)
    return result


def expected_values(
    date: Date, continuation: Continuation, rule: FirstPeriod, accounts: Floats, bases: Floats
) -> Floats:
    """For each pair of an account and a base, U summed over the rule's points."""
    return _expect(
        date.terms, date.conduct, continuation, rule.growth, rule.weights, accounts, bases
    )


@kernel
def _fill(
    result: Floats,
    terms: Terms,
    conduct: Conduct,
    continuation: Continuation,
    accounts: Floats,
    bases: Floats,
    smooth: bool,
) -> None:
    """Fill U, base by base. Rows above a base that steps up share one survivor's value."""
    search = _prepare_search(terms, conduct, continuation)
    stepped = np.empty(result.shape[1:])
    if terms.step_up_before:
        _survivor_stepped_up(stepped, terms, conduct, continuation, search, accounts, 0)
    for column in range(bases.size):
        base, out = bases[column], result[column]
        split = _rows_kept(terms, accounts, base)
        _survivor(out, terms, conduct, continuation, search, accounts[:split], base)
        for row in range(split, accounts.size):
            for lane in range(out.shape[1]):
                out[row, lane] = stepped[row, lane]
        _mix_death(out, terms, conduct, accounts, base)
        if smooth:
            _smooth(out, terms, conduct, continuation, search, accounts, base)


@kernel
def _expect(
    terms: Terms,
    conduct: Conduct,
    continuation: Continuation,
    growth: Floats,
    weights: Floats,
    accounts: Floats,
    bases: Floats,
) -> Floats:
    search = _prepare_search(terms, conduct, continuation)
    result = np.empty(accounts.size)
    out, grown = np.empty(weights.shape), np.empty(growth.size)
    for policy in range(accounts.size):
        for row in range(growth.size):
            grown[row] = growth[row] * accounts[policy]
        _value(out, terms, conduct, continuation, search, grown, bases[policy])
        _smooth(out, terms, conduct, continuation, search, grown, bases[policy])
        result[policy] = np.dot(out.ravel(), weights.ravel())
    return result


@kernel
def _value(
    out: Floats,
    terms: Terms,
    conduct: Conduct,
    continuation: Continuation,
    search: _Search,
    accounts: Floats,
    base: float,
) -> None:
    """U on rising accounts, for one base."""
    split = _rows_kept(terms, accounts, base)
    _survivor(out, terms, conduct, continuation, search, accounts[:split], base)
    _survivor_stepped_up(out, terms, conduct, continuation, search, accounts, split)
    _mix_death(out, terms, conduct, accounts, base)


@kernel
def _smooth(
    out: Floats,
    terms: Terms,
    conduct: Conduct,
    continuation: Continuation,
    search: _Search,
    accounts: Floats,
    base: float,
) -> None:
    probes = search.probes[: _place_probes(search.probes, search.kinks, terms, accounts, base)]
    _value(search.probed, terms, conduct, continuation, search, probes, base)
    _correct_kinks(out, accounts, probes, search.probed)


@inlined
def _rows_kept(terms: Terms, accounts: Floats, base: float) -> int:
    """How many of the rising accounts leave the base as it is."""
    rows = accounts.size
    while rows > 0 and base_before_withdrawal(terms, accounts[rows - 1], base) > base:
        rows -= 1
    return rows


@inlined
def _mix_death(out: Floats, terms: Terms, conduct: Conduct, accounts: Floats, base: float) -> None:
    if conduct.survival < 1:
        for row in range(accounts.size):
            death = (1 - conduct.survival) * death_benefit(terms, accounts[row], base)
            for lane in range(out.shape[1]):
                out[row, lane] = death + conduct.survival * out[row, lane]


@inlined
def _survivor_stepped_up(
    out: Floats,
    terms: Terms,
    conduct: Conduct,
    continuation: Continuation,
    search: _Search,
    accounts: Floats,
    first_row: int,
) -> None:
    for row in range(first_row, accounts.size):
        own = slice(row, row + 1)
        _survivor(out[own], terms, conduct, continuation, search, accounts[own], accounts[row])


@kernel
def _survivor(
    out: Floats,
    terms: Terms,
    conduct: Conduct,
    continuation: Continuation,
    search: _Search,
    accounts: Floats,
    base: float,
) -> None:
    """A living holder's value: the best of the actions open to them."""
    for row in range(accounts.size):
        leaving = -np.inf
        if terms.dates_left == 0:
            leaving = maturity_benefit(terms, accounts[row], base)
        elif conduct.may_surrender:
            leaving = surrender_value(terms, accounts[row], base)
        for lane in range(out.shape[1]):
            out[row, lane] = leaving
    if terms.dates_left == 0 or accounts.size == 0:
        return

    guaranteed = static_withdrawal(terms, base)
    _offer(out, terms, continuation, search, accounts, base, guaranteed, False)
    if not conduct.chooses_withdrawal:
        return
    _offer(out, terms, continuation, search, accounts, base, 0.0, True)
    if base > guaranteed + SAME:
        _offer(out, terms, continuation, search, accounts, base, base, False)

    # Otherwise only a withdrawal that lands the base on a target can be best.
    split = accounts.size
    while terms.step_up_after and split > 0 and accounts[split - 1] > base:
        split -= 1
    _offer_before_step_up(out, terms, search, accounts, base, split)
    last_large = -1
    for target in range(search.target_bases.size):
        withdrawal = base - search.target_bases[target]
        if withdrawal < SAME:
            break
        if withdrawal > guaranteed + SAME:
            last_large = target
        elif withdrawal < guaranteed - SAME and split > 0:
            _offer(out, terms, continuation, search, accounts[:split], base, withdrawal, False)
    if last_large >= 0:
        _offer_large(out, terms, search, accounts[:split], base, last_large)


@kernel
def _offer(
    out: Floats,
    terms: Terms,
    continuation: Continuation,
    search: _Search,
    accounts: Floats,
    base: float,
    withdrawal: float,
    waits: bool,
) -> None:
    """Raise `out` to the value of one withdrawal, wherever that is higher."""
    grid, (nodes, scales), bases = continuation
    total, weights = search.total, search.weights
    cash = withdrawal_cash(terms, withdrawal)
    located, column, columns, cell = -1.0, 0, 0, 0
    for row in range(accounts.size):
        account, new_base = after_withdrawal(terms, accounts[row], base, withdrawal, waits)
        account *= terms.net_of_fee
        if new_base != located:
            column, columns = base_stencil(bases.nodes, bases.kinks, new_base, weights)
            located = new_base
        cell = advance(nodes, cell, account) if row else cell_of(nodes, account)
        if columns == 1:
            at = stencil(nodes, scales, cell, account)
            for lane in range(out.shape[1]):
                out[row, lane] = max(out[row, lane], cash + _read(grid, column, at, lane))
            continue
        for lane in range(out.shape[1]):
            total[lane] = cash
        for step in range(columns):
            point = along_ray(account, new_base, bases.nodes[column + step])
            near = cell
            while nodes[near] > point:
                near -= 1
            at = stencil(nodes, scales, advance(nodes, near, point), point)
            weight = weights[step]
            for lane in range(out.shape[1]):
                total[lane] += weight * _read(grid, column + step, at, lane)
        for lane in range(out.shape[1]):
            out[row, lane] = max(out[row, lane], total[lane])


@inlined
def _offer_large(
    out: Floats, terms: Terms, search: _Search, accounts: Floats, base: float, target: int
) -> None:
    """Offer every withdrawal above G at once: its cash is linear in the base that it leaves."""
    gaps, scales, table = search.gaps, search.gap_scales, search.best_below
    cash = withdrawal_cash(terms, base)
    cell = 0
    for row in range(accounts.size):
        gap = accounts[row] - base
        cell = advance(gaps, cell, gap) if row else cell_of(gaps, gap)
        at = stencil(gaps, scales, cell, max(gap, gaps[0]))
        for lane in range(out.shape[1]):
            out[row, lane] = max(out[row, lane], cash + _read(table, target, at, lane))


@inlined
def _offer_before_step_up(
    out: Floats, terms: Terms, search: _Search, accounts: Floats, base: float, first_row: int
) -> None:
    """Where the base will step up to what is left of the account, land that on a target."""
    targets, table = search.target_bases, search.stepped_up
    for row in range(first_row, accounts.size):
        for target in range(cell_of(targets, accounts[row] - base), targets.size):
            withdrawal = accounts[row] - targets[target]
            if withdrawal <= 0:
                break
            if withdrawal < base:
                cash = withdrawal_cash(terms, withdrawal)
                for lane in range(out.shape[1]):
                    out[row, lane] = max(out[row, lane], cash + table[target, lane])


@kernel
def _prepare_search(terms: Terms, conduct: Conduct, continuation: Continuation) -> _Search:
    grid, (nodes, scales), bases = continuation
    lanes = grid.shape[2]
    needed = conduct.chooses_withdrawal and terms.dates_left > 0
    targets = bases.targets if needed else bases.targets[:0]

    # The gaps mirror the account nodes about 0, as far down as the highest base.
    below = min(cell_of(nodes, bases.nodes[-1]) + 3, nodes.size - 1)
    gaps = np.empty(below + nodes.size)
    for node in range(gaps.size):
        gaps[node] = nodes[node - below] if node >= below else -nodes[below - node]
    gap_scales = lagrange_scales(gaps)

    target_bases = np.empty(targets.size)
    best_below = np.empty((targets.size, gaps.size, lanes))
    stepped_up = np.empty((targets.size, lanes))
    for target in range(targets.size):
        column = targets[target]
        base = target_bases[target] = bases.nodes[column]
        forgone = (1 - terms.penalty) * base
        cell = 0
        for node in range(gaps.size):
            account = max(gaps[node] + base, 0.0) * terms.net_of_fee
            cell = advance(nodes, cell, account)
            at = stencil(nodes, scales, cell, account)
            for lane in range(lanes):
                best_below[target, node, lane] = _read(grid, column, at, lane) - forgone
        if target:
            own, lower = best_below[target].ravel(), best_below[target - 1].ravel()
            for entry in range(own.size):
                own[entry] = max(own[entry], lower[entry])
        account = base * terms.net_of_fee
        at = stencil(nodes, scales, cell_of(nodes, account), account)
        for lane in range(lanes):
            stepped_up[target, lane] = _read(grid, column, at, lane)
    scratch = np.empty(lanes), np.empty(4), np.empty(6), np.empty(18), np.empty((18, lanes))
    return _Search(target_bases, gaps, gap_scales, best_below, stepped_up, *scratch)


@inlined
def _read(
    grid: Floats, column: int, at: tuple[int, float, float, float, float], lane: int
) -> float:
    first, w0, w1, w2, w3 = at
    value: float = (
        w0 * grid[column, first, lane]
        + w1 * grid[column, first + 1, lane]
        + w2 * grid[column, first + 2, lane]
        + w3 * grid[column, first + 3, lane]
    )
    return value


@inlined
def _place_probes(
    probes: Floats, kinks: Floats, terms: Terms, accounts: Floats, base: float
) -> int:
    """Put three rising probes around each distinct kink inside the grid, and count them."""
    for index, kink in enumerate(account_kinks(terms, base)):
        place = index
        while place > 0 and kinks[place - 1] > kink:
            kinks[place] = kinks[place - 1]
            place -= 1
        kinks[place] = kink
    count = 0
    for kink in kinks:
        if accounts[0] < kink < accounts[-1]:
            cell = cell_of(accounts, kink)
            reach = _PROBE * (accounts[cell + 1] - accounts[cell])
            if kink - reach > (probes[count - 1] if count else 0.0):
                probes[count], probes[count + 1] = kink - reach, kink
                probes[count + 2] = kink + reach
                count += 3
    return count


@inlined
def _correct_kinks(out: Floats, accounts: Floats, probes: Floats, probed: Floats) -> None:
    """Add the Euler-Maclaurin terms of each kink to the two nodes around it.

    Summing nodes h apart against a smooth density misses h²·K·B₂(t)/2 at a jump K in slope, with
    t the share of the cell above the kink and B₂ Bernoulli's polynomial. B₃ gives the next order.
    """
    for middle in range(1, probes.size, 3):
        cell = cell_of(accounts, probes[middle])
        t = (accounts[cell + 1] - probes[middle]) / (accounts[cell + 1] - accounts[cell])
        second, third = (t * t - t + 1 / 6) / 2, t * (t - 0.5) * (t - 1) / 3
        lower, upper = (t * second - third) / _PROBE, ((1 - t) * second + third) / _PROBE
        for lane in range(out.shape[1]):
            bend = probed[middle - 1, lane] - 2 * probed[middle, lane] + probed[middle + 1, lane]
            out[cell, lane] += lower * bend
            out[cell + 1, lane] += upper * bend
