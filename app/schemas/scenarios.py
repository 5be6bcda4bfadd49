"""Scenario sets: how a request names one, how files are imported as one, and what it then shows."""

import json
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any, Literal, Protocol

from pydantic import BeforeValidator, Discriminator, Field, Tag

import engine
from app.problems import invalid
from app.schemas.base import IF_ANY, Answer, Schema, Within, one_of, refusal
from app.schemas.funds import Name
from app.schemas.market import AnyCurve, Market
from engine import limits

MOST_GIVEN_LEVELS = 2_000_000

Values = Literal["levels", "growth", "returns", "log_returns"]

_Levels = list[list[Annotated[float, Field(strict=True, allow_inf_nan=False)]]]
_StepsPerYear = Annotated[int, one_of(limits.STEPS_PER_YEAR)]
_Premium = Annotated[float, Within(limits.RISK_PREMIUM)]
_Heading = Annotated[str, Field(min_length=1, max_length=300, coerce_numbers_to_str=True)]


class ScenarioSources(Protocol):
    """Where a set, or the curve of its market, is looked up. An unknown one raises a `Problem`."""

    def curve(self, name: str) -> AnyCurve:
        """A named curve."""

    def scenario_set(self, name: str) -> engine.Scenarios:
        """A stored set, by its id."""


class _Scenarios(Schema):
    after_end: Annotated[engine.AfterEnd | None, IF_ANY] = None
    """For a policy that outlasts the set, which is otherwise refused.

    `stop` drops its later dates. With `earn_cash`, every index goes on at the last cash return.
    """


class GivenScenarios(_Scenarios):
    """Levels as [scenario][step]. Step 0 is the valuation day, and only their ratios matter."""

    type: Literal["given"]
    """The kind of set."""
    steps_per_year: _StepsPerYear
    """12 is monthly."""
    indices: Annotated[dict[Name, _Levels], Field(min_length=1, max_length=limits.MOST_INDICES)]
    """Total-return levels, by the name of the index."""
    cash: _Levels
    """A bank account. Cash flows are discounted by its inverse."""

    def to_engine(self, sources: ScenarioSources, market: engine.Market | None) -> engine.Scenarios:
        """The engine's set."""
        if sum(map(len, self.cash)) * (1 + len(self.indices)) > MOST_GIVEN_LEVELS:
            raise invalid(
                "scenarios",
                f"Has over {MOST_GIVEN_LEVELS:,} levels. Import them with POST /v1/scenarios.",
            )
        return engine.GivenScenarios(**self.fields())


class StoredScenarios(_Scenarios):
    """A set that was imported with `POST /v1/scenarios`."""

    type: Literal["stored"]
    """The kind of set."""
    id: Annotated[str, Field(min_length=1, max_length=64)]
    """As the import gave it."""
    sha256: Annotated[Annotated[str, Field(max_length=64)] | None, IF_ANY] = None
    """If it is given, a set with other levels is refused."""

    def to_engine(self, sources: ScenarioSources, market: engine.Market | None) -> engine.Scenarios:
        """The engine's set."""
        found = sources.scenario_set(self.id)
        if self.sha256 not in (None, found.sha256):
            raise invalid("scenarios.sha256", "The set has other levels. Import the same files.")
        return replace(found, after_end=self.after_end)


class GeneratedScenarios(_Scenarios):
    """Independent paths of the request's market. They are no regulator's prescribed set."""

    type: Literal["generated"]
    """The kind of set."""
    count: Annotated[int, Within(limits.SCENARIOS)] = 1000
    """The number of scenarios."""
    seed: Annotated[int, Within(limits.SEED)] = 0
    """The same seed gives the same scenarios."""
    steps_per_year: _StepsPerYear = 12
    """12 is monthly."""
    risk_premium: Annotated[
        Annotated[_Premium, Tag("number")] | Annotated[dict[Name, _Premium], Tag("object")],
        Discriminator(lambda given: "object" if isinstance(given, dict) else "number"),
    ] = 0.0
    """Added to the yearly drift of every index. As an object, it goes by index."""
    market: Annotated[Market | None, IF_ANY] = None
    """The market to draw them from, if it is not the request's."""

    def to_engine(self, sources: ScenarioSources, market: engine.Market | None) -> engine.Scenarios:
        """The engine's set. `market` is the request's."""
        try:
            market = self.market.to_engine(sources.curve) if self.market else market
        except engine.InputError as error:
            raise invalid(f"scenarios.{error.field}", error.message) from None
        if market is None:
            raise invalid("market", "Generated scenarios are drawn from it. Add it.")
        own = self.market is not None
        return engine.GeneratedScenarios(**self.fields("market"), market=market, own_market=own)


Scenarios = Annotated[
    GivenScenarios | StoredScenarios | GeneratedScenarios, Field(discriminator="type")
]


def _in_a_form(read: Callable[[str], Any], cure: str) -> BeforeValidator:
    def value(given: Any) -> Any:
        try:
            return read(given) if isinstance(given, str) else given
        except (ValueError, RecursionError):
            raise refusal(cure) from None

    return BeforeValidator(value)


_NUMBER = _in_a_form(float, "Must be a number.")
_OBJECT = _in_a_form(json.loads, 'Must be a JSON object, such as {"name": "Heading"}.')


class ScenarioChoices(Schema):
    """What files of scenarios leave open. If one of these is needed, a 422 lists its options."""

    values: Values | None = None
    """What the numbers are. Over a step of 1%, growth is 1.01 and a return 0.01."""
    steps_per_year: Annotated[_StepsPerYear | None, _NUMBER] = None
    """Needed unless a file states its times."""
    cash: _Heading | None = None
    """The index that is cash. Give this or one of the next three."""
    cash_rate: _Heading | None = None
    """A column or file of short yields, each earning over the step that it starts."""
    cash_deflator: _Heading | None = None
    """A column or file of discount factors."""
    cash_flat: Annotated[Annotated[float, Within(limits.ZERO_RATE)] | None, _NUMBER] = None
    """One constant, continuous rate."""
    compounding: Literal["continuous", "annual", "semiannual", "quarterly", "monthly"] | None = None
    """That of `cash_rate`. By default continuous."""
    columns: Annotated[
        Annotated[
            dict[Name, _Heading | Annotated[list[_Heading], Field(min_length=1, max_length=10)]],
            Field(min_length=1, max_length=limits.MOST_INDICES + 1),
        ]
        | None,
        _OBJECT,
    ] = None
    """As JSON: for each index, its heading, or a list of headings whose returns are added."""
    sheet: _Heading | None = None
    """The one sheet of a workbook that holds indices."""
    scenario_column: _Heading | None = None
    """The heading of the scenarios' numbers."""
    time_column: _Heading | None = None
    """The heading of the steps, times or dates."""
    where: Annotated[Annotated[dict[str, _Heading], Field(max_length=10)] | None, _OBJECT] = None
    """As JSON: only the rows with these values under these headings are read."""


class MartingaleYear(Answer):
    """An index's level over that of cash, at a year's end."""

    year: int
    """Counted from 1."""
    mean: float
    """Over the scenarios. Risk-neutral ones make it 1."""
    standard_error: float
    """That of the mean."""


class IndexStatistics(Answer):
    """What the scenarios show of one index."""

    mean_return: float
    """The mean simple return of a step, compounded over a year."""
    volatility: float
    """Yearly, from the steps' log returns."""
    passes_martingale_test: bool
    """Whether its yearly returns over cash sum to 0 within 4 errors, over 10 years and all."""
    martingale_test: list[MartingaleYear]
    """By year."""


class ScenarioSummary(Answer):
    """A stored set."""

    id: str
    """For a request's `{"type": "stored", "id": ...}`."""
    count: int
    """The number of scenarios."""
    steps: int
    """Those after today."""
    steps_per_year: int
    """12 is monthly."""
    indices: list[str]
    """Their names, besides `cash`."""
    risk_neutral: bool
    """Whether every index passes the martingale test. A real-world set is not meant to."""
    bytes: int
    """What it takes of the caller's quota."""
    created_at: datetime
    """When it was stored."""
    expires_at: datetime
    """When it will be removed."""


class ScenarioSet(ScenarioSummary):
    """A stored set, and how it was read."""

    sha256: str
    """The hash of its names and levels, which goes into `inputs_hash`."""
    warnings: list[str]
    """What to check: absurd statistics, and anything that was left out or assumed."""
    notes: list[str]
    """How the files were read."""
    statistics: dict[str, IndexStatistics]
    """By index."""
    levels: Annotated[dict[str, list[float]] | None, IF_ANY] = None
    """With `?scenario=N`: its levels by index and for `cash`, starting from 1."""
