"""The meshes of one product in one market, by refinement level.

Each level has 1.5 times the resolution of the one before. The product and the market each turn a
resolution into nodes, and an axis that is already exact, or nearly so, gains few or none.
"""

import threading
from collections.abc import Iterator

import numpy as np

from engine.numerics import Accuracy
from engine.products.interface import LEAST_LEVELS, Grid, Product, Target
from engine.solver.backward import Mesh
from engine.transitions.interface import Transition

# The resolution of the last level that is always solved.
_RESOLUTIONS = {Accuracy.FAST: 0.7, Accuracy.STANDARD: 1.0, Accuracy.HIGH: 1.8}
# Where the promise is only that of `fast`, refining stops at this many times the tolerance.
_EASING = 2.5
_BYTES_PER_DATE = 1e4


class Levels:
    """Meshes are laid out as they are asked for. Any thread may ask."""

    def __init__(self, product: Product, transition: Transition, accuracy: Accuracy) -> None:
        self.product, self.transition, self.accuracy = product, transition, accuracy
        self.converges_slowly = transition.converges_slowly or product.has_jumps_in_value
        self.sharp_kinks = product.has_sharp_kinks(transition.reach)
        eased = min(_EASING * accuracy.tolerance, Accuracy.FAST.tolerance)
        self.tolerance = eased if self.converges_slowly else accuracy.tolerance
        """The error at which refining stops, per unit of the product."""
        figures, loose = product.figures, Accuracy.FAST.tolerance
        self.names = [own.name for own in figures]
        self.least = np.array([own.least for own in figures])
        self.promises = [loose if own.jumps else accuracy.tolerance for own in figures]
        self.tolerances = np.maximum(self.promises, self.tolerance)
        """Those of each figure."""
        # With sharp kinks, the coarsest levels of `fast` would be mere noise.
        least = _RESOLUTIONS[Accuracy.STANDARD] if self.sharp_kinks else 0.0
        resolution, sharpness = max(_RESOLUTIONS[accuracy], least), product.kink_sharpness

        def seconds(grid: Grid) -> float:
            return Mesh(grid, transition.lattice(resolution, sharpness)).work.seconds

        self.target = Target(transition.reach, resolution, self.tolerance, seconds)
        self._grids: Iterator[Grid] = product.grids(self.target)
        self._meshes: list[Mesh] = []
        self._lock = threading.Lock()

    @property
    def memory(self) -> float:
        """About the most bytes that the meshes so far can hold, or a reader of each."""
        nodes = _BYTES_PER_DATE * len(self.product.timeline)
        return nodes + sum(mesh.work.memory for mesh in list(self._meshes))

    def mesh(self, level: int) -> Mesh:
        """The nodes of a level, counted from 0."""
        if level >= len(self._meshes):
            with self._lock:
                for missing in range(len(self._meshes), level + 1):
                    resolution = self.target.resolution_of(missing)
                    lattice = self.transition.lattice(resolution, self.product.kink_sharpness)
                    self._meshes.append(Mesh(next(self._grids), lattice))
        return self._meshes[level]

    def seconds(self, top: int = LEAST_LEVELS - 1) -> float:
        """The estimated time to solve every level up to one."""
        return sum(self.mesh(level).work.seconds for level in range(top + 1))
