"""Limits that are measured, and not only estimated."""

import io
import json
import socket
import time
import zipfile
from contextlib import closing, suppress

import psutil
import pytest

import engine
from tests.support.cases import case, request, state
from tests.support.files import send, workbook
from tests.support.processes import Service, until

# Its estimate is several times too low, because a large account has many more withdrawals to try.
# Even by that estimate its net cost does not fit, so no machine is quick enough for a whole answer.
UNDERESTIMATED = request(
    contract={
        "term_years": 3,
        "withdrawals_per_year": 4,
        "fee": 0.0215,
        "penalty": 0.0731,
        "step_up": "after_withdrawal",
        "step_up_dates": "every_date",
        "surrender": "penalised",
        "bonus_rate": 0.028,
    },
    market={"rates": {"mean_reversion": 0.0005}, "fund": {"volatility": 0.1554}},
    state=state(2.1711, 1628.57, 117.22),
)
CERTAIN = {"curve": {"rate": 0}, "rates": {"volatility": 0}, "fund": {"volatility": 0}}
LONG = request(
    contract={"term_years": 20, "withdrawals_per_year": 12, "step_up": "before_withdrawal"}
)


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    limits = {"quote_seconds": 3, "quote_megabytes": 700, "stall_seconds": 1}
    folder = tmp_path_factory.mktemp("tight")
    with Service(folder, workers=0, **limits) as running:
        yield running


def connection(service):
    return closing(socket.create_connection(("127.0.0.1", service.http.base_url.port), 60))


def logged(service, status):
    return f'"status": {status}' in service.log.read_text()


def test_a_deadline_ends_refining_with_the_best_mesh_and_a_warning(monkeypatch):
    hard, solves = case(contract={"fee": 0, "term_years": 5}, market=CERTAIN), []
    numerics = engine.Numerics(accuracy="high")
    resources = engine.Resources(deadline=3.5, on_solve=lambda *work: solves.append(work))
    # The clock counts solves, so the deadline passes during the first that refines an axis.
    monkeypatch.setattr(time, "monotonic", lambda: len(solves))
    early = engine.price(hard, numerics, resources, net_cost=False)
    assert len(solves) == 4
    assert "more time or memory" in early.warnings[0]
    assert abs(early.value - engine.price(hard).value) < early.error_estimate + 0.01
    with pytest.raises(engine.TooHeavyError, match="time limit passed"):
        engine.price(hard, numerics, resources)


def test_greeks_plan_all_their_solves_within_the_budget():
    planned = []
    resources = engine.Resources(seconds=0.9, on_solve=lambda seconds, _: planned.append(seconds))
    hard = case(contract={"step_up": "after_withdrawal"}, market={"fund": {"volatility": 0.25}})
    engine.greeks(hard, engine.Numerics(), resources)
    assert len(planned) > 10
    assert sum(planned) <= 0.9


@pytest.mark.slow
def test_an_underestimated_price_stays_within_the_memory(tight):
    peak = 0
    with connection(tight) as client:
        client.sendall(raw("/v1/price", UNDERESTIMATED))
        client.settimeout(0.02)
        answer = b""
        while not answer.endswith(b"}"):
            with suppress(TimeoutError, psutil.NoSuchProcess):
                peak = max(peak, *(own.memory_info().rss for own in tight.family()))
                answer += client.recv(10_000)
    assert peak < 700e6
    assert b"more time or memory" in answer or b"/v1/jobs/price" in answer


def raw(path, body):
    content = json.dumps(body)
    head = f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Length: {len(content)}"
    return f"{head}\r\n\r\n{content}".encode()


@pytest.mark.parametrize("route", ["greeks", "policy", "decomposition", "simulate"])
def test_each_route_points_to_its_own_job_which_gives_its_answer(service, route):
    extra = {"policy": {"date": 2}} if route == "policy" else {}
    heavy = request(LONG, contract={"term_years": 50}, **extra)
    if route == "simulate":
        heavy = request(LONG, policyholder={"behaviour": "static"}, simulation={"paths": 2_000_000})
        extra = {"simulation": {"paths": 500}}
    assert f"/v1/jobs/{route}" in service.post(f"/v1/{route}", heavy, 422)["detail"]
    light = request(contract={"term_years": 4}, **extra)
    result, answer = service.run(route, light)["result"], service.post(f"/v1/{route}", light)
    assert result.keys() == answer.keys()
    assert result["value"] == pytest.approx(answer["value"], abs=0.01)


def test_work_stops_when_its_client_has_gone(service):
    before = set(service.family())

    def isolated():
        return [own for own in set(service.family()) - before if own.ppid() != service.process.pid]

    with connection(service) as client:
        client.sendall(raw("/v1/price", request(LONG, numerics={"accuracy": "fast"})))
        until(isolated)
    until(lambda: logged(service, 499))
    # A process that is still starting is killed just after the answer, and long before its limit.
    until(lambda: not isolated(), 7)


@pytest.mark.slow
def test_endless_headers_are_refused(tight):
    with connection(tight) as client:
        client.sendall(b"GET /healthz HTTP/1.1\r\nHost: x\r\nLong: " + b"a" * 100_000)
        assert client.recv(1000).startswith(b"HTTP/1.1 431")


@pytest.mark.slow
def test_stalled_headers_and_a_stalled_upload_are_ended(tight):
    with connection(tight) as headers, connection(tight) as upload:
        headers.sendall(b"GET /healthz HTTP/1.1\r\nHo")
        upload.sendall(raw("/v1/jobs/portfolio", {"policies": []})[:-5])
        assert upload.recv(1000).startswith(b"HTTP/1.1 408")
        assert headers.recv(1000) == b""


@pytest.mark.slow
def test_a_stray_cell_gets_no_more_memory_than_its_file_warrants(tight):
    source, content = zipfile.ZipFile(io.BytesIO(workbook({"a": [["age"], [2]]}))), io.BytesIO()
    with zipfile.ZipFile(content, "w") as moved:
        for name in source.namelist():
            text = source.read(name).replace(b'r="A2"', b'r="T1000000"')
            moved.writestr(name, text.replace(b'<row r="2"', b'<row r="1000000"'))
    assert "stray" in send(tight, "mortality", content.getvalue(), 422)["detail"]
