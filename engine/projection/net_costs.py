"""The net cost and its slopes on every step between a policy's dates, for a hedger.

The induction gives the net cost just before each date. From there it is taken back one step at a
time, by the same expectation on closer nodes, to just after the date before.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Integers
from engine.case import Case
from engine.errors import InputError
from engine.grid.axes import factor_weights
from engine.grid.factors import FactorPlaces
from engine.market.funds import BlackScholes, Merton
from engine.market.hull_white import HullWhite
from engine.numerics import Method, Numerics, Resources
from engine.products.annuity import Hedgeable
from engine.products.interface import Grid
from engine.projection.surface import ValueSurface
from engine.solver.levels import REFINEMENT
from engine.transitions.hull_white import GaussianLattice

# Slopes are central differences over this share of the account, or of the gap between two rates.
_BUMP = 1e-3
# The rate is read through so many nodes.
_READING_NODES = 4
# A step's return smooths the value less than a period's, so the accounts are closer by the ratio of
# their deviations, but by no more levels than this.
_MOST_FINER = 3


class NetCosts(NamedTuple):
    """In the product's unit, for a holder who was in force after the last date. By state."""

    values: Floats
    deltas: Floats
    """Per 1.0 of relative move in the account."""
    rhos: Floats
    """Per 1.0 of the short rate."""
    off_grid: Flags


@dataclass(frozen=True)
class StepSurface:
    """One step, after the events of any date on it."""

    date: int
    """The next date."""
    _product: Hedgeable
    _grid: Grid
    _values: Floats
    _nodes: Floats
    _rate_volatility: float

    def read(self, holdings: Floats, accounts: Floats, years: float, factors: Floats) -> NetCosts:
        """From holdings as the last date left them, today's accounts, and the rate's factors.

        The accounts have borne their continuous charges so far, and `years` remain to the date.
        """
        charges, nodes = self._product.charges_over(years), self._nodes
        given = self._grid, self.date, self._values, holdings

        def at(move: float, places: FactorPlaces) -> tuple[Floats, Flags]:
            moved = accounts * (1 + move)
            later, beyond = self._product.read_net_cost(*given, moved * charges.kept, places)
            return later - moved * charges.rider_fees, beyond

        places, rhos = FactorPlaces.through(nodes, factors, _READING_NODES), np.zeros(len(accounts))
        values, off_grid = at(0.0, places)
        deltas = (at(_BUMP, places)[0] - at(-_BUMP, places)[0]) / (2 * _BUMP)
        if nodes.size > 1:
            bump = _BUMP * (nodes[1] - nodes[0])
            inside = np.clip(factors, nodes[0] + bump, nodes[-1] - bump)
            up, down = (
                at(0.0, FactorPlaces.through(nodes, inside + move, _READING_NODES))[0]
                for move in (bump, -bump)
            )
            rhos, off_grid = (
                (up - down) / (2 * bump * self._rate_volatility),
                off_grid | (inside != factors),
            )
        return NetCosts(values, deltas, rhos, off_grid)


def check_hedgeable(case: Case) -> None:
    """Refuse a case whose net cost the induction does not hold by date, account and rate."""
    if not isinstance(case.annuity, Hedgeable):
        raise InputError("contract.type", "The induction has a net cost only for a rider. Use one.")
    if case.policyholder.mortality_risk:
        raise InputError("policyholder.mortality_risk", "A hedger cannot see it. Leave it out.")
    try:
        case.annuity.check_induction(Method.QUADRATURE)
        market, cure = case.account_market, "Give any other model as scenarios.market."
    except InputError as error:
        # A quote could be simulated instead, but a hedge cannot.
        cause = error.message.partition(", or use the behaviour")[0].rstrip(".")
        raise InputError(error.field, f"{cause}: a hedge needs the induction.") from None
    if not isinstance(market.rates, HullWhite):
        raise InputError("market.rates.model", f"A hedger's rates are hull_white. {cure}")
    if not isinstance(market.fund, BlackScholes | Merton):
        raise InputError("market.fund.model", f"A hedger's fund is black_scholes or merton. {cure}")


class NetCostSurface:
    """One solve of a case, for the steps from today up to a last one."""

    def __init__(
        self,
        case: Case,
        numerics: Numerics,
        resources: Resources,
        date_steps: Integers,
        steps: tuple[int, int],
    ) -> None:
        """`date_steps` are the steps of its dates. `steps` are those in a year, and the last."""
        check_hedgeable(case)
        self._case, self._date_steps, (self._per_year, self._last) = case, date_steps, steps
        self._resources = resources
        self._dates = min(
            int(np.searchsorted(date_steps, self._last, "right")) + 1, date_steps.size
        )
        ratio = math.sqrt(self._per_year * case.annuity.timeline.period)
        finer = min(round(math.log(ratio, REFINEMENT)), _MOST_FINER)
        self.on_dates = ValueSurface(case, numerics, resources, kept=self._dates, finer=finer)
        """What a holder who chooses follows."""

    def backwards(self) -> Iterator[tuple[int, StepSurface]]:
        """Each step on which a date is still to come, from the last back to today."""
        product, mesh, date_steps = self._case.annuity, self.on_dates.mesh, self._date_steps
        assert isinstance(product, Hedgeable)
        assert isinstance(mesh.lattice, GaussianLattice)
        lattice = mesh.lattice.on_steps(date_steps[: self._dates], self._per_year)
        expectation, nodes = lattice.expectation(mesh.grid.accounts), lattice.nodes.by_date
        volatility = self._case.market.rates.as_gaussian(1.0).volatility
        for date in reversed(range(self._dates)):
            later, layout = self.on_dates.kept[date].continuation, mesh.lattice.layout(date)
            values = product.net_cost_before(mesh.grid, date, later, layout, self._case.policy)
            end, start = int(date_steps[date]), int(date_steps[date - 1]) if date else 0
            values = values @ factor_weights(
                mesh.lattice.nodes.by_date[date], nodes[end], _READING_NODES
            )
            for step in reversed(range(start, end)):
                self._resources.report(0, 1)
                values = expectation.continuation(step, values)
                if step <= self._last:
                    yield (
                        step,
                        StepSurface(date, product, mesh.grid, values, nodes[step], volatility),
                    )
