"""The fast search over withdrawals against a brute-force one, on random continuation values.

The grid is even and every amount is a multiple of its step, so neither search interpolates.
"""

import itertools

import numpy as np
import pytest

from engine.compiled import plain
from engine.grid.axes import axis
from engine.grid.factors import FactorPlaces
from engine.products.gmwb.bases import BaseAxis
from engine.products.gmwb.choice import best_actions
from engine.products.gmwb.rules import Date, Fees, Holder, Terms
from engine.products.gmwb.survivor import States, survivor_values
from engine.products.gmwb.withdrawals import Continuation, Tables, build_tables

STEP, GUARANTEED, PENALTY, NODES, STATES, FACTORS = 1 / 32, 4, 0.15, 40, 30, 3


def brute_force(grid, account, base, step_up, bonus, surrender):
    """In steps of the grid, written out from the contract's description."""

    def cash(amount):
        return STEP * (amount - PENALTY * max(amount - GUARANTEED, 0))

    base = max(account, base) if step_up == "before" else base
    # With no base left, the static action is to take nothing, and it earns no bonus.
    options = [grid[account if step_up == "after" else 0, account]] if base == 0 else []
    for withdrawal in range(base + 1):
        left = max(account - withdrawal, 0)
        new_base = base - withdrawal + (0 if withdrawal else bonus)
        options.append(
            cash(withdrawal) + grid[max(left, new_base) if step_up == "after" else new_base, left]
        )
    if surrender:
        paid = (
            cash(max(account, base))
            if surrender == "penalised"
            else max(STEP * account, cash(base))
        )
        options.append(np.full(FACTORS, paid))
    return np.max(options, axis=0)


@pytest.mark.parametrize("surrender", [None, "account_free", "penalised"])
@pytest.mark.parametrize("bonus", [0, 3])
@pytest.mark.parametrize("step_up", [None, "before", "after"])
def test_the_fast_search_equals_brute_force(step_up, bonus, surrender):
    nodes = STEP * np.arange(NODES)
    noise = np.random.default_rng(1).normal(0, 0.04, (NODES, NODES, FACTORS))
    grid = 0.9 * np.maximum.outer(nodes, nodes)[:, :, None] + noise
    bases = BaseAxis(nodes, np.array([0, NODES - 1]), np.arange(1, NODES))
    continuation = Continuation(grid, axis(nodes), bases, Fees(np.zeros(0), np.ones(1)))
    terms = Terms(
        GUARANTEED * STEP,
        PENALTY,
        bonus * STEP,
        step_up == "before",
        step_up == "after",
        surrender == "penalised",
        3,
    )
    date = Date(terms, Holder(1.0, True, bool(surrender), 0.0))
    pairs = list(itertools.product(range(STATES), repeat=2))
    expected = np.array(
        [brute_force(grid, account, base, step_up, bonus, surrender) for base, account in pairs]
    )

    own_bases, accounts = np.ascontiguousarray(STEP * np.array(pairs).T)
    tables = Tables(*build_tables(plain(terms), True, continuation.plain()))
    states = States(accounts, own_bases, np.full(len(pairs), STEP))
    found = survivor_values(*date, continuation, tables, states, len(pairs), 1)[0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)

    places = FactorPlaces.between(np.arange(float(FACTORS)), np.ones(len(pairs)))
    chosen = best_actions(*date, continuation, accounts, own_bases, places, 0.0).values
    np.testing.assert_allclose(chosen, expected[:, 1], rtol=0, atol=1e-12)
