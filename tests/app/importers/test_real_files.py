"""Outside files, from the folders that GMWB_TEST_FILES names. See docs/development.md."""

import json
import os
from pathlib import Path

import pytest

from tests.support.cases import request, state

FOLDERS = [Path(own) for own in os.environ.get("GMWB_TEST_FILES", "").split(os.pathsep) if own]
ENTRIES = [
    pytest.param(folder, entry, id=entry["file"])
    for folder in FOLDERS
    for entry in map(json.loads, (folder / "manifest.jsonl").read_text("utf-8").splitlines())
]
ROUTES = {
    "curve": "/v1/curves/import",
    "mortality": "/v1/mortality/import",
    "book": "/v1/jobs/portfolio",
}


def bond(service, curve, years, coupon):
    """Half-yearly coupons are a static holder's withdrawals from an empty account."""

    def annuity(dates):
        terms = {"term_years": years, "withdrawals_per_year": 2, "withdrawal_rate": 0.02}
        market = {"curve": curve, "rates": {"volatility": 0}}
        body = request(
            contract=terms,
            policyholder={"behaviour": "static"},
            market=market,
            state=state(0, 0, dates),
        )
        return service.post("/v1/price", body)["value"]

    return (1 + coupon / 2) * annuity(2 * years) - annuity(2 * years - 1)


@pytest.mark.skipif(not FOLDERS, reason="GMWB_TEST_FILES names no folder of files")
@pytest.mark.parametrize(("folder", "entry"), ENTRIES)
def test_a_file_gives_its_manifests_values(service, folder, entry):
    def upload(**more):
        file = {"file": ("upload", (folder / entry["file"]).read_bytes())}
        return service.http.post(ROUTES[entry["kind"]], files=file, data=entry["select"] | more)

    expected, response = entry["expect"], upload()
    if "an_option_gives" in expected:
        (error,) = response.json()["errors"]
        answers = [upload(**{error["field"]: own}).json() for own in error["options"]]
        assert any(gives(service, own, expected["an_option_gives"]) for own in answers)
    elif "refuse" in expected or (expected.get("or_refuse") and response.status_code == 422):
        assert response.status_code == 422
        assert response.json()["errors"][0]["message"]
    else:
        assert response.is_success, response.text
        check(service, response.json(), expected)


def gives(service, answer, expected):
    try:
        check(service, answer, expected)
    except AssertionError:
        return False
    return True


def check(service, answer, expected):
    assert "warn" not in expected or answer["warnings"]
    if "values" in expected:
        job = f"/v1/jobs/{answer['id']}"
        service.http.get(job, params={"wait": 30})
        rows = service.http.get(f"{job}/results").json()["rows"]
        values = {row["id"]: row["value"] for row in rows if "value" in row}
        assert values == pytest.approx(expected["values"], rel=1e-4)
    for age, rate in expected.get("qx", {}).items():
        table = answer["mortality"]
        assert dict(enumerate(table["qx"], table["first_age"]))[int(age)] == pytest.approx(
            rate, abs=1e-5
        )
    for tenor, factor in expected.get("discount", {}).items():
        assert answer["preview"][int(tenor) - 1]["discount_factor"] == pytest.approx(
            factor, abs=2e-5
        )
    for tenor, coupon in expected.get("par", {}).items():
        assert bond(service, answer["curve"], int(tenor), coupon) == pytest.approx(1, abs=1e-6)
