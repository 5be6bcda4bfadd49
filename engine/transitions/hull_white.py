"""Hull-White rates with a Black-Scholes or Merton fund: their expectation, and their paths.

With the one-period bond D(x) as numeraire, the next factor x′ and the fund's log return y are
jointly normal, and y = m(x) + k·x′ + s·Z with Z independent of x′. So

    J(x, A) = D(x) · Σ_x′ M(x, x′) · E[U(x′, A·exp(m(x) + k·x′ + s·Z))]

is four passes, each along one axis: spread by s, scale by k·x′, mix by M, and scale by m(x).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import kernel, plain
from engine.errors import InputError
from engine.grid.axes import Axis, factor_weights
from engine.grid.factors import FactorLayout, FactorPlaces
from engine.market.funds import Component
from engine.market.hull_white import Moments
from engine.market.model import Market
from engine.market.reach import reach_of
from engine.timeline import Timeline
from engine.transitions.banded import Banded, add_entry, zeros_between
from engine.transitions.first_period import Outcomes, first_period
from engine.transitions.fund_returns import SECONDS_PER_PERIOD, constant_volatility, excess_returns
from engine.transitions.interface import Cost, Draws, FirstPeriod, Period
from engine.transitions.lognormal import (
    SAMPLED,
    spread,
    spread_cost,
    widened,
    with_jumps,
)
from engine.transitions.passes import four_passes, one_pass

# A standard deviation of log returns or discount factors below this moves no price.
_NEGLIGIBLE = 1e-8
# Past this variance of ∫r, bond prices across the factor's range leave floating point.
_LARGEST_RATE_VARIANCE = 100.0
# In log accounts: how far the first scaling may carry an account before the second brings it back.
_LONGEST_DETOUR = 1.5
# Densities are in nodes for each deviation of a period's move. This one sums a smooth value well.
_SMOOTH_DENSITY = 0.85
# Kinks add this density for each unit of their sharpness, and at least the second. It grows with
# this power of how far a long bond moves in a period, up to a move of the last size.
_KINK_DENSITY, _LEAST_KINK_DENSITY, _BOND_POWER, _LARGEST_BOND_MOVE = 2.4, 0.6, 0.3, 0.6
# A guarantee comes into the money, and a holder's choices change, within a few points of the rate.
# If the rate moves further than this in a period, two meshes could make the same error in one cell.
# So the resolution then rises in proportion, by at most the second number.
_LARGEST_RATE_MOVE, _MOST_RISE = 0.02, 2.25
# Past this density a strong correlation is met by `widened`, and not by more nodes.
_MOST_CORRELATION_DENSITY = 3.0
# Today's value reads bond prices between nodes, so there are this many for each unit of their log.
_NODES_PER_LOG_BOND = 2.0
# The nodes cover this many deviations of x, and this many more for each e-fold of the resolution.
_WINDOW, _WINDOW_GROWTH = 3.9, 0.6
# The first period's shocks are this far apart at a resolution of 1, and cover so many deviations.
# They read the nodes by polynomials through this many.
_SHOCK_STEP, _SHOCK_WINDOW, _READING_NODES = 0.33, 4.8, 8
# A move of x by more deviations than this, or this much less likely in logs, counts for nothing.
_MOVE_DEVIATIONS, _NEGLIGIBLE_LOG = 6.5, 30
# In years. A timeline's first date cannot be today itself.
_AN_INSTANT = 1e-9
_GOLDEN = (math.sqrt(5) - 1) / 2


class _Law(NamedTuple):
    """The law of one period: x′ is normal with mean `decay`·x - `drag`."""

    years: float
    decay: float
    drag: float
    deviation: float
    bond_slope: float
    """How fast ln D falls with x."""
    loading: float
    """k"""
    residual: float
    """s"""


def _law(market: Market, years: float, random_rates: bool) -> _Law:
    variance = market.return_variance(years)
    if not random_rates:
        return _Law(years, 0.0, 0.0, 1.0, 0.0, 0.0, math.sqrt(variance))
    rates = market.rates.as_gaussian(years)
    moments = rates.moments(years)
    drag = rates.volatility * moments.integral_with_factor
    covariance = drag + market.correlation * constant_volatility(market) * moments.duration
    loading = covariance / moments.factor_variance
    return _Law(
        years=years,
        decay=moments.decay,
        drag=drag,
        deviation=math.sqrt(moments.factor_variance),
        bond_slope=rates.volatility * moments.duration,
        loading=loading,
        residual=math.sqrt(max(variance - loading * covariance, 0.0)),
    )


@dataclass(frozen=True)
class FactorNodes:
    """The nodes of x: `step` apart, within each date's window."""

    step: float
    windows: list[tuple[int, int]]
    resolution: float

    @cached_property
    def by_date(self) -> list[Floats]:
        """The nodes on each date."""
        # A kink in x costs an error whose sign depends on where it falls between two nodes.
        # Shifted by date, those errors cancel; shifted by resolution, they show in the estimate.
        phase = math.log(self.resolution, 2.25)
        lowest = min(low for low, _ in self.windows)
        places = np.arange(lowest, max(high for _, high in self.windows) + 1)
        shifts = (_GOLDEN * np.arange(len(self.windows)) + phase) % 1 - 0.5
        nodes = np.add.outer(shifts, places) * self.step
        return [
            nodes[date, low - lowest : high + 1 - lowest]
            for date, (low, high) in enumerate(self.windows)
        ]


class GaussianTransition:
    """The market over some dates: all that does not depend on a resolution."""

    converges_slowly, benchmark, warnings = False, None, ()

    def __init__(self, market: Market, timeline: Timeline, *, random_rates: bool = False) -> None:
        self.market, self.timeline = market, timeline
        times, period = timeline.times, timeline.period
        log_discounts = market.log_discount(times)
        horizon = float(times[-1])
        rates = self._rates = market.rates.as_gaussian(horizon)
        self._moments = [rates.moments(time) for time in times.tolist()]
        rate_variance = rates.volatility**2 * self._moments[-1].integral_variance
        if rate_variance > _LARGEST_RATE_VARIANCE:
            raise InputError(
                "market.rates.volatility",
                f"With this mean reversion, discount factors over {horizon:g} years would range "
                "too widely to compute. Lower the volatility (1% a year is 0.01), "
                "or raise mean_reversion.",
            )
        self.random_rates = random_rates or rate_variance > _NEGLIGIBLE**2
        self.exact_factors = not self.random_rates
        self.first = _law(market, float(times[0]), self.random_rates)
        self.regular = _law(market, period, self.random_rates)
        self.first_bond = math.exp(log_discounts[0])
        variances = np.array([moments.integral_variance for moments in self._moments])
        convexity = np.diff(variances) - rates.moments(period).integral_variance
        self.log_bonds = np.diff(log_discounts) - rates.volatility**2 * convexity / 2
        """ln D(0) for the period that starts on each date."""
        self._durations = [rates.moments(horizon - time).duration for time in times.tolist()]
        margin = 3 * abs(self.regular.loading) * math.sqrt(self._moments[-1].factor_variance)
        reach = reach_of(market, times, log_discounts)
        self.reach = reach._replace(margin=min(margin, 2 * _LONGEST_DETOUR))
        self.jumps = market.fund.jumps.law(period)

    def lattice(self, resolution: float, kink_sharpness: float) -> "GaussianLattice":
        """Choose the nodes of x."""
        return GaussianLattice(self, self._factor_nodes(resolution, kink_sharpness))

    def _factor_nodes(self, resolution: float, kink_sharpness: float) -> FactorNodes:
        if not self.random_rates:
            return FactorNodes(1.0, [(0, 0)] * len(self._moments), resolution)
        market, period = self.market, self.regular
        rate_volatility = self._rates.volatility
        rate_move = rate_volatility * period.deviation
        resolution *= min(max(rate_move / _LARGEST_RATE_MOVE, 1.0), _MOST_RISE)
        bond_deviation = rate_move * self._durations[0]
        for_kinks = max(_KINK_DENSITY * kink_sharpness, _LEAST_KINK_DENSITY)
        for_kinks *= min(bond_deviation, _LARGEST_BOND_MOVE) ** _BOND_POWER
        sharpness = abs(period.loading) * period.deviation / max(period.residual, _NEGLIGIBLE)
        for_correlation = min(SAMPLED * sharpness, _MOST_CORRELATION_DENSITY * resolution)
        for_bonds = _NODES_PER_LOG_BOND * bond_deviation * resolution
        density = max(
            math.hypot(_SMOOTH_DENSITY, for_kinks * resolution), for_correlation, for_bonds
        )
        step = period.deviation / density

        # Cover x under every measure that weighs on the value: the fund's and each bond's.
        windows, deviations = [], _WINDOW + _WINDOW_GROWTH * math.log(1 + resolution)
        for moments, duration in zip(self._moments, self._durations, strict=True):
            by_fund = market.correlation * constant_volatility(market) * moments.duration
            by_bonds = moments.integral_with_factor + moments.factor_variance * duration
            width = deviations * math.sqrt(moments.factor_variance)
            low = min(by_fund, 0.0) - rate_volatility * by_bonds - width
            high = max(by_fund, 0.0) + width
            windows.append((min(math.floor(low / step), -3), max(math.ceil(high / step), 3)))
        return FactorNodes(step, windows, resolution)


@dataclass(frozen=True)
class GaussianLattice:
    """The model on its factor nodes."""

    model: GaussianTransition
    nodes: FactorNodes

    @cached_property
    def mixture(self) -> list[Component]:
        """The law of the fund's return over a regular period, given both ends of x.

        Near ρ = ±1, s is too small to hide the steps of k·x′, and the law is widened.
        """
        period = self.model.regular
        mixture = with_jumps(period.residual, self.model.jumps)
        return widened(mixture, abs(period.loading) * self.nodes.step)

    def size(self, date: int) -> int:
        """The number of factor nodes on a date."""
        low, high = self.nodes.windows[date]
        return high - low + 1

    def expectation(self, accounts: Axis) -> "_GaussianExpectation":
        """Build the matrices for an account axis."""
        return _GaussianExpectation(self, accounts)

    def layout(self, date: int) -> FactorLayout:
        """They evenly sample x."""
        return FactorLayout(self.size(date), True)

    def places(self, date: int, factors: Floats) -> FactorPlaces:
        """Where simulated values of x lie."""
        return FactorPlaces.between(self.nodes.by_date[date], factors[0])

    def cost(self, accounts: Floats) -> Cost:
        """What the expectations on an account axis will take."""
        cost, size = spread_cost(accounts, self.mixture), self.size(-1)
        period = self.model.regular
        groups = _groups(period, size * self.nodes.step)
        mixed = min(size / groups + 2 * _reach(period) / self.nodes.step, size)
        repeats = groups * mixed / size
        return cost._replace(
            seconds_per_value=repeats * (cost.seconds_per_value + 3e-9) + 4e-11 * mixed,
            seconds_per_node=2e-8 * repeats,
        )

    def moved(self, market: Market) -> "GaussianLattice":
        """Another market on the same nodes."""
        model = GaussianTransition(market, self.model.timeline, random_rates=self.size(0) > 1)
        return GaussianLattice(model, self.nodes)

    def on_steps(self, date_steps: Integers, per_year: int) -> "GaussianLattice":
        """The model on even steps from today, up to the last of some dates' steps.

        Its date 0 is today. Each step's nodes cover those of the next date.
        """
        steps = np.arange(max(int(date_steps[-1]), 1) + 1)
        timeline = Timeline(1 / per_year, 0, np.maximum(steps / per_year, _AN_INSTANT))
        model = GaussianTransition(self.model.market, timeline, random_rates=self.size(0) > 1)
        nodes = model.lattice(self.nodes.resolution, 0.0).nodes
        if not model.random_rates:
            return GaussianLattice(model, nodes)
        dates = np.minimum(np.searchsorted(date_steps, steps), date_steps.size - 1)
        ends = (self.nodes.by_date[date][[0, -1]] / nodes.step for date in dates.tolist())
        windows = [(math.ceil(low), math.floor(high)) for low, high in ends]
        return GaussianLattice(model, replace(nodes, windows=windows))

    @cached_property
    def first_period(self) -> FirstPeriod:
        """The rule from today, on shocks to x of its own."""
        reading, outcomes, step = self.first_outcomes()
        jumps = self.model.market.fund.jumps.law(self.model.first.years)
        return first_period(reading, outcomes, jumps, self.nodes.resolution, step)

    def first_outcomes(self) -> tuple[Floats, Outcomes, float]:
        """`FirstPeriod.reading`, each point's outcome, and the step between their log growth."""
        model, resolution = self.model, self.nodes.resolution
        period = model.first
        slope, shock_step = period.loading * period.deviation, _SHOCK_STEP / resolution
        shocks, reading = np.zeros(1), np.ones((1, 1))
        if model.random_rates:
            nodes = self.nodes.by_date[0]
            # The fund and long bonds weigh shocks off centre, as far as the window is.
            width = _SHOCK_WINDOW + max(abs(slope), abs(nodes[0] + nodes[-1]) / 2)
            count = math.ceil(width / shock_step)
            shocks = shock_step * np.arange(-count, count + 1, dtype=np.float64)
            reading = factor_weights(nodes, period.deviation * shocks - period.drag, _READING_NODES)
        fund = model.market.fund
        dividends = math.exp(-fund.dividend_yield * period.years)
        outcomes = _outcomes(shocks, slope, period.residual, model.first_bond, dividends)
        return reading, Outcomes(*outcomes), abs(slope) * shock_step


@kernel
def _outcomes(
    shocks: Floats, slope: float, residual: float, bond: float, dividends: float
) -> tuple[Integers, Floats, Floats, Floats]:
    """The fields of `Outcomes`, scaled to price the bond and the fund exactly."""
    chances, growth = np.empty(shocks.size), np.empty(shocks.size)
    total = forward = 0.0
    for point, shock in enumerate(shocks):
        chances[point], growth[point] = math.exp(-shock * shock / 2), math.exp(slope * shock)
        total, forward = total + chances[point], forward + chances[point] * growth[point]
    for point in range(shocks.size):
        chances[point] *= bond / total
        growth[point] *= dividends * total / (bond * forward)
    return np.arange(shocks.size), chances, growth, np.full(shocks.size, residual**2)


class _GaussianExpectation:
    def __init__(self, lattice: GaussianLattice, accounts: Axis) -> None:
        self._model, self._nodes = lattice.model, lattice.nodes
        self._along_accounts = plain(accounts), plain(spread(accounts, lattice.mixture))
        period = lattice.model.regular
        self._dividends = math.exp(-lattice.model.market.fund.dividend_yield * period.years)

    def continuation(self, date: int, next_values: Floats) -> Floats:
        bond = math.exp(self._model.log_bonds[date])
        if not self._model.random_rates:
            return one_pass(next_values, *self._along_accounts, self._dividends / bond, bond)
        here, there = self._nodes.by_date[date : date + 2]
        period, parts = self._model.regular, []
        groups = min(_groups(period, (here.size - 1) * self._nodes.step), here.size)
        if groups == 1:
            return self._passed(next_values, here, there, bond)
        for group in np.array_split(here, groups):
            ends = period.decay * group[[0, -1]] - period.drag
            low, high = np.searchsorted(there, ends + _reach(period) * np.array([-1, 1]))
            near = slice(max(low - 1, 0), high + 1)
            parts.append(
                self._passed(
                    np.ascontiguousarray(next_values[:, :, near]), group, there[near], bond
                )
            )
        return np.concatenate(parts, axis=2)

    def _passed(self, values: Floats, here: Floats, there: Floats, bond: float) -> Floats:
        law = plain(self._model.regular)
        return _expected(values, *self._along_accounts, law, here, there, bond, self._dividends)


def _reach(period: _Law) -> float:
    """How far x′ can be from its mean, under the fund's measure too."""
    return period.deviation * (_MOVE_DEVIATIONS + abs(period.loading) * period.deviation)


def _groups(period: _Law, width: float) -> int:
    """Into how many groups to split a range of x.

    The two scalings largely undo each other, but between them accounts lie where the nodes may
    be sparse. Each group measures x′ from its own centre, which keeps that detour short.
    """
    return max(math.ceil(abs(period.loading) * period.decay * width / (2 * _LONGEST_DETOUR)), 1)


@kernel
def _expected(
    values: Floats,
    accounts: Axis,
    spreading: Banded,
    law: _Law,
    here: Floats,
    there: Floats,
    bond: float,
    dividends: float,
) -> Floats:
    """The equation at the top of this file. `bond` is D(0)."""
    period = _Law(*law)
    centre = period.decay * (here[0] + here[-1]) / 2
    loadings, growth = np.empty(there.size), np.empty(here.size)
    for end, node in enumerate(there):
        loadings[end] = math.exp(period.loading * (node - centre))
    logs, lefts, rights = _log_chances(period, here, there)
    mixing = zeros_between(lefts, rights)
    for start, chances in enumerate(logs):
        total = forward = 0.0
        for end in range(lefts[start], rights[start]):
            chances[end] = math.exp(chances[end])
            total, forward = total + chances[end], forward + chances[end] * loadings[end]
        scale = bond * math.exp(-period.bond_slope * here[start]) / total
        for end in range(lefts[start], rights[start]):
            add_entry(mixing, start, end, scale * chances[end])
        # m(x) comes from the discrete weights, so the discounted fund is exactly a martingale.
        growth[start] = dividends / (scale * forward)
    return four_passes(values, accounts, Banded(*spreading), loadings, mixing, growth)


@kernel
def _log_chances(period: _Law, here: Floats, there: Floats) -> tuple[Floats, Integers, Integers]:
    """ln M as [x, x′] but for a constant, and for each x the range of the x′ that count."""
    logs = np.empty((here.size, there.size))
    lefts, rights = np.zeros(here.size, np.int64), np.zeros(here.size, np.int64)
    for start, row in enumerate(logs):
        # Measured from the likeliest node, a mean far outside the nodes cannot underflow.
        mean, likeliest = period.decay * here[start] - period.drag, -np.inf
        for end, node in enumerate(there):
            row[end] = (node - mean) ** 2 * (-0.5 / period.deviation**2)
            likeliest = max(likeliest, row[end])
        for end in range(there.size):
            row[end] -= likeliest
            if row[end] > -_NEGLIGIBLE_LOG:
                if rights[start] == 0:
                    lefts[start] = end
                rights[start] = end + 1
    return logs, lefts, rights


@dataclass(frozen=True)
class GaussianPaths:
    """The rate and the fund move by their exact laws. The factor is x."""

    market: Market
    timeline: Timeline

    @property
    def seconds_per_path(self) -> float:
        """The estimated time to draw one path."""
        return SECONDS_PER_PERIOD * len(self.timeline)

    def periods(self, draws: Draws) -> Iterator[Period]:
        """Yield the period that ends on each date."""
        for years, factors, interest, shocks in rate_paths(self.market, self.timeline, draws):
            yield Period(factors[None], interest, excess_returns(self.market, years, shocks, draws))


def rate_paths(
    market: Market, timeline: Timeline, draws: Draws
) -> Iterator[tuple[float, Floats, Floats, Floats]]:
    """For each period: its years, x′, ∫r and ΔWʳ.

    ΔWʳ and ∫x are drawn, and dx = -a·x dt + dWʳ then gives x′.
    """
    rates, times = market.rates.as_gaussian(timeline.horizon), timeline.times
    factors, start, start_log, start_variance = np.zeros(draws.paths), 0.0, 0.0, 0.0
    model = float(rates.mean_reversion), float(rates.volatility)
    for end, end_log in zip(times.tolist(), market.log_discount(times).tolist(), strict=True):
        years, variance = end - start, rates.moments(end).integral_variance
        drift = start_log - end_log + rates.volatility**2 * (variance - start_variance) / 2
        period = plain(rates.moments(years)), years, drift
        moved = _rate_step(factors, draws.normals("rate"), draws.normals(), *model, *period)
        factors = moved[0]
        yield years, factors, moved[1], moved[2]
        start, start_log, start_variance = end, end_log, variance


@kernel
def _rate_step(
    factors: Floats,
    first_normals: Floats,
    second_normals: Floats,
    mean_reversion: float,
    volatility: float,
    moment_fields: Moments,
    years: float,
    drift: float,
) -> Floats:
    """[3, path]: x′, ∫r and ΔWʳ."""
    moments, result = Moments(*moment_fields), np.empty((3, factors.size))
    loading, root = moments.integral_with_shock / years, math.sqrt(years)
    rest = math.sqrt(max(moments.integral_variance - loading**2 * years, 0.0))
    for path in range(factors.size):
        shock = root * first_normals[path]
        integral = moments.duration * factors[path] + loading * shock + rest * second_normals[path]
        result[0, path] = factors[path] - mean_reversion * integral + shock
        result[1, path], result[2, path] = volatility * integral + drift, shock
    return result
