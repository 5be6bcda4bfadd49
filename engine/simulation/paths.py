"""Paths of the rate and the fund under the risk-neutral measure, in antithetic pairs.

Path i and path i + pairs have opposite shocks. Hull-White rates and the fund move by their exact
laws. CIR has no exact law jointly with the fund, and takes many small steps.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import Schedule
from engine.compiled import kernel
from engine.market.cir import Cir
from engine.market.funds import Merton
from engine.market.hull_white import HullWhite
from engine.market.model import Market

_CIR_STEPS_PER_YEAR = 48


class Step(NamedTuple):
    """One period on every path."""

    years: float
    factors: Floats
    """The rate model's own state at the end: x under Hull-White, and else the rate."""
    discounts: Floats
    """exp(-∫r) over the period."""
    shocks: Floats
    """The fund's growth over that of a bank account, before dividends. Its mean is 1."""


def seconds_per_path(market: Market, schedule: Schedule) -> float:
    """The estimated time to draw one path."""
    steps = (
        sum(_cir_steps(market.rates, years) for years in np.diff(schedule.times, prepend=0.0))
        if isinstance(market.rates, Cir)
        else 0
    )
    return 8e-8 * len(schedule.dates) + 1.5e-8 * steps


def steps(
    market: Market, schedule: Schedule, pairs: int, random: np.random.Generator
) -> Iterator[Step]:
    """Yield the period that ends on each date."""
    rates, fund, correlation = market.rates, market.fund, market.correlation
    factors = np.full(2 * pairs, float(rates.initial_rate) if isinstance(rates, Cir) else 0.0)
    start, start_log = 0.0, 0.0
    for end, end_log in zip(schedule.times.tolist(), schedule.log_discounts.tolist(), strict=True):
        years = end - start
        if isinstance(rates, Cir):
            factors, integrals, rate_shocks = _cir(rates, factors, years, random)
        else:
            factors, integrals, rate_shocks = _hull_white(rates, factors, years, random)
            added = rates.moments(end).integral_variance - rates.moments(start).integral_variance
            integrals += start_log - end_log + rates.volatility**2 * added / 2
        own_shocks = math.sqrt((1 - correlation**2) * years) * _normals(random, pairs)
        logs = fund.volatility * (
            correlation * rate_shocks + own_shocks - fund.volatility * years / 2
        )
        if isinstance(fund, Merton):
            jumps = np.tile(random.poisson(fund.jump_intensity * years, pairs), 2)
            sizes = fund.jump_volatility * np.sqrt(jumps) * _normals(random, pairs)
            logs += jumps * fund.jump_mean + sizes - fund.jump_drift * years
        yield Step(years, factors, np.exp(-integrals), np.exp(logs))
        start, start_log = end, end_log


def _normals(random: np.random.Generator, pairs: int) -> Floats:
    half = random.standard_normal(pairs)
    return np.concatenate([half, -half])


def _hull_white(
    rates: HullWhite, factors: Floats, years: float, random: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """x′, σᵣ∫x and ΔWʳ. The last two are drawn, and dx = -a·x dt + dWʳ gives the first."""
    moments, pairs = rates.moments(years), factors.size // 2
    shocks = math.sqrt(years) * _normals(random, pairs)
    loading = moments.integral_with_shock / years
    rest = math.sqrt(max(moments.integral_variance - loading**2 * years, 0.0))
    integrals = moments.duration * factors + loading * shocks + rest * _normals(random, pairs)
    return factors - rates.mean_reversion * integrals + shocks, rates.volatility * integrals, shocks


def _cir_steps(rates: Cir, years: float) -> int:
    return math.ceil(
        years * _CIR_STEPS_PER_YEAR * max(1.0, rates.mean_reversion / 2, 4 * rates.volatility)
    )


def _cir(
    rates: Cir, factors: Floats, years: float, random: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """r′, ∫r and ΔWʳ."""
    count = _cir_steps(rates, years)
    factors, integrals, shocks = factors.copy(), np.zeros(factors.size), np.zeros(factors.size)
    law = float(rates.mean_reversion), float(rates.long_run_rate), float(rates.volatility)
    for _ in range(count):
        _cir_step(
            factors,
            integrals,
            shocks,
            random.standard_normal(factors.size // 2),
            *law,
            years / count,
        )
    return factors, integrals, shocks


@kernel
def _cir_step(
    rates: Floats,
    integrals: Floats,
    shocks: Floats,
    normals: Floats,
    a: float,
    theta: float,
    volatility: float,
    step: float,
) -> None:
    """A full-truncation Euler step: a rate below 0 is remembered, but acts as 0."""
    pull, root = -math.expm1(-a * step), math.sqrt(step)
    damped = volatility * math.exp(-a * step / 2)
    for path in range(rates.size):
        shock = root * (normals[path] if path < normals.size else -normals[path - normals.size])
        rate = max(rates[path], 0.0)
        rates[path] += pull * (theta - rate) + damped * math.sqrt(rate) * shock
        integrals[path] += step * (rate + max(rates[path], 0.0)) / 2
        shocks[path] += shock
