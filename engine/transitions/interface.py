"""What the solver and the simulation ask of a market model. It knows nothing of any product.

With U the value on the next date, S the fund and x the model's factor, the model finds

    J(slice, A, x) = E[exp(-∫r) · U(slice, A·S′/S, x′) | x]

Both are arrays [slice, account, factor]. The model owns the last axis, which it flattens if it has
two factors, and treats every slice alike. Of the product it is told only the dates, the account
axis, and how sharp the kinks are. Date 0 is the next date.

Three objects do this, each made by the one before, so that each piece of work is done once:

    transition = transition_for(market, timeline, numerics)    # whatever the resolution
    lattice = transition.lattice(resolution=1, kink_sharpness=0)    # the factor's nodes
    expectation = lattice.expectation(accounts)    # matrices for every date

    ones = np.ones((1, accounts.nodes.size, lattice.size(1)))
    expectation.continuation(0, ones)    # on each node of date 0, a bond that pays on date 1
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from engine.arrays import Floats
from engine.grid.axes import Axis
from engine.grid.factors import FactorLayout, FactorPlaces
from engine.market.model import Market
from engine.market.reach import Reach


class FirstPeriod(NamedTuple):
    """A quadrature rule from today's known state to the next date."""

    growth: Floats
    """The fund's rising growth factors to the next date: evenly spaced in logs, or just one."""
    reading: Floats
    """[factor node, point]: the weights that read the grid at the rule's own factor values."""
    weights: Floats
    """[growth, point]: discounted probabilities."""
    layout: FactorLayout
    """That of the points."""


class Cost(NamedTuple):
    """The work of a model's expectations."""

    setup_seconds: float
    seconds_per_value: float
    """For one value of one date's grid."""
    matrix_bytes: float
    seconds_per_node: float = 0.0
    """For one account and factor node of one date, however many slices there are."""


class Expectation(Protocol):
    """A market model on one account axis."""

    def continuation(self, date: int, next_values: Floats) -> Floats:
        """Discount the next date's values [slice, account, factor] back to this date."""


class Lattice(Protocol):
    """A market model's own nodes, at one resolution. It allocates nothing large."""

    def size(self, date: int) -> int:
        """The number of factor nodes on a date."""

    def layout(self, date: int) -> FactorLayout:
        """Which of them are neighbours."""

    def places(self, date: int, factors: Floats) -> FactorPlaces:
        """Where simulated `Period.factors` lie among them."""

    @property
    def first_period(self) -> FirstPeriod:
        """The rule from today to the next date. It serves every account."""

    def expectation(self, accounts: Axis) -> Expectation:
        """Build the matrices for an account axis. They serve every date and every fee."""

    def cost(self, accounts: Floats) -> Cost:
        """What the expectations on an account axis will take."""

    def moved(self, market: Market) -> "Lattice":
        """A slightly different market on as many nodes, so that values differ smoothly."""


class Transition(Protocol):
    """A market over the dates that remain."""

    @property
    def market(self) -> Market:
        """The market that it was built for."""

    @property
    def reach(self) -> Reach:
        """What the account axis has to cover."""

    @property
    def converges_slowly(self) -> bool:
        """Whether the error falls at less than fourth order. It then promises a lower accuracy."""

    @property
    def exact_factors(self) -> bool:
        """Whether the resolution changes only the rule for the first period, and no node."""

    @property
    def benchmark(self) -> "Transition | None":
        """For a method whose error no refinement shows, a better one to measure it against."""

    @property
    def warnings(self) -> Sequence[str]:
        """Where the model departs from the market that it was given."""

    def lattice(self, resolution: float, kink_sharpness: float) -> Lattice:
        """Choose the factor's nodes. The kinks of a holder's choices need more of them."""


class Period(NamedTuple):
    """One period on every simulated path."""

    factors: Floats
    """[factor, path]: the model's own state at the end, such as the rate."""
    interest: Floats
    """∫r over the period."""
    excess_returns: Floats
    """The fund's log return less the interest, before dividends. Its exponential has a mean of 1.

    With several indices it is [index, path].
    """


class Draws(Protocol):
    """Random numbers for a batch of paths. Each call gives one for every path."""

    @property
    def paths(self) -> int:
        """The number of paths."""

    def normals(self, stream: str | None = None) -> Floats:
        """Standard normals. A shock that is drawn once in every period names a stream.

        Quasi-random numbers are spent on the named streams, so name those that move values most.
        """

    def counts(self, mean: float) -> Floats:
        """Poisson counts."""


class Paths(Protocol):
    """A market over the dates that remain, to be simulated under the risk-neutral measure."""

    @property
    def seconds_per_path(self) -> float:
        """The estimated time to draw one path."""

    def periods(self, draws: Draws) -> Iterator[Period]:
        """Yield the period that ends on each date."""
