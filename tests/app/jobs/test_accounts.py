"""The market risk benefit, a book's cash flows, and the workbook."""

import io

import openpyxl
import pytest

from app.jobs.workbook import check_fits
from app.problems import Problem
from tests.support.books import valued
from tests.support.cases import (
    SETS,
    on_its_set,
    projection_row,
    projection_rows,
    reference,
    request,
    state,
)

RIDER = reference("as sold, assumed")
NEW = request(RIDER["request"], state=None, contract={"premium": 100, "fee": 0.02})


def run(service, body):
    job = service.run("portfolio", body)
    return job["result"], service.rows(job["id"])


@pytest.mark.parametrize("row", projection_rows("accounting"))
def test_the_reference_rows(service, row):
    result, rows = run(service, on_its_set(row))
    for found in rows:
        expected = row["rows"][found["id"]]
        assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.003)
        assert found["attributed_fee_ratio"] == pytest.approx(
            expected["attributed_fee_ratio"], abs=3e-5
        )
    assert "attributed_fee_ratio" not in result["totals"]


@pytest.mark.parametrize(
    ("scenarios", "warns"),
    [
        (SETS["yearly"], True),
        ({"type": "generated", "count": 20, "risk_premium": 0.01}, True),
        ({"type": "generated", "count": 20}, False),
    ],
    ids=["real-world", "with a premium", "risk-neutral"],
)
def test_a_set_that_is_not_risk_neutral_is_warned_of(service, scenarios, warns):
    defaults = request(NEW, contract={"allocation": {"cash": 1}})
    body = {"defaults": defaults, "policies": [{"id": "1"}], "outputs": ["mrb"]}
    result, _ = run(service, body | {"scenarios": scenarios})
    assert ("fail the martingale test" in str(result["warnings"])) == warns


def test_a_state_of_null_in_the_defaults_leaves_a_row_in_force(service):
    content = "id,years_elapsed,account_value,benefit_base\na,3,70,100\n"
    _, (row,) = valued(service, content, {"defaults": NEW | {"state": None}})
    quote = service.post("/v1/price", NEW | {"state": state(3, 70, 100)})
    assert row["value"] == pytest.approx(quote["value"], abs=0.01)


def test_a_new_policys_ratio_holds_under_a_stress_and_can_be_given_back(service):
    outputs = [
        "mrb",
        "attributed_fee_ratio",
        "withdrawal_claims",
        "death_claims",
        "rider_fees",
        "contract_fees",
    ]
    stresses = [{"name": "crash", "account": -0.3}]
    settings = {"defaults": NEW, "outputs": outputs, "stresses": stresses}
    result, (new,) = valued(service, "id,premium,product\na,100,X\n", settings)
    ratio = new["attributed_fee_ratio"]
    assert 0 < ratio == new["attributed_fee_ratio:crash"] < 1
    for suffix in ("", ":crash"):
        claims = new[f"withdrawal_claims{suffix}"] + new[f"death_claims{suffix}"]
        fees = new[f"rider_fees{suffix}"] + new[f"contract_fees{suffix}"]
        assert new[f"mrb{suffix}"] == pytest.approx(claims - ratio * fees, abs=1e-9)
    assert new["mrb"] == pytest.approx(0, abs=1e-9)
    assert result["totals_by_product"]["X"]["mrb:crash"] == new["mrb:crash"] > 1
    assert result["total_standard_errors"]["mrb:crash"] > 0

    header = "id,years_elapsed,account_value,benefit_base,Attributed fee ratio (%)\n"
    _, rows = valued(
        service, f"{header}a,0.001,100,100,{100 * ratio}\nb,1,9,9,\nc,1,9,9,120\n", settings
    )
    assert rows[0]["mrb"] == pytest.approx(0, abs=0.02)
    assert ["attributed_fee_ratio: " in row["error"] for row in rows[1:]] == [True, True]


def test_own_credit_in_a_market_discounts_a_sure_claim(service):
    """With an empty account, 10 is claimed in half a year and again a year later."""
    defaults = request(policyholder={"behaviour": "static"}, market={"rates": {"volatility": 0}})
    policy = {
        "id": "1",
        "state": state(8.5, 0, 20),
        "attributed_fee_ratio": 0.5,
        "issue_credit_spread": 0.01,
    }
    body = {"defaults": defaults, "policies": [policy], "outputs": ["mrb", "mrb_own_credit"]}
    _, (row,) = run(service, body | {"own_credit": {"spread": 0.02}})
    today, at_issue = (
        10 * (2.718281828 ** (-0.5 * rate) + 2.718281828 ** (-1.5 * rate)) for rate in (0.05, 0.04)
    )
    assert (row["mrb"], row["mrb_own_credit"]) == pytest.approx((today, today - at_issue), abs=1e-4)
    _, (row,) = run(service, request(body, defaults={"policyholder": {"behaviour": "optimal"}}))
    assert "policyholder.behaviour" in row["error"]


def test_cash_flows_by_product_and_by_stress_are_those_of_such_books(service):
    defaults = request(
        NEW, contract={"death_benefit": "return_of_premium"}, numerics={"method": "simulation"}
    )
    policies = [
        {"id": str(number), "product": "AB"[number % 2], "policyholder": {"issue_age": 60 + number}}
        for number in range(6)
    ]
    body = {"defaults": defaults, "policies": policies}
    whole, _ = run(service, body | {"stresses": [{"name": "low", "rates": -0.01}]})
    of_b, _ = run(service, body | {"policies": policies[1::2]})
    rate = defaults["market"]["curve"]["rate"]
    low, _ = run(service, request(body, defaults={"market": {"curve": {"rate": rate - 0.01}}}))
    for found, expected in (
        (whole["cash_flows_by_product"]["B"], of_b),
        (whole["cash_flows_by_stress"]["low"], low),
    ):
        assert found == [pytest.approx(year, rel=1e-4, abs=1e-6) for year in expected["cash_flows"]]
    first, late = whole["cash_flows"][0], whole["cash_flows"][30]
    assert first["withdrawal_claims"] == 0 < first["death_claims"]
    assert late["withdrawal_claims"] > late["death_claims"]


def test_a_stress_by_tenor_is_the_curve_so_shifted(service):
    curve = {"type": "zero", "tenors": list(range(1, 11)), "rates": [0.03] * 10}
    body = {"defaults": request(market={"curve": curve}), "policies": [{"id": "1"}]}
    _, (row,) = run(
        service, body | {"stresses": [{"name": "twist", "rates": {"7y": -0.01, "24m": 0.01}}]}
    )
    rates = [0.04, 0.04, 0.036, 0.032, 0.028, 0.024, 0.02, 0.02, 0.02, 0.02]
    expected = service.post("/v1/price", request(market={"curve": curve | {"rates": rates}}))
    assert row["value:twist"] == pytest.approx(expected["value"], abs=0.01)
    refusal = service.post(
        "/v1/jobs/portfolio", body | {"stresses": [{"name": "x", "rates": {"long": 0}}]}, 422
    )
    assert refusal["errors"][0]["field"] == "stresses.0.rates"


def test_the_workbook_holds_the_result_and_text_stays_text(service):
    names = ["=1+1", "007", "<r><t>x</t></r>", "a\x01b"]
    policies = [{"id": name, "product": "@P"} for name in names]
    body = {
        "defaults": NEW,
        "policies": [*policies, {"id": "bad", "count": -1}],
        "outputs": ["mrb", "net_cost"],
    }
    job = service.run("portfolio", body)
    content = service.http.get(f"/v1/jobs/{job['id']}/results?format=xlsx").content
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert book.sheetnames == ["Totals", "Cash flows", "Rows", "Assumptions"]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    header, *rows = book["Rows"].values
    assert [row[0].strip().replace("_x0001_", "\x01") for row in rows] == [*names, "bad"]
    costs = [row.get("net_cost") for row in service.rows(job["id"])]
    assert [row[header.index("net_cost")] for row in rows] == pytest.approx(costs)
    totals = {row[0]: row[1:] for row in book["Totals"].values}
    assert (totals["figure"][2], totals["rows failed"][0]) == ("@P", 1)
    assert totals["net_cost"][0] == pytest.approx(job["result"]["totals"]["net_cost"])
    assert dict(row[:2] for row in book["Assumptions"].values)["defaults.contract.fee"] == 0.02


def test_a_reserves_workbook(service):
    row = projection_row("reserve", "monthly")
    job = service.run("reserve", on_its_set(row))
    content = service.http.get(f"/v1/jobs/{job['id']}/results?format=xlsx").content
    _, *scenarios = openpyxl.load_workbook(io.BytesIO(content))["Scenarios"].values
    assert [reserve for _, reserve in scenarios] == pytest.approx(
        row["scenario_reserves"], abs=0.05
    )


def test_more_rows_than_a_sheet_holds_are_refused():
    check_fits(1_048_575)
    with pytest.raises(Problem, match="CSV or Parquet"):
        check_fits(1_048_576)
