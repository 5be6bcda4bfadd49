"""What the induction asks of a market model, which knows nothing of the contract.

A model owns the last axis of every array, its lanes. Date 0 is the next date.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from engine.arrays import Floats
from engine.case import Schedule
from engine.induction.axes import Axis
from engine.induction.reach import Reach
from engine.market.model import Market


class FirstPeriod(NamedTuple):
    """A quadrature rule from today's known state to the next date."""

    growth: Floats
    """The fund's rising growth factors to the next date: evenly spaced in logs, or just one."""
    lanes: Floats
    """[grid lane, point]: the weights that read the grid at the rule's own factor values."""
    weights: Floats
    """[growth, point]: discounted probabilities."""


class Cost(NamedTuple):
    """The work of a model's expectations."""

    setup_seconds: float
    seconds_per_value: float
    """For one value of one date's grid."""
    matrix_bytes: float
    seconds_per_node: float = 0.0
    """For one account and lane of one date, however many bases there are."""


class Expectation(Protocol):
    """A market model on one account axis."""

    def continuation(self, date: int, next_values: Floats) -> Floats:
        """Discount the next date's values [base, account, lane] back to this date."""


class Lattice(Protocol):
    """A market model's own nodes, at one resolution. It allocates nothing large."""

    @property
    def samples_density(self) -> bool:
        """Whether the lanes are even samples of a continuous factor, and not all of its states."""

    @property
    def warnings(self) -> Sequence[str]:
        """Where the model departs from the market that it was given."""

    def lanes(self, date: int) -> int:
        """The number of factor nodes on a date."""

    def factors(self, date: int) -> Floats:
        """The rate model's own state on each lane: x under Hull-White, and else the rate."""

    def first_period(self) -> FirstPeriod:
        """The rule from today to the next date. It serves every account."""

    def expectation(self, accounts: Axis) -> Expectation:
        """Build the matrices for an account axis. They serve every date and every fee."""

    def cost(self, accounts: Floats) -> Cost:
        """What the expectations on an account axis will take."""

    def moved(self, market: Market, schedule: Schedule) -> "Lattice":
        """A slightly different market on as many lanes, so that values differ smoothly."""


class Model(Protocol):
    """A market over a contract's remaining dates."""

    @property
    def reach(self) -> Reach:
        """What the account axis has to cover."""

    @property
    def bias(self) -> float:
        """The error that every lattice shares, per unit of the larger account."""

    def lattice(self, resolution: float, kinkiness: float) -> Lattice:
        """Choose the factor's nodes. The kinks of a holder's choices need more of them."""
