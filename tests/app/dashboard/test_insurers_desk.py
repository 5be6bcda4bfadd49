"""Riders, calibration and mapped books, in real Chromium against the real service."""

import csv
import json

import pytest
from playwright.sync_api import expect

from tests.support.cases import CALIBRATIONS, ROOT, request, state
from tests.support.pages import MARKUP, RIDER, attach, downloaded, shown, shows_price_of, traces


def test_it_opens_on_a_rider_with_its_net_cost_and_fair_fee(page, service):
    page.goto(service.url)
    quote = service.post("/v1/greeks", RIDER)
    assert shown(page, "#net-cost") == pytest.approx(quote["net_cost"], abs=1)
    fee = service.run("fair-fee", RIDER)["result"]["fair_fee"]
    expect(page.locator("#summary-fee")).to_have_text(f"{fee:.2%}")
    assert traces(page, "parts")[0]["y"][-1] == pytest.approx(quote["net_cost"], abs=1)

    page.click("#tab-why")
    delta = shown(page, "#greeks tbody tr:first-child td:last-child")
    assert delta == pytest.approx(quote["net_cost_greeks"]["delta"], abs=1e-4)
    assert sum(traces(page, "flows")[1]["y"]) > quote["present_values"]["withdrawal_claims"]

    page.click("#tab-policy")
    page.wait_for_selector("#policy[aria-busy=false] .main-svg")
    drawn = page.locator("#policy .chart").first.evaluate("chart => chart.data[0]")
    assert drawn["text"][0] == ["wait" if age < 66 else "withdraw" for age in drawn["x"]]

    page.select_option("#in-product", "paper")
    expect(page.locator("#in-term")).to_be_visible()


@pytest.mark.parametrize(
    ("fund", "market"),
    [
        (
            "heston",
            {
                "fund": {
                    "model": "heston",
                    "initial_variance": 0.0144,
                    "long_run_variance": 0.0144,
                    "mean_reversion": 1.5,
                    "variance_volatility": 0.3,
                    "variance_correlation": -0.7,
                }
            },
        ),
        (
            "regime_switching",
            {
                "fund": {"model": "regime_switching", "volatilities": [0.1, 0.22]},
                "regimes": {"switch_rates": [[0, 0.1], [0.4, 0]]},
            },
        ),
    ],
)
def test_the_newer_markets_reach_the_request(page, service, fund, market):
    page.goto(f"{service.url}/#product=income&view=data&rate_vol=0&fund={fund}")
    shows_price_of(page, service, request(RIDER, market=market | {"rates": {"volatility": 0}}))


def test_dividends_are_not_the_insurers_income(page, service):
    page.goto(f"{service.url}/#product=paper&view=fair-fee&dividends=1.3&step_up=none&fee=1.5")
    body = request(
        contract={"premium": 100000, "fee": 0.015},
        policyholder={"issue_age": 65, "mortality": {"type": "named", "name": "standard-ultimate"}},
        market={
            "curve": {"type": "named", "name": "euro-2022"},
            "rates": {"volatility": 0.01},
            "fund": {"volatility": 0.15, "dividend_yield": 0.013},
            "correlation": 0.2,
        },
    )

    def insurers_cost(fee):
        own = service.post("/v1/simulate", request(body, contract={"fee": fee}))["present_values"]
        return own["claims"] - own["fees"]

    assert service.post("/v1/price", body)["value"] < 100000
    assert shown(page, "#net-cost") == pytest.approx(insurers_cost(0.015), abs=150)
    expect(page.locator("#verdict")).to_contain_text("does not pay")
    assert insurers_cost(shown(page, "#fair-fee-value") / 100) == pytest.approx(0, abs=150)
    page.goto(f"{page.url}&view=sensitivity&sweep-x=dividends~0~1.3&sweep-y=")
    assert traces(page, "sensitivity")[0]["y"][-1] == pytest.approx(shown(page, "#net-cost"), abs=1)


def test_a_slow_quote_shows_progress_and_marks_the_charts(page, service):
    page.goto(service.url)
    traces(page, "moves")
    page.route("**/v1/price", lambda route: None)
    page.fill("#in-fee", "2")
    expect(page.locator("#pricing")).to_be_visible()
    expect(page.locator("#moves .content")).to_have_css("opacity", "0.4")


def test_a_reload_follows_the_same_fair_fee(page, service):
    with page.expect_response("**/v1/jobs/fair-fee") as first:
        page.goto(f"{service.url}/#product=income&view=data&vol=13")
    job = first.value.json()["id"]
    page.wait_for_function("() => sessionStorage.length")
    with page.expect_request(f"**/v1/jobs/{job}?*"):
        page.reload()
    expect(page.locator("#summary-fee")).to_have_text(
        f"{service.ended(job)['result']['fair_fee']:.2%}"
    )


def test_sensitivity_to_the_curve_and_the_account_can_be_downloaded(page, service):
    page.goto(f"{service.url}/#product=income&view=sensitivity&age=80&accuracy=fast")
    traces(page, "sensitivity")
    page.select_option("#sweep-x", "shift")
    page.select_option("#sweep-y", "move")
    page.get_by_role("button", name="Draw").click()
    traces(page, "sensitivity")
    with page.expect_download() as saved:
        page.click("#download-sweep")
    _, corner, *_ = csv.reader(downloaded(saved))
    moved = request(
        RIDER,
        policyholder={"issue_age": 80},
        market={"curve": {"rate": 0.025}},
        state=state(0, 60000, 100000),
    )
    assert list(map(float, corner)) == pytest.approx(
        [-2, -40, service.post("/v1/price", moved)["net_cost"]], rel=0.01
    )


def test_a_calibration_is_drawn_against_its_quotes_and_priced_with(page, service):
    quotes = CALIBRATIONS[0]["request"]["swaptions"]
    lines = "".join(f"{own['expiry']}Y,{own['tenor']}Y,{own['volatility']}\n" for own in quotes)
    page.goto(f"{service.url}/#product=income&view=calibration&rate=3")
    attach(page, "#swaptions-file", "swaptions.csv", "expiry,tenor,vol\n" + lines)
    expect(page.locator("#swaptions-count")).to_have_text("20")
    page.click("#calibrate")
    quoted, model, *_ = traces(page, "calibration")
    assert model["y"] == pytest.approx(quoted["y"], rel=1e-4)
    page.click("#use-market")
    market = {"curve": {"rate": 0.03}, "rates": {"mean_reversion": 0.04, "volatility": 0.009}}
    shows_price_of(page, service, request(RIDER, market=market))
    expect(page.locator("#calibration-outdated")).to_be_hidden()

    page.fill("#in-rate_vol", "0.5")
    page.fill("#in-rate", "4")
    expect(page.locator("#calibration-outdated")).to_be_visible()
    page.locator("#use-market").dispatch_event("click")
    expect(page.locator("#in-rate_vol")).to_have_value("0.5")


def test_a_book_is_matched_valued_under_stresses_and_marked_when_outdated(page, service):
    lines = (ROOT / "examples" / "extract.csv").read_text().replace("INC4Q", MARKUP).splitlines()
    page.goto(f"{service.url}/#view=portfolio")
    shows_price_of(page, service, RIDER)
    attach(page, "#book-file", "extract.csv", "\n".join(lines[:25]))
    expect(page.locator("#book-check")).to_contain_text("neither a premium")
    expect(page.locator("#value-book")).to_be_disabled()
    page.fill("#valuation-date", "2025-12-31")
    tables = {}
    for sex, level in (("male", 0.006), ("female", 0.004)):
        rates = [min(round(level * 1.1**years, 6), 1) for years in range(65)]
        tables[sex] = {"type": "table", "first_age": 55, "qx": rates}
        attach(
            page,
            f"#{sex}-file",
            "q.csv",
            "age,qx\n" + "".join(f"{55 + n},{q}\n" for n, q in enumerate(rates)),
        )
        expect(page.locator(f"#{sex}-import")).to_contain_text("The ages are")
    mapping = {
        "Plan": "product",
        "Equity": "account_value",
        "Bonds": "account_value",
        "IncomeBase": "benefit_base",
    }
    for heading, field in mapping.items():
        page.wait_for_selector("#book-check[aria-busy=false]")
        page.locator("#book-columns tr", has_text=heading).locator("select").first.select_option(
            field
        )
    page.wait_for_selector("#book-check[aria-busy=false]")
    page.click("#value-book")

    form = {
        "defaults": request(RIDER, numerics={"method": "simulation"}),
        "columns": {"account_value": ["Equity", "Bonds"], "benefit_base": "IncomeBase"},
        "mortality_by_sex": tables,
        "outputs": ["net_cost"],
        "stresses": [{"name": "fall", "account": -0.3}],
        "valuation_date": "2025-12-31",
    }
    file, data = (
        {"file": "\n".join(lines[:25])},
        {name: json.dumps(own) for name, own in form.items()},
    )
    totals = service.ended(
        service.http.post("/v1/jobs/portfolio", files=file, data=data).json()["id"]
    )["result"]["totals"]
    assert shown(page, "#total-net_cost") == pytest.approx(totals["net_cost"], abs=1)
    assert shown(page, "#book-totals tr:has-text('All') td:nth-child(3)") == pytest.approx(
        totals["net_cost:fall"], abs=1
    )
    expect(page.locator("#book-totals")).to_contain_text(MARKUP)
    assert len(traces(page, "portfolio")[0]["y"]) > 20
    expect(page.locator("#book-outdated")).to_be_hidden()
    page.fill("#in-vol", "20")
    expect(page.locator("#book-outdated")).to_be_visible()
