"""The value of a contract, with its error. Here a product meets the model of its market."""

from dataclasses import dataclass

import numpy as np

from engine.case import Case
from engine.market.model import Market
from engine.numerics import Method, Numerics, Resources
from engine.products.interface import Product
from engine.products.state import Amounts
from engine.solver.levels import Levels
from engine.solver.prepared import PreparedPricer
from engine.solver.refinement import Reading, Solver
from engine.threads import one_thread
from engine.transitions.models import transition_for


@dataclass(frozen=True, kw_only=True)
class Valuation:
    """A value and its estimated numerical error, both in the premium's currency."""

    value: float
    error_estimate: float
    method: Method
    cached: bool
    """Whether the grids came from the cache. A policy that needs a finer one still adds it."""
    warnings: tuple[str, ...]


def solver_for(
    product: Product,
    market: Market,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
) -> Solver:
    """The solver of any product in a market."""
    transition = transition_for(market, product.timeline, numerics)
    return Solver(Levels(product, transition, numerics.accuracy), numerics, resources)


def own_solver(case: Case, numerics: Numerics, resources: Resources) -> Solver:
    """The solver of a case's own policy. Only grids that will be cached must serve others too."""
    product = case.product if resources.cache else case.product.alone(case.policy)
    return solver_for(product, case.market, numerics, resources)


def price(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> Valuation:
    """The risk-neutral value of everything paid to the holder or the heirs."""
    return price_and_solver(case, numerics, resources)[0]


@one_thread
def price_and_solver(
    case: Case, numerics: Numerics, resources: Resources
) -> tuple[Valuation, Solver]:
    """As `price`, with the solver from which a `PreparedPricer` can be made."""
    solver = own_solver(case, numerics, resources)
    reading = solver.value(case.policies)
    return valuation_of(case, solver, reading, case.unit, cached=solver.cached), solver


@one_thread
def price_prepared(case: Case, pricer: PreparedPricer, amounts: Amounts) -> Valuation | None:
    """What `price` would give for other amounts on the case that a pricer was prepared from.

    It is None if they need other grids, or finer ones.
    """
    unit, policy = case.product.policy(amounts)
    if case.product.coverages([policy]) != [case.coverage]:
        return None
    reading = pricer.read(np.array([policy]))
    return reading and valuation_of(case, pricer.solver, reading, unit, cached=True)


def valuation_of(
    case: Case, solver: Solver, reading: Reading, unit: float, *, cached: bool
) -> Valuation:
    """Put the reading of one policy in its currency."""
    error = float(reading.errors[0, 0])
    return Valuation(
        value=unit * float(reading.figures[0, 0]),
        error_estimate=unit * error,
        method=solver.numerics.method,
        cached=cached,
        warnings=(*case.input_warnings(), *solver.warnings(error)),
    )


def check_work(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> None:
    """Raise whatever `price` would raise before it starts, without doing the work."""
    solver_for(case.product, case.market, numerics, resources).admit()
