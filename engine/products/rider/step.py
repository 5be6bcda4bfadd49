"""The rider's step on a date: from the present values J just after it to those U just before.

For each action, with `settle` giving the date's cash flows and the amounts A′, B′, X′ that follow,

    U(A, B, X) = cash flows + chance of staying · B′ · J(A′ / B′, X′ / B′)

for each cash flow's present value. The holder chooses on one sum of them, and every present value
follows that choice. Slices run through the statuses, then the extra amount, then the cash flows.
"""

from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.grid.axes import Axis, advance, piecewise_stencil, stencil
from engine.grid.choices import MOST_PROBES, SPARE_ROWS, Choice, choose, with_probes
from engine.grid.kinks import add_kink, sort_kinks
from engine.grid.rows import add_row, fill_row, read_row
from engine.named_tuples import row_as
from engine.products.charges import ContinuousCharges
from engine.products.flows import Flows
from engine.products.rider.kinks import FIXED_KINKS, list_kinks
from engine.products.rider.rules import (
    ACTIONS,
    Holding,
    LapseCurve,
    Terms,
    is_open,
    is_settled,
    settle,
)
from engine.products.rider.states import (
    RATE,
    SETTLED,
    WITHDREW,
    States,
    account_in,
    extra_of,
    find_status,
    holding_of,
)

TIE = 1e-7
"""A gain below this, per unit of the base, is rounding and changes no action."""

_ACTIONS = len(ACTIONS)


class Setting(NamedTuple):
    """All that a step needs, but its date and its J."""

    dates: Any
    survival: Floats
    lapses: LapseCurve
    charges: ContinuousCharges
    parts: Integers
    """The cash flows that have slices."""
    objective: Floats
    """The weight of each of those in the sum that the holder makes largest."""
    accounts: Axis
    states: States

    def plain(self) -> Any:
        """As `engine.compiled.plain`, in depth. `named` undoes it."""
        return tuple(field[:] if isinstance(field, tuple) else field for field in self)


@kernel
def named(fields: Setting) -> Setting:
    """Put the names back on a plain setting."""
    dates, survival, lapses, charges, parts, objective, accounts, states = fields
    return Setting(
        dates,
        survival,
        LapseCurve(*lapses),
        ContinuousCharges(*charges),
        parts,
        objective,
        Axis(*accounts),
        States(*states),
    )


@inlined
def flows_of(
    cash: Flows, after: Holding, charges: ContinuousCharges
) -> tuple[float, float, float, float, float]:
    """A date's cash flows in the order of `Part`, with the continuous fee until the next."""
    account = cash.staying * after.account
    return (
        cash.withdrawal_claims,
        cash.death_claims,
        cash.rider_fees + account * charges.rider_fees,
        account,
        cash.surrender_charges,
    )


@inlined
def slices_around(setting: Setting, date: int, after: Holding, weights: Floats) -> tuple[int, int]:
    """Fill the weights of the extra amount's nodes around a holding after a date.

    Return the first slice of the first node, and the number of nodes.
    """
    states, terms = setting.states, setting.dates[date]
    start, end = states.date_starts[date], states.date_starts[date + 1]
    status = find_status(states.statuses, start, end, terms, after)
    first, last = states.node_starts[status], states.node_starts[status + 1]
    node, count, weights[0] = 0, 1, 1.0
    if last > first + 1:
        kinks = states.kinks[states.kink_starts[status] : states.kink_starts[status + 1]]
        extra = max(extra_of(states.place, terms, after), states.nodes[first])
        node, count = piecewise_stencil(states.nodes[first:last], kinks, extra, weights)
    return (first + node - states.node_starts[start]) * setting.parts.size, count


@kernel
def step(fields: Setting, date: int, continuation: Floats, run: int) -> Floats:
    """U on the nodes that J has on the date before. For `run`, see `choose`."""
    setting = named(fields)
    states, accounts = setting.states, setting.accounts.nodes
    start, end = states.date_starts[date - 1], states.date_starts[date]
    first, last = states.node_starts[start], states.node_starts[end]
    shape = setting.parts.size, accounts.size, continuation.shape[2]
    result, scratch = np.empty((last - first, *shape)), _scratch(setting, shape)
    for status in range(start, end):
        rate, withdrew = states.statuses[status, RATE], states.statuses[status, WITHDREW]
        for node in range(states.node_starts[status], states.node_starts[status + 1]):
            holding = holding_of(states.place, rate, withdrew, states.nodes[node])
            out = result[node - first]
            _values(out, scratch, setting, date, continuation, run, holding, accounts)
    return result.reshape(-1, shape[1], shape[2])


@kernel
def first_step(
    fields: Setting, continuation: Floats, run: int, holdings: Floats, growth: Floats
) -> Floats:
    """U on the next date as [policy, part, growth, factor]. `growth` is net of continuous fees."""
    setting = named(fields)
    shape = setting.parts.size, growth.size, continuation.shape[2]
    result, scratch = np.zeros((len(holdings), *shape)), _scratch(setting, shape)
    for policy in range(len(holdings)):
        holding = row_as(holdings, policy, Holding)
        if holding.base > 0:
            accounts = holding.account * growth
            _values(result[policy], scratch, setting, 0, continuation, run, holding, accounts)
    return result


class _Scratch(NamedTuple):
    choice: Choice
    rows: Floats
    kinks: Floats
    action_kinks: Floats
    """Those of one action."""
    weights: Floats


@kernel
def _scratch(setting: Setting, shape: tuple[int, int, int]) -> _Scratch:
    actions = _ACTIONS if setting.dates[0].may_surrender else 1
    (parts, nodes, factors), kinks = shape, FIXED_KINKS + setting.lapses.moneyness.size
    rows = nodes + MOST_PROBES * actions * kinks + SPARE_ROWS
    choice = Choice(
        np.empty((actions, parts, rows, factors)),
        np.empty((actions, rows, factors)),
        np.empty((rows, factors)),
    )
    return _Scratch(
        choice, np.empty((2, rows)), np.empty(actions * kinks), np.empty(kinks), np.empty(4)
    )


@kernel
def _values(
    out: Floats,
    scratch: _Scratch,
    setting: Setting,
    date: int,
    continuation: Floats,
    run: int,
    holding: Holding,
    accounts: Floats,
) -> None:
    """Fill U [part, account, factor] for one holding at some rising accounts."""
    terms, (choice, room, kinks, action_kinks, weights) = setting.dates[date], scratch
    count = _sorted_kinks(kinks, action_kinks, terms, setting.lapses, holding, accounts)
    jumps = terms.roll_up_resets or terms.settles
    kinks = kinks[: count * (holding.withdrew != SETTLED)]
    rows, actions = with_probes(room, accounts, kinks, jumps, smooth=True), 0
    for action in range(_ACTIONS):
        if is_open(terms, holding, action):
            figures = choice.figures[actions]
            _fill(figures, weights, setting, date, continuation, holding, action, rows.accounts)
            actions += 1
    choose(out, choice, actions, setting.objective, TIE * holding.base, rows, run)


@inlined
def _sorted_kinks(
    kinks: Floats,
    listed: Floats,
    terms: Terms,
    lapses: LapseCurve,
    holding: Holding,
    accounts: Floats,
) -> int:
    """List the kinks of all open actions that lie among some accounts, and return how many."""
    count = 0
    for action in range(_ACTIONS):
        for index in range(
            list_kinks(listed, terms, lapses, holding, action)
            if is_open(terms, holding, action)
            else 0
        ):
            count = add_kink(kinks, count, accounts, listed[index])
    sort_kinks(kinks, count)
    return count


@inlined
def _fill(
    out: Floats,
    weights: Floats,
    setting: Setting,
    date: int,
    continuation: Floats,
    holding: Holding,
    action: int,
    accounts: Floats,
) -> None:
    """The equation at the top of this file, into the first rows of out [part, row, factor]."""
    terms, survival, parts = setting.dates[date], setting.survival[date], setting.parts
    (nodes, scales), cell, first, count, extra = setting.accounts, 0, 0, 0, -1.0
    settled = False
    for row in range(accounts.size):
        before = holding._replace(account=account_in(terms, holding, accounts[row]))
        after, cash = settle(terms, setting.lapses, survival, before, action)
        flows = flows_of(cash, after, setting.charges)
        if cash.staying == 0:
            for part in range(parts.size):
                fill_row(out, part * out.shape[1] + row, flows[parts[part]])
            continue
        latest = extra_of(setting.states.place, terms, after)
        if latest != extra or is_settled(terms, after) != settled:
            first, count = slices_around(setting, date, after, weights)
            extra, settled = latest, is_settled(terms, after)
        ratio = after.account * setting.charges.kept / after.base
        cell = advance(nodes, cell, ratio)
        node, w0, w1, w2, w3 = at = stencil(nodes, scales, cell, ratio)
        scale = cash.staying * after.base
        lead = scale * weights[0]
        leading = node, lead * w0, lead * w1, lead * w2, lead * w3
        for part in range(parts.size):
            place = part * out.shape[1] + row
            read_row(out, place, flows[parts[part]], continuation, first + part, leading)
            for other in range(1, count):
                column = first + other * parts.size + part
                add_row(out, place, scale * weights[other], continuation, column, at)
