"""Mortality tables and laws, and how they are adjusted."""

from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import Field, Tag, model_validator

import engine
from app.problems import invalid
from app.schemas.base import IF_ANY, NUMBER_OR_LIST, Schema, Within, refusal
from engine import limits

AgeBasis = Literal["last", "nearest"]
_Age = Annotated[int, Within(limits.AGE)]
_Year = Annotated[int, Within(limits.CALENDAR_YEAR)]
_Rate = Annotated[float, Within(limits.IMPROVEMENT_RATE)]
_Name = Annotated[str, Field(max_length=255)]
_Rates = Annotated[
    list[
        Annotated[
            Annotated[_Rate, Tag("number")]
            | Annotated[list[_Rate], Field(min_length=1, max_length=400), Tag("list")],
            NUMBER_OR_LIST,
        ]
    ],
    Field(min_length=1, max_length=250),
]


class Scale(Schema):
    """Yearly falls in the death probabilities. The last year and the end ages continue."""

    first_age: _Age
    """The age of the first entry."""
    first_year: Annotated[_Year | None, IF_ANY] = None
    """If the rates go by calendar year too: the year of each age's first rate."""
    rates: _Rates
    """Decimals, which may be negative: one for each age, or with `first_year` a row for each."""


class Improvement(Schema):
    """An improvement scale, or the name of one. It needs `valuation_date`."""

    base_year: _Year
    """The calendar year of the table. Only later years are improved."""
    name: Annotated[_Name | None, IF_ANY] = None
    """In place of the other fields: a name from `GET /v1/improvement`."""
    first_age: Annotated[_Age | None, IF_ANY] = None
    """The age of the first entry."""
    first_year: Annotated[_Year | None, IF_ANY] = None
    """If the rates go by calendar year too: the year of each age's first rate."""
    rates: Annotated[_Rates | None, IF_ANY] = None
    """Decimals, which may be negative: one for each age, or with `first_year` a row for each."""

    @model_validator(mode="after")
    def _named_or_given(self) -> Self:
        given = self.first_age, self.rates, self.first_year
        if (None in given[:2]) if self.name is None else given != (None, None, None):
            raise refusal("Give either a name, or first_age and rates.")
        return self


class _Adjustable(Schema):
    multiplier: Annotated[Annotated[float, Within(limits.MORTALITY_MULTIPLIER)] | None, IF_ANY] = (
        None
    )
    """Scales every death probability, up to 1. By default 1."""
    improvement: Annotated[Improvement | None, IF_ANY] = None
    """Lowers them by calendar year."""
    extrapolation: Annotated[Literal["none", "gompertz"] | None, IF_ANY] = None
    """`gompertz` extends a short table by the trend of its last ten forces. By default `none`."""


class MortalityTable(_Adjustable):
    """One-year death probabilities by age."""

    type: Literal["table"]
    """The kind of mortality."""
    first_age: _Age
    """The age of the first probability."""
    qx: Annotated[
        list[Annotated[float, Within(limits.DEATH_PROBABILITY)]],
        Field(min_length=1, max_length=250),
    ]
    """The probabilities, as decimals. A table that ends in 1 covers all later ages."""
    age_basis: Annotated[AgeBasis | None, IF_ANY] = None
    """The birthday by which it counts ages. Its use under the other is warned of."""

    def to_engine(self) -> engine.MortalityTable:
        """The engine's table, before its adjustments."""
        return engine.MortalityTable(first_age=self.first_age, qx=self.qx, age_basis=self.age_basis)


class Makeham(_Adjustable):
    """Makeham's law: the force of mortality at age x is a + b·cˣ."""

    type: Literal["makeham"]
    """The kind of mortality."""
    a: Annotated[float, Within(limits.MAKEHAM_LEVEL)]
    """The force that does not depend on age."""
    b: Annotated[float, Within(limits.MAKEHAM_LEVEL)]
    """The force that does, at age 0."""
    c: Annotated[float, Within(limits.MAKEHAM_GROWTH)]
    """Its growth factor per year of age."""

    def to_engine(self) -> engine.Makeham:
        """The engine's law, before its adjustments."""
        return engine.Makeham(a=self.a, b=self.b, c=self.c)


class NamedTable(_Adjustable):
    """A mortality table that the service keeps."""

    type: Literal["named"]
    """The kind of mortality."""
    name: _Name
    """A name from `GET /v1/mortality`."""


Mortality = Annotated[MortalityTable | Makeham, Field(discriminator="type")]
MortalityOrName = Annotated[MortalityTable | Makeham | NamedTable, Field(discriminator="type")]


class MortalityTables(Protocol):
    """Where names are looked up. An unknown name raises a `Problem`."""

    def mortality(self, name: str) -> MortalityTable | Makeham:
        """A named mortality table."""

    def improvement(self, name: str) -> Scale:
        """A named improvement scale."""


def has_names(table: MortalityTable | Makeham | NamedTable | None) -> bool:
    """Whether a table, or its scale, is given by its name."""
    return isinstance(table, NamedTable) or bool(
        table and table.improvement and table.improvement.name
    )


def resolved(
    requested: MortalityTable | Makeham | NamedTable,
    tables: MortalityTables,
    issue_age: int,
    issue_year: int | None,
    life: str,
) -> Any:
    """The engine's mortality for one life. A request's adjustments replace a named table's own."""
    table = requested
    if isinstance(table, NamedTable):
        table = tables.mortality(table.name).model_copy(update=requested.given("name"))
    extrapolate, improvement = table.extrapolation == "gompertz", table.improvement
    if table.multiplier is None and not (improvement or extrapolate):
        return table.to_engine()
    if improvement and issue_year is None:
        raise invalid(
            "valuation_date", f"{life}.mortality.improvement goes by calendar year. Add it."
        )
    try:
        scale = None
        if improvement:
            rates = (
                tables.improvement(improvement.name)
                if improvement.name is not None
                else improvement
            )
            scale = engine.Improvement(
                base_year=improvement.base_year, **rates.fields("base_year", "name")
            )
        return engine.AdjustedMortality(
            base=table.to_engine(),
            multiplier=1.0 if table.multiplier is None else table.multiplier,
            improvement=scale,
            cohort=None if issue_year is None else issue_year - issue_age,
            extrapolate=extrapolate,
        )
    except engine.InputError as error:
        raise invalid(error.field.replace("policyholder", life, 1), error.message) from None
