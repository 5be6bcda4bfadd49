"""Fontana and Rotondi's market: a Nelson-Ramaswamy tree for the Hull-White rate.

In each of a period's m steps the rate moves by ±σᵣ√δ, up with probability
½ + (θ - a·r)√δ / 2σᵣ clipped to [0, 1]. Along each of the 2ᵐ paths, ∫r is the period times the mean
of the m + 1 rates. That and the last rate give the rate's shock, and so the fund's normal law.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from engine.arrays import Floats, Integers, sum_by
from engine.errors import InputError
from engine.grid.axes import Axis, factor_weights
from engine.grid.factors import FactorLayout, FactorPlaces
from engine.market.curves import FlatCurve, SvenssonCurve
from engine.market.funds import Component
from engine.market.hull_white import HullWhite
from engine.market.model import Market
from engine.market.reach import reach_of
from engine.timeline import Timeline
from engine.transitions.first_period import Outcomes, first_period
from engine.transitions.fund_returns import constant_volatility
from engine.transitions.hull_white import GaussianTransition
from engine.transitions.interface import Cost, FirstPeriod
from engine.transitions.lognormal import spread
from engine.transitions.moves import MoveExpectation, Moves, move_cost

NO_GREEKS = (
    "The tree's nodes move with the market, so its Greeks are not smooth. "
    'Use the method "quadrature".'
)

_LEAST_VOLATILITY = 1e-4
# Nodes less likely than this are left out.
_UNREACHED = 1e-13
_MISPRICING_TO_REPORT = 1e-4


def _check(market: Market) -> HullWhite:
    cure = 'Use the method "quadrature".'
    if not isinstance(market.rates, HullWhite):
        raise InputError("market.rates.model", f"The tree is built for Hull-White rates. {cure}")
    if market.factor:
        raise InputError("market.fund.model", f"The tree has a constant volatility. {cure}")
    if market.fund.jumps.variance:
        raise InputError("market.fund.model", f"The tree has no jumps in the fund. {cure}")
    if not isinstance(market.curve, FlatCurve | SvenssonCurve):
        raise InputError(
            "market.curve",
            "The tree's drift needs the slope of the forward rate, which a curve given by points "
            f"does not have. {cure} Or give a flat or Svensson curve.",
        )
    if market.rates.volatility < _LEAST_VOLATILITY:
        raise InputError(
            "market.rates.volatility",
            "The tree's steps are multiples of this, so it must be at least "
            f"{_LEAST_VOLATILITY:g}. " + cure,
        )
    return market.rates


class Tree:
    """The tree over some dates. It is the same at every resolution."""

    converges_slowly, exact_factors = False, True

    def __init__(
        self, market: Market, timeline: Timeline, steps: int, initial_rate: float | None
    ) -> None:
        self.market, self.timeline, self.steps = market, timeline, steps
        self._rates, self._log_discounts = _check(market), market.log_discount(timeline.times)
        self.reach = reach_of(market, timeline.times, self._log_discounts)
        self._chosen_start = initial_rate is not None
        self._start = market.short_rate(0.0)[0] if initial_rate is None else initial_rate
        self._spacing = 2 * self._rates.volatility * math.sqrt(timeline.period / steps)
        self._lengths = np.diff(timeline.times, prepend=0.0)
        self._thetas = self._mid_step_thetas()
        self.nodes = list(self._reachable_nodes())
        """The rates on each date."""
        self.residual = constant_volatility(market) * math.sqrt(1 - market.correlation**2)

    def lattice(self, resolution: float, kink_sharpness: float) -> "_TreeLattice":
        """The tree, with a first period of some resolution."""
        return _TreeLattice(self, resolution)

    @cached_property
    def benchmark(self) -> GaussianTransition:
        """The error of the tree's steps is measured as its distance from the default method."""
        return GaussianTransition(self.market, self.timeline)

    @cached_property
    def warnings(self) -> list[str]:
        """Say by how much the tree misprices the curve, if its start or clipping is a cause."""
        outcomes, reading = self.first_outcomes()
        prices = reading @ sum_by(outcomes.points, outcomes.weights, reading.shape[1])
        bonds = [prices.sum()]
        for date in range(len(self.nodes) - 1):
            moves = self.moves(date)
            reached = prices[moves.starts] * moves.weights
            prices = sum_by(moves.ends, reached, self.nodes[date + 1].size)
            bonds.append(prices.sum())
        errors = np.array(bonds) / np.exp(self._log_discounts) - 1
        worst = np.argmax(np.abs(errors))
        causes = ["it starts from initial_rate"] if self._chosen_start else []
        if self._clipped > 1e-3:
            causes.append("some of its probabilities are clipped to 0 or 1")
        if not causes or abs(errors[worst]) < _MISPRICING_TO_REPORT:
            return []
        return [
            f"The tree misprices the curve by up to {errors[worst]:+.2%} of a discount factor (at "
            f"{self.timeline.times[worst]:.3g} years): {' and '.join(causes)}."
        ]

    def moves(self, date: int) -> Moves:
        """Every path through the period that starts on a date."""
        ends = self.nodes[date + 1]
        starts, rates, weights, growth = self._paths(date + 1, self.nodes[date])
        nodes = np.rint((rates - ends[0]) / self._spacing).astype(np.int64)
        return Moves(starts, np.clip(nodes, 0, ends.size - 1), weights, growth)

    def first_outcomes(self) -> tuple[Outcomes, Floats]:
        """The paths from today, and the weights that read the next date's nodes at their ends."""
        _, rates, weights, growth = self._paths(0, np.array([self._start]))
        ends, points = np.unique(rates.round(12), return_inverse=True)
        variances = np.full(points.size, self.residual**2 * self._lengths[0])
        return Outcomes(points, weights, growth, variances), factor_weights(self.nodes[0], ends, 4)

    def _paths(self, period: int, first_rates: Floats) -> tuple[Integers, Floats, Floats, Floats]:
        """Each path's first node, last rate, discounted probability and mean fund growth."""
        market, years = self.market, float(self._lengths[period])
        step = years / self.steps
        move = self._rates.volatility * math.sqrt(step)
        starts = np.arange(first_rates.size)
        rates, total, chances = first_rates, first_rates, np.ones(first_rates.size)
        for theta in self._thetas[period]:
            up = np.clip(self._up(theta, rates, step), 0, 1)
            chances = np.concatenate([chances * up, chances * (1 - up)])
            rates = np.concatenate([rates + move, rates - move])
            starts, total = np.tile(starts, 2), np.tile(total, 2) + rates
        possible = np.flatnonzero(chances)
        kept = possible[np.argsort(starts[possible], kind="stable")]
        starts, rates, integral = starts[kept], rates[kept], total[kept] * years / (self.steps + 1)
        drift = self._thetas[period].sum() * step - self._rates.mean_reversion * integral
        shock = (rates - first_rates[starts] - drift) / self._rates.volatility
        loading = market.correlation * constant_volatility(market)
        log_growth = (
            integral + loading * shock - (market.fund.dividend_yield + loading**2 / 2) * years
        )
        return starts, rates, chances[kept] * np.exp(-integral), np.exp(log_growth)

    def _up(self, theta: float, rates: Floats, step: float) -> Floats:
        drift = theta - self._rates.mean_reversion * rates
        return 0.5 + drift * math.sqrt(step) / (2 * self._rates.volatility)

    def _mid_step_thetas(self) -> Floats:
        """[period, step]: θ = f′ + a·f + σᵣ²·Var(x), with f the curve's forward rate."""
        shares = 1 - (np.arange(self.steps) + 0.5) / self.steps
        times = (self.timeline.times[:, None] - self._lengths[:, None] * shares).ravel()
        reach = np.minimum(1e-3, times / 2)
        before, at, after = (self.market.log_discount(times + side * reach) for side in (-1, 0, 1))
        forwards, slopes = (before - after) / (2 * reach), (2 * at - before - after) / reach**2
        variances = np.array([self._rates.moments(time).factor_variance for time in times.tolist()])
        thetas: Floats = (
            slopes + self._rates.mean_reversion * forwards + self._rates.volatility**2 * variances
        )
        return thetas.reshape(-1, self.steps)

    def _reachable_nodes(self) -> Iterator[Floats]:
        """Walk the probabilities forward, and note the largest that meets a clipped step."""
        step = self.timeline.period / self.steps
        lowest, chances, self._clipped = self._start, np.ones(1), 0.0
        for period, thetas in enumerate(self._thetas):
            for theta in thetas:
                up = self._up(theta, lowest + self._spacing * np.arange(chances.size), step)
                self._clipped = max(self._clipped, float(chances[np.abs(up - 0.5) > 0.5].sum()))
                # A first period may be short, so all its nodes are kept to read between them.
                up = np.clip(up, 0, 1) if period else np.clip(up, 0.1, 0.9)
                chances = np.append(chances * (1 - up), 0.0) + np.append(0.0, chances * up)
                lowest -= self._spacing / 2
            reached = np.flatnonzero(chances > _UNREACHED)
            lowest, chances = (
                lowest + self._spacing * reached[0],
                chances[reached[0] : reached[-1] + 1],
            )
            yield lowest + self._spacing * np.arange(chances.size)


class _TreeLattice:
    def __init__(self, tree: Tree, resolution: float) -> None:
        self._tree, self._resolution = tree, resolution
        self._mixture = [Component(1.0, tree.residual * math.sqrt(tree.timeline.period))]

    def size(self, date: int) -> int:
        return self._tree.nodes[date].size

    def layout(self, date: int) -> FactorLayout:
        return FactorLayout(self.size(date), False)

    def places(self, date: int, factors: Floats) -> FactorPlaces:
        return FactorPlaces.between(self._tree.nodes[date], factors[0])

    @cached_property
    def first_period(self) -> FirstPeriod:
        outcomes, reading = self._tree.first_outcomes()
        layout = FactorLayout(reading.shape[1], False)
        return first_period(reading, outcomes, [Component(1.0, 0.0)], self._resolution, 0.0, layout)

    def expectation(self, accounts: Axis) -> MoveExpectation:
        return MoveExpectation(
            accounts, spread(accounts, self._mixture), self._tree.moves, self.size
        )

    def cost(self, accounts: Floats) -> Cost:
        return move_cost(accounts, self._mixture, 2**self._tree.steps)

    def moved(self, market: Market) -> "_TreeLattice":
        raise InputError("numerics.method", NO_GREEKS)
