"""Maps of the holder's action over both accounts, on one date.

Each map solves the rest of the contract from that date, in the market that its short rate implies.
So a map is as accurate at an unlikely rate as at a typical one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine import limits
from engine.arrays import Flags, Floats
from engine.case import ON_DATE_YEARS, Case
from engine.contract import State, StepUp
from engine.errors import InputError
from engine.induction.choice import TIE, best_actions
from engine.induction.grids import Extent
from engine.induction.ladder import Ladder
from engine.induction.withdrawals import Continuation
from engine.market.cir import Cir
from engine.numerics import Method, Numerics, Resources
from engine.threads import one_thread
from engine.valuation import Valuation, price

_POINTS = 101
# Just long enough before the date for its events to be still to come.
_LEAD = 1.1 * ON_DATE_YEARS
_TYPICAL_DEVIATIONS = (-1.25, 0.0, 1.25)


@dataclass(frozen=True, kw_only=True, eq=False)
class PolicyMap:
    """Matrices [account, base] for a living holder, before the date's step-up and withdrawal."""

    short_rate: float
    account_values: Floats
    benefit_bases: Floats
    withdrawal: Floats
    """0 where the holder surrenders."""
    surrender: Flags
    value: Floats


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
    time = float(case.schedule.times[date - case.schedule.dates_passed - 1])
    mean, deviation = market.short_rate(time)
    notes = []
    if market.rates.volatility == 0:
        if short_rates:
            notes.append(f"Rates are certain, so there is one map, at {mean:.2%}.")
        short_rates = [mean]
    elif short_rates is None:
        accepted = limits.CIR_RATE if isinstance(market.rates, Cir) else limits.ZERO_RATE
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
    first, last = case.schedule.dates_passed + 1, case.contract.dates - 1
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
    accepted = limits.CIR_RATE if isinstance(case.market.rates, Cir) else limits.ZERO_RATE
    for index, rate in enumerate(short_rates or ()):
        accepted.check(f"policy.short_rates.{index}", rate)


def _map(
    case: Case, numerics: Numerics, resources: Resources, date: int, time: float, rate: float
) -> tuple[PolicyMap, list[str]]:
    contract, extent = case.contract, Extent.of(case.schedule)
    grows = contract.step_up is not StepUp.NONE or contract.bonus_rate > 0
    top_account = min(extent.account, limits.ACCOUNT_PREMIUMS)
    top_base = min(max(extent.base, 2.0 if grows else 1.0), limits.ACCOUNT_PREMIUMS)
    state = State(
        years_elapsed=date * contract.period - _LEAD,
        account_value=top_account * contract.premium,
        benefit_base=top_base * contract.premium,
    )
    market = case.market.given(time, rate, _LEAD)
    schedule = replace(replace(case, market=market, state=state).schedule, base_is_known=False)
    ladder = Ladder(market, schedule, numerics, resources)
    reading = ladder.climb(np.array([0.2, 0.6, 1.0]), np.array([0.8, 0.6, 1.0]))
    mesh = ladder.mesh(reading.rung)
    chances = mesh.first_period.lanes @ mesh.first_period.weights.sum(axis=0)
    grid = reading.grids[reading.rung] @ (chances / chances.sum())[:, None]

    accounts, bases = np.linspace(0, top_account, _POINTS), np.linspace(0, top_base, _POINTS)
    withdrawals, _, surrenders, values = best_actions(
        *schedule.dates[0],
        Continuation(grid, mesh.accounts, mesh.bases[0], schedule.fees),
        accounts.repeat(_POINTS),
        np.tile(bases, _POINTS),
        np.zeros(_POINTS**2),
        TIE * contract.period,
    )
    shape = _POINTS, _POINTS
    drawn = PolicyMap(
        short_rate=rate,
        account_values=contract.premium * accounts.round(12),
        benefit_bases=contract.premium * bases.round(12),
        withdrawal=contract.premium * withdrawals.reshape(shape).round(12),
        surrender=surrenders.reshape(shape),
        value=contract.premium * values.reshape(shape),
    )
    return drawn, ladder.warnings(float(reading.errors.max()))
