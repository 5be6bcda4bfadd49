"""What Heston, CIR and regimes share: a Markov chain beside an independent Gaussian market.

The chain carries the fund's variance, and any rates that follow it. The Gaussian market carries all
else: the curve, Hull-White rates, dividends and jumps. Their returns add, so a period is the
chain's expectation followed by the Gaussian one. The factor axis runs through the chain's states,
and within each through the rate's nodes.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.grid.axes import Axis, factor_weights
from engine.grid.factors import FactorLayout, FactorPlaces
from engine.market.curves import Curve, FlatCurve
from engine.market.funds import NO_JUMPS, BlackScholes, Merton
from engine.market.model import Market
from engine.market.reach import reach_of
from engine.timeline import Timeline
from engine.transitions.fund_returns import SECONDS_PER_PERIOD, jump_logs
from engine.transitions.hull_white import GaussianLattice, GaussianTransition, rate_paths
from engine.transitions.interface import Cost, Draws, FirstPeriod, Period
from engine.transitions.modulated import READING_NODES, Chain, ChainExpectation, Complexes, inverted

# Returns are this many to a cell of accounts, and no more than so many in all.
_RETURNS_PER_CELL, _MOST_RETURNS = 1.5, 1500
# The first period's are this many to a deviation at a resolution of 1, and at most this far apart.
_RETURNS_PER_DEVIATION, _LONGEST_STEP = 5, 0.04
# They cover this many deviations of the Gaussian market's return.
_DEVIATIONS = 5.5
# The chance of each state is taken at so many times, spread in logs over the horizon.
_SAMPLED_TIMES = 5
# Measured on one core of an ordinary server, with about this many shapes at most.
_SHAPES, _SECONDS_PER_PRODUCT, _SECONDS_PER_CUBE = 26, 4e-11, 8e-6


class ChainPeriod(NamedTuple):
    """What a simulated chain did over one period, on every path."""

    states: Floats
    rate_integral: Floats | float
    volatility_integral: Floats | float
    """∫√v dt"""
    free_variance: Floats | float
    """The variance of the fund's log return that the chain's own shocks leave open."""
    logs: Floats | float
    """The part of that return which they settle. Its exponential has a mean of 1."""


class Switching(ABC):
    """A market whose chain a subclass describes."""

    is_continuous: bool
    """Whether the states sample a continuous factor."""
    is_short_rate = False
    """Whether that factor is the rate itself, which leaves the Gaussian market none."""

    def __init__(self, market: Market, timeline: Timeline) -> None:
        self.market, self.timeline = market, timeline

    @abstractmethod
    def state_count(self, resolution: float, kink_sharpness: float) -> int:
        """How many states the chain has."""

    @abstractmethod
    def chain(self, count: int, years: float) -> Chain:
        """The chain on states that cover a horizon."""

    @abstractmethod
    def chain_periods(self, draws: Draws) -> Iterator[ChainPeriod]:
        """Yield the chain's period that ends on each date."""

    @property
    @abstractmethod
    def chain_seconds(self) -> float:
        """The estimated time to draw one path of the chain."""

    def other_curve(self) -> Curve:
        """The discounts that the chain's rates leave to the Gaussian market."""
        return self.market.discount_curve

    def reading(self, states: Floats, points: Floats) -> Floats:
        """[state, point]: the weights that read a function of the states at some points."""
        return factor_weights(states, points, READING_NODES)

    @cached_property
    def gaussian(self) -> Market:
        """All of the market that the chain does not carry."""
        fund, jumps = self.market.fund, self.market.fund.jumps
        rest: BlackScholes | Merton = BlackScholes(volatility=0, dividend_yield=fund.dividend_yield)
        if jumps is not NO_JUMPS:
            rest = Merton(
                **vars(rest),
                jump_intensity=jumps.intensity,
                jump_mean=jumps.mean,
                jump_volatility=jumps.volatility,
            )
        rates = self.market.rates.as_gaussian(self.timeline.horizon)
        if self.is_short_rate:
            return Market(curve=FlatCurve(rate=0.0), rates=replace(rates, volatility=0), fund=rest)
        return Market(curve=self.other_curve(), rates=rates, fund=rest)

    @property
    def seconds_per_path(self) -> float:
        """The estimated time to draw one path."""
        return SECONDS_PER_PERIOD * len(self.timeline) + self.chain_seconds

    def periods(self, draws: Draws) -> Iterator[Period]:
        """Yield the period that ends on each date. The factors are the chain's state and any x."""
        rates = rate_paths(self.gaussian, self.timeline, draws)
        correlation = 0.0 if self.is_short_rate else self.market.correlation
        for (years, x, interest, rate_shocks), chain in zip(
            rates, self.chain_periods(draws), strict=True
        ):
            # The fund follows the rate's shock at the period's mean volatility.
            loading = correlation * chain.volatility_integral / years
            deviation = np.sqrt(np.maximum(chain.free_variance - loading**2 * years, 0.0))
            logs = chain.logs + loading * rate_shocks + deviation * draws.normals("fund")
            logs += jump_logs(self.market.fund.jumps, years, draws) - chain.free_variance / 2
            factors = [chain.states] if self.is_short_rate else [chain.states, x]
            yield Period(np.stack(factors), interest + chain.rate_integral, logs)


def check_independence(market: Market) -> None:
    """Refuse a market that the induction cannot split into a chain and a Gaussian market."""
    if market.correlation:
        raise InputError(
            "market.correlation",
            "Under Heston or regimes, the induction needs a fund that is independent of the rate's "
            'shock. Set this to 0, or use the behaviour "static" with the method "simulation".',
        )


class SwitchingTransition:
    """See `Transition`."""

    benchmark, warnings = None, ()

    def __init__(self, model: Switching) -> None:
        self.model, self.market, times = model, model.market, model.timeline.times
        self.gaussian = GaussianTransition(model.gaussian, model.timeline)
        # With both factors, a choice's kinks are corrected only along the rate.
        self.converges_slowly = self.gaussian.random_rates
        self.exact_factors = self.gaussian.exact_factors and not model.is_continuous
        reach = reach_of(self.market, times, self.market.log_discount(times))
        self.reach = reach._replace(random_factor=True, margin=self.gaussian.reach.margin)

    def lattice(self, resolution: float, kink_sharpness: float) -> "_Lattice":
        """Choose the chain's states and the rate's nodes."""
        count = self.model.state_count(resolution, kink_sharpness)
        return _Lattice(self.model, count, self.gaussian.lattice(resolution, kink_sharpness))


@dataclass(frozen=True)
class _Lattice:
    model: Switching
    count: int
    rates: GaussianLattice

    @cached_property
    def chain(self) -> Chain:
        return self.model.chain(self.count, self.model.timeline.horizon)

    def size(self, date: int) -> int:
        return self.count * self.rates.size(date)

    def layout(self, date: int) -> FactorLayout:
        return self._layout(self.rates.size(date))

    def _layout(self, rate_nodes: int) -> FactorLayout:
        if rate_nodes > 1:
            return FactorLayout(rate_nodes, True)
        return FactorLayout(self.count if self.model.is_continuous else 1, True)

    def places(self, date: int, factors: Floats) -> FactorPlaces:
        states = FactorPlaces.between(self.chain.states, factors[0])
        return states.around(self.rates.places(date, factors[-1:]), self.rates.size(date))

    def moved(self, market: Market) -> "_Lattice":
        model = type(self.model)(market, self.model.timeline)
        return replace(self, model=model, rates=self.rates.moved(model.gaussian))

    def cost(self, accounts: Floats) -> Cost:
        rest, count = self.rates.cost(accounts), self.count
        shapes, timeline = min(_SHAPES, 2 + count**2), self.model.timeline
        # A row reads the accounts within a period's returns, which are fewer for short periods.
        band = accounts.size * min(1.0, 0.3 + timeline.period)
        return Cost(
            rest.setup_seconds + 3e-3 + _SECONDS_PER_CUBE * count**3,
            rest.seconds_per_value + _SECONDS_PER_PRODUCT * shapes * (band + 3 * count),
            rest.matrix_bytes + 8 * shapes * accounts.size * band + 4e4 * count**2,
            rest.seconds_per_node / count,
        )

    @cached_property
    def _likely(self) -> tuple[Floats, float, float]:
        """The chance that a period starts in each state, and the range of its log returns."""
        chain, timeline = self.chain, self.model.timeline
        times = np.geomspace(timeline.period, timeline.horizon, _SAMPLED_TIMES)
        chances = [chain.today @ chain.moments(np.ones(1), time)[0] for time in times.tolist()]
        starts = np.abs([chain.today, *chances]).max(axis=0)
        starts /= starts.sum()
        return starts, *chain.tails(starts, timeline.period)

    def expectation(self, accounts: Axis) -> "_Expectation":
        chain, timeline, (starts, low, high) = self.chain, self.model.timeline, self._likely
        finest = float(np.diff(np.log(accounts.nodes[1:])).min())
        step = max(finest / _RETURNS_PER_CELL, (high - low) / _MOST_RETURNS)
        return _Expectation(
            self,
            accounts,
            ChainExpectation(chain, starts, timeline.period, accounts, (low, high, step)),
        )

    @cached_property
    def first_period(self) -> FirstPeriod:
        years, resolution = float(self.model.timeline.times[0]), self.rates.nodes.resolution
        # A short period keeps the variance near today's, so it gets states of its own.
        chain = self.model.chain(self.count, years)
        rate_reading, outcomes, _ = self.rates.first_outcomes()
        jumps = np.array(self.model.market.fund.jumps.law(years))
        variances = outcomes.variances[:, None] + jumps[:, 1] ** 2
        means = np.log(np.outer(outcomes.growth, jumps[:, 2])) - variances / 2

        def transform(powers: Complexes) -> Complexes:
            s = powers[:, None, None]
            gaussian = np.exp(s * (means + s * variances / 2)) @ jumps[:, 0] * outcomes.weights
            moments = chain.today @ chain.moments(powers, years)
            both: Complexes = moments[:, :, None] * gaussian[:, None, :]
            return both.reshape(powers.size, -1)

        starts = np.abs(chain.today)
        (low, high), reach = chain.tails(starts, years), _DEVIATIONS * np.sqrt(variances)
        low, high = low + float((means - reach).min()), high + float((means + reach).max())
        deviation = math.sqrt(self.model.market.return_variance(years, quiet=True))
        step = max(
            min(deviation / _RETURNS_PER_DEVIATION, _LONGEST_STEP), (high - low) / _MOST_RETURNS
        )
        returns, weights = inverted(transform, low, high, step / resolution)

        # The bond and the fund are priced exactly.
        bond, fund = transform(np.array([0, 1], np.complex128)).real.sum(axis=1)
        weights *= bond / weights.sum()
        growth = np.exp(returns)
        growth *= fund / (growth @ weights.sum(axis=1))
        reading: Any = np.kron(self.model.reading(self.chain.states, chain.states), rate_reading)
        return FirstPeriod(
            growth, reading, np.ascontiguousarray(weights), self._layout(rate_reading.shape[1])
        )


class _Expectation:
    def __init__(self, lattice: _Lattice, accounts: Axis, chain: ChainExpectation) -> None:
        self._count, self._chain, self._rates = (
            lattice.count,
            chain,
            lattice.rates.expectation(accounts),
        )

    def continuation(self, date: int, next_values: Floats) -> Floats:
        (slices, accounts, _), states = next_values.shape, self._count
        values: Floats = next_values.reshape(slices, accounts, states, -1).transpose(1, 2, 0, 3)
        values = self._chain.apply(values.reshape(accounts, states, -1))
        # The rate's expectation takes the chain's states for further slices.
        values = values.reshape(accounts, states * slices, -1).transpose(1, 0, 2)
        values = self._rates.continuation(date, np.ascontiguousarray(values))
        values = values.reshape(states, slices, accounts, -1).transpose(1, 2, 0, 3)
        return np.ascontiguousarray(values).reshape(slices, accounts, -1)
