"""Which product values each kind of contract."""

from engine.errors import InputError
from engine.products.annuity import Annuity
from engine.products.gmwb.product import Gmwb
from engine.products.gmwb.terms import Contract
from engine.products.rider.product import RiderProduct
from engine.products.rider.terms import Rider

_PRODUCTS: dict[type, type[Annuity]] = {Contract: Gmwb, Rider: RiderProduct}


def product_type(contract: object) -> type[Annuity]:
    """The product for a contract."""
    for kind, product in _PRODUCTS.items():
        if isinstance(contract, kind):
            return product
    raise InputError("contract", f"Must be one of: {', '.join(k.__name__ for k in _PRODUCTS)}.")
