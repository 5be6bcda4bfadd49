"""What a simulated market tells a product."""

from typing import NamedTuple

from engine.arrays import Floats


class Period(NamedTuple):
    """One period on every path."""

    years: float
    factors: Floats
    """[factor, path]: the model's own state at the end, such as the rate."""
    discounts: Floats
    """exp(-∫r) over the period."""
    shocks: Floats
    """The fund's growth over that of a bank account, before dividends. Its mean is 1."""
