"""Empty accounts, whose exact values show errors that all meshes share."""

import pytest

import engine
from tests.support.exhausted import exhausted

FALLING = [0.08, 0.06, 0.04, 0.02, 0]
KINDS = {
    "a tiny G puts the contract's kinks in the first cell of accounts": {
        "term": 5,
        "guaranteed": 1.1,
        "rate": 0.037,
        "penalty": FALLING,
        "base": 100,
    },
    "a large withdrawal keeps only a few tiny G back": {
        "term": 15,
        "guaranteed": 2.5,
        "rate": 0.068,
        "penalty": [0.1],
        "years": 12,
        "base": 31.3,
    },
    "a bonus's kinks nearly coincide": {
        "term": 12,
        "guaranteed": 19.4,
        "bonus": 4.9,
        "rate": 0.033,
        "penalty": [0.1],
        "years": 1,
        "base": 63.1,
    },
    "bonuses carry the base past what G can pay out": {
        "term": 20,
        "guaranteed": 1.3,
        "bonus": 13.3,
        "rate": 0.024,
        "penalty": [0.1],
        "years": 5,
        "base": 100,
    },
    "a bonus's kinks lie within a cycle that is smaller than a step": {
        "term": 5,
        "per_year": 2,
        "guaranteed": 1.6,
        "bonus": 1.5,
        "rate": 0.074,
        "penalty": [0.007],
        "base": 100,
    },
    "few dates leave every mesh with the same kinks": {
        "term": 12,
        "guaranteed": 23.7,
        "bonus": 7.2,
        "rate": 0.021,
        "penalty": [0.1],
        "years": 4,
        "base": 20.8,
    },
    "a bonus far above G stretches the bases that it reaches": {
        "term": 20,
        "guaranteed": 3.4,
        "bonus": 12.8,
        "rate": 0.012,
        "penalty": [0.139],
        "base": 71.3,
    },
    "coarse meshes all miss the kinks of a tiny G and a small bonus": {
        "term": 7,
        "per_year": 4,
        "guaranteed": 0.4,
        "bonus": 1.2,
        "rate": 0.045,
        "penalty": [0.1],
        "years": 2,
        "base": 78.4,
    },
    "many dates leave two meshes without the same kink of a bonus": {
        "term": 7,
        "per_year": 4,
        "guaranteed": 4.4,
        "bonus": 0.9,
        "rate": 0.035,
        "penalty": [0.36],
        "years": 1,
        "base": 63.3,
    },
}


@pytest.mark.parametrize(
    "accuracy",
    [pytest.param(each, marks=[pytest.mark.slow] * (each == "high")) for each in engine.Accuracy],
)
@pytest.mark.parametrize("kind", KINDS)
def test_the_value_is_within_the_promise(kind, accuracy):
    priced, exact = exhausted(**KINDS[kind])
    numerics, resources = engine.Numerics(accuracy=accuracy), engine.Resources(seconds=6)
    found = engine.price(priced, numerics, resources, net_cost=False)
    assert found.value == pytest.approx(exact, abs=100 * accuracy.tolerance)
