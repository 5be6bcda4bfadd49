"""The rider in the projection. See `ProjectionRules`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import implements, inlined
from engine.named_tuples import record_reader
from engine.products.dates import Dates
from engine.products.flows import ZERO, Action, Exposure
from engine.products.holder import Policyholder
from engine.products.rider import rules
from engine.products.rider.rules import Holding as Holding
from engine.products.rider.rules import LapseCurve, Terms
from engine.products.rider.schedule import lapse_curve, remaining_terms, status_today
from engine.products.rider.terms import Rider
from engine.products.state import PolicyAmounts, Position
from engine.products.tiles import HOLDING_ROW, TILE, lay_out_rows, read, settle_tile, write


class _Lapse(NamedTuple):
    moneyness: float
    multiplier: float


TILE_ROWS = lay_out_rows(Holding, _Lapse, first=HOLDING_ROW)

_terms_of = record_reader(Terms)
_terms_within_a_year = record_reader(Terms, events_before=False, events_after=False, is_last=False)


class Tables(NamedTuple):
    """What `settle_tile` knows of some points."""

    terms: Any
    """[point, date]: records of `Terms`."""
    lapse_curves: Floats
    """[point, field of `LapseCurve`, place on the curve]"""
    curve_sizes: Integers


def opening(contract: Rider, amounts: PolicyAmounts, position: Position) -> Holding:
    """The amounts, the locked rate and the flag for a withdrawal."""
    return Holding._make((*amounts, *status_today(contract, position)))


def tables(
    shared: Sequence[tuple[Rider, Policyholder]], shared_of: Integers, dates: Dates
) -> Tables:
    """The terms by date, and the curves of the lapse multiplier."""
    curves = [lapse_curve(holder) for _, holder in shared]
    sizes = np.array([curve.moneyness.size for curve in curves])
    padded = np.zeros((len(curves), len(LapseCurve._fields), sizes.max()))
    for row, curve, size in zip(padded, curves, sizes, strict=True):
        row[:, :size] = curve
    return Tables(remaining_terms(shared, shared_of, dates), padded[shared_of], sizes[shared_of])


@implements(settle_tile, Tables)
def _settle_tile(tables: Any, point: int, date: int, tile: Any) -> None:
    record, size = tables.terms[point, date], tables.curve_sizes[point]
    terms = _terms_of(record, tile)
    if terms.events_before or terms.events_after or terms.is_last:
        _events(tile, terms)
    else:
        _events(tile, _terms_within_a_year(record, tile))
    if rules.has_lapses(terms):
        curve = tables.lapse_curves[point]
        _lapses(tile, terms, LapseCurve(curve[0, :size], curve[1, :size]))


@inlined
def _events(tile: Any, terms: Terms) -> None:
    for path in range(TILE):
        action = read(tile, path, Action).kind
        after, paid = rules.events(terms, read(tile, path, Holding), action)
        leaving = rules.share_leaving(terms, action, ZERO)
        write(tile, path, after)
        write(tile, path, paid)
        write(tile, path, read(tile, path, Exposure)._replace(leaving=leaving))


@inlined
def _lapses(tile: Any, terms: Terms, curve: LapseCurve) -> None:
    """The curve's segments are the outer loop, so that the inner ones have no branches."""
    number = tile.dtype.type
    first = number(curve.multipliers[0])
    for path in range(TILE):
        write(tile, path, _Lapse(rules.moneyness_of(read(tile, path, Holding)), first))
    for point in range(1, curve.moneyness.size):
        start, end, slope = rules.lapse_segment(curve, point)
        segment = number(start), number(end), number(slope)
        for path in range(TILE):
            moneyness, multiplier = read(tile, path, _Lapse)
            multiplier += rules.multiplier_change(segment, moneyness)
            write(tile, path, _Lapse(moneyness, multiplier))
    for path in range(TILE):
        moneyness, multiplier = read(tile, path, _Lapse)
        lapsing = rules.lapsing(terms, moneyness, multiplier)
        leaving = rules.share_leaving(terms, read(tile, path, Action).kind, lapsing)
        write(tile, path, read(tile, path, Exposure)._replace(leaving=leaving))
