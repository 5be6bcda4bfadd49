"""Warnings of inputs that are valid, but more likely a slip than meant."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.market.allocation import FundMix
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
    contract: AnyContract,
    holder: Policyholder,
    locked_rate: float | None,
    market: Market,
    zero_rate: float,
    horizon: float,
    years_passed: int,
) -> list[str]:
    """Those of one policy, given the largest zero rate to its dates and the years to the last.

    `years_passed` are its whole contract years.
    """
    fees = limits.PLAUSIBLE_LEAST_FEE, limits.PLAUSIBLE_FEE
    # A short contract pays its premium back at a high rate.
    most_income = max(limits.PLAUSIBLE_INCOME, 2 / (contract.term_years or math.inf))
    incomes, credits = ((limits.PLAUSIBLE_LEAST_RATE, most) for most in (most_income, 1.0))
    rate_volatility = market.rates.as_gaussian(horizon).volatility
    suspects = (
        *((f"contract.{name}", fee, *fees) for name, fee in contract.fees_by_field().items()),
        *(
            (f"contract.{name}", rate, *credits)
            for name, rate in contract.credits_by_field().items()
        ),
        *(("contract.withdrawal_rate", rate, *incomes) for rate in contract.incomes()),
        ("state.locked_rate", locked_rate or 0.0, *incomes),
        (
            "market.curve" if market.curve else "market.rates",
            zero_rate,
            0,
            limits.PLAUSIBLE_ZERO_RATE,
        ),
        ("market.rates.volatility", rate_volatility, 0, limits.PLAUSIBLE_RATE_VOLATILITY),
    )
    implausible = (
        f"{name} gives {value:.2%} a year, which is implausible (beyond {most:.0%}). "
        "It was priced as given: check that it is a decimal and not a percentage."
        if abs(value) > most
        else f"{name} gives {100 * value:.2g}% a year, which is implausibly little. It was priced "
        "as given: check that a decimal was not read as a percentage."
        for name, value, least, most in suspects
        if abs(value) > most + 1e-12 or 0 < value < least
    )
    too_old = (
        f"A life is {life.issue_age + years_passed} today, which is implausible. Check that "
        "issue_age is the age at issue, and not today's."
        for life in holder.lives()
        if life.issue_age + years_passed >= limits.AGE.high
    )
    found = *contract.warnings(), *market.fund.warnings(), *implausible, *too_old
    return [*found, *holder.warnings()]


def unused_funds_warnings(funds: Mapping[str, FundMix], held: Collection[FundMix]) -> list[str]:
    """Say so if funds are listed, and the account is in none of them."""
    if not funds or any(fund in held for fund in funds.values()):
        return []
    return ["The account is in none of the funds. Name them in contract.allocation or fund_values."]
