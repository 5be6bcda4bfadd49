"""Whether a policy is valued by induction or by simulation, as a quote or in a book."""

from engine.errors import InputError
from engine.market.model import Market
from engine.numerics import Method, Numerics
from engine.products.catalogue import AnyContract, kind_of
from engine.products.holder import Behaviour
from engine.products.state import Position
from engine.transitions.models import check_induction


def choose_method(
    contract: AnyContract,
    behaviour: Behaviour,
    position: Position,
    market: Market,
    numerics: Numerics,
) -> Method:
    """The method that was asked for. Without one, the induction, or else a simulation.

    It reads no amount and no mortality, so a book can be planned before any table is looked up.
    """
    if behaviour is not Behaviour.STATIC:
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
        check_induction(market)
    except InputError:
        return Method.SIMULATION
    fits = kind_of(contract).policies.fits_induction(contract, position)
    return numerics.method if fits else Method.SIMULATION
