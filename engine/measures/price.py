"""The value of a contract, with its error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.case import Case
from engine.errors import TooHeavyError
from engine.induction import annuity_alone, solver_for, solver_of_case
from engine.measures import simulated_price
from engine.measures.simulated_price import Simulated, simulated_figures
from engine.method import choose_method
from engine.numerics import Method, Numerics, Resources
from engine.products.results import FIGURES, PARTS, NetCostParts, reconciled
from engine.products.state import State
from engine.solver.prepared import PreparedPricer
from engine.solver.refinement import ITEMISED_TOLERANCE, Reading, Solver
from engine.threads import one_thread

NO_NET_COST = (
    "The net cost and its parts would take more time or memory than allowed. Choose a lower "
    "accuracy or fewer dates."
)


@dataclass(frozen=True, kw_only=True)
class Valuation:
    """A value and its estimated numerical error, in the policy's currency."""

    value: float
    error_estimate: float
    """Of the value, or under the behaviour `worst_case` of the net cost."""
    method: Method
    cached: bool
    """Whether the cache held grids for this product. A policy that needs others adds them."""
    warnings: tuple[str, ...]
    net_cost: float | None = None
    """Claims less the rider's fees. A GMWB contract may be without it: see `price`."""
    present_values: NetCostParts | None = None
    paths: int | None = None
    """How many were drawn, if it was simulated."""


def price(
    case: Case,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    net_cost: bool = True,
) -> Valuation:
    """The value of everything paid to the holder or the heirs, in a market or on scenarios.

    A GMWB's net cost takes a further solve. It is left out if `net_cost` is false, or with a
    warning if the resources do not reach to it.
    """
    return price_and_solver(case, numerics, resources, net_cost=net_cost)[0]


@one_thread
def price_and_solver(
    case: Case, numerics: Numerics, resources: Resources, *, net_cost: bool = True
) -> tuple[Valuation, Solver | None]:
    """As `price`, with the solver, if there was one. A `PreparedPricer` can be made from it."""
    if is_simulated(case, numerics):
        return simulated_valuation(case, simulated_figures(case, numerics, resources)), None
    solver = solver_of_case(case, numerics, resources, itemises=net_cost)
    reading = solver.value(case.policies)
    return valuation_of(case, solver, reading, case.unit, cached=solver.cached), solver


@one_thread
def price_prepared(
    case: Case, pricer: PreparedPricer, premium: float | None, state: State | None
) -> Valuation | None:
    """What `price` would give for other amounts on the case that a pricer was prepared from.

    It is None if they need other grids, or finer ones.
    """
    unit, policy = case.row._replace(amounts=case.amounts_for(premium, state)).in_units()
    slices = {annuity_alone(case, each) is case.annuity for each in (policy, case.policy)}
    if len(slices) > 1 or case.annuity.coverages([policy]) != [case.coverage]:
        return None
    reading = pricer.read(np.array([policy]))
    return reading and valuation_of(case, pricer.solver, reading, unit, cached=True)


def valuation_of(
    case: Case, solver: Solver, reading: Reading, unit: float, *, cached: bool
) -> Valuation:
    """Put the reading of one policy in its currency."""
    names, figures = named_figures(solver, reading)
    value, net_cost, parts = by_name(names, unit * figures[0])
    return Valuation(
        value=value,
        error_estimate=unit * float(reading.errors[0, 0]),
        method=solver.numerics.method,
        cached=cached,
        warnings=(*case.input_warnings(), *reading_warnings(solver, reading, 0)),
        net_cost=net_cost,
        present_values=parts,
    )


def named_figures(solver: Solver, reading: Reading) -> tuple[Sequence[str], Floats]:
    """The names of a reading's figures, itemised if they were, and those as [policy, figure]."""
    if reading.itemised is None:
        return solver.levels.names, reading.figures
    return FIGURES, reconciled(reading.itemised, reading.figures[:, 0])


def reading_warnings(solver: Solver, reading: Reading, policy: int) -> list[str]:
    """Those of the solver for one policy, and any about its net cost."""
    warnings = solver.warnings(reading.errors[policy].tolist())
    if reading.itemised is None:
        return warnings + [NO_NET_COST] * solver.itemises
    distance = abs(reading.itemised[policy, 0] - reading.figures[policy, 0])
    if distance > ITEMISED_TOLERANCE + reading.errors[policy, 0]:
        warnings.append(
            f"The net cost and its parts may be off by {100 * distance:.2g} per 100 of premium, or "
            "more. The value is not affected. Choose a higher accuracy."
        )
    return warnings


def figure_of(valuation: Any, name: str) -> float:
    """The value or the net cost of a valuation, for work that cannot do without it."""
    if getattr(valuation, name) is None:
        raise TooHeavyError(NO_NET_COST)
    return float(getattr(valuation, name))


def simulated_valuation(case: Case, found: Simulated) -> Valuation:
    """Put the simulated figures of a case in its currency."""
    value, net_cost, parts = by_name(FIGURES, case.unit * found.figures)
    return Valuation(
        value=value,
        error_estimate=case.unit * float(found.errors[0]),
        method=Method.SIMULATION,
        cached=False,
        warnings=(*case.input_warnings(), *found.warnings),
        net_cost=net_cost,
        present_values=parts,
        paths=found.paths,
    )


def by_name(
    names: Sequence[str], figures: Floats
) -> tuple[float, float | None, NetCostParts | None]:
    """The value among some figures, and the net cost and its parts if they are there."""
    named = dict(zip(names, figures.tolist(), strict=True))
    if "net_cost" not in named:
        return named["value"], None, None
    parts = NetCostParts.of([named[name] for name in PARTS])
    return named["value"], named["net_cost"], parts


def is_simulated(case: Case, numerics: Numerics) -> bool:
    """Whether the method chosen for a case is the simulation."""
    method = choose_method(case.row, case.market, numerics, on_scenarios=bool(case.scenarios))
    return method is Method.SIMULATION


def check_work(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> None:
    """Raise whatever `price` would raise before it starts, without doing the work."""
    if is_simulated(case, numerics):
        simulated_price.admit(case, case.market, numerics, resources)
    else:
        solver_for(case.product, case.account_market, numerics, resources).admit()
