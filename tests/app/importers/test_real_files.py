"""Publishers' own files, from the folder that GMWB_TEST_FILES names. See docs/development.md."""

import json
import os
from pathlib import Path

import pytest

from tests.support.cases import request, state
from tests.support.files import send

FOLDER = os.environ.get("GMWB_TEST_FILES")
LINES = (Path(FOLDER) / "manifest.jsonl").read_text("utf-8").splitlines() if FOLDER else []
ENTRIES = [pytest.param(entry, id=entry["file"]) for entry in map(json.loads, filter(None, LINES))]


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


@pytest.mark.skipif(not FOLDER, reason="GMWB_TEST_FILES names no folder of real files")
@pytest.mark.parametrize("entry", ENTRIES)
def test_a_file_gives_its_manifests_values(service, entry):
    expected, content = entry["expect"], (Path(FOLDER) / entry["file"]).read_bytes()
    answer = send(
        service, entry["kind"], content, 422 if "refuse" in expected else 200, **entry["select"]
    )
    if "refuse" in expected:
        assert answer["errors"][0]["field"] == "file"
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
