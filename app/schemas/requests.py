"""The pricing request, what each route adds to it, and its mapping to the engine."""

from typing import Annotated, Protocol

from pydantic import Field

import engine
from app.schemas.base import Schema, Within
from app.schemas.contract import Contract, Makeham, MortalityTable, Named, Policyholder, State
from app.schemas.market import AnyCurve, Market
from engine import limits
from engine.products.state import Amounts

_Rate = Annotated[float, Within(limits.ZERO_RATE)]


class Tables(Protocol):
    """Where names are looked up. An unknown name raises a `Problem`."""

    def curve(self, name: str) -> AnyCurve:
        """A named curve."""

    def mortality(self, name: str) -> MortalityTable | Makeham:
        """A named mortality table."""


class Numerics(Schema):
    """How the value is computed."""

    accuracy: engine.Accuracy = engine.Accuracy.STANDARD
    """The error allowed per 100 of premium: 0.05 (`fast`), 0.01 (`standard`) or 0.002 (`high`)."""
    method: engine.Method = engine.Method.QUADRATURE
    """`tree` is Fontana and Rotondi's own algorithm, for comparison."""
    steps_per_period: Annotated[int, Within(limits.TREE_STEPS)] | None = None
    """With `tree`: its steps between two dates. By default 2."""
    initial_rate: _Rate | None = None
    """With `tree`: where it starts. By default the curve's short rate."""

    def to_engine(self) -> engine.Numerics:
        """The engine's choices."""
        return engine.Numerics(**self.fields())


class PriceRequest(Schema):
    """A contract, its holder and its market."""

    contract: Contract
    """The product's terms."""
    policyholder: Policyholder = Policyholder()
    """By default an optimal holder who does not die."""
    market: Market
    """The market on the valuation day."""
    state: State | None = None
    """Left out for a new contract."""
    numerics: Numerics = Numerics()
    """By default `standard` accuracy."""

    def amounts(self) -> Amounts:
        """The premium and today's amounts."""
        state = engine.State(**self.state.fields()) if self.state else None
        return Amounts.of(self.contract.premium, state)

    def without_amounts(self) -> str:
        """All else, as text."""
        amounts = set(Amounts._fields)
        return self.model_dump_json(exclude={"contract": amounts, "state": amounts})

    def to_case(self, tables: Tables) -> engine.Case:
        """The engine's case, with names looked up."""
        curve, mortality = self.market.curve, self.policyholder.mortality
        if isinstance(curve, Named):
            curve = tables.curve(curve.name)
        if isinstance(mortality, Named):
            mortality = tables.mortality(mortality.name)
        return engine.Case(
            contract=self.contract.to_engine(),
            policyholder=engine.Policyholder(
                **self.policyholder.fields("mortality"),
                mortality=mortality.to_engine() if mortality else None,
            ),
            market=engine.Market(
                curve=curve.to_engine() if curve else None,
                rates=self.market.rates.to_engine(),
                fund=self.market.fund.to_engine(),
                correlation=self.market.correlation,
            ),
            state=engine.State(**self.state.fields()) if self.state else None,
        )


class PolicyChoice(Schema):
    """Which maps to draw."""

    date: Annotated[int, Within(limits.DATE)]
    """A date still to come, counted from issue and before maturity."""
    short_rates: Annotated[list[_Rate], Field(min_length=1, max_length=limits.MOST_MAPS)] | None = (
        None
    )
    """The short rates on that date, one for each map. By default three typical ones."""


class PolicyRequest(PriceRequest):
    """A pricing request, and the maps to draw."""

    policy: PolicyChoice
    """The date and the short rates to map."""


class SimulationChoice(Schema):
    """How to simulate."""

    paths: Annotated[int, Within(limits.PATHS)] = 100_000
    """The number of paths, in antithetic pairs."""
    seed: Annotated[int, Within(limits.SEED)] = 0
    """The same seed gives the same answer."""
    strategy: engine.SimulationStrategy = engine.SimulationStrategy.ENGINE
    """`engine` follows the induction's policy. `least_squares` is for `static_with_surrender`."""


class SimulationRequest(PriceRequest):
    """A pricing request, and how to simulate it."""

    simulation: SimulationChoice = SimulationChoice()
    """By default 100,000 paths that follow the engine's policy."""


class ContractWithoutFee(Contract):
    """The product's terms, whose fee is to be found."""

    fee: Annotated[float, Within(limits.FEE)] = 0.0
    """Ignored."""


class FairFeeRequest(PriceRequest):
    """A pricing request whose fee is to be found."""

    contract: ContractWithoutFee
    """The product's terms. Any fee tiers stay as they are."""
    target_value: Annotated[float, Within(limits.TARGET_VALUE)] | None = None
    """The value to reach. By default the premium, or in force the account."""
