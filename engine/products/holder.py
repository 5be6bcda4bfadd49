"""The holder's behaviour, age and mortality."""

from dataclasses import dataclass
from enum import StrEnum

from engine import limits
from engine.errors import InputError
from engine.mortality.tables import Mortality


class Behaviour(StrEnum):
    """How the holder withdraws and surrenders."""

    OPTIMAL = "optimal"
    STATIC = "static"
    STATIC_WITH_SURRENDER = "static_with_surrender"
    THRESHOLD = "threshold"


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
