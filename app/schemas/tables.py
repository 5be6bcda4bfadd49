"""Imported and named curves and mortality tables."""

import datetime
from typing import Annotated, Literal

from pydantic import Field

import engine
from app.schemas.base import Answer, Schema
from app.schemas.market import Curve
from app.schemas.mortality import Mortality, MortalityTable, Scale

_Text = Annotated[str, Field(max_length=300, coerce_numbers_to_str=True)]


class Choices(Schema):
    """What a file may leave open. Give only what a 422 asks for."""

    sheet: _Text | None = None
    """The workbook's sheet."""
    column: _Text | None = None
    """The column or series, by its heading."""


class CurveChoices(Choices):
    """What a curve file may leave open."""

    date: _Text | None = None
    """The curve's date, as YYYY-MM-DD."""
    unit: Literal["decimal", "percent", "basis_points"] | None = None
    """Whether 3% is written 0.03, 3 or 300."""
    compounding: engine.Compounding | None = None
    """How zero rates compound. For par yields, how often the coupons are paid."""
    quote: Literal["zero", "par", "discount"] | None = None
    """What the numbers are."""
    tenor_column: _Text | None = None
    """The column of tenors or maturity dates: its heading, `column 2`, or `header row`."""
    tenor_unit: Literal["years", "months", "weeks", "days"] | None = None
    """The unit of tenors that are bare numbers."""
    valuation_date: datetime.date | None = None
    """For a curve by maturity dates: the day from which they are counted."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 01/02/2030 has the day or the month first."""
    extrapolation: engine.Extrapolation | None = None
    """For a curve by points: `flat_forward` carries it on past the last."""


class MortalityChoices(Choices):
    """What a mortality file may leave open."""

    sex: _Text | None = None
    """`male`, `female`, `total`, or the file's own code."""
    year: _Text | None = None
    """The calendar year or the period of the table."""
    issue_age: Annotated[int, Field(ge=0, le=120)] | None = None
    """For a select table: the age at selection."""
    unit: Literal["decimal", "percent", "per_mille", "per_10000", "per_100000"] | None = None
    """The unit of the death probabilities."""
    age_column: _Text | None = None
    """The column of ages: its heading, or `column 2`."""
    select_rows: Literal["issue_age", "attained_age"] | None = None
    """For a select table: which age a row stands for."""
    quantity: Literal["qx", "lx", "px", "mx"] | None = None
    """Death probabilities, survivors, survival probabilities, or central rates and forces."""


class ScaleChoices(Choices):
    """What an improvement scale's file may leave open."""

    sex: _Text | None = None
    """`male`, `female`, `total`, or the file's own code."""
    unit: Literal["decimal", "percent", "per_mille", "basis_points"] | None = None
    """Whether an improvement of 1.3% is written 0.013, 1.3, 13 or 130."""
    quantity: Literal["improvement", "change", "factor", "exponent"] | None = None
    """Whether it is written 0.013, −0.013, 0.987, or as λ in exp(−λt)."""
    age_column: _Text | None = None
    """The column of ages: its heading, or `column 2`."""


class PreviewPoint(Answer):
    """The curve at a whole year."""

    tenor: int
    """The years from today."""
    zero_rate: float
    """A continuously compounded decimal."""
    discount_factor: float
    """Today's price of 1."""


class Imported(Answer):
    """How a file was read."""

    notes: list[str]
    """How the file was read, and what was left out."""
    warnings: list[str]
    """What is doubtful, and should be checked."""


class ImportedCurve(Imported):
    """A curve, and how its file was read."""

    curve: Curve
    """Ready to paste into a request as `market.curve`."""
    preview: list[PreviewPoint]
    """Each whole year covered, up to 50."""


class ImportedMortality(Imported):
    """A mortality table, and how its file was read."""

    mortality: MortalityTable
    """Ready to paste into a request as `policyholder.mortality`."""


class ImportedScale(Imported):
    """An improvement scale, and how its file was read."""

    improvement: Scale
    """With the table's `base_year` added, ready to paste as `mortality.improvement`."""


class _Listed(Answer):
    name: str
    """For `{"type": "named", "name": …}`."""
    notes: list[str] = []
    """Where it comes from, and how it was read."""
    warnings: list[str] = []
    """What is doubtful in its file."""
    error: str | None = None
    """In place of the contents: why its file cannot be read."""


class NamedCurve(_Listed):
    """A curve that the service keeps."""

    curve: Curve | None = None
    """Its contents."""
    preview: list[PreviewPoint] = []
    """Each whole year covered, up to 50."""


class NamedMortality(_Listed):
    """A mortality table that the service keeps."""

    mortality: Mortality | None = None
    """Its contents."""


class NamedScale(_Listed):
    """An improvement scale that the service keeps."""

    improvement: Scale | None = None
    """Its contents."""
