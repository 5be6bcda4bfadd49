"""A rate card in one job."""

import copy
import json

import pytest

import engine
from app.documents import set_field
from tests.support.cases import ROOT, case, request
from tests.support.processes import gmwb_here

CARD = json.loads((ROOT / "examples/sweep-rate-card.json").read_text())


def test_every_cell_of_the_example_reprices_to_its_target(service):
    rows = service.rows(service.run("sweep", CARD)["id"])
    for row, changes in zip(rows, CARD["axes"][0]["cases"], strict=True):
        assert {name: given for name, given in row["inputs"].items() if given} == changes
        body = copy.deepcopy(CARD["request"])
        for field, value in (changes | {"contract.withdrawal_rate": row["solution"]}).items():
            set_field(body, field, value)
        assert service.post("/v1/price", body)["net_cost"] == pytest.approx(0, abs=10)
    single, joint = ([row["solution"] for row in half] for half in (rows[:6], rows[6:]))
    assert single == sorted(single)
    assert all(two < one for one, two in zip(single, joint, strict=True))


def test_a_path_reaches_into_a_list_and_a_cell_without_a_solution_fails_alone(service):
    body = request(contract={"penalty": [0.1, 0.1]})
    axis = {"cases": [{"contract.penalty.1": 0.0}, {"contract.premium": 1}, {}]}
    search = {"field": "contract.fee", "low": 0, "high": 0.2, "target_value": 98}
    sweep = {"request": body, "output": "solution", "solve": search, "axes": [axis]}
    free, none, plain = service.rows(service.run("sweep", sweep)["id"])
    assert "No solution" in none["error"]
    for row, penalty in ((free, [0.1, 0]), (plain, 0.1)):
        priced = request(contract={"penalty": penalty, "fee": row["solution"]})
        assert service.post("/v1/price", priced)["value"] == pytest.approx(98, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"solve": None}, "solve"),
        ({"output": "value"}, "solve"),
        ({"axes": [{"cases": [{"contract.withdrawal_rate": 0.05}]}]}, "axes.0.cases"),
        ({"axes": [{"cases": [{"contract.fea": 0.05}]}]}, "axes.0.cases"),
        ({"axes": [{"cases": [{}], "field": "contract.fee"}]}, "axes.0"),
    ],
)
def test_what_is_refused(service, changes, field):
    assert service.post("/v1/jobs/sweep", CARD | changes, 422)["errors"][0]["field"] == field


@pytest.mark.parametrize(("guess", "fewer"), [(0.021, True), (0.9, False), (-1, False)])
def test_any_guess_leads_to_the_answer_and_a_good_one_sooner(guess, fewer):
    def solved(**start):
        return engine.solve(
            lambda fee: case(contract={"fee": fee}), low=0, high=0.5, target_value=target, **start
        )

    target = engine.price(case(contract={"fee": 0.02})).value
    found = solved(guess=guess)
    assert found.solution == pytest.approx(0.02, abs=1e-5)
    assert not fewer or found.iterations < solved().iterations - 2


def test_the_command_solves():
    run = gmwb_here("solve", ROOT / "examples/solve-withdrawal-rate.json")
    assert json.loads(run.stdout)["net_cost"] == pytest.approx(0, abs=1)
