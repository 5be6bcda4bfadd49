"""The value of a contract, with its error."""

from dataclasses import dataclass

import numpy as np

from engine.case import Case
from engine.induction.ladder import Ladder
from engine.numerics import Method, Numerics, Resources
from engine.threads import one_thread


@dataclass(frozen=True, kw_only=True)
class Valuation:
    """A value and its estimated numerical error, both in the premium's currency."""

    value: float
    error_estimate: float
    method: Method
    cached: bool
    """Whether every grid came from the cache."""
    warnings: tuple[str, ...]


@one_thread
def price(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> Valuation:
    """The risk-neutral value of everything paid to the holder or the heirs."""
    schedule, premium = case.schedule, case.contract.premium
    warnings = case.input_warnings()
    value, error, cached = 0.0, 0.0, False
    if not schedule.ended:
        ladder = Ladder(case, numerics, resources)
        reading = ladder.climb(np.array([schedule.account]), np.array([schedule.base]))
        value, error, cached = float(reading.values[0]), float(reading.errors[0]), reading.cached
        warnings += ladder.accuracy_warnings(error)
    return Valuation(
        value=premium * value,
        error_estimate=premium * error,
        method=numerics.method,
        cached=cached,
        warnings=tuple(warnings),
    )
