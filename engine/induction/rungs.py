"""The meshes of a ladder. Each rung has 1.5 times the nodes of the last on every axis."""

from functools import cached_property

from engine.case import Schedule
from engine.induction.backward import Mesh
from engine.induction.bases import base_boost, has_hidden_kinks
from engine.induction.grids import has_sharp_kinks
from engine.induction.models import model_for
from engine.induction.seam import Model
from engine.market.cir import Cir
from engine.market.model import Market
from engine.numerics import Accuracy, Numerics

RUNGS = 3
"""How many rungs an error estimate needs."""

_RATIO = 1.5
_THIRD_RESOLUTION = {Accuracy.FAST: 0.7, Accuracy.STANDARD: 1.0, Accuracy.HIGH: 1.8}
# Where the promise is only that of `fast`, refining stops at this many times the tolerance.
_ROUGH_EASING = 2.5
# A constant rate gets this many times the bases for a bonus, if its third mesh is this quick.
_UNSMOOTHED_BOOST, _QUICK_SECONDS = 3.0, 0.15
_BYTES_PER_DATE = 1e4


class Rungs:
    """The meshes for a schedule in a market. They also serve it at any other fee."""

    def __init__(
        self, market: Market, schedule: Schedule, numerics: Numerics, most_bases: float
    ) -> None:
        """`most_bases` caps the resolution of the bases."""
        self._market, self._schedule, self._numerics = market, schedule, numerics
        self._most_bases = most_bases
        self.rough = isinstance(market.rates, Cir) or schedule.has_jumps_in_value
        self.promise = self.tolerance = numerics.accuracy.tolerance
        if self.rough:
            self.tolerance = min(_ROUGH_EASING * self.promise, Accuracy.FAST.tolerance)
        self._meshes: dict[int, Mesh] = {}

    @cached_property
    def model(self) -> Model:
        """The market over the schedule's dates."""
        return model_for(self._market, self._schedule, self._numerics)

    @cached_property
    def sharp(self) -> bool:
        """See `has_sharp_kinks`."""
        return has_sharp_kinks(self._schedule, self.model.reach)

    @cached_property
    def fitful(self) -> bool:
        """See `has_hidden_kinks`."""
        return has_hidden_kinks(self._schedule, self._base_boost * self.resolution(RUNGS - 1))

    @cached_property
    def _base_boost(self) -> float:
        schedule, reach, third = self._schedule, self.model.reach, self.resolution(RUNGS - 1)
        boost = base_boost(schedule, third, self.tolerance)
        # Once the account is empty, only a random rate smooths the many kinks of a bonus.
        if schedule.bonus and not reach.random_rates:
            lattice = self.model.lattice(third, schedule.kinkiness)
            usual = Mesh.design(schedule, reach, lattice, third, boost * third)
            if usual.work.seconds < _QUICK_SECONDS:
                return _UNSMOOTHED_BOOST * boost
        return boost

    @property
    def memory(self) -> float:
        """About the most bytes that the meshes so far can hold, or a reader of each."""
        nodes = _BYTES_PER_DATE * len(self._schedule.dates)
        return nodes + sum(mesh.work.memory for mesh in list(self._meshes.values()))

    def resolution(self, rung: int) -> float:
        """The density of a rung's nodes. Sharp kinks make the coarsest of all mere noise."""
        third = max(_THIRD_RESOLUTION[self._numerics.accuracy], 1.0 if self.sharp else 0.0)
        return float(third * _RATIO ** (rung + 1 - RUNGS))

    def mesh(self, rung: int) -> Mesh:
        """A rung's nodes, counted from 0."""
        if rung not in self._meshes:
            schedule, resolution = self._schedule, self.resolution(rung)
            lattice = self.model.lattice(resolution, schedule.kinkiness)
            accounts = bases = resolution
            beyond = rung + 1 - RUNGS
            if self.sharp and not self.model.reach.random_rates:
                # All the error is along the account, so that is where further nodes go.
                accounts, bases = (
                    resolution * _RATIO ** (side * max(beyond, 0)) for side in (1, -0.5)
                )
            if self.fitful:
                # Bases come in whole fractions of G, so only doubling is sure to change them.
                bases = resolution * (2 / _RATIO) ** beyond
            self._meshes[rung] = Mesh.design(
                schedule,
                self.model.reach,
                lattice,
                accounts,
                min(self._base_boost * bases, self._most_bases),
            )
        return self._meshes[rung]
