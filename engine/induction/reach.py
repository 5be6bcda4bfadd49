"""How far a market can carry an account, which sizes the grids."""

import math
from typing import NamedTuple

import numpy as np

from engine.case import Schedule
from engine.market.model import Market


class Reach(NamedTuple):
    """In logs, before fees and withdrawals."""

    growth: float
    """The highest log of the expected growth to any date."""
    deviation: float
    """The standard deviation of the return to maturity."""
    yearly_deviation: float
    """That of a year's return, as far as it smooths the value: jumps are too rare to."""
    random_rates: bool
    margin: float = 0.0
    """How far the model's own passes look beyond the accounts that matter."""


def reach_of(market: Market, schedule: Schedule) -> Reach:
    """The reach over a schedule's dates."""
    horizon, jumps = float(schedule.times[-1]), market.fund.jump_variance
    year = min(1.0, horizon)
    growth = -schedule.log_discounts - market.fund.dividend_yield * schedule.times
    return Reach(
        growth=max(0.0, float(np.max(growth))),
        deviation=math.sqrt(market.return_variance(horizon) + jumps * horizon),
        yearly_deviation=math.sqrt(market.return_variance(year) + 0.3 * jumps * year),
        random_rates=market.rates.volatility > 0,
    )
