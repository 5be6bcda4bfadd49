"""A living holder's value on a date, state by state:

    V(A, B) = max(surrender_value, max_w [cash(w) + J(A′, B′)])

with B stepped up first where the contract says so, and (A′, B′) the accounts after withdrawing w.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.grid.axes import SAME, advance, cell_of, piecewise_stencil, stencil
from engine.grid.kinks import correct_factors
from engine.grid.rows import add_row, fill_row, raise_row, raise_to, read_row, set_to
from engine.products.gmwb.bases import BaseAxis, along_ray
from engine.products.gmwb.rules import (
    Holder,
    Terms,
    after_withdrawal,
    base_before_withdrawal,
    maturity_benefit,
    net_of_fee,
    static_withdrawal,
    surrender_value,
    withdrawal_cash,
)
from engine.products.gmwb.withdrawals import (
    WAIT,
    Continuation,
    Tables,
    named_withdrawals,
    to_target,
    to_tier_edge,
)

# G, nothing, all of B, the excess and surrender. Their values are kept apart, to find the kinks.
_NAMED = 5
# One action's values on a run of states stay in the processor's nearest cache.
_VALUES_PER_RUN = 768


class States(NamedTuple):
    """Pairs of accounts. The search is fastest where the base stays and the account rises."""

    accounts: Floats
    bases: Floats
    spans: Floats
    """The width of accounts that each state stands for, over which a fee tier's jump is spread."""


class _Run(NamedTuple):
    """Consecutive states that have the same withdrawals open."""

    start: int
    end: int
    base: float
    steps_up: bool
    """Whether the base will step up to what a withdrawal leaves of the account."""


class _Scratch(NamedTuple):
    actions: Floats
    """[action, state of the run, factor]. After the named ones come each other action in turn,
    and the best of the named."""
    weights: Floats
    cells: Integers


@kernel
def survivor_values(
    terms: Terms,
    holder: Holder,
    continuation: Continuation,
    tables: Tables,
    states: States,
    nodes: int,
    factor_run: int,
) -> tuple[Floats, Floats]:
    """V [state, factor], and for a holder with a threshold also the value of the static action.

    States after the first `nodes` are probes, which measure slopes. They get only the named
    actions, because the others come and go with the state and leave tiny jumps. Kinks between
    factor nodes are corrected within each `factor_run` of them.
    """
    size, factors = states.accounts.size, continuation.values.shape[2]
    best = np.empty((size, factors))
    static = np.empty((size if holder.minimum_gain > 0 else 0, factors))
    longest = max(_VALUES_PER_RUN // factors, 4)
    scratch = _Scratch(np.empty((_NAMED + 2, longest, factors)), np.empty(4), np.zeros(4, np.int64))
    start = 0
    while start < size:
        limit = min(start + longest, nodes if start < nodes else size)
        run = _run_from(terms, states, start, limit)
        if terms.dates_left == 0:
            for state in range(run.start, run.end):
                best[state] = maturity_benefit(terms, states.accounts[state], run.base)
        else:
            named = _named(best, static, scratch, terms, holder, continuation, tables, states, run)
            if factor_run > 1 and start < nodes:
                kept = (_NAMED + 1) * longest * factors
                set_to(scratch.actions, kept, best, start * factors, (run.end - start) * factors)
            if holder.chooses_withdrawal and start < nodes:
                _others(best, scratch, terms, continuation, tables, states, run)
            if factor_run > 1 and start < nodes:
                correct_factors(best, run.start, run.end, scratch.actions, named, factor_run)
        start = run.end
    return best, static


@inlined
def _run_from(terms: Terms, states: States, start: int, limit: int) -> _Run:
    accounts, bases, _ = states
    base = base_before_withdrawal(terms, accounts[start], bases[start])
    steps_up, end = terms.step_up_after and accounts[start] > base, start + 1
    while (
        end < limit
        and base == base_before_withdrawal(terms, accounts[end], bases[end])
        and steps_up == (terms.step_up_after and accounts[end] > base)
    ):
        end += 1
    return _Run(start, end, base, steps_up)


@inlined
def _named(
    best: Floats,
    static: Floats,
    scratch: _Scratch,
    terms: Terms,
    holder: Holder,
    continuation: Continuation,
    tables: Tables,
    states: States,
    run: _Run,
) -> int:
    """Set a run's best to that of the named actions, and return how many are open."""
    withdrawals, count = named_withdrawals(terms, run.base), 0
    for offer in range(len(withdrawals) if holder.chooses_withdrawal else 1):
        if offer <= WAIT or withdrawals[offer] > withdrawals[0] + SAME:
            withdrawal, waits = withdrawals[offer], offer == WAIT
            _withdraw(scratch, count, terms, continuation, tables, states, run, withdrawal, waits)
            count += 1
    if holder.may_surrender:
        for state in range(run.start, run.end):
            leaving = surrender_value(terms, states.accounts[state], run.base)
            fill_row(scratch.actions, count * scratch.actions.shape[1] + state - run.start, leaving)
        count += 1

    first, entries = run.start * best.shape[1], (run.end - run.start) * best.shape[1]
    set_to(best, first, scratch.actions, 0, entries)
    set_to(static, first, scratch.actions, 0, entries if static.size else 0)
    for action in range(1, count):
        _keep_best(best, scratch.actions, action, run)
    return count


@inlined
def _others(
    best: Floats,
    scratch: _Scratch,
    terms: Terms,
    continuation: Continuation,
    tables: Tables,
    states: States,
    run: _Run,
) -> None:
    """Raise a run's best to the withdrawals that land on a target or on a fee tier's edge."""
    guaranteed, last_large = static_withdrawal(terms, run.base), -1
    for target in range(0 if run.steps_up else tables.targets.size):
        withdrawal = to_target(terms, states.accounts[run.start], run.base, tables.targets[target])
        if withdrawal < SAME:
            break
        if withdrawal > guaranteed + SAME:
            last_large = target
        elif withdrawal < guaranteed - SAME:
            _withdraw(scratch, _NAMED, terms, continuation, tables, states, run, withdrawal, False)
            _keep_best(best, scratch.actions, _NAMED, run)

    if last_large >= 0:
        _large(best, terms, tables, states, run, last_large)

    for state in range(run.start, run.end if run.steps_up else 0):
        _before_step_up(
            best, state, terms, continuation.bases, tables, states.accounts[state], run.base
        )
    for tier in range(continuation.fees.edges.size):
        for state in range(run.start, run.end):
            withdrawal = to_tier_edge(continuation.fees, tier, states.accounts[state])
            if 0 <= withdrawal <= run.base:
                alone = _Run(state, state + 1, run.base, run.steps_up)
                _withdraw(
                    scratch,
                    _NAMED,
                    terms,
                    continuation,
                    tables,
                    states,
                    alone,
                    withdrawal,
                    False,
                    0.0,
                )
                _keep_best(best, scratch.actions, _NAMED, alone)


@inlined
def _withdraw(
    scratch: _Scratch,
    action: int,
    terms: Terms,
    continuation: Continuation,
    tables: Tables,
    states: States,
    run: _Run,
    withdrawal: float,
    waits: bool,
    spread: float = 1.0,
) -> None:
    """Value one withdrawal on a run. A `spread` of 0 keeps a fee tier's edge sharp."""
    grid, (nodes, scales), bases, fees = continuation
    out, weights, cells = scratch
    cash, row = withdrawal_cash(terms, withdrawal), action * out.shape[1]
    landed, column, columns = -1.0, 0, 0
    cell = cell_of(nodes, states.accounts[run.start] - withdrawal)
    cells[0] = cells[1] = cells[2] = cells[3] = cell
    for state in range(max(run.start, 0), run.end):
        account, base = after_withdrawal(terms, states.accounts[state], run.base, withdrawal, waits)
        stepped_up = terms.step_up_after and account == base and fees.edges.size == 0
        account = net_of_fee(fees, account, spread * states.spans[state])
        if base != landed:
            weights[1] = weights[2] = weights[3] = 0.0
            column, columns = piecewise_stencil(bases.nodes, bases.kinks, base, weights)
            landed = base
        if stepped_up:
            # The table holds this very ray, unless the fee changes along it.
            at = column, weights[0], weights[1], weights[2], weights[3]
            read_row(out, row, cash, tables.stepped_up, 0, at)
        elif columns == 1:
            cell = advance(nodes, cell, account)
            read_row(out, row, cash, grid, column, stencil(nodes, scales, cell, account))
        else:
            fill_row(out, row, cash)
            for step in range(columns):
                point = along_ray(bases, account, base, column + step)
                cells[step] = advance(nodes, cells[step], point)
                at = stencil(nodes, scales, cells[step], point)
                add_row(out, row, weights[step], grid, column + step, at)
        row += 1


@inlined
def _large(
    best: Floats, terms: Terms, tables: Tables, states: States, run: _Run, target: int
) -> None:
    """Raise a run's best to the withdrawals above G, which land on the targets up to one."""
    gaps, scales, cash = tables.gaps, tables.gap_scales, withdrawal_cash(terms, run.base)
    cell = cell_of(gaps, states.accounts[run.start] - run.base)
    for state in range(run.start, run.end):
        gap = max(states.accounts[state] - run.base, gaps[0])
        cell = advance(gaps, cell, gap)
        at = stencil(gaps, scales, cell, gap)
        raise_row(best, state, state, cash, tables.best_below, target, at)


@inlined
def _keep_best(best: Floats, actions: Floats, action: int, run: _Run) -> None:
    factors = best.shape[1]
    start = action * actions.shape[1] * factors
    raise_to(best, run.start * factors, actions, start, (run.end - run.start) * factors)


@inlined
def _before_step_up(
    best: Floats,
    state: int,
    terms: Terms,
    bases: BaseAxis,
    tables: Tables,
    account: float,
    base: float,
) -> None:
    """Where the base will step up to what is left of the account, land that on a target."""
    lowest = cell_of(tables.targets, account - base)
    for target in range(lowest, tables.targets.size):
        withdrawal = to_target(terms, account, base, tables.targets[target])
        if withdrawal <= 0:
            break
        if withdrawal < base:
            cash, factors = withdrawal_cash(terms, withdrawal), best.shape[1]
            source = bases.targets[target] * factors
            raise_to(best, state * factors, tables.stepped_up, source, factors, cash)
