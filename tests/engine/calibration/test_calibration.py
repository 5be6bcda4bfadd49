"""Closed forms against QuantLib, and fits against the parameters that made the quotes."""

import math
from dataclasses import replace

import pytest
import QuantLib as ql  # noqa: N813

import engine
from app.schemas.calibration import CalibrationRequest
from engine.calibration.options import Options
from engine.calibration.swaptions import Swaptions
from tests.support.cases import CALIBRATIONS

TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual365Fixed()
HESTON = engine.Heston(
    initial_variance=0.03,
    long_run_variance=0.05,
    mean_reversion=0.8,
    variance_volatility=0.9,
    variance_correlation=-0.7,
    dividend_yield=0.01,
)
LOGNORMAL = engine.BlackScholes(volatility=0.18, dividend_yield=0.01)
MERTON = engine.Merton(
    volatility=0.12, jump_intensity=0.5, jump_mean=-0.2, jump_volatility=0.1, dividend_yield=0.01
)


def flat(rate):
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def market(fund=LOGNORMAL, rate_volatility=0.0, rate=0.03, correlation=0.0):
    rates = engine.HullWhite(mean_reversion=0.07, volatility=rate_volatility)
    curve = engine.FlatCurve(rate=rate)
    return engine.Market(curve=curve, rates=rates, fund=fund, correlation=correlation)


@pytest.mark.parametrize("rate", [0.03, -0.004])
@pytest.mark.parametrize(("expiry", "tenor"), [(1, 1), (5, 10), (20, 30)])
def test_a_swaption_is_worth_what_quantlib_says(rate, expiry, tenor):
    curve = flat(rate)
    dates = ql.Schedule([TODAY + 365 * year for year in range(expiry, expiry + tenor + 1)])
    index = ql.IborIndex(
        "",
        ql.Period(365, ql.Days),
        0,
        ql.EURCurrency(),
        ql.NullCalendar(),
        ql.Unadjusted,
        False,
        DAYS,
        curve,
    )
    swap = ql.VanillaSwap(ql.Swap.Payer, 1, dates, math.expm1(rate), DAYS, dates, index, 0, DAYS)
    theirs = ql.Swaption(swap, ql.EuropeanExercise(dates[0]))
    theirs.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.07, 0.01)))
    own = market(rate_volatility=0.01, rate=rate)
    quotes = [engine.Swaption(expiry=expiry, tenor=tenor, volatility=0.01)]
    ours = Swaptions(quotes, engine.SwaptionQuote.NORMAL, own.curve).prices(own.rates)
    assert ours[0] == pytest.approx(theirs.NPV(), rel=1e-6)


def quantlib_engine(name):
    spot, rates, dividends = ql.QuoteHandle(ql.SimpleQuote(1)), flat(0.03), flat(0.01)
    hull_white = ql.HullWhite(rates, 0.07, 0.012)
    heston = ql.HestonModel(ql.HestonProcess(rates, dividends, spot, 0.03, 0.8, 0.05, 0.9, -0.7))
    if name == "Heston":
        return ql.AnalyticHestonEngine(heston, 1e-12, 10**6)
    if name == "Heston and Hull-White":
        return ql.AnalyticHestonHullWhiteEngine(heston, hull_white, 1e-12, 10**6)
    if name == "Merton":
        process = ql.BatesProcess(
            rates, dividends, spot, 0.0144, 1, 0.0144, 1e-4, 0, 0.5, -0.2, 0.1
        )
        return ql.BatesEngine(ql.BatesModel(process), 1e-12, 10**6)
    surface = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.18, DAYS)
    )
    process = ql.BlackScholesMertonProcess(spot, dividends, rates, surface)
    return ql.AnalyticBSMHullWhiteEngine(0.3, process, hull_white)


MARKETS = {
    "Heston": market(HESTON),
    "Heston and Hull-White": market(HESTON, 0.012),
    "Merton": market(MERTON),
    "Black-Scholes and Hull-White": market(LOGNORMAL, 0.012, correlation=0.3),
}


@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("days", [30, 730, 5475])
def test_an_option_is_worth_what_quantlib_says(name, days):
    pricer, strikes, expected = quantlib_engine(name), (0.8, 1.0, 1.15, 1.6), []
    for strike in strikes:
        kind = ql.Option.Put if strike < math.exp(0.02 * days / 365) else ql.Option.Call
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(kind, strike), ql.EuropeanExercise(TODAY + days)
        )
        option.setPricingEngine(pricer)
        expected.append(option.NPV())
    quotes = [engine.Option(expiry=days / 365, moneyness=own, volatility=0.2) for own in strikes]
    assert Options(quotes, MARKETS[name]).prices(MARKETS[name]) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("row", CALIBRATIONS, ids=lambda row: row["name"])
def test_the_parameters_behind_quotes_are_found(row):
    request = CalibrationRequest.model_validate(row["request"])
    found = engine.calibrate(request.market.to_engine(None), **request.quotes())
    for path, expected in row["expect"].items():
        part, name = path.split(".")
        assert getattr(getattr(found.market, part), name) == pytest.approx(expected, rel=0.01)
    assert found.warnings == ()


def options(*rows):
    return [engine.Option(expiry=t, moneyness=k, volatility=size) for t, k, size in rows]


def test_random_rates_take_their_share_of_an_options_variance():
    start = replace(market(), rates=engine.HullWhite(mean_reversion=0, volatility=0.01))
    found = engine.calibrate(start, options=options((20, 1, 0.2)))
    assert found.market.fund.volatility == pytest.approx(math.sqrt(0.04 - 1e-4 * 20**2 / 3))


def test_a_fixed_parameter_stays():
    row = CALIBRATIONS[0]["request"] | {"fixed": ["rates.mean_reversion"]}
    request = CalibrationRequest.model_validate(row)
    found = engine.calibrate(request.market.to_engine(None), **request.quotes())
    assert found.market.rates.mean_reversion == 0.1
    assert "poor" in found.warnings[0]


def test_one_expiry_does_not_pin_heston_down():
    smile = options(
        *((1, k, 0.2 - 0.15 * (k - 1) + 0.1 * (k - 1) ** 2) for k in (0.8, 0.9, 0.95, 1, 1.1, 1.2))
    )
    assert "do not pin down" in " ".join(engine.calibrate(market(HESTON), options=smile).warnings)


def swaptions(*sizes):
    return [engine.Swaption(expiry=n, tenor=5, volatility=own) for n, own in enumerate(sizes, 1)]


@pytest.mark.parametrize(
    ("quotes", "field", "cause"),
    [
        ({"options": options((1, 1, 20))}, "options.0.volatility", "percentage"),
        ({"options": options((1, 100, 0.2))}, "options.0.moneyness", "percentage"),
        ({"swaptions": swaptions(0.009, 85)}, "swaptions.1.volatility", "basis points"),
        ({"swaptions": swaptions(0.9, 0.8)}, "swaptions.0.volatility", "percentage"),
        ({"swaptions": swaptions(0.009)}, "swaptions", "fewer"),
        (
            {"swaptions": swaptions(0.3, 0.3), "swaption_quote": "lognormal"},
            "swaptions.0",
            "positive",
        ),
        ({"options": options((1, 1, 0.2)), "fixed": ["fund.sigma"]}, "fixed.0", "fund.volatility"),
        ({}, "options", "nothing"),
    ],
)
def test_quotes_that_cannot_be_right_are_refused_by_name(quotes, field, cause):
    with pytest.raises(engine.InputError, match=cause) as refusal:
        engine.calibrate(market(rate=-0.005), **{"swaption_quote": "normal"} | quotes)
    assert refusal.value.field == field
