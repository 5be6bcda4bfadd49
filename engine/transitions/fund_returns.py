"""The simulated return of a fund of constant volatility, given the shock to the rate."""

import math
from typing import cast

import numpy as np

from engine.arrays import Floats
from engine.market.funds import NO_JUMPS, BlackScholes, Jumps
from engine.market.model import Market
from engine.transitions.interface import Draws

SECONDS_PER_PERIOD = 8e-8
"""Measured on one core of an ordinary server: a period of one path, with the product's share."""


def excess_returns(market: Market, years: float, rate_shocks: Floats, draws: Draws) -> Floats:
    """Those of a `Period`, by the fund's exact law. `rate_shocks` are ΔWʳ."""
    volatility, correlation = constant_volatility(market), market.correlation
    logs = volatility * math.sqrt((1 - correlation**2) * years) * draws.normals("fund")
    logs += jump_logs(market.fund.jumps, years, draws) - volatility**2 * years / 2
    if correlation:
        logs += volatility * correlation * rate_shocks
    return logs


def jump_logs(jumps: Jumps, years: float, draws: Draws) -> Floats | float:
    """What jumps add to a period's log return. Its exponential has a mean of 1."""
    if jumps is NO_JUMPS:
        return 0.0
    counts = draws.counts(jumps.intensity * years)
    sizes = jumps.volatility * np.sqrt(counts) * draws.normals()
    return counts * jumps.mean + sizes - jumps.drift * years


def constant_volatility(market: Market) -> float:
    """That of a Black-Scholes or Merton fund."""
    return cast(BlackScholes, market.fund).volatility
