"""Maps of the holder's action.

A GMWB's map is over both accounts on one date. It solves the rest of the contract from that date,
in the market that its short rate implies, so it is as accurate at an unlikely rate as at a typical
one. A rider's map runs over all ages, and is read from one solve.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

from engine import limits
from engine.case import Case
from engine.errors import InputError
from engine.induction import solver_for
from engine.market.model import Market
from engine.numerics import Method, Numerics, Resources
from engine.products.annuity import Outlook
from engine.products.gmwb.maps import SAMPLE_POLICIES, PolicyMap, draw_map, map_corner
from engine.products.gmwb.product import Gmwb
from engine.products.gmwb.terms import Contract
from engine.products.interface import LEAST_LEVELS
from engine.products.rider.maps import POINTS, MapDrawing, RiderMap
from engine.products.rider.product import RiderProduct
from engine.products.state import State
from engine.solver.backward import continuations
from engine.threads import one_thread
from engine.timeline import ON_DATE_YEARS
from engine.valuation import Valuation, price

# Just long enough before the date for its events to be still to come.
_LEAD = 1.1 * ON_DATE_YEARS
_TYPICAL_DEVIATIONS = (-1.25, 0.0, 1.25)
# About as far as a grid's factor nodes reach.
_REMOTE_DEVIATIONS = 4.0


@dataclass(frozen=True, kw_only=True)
class Policy(Valuation):
    """Today's value, and the maps."""

    guaranteed_withdrawal: float | None
    """Of a GMWB contract."""
    maps: tuple[PolicyMap | RiderMap, ...]


@one_thread
def policy_maps(
    case: Case,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    date: int | None = None,
    short_rates: Sequence[float] | None = None,
) -> Policy:
    """The holder's actions. `date` counts from issue: a GMWB needs it, and a rider starts at it.

    Without `short_rates`, a GMWB gets three typical rates, and a rider each date's expected one.
    """
    if numerics.method is Method.TREE:
        raise InputError(
            "numerics.method", 'The tree knows only its own rates. Use the method "quadrature".'
        )
    if short_rates is not None and not 0 < len(short_rates) <= limits.MOST_MAPS:
        raise InputError(
            "policy.short_rates", f"Give 1 to {limits.MOST_MAPS} rates, or leave it out."
        )
    for index, rate in enumerate(short_rates or ()):
        case.market.rates.accepted_rates.check(f"policy.short_rates.{index}", rate)
    if isinstance(case.contract, Contract):
        return _gmwb_maps(case, case.contract, numerics, resources, date, short_rates)
    return _rider_maps(case, numerics, resources, date, short_rates)


def _rider_maps(
    case: Case,
    numerics: Numerics,
    resources: Resources,
    first_date: int | None,
    short_rates: Sequence[float] | None,
) -> Policy:
    market, timeline, notes = case.market, case.product.timeline, []
    if first_date is not None:
        limits.Range(timeline.numbers[0], timeline.numbers[-1], whole=True).check(
            "policy.date", first_date
        )
    if short_rates and not market.rates.is_random:
        short_rates, notes = None, ["Rates are certain, so the maps follow the curve."]
    drawing = MapDrawing(cast(RiderProduct, case.product), first_date or 0)
    times = {date: float(timeline.times[date]) for date in drawing.dates}
    views = [dict.fromkeys(times, rate) for rate in short_rates or ()]
    views = views or [{date: market.short_rate(time)[0] for date, time in times.items()}]

    share = replace(resources, seconds=resources.seconds / 2, cache=None)
    today = price(case, numerics, replace(share, cache=resources.cache))
    if not case.product.chooses:
        for view, date in itertools.product(range(len(views)), times):
            drawing.add(view, date, None)
    else:
        solver = solver_for(drawing.product, market, numerics, share)
        solver.admit()
        mesh = solver.mesh(LEAST_LEVELS - 1)
        dates = range(len(timeline) - 1, -1, -1)
        for date, later in zip(dates, continuations(drawing.product, mesh), strict=True):
            for view, rates in enumerate(views if date in times else ()):
                factors = market.factors_at(times[date], rates[date])
                places = mesh.lattice.places(date, factors[:, None].repeat(POINTS, axis=1))
                drawing.add(view, date, Outlook(mesh.grid, later, places))
    if any(_is_remote(market, times[date], rates[date]) for rates in views for date in times):
        notes.append(
            "On some dates a short rate is so unlikely that it lies at or beyond the grid's edge. "
            "The actions there are those of a rate nearer to the curve."
        )
    maps = (
        own for view, rates in enumerate(views) for own in drawing.maps(view, [*rates.values()])
    )
    valued = vars(replace(today, warnings=(*today.warnings, *notes)))
    return Policy(**valued, guaranteed_withdrawal=None, maps=tuple(maps))


def _is_remote(market: Market, time: float, rate: float) -> bool:
    mean, deviation = market.short_rate(time)
    return abs(rate - mean) > _REMOTE_DEVIATIONS * deviation


def _gmwb_maps(
    case: Case,
    contract: Contract,
    numerics: Numerics,
    resources: Resources,
    date: int | None,
    short_rates: Sequence[float] | None,
) -> Policy:
    market, timeline = case.market, case.product.timeline
    if len(timeline) == 1:
        raise InputError(
            "policy.date", "Only maturity is left, and it leaves the holder no choice."
        )
    if date is None:
        raise InputError("policy.date", "Is required. Add it.")
    if complaint := limits.Range(timeline.numbers[0], timeline.numbers[-2], whole=True).complaint(
        date
    ):
        raise InputError(
            "policy.date", f"{complaint} Dates count from issue, and end before maturity."
        )
    time = float(timeline.times[timeline.numbers.index(int(date))])
    mean, deviation = market.short_rate(time)
    notes = []
    if not market.rates.is_random:
        if short_rates:
            notes.append(f"Rates are certain, so there is one map, at {mean:.2%}.")
        short_rates = [mean]
    elif short_rates is None:
        accepted = market.rates.accepted_rates
        typical = (mean + steps * deviation for steps in _TYPICAL_DEVIATIONS)
        short_rates = [round(min(max(rate, accepted.low), accepted.high), 6) for rate in typical]

    share = replace(resources, seconds=resources.seconds / (1 + len(short_rates)))
    today, maps = price(case, numerics, share), []
    on_grids = Numerics(accuracy=numerics.accuracy)
    for rate in short_rates:
        drawn, warnings = _map(case, on_grids, replace(share, cache=None), int(date), time, rate)
        maps.append(drawn)
        notes += [f"On the map at {rate:.2%}: {warning}" for warning in warnings]
    return Policy(
        **vars(replace(today, warnings=(*today.warnings, *notes))),
        guaranteed_withdrawal=contract.premium * contract.guaranteed,
        maps=tuple(maps),
    )


def _map(
    case: Case, numerics: Numerics, resources: Resources, date: int, time: float, rate: float
) -> tuple[PolicyMap, list[str]]:
    contract, premium = cast(Contract, case.contract), case.unit
    corner = map_corner(contract, cast(Gmwb, case.product).schedule.extent)
    state = State(
        years_elapsed=date * contract.period - _LEAD,
        account_value=corner[0] * premium,
        benefit_base=corner[1] * premium,
    )
    then = replace(case, market=case.market.given(time, rate, _LEAD), state=state)
    product = Gmwb(replace(cast(Gmwb, then.product).schedule, known_base=None))
    solver = solver_for(product, then.market, numerics, resources)
    reading = solver.value(SAMPLE_POLICIES)
    mesh = solver.mesh(reading.level)
    chances = mesh.first_period.reading @ mesh.first_period.weights.sum(axis=0)
    at_rate = solver.continuations[reading.level] @ (chances / chances.sum())[:, None]
    drawn = draw_map(product.schedule, mesh.grid, at_rate, corner, premium, rate)
    return drawn, solver.warnings([float(reading.errors.max())])
