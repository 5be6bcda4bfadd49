"""Stored scenario sets, and the routes that use them."""

import csv
import io
import json
import struct
import zlib

import numpy as np
import pytest

import engine
from tests.support.cases import SETS, case, on_its_set, projection_row, reference, request
from tests.support.processes import Service, gmwb_here, until
from tests.support.scenarios import lines, stored, upload, wide_files

ROW = projection_row("given", "as filed")
NORTH, SOUTH = ({"Authorization": f"Bearer {key}"} for key in ("n", "s"))


def test_a_stored_set_is_described_priced_and_removed(service):
    scenarios = stored(service, SETS["monthly"])
    address = f"/v1/scenarios/{scenarios['id']}"
    found = service.http.get(address, params={"scenario": 10}).json()
    assert (found["count"], found["steps"], found["indices"]) == (
        10,
        840,
        ["large", "small", "bonds"],
    )
    given = np.array(SETS["monthly"]["indices"]["small"])
    assert found["levels"]["small"] == pytest.approx(given[9] / given[9, 0], rel=2e-7)
    volatility = np.diff(np.log(given)).std(ddof=1) * 12**0.5
    assert found["statistics"]["small"]["volatility"] == pytest.approx(volatility)
    assert service.http.get(address, params={"scenario": 11}).status_code == 422
    assert scenarios["id"] in [each["id"] for each in service.http.get("/v1/scenarios").json()]

    body = ROW["request"] | {"scenarios": scenarios}
    assert service.post("/v1/price", body)["net_cost"] == pytest.approx(ROW["net_cost"], abs=0.003)
    assert service.run("price", body)["result"]["net_cost"] == pytest.approx(
        ROW["net_cost"], abs=0.003
    )
    axes = [{"field": "scenarios.id", "values": [scenarios["id"]]}]
    sweep = {"request": ROW["request"] | {"scenarios": {"type": "stored"}}, "axes": axes}
    (cell,) = service.rows(service.run("sweep", sweep | {"output": "net_cost"})["id"])
    assert cell["net_cost"] == pytest.approx(ROW["net_cost"], abs=0.003)

    assert [service.http.delete(address).status_code for _ in range(2)] == [204, 404]
    assert service.post("/v1/price", body, 422)["errors"][0]["field"] == "scenarios.id"
    assert not service.redis("jobs").keys(f"gmwb:set:{scenarios['id']}*")


@pytest.mark.parametrize("premium", [0, 0.03])
def test_a_generated_set_by_way_of_csv(service, premium):
    row = reference("as sold, assumed")
    market = case(row["request"]).market
    generated = engine.GeneratedScenarios(
        market=market, count=4000, risk_premium=premium, steps_per_year=1
    )
    blocks = [generated.levels(number, 62, np.float64) for number in range(generated.block_count)]
    fund, cash = (np.hstack([block(name) for block in blocks]).T for name in ("fund", "cash"))
    files = wide_files({"indices": {"fund": fund}, "cash": cash})
    found = upload(service, files, values="levels", steps_per_year=1)
    assert found["risk_neutral"] == (premium == 0)
    tenth = found["statistics"]["fund"]["martingale_test"][9]
    assert tenth["mean"] == pytest.approx(np.exp(10 * premium), abs=3 * tenth["standard_error"])
    priced = service.post(
        "/v1/price", row["request"] | {"scenarios": {"type": "stored", "id": found["id"]}}
    )
    assert (abs(priced["value"] - row["value"]) < priced["error_estimate"]) == (premium == 0)


def test_sets_are_their_callers_within_a_quota_and_survive_a_restart(tmp_path):
    with Service(tmp_path, api_keys="north:n,south:s", scenario_megabytes=1) as service:
        scenarios = stored(service, SETS["monthly"], headers=NORTH)
        address, body = (
            f"/v1/scenarios/{scenarios['id']}",
            ROW["request"] | {"scenarios": scenarios},
        )
        assert service.http.get("/v1/scenarios", headers=SOUTH).json() == []
        for method in ("GET", "DELETE"):
            assert service.http.request(method, address, headers=SOUTH).status_code == 404
        book = {"defaults": ROW["request"], "policies": [{"id": "1"}], "scenarios": scenarios}
        sweep = {"request": body, "axes": [{"field": "contract.fee", "values": [0.01]}]}
        uses = {"price": body, "jobs/price": body, "jobs/reserve": book, "jobs/sweep": sweep}
        for route, use in uses.items():
            refusal = service.post(f"/v1/{route}", use, 422, headers=SOUTH)
            assert refusal["errors"][0]["field"] == "scenarios.id"

        kept = set(service.redis("jobs").keys("gmwb:set*"))
        large = {"fund.csv": lines(np.random.default_rng(0).uniform(1, 2, (4000, 100)).tolist())}
        choices = {"values": "levels", "steps_per_year": 12, "cash_flat": 0}
        assert "quota" in upload(service, large, 413, NORTH, **choices)["detail"]
        assert (
            "Line 2"
            in upload(service, {"a.csv": "1,1.1,1.3\n1,1.2\n1,1,1"}, 422, NORTH, **choices)[
                "detail"
            ]
        )
        assert set(service.redis("jobs").keys("gmwb:set*")) == kept

        service.stop()
        service.start()
        priced = service.ready().post("/v1/price", body, headers=NORTH)
        assert priced["net_cost"] == pytest.approx(ROW["net_cost"], abs=0.003)


def test_a_set_of_format_1_opens_and_is_freed_when_it_expires(service):
    """It is written out key by key. Every later release must open it."""
    name, store = "f" * 32, service.redis("jobs")
    shape = {
        "count": 2,
        "steps": 1,
        "steps_per_year": 1,
        "indices": ["fund"],
        "risk_neutral": False,
    }
    times = dict.fromkeys(("created_at", "expires_at"), "2026-01-01T00:00:00+00:00")
    summary = json.dumps({"id": name, **shape, "bytes": 1, **times})
    store.hset(f"gmwb:set:{name}", mapping={"owner": "", "summary": summary})

    def part(*levels):
        content = struct.pack("<4f", *levels)
        return zlib.compress(b"".join(content[byte::4] for byte in range(4)))

    description = json.dumps(shape | {"sha256": "", "statistics": {}, "notes": [], "warnings": []})
    parts = {"0-0": part(1, 1, 0.5, 2), "1-0": part(1, 1, 1.25, 1.25), "description": description}
    store.hset(f"gmwb:set:{name}:parts", mapping=parts | {"format": 1})
    found = service.http.get(f"/v1/scenarios/{name}", params={"scenario": 2}).json()
    assert found["levels"] == {"fund": [1, 2], "cash": [1, 1.25]}
    store.zadd("gmwb:sets-due", {name: 0})
    store.pexpire(f"gmwb:set:{name}", 1)
    until(lambda: not store.keys(f"gmwb:set:{name}*"))


def test_a_projection_as_json_as_csv_and_from_the_command(service, tmp_path):
    body = on_its_set(projection_row("given", "cohorts")) | {"show": [3, 1]}
    answer = service.post("/v1/projection", body)
    assert [(each["scenario"], each["income_start_age"]) for each in answer["ledgers"]] == [
        (scenario, age) for scenario in (3, 1) for age in (62, 66, 73, None)
    ]
    text = service.http.post("/v1/projection?format=csv", json=body).text
    dates = [date for ledger in answer["ledgers"] for date in ledger["dates"]]
    for date, row in zip(dates, csv.DictReader(io.StringIO(text)), strict=True):
        assert {name: float(row[name]) for name in date} == date
    assert (
        service.post("/v1/projection", body | {"show": [11]}, 422)["errors"][0]["field"] == "show"
    )

    for name in ("request", "set"):
        given = SETS["monthly"] if name == "set" else request(body, scenarios=None, show=[2])
        (tmp_path / f"{name}.json").write_text(json.dumps(given))
    options = "--scenarios", tmp_path / "set.json", "--show", "3,1", "-o", tmp_path / "out.csv"
    run = gmwb_here("project", tmp_path / "request.json", *options)
    assert json.loads(run.stdout)["net_cost"] == answer["net_cost"]
    assert (tmp_path / "out.csv").read_bytes().decode() == text
