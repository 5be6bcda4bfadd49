"""What each caller asks of a kind of contract. A product has one module for each protocol."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from engine.arrays import Floats, Integers
from engine.products.annuity import Annuity, Decisions
from engine.products.charges import ChargeRates
from engine.products.dates import Dates, Term
from engine.products.flows import Flows
from engine.products.holder import Policyholder
from engine.products.results import NetCostParts, Percentiles
from engine.products.state import Amounts, PolicyAmounts, Position


class Cohort(NamedTuple):
    """A share of a policy's holders who all behave alike."""

    share: float
    contract: Any
    holder: Policyholder


class PolicyRules(Protocol):
    """For a quote and for a book's row alike: whether a policy is valid, and how it is measured."""

    NEEDS_PREMIUM: bool
    """Whether the value of a policy in force depends on its premium."""

    def term(self, contract: Any, holder: Policyholder) -> Term:
        """Check a contract and its holder together, and say how long they can run."""

    def amounts_at_issue(self, premium: float | None) -> Amounts:
        """The amounts of a new policy."""

    def in_units(
        self, contract: Any, amounts: Amounts, position: Position
    ) -> tuple[float, PolicyAmounts]:
        """Check a policy's state. Return the product's unit in currency, and the amounts in it."""

    def charge_rates(self, contract: Any) -> ChargeRates:
        """What leaves the account continuously."""

    def cohorts(self, contract: Any, holder: Policyholder, position: Position) -> list[Cohort]:
        """A policy's figures are the sum of those of its cohorts, by their shares."""

    def fits_induction(self, contract: Any, holder: Policyholder, position: Position) -> bool:
        """Whether the induction's grids can follow a policy."""


class ProjectionRules(Protocol):
    """For the projection. The module also `implements` `settle_tile` for its tables."""

    TILE_ROWS: int
    """The rows of a tile, with the product's own."""

    @property
    def Holding(self) -> Any:  # noqa: N802 (it is a class)
        """The named tuple of a policy's state. It begins with the account and the base."""

    def opening(self, contract: Any, amounts: PolicyAmounts, position: Position) -> Sequence[float]:
        """Today's holding."""

    def state_fields(self, contract: Any, position: Position) -> Sequence[str]:
        """Those of a holding, after the first two, that the terms use and a `State` has."""

    def surrender_charge_today(self, contract: Any, amounts: Amounts, position: Position) -> float:
        """That of the contract year now running, on the whole account and in currency."""

    def tables(
        self,
        shared: Sequence[tuple[Any, Policyholder]],
        shared_of: Integers,
        dates: Dates,
        units: Floats,
        premiums: Floats,
    ) -> tuple[Any, ...]:
        """The terms [point, date] of some points, which each have one of some contracts.

        Their units and premiums are in currency.
        """


Decide = Callable[[Floats], Decisions]
"""From holdings [state, amount], on one date and in one view of the market."""


class MapSolver(Protocol):
    """Solves what a product's maps show, in each of some views of the market."""

    @property
    def views(self) -> int:
        """How many there are."""

    def short_rate(self, view: int, date: int) -> float:
        """The short rate of a view on a date."""

    def on_dates(self, annuity: Annuity, dates: Sequence[int]) -> Iterator[tuple[int, int, Decide]]:
        """From one solve, each view and date with its decisions."""

    def from_date(
        self,
        view: int,
        date: int,
        largest: tuple[float, float],
        adapted: Callable[[Annuity], Annuity],
        samples: Floats,
    ) -> Decide:
        """Solve the contract afresh from a date, up to the `largest` account and base.

        Its annuity is first `adapted`, and its mesh is refined until the `samples` are accurate.
        """


class MapPlan(NamedTuple):
    """A product's maps, before they are solved."""

    date: int | None
    """The one date that they show, if they do not run over all."""
    guaranteed_withdrawal: float | None
    draw: Callable[[MapSolver], Sequence[Sequence[Any]]]
    """Gives the maps of each view."""


class Reports(Protocol):
    """For the measures whose answer differs by product. Amounts are in currency."""

    def components(
        self, contract: Any, base: float, bonds: Floats, values: Floats, net_costs: Floats
    ) -> Any:
        """Split a figure, given those of `feature_by_feature` and today's discount factors."""

    def present_values(self, parts: NetCostParts) -> Any:
        """The parts under the names that a simulation of the product reports."""

    def date_flows(self, number: int, time: float, flows: Flows, accounts: Percentiles) -> Any:
        """One date of a simulation."""

    def maps(self, contract: Any, annuity: Any, number: int | None) -> MapPlan:
        """The maps of the holder's actions, on or from the date with some number."""
