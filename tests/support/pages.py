import json
import re

from playwright.sync_api import expect

from tests.support.cases import ROOT

MARKUP = "<img src=x onerror=alert(1)>"
EXAMPLES = ROOT / "examples"
RIDER = json.loads((EXAMPLES / "price-rider.json").read_text())
"""The request that the page opens on."""
RIDER["policyholder"]["lapse"] = {"rates": 0.03}


def shows_price_of(page, service, body):
    expect(page.locator("#value")).to_have_text(f"{service.post('/v1/price', body)['value']:,.0f}")


def settled(page, card):
    page.wait_for_selector(f"#{card}[aria-busy=false]:not(.outdated)")


def traces(page, card, chart=0):
    settled(page, card)
    drawn = page.locator(f"#{card} .chart").nth(chart)
    drawn.locator(".main-svg").first.wait_for()
    return drawn.evaluate("chart => chart.data")


def shown(page, selector):
    expect(page.locator(selector)).to_contain_text(re.compile(r"\d"))
    return float(re.sub("[,+%]", "", page.inner_text(selector)).replace("−", "-"))


def attach(page, control, name, content):
    content = content.encode() if isinstance(content, str) else content
    page.set_input_files(control, {"name": name, "mimeType": "text/csv", "buffer": content})


def downloaded(download):
    """The lines of a CSV file, which starts with the mark that Excel needs."""
    text = download.value.path().read_text(encoding="utf-8")
    assert text.startswith("\ufeff")
    return text[1:].splitlines()
