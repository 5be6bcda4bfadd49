"""Which product values each kind of contract."""

from collections.abc import Callable
from typing import Any

from engine.errors import InputError
from engine.products.annuity import Annuity
from engine.products.gmwb.product import Gmwb
from engine.products.gmwb.terms import Contract
from engine.products.holder import Policyholder
from engine.products.mortality_risk import WithMortalityRisk
from engine.products.rider.product import RiderProduct
from engine.products.rider.terms import Rider
from engine.products.state import State

_PRODUCTS: dict[type, Callable[[Any, Policyholder, State | None, float], Annuity]] = {
    Contract: Gmwb.resolve,
    Rider: RiderProduct.resolve,
}


def resolve(
    contract: object, holder: Policyholder, state: State | None, dividend_yield: float
) -> Annuity:
    """Check a contract, its holder and its state together, and make their product."""
    for kind, own in _PRODUCTS.items():
        if isinstance(contract, kind):
            product, risk = own(contract, holder, state, dividend_yield), holder.mortality_risk
            return WithMortalityRisk(product, risk) if risk else product
    raise InputError("contract", f"Must be one of: {', '.join(k.__name__ for k in _PRODUCTS)}.")
