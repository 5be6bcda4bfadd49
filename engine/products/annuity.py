"""What quotes, fair fees and books by induction ask of a product, beyond what the solver does."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, Self

from engine.arrays import Floats, Integers
from engine.grid.factors import FactorPlaces
from engine.products.interface import Grid, Product
from engine.products.state import PolicyAmounts


class Decisions(NamedTuple):
    """A living holder's `Action` in each of some states, just before a date."""

    kinds: Integers
    withdrawals: Floats
    values: Floats
    """What the holder makes largest, in the product's unit: the value, or else the net cost."""


class Annuity(Product):
    """A contract and its holder on the dates that remain, for the induction.

    One that is newly resolved still needs `covering` before it is solved.
    """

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
    def with_survival(self, chance: float) -> Self:
        """The product with one chance of surviving every period, on this one's grids."""

    @abstractmethod
    def decide(
        self, grid: Grid, date: int, continuation: Floats, holdings: Floats, places: FactorPlaces
    ) -> Decisions:
        """What the holder does in some holdings [state, amount], given the date's J."""

    @abstractmethod
    def seconds_to_decide(self, grid: Grid) -> float:
        """The estimated time to `decide` for one state on every date."""
