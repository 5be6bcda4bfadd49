from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.cases import reference, request
from tests.support.processes import Service, gmwb

NORTH, ROTATED, SOUTH = ({"Authorization": f"Bearer {key}"} for key in ("n-old", "n-new", "s:1"))
ORIGIN = "https://quotes.example"


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    settings = {"api_keys": "north:n-old, north:n-new,south:s:1", "cors_origins": ORIGIN}
    limits = {"max_queued_jobs": 3, "threads": 1, "max_waiting_requests": 2}
    with Service(tmp_path_factory.mktemp("keyed"), workers=0, **settings, **limits) as service:
        yield service


@pytest.mark.parametrize("route", ["/v1/curves", "/v1/jobs", "/metrics"])
def test_routes_need_a_key(keyed, route):
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": b"Bearer \xe9"}):
        response = keyed.http.get(route, headers=headers)
        assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")
    assert keyed.http.get(route, headers=SOUTH).is_success
    assert "s:1" not in keyed.log.read_text()


@pytest.mark.parametrize("route", ["/healthz", "/readyz", "/docs", "/openapi.json", "/"])
def test_pages_and_probes_need_none(keyed, route):
    assert keyed.http.get(route).is_success


def test_a_job_belongs_to_its_name(keyed):
    once = {"Idempotency-Key": "same"}
    job = keyed.submit("price", request(), headers=NORTH | once)
    for method, path in (("GET", ""), ("POST", "/cancel"), ("GET", "/results")):
        assert keyed.http.request(method, f"/v1/jobs/{job}{path}", headers=SOUTH).status_code == 404
    assert job not in keyed.http.get("/v1/jobs", headers=SOUTH).text
    assert keyed.submit("price", request(), headers=SOUTH | once) != job
    assert keyed.job(job, headers=ROTATED)["status"] == "queued"
    assert (
        keyed.http.post(f"/v1/jobs/{job}/cancel", headers=ROTATED).json()["status"] == "cancelled"
    )


def test_a_caller_may_queue_only_so_many_jobs(keyed):
    jobs = [keyed.submit("price", request(), headers=NORTH) for _ in range(3)]
    refused = keyed.http.post("/v1/jobs/price", json=request(), headers=NORTH)
    assert (refused.status_code, "retry-after" in refused.headers) == (429, True)
    keyed.submit("price", request(), headers=SOUTH)
    for job in jobs:
        keyed.http.post(f"/v1/jobs/{job}/cancel", headers=NORTH)
    keyed.http.post(
        f"/v1/jobs/{keyed.submit('price', request(), headers=NORTH)}/cancel", headers=NORTH
    )


@pytest.mark.slow
def test_a_crowd_gets_right_answers_or_429(keyed):
    row = reference("2021 step-up bonus optimal")
    with (
        httpx.Client(base_url=keyed.url, headers=NORTH, timeout=120, trust_env=False) as http,
        ThreadPoolExecutor(20) as crowd,
    ):
        responses = list(
            crowd.map(lambda _: http.post("/v1/price", json=row["request"]), range(20))
        )
    assert {response.status_code for response in responses} == {200, 429}
    for response in responses:
        if response.is_success:
            assert response.json()["value"] == pytest.approx(row["value"], abs=0.0105)
        else:
            assert response.headers["retry-after"]


def test_only_the_listed_origins_are_allowed(keyed):
    def allowed(origin):
        asking = {
            "Origin": origin,
            "Access-Control-Request-Method": "POST",
            "Access-Control-Request-Headers": "authorization,content-type",
        }
        return keyed.http.options("/v1/price", headers=asking).headers.get(
            "access-control-allow-origin"
        )

    assert (allowed(ORIGIN), allowed("https://other.example")) == (ORIGIN, None)


def test_without_keys_it_listens_on_loopback_only(tmp_path):
    run = gmwb("serve", "--host", "0.0.0.0", data_dir=tmp_path)
    assert run.returncode == 1
    assert "GMWB_ALLOW_ANONYMOUS" in run.stderr


def test_a_malformed_key_list_stops_the_start_without_showing_it(tmp_path):
    run = gmwb("serve", data_dir=tmp_path, api_keys="hunter2")
    assert run.returncode == 1
    assert "GMWB_API_KEYS" in run.stderr
    assert "hunter2" not in run.stderr
