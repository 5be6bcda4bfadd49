"""Where a product meets the model of its market, and whether the induction can serve the two."""

from engine.case import Case
from engine.errors import InputError
from engine.market.model import Market
from engine.numerics import Method, Numerics, Resources
from engine.products.annuity import Annuity
from engine.products.interface import Product
from engine.solver.levels import Levels
from engine.solver.refinement import Solver
from engine.transitions.models import check_induction, transition_for


def solver_for(
    product: Product,
    market: Market,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
) -> Solver:
    """The solver of any product in a market."""
    product.check_induction(numerics.method)
    transition = transition_for(market, product.timeline, numerics)
    return Solver(Levels(product, transition, numerics.accuracy), numerics, resources)


def own_solver(case: Case, numerics: Numerics, resources: Resources) -> Solver:
    """The solver of a case's own policy, which solves no more slices than that needs."""
    return solver_for(case.product.alone(case.policy), case.market, numerics, resources)


def is_simulated(case: Case, numerics: Numerics) -> bool:
    """Whether simulation was asked for, or is the only way to value a holder that it can follow."""
    return needs_simulation(case.product, case.market, numerics)


def needs_simulation(product: Annuity, market: Market, numerics: Numerics) -> bool:
    """The same, for a product without a policy."""
    if numerics.may_simulate and not product.chooses:
        try:
            product.check_induction(numerics.method)
            check_induction(market)
        except InputError:
            return True
    return numerics.method is Method.SIMULATION
