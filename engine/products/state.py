"""Where a policy stands today."""

from dataclasses import dataclass
from typing import NamedTuple

from engine import limits

PolicyAmounts = tuple[float, ...]
"""One policy in the product's own unit, with the account first. It has ended if all are 0."""


@dataclass(frozen=True, kw_only=True)
class State:
    """A contract in force, for a living holder. On a date, it is the state after its events."""

    years_elapsed: float
    account_value: float
    benefit_base: float
    locked_rate: float | None = None
    """A rider's yearly withdrawal rate, once its income has begun."""
    roll_up_base: float | None = None
    death_benefit_base: float | None = None
    remaining_balance: float | None = None

    def __post_init__(self) -> None:
        limits.YEARS_ELAPSED.check("state.years_elapsed", self.years_elapsed)
        limits.ACCOUNT.check("state.account_value", self.account_value)
        limits.ACCOUNT.check("state.benefit_base", self.benefit_base)
        for name in ("locked_rate", *EXTRA_AMOUNTS):
            if getattr(self, name) is not None:
                accepted = limits.ACCOUNT if name in EXTRA_AMOUNTS else limits.LOCKED_RATE
                accepted.check(f"state.{name}", getattr(self, name))


class Amounts(NamedTuple):
    """All that is in currency. Policies that differ only in these can share their grids."""

    premium: float | None
    account_value: float
    benefit_base: float
    roll_up_base: float | None = None
    death_benefit_base: float | None = None
    remaining_balance: float | None = None

    @classmethod
    def of(cls, premium: float | None, state: State | None) -> "Amounts":
        """Today's amounts. Without a state the policy is new, and each is the premium."""
        if state is not None:
            return cls(premium, *(getattr(state, name) for name in cls._fields[1:]))
        limits.PREMIUM.check("contract.premium", premium)
        return cls._make([premium] * len(cls._fields))


EXTRA_AMOUNTS = Amounts._fields[3:]
"""The amounts that a rider has only where its terms use them."""


class Position(NamedTuple):
    """Where a policy stands, apart from its amounts."""

    years_elapsed: float = 0.0
    locked_rate: float | None = None
