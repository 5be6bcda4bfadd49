"""What quotes, fair fees and books by induction ask of a product, beyond what the solver does."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

from engine.arrays import Flags, Floats, Integers
from engine.grid.factors import FactorLayout, FactorPlaces
from engine.products.charges import ContinuousCharges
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


@runtime_checkable
class Hedgeable(Protocol):
    """An annuity whose grids hold its net cost, so that a hedger can read it between the dates."""

    def charges_over(self, years: float) -> ContinuousCharges:
        """Those of a part of a period."""

    def net_cost_before(
        self,
        grid: Grid,
        date: int,
        continuation: Floats,
        layout: FactorLayout,
        today: PolicyAmounts,
    ) -> Floats:
        """The net cost just before a date, as [slice, account, factor], given the date's J."""

    def read_net_cost(
        self,
        grid: Grid,
        date: int,
        values: Floats,
        holdings: Floats,
        accounts: Floats,
        places: FactorPlaces,
    ) -> tuple[Floats, Flags]:
        """Read values on the slices of `net_cost_before`, and say which states are off the grid.

        The holdings are as the date before left them, and the accounts take the place of theirs.
        """
