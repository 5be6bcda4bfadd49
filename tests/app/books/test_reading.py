"""Statuses, codes, units, workbooks, Parquet and ages in a book."""

import csv
import io
import json
import os
import pty
import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow
import pytest
import xlwt
from pyarrow import parquet

from app.anniversaries import years_elapsed
from tests.support.books import post, refusal, valued
from tests.support.cases import MAKEHAM, ROOT, filed, request
from tests.support.files import FAULTS, workbook

DEFAULTS = json.loads((ROOT / "examples" / "book-defaults.json").read_text())
GMWB = {"defaults": request(policyholder={"behaviour": "static"})}
STATUSES = "id,premium,Stat Cd\na,100,1\nb,oops,7\nc,200,1\nd,100,7\ne,100,\n"


def fault(name):
    return (FAULTS / name).read_bytes()


def settings_of(name):
    return json.loads(fault(f"{name}-settings.json"))


def outcomes(rows):
    """By id, the value or the field that failed."""
    return {
        row["id"]: row["error"].split(": ")[1] if "error" in row else row["value"] for row in rows
    }


def test_rows_that_are_not_in_force_are_left_out_and_counted(service):
    settings = GMWB | {"columns": {"status": "Stat Cd"}, "in_force_statuses": [1]}
    result, rows = valued(service, STATUSES, settings)
    value = service.post("/v1/price", GMWB["defaults"])["value"]
    assert outcomes(rows) == pytest.approx({"a": value, "c": 2 * value, "e": "status"}, abs=0.02)
    assert result["left_out"] == {"7": 2}
    nobody = refusal(service, STATUSES[:-7], settings | {"in_force_statuses": ["A"]})
    assert nobody["field"] == "in_force_statuses"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (STATUSES, 'The column "Stat Cd" is ignored, but looks like a status'),
        ("id,premium,Remark\na,100,\nb,100,DECEASED\n", '"Remark" is ignored, but looks like'),
        (
            "id,premium,PolicyStatus\na,100,In force\nb,100,L\n",
            'may mean that they have ended: 1 with "L"',
        ),
        ("id,premium,years_elapsed,account_value,benefit_base\na,100,0.02,0,100\n", "not yet set"),
    ],
)
def test_a_policy_that_may_have_ended_is_warned_of(service, content, words):
    assert words in " ".join(valued(service, content, GMWB)[0]["warnings"])


def test_half_a_second_life_fails_its_row(service):
    settings = settings_of("joint-no-birth-date")
    content = (
        fault("joint-no-birth-date.csv") + b"4,M,2020-06-30,1955-01-01,,1958-01-01,6,10,0.05\n"
    )
    _, (no_age, joint, single, no_sex) = valued(service, content, settings)
    assert outcomes([no_age, no_sex]) == {"1": "joint_birth_date", "4": "joint_sex"}
    assert joint["net_cost"] > single["net_cost"]


def test_columns_states_units_maps_codes_and_passes_cells_through(service):
    holder = {"behaviour": "static", "issue_age": 70}
    tables = {"male": MAKEHAM | {"multiplier": 3}, "female": MAKEHAM}
    columns = {
        "premium": {"heading": "Paid", "unit": "thousands"},
        "fee": {"unit": "percent"},
        "sex": {"codes": {"1": "male", "2": "female"}},
        "pass_through": ["Agent", "Paid"],
    }
    settings = {"defaults": request(policyholder=holder), "mortality_by_sex": tables}
    rows = [["id", "Paid", "fee", "sex", "Agent"], ["a", 0.1, 0.15, 1, "@x"], ["b", 1, 1, 3, "y"]]
    job = post(service, workbook({"Book": rows}), settings | {"columns": columns}).json()["id"]
    service.ended(job)
    man, unknown = service.rows(job)
    quote = request(contract={"fee": 0.0015}, policyholder=holder | {"mortality": tables["male"]})
    assert man["value"] == pytest.approx(service.post("/v1/price", quote)["value"], abs=0.01)
    assert (outcomes([unknown]), unknown["columns"]) == ({"b": "sex"}, {"Agent": "y", "Paid": "1"})
    text = service.http.get(f"/v1/jobs/{job}/results", params={"format": "csv"}).text
    assert [row["Agent"] for row in csv.DictReader(io.StringIO(text))] == ["'@x", "y"]
    for wrong, field in (
        ({"premium": {"heading": "Paid", "unit": "percent"}}, "columns.premium.unit"),
        ({"premium": {"heading": "Paid", "unit": "lakh"}}, "columns.premium.unit"),
        ({"premium": "Paid", "pass_through": "id"}, "columns.pass_through"),
    ):
        assert refusal(service, "id,Paid\na,1\n", GMWB | {"columns": wrong})["field"] == field


def test_an_income_that_makes_no_sense_is_warned_of(service):
    content, settings = fault("pct-heading.csv"), settings_of("pct-heading")
    _, (row,) = valued(service, content, settings)
    assert "state.locked_rate gives 0.05% a year" in row["warnings"][0]
    settings["columns"] = {"locked_rate": {"heading": "GAWA_PCT", "unit": "decimal"}}
    _, (row,) = valued(service, content, settings)
    state = {"years_elapsed": 5, "account_value": 60e3, "benefit_base": 100e3, "locked_rate": 0.05}
    quote = settings["defaults"] | {"state": state}
    assert row["net_cost"] == pytest.approx(service.post("/v1/price", quote)["net_cost"], abs=10)
    assert "warnings" not in row
    worse = {"improvement": {"base_year": 2020, "first_age": 60, "rates": [-0.01]}}
    slips = request(
        quote, contract={"withdrawal_rate": 0.5}, policyholder={"mortality": MAKEHAM | worse}
    )
    income, scale = service.post("/v1/price", slips | {"valuation_date": "2025-01-01"})["warnings"]
    assert ("withdrawal_rate gives 50.00%" in income, "worsen" in scale) == (True, True)


def old_workbook():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Book")
    for line, cells in enumerate([["id", "premium", "fee"], ["good", 100, 0.01], ["bad", 100]], 2):
        for column, cell in enumerate(cells, 1):
            sheet.write(line, column, cell)
    sheet.row(4).set_cell_error(3, "#DIV/0!")
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "columns", "failed"),
    [
        (
            fault("errors.xlsx"),
            {},
            ["state.account_value", "contract.fee", "contract.fee", "state.benefit_base"],
        ),
        (fault("errors_sum.xlsx"), {"account_value": ["Equity", "Bonds"]}, ["state.account_value"]),
        (old_workbook(), {}, ["contract.fee"]),
        (
            workbook(
                {"x": [], "Book": [[], ["", "id", "premium"], ["", "good", 1], ["", "b", "=C3"]]}
            ),
            {},
            ["contract.premium"],
        ),
    ],
    ids=range(4),
)
def test_an_error_cell_or_a_formula_without_a_value_fails_its_row(
    service, content, columns, failed
):
    defaults = request(DEFAULTS, policyholder={"issue_age": 65})
    good, *others = valued(service, content, {"defaults": defaults, "columns": columns})[1]
    assert (good["value"] > 0, list(outcomes(others).values())) == (True, failed)


def test_a_merged_cell_gives_its_value_to_all_that_it_covers(service):
    first, second = valued(service, fault("merged.xlsx"), {"defaults": DEFAULTS})[1]
    assert first["value"] == second["value"]
    header = ["id", "premium", "years_elapsed", "account_value", "benefit_base"]
    rows = [header, ["a", 100, 2, 70, ""], ["b", 100, 2, 70, 70]]
    first, second = valued(service, workbook({"Book": rows}, merged=["D2:E2"]), GMWB)[1]
    assert first["value"] == second["value"]


def read_as(service, content, settings=GMWB):
    check = post(
        service, content, settings | {"valuation_date": "2025-12-31"}, "/v1/portfolio/check"
    )
    return {column["heading"]: column["examples"] for column in check.json()["columns"]}


def test_parquets_own_types(service):
    assert read_as(service, fault("dec_id.parquet")) == {
        "id": ["1001"],
        "product": ["7"],
        "lifetime": ["1"],
    }
    assert read_as(service, fault("int96.parquet"))["maturity_date"] == ["9999-12-31"]
    assert read_as(service, fault("ns.parquet"))["loaded_at"] == ["2023-11-14"]
    late = datetime(2020, 3, 3, 23, tzinfo=UTC)
    columns = {
        "id": pyarrow.array([Decimal(1200)], pyarrow.decimal128(20, 0)),
        "fee": pyarrow.array([0.02], pyarrow.float32()),
        "issue_date": pyarrow.array([late], pyarrow.timestamp("ns", "Europe/Rome")),
        "history": [[{"at": 1}]],
        "waited": pyarrow.array([1], pyarrow.duration("ns")),
        "product": pyarrow.array([b"A"]).dictionary_encode(),
        **dict.fromkeys(("premium", "account_value", "benefit_base"), (100,)),
    }
    parquet.write_table(pyarrow.table(columns), content := io.BytesIO())
    clean = "id,fee,issue_date,product,premium,account_value,benefit_base\n"
    clean += "1200,0.02,2020-03-04,A,100,100,100\n"
    settings = GMWB | {"valuation_date": "2025-12-31"}
    assert valued(service, content.getvalue(), settings)[1] == valued(service, clean, settings)[1]


@pytest.mark.parametrize(
    ("spelling", "order"),
    [("3.4.18", "mdy"), ("43163.75", None), ("4mar18", None), ("04Mar18:09:30:00.000000", None)],
)
def test_a_date_in_another_spelling(service, spelling, order):
    header = "id,issue_date,premium,account_value,benefit_base\n"
    settings = GMWB | {"valuation_date": "2025-12-31", "date_order": order or "dmy"}
    content = f"{header}a,{spelling},100,60,50\nb,2018-03-04,100,60,50\n"
    ours, clean = valued(service, content, settings)[1]
    assert ours["value"] == clean["value"]


@pytest.mark.parametrize(
    ("issue", "today", "per_year", "passed", "on_it"),
    [
        (date(2021, 1, 31), date(2025, 2, 28), 12, 49, True),
        (date(2021, 7, 15), date(2025, 1, 15), 2, 7, True),
        (date(2021, 7, 15), date(2025, 1, 14), 2, 6, False),
        (date(2021, 1, 15), date(2025, 4, 16), 4, 17, True),
    ],
)
def test_a_policy_has_passed_the_dates_that_the_calendar_says(
    issue, today, per_year, passed, on_it
):
    periods = years_elapsed(issue, today, per_year) * per_year
    assert periods == pytest.approx(passed) if on_it else passed < periods < passed + 0.999


AGE_BAND = json.loads(fault("age-band.json"))


def test_a_band_goes_by_the_true_age(service):
    assert service.post("/v1/price", AGE_BAND)["net_cost"] == pytest.approx(1637, abs=10)


@pytest.mark.parametrize("method", ["quadrature", "simulation"])
def test_the_start_of_income_and_an_age_limit_go_by_the_true_age(service, method):
    """At 64¾ on issue, those of 66 and 68 fall as those of 65¼ and 67¼ do at 64."""
    contract = {"withdrawal_rate": 0.05, "issue_date": None, "step_up_until_age": 68}
    holder = {"birth_date": None, "income_start_age": 66}
    defaults = request(AGE_BAND, contract=contract, policyholder=holder)
    by_hand = request(
        defaults,
        contract={"step_up_until_age": 67.25},
        policyholder={"issue_age": 64, "income_start_age": 65.25},
    )
    content = "id,premium,issue_date,birth_date\na,100000,2025-12-31,1961-03-31\n"
    content += "b,100000,2025-12-31,1961-03-02\n"
    settings = {"defaults": defaults | {"numerics": {"method": method}}, "outputs": ["net_cost"]}
    if method == "simulation":
        settings["defaults"]["numerics"]["paths"] = 40_000
    expected = service.post("/v1/price", by_hand)["net_cost"]
    for row in valued(service, content, settings)[1]:
        allowed = 4 * row.get("standard_error", 2.5)
        assert row["net_cost"] == pytest.approx(expected, abs=allowed)


def test_a_quote_takes_an_age_basis_and_a_table_of_the_other_is_warned_of(service):
    table = {"type": "table", "first_age": 60, "qx": [age / 500 for age in range(20)]}
    holder = {"birth_date": "1961-01-15", "mortality": table | {"age_basis": "nearest"}}
    body = request(policyholder=holder) | {"valuation_date": "2025-12-31"}
    assert 'Set age_basis to "nearest"' in service.post("/v1/price", body)["warnings"][0]
    nearest = service.post("/v1/price", body | {"age_basis": "nearest"})
    at_65 = service.post("/v1/price", request(policyholder={"issue_age": 65, "mortality": table}))
    assert (nearest["value"], nearest["warnings"]) == (at_65["value"], [])


def test_a_check_sees_every_code_and_fits_a_screen(tmp_path):
    rows = [f"{number},100,old,Active" for number in range(500)]
    rows += ["500,100,new,Active", "501,100,old,Lapsed"]
    (tmp_path / "book.csv").write_text("\n".join(["id,premium,product,status", *rows]))
    (tmp_path / "settings.json").write_text(json.dumps(GMWB | {"products": {"old": {}}}))
    command = [Path(sys.executable).with_name("gmwb"), "portfolio", "book.csv", "--check"]
    command += ["--settings", "settings.json"]
    piped = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    check = json.loads(piped.stdout)
    assert (list(check)[:2], piped.returncode) == (["errors", "warnings"], 1)
    assert (check["products"], check["statuses"]) == (["new", "old"], {"Active": 501, "Lapsed": 1})
    screen, terminal = pty.openpty()
    subprocess.run(command, cwd=tmp_path, stdout=terminal)
    lines = os.read(screen, 10_000).decode().splitlines()
    os.close(screen), os.close(terminal)
    assert lines[0].startswith('Error: Line 502: product: "new" is no known code')
    assert lines[1].startswith("Warning: Rows were left out")
    assert sum(1 + len(line) // 80 for line in lines) < 24


def test_a_row_with_funds_and_filed_terms_is_its_quote(service):
    contract = {
        "step_up_on": "highest_date",
        "allocation": None,
        "base_guarantee": {"year": 9, "multiple": 2},
    }
    defaults = request(
        filed("three indices"),
        contract=contract,
        policyholder={"issue_age": 80, "income_start_age": 92},
    )
    values = {"small": 70, "bonds": 0, "large": 30}
    state = {"years_elapsed": 3.6, "benefit_base": 105, "highest_account": 140, "roll_up_ends": 5}
    quote = request(defaults, contract={"policy_fee": 2}, state=state | {"fund_values": values})
    expected = service.post("/v1/price", quote)["net_cost"]
    settings = {"defaults": defaults | {"numerics": {"paths": 8000}}, "outputs": ["net_cost"]}
    content = f"id,premium,policy_fee,S,B,L,{','.join(state)}\na,100,2,70,,30,3.6,105,140,5\n"
    columns = {"fund_values": {"small": "S", "large": "L", "bonds": "B"}}
    (row,) = valued(service, content, settings | {"columns": columns})[1]
    assert row["net_cost"] == pytest.approx(expected, abs=4 * row["standard_error"] + 0.05)
    policy = {"id": "a", "contract": {"policy_fee": 2}, "state": quote["state"]}
    job = service.run("portfolio", settings | {"policies": [policy]})
    assert service.rows(job["id"]) == [row]


def test_rebalanced_rows_are_solved_each_for_its_own_shares(service):
    holder = {"behaviour": "optimal", "issue_age": 85, "income_start_age": None}
    contract = {"rebalanced": True, "fees_per_year": 1}
    defaults = request(filed("three indices"), contract=contract, policyholder=holder)
    states = [
        {
            "years_elapsed": 2,
            "benefit_base": 100,
            "fund_values": {"small": small, "bonds": 60 - small},
        }
        for small in (0, 60)
    ]
    policies = [{"id": str(number), "state": state} for number, state in enumerate(states)]
    rows = service.rows(
        service.run("portfolio", {"defaults": defaults, "policies": policies})["id"]
    )
    quotes = [service.post("/v1/price", defaults | {"state": state})["value"] for state in states]
    assert [row["value"] for row in rows] == pytest.approx(quotes, abs=0.01)
    assert quotes[1] > quotes[0] + 1
