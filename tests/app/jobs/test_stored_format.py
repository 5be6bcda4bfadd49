"""Jobs in formats 1 and 2, written out key by key. Every later release must open them."""

import json
import struct
import time
import zlib

import pytest

from app.schemas.requests import PriceRequest
from tests.support.cases import reference, request

ROW = reference("2021 optimal")
COLUMNS = {"labels": ["id"], "outputs": ["value"], "place": "Line", "warnings": []}
SUMMARY = {"ignored_columns": [], "repeated_ids": []}


def packed(document):
    return zlib.compress(json.dumps(document).encode())


def test_a_book_that_an_older_engine_left_half_done(service):
    store, key = service.redis("jobs"), "gmwb:job:formerly"
    fields = {
        "format": 1,
        "kind": "portfolio",
        "owner": "",
        "status": "running",
        "done": 2,
        "total": 3,
    }
    fields |= {"created_at": time.time(), "once": "", "retention": 600}
    store.hset(key, mapping=fields | {"columns": json.dumps(COLUMNS | {"summary": SUMMARY})})
    tables = {"curve": {}, "mortality": {}}
    store.set(
        f"{key}:shared",
        packed({"defaults": ROW["request"], "outputs": ["value"], "tables": tables}),
    )
    store.hset(f"{key}:labels", 0, packed([["007", 2], ["bad", 3], ["last", 4]]))
    piece = {
        "product": '{"contract":{"premium":1}}',
        "split": False,
        "rows": [2],
        "amounts": [[200, float("nan"), float("nan")]],
    }
    store.hset(f"{key}:chunks", 1, packed([piece]))
    store.set(
        f"{key}:rows", struct.pack("<?8sd?8sd17x", True, bytes(8), 99.5, True, b"12345678", 0)
    )
    store.hset(f"{key}:notes", b"12345678".hex(), json.dumps(["contract.fee: Is required.", []]))
    done = {
        "succeeded": 1,
        "failed": 1,
        "totals": [99.5],
        "warnings": {},
        "engine_version": "0.9.0",
    }
    store.hset(f"{key}:summaries", 0, json.dumps(done))
    store.zadd(f"{key}:todo", {32: 32})
    store.zadd("gmwb:open", {"formerly": 0})

    result = service.ended("formerly")["result"]
    assert service.rows("formerly") == [
        {"id": "007", "value": 99.5},
        {"id": "bad", "error": "Line 3: contract.fee: Is required."},
        {"id": "last", "value": pytest.approx(2 * ROW["value"], abs=0.021)},
    ]
    assert (result["succeeded"], result["failed"]) == (2, 1)
    assert "upgraded" in result["warnings"][0]


def test_a_simulated_book_that_format_2_left_half_done(service):
    """One row is done. One waits in a block, and one in a piece that falls back to simulation."""
    store, key = service.redis("jobs"), "gmwb:job:simulated"
    row, nan = reference("simple roll-up and return of premium"), float("nan")
    columns = COLUMNS | {"stressed": [], "extras": ["account_value", "standard_error"]}
    fields = {"format": 2, "kind": "portfolio", "owner": "", "status": "running", "done": 1}
    fields |= {"total": 3, "created_at": time.time(), "once": "", "retention": 600}
    store.hset(key, mapping=fields | {"columns": json.dumps(columns | {"summary": SUMMARY})})
    shared = {"defaults": row["request"], "outputs": ["value"], "stresses": [], "book": "abc"}
    store.set(f"{key}:shared", packed(shared | {"tables": {"curve": {}, "mortality": {}}}))
    store.hset(f"{key}:labels", 0, packed([["a", 2, ""], ["b", 3, ""], ["c", 4, ""]]))
    asked, amounts = '{"numerics":{"method":"simulation"}}', [[100, *[nan] * 7]]
    pieces = [
        {"products": [asked], "of": [0], "block": 1, "rows": [1], "amounts": amounts},
        {"product": "{}", "split": False, "rows": [2], "amounts": amounts},
    ]
    store.hset(f"{key}:chunks", 1, packed(pieces))
    store.set(f"{key}:rows", struct.pack("<?8s3d66x", True, bytes(8), 90.0, 100.0, 0.5))
    sums = {"totals": [[90.0], [0.0]], "variances": [[0.25], [0.0]], "flows": [[0, 1, 1], [0] * 3]}
    done = {"succeeded": 1, "failed": 0, "sums": sums, "warnings": {}, "engine_version": "1.5.0"}
    store.hset(f"{key}:summaries", 0, json.dumps(done))
    store.zadd(f"{key}:todo", {32: 32})
    store.zadd("gmwb:open", {"simulated": 0})

    result, (first, *others) = service.ended("simulated")["result"], service.rows("simulated")
    assert first == {"id": "a", "value": 90, "account_value": 100, "standard_error": 0.5}
    for later in others:
        assert later["value"] == pytest.approx(row["value"], abs=4 * later["standard_error"])
    assert result["totals"]["value"] == pytest.approx(90 + sum(one["value"] for one in others))
    variance = 0.25 + sum(one["standard_error"] ** 2 for one in others)
    assert result["total_standard_errors"]["value"] == pytest.approx(variance**0.5)
    assert 2.8 < result["cash_flows"][0]["in_force"] < 3


def test_a_request_has_the_fingerprint_that_format_1_stored_for_its_idempotency_key():
    assert PriceRequest.model_validate(request()).model_dump() == request(
        contract={
            "withdrawals_per_year": 1,
            "withdrawal_rate": None,
            "fee_tiers": None,
            "step_up": "none",
            "step_up_dates": "anniversaries",
            "bonus_rate": 0.0,
            "surrender": "none",
        },
        policyholder=dict.fromkeys(("minimum_gain", "issue_age", "mortality"))
        | {"behaviour": "optimal"},
        market={
            "curve": {"unit": "decimal", "compounding": "continuous"},
            "fund": {"dividend_yield": 0.0},
        },
        state=None,
        numerics={
            "accuracy": "standard",
            "method": "quadrature",
            "steps_per_period": None,
            "initial_rate": None,
        },
    )
