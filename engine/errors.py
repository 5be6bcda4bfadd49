"""What the engine raises when it cannot give an answer."""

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


class TooHeavyError(InputError):
    """The estimated work is over the budget. It is raised before the work starts."""

    def __init__(
        self, message: str, *, field: str = "numerics.accuracy", more_time_helps: bool = False
    ) -> None:
        super().__init__(field, message)
        self.more_time_helps = more_time_helps


class NoFairFeeError(ArithmeticError):
    """No fee from 0 to 100% brings the value to the target."""

    def __init__(
        self, target_value: float, value_at_zero_fee: float, value_at_maximum_fee: float
    ) -> None:
        super().__init__(target_value, value_at_zero_fee, value_at_maximum_fee)
        self.target_value = target_value
        self.value_at_zero_fee = value_at_zero_fee
        self.value_at_maximum_fee = value_at_maximum_fee

    def __str__(self) -> str:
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


def require_finite(values: Floats) -> Floats:
    """Pass the values on, unless they have left floating point."""
    if not np.isfinite(values).all():
        raise InputError(
            "market",
            "Over this term, these volatilities and rates give amounts too large to compute. "
            "Check that they are decimals and not percentages.",
        )
    return values
