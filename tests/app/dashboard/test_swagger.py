"""Swagger UI, in real Chromium against the real service."""

import json

from playwright.sync_api import expect


def tried(page, path):
    route = page.locator(".opblock-post", has=page.locator(f'[data-path="{path}"]'))
    route.locator(".opblock-summary-control").click()
    route.get_by_role("button", name="Try it out").click()
    return route


def answer(route):
    route.get_by_role("button", name="Execute").click()
    return json.loads(route.locator(".live-responses-table pre").first.text_content())


def uploaded(page, path, content, **fields):
    route = tried(page, path)
    route.locator(".body-param-content-type select").select_option("multipart/form-data")
    file = {"name": "upload.csv", "mimeType": "text/csv", "buffer": content.encode()}
    route.locator("input[type=file]").set_input_files(file)
    for name, value in fields.items():
        route.locator(f'[data-property-name="{name}"] input').first.fill(json.dumps(value))
    return answer(route)


def test_the_examples_run_and_a_large_answer_is_plain_text(page, service):
    page.goto(f"{service.url}/docs")
    assert answer(tried(page, "/v1/price"))["error_estimate"] > 0
    route = tried(page, "/v1/policy")
    assert answer(route)["maps"]
    # An element for each number is what freezes the page.
    expect(route.locator(".live-responses-table pre").first.locator("span")).to_have_count(0)


def test_the_upload_forms_work_as_they_stand(page, service):
    page.goto(f"{service.url}/docs")
    curve = uploaded(page, "/v1/curves/import", "tenor,par yield (%)\n1,2\n2,3\n")
    assert curve["curve"]["type"] == "par"
    table = uploaded(page, "/v1/mortality/import", "age,qx\n60,0.01\n61,0.02\n")
    assert table["mortality"]["qx"] == [0.01, 0.02]
    stresses = [{"name": "down", "account": -0.1}, {"name": "up", "account": 0.1}]
    job = uploaded(page, "/v1/jobs/portfolio", "id,premium\nA,100\n", stresses=stresses)
    totals = service.ended(job["id"])["result"]["totals"]
    assert totals["net_cost:down"] > totals["net_cost"] > totals["net_cost:up"]
