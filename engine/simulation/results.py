"""What a simulation reports, in the premium's currency."""

from dataclasses import dataclass

from engine.products.results import DateFlows, PresentValues


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """A value from forward paths, and where it comes from."""

    value: float
    standard_error: float
    paths: int
    present_values: PresentValues
    by_date: tuple[DateFlows, ...]
    warnings: tuple[str, ...]
