"""Where a policy stands today."""

from dataclasses import dataclass
from typing import NamedTuple

from engine import limits


@dataclass(frozen=True, kw_only=True)
class State:
    """A contract in force, for a living holder. On a date, it is the state after its events."""

    years_elapsed: float
    account_value: float
    benefit_base: float

    def __post_init__(self) -> None:
        limits.YEARS_ELAPSED.check("state.years_elapsed", self.years_elapsed)
        limits.ACCOUNT.check("state.account_value", self.account_value)
        limits.ACCOUNT.check("state.benefit_base", self.benefit_base)


class Amounts(NamedTuple):
    """All that is in currency. Policies that differ only in these can share their grids."""

    premium: float
    account_value: float
    benefit_base: float

    @classmethod
    def of(cls, premium: float, state: State | None) -> "Amounts":
        """Today's amounts. Without a state the policy is new, and each is the premium."""
        if state is None:
            return cls(premium, premium, premium)
        return cls(premium, state.account_value, state.benefit_base)
