"""The market's indices, and the funds that track them."""

from typing import Annotated

from pydantic import Field

import engine
from app.schemas.base import Schema, Within
from engine import limits

Name = Annotated[str, Field(min_length=1, max_length=80)]
Shares = Annotated[
    dict[Name, Annotated[float, Within(limits.SHARE)]],
    Field(min_length=1, max_length=limits.MOST_FUNDS),
]


class Index(Schema):
    """A lognormal total-return index."""

    volatility: Annotated[float, Within(limits.FUND_VOLATILITY)]
    """Yearly: 0.16 is 16%."""
    rate_correlation: Annotated[float, Within(limits.CORRELATION)] = 0.0
    """That of its shock with the short rate's."""


class FundMix(Schema):
    """A fund that tracks a mix of indices."""

    weights: Shares
    """By index. They sum to 1, and the index `cash` earns the short rate."""
    fee: Annotated[float, Within(limits.FEE)] = 0.0
    """The manager's yearly fee, taken continuously."""

    def to_engine(self, name: str) -> engine.FundMix:
        """The engine's fund."""
        try:
            return engine.FundMix(**self.fields())
        except engine.InputError as error:
            field = error.field.replace("funds", f"funds.{name}", 1)
            raise engine.InputError(field, error.message) from None
