"""Sensitivities of the value and the net cost, in currency per 1.0 of each input."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from engine.arrays import Floats
from engine.case import Case
from engine.induction import solver_of_case
from engine.market.model import KEY_TENORS
from engine.measures.price import (
    Valuation,
    is_simulated,
    simulated_valuation,
    valuation_of,
)
from engine.measures.sensitivities import (
    PRICES_FOR_GREEKS,
    InducedSensitivities,
    Sensitivities,
    SimulatedSensitivities,
    delta_warnings,
    simulated_sensitivities,
)
from engine.numerics import Numerics, Resources
from engine.threads import one_thread

# The price, two each for both vegas and every key rate, and three for delta and gamma.
_SIMULATIONS = 8 + 2 * len(KEY_TENORS)


class KeyRate(NamedTuple):
    """The sensitivity to a triangle on the zero rates that peaks at a tenor."""

    tenor: float
    rho: float


@dataclass(frozen=True, kw_only=True)
class FigureGreeks:
    """Delta and gamma hold the other amounts fixed. Under CIR, rho is in the initial rate."""

    delta: float
    gamma: float
    vega: float
    rate_vega: float
    rho: float
    key_rate_rho: tuple[KeyRate, ...]
    delta_by_index: Mapping[str, float] = field(default_factory=dict)
    """Per 1.0 of relative move in each index that the account holds or the market has."""


@dataclass(frozen=True, kw_only=True)
class Greeks(FigureGreeks, Valuation):
    """A valuation and the sensitivities of its value."""

    net_cost_greeks: FigureGreeks | None = None


@one_thread
def greeks(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> Greeks:
    """The value and its sensitivities, and those of the net cost if there is one."""
    case.require_market("A sensitivity to volatility or to rates")
    valuation, moves = _valued(case, numerics, resources)
    warnings = *valuation.warnings, *delta_warnings(case.contract, case.policy[0])
    valuation = replace(valuation, warnings=warnings)
    unit, names = case.unit, moves.names
    (delta, gamma), key_rates = moves.delta_and_gamma(), moves.key_rates()
    vega, rate_vega = moves.vega(), moves.rate_vega()
    # The key rates' triangles add up to a parallel shift, which spares its two solves.
    rhos = list(key_rates.values()) or [moves.rho()]
    by_index = _deltas_by_index(case, moves, delta)

    def of(name: str) -> FigureGreeks:
        cell = 0, names.index(name)
        return FigureGreeks(
            delta=float(delta[cell]),
            gamma=float(gamma[cell]) / max(unit, 1e-300),
            vega=unit * float(vega[cell]),
            rate_vega=unit * float(rate_vega[cell]),
            rho=sum(unit * float(rho[cell]) for rho in rhos),
            key_rate_rho=tuple(
                KeyRate(at, unit * float(rho[cell])) for at, rho in key_rates.items()
            ),
            delta_by_index={index: unit * float(each[cell]) for index, each in by_index.items()},
        )

    net_cost = of("net_cost") if "net_cost" in names else None
    return Greeks(**vars(valuation), **vars(of("value")), net_cost_greeks=net_cost)


def _deltas_by_index(case: Case, moves: Sensitivities, delta: Floats) -> dict[str, Floats]:
    """Unless the funds drift, an index moves nothing but the account."""
    allocation = case.row.allocation
    assert allocation
    exposures = dict.fromkeys(case.market.index_names, 0.0) | allocation.exposures()
    return {
        index: moves.delta_in(index)
        if share and allocation.drifts and isinstance(moves, SimulatedSensitivities)
        else delta * case.policy[0] * share
        for index, share in exposures.items()
    }


def _valued(
    case: Case, numerics: Numerics, resources: Resources
) -> tuple[Valuation, Sensitivities]:
    if is_simulated(case, numerics):
        count = _SIMULATIONS + 2 * (len(case.market.index_names) - 1)
        share = replace(resources, seconds=resources.seconds / count)
        found, simulated = simulated_sensitivities(case, numerics, share)
        return simulated_valuation(case, found), simulated
    solver = solver_of_case(case, numerics, resources, itemises=True)
    solver.admit(kept_dates=len(KEY_TENORS), prices=PRICES_FOR_GREEKS)
    moves = InducedSensitivities(solver, case, case.policies)
    return valuation_of(case, solver, moves.reading, case.unit, cached=solver.cached), moves
