import os
import re
import shutil

import pytest
from playwright.sync_api import Error, expect, sync_playwright

expect.set_options(timeout=40_000)


@pytest.fixture(scope="module")
def browser():
    installed = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    with sync_playwright() as playwright:
        try:
            launched = playwright.chromium.launch(executable_path=installed)
        except Error:
            if os.environ.get("GMWB_TEST_NEEDS_BROWSER"):
                raise
            pytest.skip(
                "No browser. Install Chromium, or run: .venv/bin/playwright install chromium"
            )
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def profile(browser):
    """One profile for a file's tests, so that the browser keeps Plotly compiled."""
    return browser.new_context(viewport={"width": 1440, "height": 900})


@pytest.fixture
def page(profile):
    """A page that stays on loopback, and logs no error but the refusals that a test provokes."""
    opened, faults = profile.new_page(), []
    opened.set_default_timeout(40_000)
    opened.refusals = ()
    opened.on("pageerror", lambda error: faults.append(str(error)))
    opened.on("console", lambda line: line.type == "error" and faults.append(line.text))
    opened.on(
        "request",
        lambda own: (
            own.url.startswith(("http://127.0.0.1:", "data:", "blob:")) or faults.append(own.url)
        ),
    )
    yield opened
    opened.close()
    assert [
        fault
        for fault in faults
        if not any(re.search(f"(status of|resource:) {code}", fault) for code in opened.refusals)
    ] == []
