"""Why a book's figure moved."""

import json

import openpyxl
import pytest

from app.books import movement
from tests.support.cases import ROOT, SETS, on_its_set, projection_row, reference, request, state
from tests.support.processes import gmwb_here

STEPS = [
    "exits",
    "time",
    "account",
    "policy_data",
    "rates",
    "volatility",
    "assumptions",
    "own_credit",
    "new_business",
]
DEFAULTS = request(
    reference("as sold, assumed")["request"],
    state=None,
    numerics={"method": "simulation", "paths": 200},
)
POLICIES = [
    {
        "id": f"p{number}",
        "product": "AB"[number % 2],
        "count": 1 + number,
        "attributed_fee_ratio": 0.4,
        "state": state(1.1 + number, 90 - number, 110),
    }
    for number in range(4)
]
BOOK = {"defaults": DEFAULTS, "policies": POLICIES, "own_credit": {"spread": 0.01}}


def with_each(**changes):
    return {"policies": [request(policy, **changes) for policy in POLICIES]}


def later(policy):
    return request(policy, state={"years_elapsed": policy["state"]["years_elapsed"] + 0.25})


CHANGES = {
    "exits": {"policies": POLICIES[1:]},
    "time": {"policies": list(map(later, POLICIES))},
    "account": with_each(state={"account_value": 70}),
    "policy_data": with_each(state={"benefit_base": 120}, count=2),
    "rates": {"defaults": {"market": {"curve": {"rate": 0.03}}}},
    "volatility": {
        "defaults": {"market": {"fund": {"volatility": 0.2}, "rates": {"volatility": 0.01}}}
    },
    "assumptions": {"defaults": {"policyholder": {"lapse": {"rates": 0.01}}}},
    "own_credit": {"own_credit": {"spread": 0.02}},
    "new_business": {"policies": [*POLICIES, {"id": "new", "attributed_fee_ratio": 0.1}]},
}
EVERYTHING = request(
    request(request(BOOK, **CHANGES["rates"]), **CHANGES["volatility"]),
    **CHANGES["assumptions"],
    **CHANGES["own_credit"],
    policies=[
        {"id": "new", "product": "A", "attributed_fee_ratio": 0.1},
        *(
            request(later(policy), product="B", state={"account_value": 70, "benefit_base": 120})
            for policy in POLICIES[1:]
        ),
    ],
)


def moved(service, opening, closing, output="mrb"):
    job = service.run("movement", {"opening": opening, "closing": closing, "output": output})
    assert job["status"] == "succeeded", job
    return job["result"], service.rows(job["id"])


def book_result(service, body, output):
    return service.run("portfolio", body | {"outputs": [output]})["result"]


def changes(steps):
    return {step["name"]: step["change"] for step in steps if step["change"]}


@pytest.mark.parametrize("step", STEPS)
def test_one_input_moves_only_its_own_line(service, step):
    closing = request(BOOK, **CHANGES[step])
    result, _ = moved(service, BOOK, closing)
    before, after = (book_result(service, book, "mrb")["totals"]["mrb"] for book in (BOOK, closing))
    assert changes(result["steps"]) == {step: pytest.approx(after - before)}


@pytest.mark.parametrize(
    ("output", "numerics"), [("mrb", {}), ("net_cost", {}), ("net_cost", None)]
)
def test_the_steps_lead_from_one_book_to_the_other_in_any_order(service, output, numerics):
    """Without numerics, the net cost is by induction."""
    books = [request(book, defaults={"numerics": numerics}) for book in (BOOK, EVERYTHING)]
    for book in books:
        book["defaults"]["numerics"] = book["defaults"]["numerics"] or {}
    result, rows = moved(service, *books, output)
    assert [step["name"] for step in result["steps"]] == ["opening", *STEPS, "closing"]
    assert set(changes(result["steps"])) == set(STEPS) - {"own_credit" * (output != "mrb")}
    for place, book in zip((0, -1), books, strict=True):
        expected = book_result(service, book, output)
        assert result["steps"][place]["total"] == pytest.approx(
            expected["totals"][output], abs=0.01
        )
        for code, totals in expected["totals_by_product"].items():
            assert result["steps_by_product"][code][place]["total"] == pytest.approx(
                totals[output], abs=0.01
            )
    for steps in (result["steps"], *(row["steps"] for row in rows)):
        assert sum(changes(steps).values()) == pytest.approx(steps[-1]["total"] - steps[0]["total"])
    for place, step in enumerate(result["steps"]):
        assert sum(row["steps"][place]["total"] for row in rows) == pytest.approx(step["total"])
    again, _ = moved(
        service, *(book | {"policies": book["policies"][::-1]} for book in books), output
    )
    assert again["steps"] == result["steps"]


def test_a_policy_that_fails_in_any_step_is_in_none(service):
    bad = [
        request(POLICIES[0], state={"account_value": -1}),
        {name: part for name, part in later(POLICIES[1]).items() if name != "attributed_fee_ratio"},
        request(POLICIES[2], state={"years_elapsed": 0.5}),
    ]
    result, rows = moved(service, BOOK, BOOK | {"policies": [*bad, later(POLICIES[3])]})
    causes = [
        "step account: state.account_value",
        "step policy_data: attributed_fee_ratio",
        "step time",
    ]
    assert [cause in row["error"] for cause, row in zip(causes, rows, strict=False)] == [True] * 3
    assert (result["failed"], result["warnings"][0][:20]) == (3, "3 of the rows failed")
    assert result["steps"] == [pytest.approx(step) for step in rows[3]["steps"]]


def test_a_policy_that_was_new_keeps_its_ratio(service):
    opening = BOOK | {"policies": [{"id": "1"}]}
    job = service.run("portfolio", opening | {"outputs": ["attributed_fee_ratio"]})
    ratio = service.rows(job["id"])[0]["attributed_fee_ratio"]
    premium = DEFAULTS["contract"]["premium"]
    policy = {
        "id": "1",
        "state": state(0.25, 0.9 * premium, premium),
        "attributed_fee_ratio": ratio,
    }
    result, _ = moved(service, opening, BOOK | {"policies": [policy]})
    assert set(changes(result["steps"])) == {"time", "account"}


def test_a_change_of_scenarios(service):
    row = projection_row("accounting", "spread on both")
    closing = on_its_set(row)
    result, _ = moved(service, closing | {"scenarios": SETS["yearly"]}, closing)
    counts = {policy["id"]: policy["count"] for policy in closing["policies"]}
    expected = sum(counts[name] * figures["mrb"] for name, figures in row["rows"].items())
    assert result["steps"][-1]["total"] == pytest.approx(expected, abs=0.05)
    assert list(changes(result["steps"])) == ["volatility"]


@pytest.mark.parametrize(
    ("closing", "field"),
    [
        (BOOK | {"policies": POLICIES * 2}, "closing.id"),
        (BOOK | {"valuation_date": "2025-09-30"}, "closing.valuation_date"),
        (request(BOOK, defaults={"contract": {"fee": 2}}), "closing.defaults.contract.fee"),
    ],
)
def test_what_is_refused(service, closing, field):
    body = {"opening": BOOK | {"valuation_date": "2025-12-31"}, "closing": closing}
    assert service.post("/v1/jobs/movement", body, 422)["errors"][0]["field"] == field


def test_a_step_that_changes_nothing_is_not_valued(tmp_path, monkeypatch):
    valued, value_group = [], movement.value_group

    def counted(settings, members, *others):
        valued.extend(members)
        return value_group(settings, members, *others)

    monkeypatch.setattr(movement, "value_group", counted)
    (tmp_path / "both.json").write_text(
        json.dumps({"opening": BOOK, "closing": request(BOOK, **CHANGES["rates"])})
    )
    assert gmwb_here("movement", tmp_path / "both.json").exit_code == 0
    assert len(valued) == 2 * len(POLICIES)


def test_the_example_files_as_a_form_and_from_the_command(service, tmp_path):
    examples, paths = ROOT / "examples", []
    for name in ("extract", "extract-next-quarter"):
        header, *lines = (examples / f"{name}.csv").read_text().splitlines()
        paths.append(tmp_path / f"{name}.csv")
        paths[-1].write_text("\n".join([header, *lines[:12], *lines[-2:]]))
    layers = [examples / f"{name}-settings.json" for name in ("extract", "next-quarter")]
    opening, changed = (json.loads(path.read_text()) for path in layers)
    form = {
        "opening_settings": json.dumps(opening),
        "closing_settings": json.dumps(request(opening, **changed)),
    }
    files = {"opening": paths[0].read_bytes(), "closing": paths[1].read_bytes()}
    job = service.ended(service.http.post("/v1/jobs/movement", files=files, data=form).json()["id"])
    options = "--settings", layers[0], "--closing-settings", layers[1], "-o", tmp_path / "out.xlsx"
    assert gmwb_here("movement", *paths, *options, "--strict").exit_code == 0
    _, *lines = openpyxl.load_workbook(tmp_path / "out.xlsx")["Movement"].values
    assert [line[1:] for line in lines[:11]] == [
        pytest.approx(tuple(step.values())) for step in job["result"]["steps"]
    ]
