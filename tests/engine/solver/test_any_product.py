"""The solver prices a product from outside the engine, to its closed form."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm, poisson

import engine
from engine.induction import solver_for
from engine.products import interface
from tests.support.put import price_put

RATE, REVERSION, RATE_VOLATILITY, VOLATILITY, CORRELATION, DIVIDENDS = (
    0.03,
    0.1,
    0.015,
    0.2,
    0.3,
    0.01,
)
INTENSITY, JUMP_MEAN, JUMP_VOLATILITY = 0.5, -0.2, 0.1


def market(fund):
    rates = engine.HullWhite(mean_reversion=REVERSION, volatility=RATE_VOLATILITY)
    curve = engine.FlatCurve(rate=RATE)
    return engine.Market(curve=curve, rates=rates, fund=fund, correlation=CORRELATION)


def black(strike, years, growth=1.0, jump_variance=0.0):
    """Black's put on the fund's forward, whose volatility includes the bond's."""

    def variance_at(time):
        bond = RATE_VOLATILITY * -math.expm1(-REVERSION * (years - time)) / REVERSION
        return VOLATILITY**2 + 2 * CORRELATION * VOLATILITY * bond + bond**2

    deviation = math.sqrt(quad(variance_at, 0, years)[0] + jump_variance)
    forward = growth * math.exp((RATE - DIVIDENDS) * years)
    high = math.log(forward / strike) / deviation + deviation / 2
    return math.exp(-RATE * years) * (strike * norm.sf(high - deviation) - forward * norm.sf(high))


@pytest.mark.parametrize(("strike", "years"), [(1.0, 2), (0.8, 5), (1.3, 10)])
def test_a_put_under_hull_white(strike, years):
    fund = engine.BlackScholes(volatility=VOLATILITY, dividend_yield=DIVIDENDS)
    value, error = price_put(market(fund), strike, years)
    assert value == pytest.approx(black(strike, years), abs=2e-6)
    assert error < 2e-5


@pytest.mark.parametrize(("strike", "years"), [(1.0, 2), (0.8, 5), (1.3, 10)])
def test_a_put_under_hull_white_and_merton(strike, years):
    fund = engine.Merton(
        volatility=VOLATILITY,
        dividend_yield=DIVIDENDS,
        jump_intensity=INTENSITY,
        jump_mean=JUMP_MEAN,
        jump_volatility=JUMP_VOLATILITY,
    )
    jump = math.exp(JUMP_MEAN + JUMP_VOLATILITY**2 / 2)
    drift = math.exp(-INTENSITY * years * (jump - 1))
    expected = sum(
        poisson.pmf(count, INTENSITY * years)
        * black(strike, years, drift * jump**count, count * JUMP_VOLATILITY**2)
        for count in range(40)
    )
    assert price_put(market(fund), strike, years)[0] == pytest.approx(expected, abs=2e-6)


def test_the_example_in_the_interface_runs():
    lines = interface.__doc__.split("last date:\n")[1].splitlines()
    names = {**vars(interface), "np": np, "axis": engine.grid.axes.axis}
    exec("\n".join(line[4:] for line in lines if line.startswith("    ")), names)
    fund = engine.BlackScholes(volatility=VOLATILITY, dividend_yield=DIVIDENDS)
    reading = solver_for(names["Fund"](), market(fund)).value(np.array([[1.0]]))
    assert reading.figures[0, 0] == pytest.approx(math.exp(-10 * DIVIDENDS), abs=1e-6)
