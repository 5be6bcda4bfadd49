"""How a model says which of its inputs a Greek moves, and by how much."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from engine.limits import Range

_Moved = TypeVar("_Moved", covariant=True)
_Whole = TypeVar("_Whole")


@dataclass(frozen=True)
class Bump(Generic[_Moved]):
    """One number to differentiate in."""

    at: float
    size: float
    accepted: Range
    moved: Callable[[float], _Moved]
    """The model with that number at another value."""
    makes_random: bool = False
    """Whether the bump may set a factor moving that now stands still, and so needs nodes for it."""
    until: float = math.inf
    """The years from today after which the market moves as it did without the bump."""

    @staticmethod
    def of_field(model: Any, name: str, size: float, accepted: Range) -> "Bump[Any]":
        """The bump of one field of a dataclass."""
        return Bump(getattr(model, name), size, accepted, lambda to: replace(model, **{name: to}))

    def within(self, whole: Callable[[_Moved], _Whole]) -> "Bump[_Whole]":
        """The same bump of something that contains the model."""
        fields: dict[str, Any] = vars(self) | {"moved": lambda to: whole(self.moved(to))}
        return Bump(**fields)
