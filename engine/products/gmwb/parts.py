"""The GMWB's step for the present values that make up its net cost.

The search in `survivor.py` keeps only the best value, and not the action that gives it. Here each
action is valued part by part, and every part follows the holder's choice, as a rider's parts do.
Slices run through the bases, and within each through the parts.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel, plain
from engine.grid.axes import SAME, advance, cell_of, piecewise_stencil, stencil
from engine.grid.choices import MOST_PROBES, SPARE_ROWS, Choice, Rows, choose, with_probes
from engine.grid.factors import FactorLayout
from engine.grid.kinks import add_kink, sort_kinks, switch_terms
from engine.grid.rows import add_row, fill_row, read_row, set_to
from engine.products import flows
from engine.products.charges import ContinuousCharges
from engine.products.flows import Action, Charged, Exposure, decrements, expected_flows
from engine.products.gmwb.bases import along_ray
from engine.products.gmwb.choice import TIE
from engine.products.gmwb.rules import (
    Date,
    Holder,
    Holding,
    Terms,
    account_kinks,
    after_withdrawal,
    base_before_withdrawal,
    by_tier,
    death_kink,
    events,
    net_of_fee,
    withdrawal_cash,
)
from engine.products.gmwb.schedule import Schedule
from engine.products.gmwb.withdrawals import (
    EXCESS,
    WAIT,
    Continuation,
    named,
    named_withdrawals,
    to_target,
    to_tier_edge,
)

# After the named withdrawals come the best of all the others, and surrender.
_OTHER, _SURRENDER = 4, 5
_MOST_KINKS = 6
# The rows of a search: the latest score, the best so far, and the withdrawal that gave it.
_TRIAL, _SCORE, _WITHDRAWAL = range(3)


class Part(IntEnum):
    """A present value that has slices. The withdrawal claims follow from the others."""

    GAIN = 0
    """The value less the account, which the holder makes largest."""
    FEES = 1
    DEATH_CLAIMS = 2
    DIVIDENDS = 3
    PENALTIES = 4


def parts_of(schedule: Schedule) -> Integers:
    """The parts that can be other than 0."""
    holders = [holder for _, holder in schedule.dates]
    possible = {
        Part.DEATH_CLAIMS: any(holder.survival < 1 for holder in holders),
        Part.DIVIDENDS: any(schedule.fund_charges),
        Part.PENALTIES: schedule.searches or holders[0].may_surrender,
    }
    return np.array([part for part in Part if possible.get(part, True)], np.int64)


def totals(schedule: Schedule, policies: Floats, parts: Integers, expected: Floats) -> Floats:
    """The `FIGURES` as [policy, figure], from the means of some parts on the next date."""
    found, first = np.zeros((len(Part), len(policies))), schedule.first_charges
    found[parts] = expected.T
    fees, dividends = _first_charges(schedule.fees.edges, plain(first), policies)
    gain = found[Part.GAIN] - fees - dividends
    fees, dividends = fees + found[Part.FEES], dividends + found[Part.DIVIDENDS]
    deaths, penalties = found[Part.DEATH_CLAIMS], found[Part.PENALTIES]
    net_cost = gain + dividends + penalties
    reported = net_cost + fees - deaths, deaths, fees, dividends, penalties, np.zeros_like(fees)
    return np.column_stack([policies[:, 0] + gain, net_cost, *reported])


@kernel
def _first_charges(edges: Floats, fields: ContinuousCharges, policies: Floats) -> Floats:
    """The fees and the dividends until the next date, as [2, policy]."""
    charges, result = ContinuousCharges(*fields), np.empty((2, len(policies)))
    for policy in range(len(policies)):
        account, picking = policies[policy, 0], policies[policy, 2]
        result[0, policy] = account * by_tier(edges, charges.rider_fees, picking, 0.0)
        result[1, policy] = account * by_tier(edges, charges.account_fees, picking, 0.0)
    return result


class PartsStep:
    """One date's step, given the J of the parts that follows it."""

    def __init__(
        self,
        schedule: Schedule,
        date: int,
        parts: Integers,
        continuation: Continuation,
        layout: FactorLayout,
    ) -> None:
        (terms, holder), charges = schedule.dates[date], plain(schedule.charges)
        self._given: Any = plain(terms), plain(holder), continuation.plain(), charges, parts
        self._options = TIE * schedule.timeline.period, layout.sampled_run

    def values(self, accounts: Floats, bases: Floats) -> Floats:
        """U as [base, part, account, factor]. For the arguments, see `DateStep.values`."""
        return _step(self._given, accounts, bases, *self._options)


class _Setting(NamedTuple):
    date: Date
    later: Continuation
    charges: ContinuousCharges
    parts: Integers
    run: int
    """As for `choose`."""
    weights: Floats
    """Room for those of the bases around a state."""
    search: Floats
    """Room for the rows of `_search`, as [3, 1, factor]."""


@kernel
def _step(given: Any, accounts: Floats, bases: Floats, tie: float, run: int) -> Floats:
    terms, holder, later, parts = Terms(*given[0]), Holder(*given[1]), named(given[2]), given[4]
    nodes, factors = accounts.shape[1], later.values.shape[2]
    # A threshold is one more figure, which counts against every action but the static one.
    figures, rows = parts.size + (holder.minimum_gain > 0), nodes + MOST_PROBES * _MOST_KINKS
    objective, rows = np.zeros(figures), rows + SPARE_ROWS
    objective[parts.size :], objective[0] = -1.0, 1.0
    choice = Choice(
        np.empty((_SURRENDER + 1, figures, rows, factors)),
        np.empty((_SURRENDER + 1, rows, factors)),
        np.empty((rows, factors)),
    )
    room = np.empty(4), np.empty((3, 1, factors))
    setting = _Setting(Date(terms, holder), later, ContinuousCharges(*given[3]), parts, run, *room)
    places, kinks = np.empty((2, rows)), np.empty(_MOST_KINKS)
    # Each base overwrites the further figure of the one before.
    result = np.empty((bases.size * parts.size + 1, nodes, factors))
    for column, base in enumerate(bases):
        line, count = accounts[min(column, len(accounts) - 1)], 0
        for kink in (*account_kinks(terms, base, True), death_kink(terms, base)):
            count = add_kink(kinks, count, line, kink)
        sort_kinks(kinks, count)
        probed, actions = with_probes(places, line, kinks[:count], jumps=False, smooth=False), 0
        shares = column > 0 and len(accounts) == 1
        for action in range(_SURRENDER + 1):
            if _is_open(setting.date, action, Holding(line[-1], base)):
                _fill(choice.figures[actions], setting, action, probed, base, shares)
                actions += 1
        out = result[column * parts.size : column * parts.size + figures]
        choose(out, choice, actions, objective, tie, probed, run)
    return result[:-1].reshape(bases.size, parts.size, nodes, factors)


@inlined
def _is_open(date: Date, action: int, highest: Holding) -> bool:
    """Whether an action is open to a base, at its highest account at least."""
    terms, holder = date
    if action == 0 or not terms.dates_left:
        return action == 0
    if action == _SURRENDER:
        return holder.may_surrender
    taken = _named_action(terms, action, highest)
    return holder.chooses_withdrawal and (action == _OTHER or taken.kind != flows.WITHDRAW)


@inlined
def _named_action(terms: Terms, action: int, state: Holding) -> Action:
    """An action in a state. Where it is closed, and for `_OTHER`, it is the static one."""
    offers = named_withdrawals(terms, base_before_withdrawal(terms, state.account, state.base))
    if action in (WAIT, _SURRENDER):
        return Action(flows.WAIT if action == WAIT else flows.SURRENDER, 0.0)
    if action < _OTHER and offers[action] > offers[0] + SAME:
        return Action(flows.WITHDRAW_CHOSEN, offers[action])
    return Action(flows.WITHDRAW, 0.0)


@kernel
def _fill(
    out: Floats, setting: _Setting, action: int, rows: Rows, base: float, shares: bool
) -> None:
    """One action's figures [figure, row, factor].

    If it `shares` its nodes with the lower base before it, those that step up are filled already.
    """
    accounts, best, (_, room, factors), cell = rows.accounts, setting.search, out.shape, 0
    fees = setting.later.fees
    for row in range(accounts.size):
        steps_up = base_before_withdrawal(setting.date.terms, accounts[row], base) > base
        if shares and steps_up and row < rows.nodes:
            continue
        below = int(min(rows.places[row], rows.nodes - 2))
        span = accounts[below + 1] - accounts[below] if rows.nodes > 1 else 0.0
        state = Holding(accounts[row], base)
        taken = _named_action(setting.date.terms, action, state)
        # Targets come and go with the account, so a kink's probes all take one withdrawal.
        if action == _OTHER and max(row - rows.nodes, 0) % rows.probes_each == 0:
            _search(setting, state, span)
        # Where the withdrawal changes with the factor, each is valued in one of two spare rows.
        start, old, new = 0, room - 2, room - 1
        while start < factors:
            end, chosen, spread = factors, taken, span
            if action == _OTHER:
                end, withdrawal = start + 1, best[_WITHDRAWAL, 0, start]
                while end < factors and best[_WITHDRAWAL, 0, end] == withdrawal:
                    end += 1
                chosen = Action(flows.WITHDRAW_CHOSEN, withdrawal) if withdrawal else taken
                # A node's withdrawal that lands on a tier's edge keeps the edge sharp.
                for tier in range(fees.edges.size * (row < rows.nodes)):
                    spread *= withdrawal != to_tier_edge(fees, tier, state.account)
            only = end - start == factors
            cell = _figures(out, row if only else new, setting, state, chosen, spread, cell)
            for figure in range(0 if only else len(out)):
                first = figure * room * factors + start
                set_to(out, first + row * factors, out, first + new * factors, end - start)
            if start % setting.run and row < rows.nodes:
                _correct_switch(out, row, old, new, start)
            start, old, new = end, new, old


@inlined
def _correct_switch(out: Floats, row: int, old: int, new: int, upper: int) -> None:
    """Correct a row for its jumps below a factor node, from one withdrawal's row to another's.

    `choose` takes all the unnamed withdrawals for one action, and so does not see these jumps. The
    gain is left as it is, since the holder has yet to choose by it.
    """
    lower, gains = upper - 1, out[Part.GAIN]
    behind, ahead = gains[old, lower] - gains[new, lower], gains[new, upper] - gains[old, upper]
    for figure in range(1, len(out) if behind >= 0 and ahead > 0 else 0):
        below = out[figure, new, lower] - out[figure, old, lower]
        above = out[figure, new, upper] - out[figure, old, upper]
        for_lower, for_upper = switch_terms(ahead / (behind + ahead), below, above)
        out[figure, row, lower] += for_lower
        out[figure, row, upper] += for_upper


@inlined
def _search(setting: _Setting, state: Holding, span: float) -> None:
    """Find the best withdrawal that has no name, at each factor node. It is 0 if there is none."""
    terms, (grid, (nodes, scales), bases, fees) = setting.date.terms, setting.later
    account, base = state.account, base_before_withdrawal(terms, state.account, state.base)
    offers, best = named_withdrawals(terms, base), setting.search
    fill_row(best, _SCORE, -np.inf)
    fill_row(best, _WITHDRAWAL, 0.0)
    cell = cell_of(nodes, account - base)
    for offer in range(-fees.edges.size, bases.targets.size):
        if offer < 0:
            withdrawal, spread = to_tier_edge(fees, -1 - offer, account), 0.0
        else:
            column, spread = bases.targets[offer], span
            withdrawal = to_target(terms, account, base, bases.nodes[column])
            if withdrawal < SAME:
                break
        nearest = min(abs(withdrawal - offers[0]), abs(withdrawal - offers[EXCESS]))
        if not SAME < withdrawal < base - SAME or nearest < SAME:
            continue
        left, new_base = after_withdrawal(terms, account, base, withdrawal, False)
        gain = withdrawal_cash(terms, withdrawal) + left * (1 - _charged(setting, left, spread))
        kept = net_of_fee(fees, left, spread)
        if offer < 0:
            fill_row(best, _TRIAL, gain)
            _add_later(best, _TRIAL, 1, setting, 1.0, kept, new_base, cell)
        else:
            cell = advance(nodes, cell, kept)
            at = stencil(nodes, scales, cell, kept)
            read_row(best, _TRIAL, gain, grid, column * setting.parts.size, at)
        for factor in range(grid.shape[2]):
            trial, score = best[_TRIAL, 0, factor], best[_SCORE, 0, factor]
            best[_WITHDRAWAL, 0, factor] = (
                withdrawal if trial > score else best[_WITHDRAWAL, 0, factor]
            )
            best[_SCORE, 0, factor] = max(trial, score)


@inlined
def _charged(setting: _Setting, account: float, span: float) -> float:
    """The share of an account that the coming period's fee and dividends take."""
    edges, charges = setting.later.fees.edges, setting.charges
    fees = by_tier(edges, charges.rider_fees, account, span)
    return fees + by_tier(edges, charges.account_fees, account, span)


@inlined
def _figures(
    out: Floats,
    row: int,
    setting: _Setting,
    state: Holding,
    action: Action,
    span: float,
    cell: int,
) -> int:
    """Fill a row with the figures of an action in a state, and return a cell near its account."""
    (terms, holder), parts, fees = setting.date, setting.parts, setting.later.fees
    after, paid, leaves = events(terms, state, action)
    chances = decrements(Exposure(1.0, 1 - holder.survival, 1.0 * leaves))
    cash = expected_flows(chances, paid, Charged(0.0, 0.0, 0.0, 0.0))
    held = cash.staying * after.account
    charged = held * _charged(setting, after.account, span)
    fee = held * by_tier(fees.edges, setting.charges.rider_fees, after.account, span)
    gain = cash.withdrawal_claims + cash.death_claims - cash.surrender_charges - charged
    now = gain, fee, cash.death_claims, charged - fee, cash.surrender_charges
    for part in range(parts.size):
        fill_row(out, part * out.shape[1] + row, now[parts[part]])
    if len(out) > parts.size:
        cost = cash.living * holder.minimum_gain * (action.kind != flows.WITHDRAW)
        fill_row(out, parts.size * out.shape[1] + row, cost)
    if not cash.staying:
        return cell
    kept = net_of_fee(fees, after.account, span)
    return _add_later(out, row, parts.size, setting, cash.staying, kept, after.base, cell)


@inlined
def _add_later(
    out: Floats,
    row: int,
    count: int,
    setting: _Setting,
    chance: float,
    account: float,
    base: float,
    cell: int,
) -> int:
    """Add a multiple of J to a row of the first `count` parts, and return a cell as `_figures`."""
    (grid, (nodes, scales), bases, _), weights = setting.later, setting.weights
    first, columns = piecewise_stencil(bases.nodes, bases.kinks, base, weights)
    for step in range(columns):
        point = along_ray(bases, account, base, first + step) if columns > 1 else account
        cell = advance(nodes, cell, point)
        at, column = stencil(nodes, scales, cell, point), (first + step) * setting.parts.size
        for part in range(count):
            add_row(out, part * out.shape[1] + row, chance * weights[step], grid, column + part, at)
    return cell
