from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)>"


def shows_price_of(page, service, body):
    expect(page.locator("#value")).to_have_text(f"{service.post('/v1/price', body)['value']:,.0f}")


def traces(page, card):
    page.wait_for_selector(f"#{card}[aria-busy=false] .main-svg")
    return page.locator(f"#{card} .chart").evaluate("chart => chart.data")


def attach(page, control, name, text):
    page.set_input_files(control, {"name": name, "mimeType": "text/csv", "buffer": text.encode()})
