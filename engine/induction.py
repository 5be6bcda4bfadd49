"""Where a product meets the model of its market."""

from engine.case import Case
from engine.market.model import Market
from engine.numerics import Numerics, Resources
from engine.products.annuity import Annuity
from engine.products.interface import Product
from engine.products.state import PolicyAmounts
from engine.solver.levels import Levels
from engine.solver.refinement import Solver
from engine.transitions.models import transition_for


def solver_for(
    product: Product,
    market: Market,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    itemises: bool = False,
) -> Solver:
    """The solver of any product in a market."""
    product.check_induction(numerics.method)
    transition = transition_for(market, product.timeline, numerics)
    levels = Levels(product, transition, numerics.accuracy)
    return Solver(levels, numerics, resources, itemises=itemises)


def annuity_alone(case: Case, policy: PolicyAmounts) -> Annuity:
    """A case's annuity, with no more slices than one policy needs.

    Under mortality risk the slices are refined anyway, so none is left out.
    """
    return case.annuity if case.policyholder.mortality_risk else case.annuity.alone(policy)


def solver_of_case(
    case: Case, numerics: Numerics, resources: Resources, *, itemises: bool = False
) -> Solver:
    """The solver of a case's own policy."""
    product = case.with_risk(annuity_alone(case, case.policy))
    return solver_for(product, case.account_market, numerics, resources, itemises=itemises)
