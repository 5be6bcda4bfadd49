import csv
import io
import json

import pytest

from tests.support.cases import MAKEHAM, MERTON, request, state
from tests.support.files import workbook
from tests.support.processes import until

DEFAULTS = request(policyholder={"issue_age": 65, "mortality": MAKEHAM})
CLEAN = [
    ["id", "premium", "fee", "step_up", "years_elapsed", "account_value", "benefit_base"],
    ["00123", 100000, 0.015, "", "", "", ""],
    ["B", 1250.5, "", "before_withdrawal", 3.25, 1100, 900],
]


def upload(service, content, status=202, **fields):
    data = {"defaults": json.dumps(DEFAULTS)} | fields
    response = service.http.post("/v1/jobs/portfolio", files={"file": ("book", content)}, data=data)
    assert response.status_code == status, response.text
    return service.ended(response.json()["id"]) if status == 202 else response.json()


def test_each_row_equals_its_own_quote(service):
    policies = [
        {"contract": {"premium": 5e4}},
        {"state": state(3.25, 61.3, 70)},
        {"contract": {"premium": 200}, "state": state(3.25, 900, 150)},
        {"state": state(3.25, 0, 0)},
        {"policyholder": {"behaviour": "static"}, "market": {"fund": MERTON}},
        {"contract": {"fee_tiers": [{"from_ratio": 1, "fee": 0}]}, "state": state(1, 120, 90)},
    ]
    outputs = ["value", "delta", "vega", "rho"]
    body = {
        "defaults": DEFAULTS,
        "outputs": outputs,
        "policies": [own | {"id": str(n)} for n, own in enumerate(policies)],
    }
    job = service.run("portfolio", body)
    found, exposure = service.rows(job["id"]), 0
    for row, policy in zip(found, policies, strict=True):
        own = request(DEFAULTS, **policy)
        alone = service.post("/v1/greeks", own)
        assert row["value"] == pytest.approx(alone["value"], abs=1e-4 * own["contract"]["premium"])
        assert [row[name] for name in outputs[1:]] == pytest.approx(
            [alone[name] for name in outputs[1:]], rel=0.01, abs=0.01
        )
        exposure += row["delta"] * own.get("state", {}).get(
            "account_value", own["contract"]["premium"]
        )
    assert job["result"]["totals"]["value"] == pytest.approx(sum(row["value"] for row in found))
    assert job["result"]["totals"]["delta"] == pytest.approx(exposure)


def test_a_bad_policy_fails_alone(service):
    policies = [
        {"id": "fine"},
        {"id": "fine", "contract": {"premium": -5}},
        {"id": 7, "contract": {"premium": True}},
        {"id": "nan", "contract": {"premium": float("nan")}},
        {"id": "rich", "state": state(1, 1e6, 1)},
        {"id": "\ud800", "contracts": {}},
        {},
        5,
    ]
    response = service.http.post(
        "/v1/jobs/portfolio", content=json.dumps({"policies": policies, "defaults": DEFAULTS})
    )
    job = service.ended(response.json()["id"])
    assert (job["result"]["succeeded"], job["result"]["failed"], job["result"]["repeated_ids"]) == (
        1,
        7,
        ["fine"],
    )
    causes = ["contract.premium"] * 3 + ["state.account_value", "contracts", "id", "Must be"]
    for number, (row, cause) in enumerate(zip(service.rows(job["id"])[1:], causes, strict=True), 2):
        assert row["error"].startswith(f"Policy {number}: {cause}")
    assert service.http.get(f"/v1/jobs/{job['id']}/results?format=csv").text.count("\r\n") == 9


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(",".join(map(str, row)) for row in CLEAN).encode(),
        (
            "Bestand März\r\n\r\nID;Premium;Fee;Step up;Years elapsed;Account "
            "value;Benefit base\r\n"
            "00123;100.000;1,5 %;;;;\r\n;;;;;;\r\nB;1.250,50;;Before "
            "withdrawal;3,25;1.100;900\r\nQuelle: eigene Daten\r\n"
        ).encode("cp1252"),
        (
            "id\tpremium (USD)\tfee (%)\tstep_up\tyears_elapsed\taccount_value\tbenefit_base\n"
            '="00123"\t$100,000\t1.5\t\t\t\t\n'
            "B\t1,250.50\t\tbefore_withdrawal\t3.25\t1,100\t900\nTotal\t101,250.50\t\t\t\t\t\n"
        ).encode("utf-16"),
        workbook({"Notes": [["Read me"]], "Book": [["Our book"], [], *CLEAN]}),
    ],
    ids=["clean", "German", "UTF-16 with units", "xlsx"],
)
def test_a_book_as_people_save_it(service, content):
    first, second = service.rows(upload(service, content)["id"])
    new = request(DEFAULTS, contract={"premium": 100000, "fee": 0.015})
    old = request(
        DEFAULTS,
        contract={"premium": 1250.5, "step_up": "before_withdrawal"},
        state=state(3.25, 1100, 900),
    )
    assert first == {
        "id": "00123",
        "account_value": 100000,
        "value": pytest.approx(service.post("/v1/price", new)["value"], rel=1e-4),
    }
    assert second == {
        "id": "B",
        "account_value": 1100,
        "value": pytest.approx(service.post("/v1/price", old)["value"], rel=1e-4),
    }


def test_bad_lines_are_named_and_formulas_are_defused(service):
    lines = [
        "id,premium,agent,mortality",
        "=1+1,100,x,",
        "",
        "b,lots,x,",
        "c,100,5,x,y",
        "d,100,x,nothing",
        "e",
    ]
    job = upload(service, "\n".join(lines).encode())
    assert job["result"]["ignored_columns"] == ["agent"]
    found = service.rows(job["id"])
    assert found[0]["id"] == "=1+1"
    assert [row["error"].partition(":")[0] for row in found[1:]] == [
        "Line 4",
        "Line 5",
        "Line 6",
        "Line 7",
    ]
    table = list(
        csv.reader(io.StringIO(service.http.get(f"/v1/jobs/{job['id']}/results?format=csv").text))
    )
    assert (table[0][:4], table[1][0]) == (["id", "value", "error", "warnings"], "'=1+1")


def test_an_ambiguous_amount_is_not_guessed(service):
    (row,) = service.rows(upload(service, b"id;premium\na;100.000\n")["id"])
    assert "decimals or thousands" in row["error"]


@pytest.mark.parametrize(
    ("content", "fields", "cause"),
    [
        (b"id,age\n1,65\n", {}, "issue_age"),
        (b"policy,premium\n1,65\n", {}, "headed id"),
        (b"id,fee,Fee\n1,0,0\n", {}, "twice"),
        (b'id,fee\n"1,0\n2,0\n', {}, "Line 2"),
        (b"id,fee\n", {}, "no policies"),
        (b"id\n1\n", {"defaults": '{"contract": {"fees": 1}}'}, "defaults.contract.fees"),
        (b"id\n1\n", {"defaults": "{"}, "defaults: Is not valid JSON"),
        (b"id\n1\n", {"outputs": '["gamma"]'}, "outputs.0"),
    ],
)
def test_a_book_that_cannot_be_valued_is_refused(service, content, fields, cause):
    assert cause in upload(service, content, 422, **fields)["detail"]


def test_a_fair_fee_overtakes_a_large_book_whose_rows_outlive_its_cancellation(service):
    policies = [{"id": str(n), "contract": {"fee": n / 1e6}} for n in range(8000)]
    book = service.submit("portfolio", {"defaults": DEFAULTS, "policies": policies})
    until(lambda: service.job(book)["progress"]["done"] > 0)
    assert service.run("fair-fee", request())["status"] == "succeeded"
    cancelled = service.http.post(f"/v1/jobs/{book}/cancel").json()
    assert cancelled["status"] == "cancelled"
    found = service.rows(book)
    assert [row["id"] for row in found] == [policy["id"] for policy in policies]
    assert sum("value" in row for row in found) == cancelled["progress"]["done"]
    assert "cancelled" in found[-1]["error"]
