"""What each feature of a contract adds to its value, or of a rider to its net cost."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from engine.case import Case
from engine.numerics import Numerics, Resources
from engine.products.gmwb.terms import Contract
from engine.valuation import Valuation, price


class Components(NamedTuple):
    """Parts that sum to the value. Each adds a feature to those before it."""

    coupon_bond: float
    """G on each remaining date while the benefit base lasts, discounted, without mortality."""
    gmwb: float
    step_up: float
    bonus: float


class RiderComponents(NamedTuple):
    """Parts that sum to a rider's net cost. Each adds a feature to those before it."""

    income: float
    """The net cost with no step-up, roll-up or death benefit. It includes the whole fee."""
    step_up: float
    roll_up: float
    death_benefit: float


@dataclass(frozen=True, kw_only=True)
class Decomposition(Valuation):
    """A valuation and its parts."""

    components: Components | RiderComponents


def decompose(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> Decomposition:
    """Value the contract with one feature more each time, and take the differences."""
    contracts = case.contract.feature_by_feature()
    distinct: dict[Any, None] = dict.fromkeys(reversed(contracts.values()))
    share = replace(resources, seconds=resources.seconds / len(distinct))
    valued = {terms: price(replace(case, contract=terms), numerics, share) for terms in distinct}
    steps, full = [valued[terms] for terms in contracts.values()], valued[case.contract]

    components: Components | RiderComponents
    if isinstance(case.contract, Contract):
        bond = _coupon_bond(case, case.contract)
        components = Components(bond, *np.diff([bond, *(own.value for own in steps)]).tolist())
    else:
        components = RiderComponents(*np.diff([0, *(own.net_cost or 0 for own in steps)]).tolist())
    warnings = dict.fromkeys(warning for part in valued.values() for warning in part.warnings)
    return Decomposition(**vars(replace(full, warnings=tuple(warnings))), components=components)


def _coupon_bond(case: Case, contract: Contract) -> float:
    paid = np.minimum(contract.guaranteed * np.arange(case.log_discounts.size + 1), case.policy[1])
    return contract.premium * float(np.diff(paid) @ np.exp(case.log_discounts))
