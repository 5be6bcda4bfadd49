"""Maps of the holder's action.

A GMWB's map is over both accounts on one date. It solves the rest of the contract from that date,
in the market that its short rate implies, so it is as accurate at an unlikely rate as at a typical
one. A rider's map runs over all ages, and is read from one solve.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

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
from engine.products.rider.maps import POINTS, MapDrawing, RiderMap
from engine.products.rider.product import RiderProduct
from engine.products.state import State
from engine.threads import one_thread
from engine.timeline import ON_DATE_YEARS, Timeline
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


class _View(NamedTuple):
    """The market that one map shows."""

    short_rate: float | None
    """Without it, the mean on each date."""
    state: float | None
    """Of the market's factor besides the rate."""

    def rate_at(self, market: Market, time: float) -> float:
        if self.short_rate is not None:
            return self.short_rate
        mean = market.short_rate(time)[0]
        if not market.rates.regime_count:
            return mean
        return market.given(time, mean, 0.0, self.state).short_rate(0.0)[0]

    def is_remote(self, market: Market, time: float) -> bool:
        mean, deviation = market.short_rate(time)
        given = self.short_rate
        return given is not None and abs(given - mean) > _REMOTE_DEVIATIONS * deviation

    def label(self, market: Market) -> dict[str, Any]:
        return {market.factor.state_name: self.state} if market.factor else {}


@one_thread
def policy_maps(
    case: Case,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    date: int | None = None,
    short_rates: Sequence[float] | None = None,
    variances: Sequence[float] | None = None,
    regimes: Sequence[int] | None = None,
) -> Policy:
    """The holder's actions. `date` counts from issue: a GMWB needs it, and a rider starts at it.

    There is a map for each short rate and each variance or regime. By default those are three
    typical variances or every regime, at the mean rate. A GMWB with neither gets three rates.
    """
    if numerics.method is Method.TREE:
        raise InputError(
            "numerics.method", 'The tree knows only its own rates. Use the method "quadrature".'
        )
    market, notes, states = case.market, [], None
    _check_list("short_rates", short_rates, market.rates.accepted_rates)
    for name, given in (("variance", variances), ("regime", regimes)):
        if given is not None:
            if not market.factor or market.factor.state_name != name:
                raise InputError(f"policy.{name}s", f"This market has no {name}s. Leave it out.")
            _check_list(f"{name}s", given, market.factor.accepted_states)
            states = given
    if short_rates and not market.rates.is_random:
        short_rates = None
        notes.append("Rates are certain or follow the regime, so short_rates is not used.")

    timeline = case.product.timeline
    if isinstance(case.contract, Contract):
        time = float(timeline.times[_gmwb_date(timeline, date)])
        short_rates = short_rates or _typical_rates(market, time)
    else:
        time = timeline.horizon / 2
    typical: Sequence[float | None] = (
        market.factor.typical_states(time) if market.factor else [None]
    )
    rates: Sequence[float | None] = short_rates or [None]
    views = [_View(*own) for own in itertools.product(rates, states or typical)]
    _check_list("short_rates", [0.0] * len(views), limits.ZERO_RATE)

    draw = _gmwb_maps if isinstance(case.contract, Contract) else _rider_maps
    solves = 1 + (len(views) if isinstance(case.contract, Contract) else 1)
    share = replace(resources, seconds=resources.seconds / solves)
    today, on_grids = price(case, numerics, share), Numerics(accuracy=numerics.accuracy)
    maps, warnings = draw(case, on_grids, replace(share, cache=None), date, views)
    contract = case.contract
    return Policy(
        **vars(replace(today, warnings=(*today.warnings, *notes, *warnings))),
        guaranteed_withdrawal=case.unit * contract.guaranteed
        if isinstance(contract, Contract)
        else None,
        maps=tuple(maps),
    )


def _check_list(name: str, values: Sequence[float] | None, accepted: limits.Range) -> None:
    if values is not None and not 0 < len(values) <= limits.MOST_MAPS:
        raise InputError(
            f"policy.{name}",
            f"Give 1 to {limits.MOST_MAPS} in all their combinations, or leave it out.",
        )
    for index, value in enumerate(values or ()):
        accepted.check(f"policy.{name}.{index}", value)


def _gmwb_date(timeline: Timeline, number: int | None) -> int:
    if len(timeline) == 1:
        raise InputError(
            "policy.date", "Only maturity is left, and it leaves the holder no choice."
        )
    if number is None:
        raise InputError("policy.date", "Is required. Add it.")
    accepted = limits.Range(timeline.numbers[0], timeline.numbers[-2], whole=True)
    if complaint := accepted.complaint(number):
        raise InputError(
            "policy.date", f"{complaint} Dates count from issue, and end before maturity."
        )
    return timeline.numbers.index(int(number))


def _typical_rates(market: Market, time: float) -> list[float] | None:
    if market.factor or not market.rates.is_random:
        return None
    (mean, deviation), accepted = market.short_rate(time), market.rates.accepted_rates
    typical = (mean + steps * deviation for steps in _TYPICAL_DEVIATIONS)
    return [round(min(max(rate, accepted.low), accepted.high), 6) for rate in typical]


def _gmwb_maps(
    case: Case, numerics: Numerics, resources: Resources, number: int | None, views: list[_View]
) -> tuple[Sequence[PolicyMap], list[str]]:
    contract, timeline, maps, notes = cast(Contract, case.contract), case.product.timeline, [], []
    date = _gmwb_date(timeline, number)
    time = float(timeline.times[date])
    corner = map_corner(contract, cast(Gmwb, case.product.core).schedule.extent)
    state = State(
        years_elapsed=timeline.numbers[date] * contract.period - _LEAD,
        account_value=corner[0] * case.unit,
        benefit_base=corner[1] * case.unit,
    )
    for view in views:
        rate = view.rate_at(case.market, time)
        then = replace(case, market=case.market.given(time, rate, _LEAD, view.state), state=state)
        schedule = replace(cast(Gmwb, then.product.core).schedule, known_base=None)
        solver = solver_for(
            then.product.with_core(Gmwb(schedule)), then.market, numerics, resources
        )
        solver.admit(further_solves=1)
        reading = solver.value(SAMPLE_POLICIES)
        mesh = solver.mesh(reading.level)
        chances = mesh.lattice.first_period.reading @ mesh.lattice.first_period.weights.sum(axis=0)
        at_rate = solver.reader_on(mesh).continuation @ (chances / chances.sum())[:, None]
        drawn = draw_map(
            schedule, *then.product.core_view(mesh.grid, at_rate), corner, case.unit, rate
        )
        maps.append(replace(drawn, **view.label(case.market)))
        warnings = solver.warnings([float(reading.errors.max())])
        notes += [f"On the map at {rate:.2%}: {warning}" for warning in warnings]
    return maps, notes


def _rider_maps(
    case: Case, numerics: Numerics, resources: Resources, first: int | None, views: list[_View]
) -> tuple[Sequence[RiderMap], list[str]]:
    market, timeline = case.market, case.product.timeline
    if first is not None:
        limits.Range(timeline.numbers[0], timeline.numbers[-1], whole=True).check(
            "policy.date", first
        )
    drawing = MapDrawing(cast(RiderProduct, case.product.core), first or 0)
    times = {date: float(timeline.times[date]) for date in drawing.dates}
    rates = [{date: view.rate_at(market, time) for date, time in times.items()} for view in views]
    if not case.product.chooses:
        for index, date in itertools.product(range(len(views)), times):
            drawing.add(index, date, None)
    else:
        product = case.product.with_core(drawing.product)
        solver = solver_for(product, market, numerics, resources)
        mesh, dates = solver.usual_mesh(), reversed(range(len(timeline)))
        for date, later in zip(dates, solver.every_continuation(mesh), strict=True):
            for index, view in enumerate(views if date in times else ()):
                factors = market.factors_at(times[date], rates[index][date], view.state)
                places = mesh.lattice.places(date, factors[:, None].repeat(POINTS, axis=1))
                drawing.add(index, date, Outlook(*product.core_view(mesh.grid, later), places))
    maps = [
        replace(own, **view.label(market))
        for index, view in enumerate(views)
        for own in drawing.maps(index, list(rates[index].values()))
    ]
    if not any(view.is_remote(market, time) for view in views for time in times.values()):
        return maps, []
    return maps, [
        "On some dates a short rate is so unlikely that it lies at or beyond the grid's edge. "
        "The actions there are those of a rate nearer to the curve."
    ]
