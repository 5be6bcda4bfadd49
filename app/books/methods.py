"""Asking the engine for a row's method while a book is planned, before its tables are known."""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import engine
from app.documents import merged
from app.problems import REFUSALS
from app.schemas.market import FlatCurve
from app.schemas.requests import PriceRequest
from engine.method import choose_method
from engine.timeline import position

_OF_HOLDER, _OF_STATE = (
    {"behaviour", "income_start"},
    {"locked_rate", "roll_up_ends", "fund_values"},
)
_ANY_CURVE = {"type": "flat", "rate": 0}


def simulation_test(request: dict[str, Any]) -> Callable[[float], bool]:
    """From a row's years elapsed, to whether a row with this request is simulated."""
    try:
        holder, market = request.get("policyholder", {}), request["market"]
        # The method reads no amount, curve or mortality, so most rows share what is left.
        state = request.get("state") or {}
        terms = {
            "contract": merged(request["contract"], {"premium": 1}),
            "policyholder": {name: holder[name] for name in holder.keys() & _OF_HOLDER},
            "market": market | {"curve": market.get("curve") and _ANY_CURVE},
            "funds": request.get("funds"),
            "state": {name: state[name] for name in state.keys() & _OF_STATE} | {"benefit_base": 1},
            "numerics": request.get("numerics", {}),
        }
        return _test(json.dumps(terms))
    except (*REFUSALS, AttributeError, KeyError, TypeError):
        # The worker says what is wrong with the row, whatever piece it is in.
        return lambda _: False


@lru_cache(maxsize=4096)
def _test(terms: str) -> Callable[[float], bool]:
    request = PriceRequest.model_validate(json.loads(terms))
    contract, numerics = request.contract.to_engine(), request.numerics.to_engine()
    assert request.market
    market = request.market.to_engine(lambda _: FlatCurve.model_validate(_ANY_CURVE))
    holder = request.policyholder
    assert request.state
    policy = engine.BookPolicy(
        contract,
        engine.Policyholder(behaviour=holder.behaviour, income_start=holder.cohorts()),
        engine.Amounts(1, 1, 1),
        locked_rate=request.state.locked_rate,
        roll_up_ends=request.state.roll_up_ends,
        allocation=request.allocation(contract, market.index_names),
    )

    @lru_cache(maxsize=256)
    def in_year(anniversaries: int) -> bool:
        try:
            method = choose_method(policy._replace(years_elapsed=anniversaries), market, numerics)
            return method is engine.Method.SIMULATION
        except engine.InputError:
            return False

    return lambda years_elapsed: in_year(position(years_elapsed, 1)[0])
