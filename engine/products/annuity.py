"""What fair fees, Greeks, books and simulations ask of a product, beyond what the solver does."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Protocol, Self

from engine.arrays import Flags, Floats
from engine.grid.factors import FactorPlaces
from engine.market.period import Period
from engine.products.interface import Grid, Product
from engine.products.results import NetCostParts, PresentValues
from engine.products.state import Amounts

PolicyAmounts = tuple[float, ...]
"""One policy in the product's own unit, with the account first. It has ended if all are 0."""


Normals = Callable[[], Floats]
"""Gives a fresh standard normal for each path, independent of the market."""


class Outlook(NamedTuple):
    """What the induction knows of the future on a date, for a simulated holder to choose by."""

    grid: Grid
    continuation: Floats
    places: FactorPlaces
    """Where each path's market lies among the factor nodes."""


class Offer(NamedTuple):
    """A date's choice between staying and surrendering, on each path."""

    accounts: Floats
    bases: Floats
    weights: Floats
    """The discount factor times the chance that the holder is there to choose."""
    surrendered: Floats
    """The present value of all that the path would have paid, if the holder surrendered now."""


class Ledger(Protocol):
    """One policy along a batch of paths, moved forward date by date.

    Deaths and lapses are not drawn: each path carries the chance that its holder is in force.
    """

    accounts: Floats
    bases: Floats
    in_force: Floats
    discounts: Floats
    force_scale: Floats
    """What the current period's force of mortality is multiplied by: 1, unless it is set."""
    totals: Floats
    """[total, path]: the present values of all that is paid to the holder or the heirs, and then
    of the five `NetCostParts`."""
    surprise: Floats
    """The present value of the fund's unexpected gains on the account. Its mean is 0."""
    flows: Floats
    """[date, flow]: undiscounted sums over the paths. The last is of the chance to be in force."""

    def grow(self, date: int, period: Period) -> None:
        """Carry the amounts through the period that ends on a date."""

    def offer(self, date: int) -> Offer:
        """What surrendering on the date would bring. It is asked between `grow` and `settle`."""

    def settle(self, date: int, choice: Outlook | Flags | None) -> None:
        """Pay the date's cash flows.

        With an outlook, the holder does what the behaviour finds best. Otherwise the holder is
        static, and surrenders on the paths that are flagged.
        """

    def present_values(self, parts: NetCostParts) -> NetCostParts | PresentValues:
        """The parts under the names that the product's simulations report."""

    def date_flows(self, date: int, means: Floats, unit: float, percentiles: Floats) -> Any:
        """Name a date's mean `flows`, and put them and the account's percentiles in currency."""


class Annuity(Product):
    """A contract and its holder, resolved into the dates that remain.

    One that is newly resolved still needs `covering` before it is solved.
    """

    @property
    @abstractmethod
    def survival(self) -> Floats:
        """The chance of living through the period that ends on each date."""

    @abstractmethod
    def with_survival(self, chance: float) -> Self:
        """The product with one such chance for every date. It can be solved on this one's grids."""

    @property
    def core(self) -> "Annuity":
        """The contract's own product. Only one that wraps another is not its own."""
        return self

    def with_core(self, core: "Annuity") -> "Annuity":
        """The product with that replaced."""
        return core

    def core_view(self, grid: Grid, continuation: Floats) -> tuple[Grid, Floats]:
        """A grid and a J as the `core` would have them."""
        return grid, continuation

    @property
    @abstractmethod
    def chooses(self) -> bool:
        """Whether the holder has any choice. Otherwise paths can be followed without a grid."""

    @abstractmethod
    def policy(self, amounts: Amounts) -> tuple[float, PolicyAmounts]:
        """Check some amounts. Return the unit of the product in currency, and them in that unit."""

    @abstractmethod
    def coverages(self, policies: Sequence[PolicyAmounts]) -> list[Hashable]:
        """For each policy, all that its grids know of it. Equal coverages share a solve."""

    @abstractmethod
    def covering(self, coverage: Any) -> Self:
        """The product whose grids serve the policies of a coverage."""

    def alone(self, policy: PolicyAmounts) -> Self:
        """The product for a policy whose base no other will share, which may need fewer nodes."""
        return self

    @abstractmethod
    def with_fee(self, fee: float) -> Self:
        """The product at another `contract.fee`. It can be solved on this one's grids."""

    @abstractmethod
    def ledger(self, policy: PolicyAmounts, paths: int, normals: Normals) -> Ledger:
        """A policy on some paths, as it stands today."""

    @abstractmethod
    def seconds_to_choose(self, grid: Grid) -> float:
        """The estimated time of all of one path's choices by an `Outlook`."""
