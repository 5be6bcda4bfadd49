"""The rider in the projection. See `ProjectionRules`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Integers
from engine.compiled import implements, inlined, on_arrays
from engine.named_tuples import record_reader
from engine.products.dates import Dates
from engine.products.flows import ZERO, Action, Exposure
from engine.products.holder import Policyholder
from engine.products.rider import rules
from engine.products.rider.policies import extra_amounts
from engine.products.rider.rules import FILED_TERMS_OFF, LapseCurve, Terms
from engine.products.rider.rules import Holding as Holding
from engine.products.rider.schedule import (
    is_plain,
    lapse_curve,
    penalties,
    remaining_terms,
    status_today,
)
from engine.products.rider.terms import Rider, StepUpOn
from engine.products.state import Amounts, PolicyAmounts, Position
from engine.products.tiles import HOLDING_ROW, TILE, lay_out_rows, read, settle_tile, write
from engine.timeline import position as position_among


class _Lapse(NamedTuple):
    moneyness: float
    multiplier: float


TILE_ROWS = lay_out_rows(Holding, _Lapse, first=HOLDING_ROW)

# A pass is compiled for each of these, without the code that its constants switch off.
_NO_EVENTS = dict.fromkeys(("events_before", "events_after", "is_last"), False)
_any_terms = record_reader(Terms)
_plain_terms = record_reader(Terms, **FILED_TERMS_OFF)
_terms_within_a_year = record_reader(Terms, **_NO_EVENTS)
_plain_terms_within_a_year = record_reader(Terms, **_NO_EVENTS, **FILED_TERMS_OFF)
_terms_of_a_fee_date = record_reader(Terms, **_NO_EVENTS, income_period=0.0, policy_fee=0.0)


class Tables(NamedTuple):
    """What `settle_tile` knows of some points."""

    terms: Any
    """[point, date]: records of `Terms`."""
    lapse_curves: Floats
    """[point, field of `LapseCurve`, place on the curve]"""
    curve_sizes: Integers
    are_plain: Flags
    """Whether a point has none of the terms of `FILED_TERMS_OFF`."""


def opening(contract: Rider, amounts: PolicyAmounts, position: Position) -> Holding:
    """The amounts, and then the status."""
    return Holding._make((*amounts, *status_today(contract, position)))


def state_fields(contract: Rider, position: Position) -> list[str]:
    """The extra amounts and the status."""
    used = {
        "highest_account": contract.step_up_on is StepUpOn.HIGHEST_DATE,
        "locked_rate": contract.withdrawal_rate is not None,
        "roll_up_ends": contract.roll_up_restarts_until_age is not None,
    }
    extras = [extra.field for extra in extra_amounts(contract, position)]
    return extras + [name for name, is_used in used.items() if is_used]


def surrender_charge_today(contract: Rider, amounts: Amounts, position: Position) -> float:
    """The next date falls in the contract year that is now running."""
    passed = position_among(position.years_elapsed, contract.dates_per_year)[0]
    on_account, on_premium = np.ravel(penalties(contract, np.array([passed + 1])))
    on_premium *= amounts.premium or 0.0
    return float(on_arrays(rules.surrender_charge)(on_account, on_premium, amounts.account_value))


def tables(
    shared: Sequence[tuple[Rider, Policyholder]],
    shared_of: Integers,
    dates: Dates,
    units: Floats,
    premiums: Floats,
) -> Tables:
    """The terms by date, and the curves of the lapse multiplier."""
    curves = [lapse_curve(holder) for _, holder in shared]
    sizes = np.array([curve.moneyness.size for curve in curves])
    padded = np.zeros((len(curves), len(LapseCurve._fields), sizes.max()))
    for row, curve, size in zip(padded, curves, sizes, strict=True):
        row[:, :size] = curve
    terms = remaining_terms(shared, shared_of, dates)
    are_plain = np.array([is_plain(*pair) for pair in shared])[shared_of]
    if not are_plain.all():
        for name in ("policy_fee", "policy_fee_waived_from"):
            terms[name] /= units[:, None]
        for name in ("least_base", "penalty_amount"):
            terms[name] *= (premiums / units)[:, None]
    return Tables(terms, padded[shared_of], sizes[shared_of], are_plain)


@implements(settle_tile, Tables)
def _settle_tile(tables: Any, point: int, date: int, tile: Any) -> None:
    record, size = tables.terms[point, date], tables.curve_sizes[point]
    terms, plain = _any_terms(record, tile), tables.are_plain[point]
    if terms.events_before or terms.events_after or terms.is_last:
        if plain:
            _events(tile, _plain_terms(record, tile))
        else:
            _events(tile, terms)
    elif terms.income_period == 0:
        _events(tile, _terms_of_a_fee_date(record, tile))
    elif plain:
        _events(tile, _plain_terms_within_a_year(record, tile))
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
        write(tile, path, _Lapse(rules.moneyness_of(terms, read(tile, path, Holding)), first))
    for point in range(1, curve.moneyness.size):
        start, end, slope = rules.lapse_segment(curve, point)
        segment = number(start), number(end), number(slope)
        for path in range(TILE):
            moneyness, multiplier = read(tile, path, _Lapse)
            multiplier += rules.multiplier_change(segment, moneyness)
            write(tile, path, _Lapse(moneyness, multiplier))
    for path in range(TILE):
        multiplier = read(tile, path, _Lapse).multiplier
        lapsing = rules.lapsing(terms, read(tile, path, Holding), multiplier)
        leaving = rules.share_leaving(terms, read(tile, path, Action).kind, lapsing)
        write(tile, path, read(tile, path, Exposure)._replace(leaving=leaving))
