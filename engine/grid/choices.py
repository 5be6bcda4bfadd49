"""From each action's figures to those of the best action, corrected for every kink and jump.

Two things spoil a sum over nodes, and both are corrected as `kinks` describes:

- The rules bend the figures at known accounts. Each is measured by probes: a few accounts close to
  it on both sides, which are valued like the nodes.
- Where the best action changes, the sum that is maximised bends and the other figures jump. The
  boundary may cross the accounts or the factor, and each crossing estimates the same error. So each
  is weighted by the squared cosine between its axis and the boundary's normal.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel
from engine.grid.axes import cell_of
from engine.grid.kinks import PROBE, jump_weights, kink_weights
from engine.grid.vectors import copy_to

MOST_PROBES = 4
"""For each kink: two on each side. Without a jump, the sides share the one on the kink."""


class Rows(NamedTuple):
    """The accounts that are valued: the nodes, and then each kink's probes in rising order."""

    accounts: Floats
    places: Floats
    """Each row's place among the nodes: 2.5 is halfway from node 2 to node 3."""
    nodes: int
    probes_each: int


class Choice(NamedTuple):
    """Arrays by row and factor node. They may be longer than the rows."""

    figures: Floats
    """[action, figure, row, factor]"""
    scores: Floats
    """[action, row, factor]: what the holder makes largest."""
    winners: Integers
    """[row, factor]"""


@kernel
def with_probes(room: Floats, accounts: Floats, kinks: Floats, jumps: bool) -> Rows:
    """The rows for some rising accounts and the rising kinks among them, within room [2, row]."""
    each, nodes = MOST_PROBES if jumps else MOST_PROBES - 1, accounts.size
    for node in range(nodes):
        room[0, node], room[1, node] = accounts[node], node
    for index, kink in enumerate(kinks):
        cell = cell_of(accounts, kink)
        width = accounts[cell + 1] - accounts[cell]
        for probe in range(each):
            row = nodes + each * index + probe
            room[0, row] = kink + (probe - (each - 1) / 2) * PROBE * width
            room[1, row] = cell + (kink - accounts[cell]) / width
    count = nodes + each * kinks.size
    return Rows(room[0, :count], room[1, :count], nodes, each)


@kernel
def choose(
    out: Floats, choice: Choice, actions: int, weights: Floats, tie: float, rows: Rows, run: int
) -> None:
    """Fill out [figure, node, factor] from the figures of some actions.

    An action's score is its figures times `weights`. Each action must beat the one before it by
    `tie`. `run` is that of the factor's layout, or 1 if its nodes sample no density.
    """
    _take_first(out, choice)
    if actions > 1:
        _score(choice, actions, weights, tie, rows.accounts.size)
        _take_best(out, choice, actions, rows)
        _correct_boundaries(out, choice, rows, run)
    _correct_kinks(out, choice, actions, rows)


@inlined
def _take_first(out: Floats, choice: Choice) -> None:
    size, room = out.shape[1] * out.shape[2], choice.winners.size
    for figure in range(len(out)):
        copy_to(out, figure * size, choice.figures, figure * room, size)


@inlined
def _score(choice: Choice, actions: int, weights: Floats, tie: float, rows: int) -> None:
    # Unsigned indices spare numba's test for negative ones, which lets the loops be vectorised.
    figures, scores, winners = choice
    size, room = np.uint64(rows * winners.shape[1]), winners.size
    for action in range(actions):
        own = np.uint64(action * room)
        for place in range(size):
            scores.flat[own + place] = -action * tie
        for figure, weight in enumerate(weights):
            source = np.uint64((action * weights.size + figure) * room)
            for place in range(size):
                scores.flat[own + place] += weight * figures.flat[source + place]


@inlined
def _take_best(out: Floats, choice: Choice, actions: int, rows: Rows) -> None:
    figures, scores, winners = choice
    factors, room = winners.shape[1], np.uint64(winners.size)
    on_nodes, count = np.uint64(rows.nodes * factors), np.uint64(len(out))
    for place in range(np.uint64(rows.accounts.size * factors)):
        best, winner = scores.flat[place], np.uint64(0)
        for later in range(1, actions):
            action = np.uint64(later)
            if scores.flat[action * room + place] > best:
                best, winner = scores.flat[action * room + place], action
        winners.flat[place] = winner
        if winner and place < on_nodes:
            for figure in range(count):
                source = (winner * count + figure) * room + place
                out.flat[figure * on_nodes + place] = figures.flat[source]


@inlined
def _correct_kinks(out: Floats, choice: Choice, actions: int, rows: Rows) -> None:
    figures, each = choice.figures, rows.probes_each
    for first in range(rows.nodes, rows.accounts.size, each):
        cell, left, right = int(rows.places[first]), first + 1, first + each - 2
        for_bend, for_jump = _account_weights(rows, rows.places[first])
        for factor in range(out.shape[2]):
            old = choice.winners[left, factor] if actions > 1 else 0
            new = choice.winners[right, factor] if actions > 1 else 0
            for figure in range(len(out)):
                below, above = (
                    figures[old, figure, left, factor],
                    figures[new, figure, right, factor],
                )
                rise_below = below - figures[old, figure, left - 1, factor]
                rise_above = figures[new, figure, right + 1, factor] - above
                jump = above - below - (right - left) * (rise_below + rise_above) / 2
                bend = (rise_above - rise_below) / PROBE
                out[figure, cell, factor] += for_bend[0] * bend + for_jump[0] * jump
                out[figure, cell + 1, factor] += for_bend[1] * bend + for_jump[1] * jump


@inlined
def _account_weights(rows: Rows, place: float) -> tuple[tuple[float, float], tuple[float, float]]:
    """Those of a bend and of a jump. An empty account stays so, and its value is exact."""
    cell = int(place)
    for_bend, for_jump = kink_weights(cell + 1 - place), jump_weights(cell + 1 - place)
    if rows.accounts[cell] > 0:
        return for_bend, for_jump
    return (0.0, for_bend[0] + for_bend[1]), (0.0, for_jump[0] + for_jump[1])


@inlined
def _correct_boundaries(out: Floats, choice: Choice, rows: Rows, run: int) -> None:
    winners, probe = choice.winners, rows.nodes
    for node in range(rows.nodes):
        for first in range(0, winners.shape[1] if run > 1 else 0, run):
            for factor in range(first, first + run - 1):
                if winners[node, factor] != winners[node, factor + 1]:
                    _cross_factor(out, choice, rows, node, factor)
        # Scores are smooth only between kinks, so a cell is searched piece by piece.
        lower = node
        while node + 1 < rows.nodes:
            at_kink = probe < rows.accounts.size and rows.places[probe] < node + 1
            upper = probe + 1 if at_kink else node + 1
            for factor in range(winners.shape[1] if rows.accounts[lower] > 0 else 0):
                if winners[lower, factor] != winners[upper, factor]:
                    _cross_accounts(out, choice, rows, lower, upper, factor, run)
            if not at_kink:
                break
            lower, probe = probe + rows.probes_each - 2, probe + rows.probes_each


@inlined
def _cross_accounts(
    out: Floats, choice: Choice, rows: Rows, lower: int, upper: int, factor: int, run: int
) -> None:
    figures, scores, winners = choice
    old, new = winners[lower, factor], winners[upper, factor]
    cells = rows.places[upper] - rows.places[lower]
    gain = scores[new, upper, factor] - scores[old, upper, factor]
    rise = gain - (scores[new, lower, factor] - scores[old, lower, factor])
    if rise <= 0 or cells < PROBE**2:
        return
    left, right = factor - (factor % run > 0), factor + (factor % run < run - 1)
    across = scores[new, lower, right] - scores[old, lower, right]
    across = (across - scores[new, lower, left] + scores[old, lower, left]) / max(right - left, 1)
    weight, cell = 1 / (1 + (across * cells / rise) ** 2), int(rows.places[lower])
    share_above = min(gain / rise, 1 - PROBE**2)
    place = rows.places[lower] + max(1 - share_above, 0.0) * cells
    for_bend, for_jump = _account_weights(rows, min(place, cell + 1 - PROBE**2))
    for figure in range(len(out)):
        below = figures[new, figure, lower, factor] - figures[old, figure, lower, factor]
        above = figures[new, figure, upper, factor] - figures[old, figure, upper, factor]
        bend, jump = (above - below) / cells, above - share_above * (above - below)
        out[figure, cell, factor] += weight * (for_bend[0] * bend + for_jump[0] * jump)
        out[figure, cell + 1, factor] += weight * (for_bend[1] * bend + for_jump[1] * jump)


@inlined
def _cross_factor(out: Floats, choice: Choice, rows: Rows, node: int, lower: int) -> None:
    figures, scores, winners = choice
    upper = lower + 1
    old, new = winners[node, lower], winners[node, upper]
    gain = scores[new, node, upper] - scores[old, node, upper]
    rise = gain - (scores[new, node, lower] - scores[old, node, lower])
    if rise <= 0:
        return
    # An empty account has no neighbour among the accounts.
    down = node - 1 if node and rows.accounts[node - 1] > 0 else node
    up = node + 1 if node + 1 < rows.nodes and rows.accounts[node] > 0 else node
    across = scores[new, up, lower] - scores[old, up, lower]
    across = (across - scores[new, down, lower] + scores[old, down, lower]) / max(up - down, 1)
    weight, share_above = 1 / (1 + (across / rise) ** 2), gain / rise
    for_bend, for_jump = kink_weights(share_above), jump_weights(share_above)
    for figure in range(len(out)):
        below = figures[new, figure, node, lower] - figures[old, figure, node, lower]
        above = figures[new, figure, node, upper] - figures[old, figure, node, upper]
        bend, jump = above - below, above - share_above * (above - below)
        out[figure, node, lower] += weight * (for_bend[0] * bend + for_jump[0] * jump)
        out[figure, node, upper] += weight * (for_bend[1] * bend + for_jump[1] * jump)
