"""The value of a contract, with its error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError
from engine.induction import annuity_alone, solver_for, solver_of_case
from engine.measures import simulated_price
from engine.measures.simulated_price import Simulated, simulated_figures
from engine.method import choose_method
from engine.numerics import Method, Numerics, Resources
from engine.products.results import PARTS, NetCostParts
from engine.products.state import State
from engine.projection.collectors import FIGURES
from engine.solver.prepared import PreparedPricer
from engine.solver.refinement import Reading, Solver
from engine.threads import one_thread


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
    """Claims less the rider's fees. A GMWB contract has it only where it is simulated."""
    present_values: NetCostParts | None = None
    paths: int | None = None
    """How many were drawn, if it was simulated."""


def price(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> Valuation:
    """The value of everything paid to the holder or the heirs, in a market or on scenarios."""
    return price_and_solver(case, numerics, resources)[0]


@one_thread
def price_and_solver(
    case: Case, numerics: Numerics, resources: Resources
) -> tuple[Valuation, Solver | None]:
    """As `price`, with the solver, if there was one. A `PreparedPricer` can be made from it."""
    if is_simulated(case, numerics):
        return simulated_valuation(case, simulated_figures(case, numerics, resources)), None
    solver = solver_of_case(case, numerics, resources)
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
    value, net_cost, parts = by_name(solver.levels.names, unit * reading.figures[0])
    return Valuation(
        value=value,
        error_estimate=unit * float(reading.errors[0, 0]),
        method=solver.numerics.method,
        cached=cached,
        warnings=(*case.input_warnings(), *solver.warnings(reading.errors[0].tolist())),
        net_cost=net_cost,
        present_values=parts,
    )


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


def figure_names(case: Case, numerics: Numerics) -> Sequence[str]:
    """The figures that a valuation will have, in the order of their columns."""
    if is_simulated(case, numerics):
        return FIGURES
    return [figure.name for figure in case.annuity.figures]


def require_net_cost(case: Case, numerics: Numerics, field: str) -> None:
    """Refuse a field that asks for the net cost, if the valuation will have none."""
    if "net_cost" not in figure_names(case, numerics):
        raise InputError(
            field,
            "A gmwb contract has a net cost and present values only where it is simulated. Set "
            'numerics.method to "simulation" with a static holder, or ask for the value.',
        )


def check_work(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> None:
    """Raise whatever `price` would raise before it starts, without doing the work."""
    if is_simulated(case, numerics):
        simulated_price.admit(case, case.market, numerics, resources)
    else:
        solver_for(case.product, case.account_market, numerics, resources).admit()
