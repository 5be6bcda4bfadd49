import os
import re
import shutil

import pytest
from playwright.sync_api import Error, expect, sync_playwright

expect.set_options(timeout=60_000)

# The first takes about half the processor time of the others.
BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def tab():
    """One tab for a file's tests, because a new one would compile Plotly again."""
    installed = next(filter(None, map(shutil.which, BROWSERS)), None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=installed)
        except Error:
            if os.environ.get("GMWB_TEST_NEEDS_BROWSER"):
                raise
            pytest.skip(
                "No browser. Install Chromium, or run: .venv/bin/playwright install chromium"
            )
        opened = browser.new_page()
        opened.set_default_timeout(60_000)
        opened.faults = faults = []
        opened.on("pageerror", lambda error: faults.append(str(error)))
        opened.on("console", lambda line: line.type == "error" and faults.append(line.text))
        local = ("http://127.0.0.1:", "data:", "blob:")
        opened.on("request", lambda sent: sent.url.startswith(local) or faults.append(sent.url))
        yield opened
        browser.close()


@pytest.fixture
def page(tab, service):
    """A page that stays on loopback, and logs no error but the refusals that a test provokes."""
    tab.set_viewport_size({"width": 1440, "height": 900})
    tab.refusals = ()
    tab.faults.clear()
    yield tab
    faults = list(tab.faults)
    tab.goto(f"{service.url}/dashboard/icon.svg")
    tab.evaluate("sessionStorage.clear()")
    tab.unroute_all(behavior="ignoreErrors")
    # A fair fee outlives its page, and would keep the next test's jobs waiting.
    for job in service.http.get("/v1/jobs", params={"results": False}).json()["jobs"]:
        if not job["finished_at"]:
            service.http.post(f"/v1/jobs/{job['id']}/cancel")
    provoked = [f"(status of|resource:) {code}" for code in tab.refusals]
    assert [fault for fault in faults if not any(re.search(one, fault) for one in provoked)] == []
