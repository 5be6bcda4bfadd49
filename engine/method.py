"""Whether a policy is valued by induction or by simulation, as a quote or in a book."""

from engine.case import BookPolicy
from engine.errors import InputError
from engine.market.model import Market
from engine.numerics import Method, Numerics
from engine.products.catalogue import kind_of
from engine.transitions.models import check_induction


def choose_method(
    policy: BookPolicy, market: Market, numerics: Numerics, *, on_scenarios: bool = False
) -> Method:
    """The method that was asked for. Without one, the induction, or else a simulation.

    It reads no amount and no mortality, so a book can be planned before any table is looked up.
    """
    contract, holder, allocation = policy.contract, policy.holder, policy.allocation
    if on_scenarios:
        if holder.chooses:
            raise InputError(
                "policyholder.behaviour", 'On scenarios a holder is static. Set this to "static".'
            )
        if not (numerics.may_simulate or numerics.method is Method.SIMULATION):
            raise InputError("numerics.method", "Scenarios are simulated. Leave this out.")
        return Method.SIMULATION
    market.check_allocation(allocation)
    if holder.chooses:
        if numerics.method is Method.SIMULATION:
            raise InputError(
                "numerics.method",
                'The method "simulation" follows only a static holder. Set the behaviour to '
                '"static", or leave the method out.',
            )
        return numerics.method
    if not numerics.may_simulate:
        return numerics.method
    try:
        check_induction(market.of_account(allocation))
    except InputError:
        return Method.SIMULATION
    fits = kind_of(contract).policies.fits_induction(contract, holder, policy.position)
    return numerics.method if fits else Method.SIMULATION
