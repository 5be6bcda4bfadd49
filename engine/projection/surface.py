"""The value surface: the induction's value and the holder's action on any date, in any state."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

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


@dataclass(frozen=True)
class DateSurface:
    """For a living holder just before one date's events, in the product's unit.

    A state is a row of `holdings` [state, amount], a column of the market's `factors`
    [factor, state], and under mortality risk its Y, which is at its mean unless it is given.
    """

    _product: Annuity | WithMortalityRisk
    _grid: Grid
    _date: int
    continuation: Floats
    _places: Callable[[Floats], FactorPlaces]

    def decide(
        self, holdings: Floats, factors: Floats, mortality: Floats | None = None
    ) -> Decisions:
        """The holder's action in each state, and the value under it."""
        given = self._grid, self._date, self.continuation, holdings, self._places(factors)
        if isinstance(self._product, WithMortalityRisk):
            return self._product.decide(*given, mortality)
        return self._product.decide(*given)


class ValueSurface:
    """One solve of a case, or of a variant of its annuity. It is admitted when it is made."""

    def __init__(
        self,
        case: Case,
        numerics: Numerics,
        resources: Resources,
        *,
        annuity: Annuity | None = None,
        kept: int | None = None,
        finer: int = 0,
    ) -> None:
        """With fewer dates `kept` than all, it needs less memory. The accounts may be `finer`."""
        self._product = product = case.with_risk(annuity or case.annuity)
        self._solver = solver_for(product, case.account_market, numerics, resources)
        self._kept = len(product.timeline) if kept is None else kept
        self.mesh = self._solver.usual_mesh(self._kept, finer)
        self.seconds_to_solve = self.mesh.work.seconds
        self.seconds_per_path = product.seconds_to_decide(self.mesh.grid)

    def backwards(self) -> Iterator[tuple[int, DateSurface]]:
        """Solve it, and yield each date from the last back to the next."""
        mesh, dates = self.mesh, reversed(range(len(self._product.timeline)))
        for date, later in zip(dates, self._solver.every_continuation(mesh), strict=True):
            places = partial(mesh.lattice.places, date)
            yield date, DateSurface(self._product, mesh.grid, date, later, places)

    @cached_property
    def kept(self) -> dict[int, DateSurface]:
        """Solve it, and keep the first dates."""
        return {date: surface for date, surface in self.backwards() if date < self._kept}

    def strategy(self) -> Strategy:
        """Solve it, and follow it along scenarios of the case's own market."""
        surfaces = self.kept

        def act(ledger: Ledger) -> Action:
            block, risk = ledger.block, ledger.points.mortality_risk
            assert block.factors is not None
            # The grids hold no state for a holder who has left.
            present = np.flatnonzero(ledger.read(Exposure).in_force)
            kinds, withdrawals = np.full(block.count, WITHDRAW), np.zeros(block.count)
            if not present.size:
                return Action(kinds, withdrawals)
            factors = block.factors[ledger.step].take(present, axis=1)
            mortality = np.log(block.force_scales(risk)[ledger.step, present]) if risk else None
            found = surfaces[ledger.date].decide(ledger.holdings[present], factors, mortality)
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
