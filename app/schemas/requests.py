"""The pricing request, what each route adds to it, and its mapping to the engine."""

from typing import Annotated, Any, Protocol

from pydantic import Discriminator, Field, Tag

import engine
from app.problems import invalid
from app.schemas.base import IF_ANY, Schema, Within
from app.schemas.contract import Contract, Makeham, MortalityTable, Named, Policyholder, State
from app.schemas.market import AnyCurve, Market
from app.schemas.rider import Rider
from engine import limits
from engine.products.state import Amounts

_Rate = Annotated[float, Within(limits.ZERO_RATE)]
_MAPS = Field(min_length=1, max_length=limits.MOST_MAPS)


def _product(contract: Any) -> str:
    """Without a type, a contract is a `gmwb`."""
    kind = contract.get("type") if isinstance(contract, dict) else getattr(contract, "type", None)
    return "gmwb" if kind is None else str(kind)


_PRODUCT = Discriminator(_product)


class Tables(Protocol):
    """Where names are looked up. An unknown name raises a `Problem`."""

    def curve(self, name: str) -> AnyCurve:
        """A named curve."""

    def mortality(self, name: str) -> MortalityTable | Makeham:
        """A named mortality table."""


class Numerics(Schema):
    """How the value is computed."""

    accuracy: engine.Accuracy = engine.Accuracy.STANDARD
    """The error allowed per 100 insured: 0.05 (`fast`), 0.01 (`standard`) or 0.002 (`high`)."""
    method: engine.Method = engine.Method.QUADRATURE
    """`simulation` follows a static holder. `tree` is Fontana and Rotondi's, for comparison.

    If this is left out, a static holder is simulated where quadrature cannot serve.
    """
    steps_per_period: Annotated[int, Within(limits.TREE_STEPS)] | None = None
    """With `tree`: its steps between two dates. By default 2."""
    initial_rate: _Rate | None = None
    """With `tree`: where it starts. By default the curve's short rate."""
    paths: Annotated[Annotated[int, Within(limits.PATHS)] | None, IF_ANY] = None
    """With `simulation`: rounded up to a multiple of 32. By default enough for 0.05 per 100."""
    seed: Annotated[Annotated[int, Within(limits.SEED)] | None, IF_ANY] = None
    """With `simulation`: the same seed gives the same answer. By default 0."""

    def to_engine(self) -> engine.Numerics:
        """The engine's choices."""
        return engine.Numerics(**self.fields(*{"method"} - self.model_fields_set))


class PriceRequest(Schema):
    """A contract, its holder and its market."""

    contract: Annotated[Annotated[Contract, Tag("gmwb")] | Annotated[Rider, Tag("rider")], _PRODUCT]
    """The terms of a `gmwb` contract, or with `"type": "rider"` of a rider."""
    policyholder: Policyholder = Policyholder()
    """By default an optimal holder who does not die."""
    market: Market
    """The market on the valuation day."""
    state: State | None = None
    """Left out for a new contract."""
    numerics: Numerics = Numerics()
    """By default `standard` accuracy."""

    def has_names(self) -> bool:
        """Whether any curve or table is given by its name."""
        holder = self.policyholder
        tables = self.market.curve, holder.mortality, holder.joint and holder.joint.mortality
        return any(isinstance(table, Named) for table in tables)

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
        curve, regimes = self.market.curve, self.market.regimes
        if isinstance(curve, Named):
            curve = tables.curve(curve.name)
        return engine.Case(
            contract=self.contract.to_engine(),
            policyholder=self.policyholder.to_engine(tables.mortality),
            market=engine.Market(
                curve=curve.to_engine() if curve else None,
                rates=self.market.rates.to_engine(),
                fund=self.market.fund.to_engine(),
                correlation=self.market.correlation,
                regimes=engine.Regimes(**regimes.fields()) if regimes else None,
            ),
            state=engine.State(**self.state.fields()) if self.state else None,
        )


class PolicyChoice(Schema):
    """Which maps to draw."""

    date: Annotated[int, Within(limits.DATE)] | None = None
    """A date to come, counted from issue. A `gmwb` needs it, and a rider's maps start at it."""
    short_rates: Annotated[list[_Rate], _MAPS] | None = None
    """The short rates to map. By default three typical ones, or for a rider each date's mean."""
    variances: Annotated[list[Annotated[float, Within(limits.VARIANCE)]], _MAPS] | None = None
    """Under Heston: the variances to map. By default three typical ones, at the mean rate."""
    regimes: Annotated[list[Annotated[int, Within(limits.REGIME)]], _MAPS] | None = None
    """With regimes: those to map. By default all, at the mean rate."""


class PolicyRequest(PriceRequest):
    """A pricing request, and the maps to draw."""

    policy: PolicyChoice | None = None
    """The date and the short rates to map. A rider needs neither."""

    def choices(self) -> dict[str, Any]:
        """Those, as the engine takes them."""
        if self.policy is None and isinstance(self.contract, Contract):
            raise invalid("policy", "Is required. Add it.")
        return self.policy.fields() if self.policy else {}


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


class RiderWithoutFee(Rider):
    """A rider whose fee is to be found."""

    fee: Annotated[float, Within(limits.FEE)] = 0.0
    """Ignored."""


class FairFeeRequest(PriceRequest):
    """A pricing request whose fee is to be found."""

    contract: Annotated[
        Annotated[ContractWithoutFee, Tag("gmwb")] | Annotated[RiderWithoutFee, Tag("rider")],
        _PRODUCT,
    ]
    """The product's terms. Any fee tiers stay as they are."""
    target_value: Annotated[float, Within(limits.TARGET_VALUE)] | None = None
    """The value to reach. By default a `gmwb` is worth its account, and a rider's net cost is 0."""
