"""Derivatives of a policy's figures, by the induction or by simulation.

Each is a difference between valuations that share their nodes or their random numbers, so that
most of their error cancels.

Delta and gamma move today's account and nothing else. That holds every other amount, and the fee
of the current period, which the account picked on the last date.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError
from engine.induction import solver_for
from engine.market.bumps import Bump
from engine.market.model import KEY_TENORS, Market
from engine.measures.price import named_figures
from engine.measures.simulated_price import Simulated, simulated_figures
from engine.numerics import Method, Numerics, Resources
from engine.products.catalogue import AnyContract, kind_of
from engine.products.results import FIGURES
from engine.projection.points import Move
from engine.solver.backward import Reader
from engine.solver.levels import ACCOUNTS, FACTORS, SLICES, Level
from engine.solver.refinement import Solver
from engine.transitions.tree import NO_GREEKS

# An account is bumped by at least this share of itself, and an empty one by this much.
_ACCOUNT_BUMP, _EMPTY = 1e-3, 1e-6
# The value may jump where an account is exactly empty, so the slope there is that just above.
_NOT_QUITE_EMPTY = 1e-15
# A path's cash flows have kinks, which a smaller bump would turn into noise in gamma.
_SIMULATED_ACCOUNT_BUMP = 0.03
# Differences on the same paths are far less noisy than values, and need no more paths than this.
_PATHS_FOR_DIFFERENCES = 16_384
# The bumps come to at most twelve whole solves. Each may take this share of the price's time.
_SHARE_OF_A_PRICE = 0.6

PRICES_FOR_GREEKS = 8
"""All the Greeks take about as long as this many prices, at most."""


class Sensitivities(ABC):
    """Each result has the shape of `figures`: [policy, figure], and any further axes."""

    names: Sequence[str] = FIGURES
    """Those of the figures."""

    def __init__(self, market: Market, times: Floats, figures: Floats) -> None:
        self._market, self._times, self.figures = market, times, figures

    @abstractmethod
    def delta_and_gamma(self) -> tuple[Floats, Floats]:
        """In the account, with every other amount held."""

    @abstractmethod
    def delta_in(self, index: str) -> Floats:
        """In a relative move of one index."""

    @abstractmethod
    def _figures_under(self, bump: Bump[Market]) -> Callable[[float], Floats]:
        """The figures as a function of a bump's number."""

    def vega(self) -> Floats:
        """In the fund's volatility."""
        return self._slope(self._market.vega_bump())

    def rate_vega(self) -> Floats:
        """In the rate's volatility."""
        return self._slope(self._market.rate_vega_bump())

    def rho(self) -> Floats:
        """In the level of rates."""
        return self._slope(self._market.rho_bump(self._times))

    def key_rates(self) -> dict[float, Floats]:
        """Rho by key tenor, if the market has a curve."""
        bumps = self._market.key_rate_bumps(self._times)
        return {tenor: self._slope(bump) for tenor, bump in bumps.items()}

    def _slope(self, bump: Bump[Market] | None) -> Floats:
        """A second-order difference: central, or one-sided at the edge of the accepted range."""
        if bump is None:
            return np.zeros_like(self.figures)
        value, at, size = self._figures_under(bump), bump.at, bump.size
        if bump.accepted.low <= at - size and at + size <= bump.accepted.high:
            return (value(at + size) - value(at - size)) / (2 * size)
        step = size if at - size < bump.accepted.low else -size
        return (4 * value(at + step) - 3 * value(at) - value(at + 2 * step)) / (2 * step)


class InducedSensitivities(Sensitivities):
    """For policies that share a solver's grids.

    An itemised net cost has Greeks only for a static holder. It jumps where a choice changes, and
    there one mesh gives no useful slope.
    """

    def __init__(self, solver: Solver, case: Case, policies: Floats) -> None:
        if solver.numerics.method is Method.TREE:
            raise InputError("numerics.method", NO_GREEKS)
        self._solver, self._policies, self.reading = solver, policies, solver.value(policies)
        moved = self.reading._replace(itemised=None) if case.policyholder.chooses else self.reading
        self.names, figures = named_figures(solver, moved)
        self._level = moved.level._replace(itemised=moved.itemised is not None)
        self._mesh, self._allocation = solver.mesh(self._level), case.row.allocation
        super().__init__(case.market, solver.product.timeline.times, figures)

    @cached_property
    def _bumped_level(self) -> Level:
        """The finest of three levels on which the bumps stay within their time."""
        levels, finest = self._solver.levels, self._level
        by_accounts = finest.moved(FACTORS, -1)
        if not self._mesh.grid.exact_slices:
            by_accounts = by_accounts.moved(SLICES, -1)
        allowed = _SHARE_OF_A_PRICE * levels.seconds(self._solver.readers)
        affordable = (
            level for level in (finest, by_accounts) if levels.seconds([level]) <= allowed
        )
        return next(affordable, by_accounts.moved(ACCOUNTS, -1))

    @cached_property
    def _unbumped(self) -> dict[int, Floats]:
        """J on the next date and on the first from each key tenor on, where a bump can start."""
        times, solver = self._times, self._solver
        wanted = {0, *times.searchsorted(KEY_TENORS).tolist()}
        solved = solver.every_continuation(solver.mesh(self._bumped_level))
        dated = zip(reversed(range(times.size)), solved, strict=True)
        return {date: values for date, values in dated if date in wanted}

    @cached_property
    def _reader(self) -> Reader:
        if self._bumped_level == self._level:
            return Reader(self._solver.product, self._mesh, self._unbumped[0])
        return self._solver.reader_on(self._mesh)

    def delta_and_gamma(self) -> tuple[Floats, Floats]:
        """From a quartic through five accounts, read off one grid."""
        growth = self._mesh.lattice.first_period.growth
        # A step of the first period's rule reads the same points again, and their errors cancel.
        ratio = max(growth[1] / growth[0] if growth.size > 1 else 0.0, 1 + _ACCOUNT_BUMP)
        reader, policies = self._reader, self._policies

        def figures(accounts: Floats) -> Floats:
            return reader.figures(np.column_stack([accounts, policies[:, 1:]]))

        return _in_account(figures, policies, ratio, 2)

    def delta_in(self, index: str) -> Floats:
        """The account does not drift, so an index moves nothing else."""
        assert self._allocation
        moved = self._policies[:, :1] * self._allocation.exposures().get(index, 0.0)
        return moved * self.delta_and_gamma()[0]

    def _figures_under(self, bump: Bump[Market]) -> Callable[[float], Floats]:
        solver, mesh, known = self._solver, self._solver.mesh(self._bumped_level), None
        bump = bump.within(lambda market: market.of_account(self._allocation))
        if bump.makes_random:
            moved = bump.moved(bump.size)
            random = solver_for(solver.product, moved, solver.numerics, solver.resources)
            random.admit(further_solves=2)
            mesh = random.mesh(self._bumped_level)
        elif (date := int(self._times.searchsorted(bump.until))) < self._times.size:
            known = date, self._unbumped[date]

        def figures(to: float) -> Floats:
            return solver.reader_on(mesh.moved(bump.moved(to)), known=known).figures(self._policies)

        return figures


@dataclass(frozen=True)
class Simulator:
    """Some policies on one set of random numbers."""

    figures: Callable[[Market, Move], Floats]
    """In any market, and after any move today."""
    amounts: Floats
    """[policy, amount], with the account first."""
    least_bump: float = 0.0
    """Of the market."""


class SimulatedSensitivities(Sensitivities):
    """For a quote and for a book alike."""

    def __init__(
        self, market: Market, times: Floats, figures: Floats, simulator: Simulator
    ) -> None:
        self._simulator = simulator
        super().__init__(market, times, figures)

    def delta_and_gamma(self) -> tuple[Floats, Floats]:
        """From a parabola through three accounts."""
        simulator, ratio = self._simulator, 1 + _SIMULATED_ACCOUNT_BUMP
        return _in_account(
            lambda accounts: simulator.figures(self._market, Move(accounts)),
            simulator.amounts,
            ratio,
            1,
        )

    def delta_in(self, index: str) -> Floats:
        """In a relative move of one index."""
        up, down = (
            self._simulator.figures(
                self._market, Move(of_index=(index, sign * _SIMULATED_ACCOUNT_BUMP))
            )
            for sign in (1, -1)
        )
        return (up - down) / (2 * _SIMULATED_ACCOUNT_BUMP)

    def _slope(self, bump: Bump[Market] | None) -> Floats:
        least = self._simulator.least_bump
        return super()._slope(bump and replace(bump, size=max(bump.size, least)))

    def _figures_under(self, bump: Bump[Market]) -> Callable[[float], Floats]:
        return lambda to: self._simulator.figures(bump.moved(to), Move())


def simulated_sensitivities(
    case: Case, numerics: Numerics, resources: Resources
) -> tuple[Simulated, SimulatedSensitivities]:
    """A quote's figures and their derivatives. `resources` are those of each simulation."""
    found = simulated_figures(case, numerics, resources)
    paths = numerics.paths or min(found.paths, _PATHS_FOR_DIFFERENCES)
    fewer = numerics if case.scenarios else replace(numerics, paths=paths)
    simulator = Simulator(
        lambda *moved: simulated_figures(case, fewer, resources, moved).figures[None],
        case.policies,
    )
    times = case.annuity.timeline.times
    return found, SimulatedSensitivities(case.market, times, found.figures[None], simulator)


def delta_warnings(contract: AnyContract, account: float) -> list[str]:
    """Say so if the value jumps within the range over which any method measures delta."""
    return [
        f"The account is within {_SIMULATED_ACCOUNT_BUMP:.0%} of the fee tier that starts at "
        f"{edge:g} times the premium, where the value jumps. Delta and gamma hold the current "
        "period's fee as it is, and so leave that jump out."
        for edge in kind_of(contract).policies.charge_rates(contract).tier_edges
        if edge and abs(account - edge) <= _SIMULATED_ACCOUNT_BUMP * account
    ]


def _in_account(
    figures: Callable[[Floats], Floats], amounts: Floats, ratio: float, each_side: int
) -> tuple[Floats, Floats]:
    """Two derivatives of a polynomial through accounts a ratio apart, or above an empty one."""
    live = amounts.any(axis=1, keepdims=True)
    accounts = np.maximum(amounts[:, 0], _NOT_QUITE_EMPTY * amounts.any(axis=1))
    steps = np.array(sorted(range(-each_side, each_side + 1), key=abs), dtype=np.float64)
    empty = accounts[:, None] < _EMPTY
    units = np.where(empty, _ACCOUNT_BUMP, accounts[:, None] * (ratio - 1))
    offsets = np.where(empty, np.arange(steps.size), (ratio**steps - 1) / (ratio - 1))
    found = np.stack([figures(accounts + moves) for moves in (units * offsets).T], axis=1)
    powers = offsets[:, :, None] ** np.arange(steps.size)
    terms = np.linalg.solve(powers, found.reshape(len(accounts), steps.size, -1))
    delta, gamma = terms[:, 1] / units, 2 * terms[:, 2] / units**2
    shape = found[:, 0].shape
    return (live * delta).reshape(shape), (live * gamma).reshape(shape)
