"""What a holder does in a given state, for simulated paths and for maps."""

from typing import Any

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.grid.axes import cell_of, stencil
from engine.grid.factors import FactorPlaces, read_place
from engine.products.rider.rules import ACTIONS, WAIT, WITHDRAW, Holding, is_open, settle, withdraws
from engine.products.rider.step import TIE, Setting, flows_of, named, slices_around

_ACTIONS = len(ACTIONS)


@inlined
def holding_at(holdings: Floats, index: int) -> Holding:
    """One of some holdings [index, field]."""
    own = holdings[index]
    return Holding(own[0], own[1], own[2], own[3], own[4], own[5], own[6] > 0)


@kernel
def best_actions(
    fields: Setting, date: int, continuation: Floats, holdings: Floats, places: FactorPlaces
) -> Integers:
    """The action of a living holder, for each of some holdings just before a date."""
    actions = np.zeros(len(holdings), np.int64)
    _choose(actions, np.empty(4), named(fields), date, continuation, holdings, places)
    return actions


@inlined
def _choose(
    actions: Integers,
    weights: Floats,
    setting: Setting,
    date: int,
    continuation: Floats,
    holdings: Floats,
    places: FactorPlaces,
) -> None:
    terms, parts, (nodes, scales) = setting.dates[date], setting.parts, setting.accounts
    for index in range(actions.size):
        holding, best = holding_at(holdings, index), -np.inf
        for action in range(_ACTIONS):
            if holding.base == 0 or not is_open(terms, holding, action):
                continue
            after, cash = settle(terms, setting.lapses, 1.0, holding, action)
            flows, score = flows_of(cash, after, setting.drain), -action * TIE * holding.base
            for part in range(parts.size):
                score += setting.objective[part] * flows[parts[part]]
            if cash.staying > 0:
                first, count = slices_around(setting, date, after, weights)
                ratio = after.account * setting.drain.kept / after.base
                at = stencil(nodes, scales, cell_of(nodes, ratio), ratio)
                for column in range(count * parts.size):
                    weight = weights[column // parts.size] * setting.objective[column % parts.size]
                    later = read_place(continuation, first + column, at, places, index)
                    score += cash.staying * after.base * weight * later
            if score > best:
                best, actions[index] = score, action


@kernel
def named_actions(date: Any, holdings: Floats, actions: Integers) -> Integers:
    """The actions as a user would name them: to withdraw a share of 0 is to wait."""
    result = actions.copy()
    for index in range(actions.size):
        if actions[index] == WITHDRAW and not withdraws(
            date[0], holding_at(holdings, index), WITHDRAW
        ):
            result[index] = WAIT
    return result
