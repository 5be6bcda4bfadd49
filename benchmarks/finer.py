"""The solve that a study takes for the truth: the finest that some seconds allow."""

from engine.arrays import Floats
from engine.solver.backward import Mesh
from engine.solver.levels import ACCOUNTS, REFINEMENT, Level
from engine.solver.refinement import Solver

_MOST_BYTES = 6e9
# A reader holds J on the first period's points, and a search's tables of up to twice that size.
_READER_GRIDS = 3


def _bytes(mesh: Mesh) -> float:
    """A solve's estimate leaves out its reader, which is the larger with few dates."""
    (slices, accounts, _), points = mesh.shape(0), mesh.lattice.first_period.reading.shape[1]
    return max(mesh.work.memory, 8.0 * _READER_GRIDS * slices * accounts * points)


def one_finer(level: Level) -> Level:
    """The next level along every axis."""
    return Level(level.accounts + 1, level.factors + 1, level.slices + 1)


def finest_level(solver: Solver, seconds: float, most: int = 4) -> Level:
    """Its accounts are a level ahead of its other axes, because it is not extrapolated."""
    level = Level(1, 0, 0)
    while level.slices < most:
        finer = one_finer(level)
        if (mesh := solver.mesh(finer)).work.seconds > seconds or _bytes(mesh) > _MOST_BYTES:
            break
        level = finer
    return level


def figures_at(solver: Solver, level: Level, policies: Floats) -> Floats:
    """The figures of one mesh."""
    return solver.reader_on(solver.mesh(level)).figures(policies)


def is_finer(truth: Solver, finest: Level, solver: Solver, level: Level) -> bool:
    """Whether the truth has a level more along the accounts, and no less along the other axes."""
    ours, theirs = solver.levels.resolutions(level), truth.levels.resolutions(finest)
    ratios = [fine / coarse for fine, coarse in zip(theirs, ours, strict=True)]
    return ratios[ACCOUNTS] > 0.99 * REFINEMENT and min(ratios) > 0.99
