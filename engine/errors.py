"""What the engine raises when it cannot give an answer."""

import copyreg
from typing import Any

import numpy as np

from engine.arrays import Floats


class InputError(ValueError):
    """An input cannot be priced. `field` is its dotted path, and `message` gives the cure."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"

    def __reduce__(self) -> tuple[Any, ...]:
        # Subclasses take other arguments, and one that cannot be unpickled hangs a process pool.
        return copyreg.__newobj__, (type(self), *self.args), vars(self)  # type: ignore[attr-defined]


class TooHeavyError(InputError):
    """The work is over the budget: by its estimate before it starts, or by the clock."""

    def __init__(
        self, message: str, *, field: str = "numerics.accuracy", more_time_helps: bool = False
    ) -> None:
        super().__init__(field, message)
        self.more_time_helps = more_time_helps


class OutOfTimeError(TooHeavyError):
    """The deadline passed before there was an answer."""

    def __init__(self) -> None:
        super().__init__(
            "The time limit passed before there was an answer. Choose a lower accuracy or "
            "fewer dates.",
            more_time_helps=True,
        )


class OutOfMemoryError(TooHeavyError):
    """The memory ran out before there was an answer."""

    def __init__(self) -> None:
        super().__init__(
            "The memory ran out before there was an answer. Choose a lower accuracy or fewer dates."
        )


class NoFairFeeError(ArithmeticError):
    """No fee from 0 to 100% brings the value, or the net cost, to the target."""

    def __init__(
        self,
        target_value: float | None,
        value_at_zero_fee: float,
        value_at_maximum_fee: float,
        *net_costs: float,
        target_net_cost: float = 0.0,
    ) -> None:
        """Without a target value, the target is the net cost. `net_costs` are at both ends."""
        super().__init__(target_value, value_at_zero_fee, value_at_maximum_fee, *net_costs)
        self.target_value = target_value
        self.value_at_zero_fee = value_at_zero_fee
        self.value_at_maximum_fee = value_at_maximum_fee
        if net_costs:
            self.net_cost_at_zero_fee, self.net_cost_at_maximum_fee = net_costs
        if target_net_cost:
            self.target_net_cost = target_net_cost

    def __str__(self) -> str:
        if target := vars(self).get("target_net_cost"):
            return (
                f"The net cost goes from {self.net_cost_at_zero_fee:,.2f} without a fee to "
                f"{self.net_cost_at_maximum_fee:,.2f} at a fee of 100%, and does not pass the "
                f"target of {target:,.2f}. Choose a target between those."
            )
        if self.target_value is None:
            return (
                "Even at a fee of 100% the claims exceed the fees by "
                f"{self.net_cost_at_maximum_fee:,.2f}. The account runs out before any fee can pay "
                "for this income. Only leaner terms can close the gap."
            )
        if self.value_at_zero_fee < self.target_value:
            return (
                "Even without a fee the contract is worth only "
                f"{self.value_at_zero_fee:,.2f}, less "
                f"than the target of {self.target_value:,.2f}. Only richer terms can close the gap."
            )
        return (
            "Even at a fee of 100% the contract is worth "
            f"{self.value_at_maximum_fee:,.2f}, more than "
            f"the target of {self.target_value:,.2f}. The guaranteed payments alone cost more than "
            "that at these interest rates, and no fee on the account can pay for them."
        )


class NoSolutionError(ArithmeticError):
    """A figure is on the same side of its target at both ends of a search."""

    def __init__(self, figure: str, target: float, at_low: float, at_high: float) -> None:
        super().__init__(figure, target, at_low, at_high)
        self.figure, self.target, self.at_low, self.at_high = figure, target, at_low, at_high

    def __str__(self) -> str:
        side = "above" if self.at_low > self.target else "below"
        return (
            f"The {self.figure} is {self.at_low:,.2f} at low and {self.at_high:,.2f} at high, both "
            f"{side} the target of {self.target:,.2f}. Move low or high."
        )


def require_finite(values: Floats) -> Floats:
    """Pass the values on, unless they have left floating point."""
    if not np.isfinite(values).all():
        raise InputError(
            "market",
            "Over this term, these volatilities and rates give amounts too large to compute. "
            "Check that they are decimals and not percentages.",
        )
    return values
