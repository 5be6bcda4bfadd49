"""The value surface: the induction's value and slope on any date and in any state."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from engine.arrays import Floats
from engine.case import Case
from engine.grid.factors import FactorPlaces
from engine.induction import solver_for
from engine.numerics import Numerics, Resources
from engine.products.annuity import Annuity, Decisions
from engine.products.flows import WITHDRAW, Action, Exposure
from engine.products.interface import Grid
from engine.products.mortality_risk import WithMortalityRisk
from engine.projection.ledger import Ledger
from engine.projection.loop import Strategy

# Delta is a central difference over this share of the larger of the account and the base.
_DELTA_STEP = 1e-3


@dataclass(frozen=True)
class DateSurface:
    """For a living holder just before one date's events, in the product's unit.

    A state is a row of `holdings` [state, amount], a column of the market's `factors`
    [factor, state], and under mortality risk its Y, which is at its mean unless it is given.
    """

    _product: Annuity | WithMortalityRisk
    _grid: Grid
    _date: int
    _continuation: Floats
    _places: Callable[[Floats], FactorPlaces]

    def decide(
        self, holdings: Floats, factors: Floats, mortality: Floats | None = None
    ) -> Decisions:
        """The holder's action in each state, and the value under it."""
        given = self._grid, self._date, self._continuation, holdings, self._places(factors)
        if isinstance(self._product, WithMortalityRisk):
            return self._product.decide(*given, mortality)
        return self._product.decide(*given)

    def delta(self, holdings: Floats, factors: Floats, mortality: Floats | None = None) -> Floats:
        """The slope of that value in the account."""
        step, up, down = _DELTA_STEP * holdings[:, :2].max(axis=1), holdings.copy(), holdings.copy()
        up[:, 0], down[:, 0] = holdings[:, 0] + step, np.maximum(holdings[:, 0] - step, 0.0)
        high, low = (self.decide(moved, factors, mortality).values for moved in (up, down))
        slopes: Floats = (high - low) / np.maximum(up[:, 0] - down[:, 0], 1e-300)
        return slopes


class ValueSurface:
    """One solve of a case, or of a variant of its annuity. It is admitted when it is made."""

    def __init__(
        self,
        case: Case,
        numerics: Numerics,
        resources: Resources,
        *,
        annuity: Annuity | None = None,
        kept: bool = True,
    ) -> None:
        """If its dates are not all to be `kept` at once, it needs far less memory."""
        self._product = product = case.with_risk(annuity or case.annuity)
        self._solver = solver_for(product, case.account_market, numerics, resources)
        self._mesh = self._solver.usual_mesh(kept_dates=kept * len(product.timeline))
        self.seconds_to_solve = self._mesh.work.seconds
        self.seconds_per_path = product.seconds_to_decide(self._mesh.grid)

    def backwards(self) -> Iterator[tuple[int, DateSurface]]:
        """Solve it, and yield each date from the last back to the next."""
        mesh, dates = self._mesh, reversed(range(len(self._product.timeline)))
        for date, later in zip(dates, self._solver.every_continuation(mesh), strict=True):
            places = partial(mesh.lattice.places, date)
            yield date, DateSurface(self._product, mesh.grid, date, later, places)

    def strategy(self) -> Strategy:
        """Solve it, and follow it along scenarios of the case's own market."""
        surfaces = dict(self.backwards())

        def act(ledger: Ledger) -> Action:
            block, risk = ledger.block, ledger.points.mortality_risk
            assert block.factors is not None
            # The grids hold no state for a holder who has left.
            present = np.flatnonzero(ledger.read(Exposure).in_force)
            factors = block.factors[ledger.step].take(present, axis=1)
            mortality = np.log(block.force_scales(risk)[ledger.step, present]) if risk else None
            found = surfaces[ledger.date].decide(ledger.holdings[present], factors, mortality)
            kinds, withdrawals = np.full(block.count, WITHDRAW), np.zeros(block.count)
            kinds[present], withdrawals[present] = found.kinds, found.withdrawals
            return Action(kinds, withdrawals)

        return act


def surface_of_next_date(
    case: Case, annuity: Annuity, numerics: Numerics, resources: Resources, samples: Floats
) -> tuple[Callable[[Floats], Decisions], list[str]]:
    """The decisions on a date that is so near that the market's state on it is known.

    The mesh is refined until some sample policies are accurate, or else there are warnings.
    """
    product = case.with_risk(annuity)
    solver = solver_for(product, case.account_market, numerics, resources)
    solver.admit(further_solves=1)
    reading = solver.value(samples)
    mesh = solver.mesh(reading.level)
    chances = mesh.lattice.first_period.reading @ mesh.lattice.first_period.weights.sum(axis=0)
    known = solver.reader_on(mesh).continuation @ (chances / chances.sum())[:, None]
    surface = DateSurface(product, mesh.grid, 0, known, partial(FactorPlaces.between, np.zeros(1)))
    warnings = solver.warnings([float(reading.errors.max())])
    return lambda holdings: surface.decide(holdings, np.zeros(len(holdings))), warnings
