"""Jobs: what they take, and how they are reported."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, JsonValue, model_validator

from app.schemas.answers import (
    DecompositionAnswer,
    FairFeeAnswer,
    GreeksAnswer,
    PolicyAnswer,
    PriceAnswer,
    ProblemDocument,
    SimulationAnswer,
    SolutionAnswer,
)
from app.schemas.base import IF_ANY, Answer, Audited, GivenTables, Schema, refusal
from app.schemas.books import Assumptions, CashFlow
from app.schemas.calibration import CalibrationAnswer
from app.schemas.hedge import HedgeAnswer
from app.schemas.ledgers import ProjectionAnswer
from app.schemas.movement import MovementOutput, MovementStep
from app.schemas.reserve import TailCashFlow
from app.schemas.solve import Search

MOST_CELLS = 10_000
MOST_POLICIES = 1_000_000

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


def _plain(value: JsonValue) -> JsonValue:
    if isinstance(value, float) and not math.isfinite(value):
        raise refusal("Must hold only finite numbers.")
    for part in (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    ):
        _plain(part)
    return value


_Path = Annotated[str, Field(min_length=1, max_length=100)]
_Value = Annotated[Any, AfterValidator(_plain)]


class Axis(Schema):
    """One input to vary, or several that vary together."""

    field: Annotated[_Path | None, IF_ANY] = None
    """Its dotted path in the request, such as `contract.fee` or `contract.penalty.0`."""
    values: Annotated[Annotated[list[_Value], Field(min_length=1)] | None, IF_ANY] = None
    """Its values: numbers, names, or whole objects such as curves."""
    cases: Annotated[
        Annotated[list[Annotated[dict[_Path, _Value], Field(max_length=20)]], Field(min_length=1)]
        | None,
        IF_ANY,
    ] = None
    """In place of those two: each case sets some dotted paths together."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [part is not None for part in (self.field, self.values, self.cases)]
        if given not in ([True, True, False], [False, False, True]):
            raise refusal("Give either field and values, or cases.")
        return self


class SweepRequest(Schema):
    """A request, valued at every combination of some inputs."""

    request: dict[str, Any]
    """A pricing request. The fields that the axes vary may be left out."""
    output: Literal["value", "net_cost", "fair_fee", "solution"] = "value"
    """What each cell gives."""
    solve: Annotated[Search | None, IF_ANY] = None
    """With the output `solution`: the number to find in each cell."""
    axes: Annotated[list[Axis], Field(min_length=1, max_length=3)]
    """Up to three, with 10,000 cells in all. The last varies fastest."""
    tables: GivenTables = None
    """By kind and name, contents that take the place of the service's own named tables."""


class Progress(Answer):
    """Rows for a sweep or a portfolio, and steps of the induction for the rest."""

    done: int
    """Those finished."""
    total: int
    """Those planned. A price that needs a finer grid plans more."""


class TableResult(Audited):
    """The summary of a sweep or a portfolio."""

    succeeded: int
    """The rows with outputs."""
    failed: int
    """The rows with an error."""
    engine_version: str
    """The engine that computed them. After an upgrade in mid-job, all that did."""
    warnings: list[str]
    """The rows' warnings, each once, and those about the job."""
    totals: dict[str, float] | None = None
    """Of a portfolio: the sum of each output × count. A delta is also × A, a gamma × A²."""
    total_standard_errors: dict[str, float] | None = None
    """Of a portfolio: the sampling error of each total. It is 0 if no row was simulated."""
    totals_by_product: dict[str, dict[str, float]] | None = None
    """Of a portfolio: the totals of each code in the `product` column."""
    cash_flows: list[CashFlow] | None = None
    """Of a portfolio's simulated rows, without stress: the expected flows by projection year."""
    cash_flows_by_product: dict[str, list[CashFlow]] | None = None
    """The same, for each code in the `product` column."""
    cash_flows_by_stress: dict[str, list[CashFlow]] | None = None
    """The same, for the whole book under each stress."""
    assumptions: Assumptions | None = None
    """Of a portfolio: what it was run with, and where each field came from."""
    ignored_columns: list[str] | None = None
    """Of a portfolio: the file's columns that name no field."""
    left_out: dict[str, int] | None = None
    """Of a portfolio: the rows that are not in force, by their status."""
    repeated_ids: list[str] | None = None
    """Of a portfolio: the first 100 ids that stand more than once. Every such row is valued."""


class ReserveResult(TableResult):
    """A book's stochastic reserve. If any row `failed`, it leaves that policy out, and is wrong."""

    cte: dict[str, float]
    """By level: the mean of the largest (100 − level)% of the scenarios' reserves."""
    cte_standard_errors: dict[str, float]
    """Their sampling errors, if the scenarios are an independent sample."""
    account_value: float
    """Today's accounts × count."""
    cash_surrender_value: float
    """Those, less the surrender charges. No scenario's reserve is lower."""
    scenario_reserves: list[float]
    """In the set's order."""
    tail_cash_flows: list[TailCashFlow]
    """The mean flows of the scenarios that make the first level's CTE."""


class MovementResult(TableResult):
    """Why a book's figure moved. A policy that `failed` in any step is left out of every step."""

    output: MovementOutput
    """The figure."""
    steps: list[MovementStep]
    """From `opening` to `closing`."""
    steps_by_product: dict[str, list[MovementStep]]
    """The same, for each code in the `product` column."""
    opening_assumptions: Assumptions
    """What the opening book was run with."""
    closing_assumptions: Assumptions
    """What the closing book was run with."""


class Job(Answer):
    """A job. It is kept for 7 days after it ends."""

    id: str
    """Its name in `/v1/jobs/{id}`."""
    kind: Literal[
        "price",
        "fair-fee",
        "solve",
        "sweep",
        "portfolio",
        "calibration",
        "greeks",
        "policy",
        "decomposition",
        "simulate",
        "projection",
        "reserve",
        "movement",
        "hedge",
    ]
    """The route that took it."""
    status: Status
    """The last three are final."""
    progress: Progress
    """How far it is."""
    result: (
        FairFeeAnswer
        | SolutionAnswer
        | GreeksAnswer
        | PolicyAnswer
        | DecompositionAnswer
        | SimulationAnswer
        | ProjectionAnswer
        | PriceAnswer
        | ReserveResult
        | MovementResult
        | TableResult
        | CalibrationAnswer
        | HedgeAnswer
        | None
    )
    """Set once it has succeeded, unless a list leaves it out."""
    error: ProblemDocument | None
    """Set once it has failed."""
    created_at: datetime
    """When it was stored."""
    finished_at: datetime | None
    """When it ended."""


class JobPage(Answer):
    """The caller's jobs, newest first."""

    total: int
    """All of them, on every page."""
    jobs: list[Job]
    """This page's."""


class Row(Answer):
    """One input of a sweep or a portfolio, with its outputs by name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float]

    id: str | None = None
    """Of a portfolio: the policy's id."""
    inputs: dict[str, Any] | None = None
    """Of a sweep: the value of each axis."""
    product: str | None = None
    """Of a portfolio: the policy's product code, if it has one."""
    columns: dict[str, str] | None = None
    """Of a portfolio: the cells of the columns that are passed through, by heading."""
    account_value: float | None = None
    """Of a portfolio: the account that was valued."""
    value: float | None = None
    """If it is an output."""
    net_cost: float | None = None
    """If it is an output. Every other output, and each OUTPUT:STRESS, is a further number."""
    standard_error: float | None = None
    """Of a simulated policy: that of the first of `value` and `net_cost` among the outputs."""
    steps: list[MovementStep] | None = None
    """Of a movement: the policy's own."""
    error: str | None = None
    """In place of the outputs: why the row has none."""
    warnings: list[str] | None = None
    """Present if there are any."""


class RowPage(Answer):
    """Rows in input order."""

    total: int
    """All of them, on every page."""
    rows: list[Row]
    """This page's."""
