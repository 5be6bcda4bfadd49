"""What a simulation reports, in the premium's currency."""

from dataclasses import dataclass

from engine.products.results import DateFlows, NetCostParts, PresentValues, RiderDateFlows


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """A value from forward paths, and where it comes from."""

    value: float
    standard_error: float
    paths: int
    present_values: PresentValues | NetCostParts
    """The first for a GMWB contract, and the second for a rider."""
    by_date: tuple[DateFlows | RiderDateFlows, ...]
    warnings: tuple[str, ...]
    net_cost: float | None = None
    net_cost_parts: NetCostParts | None = None
    """For either product."""
