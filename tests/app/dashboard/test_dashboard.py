"""Each view of the paper's contract, in real Chromium against the real service."""

import csv
import json
import re
import shlex

import pytest
from playwright.sync_api import expect

from tests.support.cases import request
from tests.support.pages import MARKUP, attach, downloaded, shows_price_of, traces
from tests.support.processes import Service

OPENING = request(
    contract={"premium": 100000, "step_up": "before_withdrawal"},
    policyholder={"issue_age": 65, "mortality": {"type": "named", "name": "standard-ultimate"}},
    market={
        "curve": {"type": "named", "name": "euro-2022"},
        "rates": {"volatility": 0.01},
        "fund": {"volatility": 0.15},
        "correlation": 0.2,
    },
)


def test_it_opens_priced_and_follows_the_inputs_into_its_address(page, service):
    response = page.goto(f"{service.url}/#product=paper")
    assert "default-src 'self'" in response.headers["content-security-policy"]
    shows_price_of(page, service, OPENING)
    assert traces(page, "moves")

    page.get_by_label("Fee", exact=True).fill("1,25")
    page.get_by_label("Curve", exact=True).select_option("euro-2015")
    changed = request(OPENING, contract={"fee": 0.0125}, market={"curve": {"name": "euro-2015"}})
    shows_price_of(page, service, changed)
    page.reload()
    shows_price_of(page, service, changed)

    page.get_by_role("button", name="Copy as curl").click()
    expect(page.locator("#copy-text")).to_be_visible()
    copied = json.loads(shlex.split(page.input_value("#copy-text"))[-1])
    shows_price_of(page, service, copied)


def test_the_extensions_and_the_state_reach_the_request(page, service):
    page.goto(
        f"{service.url}/#rates=cir&fund=merton&behaviour=threshold"
        "&tiers=120:0.5&position=in_force&step_up=none"
    )
    rates = {
        "model": "cir",
        "initial_rate": 0.02,
        "long_run_rate": 0.04,
        "mean_reversion": 0.1,
        "volatility": 0.1,
    }
    fund = {
        "model": "merton",
        "volatility": 0.15,
        "jump_intensity": 0.5,
        "jump_mean": -0.18,
        "jump_volatility": 0.11,
    }
    body = request(
        OPENING,
        contract={"step_up": "none", "fee_tiers": [{"from_ratio": 1.2, "fee": 0.005}]},
        policyholder={"behaviour": "threshold", "minimum_gain": 0.01},
        market={"curve": None, "rates": rates, "fund": fund},
        state={"years_elapsed": 3.25, "account_value": 72000, "benefit_base": 70000},
    )
    shows_price_of(page, service, body)


def test_an_error_shows_beside_its_field_and_takes_the_price_away(page, service):
    page.refusals = (422,)
    page.goto(f"{service.url}/#product=paper")
    for entry, message in (("150", "from 0% to 100%"), ("much", "Enter a number")):
        page.fill("#in-fee", entry)
        expect(page.locator("#error-fee")).to_contain_text(message)
        expect(page.locator("#value")).to_have_text("No price")
    page.fill("#in-fee", "1")
    shows_price_of(page, service, OPENING)
    expect(page.locator("#error-fee")).to_be_empty()


def test_a_late_answer_never_overwrites_a_newer_one(page, service):
    page.goto(f"{service.url}/#product=paper&view=data")
    shows_price_of(page, service, OPENING)
    held = []
    page.route(
        "**/v1/price",
        lambda route: (
            held.append(route) if '"fee":0.02' in route.request.post_data else route.continue_()
        ),
    )
    with page.expect_request("**/v1/price"):
        page.fill("#in-fee", "2")
    page.fill("#in-fee", "3")
    newer = request(OPENING, contract={"fee": 0.03})
    shows_price_of(page, service, newer)
    held[0].fulfill(json=service.post("/v1/price", request(OPENING, contract={"fee": 0.02})))
    page.wait_for_timeout(300)
    shows_price_of(page, service, newer)


def test_the_fair_fee_by_keyboard(page, service):
    page.goto(f"{service.url}/#product=paper")
    shows_price_of(page, service, OPENING)
    page.focus("#tab-quote")
    for key in ("ArrowRight", "Tab"):
        page.keyboard.press(key)
    fee = service.run("fair-fee", OPENING | {"target_net_cost": 0})["result"]["fair_fee"]
    expect(page.locator("#fair-fee-value")).to_have_text(f"{fee:.3%}")
    values = traces(page, "fair-fee")[0]["y"]
    assert values[0] > 0 > values[-1]
    page.keyboard.press("Enter")
    expect(page.locator("#verdict")).to_contain_text("the fee is fair")
    expect(page.locator("#use-fee")).to_be_focused()


def test_no_fair_fee_is_said_in_plain_words(page, service):
    page.goto(f"{service.url}/#product=paper&view=fair-fee&curve=euro-2021&mortality=none")
    expect(page.locator("#fair-fee")).to_contain_text("There is no fair fee. Even a fee of 100%")


def test_why_this_price(page, service):
    page.goto(f"{service.url}/#product=paper&view=why")
    parts = service.post("/v1/decomposition", OPENING)
    assert traces(page, "why-parts")[0]["y"] == pytest.approx(
        [*parts["components"].values(), parts["value"]]
    )
    expect(page.locator("#greeks")).to_contain_text(
        f"{service.post('/v1/greeks', OPENING)['delta']:.4f}".replace("-", "−")
    )
    simulated = service.post("/v1/simulate", OPENING | {"simulation": {"paths": 20000}})
    expect(page.locator("#pv-claims")).to_have_text(f"{simulated['present_values']['claims']:,.0f}")
    expect(page.locator("#greeks")).to_contain_text("Change in value")
    assert traces(page, "flows")[0]["y"] == pytest.approx(
        [date["fees"] for date in simulated["by_date"]]
    )
    assert traces(page, "fan")[-1]["y"][1:] == pytest.approx(
        [date["account_percentiles"]["p50"] for date in simulated["by_date"]]
    )


def test_the_policy_map_follows_its_controls(page, service):
    page.goto(f"{service.url}/#product=paper&view=policy")
    traces(page, "policy")
    with page.expect_response(
        lambda response: '"date":7,"short_rates":[0.08]' in (response.request.post_data or "")
    ):
        page.fill("#policy-date", "7")
        page.fill("#policy-rate", "8")
    (drawn,) = service.post("/v1/policy", OPENING | {"policy": {"date": 7, "short_rates": [0.08]}})[
        "maps"
    ]
    shown = traces(page, "policy")[0]
    large = [[row[base] > 10000.01 for row in drawn["withdrawal"]] for base in range(101)]
    assert [[action == 3 for action in row] for row in shown["z"]] == large
    assert any(map(any, large))


def test_sensitivity_over_two_inputs_and_over_one(page, service):
    page.goto(f"{service.url}/#product=paper&view=sensitivity")
    surface, contour = traces(page, "sensitivity")
    corner = request(OPENING, contract={"fee": 0.03}, market={"fund": {"volatility": 0.05}})
    assert surface["z"][0][-1] == pytest.approx(service.post("/v1/price", corner)["net_cost"])
    assert contour["contours"]["start"] == 0
    page.select_option("#sweep-y", "")
    page.reload()
    (curve,) = traces(page, "sensitivity")
    assert curve["y"][4] == pytest.approx(service.post("/v1/price", OPENING)["net_cost"])


def test_files_are_asked_about_plotted_and_priced_with(page, service):
    page.refusals = (422,)
    page.goto(f"{service.url}/#product=paper&view=data")
    attach(page, "#curve-file", f"{MARKUP}.csv", "tenor,zero (%)\n1,2\n30,2\n")
    page.select_option("#curve-choice-compounding", "continuous")
    assert traces(page, "curve-import")[0]["y"] == pytest.approx([2] * 30)
    expect(page.locator("#curve-import")).to_contain_text(MARKUP)
    page.click("#curve-use")
    attach(
        page,
        "#mortality-file",
        "q.csv",
        "age,male,female\n" + "".join(f"{age},0.02,0.01\n" for age in range(60, 80)),
    )
    page.select_option("#mortality-choice-sex", "female")
    page.click("#mortality-use")
    table = {"type": "table", "first_age": 60, "qx": [0.01] * 20}
    body = request(
        OPENING, market={"curve": {"type": "flat", "rate": 0.02}}, policyholder={"mortality": table}
    )
    shows_price_of(page, service, body)
    page.reload()
    shows_price_of(page, service, body)
    expect(page.locator("#in-curve option:checked")).to_have_text(f"{MARKUP}.csv")
    page.fill("#in-term", "35")
    page.select_option("#in-mortality", "none")
    expect(page.locator("#error-curve_end")).to_contain_text("“Flat forward rate”")
    page.select_option("#in-curve_end", "flat_forward")
    shows_price_of(
        page, service, request(body, contract={"term_years": 35}, policyholder={"mortality": None})
    )


def test_a_book_from_the_template_to_the_results(page, service):
    page.goto(f"{service.url}/#product=paper&view=portfolio")
    shows_price_of(page, service, OPENING)
    with page.expect_download() as template:
        page.click("#template")
    attach(page, "#book-file", "book.csv", template.value.path().read_text() + f"{MARKUP},-1,,,,\n")
    page.get_by_label("Value to the holders").check()
    page.click("#value-book")
    expect(page.locator("#book-failed")).to_have_text("1")
    page.reload()
    expect(page.locator("#book-failures td").first).to_have_text(MARKUP)
    with page.expect_download() as results:
        page.click("#download-results")
    values = [float(row["value"] or 0) for row in csv.DictReader(downloaded(results))]
    assert values[0] == pytest.approx(service.post("/v1/price", OPENING)["value"], abs=10)
    expect(page.locator("#total-value")).to_have_text(f"{sum(values):,.0f}")


def test_a_running_book_can_be_cancelled(page, service):
    page.goto(f"{service.url}/#product=paper&view=portfolio")
    shows_price_of(page, service, OPENING)
    attach(
        page,
        "#book-file",
        "book.csv",
        "id,premium,fee\n" + "".join(f"{n},100,{n / 1e6}\n" for n in range(5000)),
    )
    page.click("#value-book")
    page.click("#cancel-book")
    expect(page.locator("#portfolio")).to_contain_text("Cancelled after")


def test_a_phone_needs_no_sideways_scrolling(page, service):
    page.set_viewport_size({"width": 375, "height": 740})
    page.goto(f"{service.url}/#view=why")
    traces(page, "fan")
    for tab in page.get_by_role("tab").all():
        tab.click()
        assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_key_is_asked_for_and_kept_out_of_the_address(page, tmp_path):
    page.refusals = (401,)
    with Service(tmp_path, workers=0, api_keys="desk:sesame,other:barley") as service:
        service.http.headers["Authorization"] = "Bearer sesame"
        page.goto(f"{service.url}/#product=paper&view=data")
        page.fill("#key", "wrong")
        page.keyboard.press("Enter")
        expect(page.locator("#key-reason")).to_contain_text("not accepted")
        page.fill("#key", "sesame")
        page.keyboard.press("Enter")
        shows_price_of(page, service, OPENING)
        page.get_by_role("button", name="Copy as curl").click()
        expect(page.locator("#copy-text")).to_be_visible()
        assert "sesame" not in page.url + page.input_value("#copy-text")
        page.click("#copy-close")

        # The first key has a fair fee and a rate card under way, which the second cannot see.
        page.wait_for_function("() => sessionStorage.getItem('gmwb-fair-fee')")
        page.click("#tab-rate-card")
        page.click("#make-card")
        expect(page).to_have_url(re.compile("job="))
        page.click("#change-key")
        page.fill("#key", "barley")
        with page.expect_request("**/v1/jobs/fair-fee") as again:
            page.keyboard.press("Enter")
        assert again.value.headers["authorization"] == "Bearer barley"
        assert "job=" not in page.url
        page.goto("about:blank")
