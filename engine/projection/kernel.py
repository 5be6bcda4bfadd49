"""The compiled loop over scenarios, model points and dates.

A date has two moments. In the first the account grows and bears its continuous charges. In the
second the product carries out its events, and the flows are added to the collectors' sums. Each is
a few short passes over a tile of scenarios, which use vector instructions.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Integers
from engine.compiled import inlined, kernel
from engine.mortality.risk import dying_share
from engine.products.charges import reaches_tier
from engine.products.flows import (
    ONE,
    ZERO,
    Charged,
    Exposure,
    Payments,
    decrements,
    expected_flows,
    received,
)
from engine.products.results import PARTS
from engine.products.tiles import (
    HOLDING_ROW,
    TILE,
    Account,
    ChargeShares,
    FundValues,
    MarketMove,
    read,
    settle_tile,
    write,
)
from engine.scenarios.blocks import Placement

MOMENTS = 2
SUMMED = (*PARTS, "in_force")
"""What a bin holds: those flows, and the chance of being in force after the bin's last date."""

FURTHER = (*SUMMED, "received", "expenses", "accounts")
"""What it holds if there are `Extras`."""

_PARTS = len(PARTS)
_RECEIVED, _EXPENSES, _ACCOUNTS = range(len(SUMMED), len(FURTHER))


class Points(NamedTuple):
    """The columns of some `ModelPoints`."""

    tables: Any
    opening: Floats
    counts: Integers
    survival: Floats
    fee_accounts: Floats
    tier_edges: Floats
    charge_shares: Floats
    fund_shares: Floats
    fund_fees: Floats


class Levels(NamedTuple):
    """A block's arrays [step, scenario]. Without a mortality risk, the last is empty."""

    funds: Any
    """[fund, step, scenario]"""
    discounts: Any
    force_scales: Any
    times: Floats
    """[step]"""


class Bins(NamedTuple):
    """What every `SumCollector` asked for."""

    places: Integers
    """[collector, point, date]: the bin that a date's flows go to."""
    weights: Floats
    """[collector, point, date]: what those flows are multiplied by."""
    policies: Floats
    """[collector, point]: what its chance of being in force is multiplied by."""
    discounted: Flags
    pooled: Flags
    """Whether a collector's tiles all add to the sums of the first."""
    sums: Any
    """[tile, bin, `SUMMED` and scenario], in the tile's precision."""


class Extras(NamedTuple):
    """Sums that few measures need, so that only they pay for them. An empty array is not used."""

    received: bool = False
    """Whether to sum all that the holder and the heirs are paid."""
    expenses: Floats = np.zeros((0, 0, 0))
    """[point, date, 2]: a policy's cost in the point's unit, and that per unit of its account."""
    account_steps: Integers = np.zeros((0, 0), np.int64)
    """[point, date]: a later step on which the accounts then in force are summed, or 0."""
    account_discounts: Any = None
    """[step, scenario]: what they are discounted by."""


@kernel
def advance(
    tiles: Any,
    points: Points,
    levels: Levels,
    placement: Placement,
    bins: Bins,
    extras: Extras,
    which: tuple[int, int],
    moments: tuple[int, int],
) -> None:
    """Take a range of points through a range of moments, counted from today.

    The tiles hold one point's state, so they can stop halfway only if the range is one point.
    """
    for index in range(len(tiles)):
        tile, first = tiles[index], index * TILE
        scenarios = first, min(TILE, levels.discounts.shape[1] - first)
        for point in range(*which):
            for moment in range(moments[0], min(moments[1], MOMENTS * points.counts[point])):
                date = moment // MOMENTS
                if moment == 0:
                    _open(tile, points.opening[point], scenarios[1])
                if moment % MOMENTS == 0:
                    _pick_tier(tile, points, point, date)
                    _move_market(tile, points, levels, placement, point, date, scenarios)
                    _grow(tile, points.survival[point, date])
                    if _has_funds(points):
                        _take_funds_fees(tile, scenarios[1])
                    if levels.force_scales.size and points.survival[point, date] > 0:
                        step = placement.steps[point, date - 1] if date else 0
                        scales = levels.force_scales[step, first : first + scenarios[1]]
                        _scale_deaths(tile, points.survival[point, date], scales)
                else:
                    settle_tile(points.tables, point, date, tile)
                    is_last = date + 1 == points.counts[point]
                    _collect(tile, bins, extras, index, point, date, is_last)
                    if extras.account_steps.size and extras.account_steps[point, date]:
                        steps = placement.steps[point, date], extras.account_steps[point, date]
                        _grow_funds(tile, points, levels, point, steps, scenarios)
                        discounts = extras.account_discounts[steps[1], first:]
                        _collect_accounts(tile, bins, index, point, date, discounts, scenarios[1])


@inlined
def _open(tile: Any, holding: Floats, count: int) -> None:
    """Nobody is in force on the places of a tile beyond the block's last scenario."""
    in_force = 0.0
    for amount in range(holding.size):
        for path in range(TILE):
            tile[HOLDING_ROW + amount, path] = holding[amount]
    if holding[0] > 0 or holding[1] > 0:
        in_force = 1.0
    for path in range(TILE):
        write(tile, path, Exposure(in_force * (path < count), 0.0, 0.0))


@inlined
def _pick_tier(tile: Any, points: Points, point: int, date: int) -> None:
    """Without tiers, the shares of the second period serve all later ones."""
    number, tiers = tile.dtype.type, points.tier_edges.shape[1]
    for tier in range(tiers if date < 2 or tiers > 1 else 0):
        edge, rates = (
            points.tier_edges[point, tier],
            points.charge_shares[point, min(date, 1), tier],
        )
        shares = ChargeShares(number(rates[0]), number(rates[1]), number(rates[2]))
        for path in range(TILE):
            account = read(tile, path, Account).account if date else points.fee_accounts[point]
            if reaches_tier(account, edge):
                write(tile, path, shares)


@inlined
def _has_funds(points: Points) -> bool:
    """Whether the account is more than one index without a fee."""
    return points.fund_fees.size > 1 or points.fund_fees[0] > 0


@inlined
def _value_funds(
    tile: Any,
    points: Points,
    levels: Levels,
    point: int,
    step: int,
    times: tuple[float, float],
    scenarios: tuple[int, int],
) -> None:
    """Write the `FundValues` on a step, whose time is the second of two. Those before it stay."""
    number, (first, count) = tile.dtype.type, scenarios
    for path in range(count):
        write(tile, path, read(tile, path, FundValues)._replace(gross=ZERO, net=ZERO))
    for fund in range(points.fund_fees.size):
        share, fee = points.fund_shares[point, fund], points.fund_fees[fund]
        gross, net = (
            number(share * math.exp(-fee * times[0])),
            number(share * math.exp(-fee * times[1])),
        )
        level = levels.funds[fund, step, first:]
        for path in range(count if share else 0):
            now = read(tile, path, FundValues)
            write(
                tile,
                path,
                FundValues(
                    now.before, now.gross + gross * level[path], now.net + net * level[path]
                ),
            )


@inlined
def _move_market(
    tile: Any,
    points: Points,
    levels: Levels,
    placement: Placement,
    point: int,
    date: int,
    scenarios: tuple[int, int],
) -> None:
    number, (first, count) = tile.dtype.type, scenarios
    steps, carries = placement.steps[point], placement.carries[point]
    discounts, bond = levels.discounts[steps[date], first:], number(1 / carries[date])
    carry = number(carries[date] / (carries[date - 1] if date else 1.0))
    if _has_funds(points):
        for path in range(count):
            now = read(tile, path, FundValues)
            write(tile, path, now._replace(before=now.net if date else ONE))
        times = placement.times[point, date - 1] if date else 0.0, placement.times[point, date]
        _value_funds(tile, points, levels, point, steps[date], times, scenarios)
        for path in range(count):
            now = read(tile, path, FundValues)
            write(tile, path, MarketMove(carry * now.gross / now.before, bond * discounts[path]))
    else:
        fund = levels.funds[0, steps[date], first:]
        before = levels.funds[0, steps[date - 1] if date else 0, first:]
        for path in range(count):
            write(tile, path, MarketMove(carry * fund[path] / before[path], bond * discounts[path]))
    scale = number(placement.first_scales[point])
    for path in range(count if date == 0 and scale != 1 else 0):
        growth, discount = read(tile, path, MarketMove)
        over_cash = max(ONE + scale * (growth * discount - ONE), ZERO)
        write(tile, path, MarketMove(over_cash / discount, discount))


@inlined
def _grow(tile: Any, survival: float) -> None:
    dying = tile.dtype.type(1 - survival)
    for path in range(TILE):
        now, shares = read(tile, path, Account), read(tile, path, ChargeShares)
        grown = now.account * read(tile, path, MarketMove).growth
        charged = Charged(
            grown * shares.rider_fees,
            grown * shares.account_fees,
            grown * shares.contract_fees,
            grown,
        )
        write(tile, path, now._replace(account=grown - charged.rider_fee - charged.account_fees))
        write(tile, path, charged)
        _, _, _, staying = decrements(read(tile, path, Exposure))
        write(tile, path, Exposure(staying, dying, ZERO))


@inlined
def _take_funds_fees(tile: Any, count: int) -> None:
    """The funds take theirs first, so the contract's charges are on what they leave."""
    for path in range(count):
        now, values, charged = (
            read(tile, path, Account),
            read(tile, path, FundValues),
            read(tile, path, Charged),
        )
        kept = values.net / values.gross
        account_fees = kept * charged.account_fees + (ONE - kept) * charged.account
        write(tile, path, now._replace(account=kept * now.account))
        write(
            tile,
            path,
            Charged(
                kept * charged.rider_fee,
                account_fees,
                kept * charged.contract_fees,
                kept * charged.account,
            ),
        )


@inlined
def _scale_deaths(tile: Any, survival: float, scales: Any) -> None:
    force = tile.dtype.type(-math.log(survival))
    for path in range(scales.size):
        exposure = read(tile, path, Exposure)
        write(tile, path, exposure._replace(dying=dying_share(force, scales[path])))


@inlined
def _bin_of(bins: Bins, collector: int, index: int, point: int, date: int) -> tuple[int, int]:
    return 0 if bins.pooled[collector] else index, bins.places[collector, point, date]


@inlined
def _weighted(tile: Any, path: int, weight: float, discounted: bool) -> Exposure:
    exposure = read(tile, path, Exposure)
    scale = weight * read(tile, path, MarketMove).discount if discounted else weight
    return exposure._replace(in_force=scale * exposure.in_force)


@inlined
def _flows(tile: Any, path: int, exposure: Exposure) -> Any:
    paid, charged = read(tile, path, Payments), read(tile, path, Charged)
    return expected_flows(decrements(exposure), paid, charged)


@inlined
def _collect(
    tile: Any, bins: Bins, extras: Extras, index: int, point: int, date: int, is_last: bool
) -> None:
    number = tile.dtype.type
    for collector in range(len(bins.places)):
        places, discounted = bins.places[collector, point], bins.discounted[collector]
        sums = bins.sums[_bin_of(bins, collector, index, point, date)]
        weight = number(bins.weights[collector, point, date])
        for path in range(TILE):
            flows = _flows(tile, path, _weighted(tile, path, weight, discounted))
            for part in range(_PARTS):
                sums[part * TILE + path] += flows[part]
        if extras.received:
            for path in range(TILE):
                flows = _flows(tile, path, _weighted(tile, path, weight, discounted))
                sums[_RECEIVED * TILE + path] += received(flows)
        if extras.expenses.size:
            fixed = number(extras.expenses[point, date, 0])
            of_account = number(extras.expenses[point, date, 1])
            for path in range(TILE):
                cost = fixed + of_account * read(tile, path, Charged).account
                in_force = _weighted(tile, path, weight, discounted).in_force
                sums[_EXPENSES * TILE + path] += in_force * cost
        if is_last or places[date + 1] != places[date]:
            policies = number(bins.policies[collector, point])
            for path in range(TILE):
                _, _, _, staying = decrements(read(tile, path, Exposure))
                sums[_PARTS * TILE + path] += policies * staying


@inlined
def _grow_funds(
    tile: Any,
    points: Points,
    levels: Levels,
    point: int,
    steps: tuple[int, int],
    scenarios: tuple[int, int],
) -> None:
    """Write the funds' growth from a date's step to a later one as `gross`, which is free now."""
    first, count = scenarios
    if _has_funds(points):
        for path in range(count):
            now = read(tile, path, FundValues)
            write(tile, path, now._replace(before=now.net))
        time = levels.times[steps[1]]
        _value_funds(tile, points, levels, point, steps[1], (time, time), scenarios)
        for path in range(count):
            now = read(tile, path, FundValues)
            write(tile, path, FundValues(now.before, now.net / now.before, now.before))
    else:
        start, end = levels.funds[0, steps[0], first:], levels.funds[0, steps[1], first:]
        for path in range(count):
            write(tile, path, FundValues(ONE, end[path] / start[path], ONE))


@inlined
def _collect_accounts(
    tile: Any, bins: Bins, index: int, point: int, date: int, discounts: Any, count: int
) -> None:
    for collector in range(len(bins.places)):
        sums = bins.sums[_bin_of(bins, collector, index, point, date)]
        weight = tile.dtype.type(bins.weights[collector, point, date])
        for path in range(count if bins.discounted[collector] else 0):
            _, _, _, staying = decrements(read(tile, path, Exposure))
            account = read(tile, path, Account).account * read(tile, path, FundValues).gross
            sums[_ACCOUNTS * TILE + path] += weight * staying * account * discounts[path]


def empty_tiles(scenarios: int, rows: int, precision: Any) -> Any:
    """[tile, row, scenario]. A tile starts on a line of the cache, so no vector straddles two."""
    count, line = math.ceil(scenarios / TILE), 64
    memory = np.zeros(count * rows * TILE * np.dtype(precision).itemsize + line, np.uint8)
    start = -memory.ctypes.data % line
    return memory[start : start - line].view(precision).reshape(count, rows, TILE)
