"""The simulated return of a fund of constant volatility, given the shock to the rate."""

import math

import numpy as np

from engine.arrays import Floats
from engine.market.funds import NO_JUMPS
from engine.market.model import Market
from engine.transitions.interface import Draws

SECONDS_PER_PERIOD = 8e-8
"""Measured on one core of an ordinary server: a period of one path, with the product's share."""


def fund_shocks(market: Market, years: float, rate_shocks: Floats, draws: Draws) -> Floats:
    """`Period.shocks`, by the fund's exact law. `rate_shocks` are ΔWʳ."""
    volatility, jumps, correlation = market.fund.volatility, market.fund.jumps, market.correlation
    own_shocks = math.sqrt((1 - correlation**2) * years) * draws.normals("fund")
    logs = volatility * (correlation * rate_shocks + own_shocks - volatility * years / 2)
    if jumps is not NO_JUMPS:
        counts = draws.counts(jumps.intensity * years)
        sizes = jumps.volatility * np.sqrt(counts) * draws.normals()
        logs += counts * jumps.mean + sizes - jumps.drift * years
    return np.exp(logs)
