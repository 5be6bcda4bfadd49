"""Heston, regimes and mortality risk over HTTP."""

import math

import pytest

from tests.support.cases import CIR, reference, request

HESTON, RATES = (
    reference(name)["request"] for name in ("Heston, optimal", "regimes of rates, optimal")
)
SWITCH = "market.regimes.switch_rates"


@pytest.mark.parametrize(
    "name", ["Heston, optimal", "regimes of rates, optimal", "mortality risk, optimal"]
)
def test_a_quote_is_cached_and_its_fair_fee_is_found(service, name):
    row = reference(name)
    first, second = (service.post("/v1/price", row["request"]) for _ in range(2))
    assert first["value"] == second["value"] == pytest.approx(row["value"], abs=0.01)
    assert second["cached"]
    job = service.post("/v1/jobs/fair-fee", row["request"] | {"target_value": row["value"]}, 202)
    assert service.ended(job["id"])["result"]["fair_fee"] == pytest.approx(0.01, abs=5e-5)


def test_maps_of_chosen_regimes(service):
    maps = service.post("/v1/policy", RATES | {"policy": {"date": 3, "regimes": [1]}})["maps"]
    assert [(own["regime"], round(own["short_rate"], 4)) for own in maps] == [(1, 0.03)]


@pytest.mark.parametrize(
    ("base", "market", "field", "cure"),
    [
        (HESTON, {"fund": {"initial_variance": 20}}, "market.fund.initial_variance", "square"),
        (
            HESTON,
            {"fund": {"variance_volatility": 25}},
            "market.fund.variance_volatility",
            "percentage",
        ),
        (HESTON, {"correlation": 0.9}, "market.correlation", "squares"),
        (HESTON, {"curve": None, "rates": CIR}, "market.fund.model", "BlackScholes"),
        (HESTON, {"regimes": RATES["market"]["regimes"]}, "market.regimes", "Nothing follows"),
        (RATES, {"fund": HESTON["market"]["fund"]}, "market.fund.model", "RegimeFund"),
        (RATES, {"regimes": None}, "market.regimes", "switch_rates"),
        (RATES, {"regimes": {"switch_rates": [[0, 1], [1]]}}, SWITCH, "square"),
        (RATES, {"regimes": {"switch_rates": [[0, -1], [1, 0]]}}, f"{SWITCH}.0.1", "from 0"),
        (RATES, {"regimes": {"switch_rates": [[-1, 1], [1, -1]]}}, f"{SWITCH}.0.0", "generator"),
        (RATES, {"regimes": {"initial": 2}}, "market.regimes.initial", "0 to 1"),
        (RATES, {"rates": {"short_rates": [0.01]}}, "market.rates.short_rates", "2 regimes"),
        (RATES, {"rates": {"short_rates": [1, 3]}}, "market.rates.short_rates.0", "percentage"),
        (RATES, {"correlation": 0.2}, "market.correlation", "no shock"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_market_that_cannot_work_is_refused(service, base, market, field, cure):
    error = service.post("/v1/price", request(base, market=market), 422)["errors"][0]
    assert error["field"] == field
    assert cure in error["message"]


def test_a_volatility_in_place_of_a_variance_is_warned_of(service):
    slip = request(HESTON, market={"fund": {"initial_variance": 0.2, "long_run_variance": 0.2}})
    assert "check that it is a variance" in service.post("/v1/price", slip)["warnings"][0]


def test_a_rate_shift_moves_any_curve_and_needs_one(service):
    par = {"type": "par", "tenors": [1, 30], "rates": [0.03, 0.03], "coupons_per_year": 1}
    shifted = service.post("/v1/price", request(market={"curve": par, "rate_shift": 0.01}))
    flat = request(market={"curve": {"rate": math.log(1.03) + 0.01}})
    assert shifted["value"] == pytest.approx(service.post("/v1/price", flat)["value"], abs=1e-6)
    without = request(market={"curve": None, "rates": CIR, "rate_shift": 0.01})
    assert "market.rate_shift" in service.post("/v1/price", without, 422)["detail"]


def test_a_preview_has_the_lognormal_fan(service):
    market = request(market={"rates": {"volatility": 0}, "curve": {"rate": 0.03}})["market"]
    volatility = market["fund"]["volatility"]
    body = {"scenarios": {"type": "generated", "count": 5000}, "market": market}
    found = service.post("/v1/scenarios/preview", body)
    fund, middle = found["indices"]["fund"], 4 * (0.03 - volatility**2 / 2)
    assert (found["count"], fund["passes_martingale_test"]) == (2080, True)
    assert [math.log(fund["fan"][4][name]) for name in ("p5", "p50", "p95")] == pytest.approx(
        [middle + 2 * volatility * z for z in (-1.645, 0, 1.645)], abs=0.06
    )
