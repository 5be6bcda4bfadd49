"""Imported and named curves and mortality tables."""

from typing import Annotated, Literal

from pydantic import Field

import engine
from app.schemas.base import Answer, Schema
from app.schemas.contract import Mortality, MortalityTable
from app.schemas.market import Curve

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
    unit: Literal["decimal", "percent"] | None = None
    """Whether 3% is written 0.03 or 3."""
    compounding: engine.Compounding | None = None
    """How zero rates compound. For par yields, how often the coupons are paid."""
    quote: Literal["zero", "par", "discount"] | None = None
    """What the numbers are."""


class MortalityChoices(Choices):
    """What a mortality file may leave open."""

    sex: _Text | None = None
    """`male`, `female` or `total`."""
    year: _Text | None = None
    """The calendar year or the period of the table."""
    issue_age: Annotated[int, Field(ge=0, le=120)] | None = None
    """For a select table: the age at selection."""
    unit: Literal["decimal", "percent", "per_mille"] | None = None
    """The unit of the death probabilities."""


class PreviewPoint(Answer):
    """The curve at a whole year."""

    tenor: int
    """The years from today."""
    zero_rate: float
    """A continuously compounded decimal."""
    discount_factor: float
    """Today's price of 1."""


class ImportedCurve(Answer):
    """A curve, and how its file was read."""

    curve: Curve
    """Ready to paste into a request as `market.curve`."""
    preview: list[PreviewPoint]
    """Each whole year covered, up to 50."""
    notes: list[str]
    """How the file was read."""


class ImportedMortality(Answer):
    """A mortality table, and how its file was read."""

    mortality: MortalityTable
    """Ready to paste into a request as `policyholder.mortality`."""
    notes: list[str]
    """How the file was read."""


class _Listed(Answer):
    name: str
    """For `{"type": "named", "name": …}`."""
    notes: list[str] = []
    """Where it comes from, and how it was read."""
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
