"""What a file says of its unit, sign, axis or convention is applied, or asked about."""

import json
import math

import pytest

from tests.support.cases import request
from tests.support.files import FAULTS, send, workbook

SMILE = {(1, 0.8): 0.24, (1, 1.25): 0.16}
RATES = {(0.5, 2): 0.009, (5, 10): 0.007}
TODAY = {"valuation_date": "2025-01-01"}
QUOTES = {
    "spot over strike, in a corner": ("Vols\nExpiry/S/K,1.25,0.8\n1Y,24%,16%\n", {}, SMILE),
    "spot over strike, in a title": (
        "Volatility (%) by spot over strike\n,125%,80%\n1Y,24,16\n",
        {},
        SMILE,
    ),
    "a strike beside K/F": ("T,K/F,Strike,Spot,IV\n1,.7,40,50,.24\n1,1.2,62.5,50,.16", {}, SMILE),
    "a spot that is not needed": ("Expiry\\Moneyness,0.8,1.25\n1Y,.24,.16", {"spot": 1.1}, SMILE),
    "volume beside IV": ("exp;K;Vol;OI;IV %\n1y;80;12;5;24\n1y;125;9;7;16", {"spot": 100}, SMILE),
    "bid and offer": (
        "T,Moneyness,iv_offer,iv_bid\n1,0.8,0.25,0.23\n1,1.25,0.17,0.15\n",
        {"column": "mid"},
        SMILE,
    ),
    "calls beside puts": (
        "T,Moneyness,Call IV,Put IV\n1,0.8,0.3,0.24\n1,1.25,0.16,0.2\n",
        {"column": "out of the money"},
        SMILE,
    ),
    "C and P": ("cp,T,K/S,IV\nC,1,.8,.3\nP,1,.8,.24\nC,1,1.25,.16\nP,1,1.25,.2\n", {}, SMILE),
    "a maturity date": (
        "MaturityDate,StrikePrice,ImplVol\n01JAN26,80,0.24\n01JAN26,125,0.16\nAverage,,0.2\n",
        TODAY | {"spot": 100},
        SMILE,
    ),
    "a date and a spot in the file": (
        "As of:,2025-01-01,Spot:,4000\nMaturity,3200,5000\n2026-01-01,0.24,0.16\n",
        {},
        SMILE,
    ),
    "a title with both words": ("IV by strike\nMonths,80%,125%\n12,0.24,0.16\n", {}, SMILE),
    "a term in months": ("Term (months),Moneyness,Vol\n12,.8,.24\n12,1.25,.16\n", {}, SMILE),
    "zeros": ("Expiry;50%;80%;125%\n1Y;0,00%;24%;16%\n", {}, SMILE),
    "pairs": ("Name,bpvol\n6m into 2y,90\n5y10y,70\n", {}, RATES),
    "a row of units": ("Name,Normal vol\n,(%)\n6Mx2Y,0.9\n5Yx10Y,0.7\n", {}, RATES),
    "columns of words": (
        "Expiry,Tenor,Model,Unit,Vol\n6M,2Y,Normal,bp,90\n5Y,10Y,Normal,bp,70",
        {},
        RATES,
    ),
    "sides under the header": (
        "T,K/S,IV,\n,,Bid,Ask\n1,0.8,0.23,0.25\n1,1.25,0.15,0.17\n",
        {"column": "mid"},
        SMILE,
    ),
    "a long cube": (
        "Expiry,Tenor,Strike,Normal vol (%)\n6M,2Y,-50,1\n6M,2Y,ATM,.9\n5Y,10Y,0,.7\n",
        {},
        RATES,
    ),
    "a wide cube": ("Normal vol\nOption,Swap,-25bp,0bp\n6M,2Y,1%,.9%\n5Y,10Y,1%,.7%\n", {}, RATES),
    "a day's": (
        "Expiry,Tenor,Daily bp vol\n6M,2Y,5\n",
        {"period": "day"},
        {(0.5, 2): 0.0005 * 252**0.5},
    ),
    "a shift of 0": ("Expiry,Tenor,Shift,Black vol\n6M,2Y,0,0.3\n", {}, {(0.5, 2): 0.3}),
    **{
        name: (
            (FAULTS / f"options-{name}.csv").read_text(),
            {"spot": 5000, "valuation_date": "2025-12-31"},
            {(round(79 / 365, 9), 1): 0.1824, (round(338 / 365, 9), 1): 0.1857},
        )
        for name in ("date-serial", "expiry-date", "total-row")
    },
}


@pytest.mark.parametrize("name", QUOTES)
def test_quotes(service, name):
    content, choices, expected = QUOTES[name]
    answer = send(service, "volatilities", content, **choices)
    quotes = [list(quote.values()) for quote in answer.get("options") or answer["swaptions"]]
    found = {(round(expiry, 9), round(second, 9)): size for expiry, second, size in quotes}
    assert found == pytest.approx(expected)


def by_age(header, *rows):
    return "\n".join([header, *(f"{age},{row}" for age, row in enumerate(rows, 70))])


SCALES = {
    "changes": (by_age("Age,Annual change in qx", -0.02, -0.01), {}),
    "signs as told": (by_age("Age,Rate", "-2%", "-1%"), {"quantity": "change"}),
    "factors": (by_age("Reduction factors\nAge,RF (%)", 98, 99), {}),
    "factors as told": (by_age("Age,Scale", 0.98, 0.99), {"quantity": "factor"}),
    "a unit in the title": (by_age("Verbesserung in Promille\nAlter,Wert", 20, 10), {}),
    "basis points": (by_age("Age,Improvement (bp)", 200, 100), {}),
    "exponents": (by_age("q(t) = q·exp(−λt)\nAge,λ", -math.log(0.98), -math.log(0.99)), {}),
    "the second sex": (by_age("Age,Women improvement,Men", "0.5%,2%", "0.4%,1%"), {"sex": "male"}),
}


@pytest.mark.parametrize("name", SCALES)
def test_a_scale(service, name):
    content, choices = SCALES[name]
    rates = send(service, "improvement", content, **choices)["improvement"]["rates"]
    assert rates == pytest.approx([0.02, 0.01])


def test_small_rates_keep_the_unit_of_their_heading_with_a_warning(service):
    answer = send(service, "improvement", by_age("Age,Improvement in percent", 0.02, 0.01))
    assert answer["improvement"]["rates"] == pytest.approx([0.0002, 0.0001])
    assert "unusual" in answer["warnings"][0]


COHORTS = "cohort,age,improvement\n1950,70,.01\n1950,71,.01\n1951,70,.01\n1951,71,.01\n"
SHOWN_AS_PERCENT = workbook({"Scale": [["Age", "Improvement (%)"], [70, 0.02], [71, 0.01]]})
ASKED = [
    ("volatilities", "Displaced Black vols\n,2Y,5Y\n1Y,0.2,0.2\n", "file", "displaced"),
    ("volatilities", "Expiry,Tenor,LN shift,Black vol\n1Y,2Y,1%,20%\n", "file", "shifted"),
    ("volatilities", "Vol by % of forward\n,90%,110%\n1Y,0.2,0.2\n", "file", "of forward"),
    ("volatilities", "T,ln(K/S),IV\n1,0.1,0.2\n1,0.2,0.2\n", "file", "ln("),
    ("volatilities", "Expiry,Strike,Close,Vol.\n1Y,90,5.5,20\n", "column", "traded"),
    ("volatilities", "Forward premiums\n,2Y,5Y\n1Y,0.01,0.02\n", "file", "premiums"),
    ("volatilities", "Cap vols\n,2Y,5Y\n1Y,0.01,0.02\n", "file", "cap"),
    ("volatilities", "Expiry,Tenor,Normal vol (bp per day)\n1Y,2Y,6\n", "period", "day"),
    ("volatilities", "Expiry,Moneyness,IV\n01/02/2030,1,0.2\n", "valuation_date", "dates"),
    ("improvement", by_age("Age,Improvement", -0.02, -0.01), "quantity", "change"),
    ("improvement", by_age("Age,Scale", 0.98, 0.99), "quantity", "factor"),
    ("improvement", by_age("Alter,trendM", 0.028, 0.027), "quantity", "exponent"),
    ("improvement", by_age("Age,Improvement,Other", "0.02,0.03", "0.01,0.02"), "column", "Other"),
    ("improvement", COHORTS, "file", "cohort"),
    ("improvement", SHOWN_AS_PERCENT, "unit", "decimal"),
]


@pytest.mark.parametrize(("kind", "content", "field", "words"), ASKED, ids=range(len(ASKED)))
def test_what_cannot_be_applied_is_refused_or_asked(service, kind, content, field, words):
    (error,) = send(service, kind, content, 422)["errors"]
    assert (error["field"], words in error["message"]) == (field, True), error


@pytest.mark.parametrize(
    ("content", "choices", "words"),
    [
        ("Black vol (%)\n,2Y,5Y\n1Y,1.1,1.2\n", {"swaption_quote": "normal"}, "suggests lognormal"),
        ("Option surface\nT,90%,110%\n1Y,0.2,0.2\n", {}, "Nothing in"),
        ("T,Moneyness,IV\n1,1,21\n", {}, "read as percent"),
    ],
)
def test_a_reading_that_the_file_does_not_back_is_warned_of(service, content, choices, words):
    assert words in " ".join(send(service, "volatilities", content, **choices)["warnings"])


def rates_of(answer):
    return dict(enumerate(answer["mortality"]["qx"], answer["mortality"]["first_age"]))


@pytest.mark.parametrize(
    ("content", "choices", "first"),
    [
        ((FAULTS / "ultimate-shifted.csv").read_text(), {"column": "qx+2"}, {62: 0.00968}),
        (by_age("Issue age,1,2,3,Ult", *[".01,.02,.03,.04"] * 3), {"column": "Ult"}, {73: 0.04}),
        (by_age("Attained age,1,2,Ult", *[".01,.02,.04"] * 3), {"column": "Ult"}, {70: 0.04}),
        (by_age("x,q_{x+5}", 0.04, 0.05, 0.06), {}, {75: 0.04}),
    ],
)
def test_an_ultimate_column_alone_has_its_own_ages(service, content, choices, first):
    assert dict([min(rates_of(send(service, "mortality", content, **choices)).items())]) == first


def xtbml(*tables):
    parts = (
        f"<Table><MetaData><TableDescription>{text}</TableDescription></MetaData><Values><Axis>"
        + "".join(f'<Y t="{age}">{rate}</Y>' for age, rate in enumerate(rates, 70))
        + "</Axis></Values></Table>"
        for text, rates in tables
    )
    return f"<XTbML>{''.join(parts)}</XTbML>"


def test_a_select_year_is_joined_to_the_ultimate_table_after_it(service):
    content = xtbml(
        ("Select, ANB", [0.01, 0.02, 0.03]), ("Ultimate, ANB", [0.02, 0.03, 0.04, 0.05])
    )
    answer = send(service, "mortality", content, issue_age=71)
    assert rates_of(answer) == {71: 0.02, 72: 0.04, 73: 0.05}
    assert answer["mortality"]["age_basis"] == "nearest"


@pytest.mark.parametrize(
    "content",
    [
        (FAULTS / "pillar-dates.csv").read_text(),
        "Date;Years;DF\n30.06.2026;1;0,97\n30.06.2027;2;0,94\n30.06.2030;5;0,85\n",
    ],
)
def test_a_date_for_each_tenor_makes_one_curve(service, content):
    curve = send(service, "curve", content)["curve"]
    assert (curve["tenors"], curve["factors"]) == ([1, 2, 5], [0.97, 0.94, 0.85])


@pytest.mark.parametrize("wrap", [lambda curve: curve, lambda curve: {"market": {"curve": curve}}])
def test_a_json_curve_is_named_and_extended(service, tables_dir, wrap):
    curve = {"type": "zero", "tenors": [1, 5], "rates": [0.03, 0.03]}
    (tables_dir / "short.json").write_text(json.dumps(wrap(curve)))
    named = {"type": "named", "name": "short"}
    try:
        for route in ("curves", "mortality", "improvement"):
            names = [entry["name"] for entry in service.http.get(f"/v1/{route}").json()]
            assert ("short" in names) == (route == "curves")
        refused = service.post("/v1/price", request(market={"curve": named}), 422)
        assert "set extrapolation" in refused["detail"]
        body = request(market={"curve": named | {"extrapolation": "flat_forward"}})
        flat = service.post("/v1/price", request(market={"curve": {"rate": 0.03}}))
        assert service.run("price", body)["result"]["value"] == pytest.approx(flat["value"])
    finally:
        (tables_dir / "short.json").unlink()
