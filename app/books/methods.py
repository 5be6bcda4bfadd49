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
from engine.products.state import Position

_ANY_CURVE = {"type": "flat", "rate": 0}


def simulation_test(request: dict[str, Any]) -> Callable[[float], bool]:
    """From a row's years elapsed, to whether a row with this request is simulated."""
    try:
        holder, market = request.get("policyholder", {}), request["market"]
        # The method reads no amount, curve or mortality, so most rows share what is left.
        terms = {
            "contract": merged(request["contract"], {"premium": 1}),
            "policyholder": {name: holder[name] for name in holder.keys() & {"behaviour"}},
            "market": market | {"curve": market.get("curve") and _ANY_CURVE},
            "numerics": request.get("numerics", {}),
        }
        locked_rate = (request.get("state") or {}).get("locked_rate")
        return _test(json.dumps(terms), locked_rate)
    except (*REFUSALS, AttributeError, KeyError, TypeError):
        # The worker says what is wrong with the row, whatever piece it is in.
        return lambda _: False


@lru_cache(maxsize=4096)
def _test(terms: str, locked_rate: Any) -> Callable[[float], bool]:
    request = PriceRequest.model_validate(json.loads(terms))
    contract, numerics = request.contract.to_engine(), request.numerics.to_engine()
    market = request.market.to_engine(lambda _: FlatCurve.model_validate(_ANY_CURVE))

    def is_simulated(years_elapsed: float) -> bool:
        given = contract, request.policyholder.behaviour, Position(years_elapsed, locked_rate)
        try:
            return choose_method(*given, market, numerics) is engine.Method.SIMULATION
        except engine.InputError:
            return False

    return is_simulated
