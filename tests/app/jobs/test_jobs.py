import csv
import io

import pytest

from tests.support.cases import reference, request, rows, value
from tests.support.processes import Service, until

SLOW = request(
    contract={"term_years": 25, "withdrawals_per_year": 12, "step_up": "before_withdrawal"}
)


@pytest.mark.parametrize("row", rows("fee"))
def test_reference_fair_fees(service, row):
    result = service.run("fair-fee", row["request"])["result"]
    assert abs(result["fair_fee"] - row["fair_fee"]) <= 0.01 / -row["value_per_unit_fee"]
    assert {"fee_error_estimate", "value", "iterations"} <= result.keys()


def test_no_fair_fee_is_a_failed_job_with_both_bounds(service):
    job = service.run(
        "fair-fee", request(reference("2021 optimal")["request"], policyholder={"mortality": None})
    )
    assert (job["status"], job["result"]) == ("failed", None)
    assert job["error"]["type"].endswith("no-fair-fee")
    assert job["error"]["value_at_zero_fee"] > job["error"]["value_at_maximum_fee"] > 100


def test_a_submission_and_its_job(service):
    row = reference("2015 optimal")
    response = service.http.post("/v1/jobs/price", json=row["request"])
    assert (response.status_code, response.headers["retry-after"]) == (202, "1")
    job = service.http.get(response.headers["location"], params={"wait": 30}).json()
    assert job.keys() == {
        "id",
        "kind",
        "status",
        "progress",
        "result",
        "error",
        "created_at",
        "finished_at",
    }
    assert job["result"]["value"] == pytest.approx(row["value"], abs=0.0105)
    assert job["progress"]["done"] == job["progress"]["total"]
    assert service.http.post(f"/v1/jobs/{job['id']}/cancel").json() == job


def test_what_a_job_would_refuse_is_refused_at_once(service):
    short = request(market={"curve": {"type": "zero", "tenors": [1], "rates": [0.01]}})
    assert (
        service.post("/v1/jobs/fair-fee", short, 422)["errors"][0]["field"] == "market.curve.tenors"
    )


def test_an_idempotency_key(service):
    once = {"headers": {"Idempotency-Key": "order 17"}}
    job = service.submit("price", request(), **once)
    assert service.submit("price", dict(reversed(request().items())), **once) == job
    service.post("/v1/jobs/price", request(contract={"fee": 0.02}), 422, **once)
    service.post("/v1/jobs/fair-fee", request(), 422, **once)


def test_the_list_is_newest_first_and_paged(service):
    jobs = [service.submit("price", request()) for _ in range(3)]
    page = service.http.get("/v1/jobs", params={"offset": 1, "limit": 2}).json()
    assert [job["id"] for job in page["jobs"]] == [jobs[1], jobs[0]]
    assert page["total"] >= 3


def test_cancelling_a_running_job_frees_its_worker(service):
    job = service.submit("price", SLOW)
    until(lambda: service.job(job)["progress"]["done"] > 0)
    assert service.http.post(f"/v1/jobs/{job}/cancel").json()["status"] == "cancelled"
    assert service.run("price", request())["status"] == "succeeded"
    assert (service.job(job)["status"], service.job(job)["result"]) == ("cancelled", None)


@pytest.mark.slow
def test_an_ended_job_expires_with_all_its_keys(tmp_path):
    with Service(tmp_path, job_retention_seconds=2) as service:
        sweep = {"request": request(), "axes": [{"field": "contract.fee", "values": [0, 7]}]}
        job = service.submit("sweep", sweep, headers={"Idempotency-Key": "k"})
        until(lambda: service.http.get(f"/v1/jobs/{job}").status_code == 404)
        until(lambda: service.http.get("/v1/jobs").json() == {"total": 0, "jobs": []})
        assert not service.redis("jobs").keys("gmwb:job:*") + service.redis("jobs").keys(
            "gmwb:once:*"
        )


def test_a_sweep_gives_every_cell_in_order(service):
    axes = [
        {"field": "contract.step_up", "values": ["none", "before_withdrawal"]},
        {"field": "contract.fee", "values": [0.01, 2, 0.02]},
    ]
    job = service.run("sweep", {"request": request(), "axes": axes})
    assert (job["result"]["succeeded"], job["result"]["failed"]) == (4, 2)
    found = service.rows(job["id"])
    assert [tuple(row["inputs"].values()) for row in found] == [
        (a, b) for a in axes[0]["values"] for b in axes[1]["values"]
    ]
    assert found[5]["value"] == pytest.approx(
        value(contract={"step_up": "before_withdrawal", "fee": 0.02})
    )
    assert "value" not in found[1]
    assert "percentage" in found[1]["error"]
    page = service.http.get(
        f"/v1/jobs/{job['id']}/results", params={"offset": 4, "limit": 9}
    ).json()
    assert page == {"total": 6, "rows": found[4:]}
    table = list(
        csv.reader(io.StringIO(service.http.get(f"/v1/jobs/{job['id']}/results?format=csv").text))
    )
    assert table[0] == ["contract.step_up", "contract.fee", "value", "error"]
    assert float(table[6][2]) == found[5]["value"]


def test_a_sweep_of_fair_fees_over_named_curves(service):
    axes = [{"field": "market.curve", "values": ["euro-2022", "euro-2021", "nothing"]}]
    job = service.run("sweep", {"request": request(), "axes": axes, "output": "fair_fee"})
    fine, impossible, unknown = service.rows(job["id"])
    assert 0 < fine["fair_fee"] < 0.1
    assert "No fair fee" in impossible["error"]
    assert "market.curve.name" in unknown["error"]


@pytest.mark.parametrize(
    ("base", "axes", "field"),
    [
        (request(), [("contract.fees", [0])], "axes.0.field"),
        (request(), [("contract.fee.x", [0])], "axes.0.field"),
        (request(), [("contract.fee", [0]), ("contract.fee", [0])], "axes.1.field"),
        (request(), [("contract.fee", [0] * 101), ("contract.penalty", [0] * 100)], "axes"),
        (request(contract={"penalty": 9}), [("contract.fee", [0])], "request.contract.penalty"),
    ],
)
def test_a_sweep_that_would_fail_everywhere_is_refused(service, base, axes, field):
    body = {"request": base, "axes": [{"field": name, "values": values} for name, values in axes]}
    assert service.post("/v1/jobs/sweep", body, 422)["errors"][0]["field"] == field
