import math

import numpy as np
import pytest
from scipy.stats import norm

import engine
from tests.support.cases import CIR, MERTON, case, reference, request, rows, state, value


@pytest.mark.parametrize("row", rows("greeks"))
def test_reference_greeks(row):
    found = engine.greeks(case(row["request"]))
    for name, expected in row["greeks"].items():
        assert getattr(found, name) == pytest.approx(
            expected, rel=0.05 if name in ("gamma", "rate_vega") else 0.02
        )
    assert [key.tenor for key in found.key_rate_rho] == [1, 2, 5, 10, 20, 30]


@pytest.mark.parametrize("behaviour", ["static", "optimal"])
def test_rho_and_each_key_rate_are_the_slopes_of_prices_on_shifted_curves(behaviour):
    base, years = request(policyholder={"behaviour": behaviour}), np.arange(1.0, 11)

    def slope(shape):
        curves = (
            {"type": "zero", "tenors": years.tolist(), "rates": (0.03 + shift * shape).tolist()}
            for shift in (0.001, -0.001)
        )
        up, down = (value(base, "high", market={"curve": curve}) for curve in curves)
        return (up - down) / 0.002

    found = engine.greeks(case(base), engine.Numerics(accuracy="high"))
    assert found.rho == pytest.approx(slope(np.ones(10)), rel=0.005)
    triangles = (np.interp(years, [1, 2, 5, 10], peak) for peak in np.eye(4))
    assert [key.rho for key in found.key_rate_rho[:4]] == pytest.approx(
        list(map(slope, triangles)), abs=0.005 * abs(found.rho)
    )


def test_the_last_period_has_blacks_greeks_even_at_a_constant_rate():
    found = engine.greeks(
        case(
            contract={"premium": 1000, "fee": 0},
            market={"rates": {"volatility": 0}},
            state=state(9, 110, 100),
        )
    )
    high = (math.log(1.1) + 0.03) / 0.2 + 0.1
    assert found.delta == pytest.approx(norm.cdf(high), rel=2e-3)
    assert found.gamma == pytest.approx(norm.pdf(high) / (110 * 0.2), rel=0.01)
    assert found.vega == pytest.approx(110 * norm.pdf(high), rel=2e-3)
    assert found.rho == pytest.approx(-100 * math.exp(-0.03) * norm.cdf(0.2 - high), rel=2e-3)
    # σᵣ adds ρ·∫(1 - exp(-a·t))/a dt to the fund's volatility, to first order.
    assert found.rate_vega == pytest.approx(
        found.vega * 0.3 * (0.1 + math.expm1(-0.1)) / 0.01, rel=0.01
    )


def test_an_empty_account_leaves_a_bond():
    found = engine.greeks(case(policyholder={"behaviour": "static"}, state=state(7, 0, 30)))
    first, second, third = (-10 * year * math.exp(-0.03 * year) for year in (1, 2, 3))
    assert [key.rho for key in found.key_rate_rho] == pytest.approx(
        [first, second + 2 * third / 3, third / 3, 0, 0, 0], abs=1e-3
    )
    assert (found.delta, found.gamma, found.vega, found.rate_vega) == pytest.approx(
        (0, 0, 0, 0), abs=0.01
    )


def test_under_cir_rho_is_in_the_initial_rate():
    base = request(contract={"term_years": 5}, market={"curve": None, "rates": CIR, "fund": MERTON})
    found = engine.greeks(case(base))
    low, high = (value(base, market={"rates": {"initial_rate": rate}}) for rate in (0.01, 0.03))
    assert found.rho == pytest.approx((high - low) / 0.02, rel=0.02)
    assert found.key_rate_rho == ()


def test_delta_does_not_jump_at_a_fee_tiers_edge():
    tiers = {"fee_tiers": [{"from_ratio": 1, "fee": 0}]}
    on_edge, above = (
        engine.greeks(case(contract=tiers, state=state(0, account, 100)))
        for account in (100, 100.5)
    )
    assert on_edge.delta == pytest.approx(above.delta, abs=0.02)


@pytest.mark.parametrize(
    "name", ["2022 step-up optimal", "CIR optimal", "as sold, assumed", "Heston, rider"]
)
def test_all_the_greeks_plan_at_most_eight_prices(name):
    def planned(compute):
        seconds = []
        resources = engine.Resources(on_solve=lambda time, _: seconds.append(time))
        compute(case(reference(name)["request"]), engine.Numerics(), resources)
        return sum(seconds)

    assert planned(engine.greeks) <= 8 * planned(engine.price)
