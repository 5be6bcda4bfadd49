"""Tables and laws of mortality.

Mortality is independent of the market. Its force is constant within a year of age, so the
chance of surviving t years within that year is (1 - q)^t.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from engine import limits
from engine.errors import InputError


class Mortality(Protocol):
    """A source of one-year death probabilities."""

    def death_probability(self, age: int) -> float:
        """The chance that a person of exactly this age dies within a year."""


@dataclass(frozen=True, kw_only=True)
class MortalityTable:
    """Death probabilities by age. A table that ends in 1 covers all later ages."""

    first_age: int
    qx: Sequence[float]
    age_basis: str | None = None
    """The birthday by which it counts ages, if it says: "last" or "nearest"."""

    def __post_init__(self) -> None:
        limits.AGE.check("policyholder.mortality.first_age", self.first_age)
        if len(self.qx) == 0:
            raise InputError("policyholder.mortality.qx", "Give at least one death probability.")
        for index, probability in enumerate(self.qx):
            limits.DEATH_PROBABILITY.check(f"policyholder.mortality.qx.{index}", probability)
        object.__setattr__(self, "first_age", int(self.first_age))
        object.__setattr__(self, "qx", tuple(map(float, self.qx)))

    def death_probability(self, age: int) -> float:
        """The table's entry for an age."""
        if age < self.first_age:
            raise InputError(
                "policyholder.mortality.first_age",
                f"The table starts at age {self.first_age}, but the holder is {age}. Give a table "
                "that starts at or before issue_age plus the whole years since issue.",
            )
        if age - self.first_age >= len(self.qx) and self.qx[-1] < 1:
            raise InputError(
                "policyholder.mortality.qx",
                f"The table ends at age {self.first_age + len(self.qx) - 1}, before the contract "
                f"does. Extend it to the contract's last age ({limits.AGE.high - 1:g} for a "
                'lifetime), end it with a qx of 1, or set its extrapolation to "gompertz".',
            )
        return self.qx[min(age - self.first_age, len(self.qx) - 1)]


@dataclass(frozen=True, kw_only=True)
class Makeham:
    """Makeham's law: the force of mortality at age x is a + b·cˣ."""

    a: float
    b: float
    c: float

    def __post_init__(self) -> None:
        limits.MAKEHAM_LEVEL.check("policyholder.mortality.a", self.a)
        limits.MAKEHAM_LEVEL.check("policyholder.mortality.b", self.b)
        limits.MAKEHAM_GROWTH.check("policyholder.mortality.c", self.c)

    def death_probability(self, age: int) -> float:
        """The force, integrated exactly over the year of age."""
        mean_growth = 1.0 if self.c == 1 else (self.c - 1) / math.log(self.c)
        return -math.expm1(-self.a - self.b * self.c**age * mean_growth)
