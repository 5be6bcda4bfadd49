import pytest

import engine
from tests.support.cases import case, rows

PROMISES = {"fast": 0.05, "standard": 0.01, "high": 0.002}


@pytest.mark.parametrize("accuracy", PROMISES)
@pytest.mark.parametrize("row", rows("core", "inforce", "models", "cir"))
def test_value_and_error_estimate(row, accuracy):
    priced = case(row["request"])
    result = engine.price(priced, engine.Numerics(accuracy=accuracy), net_cost=False)
    per_100 = priced.contract.premium / 100
    error = abs(result.value - row["value"]) - row["uncertainty"]
    assert error <= PROMISES[accuracy] * per_100
    assert error <= 3 * result.error_estimate
    assert result.error_estimate <= PROMISES[accuracy] * per_100
