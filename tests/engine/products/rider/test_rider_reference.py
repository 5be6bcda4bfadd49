"""Riders against the independent solver of tests/support/riders.jsonl."""

import pytest

import engine
from tests.support.cases import case, figures_of, reference, rider_rows, size_of


def expected(row):
    return {"value": row["value"], "net_cost": row["net_cost"], **row["present_values"]}


@pytest.mark.parametrize("accuracy", engine.Accuracy)
@pytest.mark.parametrize("row", rider_rows("rider"))
def test_every_figure_is_within_its_promise(row, accuracy):
    found = engine.price(case(row["request"]), engine.Numerics(accuracy=accuracy))
    behaviour, size = row["request"]["policyholder"]["behaviour"], size_of(row["request"])
    quoted = "net_cost" if behaviour == "worst_case" else "value"
    for name, figure in expected(row).items():
        promise = accuracy.tolerance if behaviour == "static" or name == quoted else 5e-4
        tolerance = promise * size + row["uncertainty"]
        assert figures_of(found)[name] == pytest.approx(figure, abs=tolerance), name
    assert (
        abs(figures_of(found)[quoted] - row[quoted])
        <= 3 * found.error_estimate + row["uncertainty"]
    )
    assert (found.method, found.warnings) == ("quadrature", ())


@pytest.mark.parametrize("row", rider_rows("simulated"))
def test_a_rider_with_several_extra_amounts_is_simulated(row):
    found = engine.price(case(row["request"]))
    assert figures_of(found) == pytest.approx(expected(row), abs=0.05)
    assert (found.method, found.warnings) == ("simulation", ())
    assert found.error_estimate < 0.05


@pytest.mark.parametrize(
    "name", ["in force, deferring", "term rider", "as sold, quarterly", "two rates"]
)
def test_the_method_simulation(name):
    row = reference(name)
    found = engine.price(case(row["request"]), engine.Numerics(method="simulation"))
    assert figures_of(found) == pytest.approx(expected(row), abs=5e-4 * size_of(row["request"]))


@pytest.mark.parametrize("row", rider_rows("fee"))
def test_fair_fees(row):
    high = engine.Numerics(accuracy="high")
    found = engine.fair_fee(case(row["request"]), high)
    assert found.fair_fee == pytest.approx(row["fair_fee"], abs=0.2e-4)
    repriced = engine.price(case(row["request"], contract={"fee": found.fair_fee}), high)
    assert repriced.net_cost == pytest.approx(0, abs=0.002)
    assert figures_of(found) == pytest.approx(figures_of(repriced), abs=0.004)
