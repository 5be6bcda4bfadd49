"""The value of a contract, with its error."""

from dataclasses import dataclass

from engine.case import Case
from engine.induction.ladder import Ladder, Reading
from engine.numerics import Method, Numerics, Resources
from engine.threads import one_thread


@dataclass(frozen=True, kw_only=True)
class Valuation:
    """A value and its estimated numerical error, both in the premium's currency."""

    value: float
    error_estimate: float
    method: Method
    cached: bool
    """Whether the grids came from the cache. A policy that needs a finer one still adds it."""
    warnings: tuple[str, ...]


def price(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> Valuation:
    """The risk-neutral value of everything paid to the holder or the heirs."""
    return Quote(case, numerics, resources).valuation


class Quote:
    """A price, with the grids from which it was read."""

    @one_thread
    def __init__(self, case: Case, numerics: Numerics, resources: Resources) -> None:
        self.case = case
        self.ladder = Ladder(case.market, case.schedule, numerics, resources, own_base=True)
        self.reading = self.ladder.climb(*case.schedule.policy)
        self.valuation = valuation_of(case, self.ladder, self.reading)


def valuation_of(case: Case, ladder: Ladder, reading: Reading) -> Valuation:
    """Put the reading of a case's own policy in its currency."""
    premium, error = case.contract.premium, float(reading.errors[0])
    return Valuation(
        value=premium * float(reading.values[0]),
        error_estimate=premium * error,
        method=ladder.numerics.method,
        cached=reading.cached,
        warnings=(*case.input_warnings(), *ladder.warnings(error)),
    )


def check_work(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> None:
    """Raise whatever `price` would raise before it starts, without doing the work."""
    Ladder(case.market, case.schedule, numerics, resources).admit()
