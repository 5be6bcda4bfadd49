"""The answers that are the GMWB's own. See `Reports`."""

import numpy as np

from engine.arrays import Floats
from engine.products.flows import Flows
from engine.products.gmwb.maps import maps as maps
from engine.products.gmwb.terms import Contract
from engine.products.results import (
    Components,
    DateFlows,
    NetCostParts,
    Percentiles,
    PresentValues,
)


def components(
    contract: Contract, base: float, bonds: Floats, values: Floats, net_costs: Floats
) -> Components:
    """The value, from a coupon bond upwards."""
    paid = np.minimum(contract.premium * contract.guaranteed * np.arange(bonds.size + 1), base)
    coupon_bond = float(np.diff(paid) @ bonds)
    return Components(coupon_bond, *np.diff(values, prepend=coupon_bond).tolist())


def present_values(parts: NetCostParts) -> PresentValues:
    """Its only account fees are the dividends."""
    claims = parts.withdrawal_claims + parts.death_claims
    return PresentValues(parts.rider_fees, parts.account_fees, claims, parts.surrender_charges)


def date_flows(number: int, time: float, flows: Flows, accounts: Percentiles) -> DateFlows:
    """The insurer's flows have the names of `present_values`."""
    fees, _, claims, penalties = present_values(NetCostParts(*flows[:5]))
    paid = flows.withdrawals, flows.death_benefits, flows.surrenders, flows.maturity
    return DateFlows(number, time, flows.living, *paid, fees, claims, penalties, accounts)
