import itertools
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

import engine
from app.settings import CORES
from tests.support.cases import case, request, state
from tests.support.processes import Service, is_alive, until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CORES < 2, reason="One core needs no process pool"),
]
FEES = (0.01 + 1e-6 * step for step in itertools.count())


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    # The time limit is some twenty times what the slow price takes.
    folder = tmp_path_factory.mktemp("processes")
    with Service(folder, workers=0, threads=3, quote_seconds=25) as service:
        until(lambda: "pricing process is ready" in service.log.read_text())
        yield service


def product(**contract):
    return request(contract={"fee": next(FEES), **contract})


@contextmanager
def occupied(service):
    """Keep the API's own process on a price of some seconds."""
    slow = product(term_years=15, withdrawals_per_year=4, step_up="before_withdrawal")
    with ThreadPoolExecutor(1) as caller:
        running = caller.submit(service.http.post, "/v1/price", json=slow)
        until(lambda: "gmwb_requests_admitted 1" in service.http.get("/metrics").text)
        yield
        assert running.result().status_code == 200


def bytes_read(process):
    return process.io_counters().read_chars


def test_a_process_answers_as_the_api_does_and_shares_its_cache(own):
    known, new = product(), product()
    (process,) = own.pricing_processes()
    own.post("/v1/price", known)
    before = bytes_read(process)
    with occupied(own):
        assert own.post("/v1/price", request(known, state=state(0, 80, 100)))["cached"]
        with ThreadPoolExecutor(2) as callers:
            answers = list(callers.map(lambda _: own.post("/v1/price", new), range(2)))
    assert bytes_read(process) > before
    assert sorted(answer["cached"] for answer in answers) == [False, True]
    assert answers[0]["value"] == pytest.approx(engine.price(case(new)).value, rel=1e-13)
    assert own.post("/v1/price", new)["cached"]


def test_a_refusal_reads_the_same_under_load(own):
    heavy = product(term_years=50, withdrawals_per_year=12, step_up="before_withdrawal")
    heavy["numerics"] = {"accuracy": "high"}
    with occupied(own):
        problem = own.post("/v1/price", heavy, 422)
    assert problem["errors"] == own.post("/v1/price", heavy, 422)["errors"]
    assert "/v1/jobs/price" in problem["detail"]


def test_a_dead_process_loses_no_quote_and_is_replaced(own):
    dead, body = own.pricing_processes(), product()
    ready = own.log.read_text().count("pricing process is ready")
    for process in dead:
        process.kill()
    with occupied(own):
        answer = own.post("/v1/price", body)
        own.post("/v1/price", product())
    assert answer["value"] == pytest.approx(engine.price(case(body)).value, rel=1e-13)
    until(lambda: own.log.read_text().count("pricing process is ready") > ready)
    assert set(own.pricing_processes()) - set(dead)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_process_ends_with_the_api(tmp_path, number):
    with Service(tmp_path, workers=0, threads=3) as service:
        (process,) = until(service.pricing_processes)
        service.stop(number)
        assert until(lambda: not is_alive(process))
        assert "Traceback" not in service.log.read_text()
