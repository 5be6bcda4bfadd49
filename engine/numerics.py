"""How a value is computed: the accuracy asked for, and the means that a caller grants."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from engine import limits
from engine.arrays import Floats


class Accuracy(StrEnum):
    """The error allowed per 100 of premium: 0.05, 0.01 and 0.002."""

    FAST = "fast"
    STANDARD = "standard"
    HIGH = "high"

    @property
    def tolerance(self) -> float:
        """The error allowed per unit of premium."""
        return {"fast": 5e-4, "standard": 1e-4, "high": 2e-5}[self]


class Method(StrEnum):
    """How one period's expectation is taken."""

    QUADRATURE = "quadrature"


@dataclass(frozen=True, kw_only=True)
class Numerics:
    """The choices that change a value's error, and nothing else."""

    accuracy: Accuracy = Accuracy.STANDARD
    method: Method = Method.QUADRATURE

    def __post_init__(self) -> None:
        for name, options in (("accuracy", Accuracy), ("method", Method)):
            option = limits.choice(f"numerics.{name}", options, getattr(self, name))
            object.__setattr__(self, name, option)


class GridCache(Protocol):
    """A place for solved grids, coarsest first. It may lose them at any time."""

    def load(self, key: str) -> Sequence[Floats]:
        """The grids saved under a key, or none."""

    def save(self, key: str, grids: Sequence[Floats]) -> None:
        """Keep grids for a later `load`."""


@dataclass(frozen=True, kw_only=True)
class Resources:
    """What a valuation may use. Work estimated at more is refused before it starts."""

    seconds: float = 1800.0
    memory: float = 4e9
    """In bytes."""
    cache: GridCache | None = None
    on_progress: Callable[[int, int], None] | None = None
    """Called between dates with the steps done and planned. It may raise, to cancel."""
