import pytest

from tests.support.files import send

SWAPTIONS = {(0.5, 2): 0.009, (0.5, 10): 0.008, (5, 2): 0.0085, (5, 10): 0.007}
OPTIONS = {(0.5, 0.9): 0.22, (0.5, 1.1): 0.18, (2, 0.9): 0.21, (2, 1.1): 0.19}
LAYOUTS = {
    "decimals": ("Expiry,2Y,10Y\n6M,0.009,0.008\n5Y,0.0085,0.007\n", {}, SWAPTIONS),
    "basis points": ("Normal vols (bp)\n;2Y;10Y\n6M;90;80\n5Y;85,0;70\n", {}, SWAPTIONS),
    "transposed": ("Tenor\\Expiry,6M,5Y\n2Y,0.9%,0.85%\n10Y,0.8%,0.7%\n", {}, SWAPTIONS),
    "listed": (
        "tenor,expiry,vol\n2Y,6M,90\n10Y,6M,80\n2Y,5Y,85\n10Y,5Y,70\n",
        {"swaption_quote": "normal"},
        SWAPTIONS,
    ),
    "by moneyness": ("Expiry,90%,110%\n6M,22,18\n2Y,21,19\n", {}, OPTIONS),
    "strikes down": ("Strike,6M,2Y\n4500,0.22,0.21\n5500,0.18,0.19\n", {"spot": 5000}, OPTIONS),
    "listed strikes": (
        "spot,strike,days,implied_vol\n50,45,182.5,.22\n50,55,182.5,.18\n50,45,730,.21\n50,55,730,.19",
        {},
        OPTIONS,
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout(service, name):
    content, choices, expected = LAYOUTS[name]
    answer = send(service, "volatilities", content, **choices)
    quotes = answer["options" if expected is OPTIONS else "swaptions"]
    found = {
        (round(own["expiry"], 9), round(own.get("tenor") or own["moneyness"], 9)): own["volatility"]
        for own in quotes
    }
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "field"),
    [
        ("Expiry,2Y,10Y\n6M,0.9,0.8\n5Y,0.85,0.7\n", "swaption_quote"),
        ("Tenor,2Y,10Y\n1Y,0.009,0.008\n5Y,0.0085,0.007\n", "expiries"),
        ("Strike,6M,2Y\n4500,0.22,0.21\n5500,0.18,0.19\n", "spot"),
        ("expiry,strike,bid vol,ask vol\n1,1,0.2,0.21\n", "column"),
        ("Shifted lognormal\nExpiry,2Y,10Y\n6M,0.2,0.2\n", "file"),
    ],
)
def test_what_a_file_leaves_open_is_asked(service, content, field):
    assert send(service, "volatilities", content, 422)["errors"][0]["field"] == field


@pytest.mark.parametrize(
    ("route", "content"),
    [
        ("volatilities", "expiry,tenor,normal vol\n1Y,5Y,about 82\n2Y,5Y,80.1\n5Y,10Y,71.4\n"),
        ("improvement", "age,improvement\n60,about 0.015\n61,0.014\n62,0.013\n63,0.012\n"),
        ("mortality", "age,qx\n60,about 0.01\n61,0.011\n62,0.012\n63,0.013\n"),
    ],
)
def test_a_first_row_with_a_spoilt_number_is_named_and_not_dropped(service, route, content):
    response = service.http.post(f"/v1/{route}/import", files={"file": content})
    assert (response.status_code, "Line 2" in response.text) == (422, True)
