import json
import re

import pytest

from tests.support.cases import CIR, MAKEHAM, reference, request, state

TABLE = {"type": "table", "first_age": 60, "qx": [0.01] * 10}
POINTS = {"type": "zero", "tenors": [1, 5], "rates": [0.01, 0.02]}


def problem(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    document = response.json()
    assert {"type", "title", "detail"} <= document.keys()
    assert document["status"] == status
    return document


def test_a_price(service):
    row = reference("2022 step-up optimal")
    answer = service.post("/v1/price", row["request"])
    assert answer["value"] == pytest.approx(row["value"], abs=0.01 + row["uncertainty"])
    assert answer.keys() == {
        "value",
        "net_cost",
        "present_values",
        "error_estimate",
        "method",
        "cached",
        "engine_version",
        "inputs_hash",
        "warnings",
    }
    assert (answer["method"], answer["warnings"]) == ("quadrature", [])


@pytest.mark.parametrize(
    ("changes", "field", "cure"),
    [
        ({"contract": {"fees": 0.01}}, "contract.fees", "not a known field"),
        ({"contract": {"fee": True}}, "contract.fee", "number"),
        ({"contract": {"fee": "0.01"}}, "contract.fee", "number"),
        ({"contract": {"fee": float("nan")}}, "contract.fee", "from 0 to 1"),
        ({"contract": {"premium": float("inf")}}, "contract.premium", "at most"),
        ({"contract": {"premium": 10**400}}, "contract.premium", "at most"),
        ({"contract": {"fee": 1.5}}, "contract.fee", "percentage"),
        ({"contract": {"penalty": [0.1, 8]}}, "contract.penalty.1", "percentage"),
        ({"contract": {"term_years": 2.5}}, "contract.term_years", "whole"),
        (
            {"contract": {"withdrawals_per_year": True}},
            "contract.withdrawals_per_year",
            "1, 2, 4, 12",
        ),
        ({"contract": {"step_up": "\ud800"}}, "contract.step_up", ""),
        (
            {"contract": {"fee_tiers": [{"from_ratio": 1, "fee": 0}] * 2}},
            "contract.fee_tiers.1.from_ratio",
            "rising",
        ),
        (
            {"policyholder": {"behaviour": "static_with_surrender"}},
            "contract.surrender",
            "penalised",
        ),
        ({"policyholder": {"behaviour": "threshold"}}, "policyholder.minimum_gain", "threshold"),
        ({"policyholder": {"mortality": MAKEHAM}}, "policyholder.issue_age", "age"),
        (
            {"policyholder": {"issue_age": 61, "mortality": TABLE}},
            "policyholder.mortality.qx",
            "ends",
        ),
        (
            {"policyholder": {"issue_age": 59, "mortality": TABLE}},
            "policyholder.mortality.first_age",
            "starts",
        ),
        ({"market": {"fund": {"volatility": 20}}}, "market.fund.volatility", "percentage"),
        ({"market": {"curve": {"rate": 3}}}, "market.curve.rate", "percentage"),
        ({"market": {"curve": {"type": "spline"}}}, "market.curve.type", "svensson"),
        ({"market": {"curve": POINTS}}, "market.curve.tenors", "flat_forward"),
        ({"market": {"curve": POINTS | {"tenors": [20, 20]}}}, "market.curve.tenors", "repeated"),
        ({"market": {"curve": None}}, "market.curve", "need"),
        ({"market": {"rates": CIR}}, "market.curve", "Leave"),
        (
            {"market": {"curve": {"type": "named", "name": "../x"}}},
            "market.curve.name",
            "/v1/curves",
        ),
        ({"state": state(10, 50, 50)}, "state.years_elapsed", "matured"),
        ({"state": state(1, 2001, 50)}, "state.account_value", "20 times"),
        ({"numerics": {"steps_per_period": 4}}, "numerics.steps_per_period", "tree"),
    ],
)
def test_bad_input_names_the_field_and_the_cure(service, changes, field, cure):
    response = service.http.post("/v1/price", content=json.dumps(request(**changes)))
    (error,) = problem(response, 422)["errors"]
    assert error["field"] == field
    assert cure in error["message"]


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"{",
        b"[]",
        b"null",
        b"\xff\xfe\xfd",
        b"[" * 100_000,
        b'{"a": 1, "a": 2}',
        b"9" * 5000,
        b'{"\\ud800": 1}',
    ],
    ids=range(9),
)
def test_a_body_that_is_no_request(service, body):
    assert problem(service.http.post("/v1/price", content=body), 422)["errors"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_body_as_windows_saves_it(service, encoding):
    answer = service.http.post("/v1/price", content=json.dumps(request()).encode(encoding)).json()
    assert answer["value"] == service.post("/v1/price", request())["value"]


def test_other_errors_are_problems_too(service):
    problem(service.http.get("/v1/nothing"), 404)
    problem(service.http.get("/v1/price"), 405)
    problem(service.http.post("/v1/price", data={"a": "b"}), 415)
    problem(service.http.post("/v1/price", content=b" " * 1_100_000), 413)
    problem(service.http.post("/v1/price", content=iter([b" " * 100_000] * 11)), 413)


def test_heavy_work_is_sent_to_the_job_route(service):
    heavy = request(
        contract={"term_years": 50, "withdrawals_per_year": 12, "step_up": "before_withdrawal"}
    )
    assert "/v1/jobs/price" in problem(service.http.post("/v1/price", json=heavy), 422)["detail"]


def test_an_implausible_input_is_priced_with_a_warning(service):
    warnings = service.post("/v1/price", request(contract={"fee": 0.5}))["warnings"]
    assert [warning.split()[0] for warning in warnings] == ["contract.fee"]


def test_simulate_reads_the_paths_and_the_seed_from_either_place(service):
    body, given = request(policyholder={"behaviour": "static"}), {"paths": 500, "seed": 3}
    answer = service.post("/v1/simulate", request(body, numerics=given))
    assert answer["paths"] == 500
    other = service.post("/v1/simulate", request(body, simulation=given))
    assert other == answer | {"inputs_hash": other["inputs_hash"]}
    assert answer == service.run("simulate", request(body, numerics=given))["result"]


@pytest.mark.slow
def test_every_example_in_the_schema_runs_as_it_stands(service):
    examples = [
        (path, example["value"])
        for path, operations in service.http.get("/openapi.json").json()["paths"].items()
        for content in operations.get("post", {}).get("requestBody", {}).get("content", {}).values()
        for example in content.get("examples", {}).values()
    ]
    assert len({path for path, _ in examples}) == 22
    for path, body in examples:
        # These jobs share their examples with the routes that answer at once.
        if (
            path.replace("/jobs", "")
            in ("/v1/greeks", "/v1/policy", "/v1/decomposition", "/v1/simulate")
            and "/jobs/" in path
        ):
            continue
        if "/jobs/" in path:
            job = service.run(path.rpartition("/")[2], body)
            assert job["status"] == "succeeded", job
            assert not job["result"].get("failed")
        elif path.endswith("/preview"):
            assert not service.post(path, body)["indices"]["fund"]["passes_martingale_test"]
        elif path.endswith("/check"):
            assert service.post(path, body)["errors"] == []
        else:
            assert service.post(path, body)["value"] > 0


def test_every_field_is_described(service):
    schemas = service.http.get("/openapi.json").json()["components"]["schemas"]
    bare = [
        f"{name}.{field}"
        for name, schema in schemas.items()
        for field, own in schema.get("properties", {}).items()
        if not own.get("description")
    ]
    assert not bare


def test_swagger_ui_needs_no_other_host(service):
    links = re.findall(r'(?:src|href)="([^"]+)"', service.http.get("/docs").text)
    assert links
    assert all(link.startswith("/") and service.http.get(link).is_success for link in links)


def test_logs_and_metrics_follow_a_request_without_its_data(service):
    marked = request(contract={"premium": 7654321})
    response = service.http.post("/v1/price", json=marked, headers={"X-Request-ID": "quote-17"})
    assert response.headers["x-request-id"] == "quote-17"
    assert (
        'gmwb_requests_total{route="/v1/price",status="200"}' in service.http.get("/metrics").text
    )
    log = service.log.read_text()
    (entry,) = [json.loads(line) for line in log.splitlines() if "quote-17" in line]
    assert (entry["route"], entry["status"]) == ("/v1/price", 200)
    assert "7654321" not in log
