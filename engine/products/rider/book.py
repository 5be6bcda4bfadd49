"""A static holder along a book's shared paths, in loops that use vector instructions.

A path is followed in single precision, and the paths are added up in double precision.
"""

from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.compiled import inlined, kernel, plain, record_reader
from engine.market.scenarios import TILE, Placement, Scenarios
from engine.products.annuity import PolicyAmounts, Projection
from engine.products.rider import rules
from engine.products.rider.rules import WITHDRAW, Holding, LapseCurve, Part, Terms
from engine.products.rider.schedule import Drain, Schedule

_single: Any = np.float32
_terms_of = record_reader(Terms)
_terms_within_a_year = record_reader(Terms, events_before=False, events_after=False, is_last=False)

# The rows of a tile's scratch array. The first seven are those of `Holding`, and the five from
# `_PARTS` on those of `Part`. With fixed offsets, the compiler can see that they do not overlap.
_ACCOUNT, _BASE, _ROLL_UP, _DEATH, _BALANCE, _RATE, _WITHDREW = range(0, 7 * TILE, TILE)
_IN_FORCE, _GROWTH, _DISCOUNT, _DISCOUNT_BEFORE, _CLAIMS, _FEES = range(7 * TILE, 13 * TILE, TILE)
_MONEYNESS, _MULTIPLIER, _PARTS = range(13 * TILE, 16 * TILE, TILE)
_WITHDRAWAL_CLAIMS, _DEATH_CLAIMS, _RIDER_FEES, _ACCOUNT_FEES, _CHARGES = (
    _PARTS + TILE * int(part) for part in Part
)
_SIZE = _CHARGES + TILE


def follow(
    schedule: Schedule, policy: PolicyAmounts, scenarios: Scenarios, bonds: Floats, into: Projection
) -> None:
    """See `Annuity.follow`."""
    placement = Placement.of(schedule.timeline)
    _follow(
        schedule.terms,
        plain(schedule.lapses),
        schedule.survival,
        (plain(schedule.first_drain), plain(schedule.drain)),
        (*map(float, policy), schedule.locked_rate, float(schedule.withdrew)),
        (scenarios.funds, scenarios.deflators, scenarios.growth(placement.months_apart)),
        plain(placement),
        bonds,
        schedule.timeline.times,
        float(schedule.dividend_yield),
        plain(into),
    )


@kernel
def _follow(
    records: Any,
    lapse_fields: Any,
    survival: Floats,
    drains: Any,
    start: Any,
    market: Any,
    placement: Any,
    bonds: Floats,
    times: Floats,
    dividend_yield: float,
    projection: Any,
) -> None:
    lapses, (funds, deflators, growth) = LapseCurve(*lapse_fields), market
    first_month, months_apart, first_scale = placement
    parts, flows, years, weight, count = projection
    # What the account would grow by, before fees, if the fund earned the forward rate.
    levels = np.exp(-dividend_yield * times) / bonds
    state: Any = np.empty(_SIZE, np.float32)
    for tile in range(len(funds)):
        state[:] = 0.0
        for field in range(len(start)):
            state[field * TILE : (field + 1) * TILE] = start[field]
        state[_IN_FORCE : _IN_FORCE + TILE] = state[_DISCOUNT : _DISCOUNT + TILE] = 1.0
        for date in range(times.size):
            month = first_month + date * months_apart
            terms, drain = _terms_of(records[date]), Drain(*drains[min(date, 1)])
            forward = _single(drain.kept * levels[date] / (levels[date - 1] if date else 1.0))
            bond, moves, deflator = (
                _single(bonds[date]),
                growth[tile, month],
                deflators[tile, month],
            )
            for path in range(TILE):
                state[_DISCOUNT_BEFORE + path] = state[_DISCOUNT + path]
                state[_DISCOUNT + path] = bond * deflator[path]
                state[_GROWTH + path] = forward * moves[path]
            for path in range(0 if date else TILE):
                shock = max(1 + first_scale * (funds[tile, month, path] - 1), 0.0)
                state[_GROWTH + path] = forward * shock / deflator[path]

            if terms.events_before or terms.events_after or terms.is_last:
                _settle(state, terms, survival[date], drain)
            else:
                _settle(state, _terms_within_a_year(records[date]), survival[date], drain)
            if rules.has_lapses(terms):
                _lapse(state, terms, lapses)

            if count > 0 and (terms.is_last or years[date + 1] > years[date]):
                sums, staying = flows[years[date]], 0.0 if terms.is_last else count
                for path in range(TILE):
                    sums[0, path] += weight * state[_CLAIMS + path]
                    sums[1, path] += weight * state[_FEES + path]
                    sums[2, path] += staying * state[_IN_FORCE + path]
                    state[_CLAIMS + path] = state[_FEES + path] = 0.0
        for part in range(len(parts)):
            for path in range(TILE):
                parts[part, path] += state[_PARTS + part * TILE + path]


@inlined
def _settle(state: Any, terms: Terms, survival: float, drain: Drain) -> None:
    """Grow the accounts, carry out the date's events, and book the cash flows."""
    alive, dying = _single(survival), _single(1 - survival)
    rider_drain, account_drain = _single(drain.rider_fees), _single(drain.account_fees)
    for path in range(TILE):
        account, chance = state[_ACCOUNT + path], state[_IN_FORCE + path]
        before = Holding(
            account * state[_GROWTH + path],
            state[_BASE + path],
            state[_ROLL_UP + path],
            state[_DEATH + path],
            state[_BALANCE + path],
            state[_RATE + path],
            state[_WITHDREW + path] > _single(0),
        )
        now, due = rules.events(terms, before, WITHDRAW)
        state[_ACCOUNT + path], state[_BASE + path] = now.account, now.base
        state[_ROLL_UP + path], state[_DEATH + path] = now.roll_up_base, now.death_benefit_base
        state[_BALANCE + path], state[_RATE + path] = now.balance, now.locked_rate
        state[_WITHDREW + path] = _single(now.withdrew)
        # Continuous fees count at their value as the period starts.
        held, discount = chance * account, state[_DISCOUNT + path]
        held_today, fee = held * state[_DISCOUNT_BEFORE + path], chance * due.fee
        claim, death_claim = chance * alive * due.claim, chance * dying * due.death_claim
        state[_WITHDRAWAL_CLAIMS + path] += discount * claim
        state[_DEATH_CLAIMS + path] += discount * death_claim
        state[_RIDER_FEES + path] += discount * fee + held_today * rider_drain
        state[_ACCOUNT_FEES + path] += held_today * account_drain
        state[_CLAIMS + path] += claim + death_claim
        state[_FEES + path] += fee + held * rider_drain
        state[_IN_FORCE + path] = chance * alive


@inlined
def _lapse(state: Any, terms: Terms, lapses: LapseCurve) -> None:
    """The curve's segments are the outer loop, so that the inner ones have no branches."""
    first = _single(lapses.multipliers[0])
    for path in range(TILE):
        # An empty account is so far from the money that nobody lapses.
        account = max(state[_ACCOUNT + path], _single(1e-20))
        state[_MONEYNESS + path], state[_MULTIPLIER + path] = state[_BASE + path] / account, first
    for point in range(1, lapses.moneyness.size):
        start, end, slope = rules.lapse_segment(lapses, point)
        segment = _single(start), _single(end), _single(slope)
        for path in range(TILE):
            state[_MULTIPLIER + path] += rules.multiplier_change(segment, state[_MONEYNESS + path])
    for path in range(TILE):
        share = rules.lapsing(terms, state[_MONEYNESS + path], state[_MULTIPLIER + path])
        leaving = share * state[_IN_FORCE + path]
        charge = leaving * terms.penalty * state[_ACCOUNT + path]
        state[_CHARGES + path] += state[_DISCOUNT + path] * charge
        state[_IN_FORCE + path] -= leaving
