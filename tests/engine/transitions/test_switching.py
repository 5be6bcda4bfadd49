"""Heston, regimes and mortality risk: references, limits, simulation and refusals."""

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

import engine
from tests.support.cases import MERTON, case, figures_of, reference, request, rider_rows, state
from tests.support.put import price_put

GMWB = reference("Heston, optimal")["request"]
RIDER = request(
    reference("as sold, optimal")["request"],
    policyholder={"issue_age": 75},
    market={"rates": {"volatility": 0}, "correlation": 0},
)
LOGNORMAL = {"model": "black_scholes", "volatility": 0.15}
HESTON = reference("Heston, static")["request"]["market"]["fund"]
TWO = {"switch_rates": [[0, 0.3], [0.6, 0]], "initial": 1}
THREE = {"switch_rates": [[0, 0.3, 0.1], [0.6, 0, 0.2], [0, 1.5, 0]]}
STATIC = {"behaviour": "static"}


def by_regime(**levels):
    return {"model": "regime_switching", **levels}


MODELS = {
    "Heston": {"market": {"fund": HESTON}},
    "Heston and Hull-White": {"market": {"fund": HESTON, "rates": {"volatility": 0.01}}},
    "regimes of both": {
        "market": {
            "regimes": THREE,
            "fund": by_regime(volatilities=[0.1, 0.18, 0.35]),
            "rates": by_regime(short_rates=[0.04, 0.02, -0.005]),
        }
    },
    "regime rates and jumps": {
        "market": {
            "regimes": TWO,
            "curve": None,
            "fund": MERTON,
            "rates": by_regime(short_rates=[0.05, 0.01]),
        }
    },
    "mortality risk": {
        "market": {"fund": LOGNORMAL},
        "policyholder": {"mortality_risk": {"volatility": 0.15, "drift": -0.01}},
    },
}
BOTH = pytest.mark.parametrize("base", [GMWB, RIDER], ids=["gmwb", "rider"])


@pytest.mark.parametrize("row", rider_rows("markets", "hybrid"))
def test_the_reference_rows(row):
    found, promise = engine.price(case(row["request"])), 0.05 if row["group"] == "hybrid" else 0.01
    assert found.value == pytest.approx(row["value"], abs=promise)
    assert not found.warnings
    if "net_cost" in row:
        static = row["request"]["policyholder"]["behaviour"] == "static"
        expected = {"value": row["value"], "net_cost": row["net_cost"], **row["present_values"]}
        assert figures_of(found) == pytest.approx(expected, abs=promise if static else 0.07)


@BOTH
@pytest.mark.parametrize(
    "changes",
    [
        {
            "market": {
                "fund": HESTON
                | {
                    "initial_variance": 0.0225,
                    "long_run_variance": 0.0225,
                    "variance_volatility": 0,
                }
            }
        },
        {"market": {"regimes": TWO, "fund": by_regime(volatilities=[0.15, 0.15])}},
        {"market": {"regimes": TWO, "curve": None, "rates": by_regime(short_rates=[0.035, 0.035])}},
        {"policyholder": {"mortality_risk": {"volatility": 0}}},
    ],
    ids=["a still variance", "equal volatilities", "equal rates", "no mortality volatility"],
)
def test_a_model_that_stands_still_is_black_scholes_on_the_table(base, changes):
    plain, high = request(base, market={"fund": LOGNORMAL}), engine.Numerics(accuracy="high")
    expected = engine.price(case(plain), high, net_cost=False).value
    assert engine.price(case(plain, **changes), high, net_cost=False).value == pytest.approx(
        expected, abs=0.003
    )


@pytest.mark.parametrize("method", ["quadrature", "simulation"])
def test_regime_rates_reprice_their_curve(method):
    curve = {"type": "zero", "tenors": [1, 4, 10], "rates": [0.01, 0.03, 0.025]}
    market = MODELS["regimes of both"]["market"] | {"curve": curve}
    empty = case(
        GMWB, policyholder=STATIC | {"mortality": None}, market=market, state=state(0.5, 0, 100)
    )
    logs = np.interp(np.arange(0.5, 10), [0, 1, 4, 10], [0, -0.01, -0.12, -0.25])
    found = engine.price(empty, engine.Numerics(method=method))
    within = 1e-6 if method == "quadrature" else found.error_estimate + 1e-3
    assert found.value == pytest.approx(10 * np.exp(logs).sum(), abs=within)


def quantlib_put(fund, strike, years):
    today, basis = ql.Date(1, 1, 2021), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rate, dividends = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, own, basis))
        for own in (0.03, fund.dividend_yield)
    )
    law = (
        fund.initial_variance,
        fund.mean_reversion,
        fund.long_run_variance,
        fund.variance_volatility,
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
    model = ql.HestonModel(ql.HestonProcess(rate, dividends, spot, *law, fund.variance_correlation))
    put = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(today + 365 * years)
    )
    put.setPricingEngine(ql.AnalyticHestonEngine(model, 1e-10, 100_000))
    return put.NPV()


@pytest.mark.parametrize("seed", range(12))
def test_a_put_has_quantlibs_heston_price(seed):
    between = np.random.default_rng(seed).uniform
    fund = engine.Heston(
        initial_variance=between(0.005, 0.12),
        long_run_variance=between(0.01, 0.08),
        mean_reversion=np.exp(between(-1.5, 2)),
        variance_volatility=between(0.01, 1.0),
        variance_correlation=between(-0.95, 0.3),
        dividend_yield=between(0, 0.02),
    )
    rates = engine.HullWhite(mean_reversion=0.1, volatility=0)
    market = engine.Market(curve=engine.FlatCurve(rate=0.03), rates=rates, fund=fund)
    strike, years = between(0.7, 1.3), int(between(2, 11))
    found = price_put(market, strike, years, "standard")[0]
    assert found == pytest.approx(quantlib_put(fund, strike, years), abs=5e-5)


@BOTH
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * ("Hull-White" in name)) for name in MODELS],
)
def test_simulation_agrees_with_the_induction(base, name):
    choosing = case(base, **MODELS[name])
    fast = engine.Numerics(accuracy="fast")
    followed = engine.simulate(choosing, fast, paths=30_000)
    expected = engine.price(choosing, fast, net_cost=False).value
    assert followed.value == pytest.approx(expected, abs=4 * followed.standard_error + 0.02)

    static = case(request(base, **MODELS[name]), policyholder=STATIC)
    simulated = engine.price(static, engine.Numerics(method="simulation"))
    assert simulated.value == pytest.approx(engine.price(static, fast).value, abs=0.05)


@pytest.mark.parametrize(
    ("name", "vega", "rho"),
    [
        (
            "Heston",
            lambda by: {
                "fund": {
                    "initial_variance": (0.2 + by) ** 2,
                    "long_run_variance": (0.035**0.5 + by) ** 2,
                }
            },
            lambda by: {"curve": {"rate": 0.035 + by}},
        ),
        (
            "regime rates and jumps",
            lambda by: {"fund": {"volatility": 0.12 + by}},
            lambda by: {"rates": {"short_rates": [0.05 + by, 0.01 + by]}},
        ),
        (
            "regimes of both",
            lambda by: {"fund": {"volatilities": [0.1 + by, 0.18 + by, 0.35 + by]}},
            lambda by: {"curve": {"rate": 0.035 + by}},
        ),
    ],
    ids=["Heston", "regime rates", "regimes of both"],
)
def test_each_model_names_its_own_bumps(name, vega, rho):
    base = request(request(GMWB, **MODELS[name]), policyholder=STATIC)
    found = engine.greeks(case(base))
    for greek, market in ((found.vega, vega), (found.rho, rho)):
        up, down = (engine.price(case(base, market=market(by))).value for by in (0.004, -0.004))
        assert greek == pytest.approx((up - down) / 0.008, rel=0.01)


@BOTH
@pytest.mark.parametrize(
    ("name", "label", "count"),
    [("Heston", "variance", 3), ("regimes of both", "regime", 3), ("mortality risk", "regime", 1)],
)
def test_maps_go_by_variance_or_regime(base, name, label, count):
    maps = engine.policy_maps(
        case(base, **MODELS[name]), engine.Numerics(accuracy="fast"), date=5
    ).maps
    assert len({getattr(own, label) for own in maps}) == count
    if base is GMWB and name == "Heston":
        assert maps[0].value[50, 100] < maps[1].value[50, 100] < maps[2].value[50, 100]


def test_a_correlated_rate_is_simulated_or_refused():
    market = {
        "fund": HESTON | {"variance_volatility": 0, "long_run_variance": 0.04},
        "rates": {"volatility": 0.015},
        "correlation": 0.5,
    }
    found = engine.price(case(GMWB, policyholder=STATIC, market=market))
    lognormal = case(
        GMWB, policyholder=STATIC, market=market | {"fund": LOGNORMAL | {"volatility": 0.2}}
    )
    assert (found.method, found.value) == (
        "simulation",
        pytest.approx(engine.price(lognormal).value, abs=0.05),
    )
    with pytest.raises(engine.InputError, match="static") as refusal:
        engine.price(case(GMWB, market=market))
    assert refusal.value.field == "market.correlation"
