"""A test of a hedge: what it takes besides a pricing request or a portfolio, and what it gives."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

import engine
from app.schemas.answers import ListedPercentiles
from app.schemas.base import Answer, Audited, Schema, Within
from app.schemas.books import PortfolioOptions, PortfolioRequest
from app.schemas.market import Market
from app.schemas.requests import PriceRequest
from app.schemas.scenarios import Scenarios
from engine import limits

MOST_HEDGED_POLICIES = 200


class Hedge(Schema):
    """What is traded, and how often. Both instruments are financed at cash."""

    instruments: Annotated[list[Literal["fund", "bond"]], Field(max_length=2)] = ["fund"]
    """`fund` offsets the net cost's delta, and `bond` its sensitivity to the short rate."""
    bond_years: Annotated[float, Within(limits.BOND_YEARS)] = 10.0
    """The term of the zero-coupon bond, which is bought anew at each rebalancing."""
    rebalances_per_year: Annotated[int, Within(limits.REBALANCES)] = 12
    """It must divide the scenarios' steps a year. The first is today."""
    years: Annotated[float, Within(limits.HEDGE_YEARS)] = 10.0
    """The horizon."""
    transaction_cost: Annotated[float, Within(limits.TRANSACTION_COST)] = 0.0
    """A share of each amount traded."""

    def to_engine(self) -> engine.Hedge:
        """The engine's hedge."""
        return engine.Hedge(**self.fields())


class HedgeRequest(PriceRequest):
    """A rider that the induction can serve, the world that it lives in, and its hedge."""

    scenarios: Scenarios
    """The world, which may disagree with the market. A generated set may have its own."""
    market: Market
    """The hedger's model: Hull-White rates, with a Black-Scholes or Merton fund or indices."""
    hedge: Hedge = Hedge()
    """By default the fund, monthly for ten years."""


class HedgeOptions(PortfolioOptions):
    """A book's settings, and its hedge. The defaults' market is the hedger's model."""

    scenarios: Scenarios
    """The world, which may disagree with the market. A generated set may have its own."""
    hedge: Hedge = Hedge()
    """By default the fund, monthly for ten years."""


class HedgeBookRequest(HedgeOptions, PortfolioRequest):
    """Up to 200 riders, whose positions are netted."""


class Outcomes(Answer):
    """A result over the scenarios."""

    mean: float
    """Above 0, it is the insurer's gain."""
    standard_error: float
    """That of the mean."""
    standard_deviation: float
    """Over the scenarios."""
    cte_95: float
    """The mean loss in the worst 5% of them."""


class HedgeStep(Answer):
    """Both results so far, at a rebalancing or at the horizon."""

    time: float
    """The years from today."""
    unhedged: ListedPercentiles
    """Over the scenarios."""
    hedged: ListedPercentiles
    """Over the scenarios."""


class HedgeAnswer(Audited):
    """Present values by cash, in currency."""

    net_cost: float
    """Today's, in the hedger's model."""
    summary: dict[str, Outcomes]
    """Of `unhedged` and of `hedged`."""
    variance_reduction: float | None
    """The share of the unhedged variance that is gone. It is null if there was none."""
    mean_transaction_costs: float
    """They are in `hedged`."""
    look_ups: int
    """How many times the net cost was read off the induction's grids."""
    off_grid_look_ups: int
    """Those of them that fell beyond the grids."""
    engine_version: str = engine.VERSION
    """The engine that computed it."""
    warnings: list[str]
    """Those of the prices, and any about the grids."""
    unhedged: Annotated[list[float], BeforeValidator(list)]
    """By scenario: the net cost today + rider fees − claims − the net cost at the horizon."""
    hedged: Annotated[list[float], BeforeValidator(list)]
    """By scenario: that, plus the instruments' gains, less the transaction costs."""
    by_step: list[HedgeStep]
    """Their percentiles through time."""
