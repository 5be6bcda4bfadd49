"""Books on scenarios, and their reserve."""

import csv
import io
import json

import numpy as np
import pytest

from engine.measures.reserve import cte
from tests.support.books import post
from tests.support.cases import (
    PROJECTIONS,
    ROOT,
    SETS,
    on_its_set,
    projection_row,
    projection_rows,
    request,
    size_of,
)
from tests.support.processes import Service, gmwb_here, until
from tests.support.scenarios import stored, wide_files

BOOK = on_its_set(projection_row("reserve", "a book"))
EXAMPLES = ROOT / "examples"


def reserved(service, body):
    job = service.run("reserve", body)
    assert job["status"] == "succeeded", job
    return job["result"], service.rows(job["id"])


def by_count(rows, body):
    return sum(
        row["reserve"] * own["count"] for row, own in zip(rows, body["policies"], strict=True)
    )


@pytest.mark.parametrize("row", projection_rows("reserve"))
def test_the_reference_rows(service, row):
    result, rows = reserved(service, on_its_set(row))
    for name in ("account_value", "cash_surrender_value", "scenario_reserves", "cte"):
        assert result[name] == pytest.approx(row[name], abs=0.003 * row["account_value"] / 100)
    assert by_count(rows, row["request"]) == pytest.approx(next(iter(result["cte"].values())))


def test_a_reserve_worked_by_hand(service):
    """Cash earns nothing. Halving, the policy in the fund runs out, and not that in cash."""
    contract = {"premium": 90, "term_years": 3, "fee": 0, "penalty": 0.1}
    levels = {"indices": {"fund": [[1, 0.5, 0.25, 0.125], [1, 2, 4, 8]]}, "cash": [[1] * 4] * 2}
    body = {
        "defaults": {"contract": contract, "policyholder": {"behaviour": "static"}},
        "policies": [{"id": "a", "count": 2}, {"id": "b", "contract": {"allocation": {"cash": 1}}}],
        "scenarios": {"type": "given", "steps_per_year": 1, **levels},
        "expenses": {"per_policy": 1, "inflation": 0.25},
        "levels": [25, 50],
    }
    result, rows = reserved(service, body)
    expenses = 1.25 + 1.25**2 + 1.25**3
    # Doubling, the last year end still sets it: the accounts have all been paid out by then.
    reserves = [270 + 2 * 52.5 + 3 * expenses, 270 + 3 * expenses]
    assert result["scenario_reserves"] == pytest.approx(reserves)
    assert result["cash_surrender_value"] == pytest.approx(243)
    assert result["cte"] == pytest.approx({"25": reserves[1] + 70, "50": reserves[0]})
    assert [row["reserve"] for row in rows] == pytest.approx([125 + expenses, 90 + expenses])
    flows = result["tail_cash_flows"]
    assert [year["withdrawal_claims"] for year in flows] == pytest.approx([0, 30, 40])
    assert [year["net_outgo"] for year in flows] == pytest.approx(
        [3.75, 30 + 4.6875, 40 + 5.859375]
    )


def test_the_standard_error_is_the_spread_of_repeated_samples():
    found = np.array(
        [cte(sample, 90) for sample in np.random.default_rng(0).normal(size=(1000, 2000))]
    )
    assert found[:, 0].mean() == pytest.approx(1.7550, abs=0.005)
    assert found[:, 1].mean() == pytest.approx(found[:, 0].std(), rel=0.07)


def test_a_stored_set_of_several_blocks_gives_the_reference(service):
    row, given = projection_row("reserve", "a book"), SETS["yearly"]
    indices = {name: levels * 22 for name, levels in given["indices"].items()}
    scenarios = stored(service, given | {"indices": indices, "cash": given["cash"] * 22})
    result, rows = reserved(service, BOOK | {"scenarios": scenarios})
    assert result["scenario_reserves"] == pytest.approx(row["scenario_reserves"] * 22, abs=0.09)
    assert result["cte"] == pytest.approx(row["cte"], abs=0.09)
    assert by_count(rows, BOOK) == pytest.approx(row["cte"]["70"], abs=0.09)


def test_the_rows_add_up_under_mortality_risk(service):
    body = request(BOOK, defaults={"policyholder": {"mortality_risk": {"volatility": 0.2}}})
    result, rows = reserved(service, body)
    assert by_count(rows, body) == pytest.approx(result["cte"]["70"])
    assert abs(result["cte"]["70"] - projection_row("reserve", "a book")["cte"]["70"]) > 1


def test_a_failed_row_is_stated_first(service):
    result, rows = reserved(service, BOOK | {"policies": [*BOOK["policies"], {"id": "bad"}]})
    assert result["failed"] == 1
    assert result["warnings"][0].startswith("1 of the rows failed, so the reserve")
    assert "error" in rows[-1]
    result, _ = reserved(service, BOOK | {"policies": [{"id": "bad"}]})
    assert "cte" not in result


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"scenarios": SETS["short"] | {"after_end": "stop"}}, "scenarios.after_end"),
        ({"scenarios": SETS["short"]}, "scenarios.after_end"),
        ({"scenarios": None}, "scenarios"),
        ({"scenarios": {"type": "generated"}}, "defaults.market.rates"),
        ({"scenarios": {"type": "stored", "id": "0" * 32}}, "scenarios.id"),
        ({"levels": [100]}, "levels.0"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_what_is_refused_at_once(service, changes, field):
    assert service.post("/v1/jobs/reserve", BOOK | changes, 422)["errors"][0]["field"] == field


def test_a_book_runs_each_policy_on_the_whole_set(service):
    given = [row for row in PROJECTIONS if row["group"] == "given" and row["set"] == "monthly"]
    policies = [row["request"] | {"id": row["name"]} for row in given]
    body = {"policies": policies, "scenarios": SETS["monthly"], "outputs": ["net_cost", "value"]}
    job = service.run("portfolio", body)
    for row, found in zip(given, service.rows(job["id"]), strict=True):
        assert found["net_cost"] == pytest.approx(
            row["net_cost"], abs=3e-5 * size_of(row["request"])
        )
    assert job["result"]["assumptions"]["scenarios"]["indices"] == ["large", "small", "bonds"]

    def total_on(number):
        indices = {name: [levels[number]] for name, levels in SETS["monthly"]["indices"].items()}
        one = SETS["monthly"] | {"indices": indices, "cash": [SETS["monthly"]["cash"][number]]}
        return service.run("portfolio", body | {"scenarios": one})["result"]["totals"]["value"]

    error = np.std(list(map(total_on, range(10))), ddof=1) / 10**0.5
    assert job["result"]["total_standard_errors"]["value"] == pytest.approx(error)
    for changes in ({"outputs": ["rho"]}, {"stresses": [{"name": "low", "rates": -0.01}]}):
        refusal = service.post("/v1/jobs/portfolio", body | changes, 422)
        assert refusal["errors"][0]["field"] in changes


@pytest.mark.slow
def test_a_killed_worker_a_deleted_set_and_the_command_change_no_figure(tmp_path):
    policies = [
        each | {"id": f"{copy}-{each['id']}"} for copy in range(120) for each in BOOK["policies"]
    ]
    given = SETS["yearly"] | {"cash": SETS["yearly"]["cash"] * 8}
    given["indices"] = {name: levels * 8 for name, levels in given["indices"].items()}
    body = BOOK | {"policies": policies}
    with Service(tmp_path, workers=2) as two:
        body["scenarios"] = stored(two, given)
        job = two.submit("reserve", body)
        assert two.http.delete(f"/v1/scenarios/{body['scenarios']['id']}").status_code == 204
        until(lambda: two.job(job)["progress"]["done"])
        two.workers()[0].kill()
        assert not two.job(job)["finished_at"]
        result, rows = two.ended(job)["result"], two.rows(job)
        until(lambda: not two.redis("jobs").keys("gmwb:set:*"))
    expected = projection_row("reserve", "a book")["cte"]
    assert result["cte"] == pytest.approx(
        {level: 120 * at for level, at in expected.items()}, abs=10
    )

    files = wide_files(given) | {"book.json": json.dumps(body)}
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    *sets, book = (tmp_path / name for name in files)
    choices, summary = ("values=levels", "steps_per_year=1"), tmp_path / "summary.json"
    run = gmwb_here("reserve", book, "--scenarios", *sets, *choices, "--summary", summary)
    assert run.exit_code == 0, run.stderr
    assert json.loads(summary.read_text()) | {"assumptions": 0} == result | {"assumptions": 0}
    assert [float(row["reserve"]) for row in csv.DictReader(io.StringIO(run.stdout))] == [
        row["reserve"] for row in rows
    ]


def test_the_example_extract_as_a_form_and_its_cancelling(service):
    parts = (
        json.loads((EXAMPLES / f"{name}-settings.json").read_text())
        for name in ("extract", "reserve")
    )
    settings, content = next(parts) | next(parts), (EXAMPLES / "extract.csv").read_bytes()
    result = service.ended(post(service, content, settings, "/v1/jobs/reserve").json()["id"])[
        "result"
    ]
    assert (result["succeeded"], result["failed"]) == (300, 0)
    assert result["cash_surrender_value"] < result["cte"]["70"] < result["cte"]["98"]
    assert "no regulator's prescribed set" in result["warnings"][0]
    settings["scenarios"]["count"] = 20_000
    job = post(service, content, settings, "/v1/jobs/reserve").json()["id"]
    assert service.post(f"/v1/jobs/{job}/cancel", None)["status"] == "cancelled"
    assert not service.redis("jobs").exists(f"gmwb:job:{job}:arrays")


def test_the_command_fails_if_any_row_does(tmp_path):
    (tmp_path / "book.json").write_text(
        json.dumps(BOOK | {"policies": [*BOOK["policies"], {"id": "x"}]})
    )
    assert gmwb_here("reserve", tmp_path / "book.json").exit_code == 1
