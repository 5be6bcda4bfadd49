"""The pricing request, what each route adds to it, and its mapping to the engine."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any, Protocol

from pydantic import Discriminator, Field, Tag, ValidationInfo, field_validator
from pydantic_core import PydanticKnownError

import engine
from app import anniversaries
from app.problems import invalid
from app.schemas.base import IF_ANY, Day, Schema, Within
from app.schemas.contract import Contract, Policyholder, State
from app.schemas.funds import FundMix, Name
from app.schemas.market import Market, Named
from app.schemas.mortality import AgeBasis, MortalityTables, has_names
from app.schemas.rider import Rider
from app.schemas.scenarios import Scenarios, ScenarioSources
from engine import limits
from engine.case import NO_MARKET
from engine.market.allocation import Allocation, allocation_of
from engine.products.catalogue import AnyContract
from engine.products.state import Amounts

_Rate = Annotated[float, Within(limits.ZERO_RATE)]
_MAPS = Field(min_length=1, max_length=limits.MOST_MAPS)


def _product(contract: Any) -> str:
    """Without a type, a contract is a `gmwb`."""
    kind = contract.get("type") if isinstance(contract, dict) else getattr(contract, "type", None)
    return "gmwb" if kind is None else str(kind)


_PRODUCT = Discriminator(_product)


class Tables(MortalityTables, ScenarioSources, Protocol):
    """Where names are looked up. An unknown name raises a `Problem`."""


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
    """With `simulation`: by default enough for 0.05 per 100, or 1,000 in a book.

    It is rounded up to a multiple of 32, or of 200 in a book.
    """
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
    scenarios: Annotated[Scenarios | None, IF_ANY] = None
    """With them, a static holder's figures are the plain means over them."""
    market: Annotated[Market | None, IF_ANY, Field(validate_default=True)] = None
    """The market on the valuation day. A given or stored set of scenarios needs none."""
    funds: Annotated[
        Annotated[dict[Name, FundMix], Field(max_length=limits.MOST_FUNDS)] | None, IF_ANY
    ] = None
    """By name. A name in `allocation` or `fund_values` that is not here is an index."""
    state: State | None = None
    """Left out for a new contract."""
    numerics: Numerics = Numerics()
    """By default `standard` accuracy."""
    valuation_date: Annotated[Day | None, IF_ANY] = None
    """Today. Only dates of issue and of birth, and mortality improvement, need it."""
    age_basis: Annotated[AgeBasis | None, IF_ANY] = None
    """The birthday that turns `birth_date` into mortality's whole age. By default the `last`."""

    @field_validator("market")
    @classmethod
    def _unless_on_scenarios(cls, market: Market | None, info: ValidationInfo) -> Market | None:
        """A book's scenarios stand beside its rows, and it then sets the context `on_scenarios`."""
        if market is None and not (info.data.get("scenarios", True) or info.context):
            raise PydanticKnownError("missing")
        return market

    def has_names(self) -> bool:
        """Whether any curve or table is given by its name."""
        holder = self.policyholder
        tables = holder.mortality, holder.joint.mortality if holder.joint else None
        curve = self.market.curve if self.market else None
        return isinstance(curve, Named) or any(map(has_names, tables))

    def without_amounts(self) -> str:
        """All else, as text."""
        amounts = set(Amounts._fields)
        return self.model_dump_json(exclude={"contract": amounts, "state": amounts})

    def to_case(self, tables: Tables) -> engine.Case:
        """The engine's case, with names looked up."""
        contract, holder = self.contract.to_engine(), self.holder(tables)
        market = self.market.to_engine(tables.curve) if self.market else None
        scenarios = self.scenarios.to_engine(tables, market) if self.scenarios else None
        return engine.Case(
            contract=contract,
            policyholder=holder,
            market=market_beside(scenarios, market),
            state=self.engine_state(),
            funds=self.engine_funds(),
            scenarios=scenarios,
        )

    def engine_funds(self) -> dict[str, engine.FundMix]:
        """The engine's funds, by name."""
        return {name: fund.to_engine(name) for name, fund in (self.funds or {}).items()}

    def allocation(self, contract: AnyContract, indices: Sequence[str]) -> Allocation:
        """The engine's allocation, with any `fund_values` in the order of their names."""
        values = self.state and self.state.fund_values
        values = dict(sorted(values.items())) if values else None
        return allocation_of(
            self.engine_funds(), contract.allocation, values, contract.rebalanced, indices
        )

    def years_elapsed(self) -> float:
        """The time since issue, as given or from the dates."""
        issue, given = self.contract.issue_date, self.state.years_elapsed if self.state else 0.0
        if issue is None:
            if given is None:
                raise invalid("state.years_elapsed", "Is required. Add it, or contract.issue_date.")
            return given
        today, per_year = self._today("contract.issue_date"), self.contract.dates_per_year
        elapsed = anniversaries.years_elapsed(issue, today, per_year)
        if self.state is None and elapsed:
            raise invalid("state", "A contract issued before the valuation date needs it. Add it.")
        if given is not None and abs(given - elapsed) > anniversaries.AGREEING_YEARS:
            raise invalid(
                "state.years_elapsed", f"The dates give {elapsed:.4f}. Leave this or them out."
            )
        return elapsed

    def holder(self, tables: Tables) -> engine.Policyholder:
        """The engine's holder, whose age and mortality may depend on the dates."""
        holder, issue = self.policyholder, self.contract.issue_date
        age, field = holder.issue_age, "policyholder.birth_date"
        if issue is None and (self.valuation_date or holder.birth_date):
            issue = anniversaries.issue_date(self._today(field), self.years_elapsed())
        basis, exact = self.age_basis, None
        if holder.birth_date and issue:
            basis, exact = basis or "last", anniversaries.exact_age(holder.birth_date, issue)
            age = anniversaries.issue_age(holder.birth_date, issue, basis, field)
            if holder.issue_age not in (None, age):
                raise invalid(
                    "policyholder.issue_age",
                    f"The dates give {age}. Leave this or them out, or check age_basis.",
                )
        return holder.to_engine(tables, age, issue.year if issue else None, basis, (exact, None))

    def engine_state(self) -> engine.State | None:
        """The engine's state, whose time may come from the dates."""
        elapsed = self.years_elapsed()
        if self.state is None:
            return None
        self.state.check()
        return engine.State(**self.state.given("years_elapsed"), years_elapsed=elapsed)

    def _today(self, needed_by: str) -> date:
        if self.valuation_date is None:
            raise invalid("valuation_date", f"{needed_by} needs it. Add it, as YYYY-MM-DD.")
        return self.valuation_date


def market_beside(
    scenarios: engine.Scenarios | None, market: engine.Market | None
) -> engine.Market:
    """Scenarios that do not follow the market leave it unused."""
    return market if market and (scenarios is None or scenarios.follows_market) else NO_MARKET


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
    """The number of paths, in antithetic pairs. Left out, `numerics.paths` is used if given."""
    seed: Annotated[int, Within(limits.SEED)] = 0
    """The same seed gives the same answer. Left out, `numerics.seed` is used if given."""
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
    target_net_cost: Annotated[Annotated[float, Within(limits.TARGET_NET_COST)] | None, IF_ANY] = (
        None
    )
    """The net cost to reach, in place of a value."""
