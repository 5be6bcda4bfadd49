"""CIR rates as a Markov chain in continuous time, on nodes that are evenly spaced in √r.

The chain matches the rate's drift and variance at every node, 0 included, so Feller's condition
does not matter. Given its path the fund is lognormal, because the path gives the rate's shock.
With Q(u) its generator, weighted by the discount and the u-th power of the fund's growth,
exp(Δ·Q(u)) at u = 0, ½ and 1 gives each move's discounted probability, mean growth and variance.
"""

import math
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import pairwise
from typing import cast

import numpy as np
from scipy.linalg import expm

from engine.arrays import Floats
from engine.compiled import kernel
from engine.grid.axes import Axis, factor_weights
from engine.grid.factors import FactorLayout, FactorPlaces
from engine.market.cir import Cir
from engine.market.model import Market
from engine.market.reach import reach_of
from engine.timeline import Timeline
from engine.transitions.first_period import Outcomes, first_period
from engine.transitions.fund_shocks import SECONDS_PER_PERIOD, constant_volatility, fund_shocks
from engine.transitions.hull_white import GaussianTransition
from engine.transitions.interface import Cost, Draws, FirstPeriod, Period, Transition
from engine.transitions.lognormal import spread, with_jumps
from engine.transitions.moves import MoveExpectation, Moves, move_cost

# Below this the rate is as good as certain, and needs no chain.
_LEAST_VOLATILITY = 1e-7
_POWERS = np.array([0.0, 0.5, 1.0])[:, None]
_NEGLIGIBLE_MOVE = 1e-9
# The nodes cover so many deviations of √r below its mean, and so many above, where its tail is.
_DEVIATIONS_BELOW, _DEVIATIONS_ABOVE = 4.8, 5.2
# Nodes for each yearly deviation at a resolution of 1, what a unit of kink sharpness adds, and the
# most in all: the matrix exponentials take the cube of their number.
_DENSITY, _KINK_DENSITY, _MOST_NODES = 2.2, 0.8, 90
# A move's growths may be this many shared deviations apart, or this far in logs, and still be
# summed as a density.
_SPACING_DEVIATIONS, _SPACING = 1.3, 0.02
_MOST_GROWTHS = 200
# The bias per unit of the fund's volatility at a correlation of ±1. It fades out as 2aθ/σᵣ² rises
# to the second number.
_BIAS, _UNBIASED_FELLER, _BIAS_TO_REPORT = 0.007, 1.5, 2.5e-4
_EULER_STEPS_PER_YEAR, _SECONDS_PER_EULER_STEP = 48, 1.5e-8


def cir_transition(market: Market, timeline: Timeline) -> Transition:
    """The chain, unless the rate is as good as certain."""
    certain = cast(Cir, market.rates).volatility < _LEAST_VOLATILITY
    return _CertainRate(market, timeline) if certain else Chain(market, timeline)


class _CertainRate(GaussianTransition):
    # The promise does not depend on how small the volatility is.
    converges_slowly = True


class Chain:
    """The market over some dates. The nodes follow the rate's mean unless they reach 0."""

    converges_slowly, exact_factors, benchmark = True, False, None

    def __init__(self, market: Market, timeline: Timeline) -> None:
        self.market, self.timeline, self.rates = market, timeline, cast(Cir, market.rates)
        self.reach = reach_of(market, timeline.times, market.log_discount(timeline.times))
        rates, horizon = self.rates, timeline.horizon
        self._volatility = max(rates.volatility, _LEAST_VOLATILITY)
        gaussian = market.rates.as_gaussian(horizon)
        # √r moves about as a Gaussian factor with half the volatility, but returns half as fast.
        moments = gaussian.moments(horizon)
        variance = max(moments.factor_variance, moments.duration / 2)
        by_fund = market.correlation * constant_volatility(market) * moments.duration
        self._below = (
            self._volatility / 2 * (_DEVIATIONS_BELOW * math.sqrt(variance) + max(-by_fund, 0.0))
        )
        self._above = (
            self._volatility / 2 * (_DEVIATIONS_ABOVE * math.sqrt(variance) + max(by_fund, 0.0))
        )
        highest = math.sqrt(rates.mean(np.array([0.0, horizon])).max())
        self._span = min(highest, self._below) + self._above
        year = gaussian.moments(min(1.0, horizon))
        self._yearly_deviation = self._volatility / 2 * math.sqrt(year.factor_variance)
        self.bias = self._bias()

    def _bias(self) -> float:
        """Near a rate of 0, a correlated fund is skewed given a move, and no mesh shows that.

        The size is measured against simulation.
        """
        rates, market = self.rates, self.market
        if min(self.nodes(time, 1)[0] for time in (0.0, self.timeline.horizon)) > 0:
            return 0.0
        feller = 2 * rates.mean_reversion * rates.long_run_rate / self._volatility**2
        share = min(max(_UNBIASED_FELLER - feller, 0), 1)
        return _BIAS * constant_volatility(market) * market.correlation**4 * share

    @property
    def warnings(self) -> list[str]:
        """Say so where the bias is large."""
        if self.bias < _BIAS_TO_REPORT:
            return []
        return [
            "This CIR rate is often near 0, where so strong a correlation is approximated. "
            "error_estimate allows for that, and a simulation can check the value."
        ]

    def lattice(self, resolution: float, kink_sharpness: float) -> "_ChainLattice":
        """Choose the number of nodes."""
        wanted = self._span / self._yearly_deviation * (_DENSITY + _KINK_DENSITY * kink_sharpness)
        return _ChainLattice(self, 4 + math.ceil(resolution * min(wanted, _MOST_NODES)), resolution)

    def nodes(self, time: float, count: int) -> Floats:
        """The rates at a time."""
        lowest = max(math.sqrt(max(float(self.rates.mean(np.array(time))), 0.0)) - self._below, 0.0)
        return (lowest + np.linspace(0, self._span, count)) ** 2

    def steps(self, start: float, years: float) -> int:
        """The pieces of a period within which the nodes may be taken to move steadily."""
        if self.nodes(start, 1)[0] == self.nodes(start + years, 1)[0]:
            return 1
        return math.ceil(years * min(3 + 2 * self.rates.mean_reversion, 12))

    def transition(self, start: float, years: float, count: int) -> tuple[Floats, Floats, Floats]:
        """[first node, last node]: discounted probabilities, mean growth and log variance."""
        times = start + np.linspace(0, years, self.steps(start, years) + 1)
        frames = [self.nodes(time, count) for time in times.tolist()]
        step, moments = years / (len(frames) - 1), np.eye(count)
        for before, after in pairwise(frames):
            moments = moments @ expm(
                step * self._generators((before + after) / 2, (after - before) / step)
            )
        likely = np.minimum(moments[0], moments[2]) > 1e-14
        likely &= np.maximum(moments[0], moments[2]) > _NEGLIGIBLE_MOVE
        plain, half, full = np.where(likely, moments, 1.0)
        variances = np.maximum(-8 * np.log(half / np.sqrt(plain * full)), 0.0)

        # Rescaled, each node prices the period's bond and the fund exactly.
        level, duration = self.rates.bond(np.array(years))
        weights, funds = plain * likely, full * likely
        bond_scale = np.exp(-level - duration * frames[0]) / weights.sum(axis=1)
        fund_scale = math.exp(-self.market.fund.dividend_yield * years) / funds.sum(axis=1)
        growth = full / plain * (fund_scale / bond_scale)[:, None]
        return weights * bond_scale[:, None], growth, variances

    def _generators(self, nodes: Floats, speeds: Floats) -> Floats:
        """Q(u) for the three powers, on nodes that move at some speeds."""
        rates, fund = self.rates, constant_volatility(self.market)
        drift = rates.mean_reversion * (rates.long_run_rate - nodes) - speeds
        gaps = np.diff(nodes)
        below, above = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
        # Where the drift is too strong for the spacing, the variance gives way.
        variance = np.maximum(
            self._volatility**2 * nodes, np.maximum(drift * above, -drift * below)
        )
        up = np.maximum(variance + drift * below, 0.0) / (above * (above + below))
        down = np.maximum(variance - drift * above, 0.0) / (below * (above + below))
        up[0], down[0] = max(drift[0], 0.0) / above[0], 0.0
        up[-1], down[-1] = 0.0, max(-drift[-1], 0.0) / below[-1]

        # A jump moves the fund's log by ρσ times the shock that it stands for.
        variance = np.maximum(up * above**2 + down * below**2, self._volatility**2 * nodes)
        loading = self.market.correlation * fund / np.sqrt(np.maximum(variance, 1e-200))
        loading[[0, -1]] = 0.0
        rise, fall = loading * above, -loading * below
        rest = np.maximum(fund**2 - up * rise**2 - down * fall**2, 0.0)
        compensator = up * np.expm1(rise) + down * np.expm1(fall)
        result, index = np.zeros((3, nodes.size, nodes.size)), np.arange(nodes.size)
        result[:, index[:-1], index[1:]] = (up * np.exp(_POWERS * rise))[:, :-1]
        result[:, index[1:], index[:-1]] = (down * np.exp(_POWERS * fall))[:, 1:]
        result[:, index, index] = (
            (_POWERS - 1) * (nodes + _POWERS * rest / 2) - _POWERS * compensator - up - down
        )
        return result


class _ChainLattice:
    def __init__(self, chain: Chain, count: int, resolution: float) -> None:
        self._chain, self._count, self._resolution = chain, count, resolution
        market, self._times = chain.market, chain.timeline.times.tolist()
        self._period = chain.timeline.period
        self._shared_variance = (
            constant_volatility(market) ** 2 * (1 - market.correlation**2) * self._period
        )
        self._mixture = with_jumps(
            math.sqrt(self._shared_variance), market.fund.jumps.law(self._period)
        )
        self._spacing = max(
            _SPACING_DEVIATIONS * math.sqrt(self._shared_variance), _SPACING / resolution
        )
        self._latest: tuple[tuple[float, float], Moves] | None = None

    def size(self, date: int) -> int:
        return self._count

    def layout(self, date: int) -> FactorLayout:
        return FactorLayout(self._count, True)

    def places(self, date: int, factors: Floats) -> FactorPlaces:
        return FactorPlaces.between(self._rates(date), factors[0])

    def _rates(self, date: int) -> Floats:
        return self._chain.nodes(self._times[date], self._count)

    @cached_property
    def first_period(self) -> FirstPeriod:
        chain, years, count = self._chain, self._times[0], self._count
        market, nodes = chain.market, chain.nodes(0.0, count)
        # Near a rate of 0 a move's ends say little of a correlated fund, whose law is then far
        # from lognormal. Today's single state would show that, so its period is taken in parts.
        parts = 1 + int(8 * abs(market.correlation) ** 3) if nodes[0] == 0 else 1
        width = constant_volatility(market) * math.sqrt(years) / 2 + 1e-9
        steps = [
            chain.transition(part * years / parts, years / parts, count) for part in range(parts)
        ]
        shares = factor_weights(nodes, np.array([float(chain.rates.initial_rate)]), 4)[:, 0]
        found = []
        for start in np.flatnonzero(shares):
            so_far = Outcomes(np.array([start]), np.ones(1), np.ones(1), np.zeros(1))
            for step in steps:
                so_far = _moved_on(so_far, *step, width)
            found.append(so_far._replace(weights=shares[start] * so_far.weights))
        outcomes = Outcomes(*map(np.concatenate, zip(*found, strict=True)))
        lowest, highest = outcomes.points.min(), outcomes.points.max()
        return first_period(
            np.eye(count)[:, lowest : highest + 1],
            outcomes._replace(points=outcomes.points - lowest),
            market.fund.jumps.law(years),
            self._resolution,
        )

    def expectation(self, accounts: Axis) -> MoveExpectation:
        return MoveExpectation(accounts, spread(accounts, self._mixture), self._moves, self.size)

    def cost(self, accounts: Floats) -> Cost:
        market = self._chain.market
        tied = abs(market.correlation) * constant_volatility(market) * math.sqrt(self._period)
        points = 1.5 * min(self._count, 45 * self._resolution) + 4 * tied / self._spacing
        cost = move_cost(accounts, self._mixture, points)
        steps = [
            self._chain.steps(time, self._period)
            for time in self._times[:: len(self._times) // 8 + 1]
        ]
        matrices = 2 if max(steps) == 1 else float(np.mean(steps)) * len(self._times)
        chain_seconds = matrices * (6e-4 + 6e-9 * self._count**3)
        return cost._replace(setup_seconds=cost.setup_seconds + chain_seconds)

    def moved(self, market: Market) -> "_ChainLattice":
        return _ChainLattice(Chain(market, self._chain.timeline), self._count, self._resolution)

    def _moves(self, date: int) -> Moves:
        """Each move's variance beyond the shared one becomes a few points of growth."""
        frame = float(self._rates(date)[0]), float(self._rates(date + 1)[0])
        if (latest := self._latest) and latest[0] == frame:
            return latest[1]
        weights, growth, variances = self._chain.transition(
            self._times[date], self._period, self._count
        )
        starts, ends = np.nonzero(weights)
        weights, growth = weights[starts, ends], growth[starts, ends]
        deviations = np.sqrt(np.maximum(variances[starts, ends] - self._shared_variance, 0.0))
        shared = math.sqrt(self._shared_variance)
        # A likely move that adds much, as staying at a rate of 0 does, needs points close enough
        # to sum across a kink.
        spacing = self._spacing / np.minimum(weights, 1.0)
        counts = np.where(deviations > spacing, 2 * np.ceil(4 * deviations / spacing) + 1, 0)
        few = 2 if deviations @ weights < 0.15 * shared * weights.sum() else 3
        counts[counts == 0] = few + 2 * int(deviations.max() > 0.25)
        parts = []
        for count in np.unique(counts).astype(int).tolist():
            members, (shocks, shares) = counts == count, _normal_points(count)
            factors = np.exp(np.outer(deviations[members], shocks))
            factors *= (growth[members] / (factors @ shares))[:, None]
            chances = np.outer(weights[members], shares).ravel()
            parts.append(
                (
                    starts[members].repeat(count),
                    ends[members].repeat(count),
                    chances,
                    factors.ravel(),
                )
            )
        moves = Moves(*map(np.concatenate, zip(*parts, strict=True)))
        self._latest = frame, moves
        return moves


@cache
def _normal_points(count: int) -> tuple[Floats, Floats]:
    """Shocks of variance 1 and their chances: Gauss's if they are few, and else evenly spaced."""
    if count <= 5:
        shocks, shares = np.polynomial.hermite_e.hermegauss(count)
    else:
        shocks = np.linspace(-4.3, 4.3, count)
        shares = np.exp(-(shocks**2) / 2)
    shares = shares / shares.sum()
    return shocks / math.sqrt(shares @ shocks**2), shares


def _moved_on(
    outcomes: Outcomes, weights: Floats, growth: Floats, variances: Floats, width: float
) -> Outcomes:
    """Take a transition. Outcomes on one node, whose log growth is within a width, are merged."""
    earlier, ends = np.nonzero(weights[outcomes.points])
    moves = outcomes.points[earlier], ends
    weights = outcomes.weights[earlier] * weights[moves]
    growth, variances = (
        outcomes.growth[earlier] * growth[moves],
        outcomes.variances[earlier] + variances[moves],
    )
    logs = np.log(growth) - variances / 2
    # A quiet fund would merge nothing, and the outcomes would multiply with every part.
    width, count = max(width, np.ptp(logs) / _MOST_GROWTHS), int(ends.max()) + 1
    keys, groups = np.unique(
        np.rint(logs / width).astype(np.int64) * count + ends, return_inverse=True
    )
    totals = np.bincount(groups, weights)

    def mean(amounts: Floats) -> Floats:
        return np.asarray(np.bincount(groups, weights * amounts) / totals)

    spreads = (logs - mean(logs)[groups]) ** 2
    return Outcomes(
        keys % count, np.asarray(totals, np.float64), mean(growth), mean(variances + spreads)
    )


class CirPaths:
    """CIR has no exact law jointly with the fund, so it takes small steps. The factor is r."""

    def __init__(self, market: Market, timeline: Timeline) -> None:
        self._market, self._rates = market, cast(Cir, market.rates)
        self._spans = np.diff(timeline.times, prepend=0.0).tolist()
        steps = sum(map(self._steps, self._spans))
        self.seconds_per_path = SECONDS_PER_PERIOD * len(timeline) + _SECONDS_PER_EULER_STEP * steps

    def periods(self, draws: Draws) -> Iterator[Period]:
        """Yield the period that ends on each date."""
        model = self._rates
        law = float(model.mean_reversion), float(model.long_run_rate), float(model.volatility)
        rates = np.full(draws.paths, float(model.initial_rate))
        for years in self._spans:
            count = self._steps(years)
            rates, integrals, shocks = rates.copy(), np.zeros(rates.size), np.zeros(rates.size)
            for _ in range(count):
                _cir_step(rates, integrals, shocks, draws.normals(), *law, years / count)
            fund = fund_shocks(self._market, years, shocks, draws)
            yield Period(rates[None], np.exp(-integrals), fund)

    def _steps(self, years: float) -> int:
        speed = max(1.0, self._rates.mean_reversion / 2, 4 * self._rates.volatility)
        return math.ceil(years * _EULER_STEPS_PER_YEAR * speed)


@kernel
def _cir_step(
    rates: Floats,
    integrals: Floats,
    shocks: Floats,
    normals: Floats,
    a: float,
    theta: float,
    volatility: float,
    step: float,
) -> None:
    """A full-truncation Euler step: a rate below 0 is remembered, but acts as 0."""
    pull, root = -math.expm1(-a * step), math.sqrt(step)
    damped = volatility * math.exp(-a * step / 2)
    for path in range(rates.size):
        shock = root * normals[path]
        rate = max(rates[path], 0.0)
        rates[path] += pull * (theta - rate) + damped * math.sqrt(rate) * shock
        integrals[path] += step * (rate + max(rates[path], 0.0)) / 2
        shocks[path] += shock
