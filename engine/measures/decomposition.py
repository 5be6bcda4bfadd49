"""What each feature of a contract adds to its value, or of a rider to its net cost."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.case import Case
from engine.measures.price import Valuation, price
from engine.numerics import Numerics, Resources
from engine.products.catalogue import kind_of
from engine.products.results import Components, RiderComponents


@dataclass(frozen=True, kw_only=True)
class Decomposition(Valuation):
    """A valuation and its parts."""

    components: Components | RiderComponents


def decompose(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> Decomposition:
    """Value the contract with one feature more each time, and take the differences."""
    case.require_market("A decomposition")
    contracts = case.contract.feature_by_feature()
    distinct: dict[Any, None] = dict.fromkeys(reversed(contracts.values()))
    share = replace(resources, seconds=resources.seconds / len(distinct))
    valued = {
        terms: price(
            replace(case, contract=terms), numerics, share, net_cost=terms == case.contract
        )
        for terms in distinct
    }
    steps, full = [valued[terms] for terms in contracts.values()], valued[case.contract]

    components = kind_of(case.contract).reports.components(
        case.contract,
        case.row.amounts.benefit_base,
        np.exp(case.log_discounts),
        np.array([step.value for step in steps]),
        np.array([step.net_cost or 0.0 for step in steps]),
    )
    warnings = dict.fromkeys(warning for part in valued.values() for warning in part.warnings)
    return Decomposition(**vars(replace(full, warnings=tuple(warnings))), components=components)
