"""No accepted job is lost or finished twice, whatever is killed."""

import signal

import pytest

from tests.support.cases import reference, request
from tests.support.processes import Service, gmwb, is_alive, until

pytestmark = pytest.mark.slow

ROW, FEE_ROW = reference("2022 optimal"), reference("2022 optimal fee")
# Each policy is a solve of its own, yet has the reference value: no penalty after year 10 matters.
POLICIES = [
    {"id": str(n), "contract": {"premium": n + 1, "penalty": [0.1] * 10 + [n / 1000]}}
    for n in range(90)
]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(
        tmp_path_factory.mktemp("crashes") / "a folder with spaces and a long name" / ("x" * 60)
    ) as running:
        yield running


@pytest.mark.parametrize(
    "victims",
    [{"worker"}, {"api"}, {"redis"}, {"worker", "api", "redis"}],
    ids=lambda own: "+".join(sorted(own)),
)
def test_jobs_survive_kill_9(service, victims):
    earlier = service.run("price", ROW["request"])
    book = service.submit("portfolio", {"defaults": ROW["request"], "policies": POLICIES})
    until(lambda: service.job(book)["progress"]["done"] > 0)
    fee = service.submit("fair-fee", FEE_ROW["request"])
    assert service.job(book)["status"] == "running"

    doomed = service.workers() * ("worker" in victims) + [service.server("jobs")] * (
        "redis" in victims
    )
    if "api" in victims:
        service.kill()
    for process in filter(is_alive, doomed):
        process.kill()
    if "api" in victims:
        service.start()
        service.ready()

    job = service.ended(book)
    assert (job["result"]["succeeded"], job["progress"]["done"]) == (90, 90)
    assert job["result"]["totals"]["value"] == pytest.approx(
        ROW["value"] / 100 * 90 * 91 / 2, rel=1e-4
    )
    assert [row["value"] for row in service.rows(book)] == pytest.approx(
        [ROW["value"] * n / 100 for n in range(1, 91)], rel=1e-4
    )
    assert service.ended(fee)["result"]["fair_fee"] == pytest.approx(FEE_ROW["fair_fee"], abs=5e-5)
    assert service.job(earlier["id"]) == earlier
    until(lambda: len(service.workers()) == 1)


def test_a_job_that_kills_three_workers_fails_with_the_reason(service):
    heavy = request(
        contract={"term_years": 25, "withdrawals_per_year": 12, "step_up": "before_withdrawal"}
    )
    job, store = service.submit("price", heavy), service.redis("jobs")
    for deaths in range(3):
        until(
            lambda deaths=deaths: (
                len((store.hget(f"gmwb:job:{job}:holders", "0") or b"").split()) > deaths
            )
        )
        service.workers()[0].kill()
    assert service.ended(job)["error"]["type"].endswith("worker-died")


def test_a_second_service_cannot_take_the_data_folder(service):
    run = gmwb("serve", "--port", 0, data_dir=service.data_dir)
    assert run.returncode == 1
    assert "Another gmwb serve" in run.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_everything_and_keeps_the_jobs(service, number):
    book = service.submit("portfolio", {"defaults": ROW["request"], "policies": POLICIES[:40]})
    until(lambda: service.job(book)["status"] == "running")
    assert service.stop(number) == 0
    until(lambda: not service.family(), 10)
    service.start()
    assert service.ready().ended(book)["result"]["succeeded"] == 40
