"""Maps of the holder's action over both accounts, on one date.

Each map solves the rest of the contract from that date, in the market that its short rate implies.
So a map is as accurate at an unlikely rate as at a typical one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

from engine import limits
from engine.case import Case
from engine.errors import InputError
from engine.numerics import Method, Numerics, Resources
from engine.products.gmwb.maps import SAMPLE_POLICIES, PolicyMap, draw_map, map_corner
from engine.products.gmwb.product import Gmwb
from engine.products.state import State
from engine.threads import one_thread
from engine.timeline import ON_DATE_YEARS
from engine.valuation import Valuation, price, solver_for

# Just long enough before the date for its events to be still to come.
_LEAD = 1.1 * ON_DATE_YEARS
_TYPICAL_DEVIATIONS = (-1.25, 0.0, 1.25)


@dataclass(frozen=True, kw_only=True)
class Policy(Valuation):
    """Today's value, and the maps of one date."""

    guaranteed_withdrawal: float
    maps: tuple[PolicyMap, ...]


@one_thread
def policy_maps(
    case: Case,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    date: int,
    short_rates: Sequence[float] | None = None,
) -> Policy:
    """The holder's actions on a date counted from issue, at three typical rates unless given."""
    _check(case, numerics, date, short_rates)
    market, date = case.market, int(date)
    timeline = case.product.timeline
    time = float(timeline.times[timeline.numbers.index(date)])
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
    today = price(case, numerics, share)
    maps = []
    for rate in short_rates:
        drawn, warnings = _map(case, numerics, replace(share, cache=None), date, time, rate)
        maps.append(drawn)
        notes += [f"On the map at {rate:.2%}: {warning}" for warning in warnings]
    return Policy(
        **vars(replace(today, warnings=(*today.warnings, *notes))),
        guaranteed_withdrawal=case.contract.premium * case.contract.guaranteed,
        maps=tuple(maps),
    )


def _check(case: Case, numerics: Numerics, date: int, short_rates: Sequence[float] | None) -> None:
    if numerics.method is Method.TREE:
        raise InputError(
            "numerics.method", 'The tree knows only its own rates. Use the method "quadrature".'
        )
    first, last = case.product.timeline.dates_passed + 1, case.contract.dates - 1
    if first > last:
        raise InputError(
            "policy.date", "Only maturity is left, and it leaves the holder no choice."
        )
    if complaint := limits.Range(first, last, whole=True).complaint(date):
        raise InputError(
            "policy.date", f"{complaint} Dates count from issue, and end before maturity."
        )
    if short_rates is not None and not 0 < len(short_rates) <= limits.MOST_MAPS:
        raise InputError(
            "policy.short_rates", f"Give 1 to {limits.MOST_MAPS} rates, or leave it out."
        )
    accepted = case.market.rates.accepted_rates
    for index, rate in enumerate(short_rates or ()):
        accepted.check(f"policy.short_rates.{index}", rate)


def _map(
    case: Case, numerics: Numerics, resources: Resources, date: int, time: float, rate: float
) -> tuple[PolicyMap, list[str]]:
    contract, premium = case.contract, case.contract.premium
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
    return drawn, solver.warnings(float(reading.errors.max()))
