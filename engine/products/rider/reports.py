"""The answers that are the rider's own. See `Reports`."""

import numpy as np

from engine.arrays import Floats
from engine.products.flows import Flows
from engine.products.results import NetCostParts, Percentiles, RiderComponents, RiderDateFlows
from engine.products.rider.maps import maps as maps
from engine.products.rider.terms import Rider


def components(
    contract: Rider, base: float, bonds: Floats, values: Floats, net_costs: Floats
) -> RiderComponents:
    """The net cost, from the income upwards."""
    return RiderComponents(*np.diff(net_costs, prepend=0.0).tolist())


def present_values(parts: NetCostParts) -> NetCostParts:
    """They have the rider's names already."""
    return parts


def date_flows(number: int, time: float, flows: Flows, accounts: Percentiles) -> RiderDateFlows:
    """Every cash flow."""
    paid = flows.withdrawals, flows.death_benefits, flows.surrenders, flows.maturity
    return RiderDateFlows(
        number, time, flows.living, *paid, *flows[:5], accounts, flows.contract_fees
    )
