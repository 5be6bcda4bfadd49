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

from engine.arrays import Floats
from engine.compiled import inlined, kernel
from engine.grid.axes import cell_of
from engine.grid.kinks import PROBE, jump_weights, kink_weights, switch_terms
from engine.grid.vectors import WIDTH, any_above, item, larger, load, store, vector, where_above

MOST_PROBES = 4
"""For each kink: two on each side. Without a jump, the sides share the one on the kink."""
SPARE_ROWS = WIDTH
"""A `Choice` has so many rows more than it needs, for the last vector to run into."""


class Rows(NamedTuple):
    """The accounts that are valued: the nodes, and then each kink's probes in rising order."""

    accounts: Floats
    places: Floats
    """Each row's place among the nodes: 2.5 is halfway from node 2 to node 3."""
    nodes: int
    probes_each: int
    smooth: bool
    """Whether each action's figures are smooth between the kinks. If not, no slope is measured
    over less than a cell, because a small jump would look like a very steep one."""


class Choice(NamedTuple):
    """Arrays by row and factor node."""

    figures: Floats
    """[action, figure, row, factor]"""
    scores: Floats
    """[action, row, factor]: what the holder makes largest."""
    winners: Floats
    """[row, factor]: the best action."""


@kernel
def with_probes(room: Floats, accounts: Floats, kinks: Floats, jumps: bool, smooth: bool) -> Rows:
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
    return Rows(room[0, :count], room[1, :count], nodes, each, smooth)


@kernel
def choose(
    out: Floats, choice: Choice, actions: int, weights: Floats, tie: float, rows: Rows, run: int
) -> None:
    """Fill out [figure, node, factor] from the figures of some actions.

    An action's score is its figures times `weights`. Each action must beat the one before it by
    `tie`. `run` is that of the factor's layout, or 1 if its nodes sample no density.
    """
    if actions > 1:
        _find_winners(choice, actions, weights, tie, rows.accounts.size)
    _take_best(out, choice, actions)
    if actions > 1:
        _correct_boundaries(out, choice, rows, run)
    _correct_kinks(out, choice, actions, rows)


@inlined
def _find_winners(choice: Choice, actions: int, weights: Floats, tie: float, rows: int) -> None:
    figures, scores, winners = choice
    room, zeros = winners.size, vector(0.0, 0.0, 0.0, 0.0)
    for start in range(-(-rows * winners.shape[1] // WIDTH)):
        place, best, winner = start * WIDTH, zeros - np.inf, zeros
        for action in range(actions):
            score = zeros - action * tie
            for figure in range(weights.size):
                source = (action * weights.size + figure) * room + place
                score = score + item(weights, figure) * load(figures, source)
            store(scores, action * room + place, score)
            winner = where_above(score, best, action, winner)
            best = larger(score, best)
        store(winners, place, winner)


@inlined
def _take_best(out: Floats, choice: Choice, actions: int) -> None:
    figures, _, winners = choice
    size, room, count = out.shape[1] * out.shape[2], winners.size, len(out)
    for figure in range(count):
        place = 0
        while place < size < WIDTH:
            winner = int(item(winners, place)) if actions > 1 else 0
            source = (winner * count + figure) * room + place
            store(out, figure * size + place, item(figures, source))
            place += 1
        while place < size:
            place = min(place, size - WIDTH)
            best = load(figures, figure * room + place)
            for action in range(1, actions):
                candidate = load(figures, (action * count + figure) * room + place)
                best = where_above(load(winners, place), action - 1, candidate, best)
            store(out, figure * size + place, best)
            place += WIDTH


@inlined
def _next_change(winners: Floats, one: int, other: int, start: int, end: int) -> int:
    """The first step from `start` on at which the winners after two offsets differ, or `end`."""
    while start < end:
        change = load(winners, one + start) - load(winners, other + start)
        if any_above(change * change, 0.0):
            break
        start += WIDTH
    while start < end and item(winners, one + start) == item(winners, other + start):
        start += 1
    return min(start, end)


@inlined
def _correct_kinks(out: Floats, choice: Choice, actions: int, rows: Rows) -> None:
    figures, each = choice.figures, rows.probes_each
    for first in range(rows.nodes, rows.accounts.size, each):
        cell, left, right = int(rows.places[first]), first + 1, first + each - 2
        for_bend, for_jump = _account_weights(rows, rows.places[first])
        for factor in range(out.shape[2]):
            old = int(choice.winners[left, factor]) if actions > 1 else 0
            new = int(choice.winners[right, factor]) if actions > 1 else 0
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
    winners, probe, factors = choice.winners, rows.nodes, choice.winners.shape[1]
    for node in range(rows.nodes):
        here, last = node * factors, factors - 1 if run > 1 else 0
        factor = _next_change(winners, here, here + 1, 0, last)
        while factor < last:
            if (factor + 1) % run:
                _cross_factor(out, choice, rows, node, factor, run)
            factor = _next_change(winners, here, here + 1, factor + 1, last)
        # Scores are smooth only between kinks, so a cell is searched piece by piece.
        lower = node
        while node + 1 < rows.nodes:
            at_kink = probe < rows.accounts.size and rows.places[probe] < node + 1
            upper = probe + 1 if at_kink else node + 1
            below, above = lower * factors, upper * factors
            last = factors if rows.accounts[lower] > 0 else 0
            factor = _next_change(winners, below, above, 0, last)
            while factor < last:
                _cross_accounts(out, choice, rows, lower, upper, factor, run)
                factor = _next_change(winners, below, above, factor + 1, last)
            if not at_kink:
                break
            lower, probe = probe + rows.probes_each - 2, probe + rows.probes_each


@inlined
def _cross_accounts(
    out: Floats, choice: Choice, rows: Rows, lower: int, upper: int, factor: int, run: int
) -> None:
    figures, scores, winners = choice
    old, new = pair = int(winners[lower, factor]), int(winners[upper, factor])
    cells = rows.places[upper] - rows.places[lower]
    start, end = _gain(scores, pair, lower, factor), _gain(scores, pair, upper, factor)
    if end <= start or cells < PROBE**2:
        return
    bend = 0.0
    if 0 < lower < upper < rows.nodes - 1:
        before = _gain(scores, pair, lower - 1, factor)
        bend = _bend(before, start, end, _gain(scores, pair, upper + 1, factor))
    share_above, slope = _crossing(start, end, bend)
    share_above = min(share_above, 1 - PROBE**2)
    left, right = factor - (factor % run > 0), factor + (factor % run < run - 1)
    across = share_above * (_gain(scores, pair, lower, right) - _gain(scores, pair, lower, left))
    at_upper = _gain(scores, pair, upper, right) - _gain(scores, pair, upper, left)
    across = (across + (1 - share_above) * at_upper) / max(right - left, 1)
    weight, cell = 1 / (1 + (across * cells / slope) ** 2), int(rows.places[lower])
    place = rows.places[lower] + max(1 - share_above, 0.0) * cells
    for_bend, for_jump = _account_weights(rows, min(place, cell + 1 - PROBE**2))
    for figure in range(len(out)):
        below = figures[new, figure, lower, factor] - figures[old, figure, lower, factor]
        above = figures[new, figure, upper, factor] - figures[old, figure, upper, factor]
        bend = (above - below) / (cells if rows.smooth else 1.0)
        jump = above - share_above * (above - below)
        out[figure, cell, factor] += weight * (for_bend[0] * bend + for_jump[0] * jump)
        out[figure, cell + 1, factor] += weight * (for_bend[1] * bend + for_jump[1] * jump)


@inlined
def _cross_factor(out: Floats, choice: Choice, rows: Rows, node: int, lower: int, run: int) -> None:
    (figures, scores, winners), upper = choice, lower + 1
    old, new = pair = int(winners[node, lower]), int(winners[node, upper])
    start, end = _gain(scores, pair, node, lower), _gain(scores, pair, node, upper)
    if end <= start:
        return
    bend = 0.0
    if 0 < lower % run < run - 2:
        before = _gain(scores, pair, node, lower - 1)
        bend = _bend(before, start, end, _gain(scores, pair, node, upper + 1))
    share_above, slope = _crossing(start, end, bend)
    # An empty account has no neighbour among the accounts.
    down = node - 1 if node and rows.accounts[node - 1] > 0 else node
    up = node + 1 if node + 1 < rows.nodes and rows.accounts[node] > 0 else node
    across = share_above * (_gain(scores, pair, up, lower) - _gain(scores, pair, down, lower))
    at_upper = _gain(scores, pair, up, upper) - _gain(scores, pair, down, upper)
    across = (across + (1 - share_above) * at_upper) / max(up - down, 1)
    weight = 1 / (1 + (across / slope) ** 2)
    for figure in range(len(out)):
        below = figures[new, figure, node, lower] - figures[old, figure, node, lower]
        above = figures[new, figure, node, upper] - figures[old, figure, node, upper]
        for_lower, for_upper = switch_terms(share_above, below, above)
        out[figure, node, lower] += weight * for_lower
        out[figure, node, upper] += weight * for_upper


@inlined
def _gain(scores: Floats, pair: tuple[int, int], row: int, factor: int) -> float:
    """What the second of two actions gains over the first."""
    return float(scores[pair[1], row, factor] - scores[pair[0], row, factor])


@inlined
def _bend(before: float, start: float, end: float, after: float) -> float:
    """A rising cell's second difference: the milder of two, in case the other is at a kink."""
    rise = end - start
    one, other = before - start + rise, after - end - rise
    if one * other <= 0:
        return 0.0
    return min(one, other, rise) if one > 0 else max(one, other, -rise)


@inlined
def _crossing(start: float, end: float, bend: float) -> tuple[float, float]:
    """The share of a cell in which a rising gain is over 0, and the gain's slope where it is 0.

    Without the bend, the boundary would be misplaced to the same side on every date.
    """
    rise = end - start
    share = end / rise * (1 + bend * start / rise**2 / 2)
    return share, rise + bend * (0.5 - share)
