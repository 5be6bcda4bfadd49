import csv
import io
import json

import pytest

from tests.support.cases import ROOT, reference, request
from tests.support.processes import gmwb, gmwb_here

EXAMPLES = ROOT / "examples"


def table(run):
    assert run.exit_code == 0, run.stderr
    return list(csv.DictReader(io.StringIO(run.stdout)))


def test_price_reads_a_file_as_windows_saves_it(tmp_path):
    row = reference("2022 optimal")
    (tmp_path / "quote.json").write_text(json.dumps(row["request"]), encoding="utf-16")
    answer = json.loads(gmwb_here("price", tmp_path / "quote.json").stdout)
    assert answer["value"] == pytest.approx(row["value"], abs=0.011)


def test_bad_input_is_explained_without_a_traceback(tmp_path):
    (tmp_path / "quote.json").write_text(json.dumps(request(contract={"fee": 2})))
    run = gmwb("price", tmp_path / "quote.json")
    assert (run.returncode, run.stdout) == (1, "")
    assert run.stderr.startswith("contract.fee: ")


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("price-*.json")), ids=lambda path: path.stem)
def test_the_example_quotes(service, path):
    assert service.post("/v1/price", json.loads(path.read_text()))["value"] > 0


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("sweep-*.json")), ids=lambda path: path.stem)
def test_the_example_sweeps(path):
    rows = table(gmwb_here("sweep", path))
    assert len(rows) >= 5
    assert not any(row["error"] for row in rows)


def test_the_example_book(service):
    run = gmwb_here(
        "portfolio",
        EXAMPLES / "book.csv",
        "--defaults",
        EXAMPLES / "book-defaults.json",
        "--outputs",
        "value,delta",
    )
    rows = table(run)
    quote = service.post("/v1/price", json.loads((EXAMPLES / "price-in-force.json").read_text()))
    assert (rows[2]["id"], float(rows[2]["value"])) == (
        "00103",
        pytest.approx(quote["value"], abs=10),
    )
    assert '"succeeded": 4' in run.stderr


def test_the_input_is_never_overwritten(tmp_path):
    book = tmp_path / "book.json"
    book.write_text(json.dumps({"defaults": request(), "policies": [{"id": "1"}]}))
    assert gmwb_here("portfolio", book, "--output", book).exit_code == 1
    assert gmwb_here("portfolio", book, "--output", tmp_path / "out.csv").exit_code == 0
    assert (tmp_path / "out.csv").read_text().startswith("id,value,error")


def test_the_example_search(service):
    body = json.loads((EXAMPLES / "solve-withdrawal-rate.json").read_text())
    result = service.ended(service.post("/v1/jobs/solve", body, 202)["id"])["result"]
    priced = {name: body[name] for name in ("contract", "policyholder", "market")}
    repriced = service.post(
        "/v1/price", request(priced, contract={"withdrawal_rate": result["solution"]})
    )
    assert repriced["net_cost"] == pytest.approx(0, abs=10)
