"""What the induction asks of a market model, which knows nothing of the contract.

A model owns the last axis of every array, its lanes. Date 0 is the next date.
"""

from typing import NamedTuple, Protocol

from engine.arrays import Floats


class Reach(NamedTuple):
    """How far the fund can carry an account, before fees and withdrawals, in logs."""

    growth: float
    """The highest log of the expected growth to any date."""
    deviation: float
    """The standard deviation of the return to maturity."""
    yearly_deviation: float
    margin: float
    """How far the model's own passes look beyond the accounts that matter."""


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


class Expectation(Protocol):
    """A market model on one account axis."""

    def continuation(self, date: int, next_values: Floats) -> Floats:
        """Discount the next date's values [base, account, lane] back to this date."""


class Lattice(Protocol):
    """A market model's own nodes, at one resolution. It allocates nothing large."""

    @property
    def reach(self) -> Reach:
        """What the account axis has to cover."""

    @property
    def samples_density(self) -> bool:
        """Whether the lanes are even samples of a continuous factor, and not all of its states."""

    def lanes(self, date: int) -> int:
        """The number of factor nodes on a date."""

    def first_period(self) -> FirstPeriod:
        """The rule from today to the next date. It serves every account."""

    def expectation(self, accounts: Floats) -> Expectation:
        """Build the matrices for an account axis. They serve every date and every fee."""

    def cost(self, accounts: Floats) -> Cost:
        """What the expectations on an account axis will take."""


class Model(Protocol):
    """A market over a contract's remaining dates."""

    def lattice(self, resolution: float, kinkiness: float) -> Lattice:
        """Choose the factor's nodes. The kinks of a holder's choices need more of them."""
