"""The loop's own parts, against closed forms and against quotes by induction."""

import numpy as np
import pytest

import engine
from engine.mortality.risk import dying_share
from engine.projection.collectors import PresentValues
from engine.projection.loop import project
from engine.projection.points import point_of
from engine.projection.surface import ValueSurface
from engine.scenarios.blocks import ScenarioBlock
from tests.support.cases import case, reference, request, state

STATIC = {"behaviour": "static"}


def flat(times, scenarios=1):
    ones = np.ones((len(times), scenarios))
    return ScenarioBlock(times=np.array(times, float), indices={"fund": ones}, cash=ones)


@pytest.mark.parametrize("force", [1e-9, 1e-3, 0.3, 2.0, 25.0, 700.0])
def test_deaths_under_a_scaled_force_are_exponential(force):
    assert dying_share(force, 1.5) == pytest.approx(-np.expm1(-1.5 * force), rel=1e-8)


def test_a_date_takes_the_nearest_step_and_the_later_one_in_a_tie():
    placed = flat([0, 0.5, 1, 1.5]).place(np.array([[0.2, 0.25, 0.7, 1.25, 1.5]]))
    assert placed.steps.tolist() == [[0, 1, 1, 3, 3]]


@pytest.mark.parametrize(
    ("field", "run"),
    [
        ("scenarios", lambda: project(point_of(case(policyholder=STATIC)), flat(range(10)), [])),
        ("policyholder.behaviour", lambda: project(point_of(case()), flat(range(11)), [])),
        (
            "scenarios.cash",
            lambda: ScenarioBlock(times=[0], indices={"fund": [[1.0]]}, cash=[[100.0]]),
        ),
        (
            "scenarios.fund",
            lambda: ScenarioBlock(times=[0], indices={"fund": [[1.0, 1.0]]}, cash=[[1.0]]),
        ),
    ],
    ids=["too short", "no strategy", "not from 1", "ragged"],
)
def test_what_cannot_be_projected_is_refused(field, run):
    with pytest.raises(engine.InputError) as refusal:
        run()
    assert refusal.value.field == field


@pytest.mark.parametrize("scenarios", [1, 207, 208, 209, 500])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_each_scenario_gets_its_own_payoff(scenarios, precision):
    """With one date and no fee, the contract's claim is a put."""
    ends, cash = np.linspace(0.2, 1.5, scenarios), np.linspace(1.1, 0.9, scenarios)
    levels = (np.array([np.ones(scenarios), last], precision) for last in (ends, cash))
    block, found = (
        ScenarioBlock(times=[0, 1], indices={"fund": next(levels)}, cash=next(levels)),
        PresentValues(),
    )
    put = case(contract={"term_years": 1, "fee": 0}, policyholder=STATIC)
    project(point_of(put), block, [found])
    assert found.parts[0, 0] == pytest.approx(np.maximum(1 - ends, 0) / cash, abs=1e-6)


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (request(contract={"step_up": "before_withdrawal", "surrender": "penalised"}), []),
        (request(contract={"term_years": 3}), []),
        (
            request(reference("as sold, optimal")["request"], policyholder={"issue_age": 80}),
            [0] * 5,
        ),
    ],
    ids=["gmwb", "gmwb at maturity", "rider"],
)
def test_the_surface_has_the_value_of_a_fresh_quote(body, status):
    body = request(body, market={"rates": {"volatility": 0}})
    surface = dict(ValueSurface(case(body), engine.Numerics(), engine.Resources()).backwards())[2]
    for account, base in [(0.55, 0.8), (1.3, 1.0)]:
        # The quote is about an hour before the third date, which the holder lives to see.
        quote = engine.price(case(body, state=state(3 - 1.1e-4, 100 * account, 100 * base)))
        given = np.array([[account, base, *status]], float), np.zeros((1, 1))
        assert 100 * surface.decide(*given).values[0] == pytest.approx(quote.value, abs=0.02)
