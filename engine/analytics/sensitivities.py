"""Derivatives of a policy's figures, by the induction or by simulation.

Each is a difference between valuations that share their nodes or their random numbers, so that
most of their error cancels.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.induction import solver_for
from engine.market.bumps import Bump
from engine.market.model import Market
from engine.numerics import Method, Numerics, Resources
from engine.products.annuity import Annuity, PolicyAmounts
from engine.simulation.quasi_random import simulated_figures
from engine.solver.refinement import Solver
from engine.transitions.tree import NO_GREEKS

# An account is bumped by at least this share of itself, and an empty one by this much.
_ACCOUNT_BUMP, _EMPTY = 1e-3, 1e-6
# A path's cash flows have kinks, which a smaller bump would turn into noise in gamma.
_SIMULATED_ACCOUNT_BUMP = 0.03
# Differences on the same paths are far less noisy than values, and need no more paths than this.
_PATHS_FOR_DIFFERENCES = 16_384


class Sensitivities(ABC):
    """Each result is [policy, figure], in the product's unit."""

    def __init__(self, market: Market, times: Floats, figures: Floats) -> None:
        self._market, self._times, self.figures = market, times, figures

    @abstractmethod
    def delta_and_gamma(self) -> tuple[Floats, Floats]:
        """In the account, with every other amount held."""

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
    """For policies that share a solver's grids."""

    def __init__(self, solver: Solver, policies: Floats) -> None:
        if solver.numerics.method is Method.TREE:
            raise InputError("numerics.method", NO_GREEKS)
        self._solver, self._policies, self.reading = solver, policies, solver.value(policies)
        self._mesh = solver.mesh(self.reading.level)
        market = solver.levels.transition.market
        super().__init__(market, solver.product.timeline.times, self.reading.figures)

    def delta_and_gamma(self) -> tuple[Floats, Floats]:
        """From a quartic through five accounts, read off one grid."""
        growth = self._mesh.lattice.first_period.growth
        # A step of the rule's own reads the same points again, and their errors cancel.
        ratio = max(growth[1] / growth[0] if growth.size > 1 else 0.0, 1 + _ACCOUNT_BUMP)
        reader = self._solver.reader_on(self._mesh)
        return _in_account(reader.figures, self._policies, ratio, 2)

    def _figures_under(self, bump: Bump[Market]) -> Callable[[float], Floats]:
        solver, mesh = self._solver, self._mesh
        if bump.makes_random:
            moved = bump.moved(bump.size)
            random = solver_for(solver.product, moved, solver.numerics, solver.resources)
            random.admit(further_solves=2)
            mesh = random.mesh(self.reading.level)
        return lambda to: solver.reader_on(mesh.moved(bump.moved(to))).figures(self._policies)


class SimulatedSensitivities(Sensitivities):
    """For one policy. `resources` are those of each of its simulations."""

    def __init__(
        self,
        product: Annuity,
        policy: PolicyAmounts,
        market: Market,
        numerics: Numerics,
        resources: Resources,
    ) -> None:
        self.found = simulated_figures(product, policy, market, numerics, resources)
        paths = numerics.paths or min(self.found.paths, _PATHS_FOR_DIFFERENCES)
        self._product, self._policy = product, policy
        self._means = replace(numerics, paths=paths), resources
        super().__init__(market, product.timeline.times, self.found.figures[None])

    def delta_and_gamma(self) -> tuple[Floats, Floats]:
        """From a parabola through three accounts."""

        def figures(policies: Floats) -> Floats:
            return np.vstack([self._figures(tuple(own), self._market) for own in policies.tolist()])

        return _in_account(figures, np.array([self._policy]), 1 + _SIMULATED_ACCOUNT_BUMP, 1)

    def _figures_under(self, bump: Bump[Market]) -> Callable[[float], Floats]:
        return lambda to: self._figures(self._policy, bump.moved(to))

    def _figures(self, policy: PolicyAmounts, market: Market) -> Floats:
        return simulated_figures(self._product, policy, market, *self._means).figures[None]


def _in_account(
    figures: Callable[[Floats], Floats], policies: Floats, ratio: float, each_side: int
) -> tuple[Floats, Floats]:
    """Two derivatives of a polynomial through accounts a ratio apart, or above an empty one."""
    accounts, steps = policies[:, :1], np.arange(-each_side, each_side + 1.0)
    empty = accounts < _EMPTY
    units = np.where(empty, _ACCOUNT_BUMP, accounts * (ratio - 1))
    offsets = np.where(empty, steps + each_side, (ratio**steps - 1) / (ratio - 1))
    moved = policies.repeat(steps.size, axis=0)
    moved[:, 0] += (units * offsets).ravel()
    powers = offsets[:, :, None] ** np.arange(steps.size)
    terms = np.linalg.solve(powers, figures(moved).reshape(len(policies), steps.size, -1))
    terms *= policies[:, :, None].any(axis=1, keepdims=True)
    return terms[:, 1] / units, 2 * terms[:, 2] / units**2
