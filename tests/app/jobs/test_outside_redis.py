"""The layout of docker-compose.yml as plain processes: two APIs and two workers on two servers."""

import signal
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import yaml

from tests.support.cases import ROOT, reference, request
from tests.support.processes import Command, Service, Valkey, until

pytestmark = pytest.mark.slow

COMPOSE = yaml.safe_load(
    (ROOT / "docker-compose.yml").read_text().replace("${GMWB_REDIS_PASSWORD}", "sesame")
)["services"]


@pytest.fixture(scope="module")
def layout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layout")
    with ExitStack() as stack:
        jobs, cache = (
            stack.enter_context(Valkey(folder / name, *COMPOSE[name]["command"][1:]))
            for name in ("jobs", "cache")
        )
        urls = {"redis_url": jobs.url, "cache_url": cache.url}
        workers = [
            stack.enter_context(
                Command(folder / f"worker{n}", *COMPOSE["worker"]["command"][1:], **urls)
            )
            for n in range(2)
        ]
        apis = [
            stack.enter_context(Service(folder / f"api{n}", workers=0, **urls)) for n in range(2)
        ]
        yield SimpleNamespace(servers=(jobs, cache), workers=workers, apis=apis)


def test_the_processes_share_the_cache_and_the_jobs(layout):
    (first, second), (jobs, cache) = layout.apis, layout.servers
    body = request(contract={"fee": 0.0171})
    assert not first.post("/v1/price", body)["cached"]
    until(cache.client.dbsize)
    assert second.post("/v1/price", body)["cached"]
    assert second.ended(first.submit("price", body))["result"]["cached"]

    until(lambda: all("worker is ready" in worker.log.read_text() for worker in layout.workers))
    job = first.submit(
        "sweep",
        {
            "request": body,
            "axes": [{"field": "contract.fee", "values": [n / 1e4 for n in range(100)]}],
        },
    )
    holders = set()

    def both_have_worked():
        holders.update(jobs.client.hvals(f"gmwb:job:{job}:holders"))
        return len(holders) == 2

    until(both_have_worked)
    assert second.ended(job)["result"]["succeeded"] == 100


@pytest.mark.parametrize("outage", ["stopped", "frozen"])
def test_prices_outlive_both_servers_and_everything_recovers(layout, outage):
    api, row = layout.apis[0], reference("2021 optimal")
    for server in layout.servers:
        server.kill() if outage == "stopped" else server.process.send_signal(signal.SIGSTOP)
    try:
        answer = api.post("/v1/price", row["request"], timeout=15)
        assert answer["value"] == pytest.approx(row["value"], abs=0.0105)
        assert any("cache" in warning for warning in answer["warnings"])
        refused = api.http.post("/v1/jobs/price", json=row["request"], timeout=15)
        assert (refused.status_code, "retry-after" in refused.headers) == (503, True)
        assert api.http.get("/readyz").is_success
    finally:
        for server in layout.servers:
            server.start() if outage == "stopped" else server.process.send_signal(signal.SIGCONT)
    until(lambda: not api.post("/v1/price", row["request"])["warnings"])
    assert api.run("price", row["request"])["status"] == "succeeded"
    assert all(worker.process.poll() is None for worker in layout.workers)


def test_a_job_store_that_evicts_is_warned_of(tmp_path):
    with (
        Valkey(tmp_path, *COMPOSE["cache"]["command"][1:]) as server,
        Service(tmp_path, workers=0, redis_url=server.url, cache_url=server.url) as service,
    ):
        assert until(lambda: "may evict jobs" in service.log.read_text())
