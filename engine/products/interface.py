"""What the solver asks of a product. A product knows nothing of how the market moves.

With Uₙ the value on date n, and Jₙ the value just after that date's events,

    Uₙ = product.step(n, Jₙ)          what the date pays, and J where it leaves the policy
    Jₙ₋₁ = E[discounted Uₙ]           the market's half, in `engine.transitions.interface`

Both are arrays [slice, account, factor]. The product owns the first two axes. The market multiplies
the account by the fund's growth and leaves the slice alone, so a slice can be any other part of the
state, such as a benefit base, or another figure. The market owns the last axis.

A policy is a row of amounts in the product's own unit, with the account first. A product holds no
policy: it holds exactly what its grids depend on, and they are cached under a hash of its fields.

This product pays the account on its last date:

    @dataclass(frozen=True)
    class Fund(Product):
        timeline: Timeline = Timeline.until(10, dates_per_year=1)

        def grids(self, target):
            slices = [1] * len(self.timeline)
            return lambda accounts, _: Grid(axis(np.linspace(0, 5, round(20 * accounts))), slices)

        def step(self, grid, date, continuation, layout):
            is_last = date == len(self.timeline) - 1
            return continuation + is_last * grid.accounts.nodes[:, None]

`engine.induction.solver_for(Fund(), market).value(np.array([[1.0]]))` values an account of 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from engine.arrays import Floats
from engine.grid.axes import Axis, interpolate
from engine.grid.factors import FactorLayout
from engine.market.reach import Reach
from engine.numerics import Method
from engine.timeline import Timeline

FirstStep = Callable[[Floats, Floats], Floats]
"""From policies [policy, amount] and the fund's growth factors until the next date, to U on that
date as [policy, figure, growth, factor]."""


class Figure(NamedTuple):
    """A number that a valuation reports."""

    name: str
    least: float = 0.0
    """It cannot be below this."""
    jumps: bool = False
    """Whether it jumps where a choice changes, which lowers the accuracy that it promises."""


@dataclass(frozen=True)
class Grid:
    """A product's nodes."""

    accounts: Axis
    slices: Sequence[int]
    """How many slices J has on each date."""
    seconds_per_row: float = 5e-8
    """The estimated time of a step for one slice and account, however many factor nodes."""
    seconds_per_value: float = 4e-9
    """What each of the factor nodes adds to that."""
    exact_slices: bool = True
    """Whether a higher resolution of the slices would change no value."""


class Target(NamedTuple):
    """What a product sizes its grids by."""

    reach: Reach
    resolution: float
    """The usual one for the accuracy asked. At 1, the error should be about 0.01 per 100."""
    tolerance: float


Grids = Callable[[float, float], Grid]
"""From the resolutions of the accounts and of the slices, to nodes spaced inversely to them."""


class Product(ABC):
    """Payments on some dates that depend on one account. A subclass is a frozen dataclass."""

    @property
    def unit_name(self) -> str:
        """What the product's unit is, for messages."""
        return "premium"

    @property
    @abstractmethod
    def timeline(self) -> Timeline:
        """The dates that remain."""

    @abstractmethod
    def grids(self, target: Target) -> Grids:
        """Prepare to lay out its nodes at any resolution."""

    @abstractmethod
    def step(self, grid: Grid, date: int, continuation: Floats, layout: FactorLayout) -> Floats:
        """U on a date from its J, on the slices that J has on the date before.

        On the last date J is 0. The result must be a contiguous array.
        """

    def first_step(self, grid: Grid, continuation: Floats, layout: FactorLayout) -> FirstStep:
        """Prepare to find U on the next date for any policy.

        This default interpolates `step`, and takes each slice for a figure. A product with more
        state than its account, or with kinks on the next date, takes that date's step afresh.
        """
        values = self.step(grid, 0, continuation, layout)
        return lambda policies, growth: interpolate(grid.accounts, values, policies[:, :1] * growth)

    def itemised(self, grid: Grid) -> Grid:
        """For an annuity whose `figures` leave out its net cost: a grid with more slices.

        On it `today` gives the value, the net cost and its parts. They cost several times as much
        as the value alone, so only one mesh carries them.
        """
        raise NotImplementedError

    def today(self, policies: Floats, expected: Floats) -> Floats:
        """The `figures` as [policy, figure], from the discounted mean of the first step."""
        return expected

    @property
    def figures(self) -> Sequence[Figure]:
        """What is reported. The first is the one whose error is quoted."""
        return (Figure("value"),)

    @property
    def has_net_cost(self) -> bool:
        """Whether it is among the `figures`, and so needs no `itemised` grid."""
        return any(figure.name == "net_cost" for figure in self.figures)

    @property
    def kink_sharpness(self) -> float:
        """How sharply choices bend the value as the market's factor moves: 0 for none, else ~1."""
        return 0.0

    @property
    def has_jumps_in_value(self) -> bool:
        """Whether the value jumps as the amounts change. It then promises a lower accuracy."""
        return False

    def check_induction(self, method: Method) -> None:  # noqa: B027 (most products have no such case)
        """Raise an `InputError` that says why, if a method's grids cannot hold the product."""
