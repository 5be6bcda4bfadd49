"""The kinds of contract, and the modules that serve each. No other file asks which kind it has."""

from collections.abc import Callable
from typing import Any, NamedTuple

from engine.errors import InputError
from engine.products.annuity import Annuity
from engine.products.callers import PolicyRules, ProjectionRules, Reports
from engine.products.charges import FundCharges
from engine.products.dates import Dates
from engine.products.gmwb import policies as gmwb_policies
from engine.products.gmwb import projection as gmwb_projection
from engine.products.gmwb import reports as gmwb_reports
from engine.products.gmwb.maps import PolicyMap
from engine.products.gmwb.product import Gmwb
from engine.products.gmwb.terms import Contract
from engine.products.holder import Policyholder
from engine.products.rider import policies as rider_policies
from engine.products.rider import projection as rider_projection
from engine.products.rider import reports as rider_reports
from engine.products.rider.maps import RiderMap
from engine.products.rider.product import RiderProduct
from engine.products.rider.terms import Rider
from engine.products.state import Position

AnyContract = Contract | Rider
AnyMap = PolicyMap | RiderMap


class Kind(NamedTuple):
    """One kind of contract, as each of its callers sees it."""

    policies: PolicyRules
    annuity: Callable[[Any, Policyholder, Dates, Position, FundCharges], Annuity]
    """From the contract, its holder, its dates, its position and its funds' charges."""
    projection: ProjectionRules
    reports: Reports


_KINDS = {
    Contract: Kind(gmwb_policies, Gmwb.resolve, gmwb_projection, gmwb_reports),
    Rider: Kind(rider_policies, RiderProduct.resolve, rider_projection, rider_reports),
}


def kind_of(contract: object) -> Kind:
    """The kind that a contract belongs to."""
    for terms, kind in _KINDS.items():
        if isinstance(contract, terms):
            return kind
    raise InputError("contract", f"Must be one of: {', '.join(t.__name__ for t in _KINDS)}.")
