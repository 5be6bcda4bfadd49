"""Sums over nodes across a kink, against the closed forms of a normal density."""

import numpy as np
import pytest
from scipy.stats import norm

from engine.grid.kinks import correct_factors

STEP = 0.5
NODES = STEP * np.arange(-14, 15)
# The corrected sum is of fourth order. The plain one is off by up to 0.008.
TOLERANCE = STEP**4 / 200


def call(strike):
    """E[max(x - strike, 0)] for a standard normal x."""
    return norm.pdf(strike) - strike * norm.sf(strike)


def summed(named, other=-np.inf):
    """The corrected sum of the best of some named actions and one without a name."""
    top = np.max(named, axis=0)
    best = np.maximum(top, other)[None, :]
    correct_factors(best, 0, 1, np.array([*named, top])[:, None, :], len(named), NODES.size)
    return STEP * best[0] @ norm.pdf(NODES)


@pytest.mark.parametrize("strike", [0.03, 0.25, 0.4, 1.1])
def test_a_change_of_action_between_two_factors(strike):
    assert summed([0 * NODES, NODES - strike]) == pytest.approx(call(strike), abs=TOLERANCE)


@pytest.mark.parametrize("strike", [0.03, 0.25, 0.4, 1.1])
def test_an_action_that_barely_leads_does_not_hide_the_change(strike):
    named, lead = [0 * NODES, NODES - strike], 1e-4
    found = summed(named, np.maximum(*named) + lead)
    assert found == pytest.approx(call(strike) + lead, abs=TOLERANCE)


def test_nodes_of_different_runs_are_not_neighbours():
    """With two factors, the best action changes back from the end of one run to the next."""
    strikes = 0.25, 1.1
    named = [np.zeros(2 * NODES.size), np.concatenate([NODES - strike for strike in strikes])]
    best = np.max(named, axis=0)[None, :]
    correct_factors(best, 0, 1, np.array([*named, best[0]])[:, None, :], 2, NODES.size)
    runs = best.reshape(2, -1)
    assert STEP * runs @ norm.pdf(NODES) == pytest.approx(list(map(call, strikes)), abs=TOLERANCE)
    assert (runs[0, -1], runs[1, 0]) == (NODES[-1] - strikes[0], 0)
