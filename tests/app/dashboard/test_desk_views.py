"""The views of a desk's work, in real Chromium, against the API's own figures."""

import csv
import json

import pytest
from playwright.sync_api import expect

from app.documents import merged
from tests.support.cases import request
from tests.support.pages import (
    EXAMPLES,
    RIDER,
    attach,
    downloaded,
    settled,
    shown,
    shows_price_of,
    traces,
)

WORLD = {"type": "generated", "count": 200, "seed": 1, "risk_premium": 0.04}


def example(name):
    return json.loads((EXAMPLES / name).read_text())


def first_rows(name):
    return "\n".join((EXAMPLES / name).read_text().splitlines()[:20])


def book_job(service, kind, files, fields):
    data = {name: json.dumps(value) for name, value in fields.items()}
    job = service.http.post(f"/v1/jobs/{kind}", files=files, data=data).json()
    return service.ended(job["id"])["result"]


def test_the_filed_preset_is_the_filed_example(page, service):
    page.goto(f"{service.url}/#product=filed&view=data")
    shows_price_of(page, service, example("price-rider-filed.json"))
    page.fill("#in-allocation", "growth: 60; income: 30")
    page.refusals = (422,)
    expect(page.locator("#error-allocation")).to_have_text("They sum to 90%. Make that 100%.")


def test_an_improvement_scale_is_loaded_priced_with_and_removed(page, service):
    page.refusals = (422,)
    page.goto(f"{service.url}/#view=data")
    lines = "".join(f"{age},1.5\n" for age in range(50, 121))
    attach(page, "#improvement-file", "scale.csv", "age,improvement (%)\n" + lines)
    page.click("#improvement-use")
    page.fill("#in-base_year", "2012")
    expect(page.locator("#error-today")).to_contain_text("“Improvement scale”")
    page.fill("#in-today", "2025-12-31")
    scale = {"base_year": 2012, "first_age": 50, "rates": [0.015] * 71}
    improved = request(RIDER, policyholder={"mortality": {"improvement": scale}})
    shows_price_of(page, service, improved | {"valuation_date": "2025-12-31"})
    page.reload()
    page.click("#improvement-unload")
    shows_price_of(page, service, RIDER)
    assert "improvement" not in page.url


def test_generated_scenarios_a_ledger_and_a_hedge(page, service):
    page.goto(f"{service.url}/#view=scenarios&set-count=200")
    body = {"scenarios": WORLD, "market": RIDER["market"]}
    fund = service.post("/v1/scenarios/preview", body)["indices"]["fund"]
    assert traces(page, "scenarios")[-1]["y"] == [year["p50"] for year in fund["fan"]]
    assert traces(page, "scenarios", 1)[0]["y"] == [at["mean"] for at in fund["martingale_test"]]
    expect(page.locator("#martingale-0")).to_have_text("Fails")

    page.click("#tab-ledger")
    page.fill("#ledger-scenario", "7")
    projected = service.post("/v1/projection", RIDER | {"scenarios": WORLD, "show": [7]})
    accounts = [date["account_value"] for date in projected["ledgers"][0]["dates"]]
    assert traces(page, "ledger")[0]["y"] == pytest.approx(accounts)
    assert shown(page, "#ledger-table-0 tr:nth-child(3) td:nth-child(4)") == round(accounts[2])
    with page.expect_download() as saved:
        page.click("#download-ledger-0")
    rows = csv.DictReader(downloaded(saved))
    assert [float(row["account_value"]) for row in rows] == pytest.approx(accounts)

    page.click("#tab-hedge")
    page.fill("#hedge-years", "3")
    page.click("#test-hedge")
    hedge = {"instruments": ["fund", "bond"], "years": 3, "transaction_cost": 0.0001}
    result = service.run("hedge", RIDER | {"scenarios": WORLD, "hedge": hedge})["result"]
    assert shown(page, "#variance-removed") == round(100 * result["variance_reduction"], 1)
    assert traces(page, "hedge")[-1]["y"] == [step["hedged"]["p50"] for step in result["by_step"]]
    assert [side["x"] for side in traces(page, "hedge", 1)] == [
        result["unhedged"],
        result["hedged"],
    ]
    page.click("#tab-scenarios")
    page.fill("#set-premium", "0")
    expect(page.locator("#martingale-0")).to_have_text("Passes")
    page.click("#tab-hedge")
    expect(page.locator("#hedge-outdated")).to_be_visible()


def test_a_set_is_asked_about_stored_used_and_deleted(page, service):
    page.refusals = (422,)
    page.goto(f"{service.url}/#view=scenarios&set-count=10")
    lines = [
        f"{path},{year},{(1 + path / 50) ** year},{1.03**year}"
        for path in (1, 2, 3)
        for year in range(4)
    ]
    attach(page, "#set-file", "set.csv", "\n".join(["scenario,year,equity,bank", *lines]))
    page.select_option("#set-choice-values", "levels")
    page.select_option("#set-choice-cash", "bank")
    expect(page.locator("#scenarios h3").first).to_have_text("equity")
    medians = [1.04**year for year in range(4)]
    assert traces(page, "scenarios")[-1]["y"] == pytest.approx(medians, rel=1e-6)
    stored = page.input_value("#set")

    page.click("#tab-ledger")
    expect(page.locator("#ledger .error")).to_contain_text("The account is in")
    page.goto(f"{page.url}&set-shares=equity:100")
    expect(page.locator("#ledger .error")).to_contain_text("Past the set's end")
    page.goto(f"{page.url}&set-end=earn_cash")
    scenarios = {"type": "stored", "id": stored, "after_end": "earn_cash"}
    body = request(RIDER, contract={"allocation": {"equity": 1}}, scenarios=scenarios)
    expected = service.post("/v1/projection", body)["net_cost"]
    assert shown(page, "#ledger-net-cost") == round(expected)
    page.click("#tab-scenarios")
    page.click("#delete-set")
    expect(page.locator("#set")).to_have_value("generated")
    assert service.http.get(f"/v1/scenarios/{stored}").status_code == 404


def test_every_cell_of_a_rate_card_has_no_net_cost(page, service):
    page.goto(f"{service.url}/#view=rate-card&card-ages=70;75&card-waits=5&card-lives=true")
    page.click("#make-card")
    with page.expect_download() as saved:
        page.click("#download-card")
    headings, _, (age, single, joint) = csv.reader(downloaded(saved))
    assert headings[1:] == ["Single, after 5 years (%)", "Joint, after 5 years (%)"]
    assert shown(page, "#card-table tr:last-child td:last-child") == round(float(joint), 2)
    second = {"issue_age": 75, "mortality": RIDER["policyholder"]["mortality"]}
    for rate, life in ((single, None), (joint, second)):
        holder = {"issue_age": int(age), "income_start_age": 80, "joint": life}
        cell = request(RIDER, contract={"withdrawal_rate": float(rate) / 100}, policyholder=holder)
        assert service.post("/v1/price", cell)["net_cost"] == pytest.approx(0, abs=2)


def test_the_page_lays_settings_over_each_other_as_the_command_does(page, service):
    page.goto(f"{service.url}/#view=data")
    under, indices = example("extract-settings.json"), {"gold": {"volatility": 0.2}}
    for defaults in (
        {"market": {"curve": {"rate": 0.03}}, "policyholder": {"lapse": None}},
        {"market": {"curve": {"type": "named", "name": "euro-2022"}}},
        {"market": {"rates": {"model": "cir"}, "indices": indices}},
        {"market": {"indices": indices, "index_correlations": [[1]]}},
        {"funds": {"income": {"weights": {"cash": 1}}}, "contract": {"penalty": [0.01]}},
    ):
        pair = under, {"defaults": defaults, "columns": {"fund_values": {"equity": "Shares"}}}
        script = "async (pair) => (await import('/dashboard/request.js')).merged(...pair)"
        assert page.evaluate(script, pair) == merged(*pair)


def test_a_quarters_end_from_the_commands_files(page, service):
    opening, closing = first_rows("extract.csv"), first_rows("extract-next-quarter.csv")
    settings = example("extract-settings.json")
    page.goto(f"{service.url}/#view=portfolio&set-count=200")
    attach(page, "#book-file", "extract.csv", opening)
    page.set_input_files("#settings-file", EXAMPLES / "extract-settings.json")
    expect(page.locator("#book-source")).to_contain_text("not from the form")
    page.click("#value-book")
    totals = book_job(service, "portfolio", {"file": opening}, settings)["totals"]
    assert shown(page, "#total-net_cost") == round(totals["net_cost"])
    with page.expect_download() as saved:
        page.click("#settings-save")
    assert json.loads(saved.value.path().read_text()) == settings

    page.click("#tab-reserve")
    page.click("#run-reserve")
    basis = {"scenarios": WORLD, "expenses": {"per_policy": 100, "inflation": 0.025}}
    reserve = book_job(service, "reserve", {"file": opening}, settings | basis | {"stresses": []})
    assert traces(page, "reserve")[0]["x"] == pytest.approx(reserve["scenario_reserves"])
    marked = page.locator("#reserve .chart").first.evaluate("chart => chart.layout.shapes")
    assert [mark["x0"] for mark in marked] == pytest.approx(list(reserve["cte"].values()))
    assert shown(page, "#cte-98") == round(reserve["cte"]["98"])

    page.click("#tab-movement")
    attach(page, "#closing-file", "next.csv", closing)
    page.set_input_files("#closing-settings-file", EXAMPLES / "next-quarter-settings.json")
    expect(page.locator("#closing-date")).to_have_value("2026-03-31")
    page.click("#run-movement")
    later = merged(settings, example("next-quarter-settings.json"))
    sides = {"opening_settings": settings, "closing_settings": later}
    first, *steps, last = book_job(
        service, "movement", {"opening": opening, "closing": closing}, sides
    )["steps"]
    changes = [step["change"] for step in steps if step["change"]]
    assert traces(page, "movement")[0]["y"] == pytest.approx(
        [first["total"], *changes, last["total"]]
    )

    page.set_viewport_size({"width": 375, "height": 740})
    for tab in ("portfolio", "reserve", "movement"):
        page.click(f"#tab-{tab}")
        settled(page, tab)
        page.wait_for_function("() => document.documentElement.scrollWidth === 375")
