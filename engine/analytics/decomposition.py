"""What each feature of a contract adds to its value."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engine.case import Case
from engine.numerics import Numerics, Resources
from engine.products.gmwb.terms import StepUp
from engine.valuation import Valuation, price


class Components(NamedTuple):
    """Parts that sum to the value. Each adds a feature to those before it."""

    coupon_bond: float
    """G on each remaining date while the benefit base lasts, discounted, without mortality."""
    gmwb: float
    step_up: float
    bonus: float


@dataclass(frozen=True, kw_only=True)
class Decomposition(Valuation):
    """A value and its parts."""

    components: Components


def decompose(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> Decomposition:
    """Value the contract as it is, then without its bonus, then without its step-up too."""
    contract = case.contract
    without_bonus = replace(contract, bonus_rate=0.0)
    plain = replace(without_bonus, step_up=StepUp.NONE)
    distinct = dict.fromkeys((contract, without_bonus, plain))
    share = replace(resources, seconds=resources.seconds / len(distinct))
    valued = {terms: price(replace(case, contract=terms), numerics, share) for terms in distinct}

    paid = np.minimum(contract.guaranteed * np.arange(case.log_discounts.size + 1), case.policy[1])
    bond = contract.premium * float(np.diff(paid) @ np.exp(case.log_discounts))
    full = valued[contract]
    warnings = dict.fromkeys(warning for part in valued.values() for warning in part.warnings)
    return Decomposition(
        **vars(replace(full, warnings=tuple(warnings))),
        components=Components(
            coupon_bond=bond,
            gmwb=valued[plain].value - bond,
            step_up=valued[without_bonus].value - valued[plain].value,
            bonus=full.value - valued[without_bonus].value,
        ),
    )
