"""Where a policy stands today."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from engine import limits
from engine.errors import InputError

# Funds that are each rounded may miss their account by this share of it.
_ROUNDING = 1e-4

PolicyAmounts = tuple[float, ...]
"""One policy in the product's own unit, with the account first. It has ended if all are 0."""


@dataclass(frozen=True, kw_only=True)
class State:
    """A contract in force, for a living holder. On a date, it is the state after its events."""

    years_elapsed: float
    account_value: float = math.nan
    """It may be left out beside `fund_values`, whose sum it is."""
    benefit_base: float
    locked_rate: float | None = None
    """A rider's yearly withdrawal rate, once its income has begun."""
    roll_up_base: float | None = None
    death_benefit_base: float | None = None
    remaining_balance: float | None = None
    highest_account: float | None = None
    """With `step_up_on` "highest_date": the highest so far in this contract year. By default 0."""
    roll_up_ends: int | None = None
    """The last anniversary that can earn a credit. By default `roll_up_years`."""
    fund_values: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if self.fund_values is not None:
            object.__setattr__(
                self, "account_value", account_of(self.fund_values, self.account_value)
            )
        if self.roll_up_ends is not None:
            limits.RIDER_YEARS.check("state.roll_up_ends", self.roll_up_ends)
        limits.YEARS_ELAPSED.check("state.years_elapsed", self.years_elapsed)
        limits.ACCOUNT.check("state.account_value", self.account_value)
        limits.ACCOUNT.check("state.benefit_base", self.benefit_base)
        for name in ("locked_rate", *EXTRA_AMOUNTS):
            if getattr(self, name) is not None:
                accepted = limits.ACCOUNT if name in EXTRA_AMOUNTS else limits.LOCKED_RATE
                accepted.check(f"state.{name}", getattr(self, name))

    @property
    def position(self) -> "Position":
        """Where it stands, apart from its amounts."""
        return Position(self.years_elapsed, self.locked_rate, self.roll_up_ends)


def account_of(fund_values: Mapping[str, float], given: float) -> float:
    """The sum of the funds, with which an account that is `given`, and not NaN, must agree."""
    if not 0 < len(fund_values) <= limits.MOST_FUNDS:
        raise InputError(
            "state.fund_values", f"Give the amounts in 1 to {limits.MOST_FUNDS} funds."
        )
    for name, amount in fund_values.items():
        limits.ACCOUNT.check(f"state.fund_values.{name}", amount)
    total = math.fsum(fund_values.values())
    if abs(given - total) > _ROUNDING * total:
        raise InputError(
            "state.account_value", f"The fund_values sum to {total:,.2f}. Leave this out."
        )
    return total


class Amounts(NamedTuple):
    """All that is in currency. Policies that differ only in these can share their grids."""

    premium: float | None
    account_value: float
    benefit_base: float
    roll_up_base: float | None = None
    death_benefit_base: float | None = None
    remaining_balance: float | None = None
    highest_account: float | None = None

    @classmethod
    def of(cls, premium: float | None, state: State | None) -> "Amounts":
        """Today's amounts. Without a state the policy is new, and they start at the premium."""
        if state is not None:
            return cls(premium, *(getattr(state, name) for name in cls._fields[1:]))
        limits.PREMIUM.check("contract.premium", premium)
        return cls._make([premium] * len(cls._fields))._replace(highest_account=None)


EXTRA_AMOUNTS = Amounts._fields[3:]
"""The amounts that a rider has only where its terms use them."""


class Position(NamedTuple):
    """Where a policy stands, apart from its amounts."""

    years_elapsed: float = 0.0
    locked_rate: float | None = None
    roll_up_ends: int | None = None
