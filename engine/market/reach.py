"""How far a market can carry an account: all that a product needs to size its grids."""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.market.model import Market

# Jumps are too rare to smooth the value as a diffusion does. This share of their variance counts.
_SMOOTHING_JUMPS = 0.3


class Reach(NamedTuple):
    """In logs, before fees and withdrawals."""

    growth: float
    """The highest log of the expected growth to any date."""
    deviation: float
    """The standard deviation of the return to the last date."""
    yearly_deviation: float
    """That of a year's return, as far as it smooths the value."""
    largest_rate: float
    """The zero rate to any date that is furthest from 0, without its sign."""
    random_factor: bool
    """Whether the market has more than one factor node."""
    margin: float = 0.0
    """How far the model's own passes look beyond the accounts that matter."""


def reach_of(market: Market, times: Floats, log_discounts: Floats) -> Reach:
    """The reach over some dates, given the market's discounts to them."""
    horizon, jumps = float(times[-1]), market.fund.jumps.variance
    year = min(1.0, horizon)
    growth = -log_discounts - market.fund.dividend_yield * times
    return Reach(
        growth=max(0.0, float(growth.max())),
        deviation=math.sqrt(market.return_variance(horizon) + jumps * horizon),
        yearly_deviation=math.sqrt(
            market.return_variance(year, quiet=True) + _SMOOTHING_JUMPS * jumps * year
        ),
        largest_rate=float(np.abs(log_discounts / times).max()),
        random_factor=market.rates.is_random,
    )
