"""The holder's behaviour and mortality.

Mortality is independent of the market. Its force is constant within a year of age, so the
chance of surviving t years within that year is (1 - q)^t.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Protocol

from engine import limits
from engine.errors import InputError


class Behaviour(StrEnum):
    """How the holder withdraws and surrenders."""

    OPTIMAL = "optimal"
    STATIC = "static"
    STATIC_WITH_SURRENDER = "static_with_surrender"
    THRESHOLD = "threshold"


class Mortality(Protocol):
    """A source of one-year death probabilities."""

    def death_probability(self, age: int) -> float:
        """The chance that a person of exactly this age dies within a year."""


@dataclass(frozen=True, kw_only=True)
class MortalityTable:
    """Death probabilities by age. A table that ends in 1 covers all later ages."""

    first_age: int
    qx: Sequence[float]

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
                f"The table starts at age {self.first_age}, after the issue_age of {age}. "
                "Give a table that starts at or before issue_age.",
            )
        if age - self.first_age >= len(self.qx) and self.qx[-1] < 1:
            raise InputError(
                "policyholder.mortality.qx",
                f"The table ends at age {self.first_age + len(self.qx) - 1}, before the contract "
                "does. Extend it to age issue_age + term_years - 1, or end it with a qx of 1.",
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


class Conduct(NamedTuple):
    """The holder on one date, in the form that kernels take."""

    survival: float
    """The chance of living through the period that ends on the date."""
    chooses_withdrawal: bool
    may_surrender: bool
    minimum_gain: float
    """What the best action must gain over the static one to be taken, per unit of premium."""


@dataclass(frozen=True, kw_only=True)
class Policyholder:
    """The holder. Without `mortality`, nobody dies."""

    behaviour: Behaviour = Behaviour.OPTIMAL
    minimum_gain: float | None = None
    issue_age: int | None = None
    mortality: Mortality | None = None

    def __post_init__(self) -> None:
        behaviour = limits.choice("policyholder.behaviour", Behaviour, self.behaviour)
        object.__setattr__(self, "behaviour", behaviour)
        if (behaviour is Behaviour.THRESHOLD) != (self.minimum_gain is not None):
            raise InputError(
                "policyholder.minimum_gain",
                'Give it with the behaviour "threshold", such as 0.01 for 1% of the premium, '
                "and leave it out with any other.",
            )
        if self.minimum_gain is not None:
            limits.MINIMUM_GAIN.check("policyholder.minimum_gain", self.minimum_gain)
        if self.issue_age is not None:
            limits.AGE.check("policyholder.issue_age", self.issue_age)
        elif self.mortality is not None:
            raise InputError(
                "policyholder.issue_age", "Mortality needs the holder's whole age at issue."
            )

    def yearly_survival(self, years: int) -> list[float]:
        """The chance of living through each of the first contract years, given its start."""
        if self.mortality is None or self.issue_age is None:
            return [1.0] * years
        first = int(self.issue_age)
        return [1 - self.mortality.death_probability(first + year) for year in range(years)]

    def conduct(self, survival: float, surrender_offered: bool) -> Conduct:
        """Resolve the holder's choices on a date."""
        return Conduct(
            survival=float(survival),
            chooses_withdrawal=self.behaviour in (Behaviour.OPTIMAL, Behaviour.THRESHOLD),
            may_surrender=surrender_offered and self.behaviour is not Behaviour.STATIC,
            minimum_gain=float(self.minimum_gain or 0),
        )
