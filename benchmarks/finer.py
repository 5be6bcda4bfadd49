"""The solve that a study takes for the truth: the finest that some seconds allow."""

from engine.arrays import Floats
from engine.solver.levels import ACCOUNTS, REFINEMENT, Level
from engine.solver.refinement import Solver

# By the estimate, which can be half of the real memory. Each core may hold this much at once.
_MOST_BYTES = 3.5e9


def finest_level(solver: Solver, seconds: float, most: int = 4) -> Level:
    """Its accounts are a level ahead of its other axes, because it is not extrapolated."""
    level = Level(1, 0, 0)
    while level.slices < most:
        finer = Level(*(own + 1 for own in level))
        if (work := solver.mesh(finer).work).seconds > seconds or work.memory > _MOST_BYTES:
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
