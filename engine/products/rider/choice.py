"""The grids in any given state: what a holder does there, and what they hold."""

from typing import Any

import numpy as np

from engine.arrays import Flags, Floats, Integers
from engine.compiled import inlined, kernel
from engine.grid.axes import cell_of, stencil
from engine.grid.factors import FactorPlaces, read_place
from engine.named_tuples import row_as
from engine.products.flows import WAIT, WITHDRAW
from engine.products.rider.rules import ACTIONS, Holding, is_open, settle, withdraws
from engine.products.rider.states import extra_of
from engine.products.rider.step import TIE, Setting, flows_of, named, slices_around

_ACTIONS = len(ACTIONS)


@kernel
def best_actions(
    fields: Setting, date: int, continuation: Floats, holdings: Floats, places: FactorPlaces
) -> tuple[Integers, Floats]:
    """A living holder's action in some holdings just before a date, and its objective."""
    actions, scores = np.zeros(len(holdings), np.int64), np.zeros(len(holdings))
    _choose(actions, scores, np.empty(4), named(fields), date, continuation, holdings, places)
    return actions, scores


@inlined
def _choose(
    actions: Integers,
    scores: Floats,
    weights: Floats,
    setting: Setting,
    date: int,
    continuation: Floats,
    holdings: Floats,
    places: FactorPlaces,
) -> None:
    terms, parts, (nodes, scales) = setting.dates[date], setting.parts, setting.accounts
    for index in range(actions.size):
        holding, best = row_as(holdings, index, Holding), -np.inf
        for action in range(_ACTIONS):
            if holding.base == 0 or not is_open(terms, holding, action):
                continue
            after, cash = settle(terms, setting.lapses, 1.0, holding, action)
            flows, score = flows_of(cash, after, setting.charges), -action * TIE * holding.base
            for part in range(parts.size):
                score += setting.objective[part] * flows[parts[part]]
            if cash.staying > 0:
                first, count = slices_around(setting, date, after, weights)
                ratio = after.account * setting.charges.kept / after.base
                at = stencil(nodes, scales, cell_of(nodes, ratio), ratio)
                for column in range(count * parts.size):
                    weight = weights[column // parts.size] * setting.objective[column % parts.size]
                    later = read_place(continuation, first + column, at, places, index)
                    score += cash.staying * after.base * weight * later
            if score > best:
                best, actions[index] = score, action
                scores[index] = score + action * TIE * holding.base


@kernel
def read_after(
    fields: Setting,
    date: int,
    values: Floats,
    holdings: Floats,
    accounts: Floats,
    places: FactorPlaces,
) -> tuple[Floats, Flags]:
    """Read one figure on the states that follow a date, which is -1 for today's one state."""
    setting, weights = named(fields), np.ones(4)
    (nodes, scales), states = setting.accounts, setting.states
    found, beyond = np.zeros(accounts.size), np.zeros(accounts.size, np.bool_)
    for index in range(accounts.size):
        holding, first, count = row_as(holdings, index, Holding), 0, 1
        if holding.base == 0:
            continue
        ratio = accounts[index] / holding.base
        beyond[index] = ratio > nodes[-1]
        if date >= 0:
            first, count = slices_around(setting, date, holding, weights)
            first //= setting.parts.size
            last = states.nodes[states.node_starts[states.date_starts[date]] + first + count - 1]
            extra = extra_of(states.place, setting.dates[date], holding)
            beyond[index] |= count > 1 and extra > last * (1 + TIE)
        at = stencil(nodes, scales, cell_of(nodes, ratio), ratio)
        for node in range(count):
            found[index] += (
                holding.base * weights[node] * read_place(values, first + node, at, places, index)
            )
    return found, beyond


@kernel
def named_actions(date: Any, holdings: Floats, actions: Integers) -> Integers:
    """The actions as a user would name them: to withdraw a share of 0 is to wait."""
    result = actions.copy()
    for index in range(actions.size):
        if actions[index] == WITHDRAW and not withdraws(
            date[0], row_as(holdings, index, Holding), WITHDRAW
        ):
            result[index] = WAIT
    return result
