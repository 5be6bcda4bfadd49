"""A living holder's value on a date, state by state:

    V(A, B) = max(surrender_value, max_w [cash(w) + J(A′, B′)])

with B stepped up first where the contract says so, and (A′, B′) the accounts after withdrawing w.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.contract import (
    Terms,
    after_withdrawal,
    base_before_withdrawal,
    maturity_benefit,
    net_of_fee,
    static_withdrawal,
    surrender_value,
    withdrawal_cash,
)
from engine.induction.axes import SAME, advance, along_ray, base_stencil, stencil
from engine.induction.kinks import correct_lanes
from engine.induction.withdrawals import Continuation, Tables, read, to_tier_edge
from engine.policyholder import Conduct

# The actions whose values are kept apart. Every other withdrawal shares the last place.
_LEAVE, _GUARANTEED, _WAIT, _EVERYTHING, _EXCESS, _OTHER = range(6)
# Far below any value, yet small enough to be subtracted from one.
_NOT_OFFERED = -1e30


class States(NamedTuple):
    """Pairs of accounts. The search is fastest where the base stays and the account rises."""

    accounts: Floats
    bases: Floats
    spans: Floats
    """The width of accounts that each state stands for, over which a fee tier's jump is spread."""


class _Offers(NamedTuple):
    """The withdrawals open from one base, and where in J each one last landed."""

    withdrawals: Floats
    landed: Floats
    places: Integers
    """[offer, 3]: the first column, the number of columns and the account's cell."""
    weights: Floats


@kernel
def survivor_values(
    terms: Terms,
    conduct: Conduct,
    continuation: Continuation,
    tables: Tables,
    states: States,
    nodes: int,
    corrects_lanes: bool,
) -> tuple[Floats, Floats]:
    """V [state, lane], and for a holder with a threshold also the value of the static action.

    States after the first `nodes` are probes, which measure slopes. They get only the named
    actions, because the others come and go with the state and leave tiny jumps.
    """
    lanes, tiers = continuation.values.shape[2], continuation.fees.edges.size
    best = np.empty((states.accounts.size, lanes))
    static = np.empty((states.accounts.size if conduct.minimum_gain > 0 else 0, lanes))
    actions = np.full((_OTHER + 1, lanes), _NOT_OFFERED)
    room = _OTHER + tiers + tables.targets.size
    offers = _Offers(
        np.full(room, -1.0), np.full(room, -1.0), np.zeros((room, 3), np.int64), np.empty((room, 4))
    )
    _search(
        best,
        static,
        actions,
        offers,
        terms,
        conduct,
        continuation,
        tables,
        states,
        nodes,
        corrects_lanes,
    )
    return best, static


@inlined
def _search(
    best: Floats,
    static: Floats,
    actions: Floats,
    offers: _Offers,
    terms: Terms,
    conduct: Conduct,
    continuation: Continuation,
    tables: Tables,
    states: States,
    nodes: int,
    corrects_lanes: bool,
) -> None:
    lanes, tiers = best.shape[1], continuation.fees.edges.size
    listed, count, last_large, gap_cell = -1.0, 0, 0, 0
    for state in range(states.accounts.size):
        account = states.accounts[state]
        base = base_before_withdrawal(terms, account, states.bases[state])
        leaving = _NOT_OFFERED
        if terms.dates_left == 0:
            leaving = maturity_benefit(terms, account, base)
        elif conduct.may_surrender:
            leaving = surrender_value(terms, account, base)
        for lane in range(lanes):
            best[state, lane] = actions[_LEAVE, lane] = leaving
        if terms.dates_left == 0:
            continue

        if base != listed:
            count, last_large = _list(
                offers.withdrawals, actions, terms, conduct, tables, base, tiers
            )
            listed = base
        for tier in range(tiers if conduct.chooses_withdrawal else 0):
            offers.withdrawals[_OTHER + tier] = to_tier_edge(continuation.fees, tier, account)
        steps_up = terms.step_up_after and account > base
        last = _OTHER if state >= nodes else _OTHER + tiers if steps_up else count
        for offer in range(_GUARANTEED, min(last, count)):
            if 0 <= offers.withdrawals[offer] <= base:
                _offer(best, actions, terms, continuation, offers, offer, states, state, base)
        if steps_up and state < nodes:
            _offer_before_step_up(best, state, terms, tables, account, base)
        elif last_large >= 0 and state < nodes:
            gap = max(account - base, tables.gaps.nodes[0])
            gap_cell = advance(tables.gaps.nodes, gap_cell, gap)
            at = stencil(tables.gaps.nodes, tables.gaps.scales, gap_cell, gap)
            cash = withdrawal_cash(terms, base)
            for lane in range(lanes):
                large = cash + read(tables.best_below, last_large, at, lane)
                best[state, lane] = max(best[state, lane], large)

        if static.size:
            for lane in range(lanes):
                static[state, lane] = actions[_GUARANTEED, lane]
        if corrects_lanes and state < nodes:
            correct_lanes(best, state, actions, _OTHER)


@inlined
def _list(
    withdrawals: Floats,
    actions: Floats,
    terms: Terms,
    conduct: Conduct,
    tables: Tables,
    base: float,
    tiers: int,
) -> tuple[int, int]:
    """List the withdrawals that need a look each. Return their number and the last large target."""
    guaranteed = withdrawals[_GUARANTEED] = static_withdrawal(terms, base)
    if not conduct.chooses_withdrawal:
        return _GUARANTEED + 1, -1
    withdrawals[_WAIT] = 0.0
    withdrawals[_EVERYTHING] = base
    # What the dates left could not pay without a penalty.
    withdrawals[_EXCESS] = base - terms.dates_left * terms.guaranteed
    for offer in range(_EVERYTHING, _OTHER):
        if withdrawals[offer] < guaranteed + SAME:
            withdrawals[offer] = -1.0
            for lane in range(actions.shape[1]):
                actions[offer, lane] = _NOT_OFFERED
    count, last_large = _OTHER + tiers, -1
    for target in range(tables.targets.size):
        withdrawal = base - tables.targets[target]
        if withdrawal < SAME:
            break
        if withdrawal > guaranteed + SAME:
            last_large = target
        elif withdrawal < guaranteed - SAME:
            withdrawals[count] = withdrawal
            count += 1
    return count, last_large


@inlined
def _offer(
    best: Floats,
    actions: Floats,
    terms: Terms,
    continuation: Continuation,
    offers: _Offers,
    offer: int,
    states: States,
    state: int,
    base: float,
) -> None:
    """Raise a state's best to the value of one withdrawal, wherever that is higher."""
    grid, (nodes, scales), bases, fees = continuation
    withdrawal, places, action = offers.withdrawals[offer], offers.places, min(offer, _OTHER)
    cash = withdrawal_cash(terms, withdrawal)
    account, base = after_withdrawal(
        terms, states.accounts[state], base, withdrawal, offer == _WAIT
    )
    on_edge = _OTHER <= offer < _OTHER + fees.edges.size
    account = net_of_fee(fees, account, 0.0 if on_edge else states.spans[state])
    if base != offers.landed[offer]:
        places[offer, 0], places[offer, 1] = base_stencil(bases, base, offers.weights[offer])
        offers.landed[offer] = base
    column, columns = places[offer, 0], places[offer, 1]
    cell = places[offer, 2] = advance(nodes, places[offer, 2], account)
    if columns == 1:
        at = stencil(nodes, scales, cell, account)
        for lane in range(best.shape[1]):
            value = actions[action, lane] = cash + read(grid, column, at, lane)
            best[state, lane] = max(best[state, lane], value)
        return
    for lane in range(best.shape[1]):
        actions[action, lane] = cash
    for step in range(columns):
        point = along_ray(bases, account, base, column + step)
        at = stencil(nodes, scales, advance(nodes, cell, point), point)
        weight = offers.weights[offer, step]
        for lane in range(best.shape[1]):
            actions[action, lane] += weight * read(grid, column + step, at, lane)
    for lane in range(best.shape[1]):
        best[state, lane] = max(best[state, lane], actions[action, lane])


@inlined
def _offer_before_step_up(
    best: Floats, state: int, terms: Terms, tables: Tables, account: float, base: float
) -> None:
    """Where the base will step up to what is left of the account, land that on a target."""
    for target in range(tables.targets.size):
        withdrawal = account - tables.targets[target]
        if withdrawal <= 0:
            break
        if withdrawal < base:
            cash = withdrawal_cash(terms, withdrawal)
            for lane in range(best.shape[1]):
                best[state, lane] = max(best[state, lane], cash + tables.stepped_up[target, lane])
