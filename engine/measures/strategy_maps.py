"""Maps of the holder's action. The product says what they show, and this solves it."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from engine import limits
from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError
from engine.market.model import Market
from engine.measures.price import Valuation, price
from engine.numerics import Method, Numerics, Resources
from engine.products.annuity import Annuity, Decisions
from engine.products.callers import Decide
from engine.products.catalogue import AnyMap, kind_of
from engine.products.state import State
from engine.projection.surface import DateSurface, ValueSurface, surface_of_next_date
from engine.threads import one_thread
from engine.timeline import ON_DATE_YEARS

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
    maps: tuple[AnyMap, ...]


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
    case.refuse_scenarios("A map")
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

    if case.policyholder.income_start:
        notes.append("The maps show the largest cohort of income_start.")

    timeline = case.annuity.timeline
    plan = kind_of(case.contract).reports.maps(case.contract, case.annuity, date)
    if plan.date is None:
        time = timeline.horizon / 2
    else:
        time = float(timeline.times[plan.date])
        short_rates = short_rates or _typical_rates(market, time)
    typical: Sequence[float | None] = (
        market.factor.typical_states(time) if market.factor else [None]
    )
    rates: Sequence[float | None] = short_rates or [None]
    views = [_View(*pair) for pair in itertools.product(rates, states or typical)]
    _check_list("short_rates", [0.0] * len(views), limits.ZERO_RATE)

    solves = 1 + (1 if plan.date is None else len(views))
    share = replace(resources, seconds=resources.seconds / solves)
    today = price(case, numerics, share)
    solver = _Solver(case, Numerics(accuracy=numerics.accuracy), replace(share, cache=None), views)
    maps = tuple(
        replace(drawn, **view.label(market))
        for view, of_view in zip(views, plan.draw(solver), strict=True)
        for drawn in of_view
    )
    return Policy(
        **vars(replace(today, warnings=(*today.warnings, *notes, *solver.warnings))),
        guaranteed_withdrawal=plan.guaranteed_withdrawal,
        maps=maps,
    )


def _check_list(name: str, values: Sequence[float] | None, accepted: limits.Range) -> None:
    if values is not None and not 0 < len(values) <= limits.MOST_MAPS:
        raise InputError(
            f"policy.{name}",
            f"Give 1 to {limits.MOST_MAPS} in all their combinations, or leave it out.",
        )
    for index, value in enumerate(values or ()):
        accepted.check(f"policy.{name}.{index}", value)


def _typical_rates(market: Market, time: float) -> list[float] | None:
    if market.factor or not market.rates.is_random:
        return None
    (mean, deviation), accepted = market.short_rate(time), market.rates.accepted_rates
    typical = (mean + steps * deviation for steps in _TYPICAL_DEVIATIONS)
    return [round(min(max(rate, accepted.low), accepted.high), 6) for rate in typical]


@dataclass
class _Solver:
    """See `MapSolver`."""

    case: Case
    numerics: Numerics
    resources: Resources
    shown: Sequence[_View]
    warnings: list[str] = field(default_factory=list)

    @property
    def views(self) -> int:
        return len(self.shown)

    def _time(self, date: int) -> float:
        return float(self.case.annuity.timeline.times[date])

    def short_rate(self, view: int, date: int) -> float:
        return self.shown[view].rate_at(self.case.market, self._time(date))

    def on_dates(self, annuity: Annuity, dates: Sequence[int]) -> Iterator[tuple[int, int, Decide]]:
        market, times = self.case.market, list(map(self._time, dates))
        if any(view.is_remote(market, time) for view in self.shown for time in times):
            self.warnings.append(
                "On some dates a short rate is so unlikely that it lies at or beyond the grid's "
                "edge. The actions there are those of a rate nearer to the curve."
            )
        whole = ValueSurface(self.case, self.numerics, self.resources, annuity=annuity, kept=0)
        for date, surface in whole.backwards():
            for view in range(self.views if date in dates else 0):
                rate, state = self.short_rate(view, date), self.shown[view].state
                factors = market.factors_at(self._time(date), rate, state)
                yield view, date, partial(_decide_at, surface, factors)

    def from_date(
        self,
        view: int,
        date: int,
        largest: tuple[float, float],
        adapted: Callable[[Annuity], Annuity],
        samples: Floats,
    ) -> Decide:
        case, timeline, rate = self.case, self.case.annuity.timeline, self.short_rate(view, date)
        state = State(
            years_elapsed=timeline.numbers[date] * timeline.period - _LEAD,
            account_value=largest[0] * case.unit,
            benefit_base=largest[1] * case.unit,
        )
        market = case.market.given(self._time(date), rate, _LEAD, self.shown[view].state)
        then = replace(case, market=market, state=state, allocation=case.row.allocation)
        decide, warnings = surface_of_next_date(
            then, adapted(then.annuity), self.numerics, self.resources, samples
        )
        self.warnings += [f"On the map at {rate:.2%}: {warning}" for warning in warnings]
        return decide


def _decide_at(surface: DateSurface, factors: Floats, holdings: Floats) -> Decisions:
    return surface.decide(holdings, factors[:, None].repeat(len(holdings), axis=1))
