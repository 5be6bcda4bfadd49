"""Sensitivities of the value, in currency per 1.0 of each input.

Delta and gamma are read from the solved grid. The others solve a moved market on the same nodes,
so that the grid's own error cancels in the difference.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError
from engine.market.bumps import Bump
from engine.market.model import KEY_TENORS, Market
from engine.numerics import Method, Numerics, Resources
from engine.solver.refinement import Solver
from engine.threads import one_thread
from engine.transitions.tree import NO_GREEKS
from engine.valuation import Valuation, own_solver, solver_for, valuation_of

_SOLVES = 4 + 2 * len(KEY_TENORS)
# An account is bumped by at least this share of itself, and an empty one by this much.
_ACCOUNT_BUMP, _EMPTY = 1e-3, 1e-6


class KeyRate(NamedTuple):
    """The sensitivity to a triangle on the zero rates that peaks at a tenor."""

    tenor: float
    rho: float


@dataclass(frozen=True, kw_only=True)
class Greeks(Valuation):
    """Delta and gamma hold the benefit base fixed. Under CIR, rho is in the initial rate."""

    delta: float
    gamma: float
    vega: float
    rate_vega: float
    rho: float
    key_rate_rho: tuple[KeyRate, ...]


@one_thread
def greeks(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> Greeks:
    """The value and its sensitivities."""
    unit, solver = case.unit, own_solver(case, numerics, resources)
    solver.admit(solves=1 + _SOLVES)
    moves = Sensitivities(solver, case.policies)
    delta, gamma = moves.delta_and_gamma()
    key_rates = [
        KeyRate(tenor, unit * float(rho[0, 0])) for tenor, rho in moves.key_rates().items()
    ]
    return Greeks(
        **vars(valuation_of(case, solver, moves.reading, unit, cached=solver.cached)),
        delta=float(delta[0, 0]),
        gamma=float(gamma[0, 0]) / max(unit, 1e-300),
        vega=unit * float(moves.vega()[0, 0]),
        rate_vega=unit * float(moves.rate_vega()[0, 0]),
        # The key rates' triangles add up to a parallel shift, which spares its two solves.
        rho=sum(rate.rho for rate in key_rates) if key_rates else unit * float(moves.rho()[0, 0]),
        key_rate_rho=tuple(key_rates),
    )


class Sensitivities:
    """Derivatives as [policy, figure] in the product's unit, for policies that share grids."""

    def __init__(self, solver: Solver, policies: Floats) -> None:
        if solver.numerics.method is Method.TREE:
            raise InputError("numerics.method", NO_GREEKS)
        self._solver, self._policies = solver, policies
        self._market, self._times = solver.levels.transition.market, solver.product.timeline.times
        self.reading = solver.value(policies)
        self._mesh = solver.mesh(self.reading.level)

    def delta_and_gamma(self) -> tuple[Floats, Floats]:
        """From a quartic through five accounts, with every other amount held."""
        accounts, growth = self._policies[:, :1], self._mesh.first_period.growth
        # A step of the rule's own reads the same points again, and their errors cancel.
        ratio = max(growth[1] / growth[0] if growth.size > 1 else 0.0, 1 + _ACCOUNT_BUMP)
        steps, empty = np.arange(-2.0, 3.0), accounts < _EMPTY
        units = np.where(empty, _ACCOUNT_BUMP, accounts * (ratio - 1))
        offsets = np.where(empty, steps + 2, (ratio**steps - 1) / (ratio - 1))

        moved = self._policies.repeat(steps.size, axis=0)
        moved[:, 0] += (units * offsets).ravel()
        figures = self._solver.readers[self.reading.level].figures(moved)
        powers = offsets[:, :, None] ** np.arange(steps.size)
        terms = np.linalg.solve(powers, figures.reshape(len(accounts), steps.size, -1))
        terms *= self._policies[:, :, None].any(axis=1, keepdims=True)
        return terms[:, 1] / units, 2 * terms[:, 2] / units**2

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
            return np.zeros_like(self.reading.figures)
        solver, mesh, at, size = self._solver, self._mesh, bump.at, bump.size
        if bump.makes_random:
            random = solver_for(solver.product, bump.moved(size), solver.numerics, solver.resources)
            random.admit(solves=3)
            mesh = random.mesh(self.reading.level)

        def value(to: float) -> Floats:
            return solver.figures_on(mesh.moved(bump.moved(to)), self._policies)

        if bump.accepted.low <= at - size and at + size <= bump.accepted.high:
            return (value(at + size) - value(at - size)) / (2 * size)
        step = size if at - size < bump.accepted.low else -size
        return (4 * value(at + step) - 3 * value(at) - value(at + 2 * step)) / (2 * step)
