"""The hedge as a job and as a command."""

import json

import numpy as np
import pytest

from tests.support.books import post
from tests.support.cases import ROOT, SETS, on_its_set, projection_row, projection_rows, request
from tests.support.processes import gmwb_here
from tests.support.scenarios import stored

PUT = projection_row("hedge", "a put")


@pytest.mark.parametrize("row", projection_rows("hedge"))
def test_black_and_scholess_own_hedge(service, row):
    result = service.run("hedge", on_its_set(row))["result"]
    for name in ("net_cost", "unhedged", "hedged"):
        assert result[name] == pytest.approx(row[name], abs=0.05)
    assert result["summary"]["hedged"]["cte_95"] == pytest.approx(-min(row["hedged"]), abs=0.05)
    assert result["by_step"][-1]["unhedged"]["p50"] == pytest.approx(
        np.median(row["unhedged"]), abs=0.05
    )
    assert result["warnings"] == []


def test_a_book_on_a_stored_set_nets_its_positions(service):
    """Two deltas seldom move alike, so together they trade less than apart."""
    given = SETS["one fund"] | {"indices": {"US": SETS["one fund"]["indices"]["fund"]}}
    defaults = {name: part for name, part in PUT["request"].items() if name != "hedge"}
    settings = {
        "defaults": defaults,
        "scenarios": stored(service, given),
        "hedge": {"transaction_cost": 0.01},
    }

    def result(*rows):
        content = "\n".join(
            [
                "id,premium,count,fee,years_elapsed,account_value,benefit_base,remaining_balance",
                *rows,
            ]
        )
        return service.ended(post(service, content, settings, "/v1/jobs/hedge").json()["id"])[
            "result"
        ]

    puts, other = "a,200,3,0,0,200,200,200", "b,200,1,0.03,0,200,200,200"
    one, two, both = result(puts), result(other), result(puts, other)
    assert one["unhedged"] == pytest.approx(6 * np.array(PUT["unhedged"]), abs=0.3)
    assert np.mean(one["hedged"]) + one["mean_transaction_costs"] == pytest.approx(
        6 * np.mean(PUT["hedged"]), abs=0.3
    )
    assert both["unhedged"] == pytest.approx(np.add(one["unhedged"], two["unhedged"]))
    assert (
        max(one["mean_transaction_costs"], two["mean_transaction_costs"])
        < both["mean_transaction_costs"]
        < one["mean_transaction_costs"] + two["mean_transaction_costs"]
    )


def test_a_book_is_refused_whole(service):
    defaults = {name: part for name, part in PUT["request"].items() if name != "hedge"}
    book = {"defaults": defaults, "scenarios": SETS["one fund"]}
    for policies, said in (
        (
            [{"id": "a"}, {"id": "b", "contract": {"policy_fee": 1}}],
            "Policy 2: The induction cannot follow policy_fee",
        ),
        ([{"id": str(number)} for number in range(201)], "1 to 200 policies"),
    ):
        assert said in service.post("/v1/jobs/hedge", book | {"policies": policies}, 422)["detail"]
    longer = request(on_its_set(PUT), hedge={"years": 11})
    assert service.post("/v1/jobs/hedge", longer, 422)["errors"][0]["field"] == "hedge.years"


def test_the_command_on_the_example():
    run = gmwb_here("hedge", ROOT / "examples/price-rider.json", ROOT / "examples/hedge-rider.json")
    assert json.loads(run.stdout)["variance_reduction"] > 0.95
