"""A prepared pricer: solved grids kept ready, so that further policies need only be read off."""

from engine.arrays import Floats
from engine.numerics import Resources
from engine.solver.refinement import Reading, Solver

# Up to this many points in the first period's rules, reading takes a few milliseconds at most.
_QUICK_POINTS = 40_000


class PreparedPricer:
    """What a solver leaves behind. It never solves, and any thread may read from it."""

    def __init__(self, solved: Solver) -> None:
        budget = Resources(seconds=solved.resources.seconds, memory=solved.resources.memory)
        self.solver = Solver(solved.levels, solved.numerics, budget, itemises=solved.itemises)
        self.solver.first = solved.first
        self.key, self.memory = solved.key, solved.levels.memory
        self._readers = dict(solved.readers)
        points = (solved.mesh(level).lattice.first_period.weights.size for level in self._readers)
        self.is_quick = solved.levels.transition.benchmark is None and sum(points) < _QUICK_POINTS
        """Whether `read` takes a few milliseconds at most."""

    def read(self, policies: Floats) -> Reading | None:
        """What `Solver.value` would give, or None if a policy needs a finer level."""
        try:
            return self.solver.read(self._readers.__getitem__, policies, self.solver.product)
        except KeyError:
            return None
