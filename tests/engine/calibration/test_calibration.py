"""Closed forms against QuantLib, and fits against the parameters that made the quotes."""

import math
from dataclasses import replace

import pytest
import QuantLib as ql  # noqa: N813
from scipy.special import ndtr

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


def test_the_quotes_have_a_dividend_yield_of_their_own():
    smile = options(*((2, k, 0.25 - 0.1 * k + 0.02 * k**2) for k in (0.7, 0.85, 1, 1.15, 1.3)))
    held = ["fund.jump_intensity"]
    drained = engine.calibrate(market(MERTON), options=smile, fixed=held)
    reinvested = market(replace(MERTON, dividend_yield=0))
    found = engine.calibrate(reinvested, options=smile, fixed=held, dividend_yield=0.01)
    assert found.market.fund == replace(drained.market.fund, dividend_yield=0)
    assert ["drains" in " ".join(fit.warnings) for fit in (drained, found)] == [True, False]


@pytest.mark.parametrize(("days", "day_count"), [(365, "30/360"), (360, "act/360")])
def test_a_fixed_leg_has_its_frequency_and_day_count(days, day_count):
    """A year of 730 days lets QuantLib pay every half year exactly."""
    ql.Settings.instance().evaluationDate = TODAY
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.04 / 2, DAYS))
    dates = ql.Schedule([TODAY + 365 * half for half in range(6, 17)])
    period, calendar = ql.Period(365, ql.Days), ql.NullCalendar()
    index = ql.IborIndex(
        "", period, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, DAYS, curve
    )
    swap = ql.VanillaSwap(ql.Swap.Payer, 1, dates, math.expm1(0.02), DAYS, dates, index, 0, DAYS)
    theirs = ql.Swaption(swap, ql.EuropeanExercise(dates[0]))
    theirs.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.035, 0.01 / 8**0.5)))
    annuity = sum(math.exp(-0.02 * half) for half in range(7, 17)) / 2 * 365 / days
    quote = engine.Swaption(
        expiry=3, tenor=5, volatility=theirs.NPV() / annuity * (2 * math.pi / 3) ** 0.5
    )
    found = engine.calibrate(
        market(rate_volatility=0.02, rate=0.04),
        swaptions=[quote],
        swaption_quote="normal",
        fixed=["rates.mean_reversion"],
        fixed_leg_frequency=2,
        fixed_leg_day_count=day_count,
    )
    assert found.market.rates.volatility == pytest.approx(0.01, rel=1e-5)


@pytest.mark.parametrize("strike", [0.5, 0.7, 1.3, 2])
def test_a_far_short_option_under_jumps_is_mertons_series(strike):
    fund = engine.Merton(volatility=0.1, jump_intensity=1, jump_mean=-0.01, jump_volatility=0.02)
    years, sign, expected = 0.02, math.copysign(1, strike - 1), 0.0
    for jumps in range(80):
        deviation = math.sqrt(0.01 * years + 0.0004 * jumps)
        forward = math.exp(-0.0098 * jumps - years * math.expm1(-0.0098))
        first = math.log(forward / strike) / deviation + deviation / 2
        black = forward * ndtr(sign * first) - strike * ndtr(sign * (first - deviation))
        expected += sign * black * math.exp(-years) * years**jumps / math.factorial(jumps)
    found = Options(options((years, strike, 0.2)), market(fund, rate=0)).prices(
        market(fund, rate=0)
    )
    assert (expected < 1e-13, found[0] / expected) == (True, pytest.approx(1, rel=1e-6))


def test_far_short_options_under_heston():
    quotes = options(*((7 / 365, strike, 0.2) for strike in (0.3, 0.5, 0.78, 1.1, 1.5, 3)))
    quiet = market(replace(HESTON, long_run_variance=0.03, variance_volatility=1e-5))
    assert Options(quotes, quiet).volatilities(quiet) == pytest.approx([0.03**0.5] * 6, abs=1e-4)
    prices = Options(quotes, market(HESTON)).prices(market(HESTON))
    for kind, strike, ours in ((ql.Option.Put, 0.78, prices[2]), (ql.Option.Call, 1.1, prices[3])):
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(kind, strike), ql.EuropeanExercise(TODAY + 7)
        )
        option.setPricingEngine(quantlib_engine("Heston"))
        assert (ours < 1e-8, ours / option.NPV()) == (True, pytest.approx(1, rel=1e-3))
    far_puts = Options(quotes, market(HESTON)).volatilities(market(HESTON))[:3]
    assert 0.7 > far_puts[0] > far_puts[1] > far_puts[2] > 0.25
