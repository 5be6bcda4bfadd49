"""What fair fees, Greeks, books and simulations ask of a product, beyond what the solver does."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from engine.arrays import Flags, Floats, Integers
from engine.grid.factors import FactorPlaces
from engine.market.period import Period
from engine.market.scenarios import TILE, Scenarios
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


class Projection(NamedTuple):
    """Where one policy of a book adds its results. Each is a sum over the tiles of paths."""

    parts: Floats
    """[part, path in the tile]: the `NetCostParts`, in the product's unit."""
    flows: Floats
    """[year, flow, path in the tile]: the book's claims, its fees and its policies in force."""
    years: Integers
    """The projection year of each date, counted from 0."""
    weight: float
    """What the policy's claims and fees are multiplied by in the flows."""
    policies: float
    """How many policies it stands for. With 0, it adds no flows."""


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

    def claims_and_fees(self) -> tuple[Floats, Floats]:
        """The insurer's two `flows` on each date."""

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
        """Itself, or a copy whose slices are exact for this policy and may be fewer.

        The copy has the same grid key, and the same grids wherever they are not exact.
        """
        return self

    @abstractmethod
    def with_fee(self, fee: float) -> Self:
        """The product at another `contract.fee`. It can be solved on this one's grids."""

    @abstractmethod
    def ledger(self, policy: PolicyAmounts, paths: int, normals: Normals) -> Ledger:
        """A policy on some paths, as it stands today."""

    def follow(
        self,
        policy: PolicyAmounts,
        scenarios: Scenarios,
        bonds: Floats,
        normals: Normals,
        into: Projection,
    ) -> None:
        """Run a static holder along a book's paths, given today's bond prices for the dates."""
        ledger, in_force = self.ledger(policy, scenarios.paths, normals), {}
        for date, period in enumerate(scenarios.periods(self.timeline, bonds)):
            ledger.grow(date, period)
            ledger.settle(date, None)
            in_force[into.years[date]] = ledger.in_force.sum()
        into.parts[:] += ledger.totals[1:].reshape(len(into.parts), -1, TILE).sum(axis=1)
        for flow, own in enumerate(ledger.claims_and_fees()):
            np.add.at(into.flows[:, flow, 0], into.years, into.weight * own)
        into.flows[list(in_force), 2, 0] += into.policies * np.array(list(in_force.values()))

    @abstractmethod
    def seconds_to_choose(self, grid: Grid) -> float:
        """The estimated time of all of one path's choices by an `Outlook`."""
