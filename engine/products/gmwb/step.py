"""The GMWB's step on a date: from continuation values J to values U.

    U(A, B) = (1 - p)·death_benefit + p·V(A, B)

p is the period's survival and V the survivor's value. Arrays are [base, account, factor]. The
market will sum U as samples of a smooth function, so U is corrected for its kinks.
"""

import math
from typing import Any

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import inlined, kernel, plain
from engine.grid.axes import cell_of
from engine.grid.factors import FactorLayout
from engine.grid.kinks import PROBE, account_weights, add_kink
from engine.grid.rows import set_to
from engine.products.flows import Exposure, decrements
from engine.products.gmwb.rules import (
    Date,
    Holder,
    Terms,
    account_kinks,
    base_before_withdrawal,
    death_benefit,
    death_kink,
)
from engine.products.gmwb.survivor import States, survivor_values
from engine.products.gmwb.withdrawals import NO_TABLES, Continuation, Tables, build_tables, named

_MOST_KINKS = 5
"""The length of `account_kinks`."""
# Where the base steps up, a probe measures a slope along the bases. If those are closer than this
# share of a cell of accounts, the correction would magnify their errors on every date, without
# bound. So there a probe spans this share.
_WIDE_PROBE = 1 / 16


class DateStep:
    """One date's step, given the J that follows it."""

    def __init__(
        self, date: Date, continuation: Continuation, layout: FactorLayout, *, reused: bool = False
    ) -> None:
        """`reused` builds the search's tables now, and not in every call of `values`."""
        (terms, holder), later = date, continuation.plain()
        searches = holder.chooses_withdrawal
        tables = build_tables(plain(terms), searches, later) if reused else plain(NO_TABLES)
        self._given: Any = plain(terms), plain(holder), later, tables, reused, plain(layout)

    def values(self, accounts: Floats, bases: Floats) -> Floats:
        """U for each base, on rising accounts [base, account]. One row of them serves all bases."""
        return _decide(self._given, accounts, bases)


@kernel
def _decide(
    given: tuple[Terms, Holder, Continuation, Tables, bool, FactorLayout],
    accounts: Floats,
    bases: Floats,
) -> Floats:
    terms, holder, layout = Terms(*given[0]), Holder(*given[1]), FactorLayout(*given[5])
    date, continuation = Date(terms, holder), named(given[2])
    searches = holder.chooses_withdrawal
    tables = Tables(*(given[3] if given[4] else build_tables(given[0], searches, given[2])))
    states, places, probes, count = _states(date, accounts, bases)
    decides = searches or holder.may_surrender
    run = layout.run if decides and layout.samples_density else 1
    best, static = survivor_values(terms, holder, continuation, tables, states, count, run)
    result = _assemble(
        terms, holder, accounts, bases, states, places, probes, best, static, layout.run
    )
    if holder.survival < 1:
        _smooth_deaths(result, terms, _dead_and_living(holder)[0], accounts, bases)
    return result


@inlined
def _dead_and_living(holder: Holder) -> tuple[float, float]:
    return decrements(Exposure(1.0, 1 - holder.survival, 0.0))[:2]


@kernel
def _states(date: Date, accounts: Floats, bases: Floats) -> tuple[States, Integers, Integers, int]:
    """List the states whose V is needed: the nodes, then three probes around each kink.

    Also return each node's state, each base's first probe, and the number of nodes' states.
    """
    terms, shared, rows = date.terms, accounts.shape[0] == 1, accounts.shape[1]
    listed = np.empty((3, bases.size * (rows + 3 * _MOST_KINKS)))
    places = np.empty((bases.size, rows), np.int64)
    count = 0
    for stepped in range(2):
        for column in range(bases.size):
            line, base = accounts[0 if shared else column], bases[column]
            for row in range(rows):
                if stepped != (base_before_withdrawal(terms, line[row], base) > base):
                    continue
                # Once the base has stepped up, V no longer depends on what it was.
                if stepped and shared and column and bases[0] <= base:
                    places[column, row] = places[0, row]
                    continue
                span = (line[min(row + 1, rows - 1)] - line[max(row - 1, 0)]) / 2
                listed[0, count], listed[1, count], listed[2, count] = line[row], base, span
                places[column, row] = count
                count += 1

    nodes, probes, kinks = count, np.empty(bases.size + 1, np.int64), np.empty(_MOST_KINKS)
    for column in range(bases.size):
        line, base = accounts[0 if shared else column], bases[column]
        probes[column] = count
        found = 0
        for account in account_kinks(terms, base, date.holder.may_surrender):
            found = add_kink(kinks, found, line, account)
        along_bases = shared and (terms.step_up_before or terms.step_up_after)
        spacing = bases[column + 1] - base if along_bases and column + 1 < bases.size else np.inf
        for kink in kinks[:found]:
            cell = cell_of(line, kink)
            span = line[cell + 1] - line[cell]
            reach = span * (_WIDE_PROBE if spacing < _WIDE_PROBE * span else PROBE)
            for account in _probes(kink, reach, kinks[:found]):
                listed[0, count], listed[1, count], listed[2, count] = account, base, span
                count += 1
    probes[bases.size] = count
    return States(listed[0, :count], listed[1, :count], listed[2, :count]), places, probes, nodes


@inlined
def _probes(kink: float, reach: float, kinks: Floats) -> tuple[float, float, float]:
    """A kink, between accounts that lie within reach of it and not past another kink."""
    below, above = max(kink - reach, 0.0), kink + reach
    for other in kinks:
        if below < other < kink:
            below = other
        elif kink < other < above:
            above = other
    return below, kink, above


@kernel
def _assemble(
    terms: Terms,
    holder: Holder,
    accounts: Floats,
    bases: Floats,
    states: States,
    places: Integers,
    probes: Integers,
    best: Floats,
    static: Floats,
    run: int,
) -> Floats:
    """U on the nodes, from V on the states."""
    rows, factors, (dead, living) = accounts.shape[1], best.shape[1], _dead_and_living(holder)
    threshold, runs = holder.minimum_gain if terms.dates_left else 0.0, factors // run
    result = np.empty((bases.size, rows, factors))
    if threshold:
        for state in range(best.shape[0]):
            for factor in range(factors):
                gain = best[state, factor] - static[state, factor] - threshold
                best[state, factor] = static[state, factor] + max(gain, 0.0)
                static[state, factor] = gain

    for column in range(bases.size):
        line, base = accounts[min(column, accounts.shape[0] - 1)], bases[column]
        for row in range(rows):
            death = dead * death_benefit(terms, line[row], base)
            target, source = (column * rows + row) * factors, places[column, row] * factors
            set_to(result, target, best, source, factors, death, living)
            for part in range(runs if threshold else 0):
                first, last = part * run, part * run + run - 1
                for factor in range(first, last + 1):
                    around = max(factor - 1, first), factor, min(factor + 1, last)
                    share = _share_acting(static, places[column], row, around, line[row] > 0)
                    result[column, row, factor] += living * threshold * share

        for probe in range(probes[column] + 1, probes[column + 1], 3):
            kink, scale = states.accounts[probe], living * states.spans[probe]
            cell = cell_of(line, kink)
            lower, upper = account_weights(line, cell, kink)
            per_below = scale / (kink - states.accounts[probe - 1])
            per_above = scale / (states.accounts[probe + 1] - kink)
            for factor in range(factors):
                bend = (best[probe + 1, factor] - best[probe, factor]) * per_above
                bend -= (best[probe, factor] - best[probe - 1, factor]) * per_below
                result[column, cell, factor] += lower * bend
                result[column, cell + 1, factor] += upper * bend
    return result


@inlined
def _smooth_deaths(
    result: Floats, terms: Terms, deaths: float, accounts: Floats, bases: Floats
) -> None:
    """Correct U for the death benefit's kink, whose size needs no search."""
    for column in range(bases.size):
        line, base = accounts[min(column, accounts.shape[0] - 1)], bases[column]
        kink = death_kink(terms, base)
        if line[0] < kink < line[-1]:
            cell = cell_of(line, kink)
            span = line[cell + 1] - line[cell]
            bend = death_benefit(terms, kink + span, base) + death_benefit(terms, kink - span, base)
            bend = deaths * (bend - 2 * death_benefit(terms, kink, base))
            lower, upper = account_weights(line, cell, kink)
            for factor in range(result.shape[2]):
                result[column, cell, factor] += lower * bend
                result[column, cell + 1, factor] += upper * bend


@inlined
def _share_acting(
    gains: Floats, places: Integers, row: int, around: tuple[int, int, int], spreads: bool
) -> float:
    """The share of a node's cell in which the gain is over the threshold, and V jumps by it.

    `around` is the factor node, between its neighbours.
    """
    lower, factor, upper = around
    gain = gains[places[row], factor]
    by_factor = gains[places[row], upper] - gains[places[row], lower]
    by_account = (
        gains[places[min(row + 1, places.size - 1)], factor]
        - gains[places[max(row - 1, 0)], factor]
    )
    width = math.sqrt(by_factor**2 + (by_account**2 if spreads else 0.0)) / 2
    return float(min(max(0.5 + (gain - 1e-12) / (width + 1e-15), 0.0), 1.0))
