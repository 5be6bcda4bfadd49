"""Warnings of inputs that are valid, but more likely a slip than meant."""

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.market.model import Market
from engine.products.catalogue import AnyContract
from engine.products.holder import Policyholder


def largest_zero_rates(times: Floats, log_discounts: Floats) -> Floats:
    """Along the last axis, the zero rate that is furthest from 0."""
    rates = -log_discounts / times
    highest, lowest = rates.max(axis=-1), rates.min(axis=-1)
    largest: Floats = np.where(highest >= -lowest, highest, lowest)
    return largest


def input_warnings(
    contract: AnyContract, holder: Policyholder, market: Market, zero_rate: float, horizon: float
) -> list[str]:
    """Those of one policy, given the largest zero rate to its dates and the years to the last."""
    fees = contract.fees_by_field().items()
    suspects = (
        *((f"contract.{name}", fee, limits.PLAUSIBLE_FEE) for name, fee in fees),
        ("market.curve" if market.curve else "market.rates", zero_rate, limits.PLAUSIBLE_ZERO_RATE),
        (
            "market.rates.volatility",
            market.rates.as_gaussian(horizon).volatility,
            limits.PLAUSIBLE_RATE_VOLATILITY,
        ),
    )
    implausible = (
        f"{name} gives {value:.2%} a year, which is implausible (beyond {limit:.0%}). "
        "It was priced as given: check that it is a decimal and not a percentage."
        for name, value, limit in suspects
        if abs(value) > limit + 1e-12
    )
    return [*contract.warnings(), *market.fund.warnings(), *implausible, *holder.warnings()]
