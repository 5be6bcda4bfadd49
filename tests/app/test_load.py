"""Other work on the machine may delay an answer, or put it off, but never changes it."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from app import isolation
from app.problems import Problem
from tests.support.cases import request
from tests.support.processes import Service, until


@pytest.mark.slow
def test_isolated_work_is_limited_by_its_processor_time(monkeypatch):
    limits = {"seconds": 0.5, "memory": 1e9}
    assert isolation.run_isolated(time.sleep, 1, **limits) is None
    with pytest.raises(TimeoutError):
        isolation.run_isolated(sum, range(10**12), **limits)
    monkeypatch.setattr(isolation, "_START_SECONDS", -2)
    with pytest.raises(Problem) as refusal:
        isolation.run_isolated(time.sleep, 60, **limits)
    assert (refusal.value.status, "Retry-After" in refusal.value.headers) == (503, True)


@pytest.mark.slow
def test_a_quote_that_is_kept_from_the_processor_is_the_same_or_put_off(tmp_path):
    """The service is stopped in the middle of a quote, for longer than the quote may take."""
    body = request(
        policyholder={"behaviour": "static"}, numerics={"method": "simulation", "paths": 150_000}
    )
    with (
        Service(tmp_path, workers=0, quote_seconds=2) as service,
        ThreadPoolExecutor(1) as caller,
    ):
        idle, found = service.post("/v1/price", body), []
        for pause in (2.5, 12.5):
            running = caller.submit(service.http.post, "/v1/price", json=body)
            until(lambda: "gmwb_requests_admitted 1" in service.http.get("/metrics").text)
            service.process.send_signal(signal.SIGSTOP)
            time.sleep(pause)
            service.process.send_signal(signal.SIGCONT)
            found.append(running.result())
    assert found[0].json() == idle
    assert (found[1].status_code, "retry-after" in found[1].headers) == (503, True)
