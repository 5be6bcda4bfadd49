"""What a page must never do: show or apply a stale figure, lose work, or price a slip."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.cases import request, state
from tests.support.files import workbook
from tests.support.pages import RIDER, attach, settled, shown, shows_price_of, traces

SMALL_BOOK = "id,premium\nA,100000\n"


def test_an_old_fee_is_not_offered_and_an_old_sweep_is_dimmed(page, service):
    page.goto(f"{service.url}/#product=paper&step_up=none&view=fair-fee")
    expect(page.locator("#use-fee")).to_have_attribute("aria-disabled", "false")
    page.route("**/v1/price", lambda route: None)
    page.fill("#in-vol", "25")
    expect(page.locator("#use-fee")).to_have_attribute("aria-disabled", "true")
    page.locator("#use-fee").dispatch_event("click")
    expect(page.locator("#in-fee")).to_have_value("1")

    page.unroute("**/v1/price")
    page.goto(f"{service.url}/#product=paper&step_up=none&view=sensitivity&sweep-y=")
    traces(page, "sensitivity")
    page.route("**/v1/jobs/sweep", lambda route: None)
    page.fill("#sweep-x-to", "2")
    expect(page.locator("#sensitivity .content")).to_have_css("opacity", "0.4")
    assert "sweep-x=fee%7E0%7E2" in page.url


def test_a_fair_fee_that_is_overtaken_while_out_of_sight_is_found_again(page, service):
    page.route("**/v1/jobs/*?wait=*", lambda route: None)
    with page.expect_request("**/v1/jobs/*?wait=*"):
        page.goto(f"{service.url}/#product=paper&step_up=none&view=fair-fee")
    page.click("#tab-data")
    with page.expect_request("**/v1/jobs/*?wait=*"):
        page.fill("#in-vol", "25")
    page.unroute("**/v1/jobs/*?wait=*")
    page.fill("#in-vol", "15")
    page.click("#tab-fair-fee")
    expect(page.locator("#use-fee")).to_have_attribute("aria-disabled", "false")


def test_a_books_notice_follows_its_inputs_through_a_reload(page, service):
    page.goto(f"{service.url}/#view=portfolio")
    attach(page, "#book-file", "book.csv", SMALL_BOOK)
    page.get_by_label("Lapses −50%").check()
    page.click("#value-book")
    expect(page.locator("#book-totals")).to_contain_text("Lapses −50%")
    notice = page.locator("#book-outdated")
    page.reload()
    expect(page.locator("#book-totals")).to_be_visible()
    expect(notice).to_be_hidden()
    page.get_by_label("Lapses −50%").uncheck()
    expect(notice).to_be_visible()
    page.get_by_label("Lapses −50%").check()
    expect(notice).to_be_hidden()
    attach(page, "#book-file", "book.csv", SMALL_BOOK.replace("100000", "200000"))
    expect(notice).to_be_visible()
    attach(page, "#book-file", "saved again.csv", SMALL_BOOK)
    expect(notice).to_be_hidden()


def test_every_code_is_offered_and_a_preset_takes_nothing_from_the_form(page, service):
    page.goto(f"{service.url}/#product=income&view=portfolio&protected=2&age=80&income_age=81")
    rows = "".join(f"{row},EARLY,1\n" for row in range(205))
    attach(page, "#book-file", "book.csv", f"id,product,premium\n{rows}last,LATE,100000\n")
    page.get_by_label("LATE").select_option("income")
    page.click("#value-book")
    holder = {"issue_age": 80, "income_start_age": 81}
    for row, protected, scale in (("EARLY", 0.02, 205e-5), ("LATE", None, 1)):
        quote = request(RIDER, contract={"protected_rate": protected}, policyholder=holder)
        expected = scale * service.post("/v1/price", quote)["net_cost"]
        cell = f"#book-totals tr:has-text('{row}') td:nth-child(2)"
        assert shown(page, cell) == pytest.approx(expected, abs=1 + 60 * scale)


def test_heavy_work_becomes_a_job_and_a_cut_is_tried_again(page, service):
    page.refusals = (422, 500, "net::ERR_FAILED")
    heavy = request(
        contract={"term_years": 50, "withdrawals_per_year": 12, "step_up": "before_withdrawal"}
    )
    refusal, cuts = service.post("/v1/greeks", heavy, 422), []
    page.route("**/v1/greeks", lambda route: route.fulfill(status=422, json=refusal))
    page.route("**/v1/price", lambda route: [cuts.append(route), route.abort()], times=2)
    page.route("**/v1/decomposition", lambda route: route.fulfill(status=500, body=""), times=1)
    with page.expect_request("**/v1/jobs/greeks"):
        page.goto(service.url)
    shows_price_of(page, service, RIDER)
    assert len(cuts) == 2
    greeks = service.post("/v1/greeks", RIDER)["net_cost_greeks"]
    assert traces(page, "moves")[0]["x"][-1] == pytest.approx(-0.01 * greeks["rho"], rel=1e-3)
    page.locator("#parts").get_by_role("button", name="Try again").click()
    assert len(traces(page, "parts")[0]["y"]) == 5


def test_a_second_valuation_cancels_the_first(page, service):
    page.goto(f"{service.url}/#product=paper&view=portfolio")
    rows = "".join(f"{row},100,{row / 1e6}\n" for row in range(5000))
    attach(page, "#book-file", "book.csv", "id,premium,fee\n" + rows)
    with page.expect_response("**/v1/jobs/portfolio") as first:
        page.click("#value-book")
    job = first.value.json()["id"]
    attach(page, "#book-file", "book.csv", SMALL_BOOK)
    expect(page.locator("#book-check")).to_contain_text("1 policies")
    page.click("#value-book")
    expect(page.locator("#book-valued")).to_have_text("1")
    assert service.job(job)["status"] == "cancelled"


def test_a_sheet_is_chosen_and_a_book_of_failures_has_no_total(page, service):
    page.refusals = (422,)
    page.goto(f"{service.url}/#view=portfolio")
    sheets = {
        name: [["id", "premium"], ["A", premium]] for name, premium in (("Q1", -1), ("Q2", 9))
    }
    attach(page, "#book-file", "book.xlsx", workbook(sheets))
    page.select_option("#book-sheet", "Q1")
    page.click("#value-book")
    expect(page.locator("#portfolio")).to_contain_text("No policy could be valued")
    expect(page.locator("#total-net_cost, #book-totals")).to_have_count(0)
    page.select_option("#book-sheet", "Q2")
    page.click("#value-book")
    expect(page.locator("#book-valued")).to_have_text("1")


def test_messages_speak_the_forms_language_and_all_show_at_once(page, service):
    page.refusals = (422,)
    page.goto(f"{service.url}/#product=income&view=data&fee=much&vol=900&income=160:4&lapse=3;200")
    expected = {
        "fee": "Enter a number, such as 1.2.",
        "vol": "Must be from 0% to 200%.",
        "income": "Must be from 0 to 120.",
        "lapse": "Must be from 0% to 100%.",
    }
    for name, message in expected.items():
        expect(page.locator(f"#error-{name}")).to_have_text(message)
    page.click("#copy-curl")
    expect(page.locator("#copy-text")).to_have_value("Fee: Enter a number, such as 1.2.")
    page.click("#copy-close")

    for link, words in (
        ("rate_vol=20&reversion=0", "Lower the volatility, or raise “Mean reversion”."),
        ("fund=heston&correlation=20&behaviour=optimal", "or use the behaviour “Static”."),
        ("charges=60&age=90&income_age=91", "“Account charges” gives 60.00% a year"),
    ):
        page.goto(f"{service.url}/#product=income&view=data&{link}")
        expect(page.locator("#summary-notes")).to_contain_text(words)
        for jargon in ("decimal", "0.01", "_", "simulation"):
            assert jargon not in page.inner_text("#summary-notes")


def test_slips_are_not_priced(page, service):
    page.goto(f"{service.url}/#product=income&view=data&position=in_force&premium=5")
    in_force = request(RIDER, contract={"premium": 5}, state=state(3.25, 92000, 115000))
    share = abs(service.post("/v1/price", in_force)["net_cost"]) / 115000
    expect(page.locator("#verdict")).to_contain_text(f"({share:.2%} of the benefit base)")
    for name, slip in (
        ("fee", "3 2"),
        ("account", "10,0000"),
        ("account", "92.000"),
        ("base", "11 5000"),
        ("elapsed", "68"),
    ):
        before = page.input_value(f"#in-{name}")
        page.fill(f"#in-{name}", slip)
        expect(page.locator(f"#error-{name}")).not_to_be_empty()
        expect(page.locator("#net-cost")).to_have_text("No price")
        expect(page.locator("#verdict")).to_be_empty()
        page.fill(f"#in-{name}", before)
        expect(page.locator(f"#error-{name}")).to_be_empty()
    page.fill("#in-account", "92 000")
    shows_price_of(page, service, in_force)


def test_a_map_is_at_todays_variance_and_the_waterfall_keeps_its_warnings(page, service):
    link = "product=paper&term=3&step_up=none&fund=heston&rate_vol=0&correlation=0&v0=0.05&fee=30"
    with page.expect_request("**/v1/policy") as asked:
        page.goto(f"{service.url}/#{link}&view=policy")
    assert json.loads(asked.value.post_data)["policy"]["variances"] == [0.05]
    expect(page.locator("#policy")).to_contain_text("At today's variance of 0.05.")
    page.click("#tab-quote")
    settled(page, "parts")
    expect(page.locator("#parts .notice:visible").first).to_contain_text("implausible")
