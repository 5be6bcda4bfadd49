"""How a value is computed: the accuracy asked for, and the means that a caller grants."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError, OutOfTimeError


class Accuracy(StrEnum):
    """The error allowed per 100 of the policy: 0.05, 0.01 and 0.002."""

    FAST = "fast"
    STANDARD = "standard"
    HIGH = "high"

    @property
    def tolerance(self) -> float:
        """The error allowed per unit of the policy."""
        return {"fast": 5e-4, "standard": 1e-4, "high": 2e-5}[self]


class Method(StrEnum):
    """How the expectations are taken."""

    QUADRATURE = "quadrature"
    TREE = "tree"
    """Fontana and Rotondi's binomial tree, which converges at first order in its steps."""
    SIMULATION = "simulation"
    """Forward paths, for a static holder."""


@dataclass(frozen=True, kw_only=True)
class Numerics:
    """The choices that change a value's error, and nothing else."""

    accuracy: Accuracy = Accuracy.STANDARD
    method: Method = None  # type: ignore[assignment]
    """Left out, it is quadrature, and `may_simulate` is set."""
    steps_per_period: int | None = None
    """The tree's steps between two dates: 2, as in the paper, unless given."""
    initial_rate: float | None = None
    """Where the tree starts: the curve's short rate, unless given."""
    paths: int | None = None
    """A simulation's paths: enough for an error of 0.05 per 100, unless given."""
    seed: int | None = None
    may_simulate: bool = field(default=False, compare=False)
    """Whether a static holder is simulated where the induction cannot serve."""

    def __post_init__(self) -> None:
        if self.method is None:
            object.__setattr__(self, "method", Method.QUADRATURE)
            object.__setattr__(self, "may_simulate", True)
        for name, options in (("accuracy", Accuracy), ("method", Method)):
            option = limits.choice(f"numerics.{name}", options, getattr(self, name))
            object.__setattr__(self, name, option)
        if self.method is not Method.QUADRATURE:
            object.__setattr__(self, "may_simulate", False)
        for name, accepted in (
            ("steps_per_period", limits.TREE_STEPS),
            ("initial_rate", limits.ZERO_RATE),
        ):
            if getattr(self, name) is not None:
                accepted.check(f"numerics.{name}", getattr(self, name))
                if self.method is not Method.TREE:
                    raise InputError(
                        f"numerics.{name}",
                        'Only the tree uses it. Set method to "tree", or leave it out.',
                    )
        for name, accepted in (("paths", limits.PATHS), ("seed", limits.SEED)):
            if getattr(self, name) is not None:
                accepted.check(f"numerics.{name}", getattr(self, name))
                if not (self.method is Method.SIMULATION or self.may_simulate):
                    raise InputError(
                        f"numerics.{name}",
                        'Only a simulation uses it. Set method to "simulation", or leave it out.',
                    )

    @property
    def tree_steps(self) -> int:
        """The tree's steps between two dates."""
        return int(self.steps_per_period or 2)


class GridCache(Protocol):
    """A place for solved grids. It may lose them at any time."""

    def entry(self, key: str) -> AbstractContextManager[list[Floats]]:
        """Lend the grids under a key, coarsest first, and keep those that the borrower adds."""


@dataclass(frozen=True, kw_only=True)
class Resources:
    """What a valuation may use. Work estimated at more is refused before it starts."""

    seconds: float = 1800.0
    memory: float = 4e9
    """In bytes."""
    cache: GridCache | None = None
    on_progress: Callable[[int, int], None] | None = None
    """Called between dates with the steps done and planned. It may raise, to cancel."""
    on_solve: Callable[[float, float], None] | None = None
    """Called before each solve with its estimated seconds and bytes. It may raise, to cancel."""
    deadline: float | None = None
    """A time of the `clock`. Refining ends there with a warning, and other work with an error."""
    clock: Callable[[], float] | None = None
    """By default `time.monotonic`. `time.thread_time` does not count other work on the machine."""

    def report(self, done: int, planned: int) -> None:
        """Mark a step of the work, at which it may be stopped."""
        if self.on_progress:
            self.on_progress(done, planned)
        clock = self.clock or time.monotonic
        if self.deadline is not None and done < planned and clock() > self.deadline:
            raise OutOfTimeError
