import math

import numpy as np
import pytest
from scipy.integrate import quad

import engine


def factors(curve, *times):
    return np.exp(curve.log_discount(np.array(times, dtype=float)))


@pytest.mark.parametrize(
    ("compounding", "expected"),
    [("continuous", math.exp(-0.2)), ("annual", 1.04**-5), ("semiannual", 1.02**-10)],
)
def test_compounding(compounding, expected):
    assert factors(engine.FlatCurve(rate=0.04, compounding=compounding), 5) == pytest.approx(
        [expected]
    )


@pytest.mark.parametrize("tau2", [2.0, 7.0])
def test_svensson_is_the_integral_of_its_forward_rate(tau2):
    def forward(t):
        return (
            0.03 + (-0.02 + 0.01 * t / 2) * math.exp(-t / 2) + 0.04 * t / tau2 * math.exp(-t / tau2)
        )

    curve = engine.SvenssonCurve(beta0=0.03, beta1=-0.02, beta2=0.01, beta3=0.04, tau1=2, tau2=tau2)
    assert factors(curve, 12) == pytest.approx([math.exp(-quad(forward, 0, 12)[0])])


def test_points_are_log_linear_from_1_and_may_be_unsorted():
    curve = engine.DiscountCurve(tenors=[4, 2], factors=[0.64, 0.81], extrapolation="flat_forward")
    assert factors(curve, 1, 3, 6) == pytest.approx([0.9, 0.72, 0.64**2 / 0.81])


@pytest.mark.parametrize("per_year", [1, 2])
def test_a_par_curve_reprices_its_bonds(per_year):
    yields = {30: 0.047, 1: 0.052, 2: 0.048, 5: -0.004, 10: 0.045}
    curve = engine.ParCurve(
        tenors=list(yields), rates=list(yields.values()), coupons_per_year=per_year
    )
    for tenor, coupon in yields.items():
        paid = factors(curve, *(np.arange(1, tenor * per_year + 1) / per_year))
        assert coupon / per_year * paid.sum() + paid[-1] == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("a", [0, 1e-8, 0.05, 0.11, 10])
def test_hull_white_moments_match_their_integrals(a):
    def bond(t):
        return -math.expm1(-a * t) / a if a else t

    moments = engine.HullWhite(mean_reversion=a, volatility=0.01).moments(2.0)
    assert moments.integral_variance == pytest.approx(quad(lambda t: bond(t) ** 2, 0, 2)[0])
    assert moments.integral_with_shock == pytest.approx(quad(bond, 0, 2)[0])
    assert moments.integral_with_factor == pytest.approx(
        quad(lambda t: bond(t) * math.exp(-a * t), 0, 2)[0]
    )
