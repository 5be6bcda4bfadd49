"""A request that repeats another is read off a prepared pricer. No caller may see a difference."""

import json
import signal

import pytest

import engine
from tests.support.cases import case, request, state
from tests.support.processes import Service, until


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("prepared"), workers=0) as service:
        yield service


def prepare(service, body):
    """Quote a product until it has been read from an entry that the server holds."""
    cache = service.redis("cache")
    before = set(cache.keys())
    assert not service.post("/v1/price", body)["cached"]
    (key,) = until(lambda: set(cache.keys()) - before)
    assert service.post("/v1/price", body)["cached"]
    return key


def fetches(service):
    return service.redis("cache").info("commandstats")["cmdstat_get"]["calls"]


def test_other_amounts_get_the_engine_s_answer_without_a_fetch(own):
    base = request(contract={"fee": 0.011}, state=state(2.5, 90, 80))
    prepare(own, base)
    bodies = [
        request(base, contract={"premium": premium}, state=state(2.5, account, benefit_base))
        for premium, account, benefit_base in [(250, 90, 80), (100, 200, 100), (100, 0, 0)]
    ]
    # A base that is no multiple of G first adds the bases between them.
    assert own.post("/v1/price", bodies[0])["cached"]
    before = fetches(own)
    for body in bodies:
        answer, expected = own.post("/v1/price", body), engine.price(case(body))
        assert answer["cached"]
        assert answer["value"] == pytest.approx(expected.value, rel=1e-13)
        assert answer["error_estimate"] == pytest.approx(expected.error_estimate, rel=1e-8)
    assert fetches(own) == before


@pytest.mark.parametrize(
    ("fee", "change"),
    [
        (0.0121, {"state": state(2.5, 900, 80)}),
        (0.0122, {"state": state(2.6, 90, 80)}),
        (0.0123, {"contract": {"premium": 20}}),
        (0.0124, {"contract": {"penalty": 0.11}}),
    ],
    ids=str,
)
def test_what_the_grids_do_not_serve_is_solved_afresh(own, fee, change):
    base = request(contract={"fee": fee}, state=state(2.5, 90, 80))
    prepare(own, base)
    answer = own.post("/v1/price", request(base, **change))
    assert not answer["cached"]
    assert answer["value"] == pytest.approx(engine.price(case(base, **change)).value, rel=1e-13)


@pytest.mark.parametrize(
    ("fee", "change"),
    [
        (0.0131, {"state": state(2.5, 1e9, 80)}),
        (0.0132, {"state": state(2.5, 90, -1)}),
        (0.0133, {"contract": {"premium": 0}}),
        (0.0134, {"contract": {"premium": 1e300}}),
        (0.0135, {"state": {"death_benefit_base": 80}}),
        (0.0136, {"state": {"roll_up_base": 0}}),
    ],
    ids=str,
)
def test_a_refusal_reads_the_same(own, fee, change):
    base = request(contract={"fee": fee}, state=state(2.5, 90, 80))
    first = own.post("/v1/price", request(base, **change), 422)
    prepare(own, base)
    assert own.post("/v1/price", request(base, **change), 422)["errors"] == first["errors"]


def test_the_warnings_stay(own):
    body = request(contract={"fee": 0.5})
    prepare(own, body)
    assert "implausible" in own.post("/v1/price", body)["warnings"][0]


@pytest.mark.parametrize(("fee", "loss"), [(0.0141, "deleted"), (0.0142, "overwritten")])
def test_a_product_goes_with_its_entry(own, fee, loss):
    body, cache = request(contract={"fee": fee}), own.redis("cache")
    key = prepare(own, body)
    cache.delete(key) if loss == "deleted" else cache.setrange(key, 100, b"damage" * 20)
    assert not own.post("/v1/price", body)["cached"]


def test_a_frozen_cache_is_warned_of(own):
    body, server = request(contract={"fee": 0.015}), own.server("cache")
    prepare(own, body)
    server.send_signal(signal.SIGSTOP)
    try:
        answer = own.post("/v1/price", body)
    finally:
        server.send_signal(signal.SIGCONT)
    assert answer["value"] == pytest.approx(engine.price(case(body)).value, rel=1e-13)
    assert "unreachable" in answer["warnings"][0]
    until(lambda: not own.post("/v1/price", body)["warnings"])


@pytest.mark.slow
def test_a_named_curve_that_changes_is_read_again(tmp_path):
    body = request(market={"curve": {"type": "named", "name": "desk"}})
    (tmp_path / "desk.choices.json").write_text(json.dumps({"compounding": "continuous"}))
    (tmp_path / "desk.csv").write_text("tenor,zero (%)\n1,3\n30,3\n")
    with Service(tmp_path / "service", workers=0, tables_dir=tmp_path) as service:
        prepare(service, body)
        (tmp_path / "desk.csv").write_text("tenor,zero (%)\n1,1.5\n30,1.5\n")
        expected = engine.price(case(market={"curve": {"rate": 0.015}})).value
        assert service.post("/v1/price", body)["value"] == pytest.approx(expected)
