"""A book of policies: its settings, and what is reported of it."""

import re
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, Tag, field_validator

import engine
from app.problems import invalid
from app.schemas.base import IF_ANY, Answer, Day, GivenTables, Schema, Within, refusal
from app.schemas.funds import Name
from app.schemas.mortality import AgeBasis, MortalityOrName
from app.schemas.scenarios import Scenarios
from engine import limits
from engine.measures.mrb import CreditOn
from engine.measures.outputs import BOOK_OUTPUTS, BY_INDEX, BY_KEY_RATE
from engine.measures.stress import RANGES

MOST_PRODUCTS = 1000

Output: TypeAlias = Literal[(*BOOK_OUTPUTS, BY_INDEX, BY_KEY_RATE)]  # type: ignore[valid-type]
_Heading = Annotated[str, Field(min_length=1, max_length=300)]
_Headings = _Heading | Annotated[list[_Heading], Field(max_length=500)]
_AccountMove = Annotated[float, Within(RANGES["account"])]
_RateMove = Annotated[float, Within(RANGES["rates"])]
_Code = Annotated[str, Field(max_length=300, coerce_numbers_to_str=True)]
ColumnUnit = Literal[
    "decimal",
    "percent",
    "per_mille",
    "basis_points",
    "ones",
    "cents",
    "thousands",
    "millions",
    "years",
    "months",
]


def _years(tenor: str) -> float:
    if not (parts := re.fullmatch(r"([0-9]{1,3}(?:\.[0-9]{1,9})?) ?([ym]?)", tenor.lower())):
        raise refusal('Write each tenor in years, as "10" or "10y", or in months, as "6m".')
    return float(parts[1]) / (12 if parts[2] == "m" else 1)


def _by_tenor(moves: dict[str, float]) -> dict[str, float]:
    if len(set(map(_years, moves))) < len(moves):
        raise refusal("A tenor stands twice. Give each once.")
    return moves


class Stress(Schema):
    """The book with some amounts and assumptions moved. Its figures are named OUTPUT:NAME."""

    name: Annotated[str, Field(min_length=1, max_length=60)]
    """Its own among the stresses."""
    account: Annotated[
        Annotated[_AccountMove, Tag("number")] | Annotated[dict[Name, _AccountMove], Tag("object")],
        Discriminator(lambda given: "object" if isinstance(given, dict) else "number"),
    ] = 0.0
    """Relative: −0.2 takes a fifth off every account. As an object, it moves each index."""
    rates: Annotated[
        Annotated[_RateMove, Tag("number")]
        | Annotated[
            dict[str, _RateMove], Field(max_length=200), AfterValidator(_by_tenor), Tag("object")
        ],
        Discriminator(lambda given: "object" if isinstance(given, dict) else "number"),
    ] = 0.0
    """Added to the continuous zero rates: −0.01 is 100 basis points lower.

    By tenor, as {"1y": -0.01, "10y": 0}, it is linear between those and flat beyond them.
    """
    volatility: Annotated[float, Within(RANGES["volatility"])] = 0.0
    """Added to the fund's volatility, as for `vega`."""
    mortality: Annotated[float, Within(RANGES["mortality"])] = 0.0
    """Relative, on every death probability."""
    lapse: Annotated[float, Within(RANGES["lapse"])] = 0.0
    """Relative, on the lapse rates."""

    def to_engine(self) -> engine.Stress:
        """The engine's stress."""
        by_tenor = isinstance(self.rates, dict) and {
            _years(at): move for at, move in self.rates.items()
        }
        return engine.Stress(**self.fields("rates"), rates=by_tenor or self.rates or 0.0)  # type: ignore[arg-type]


class OwnCredit(Schema):
    """The insurer's own credit, in the market risk benefit."""

    spread: Annotated[float, Within(limits.SPREAD)] = 0.0
    """Continuous: flows are discounted by a further exp(−spread × t)."""
    applies_to: CreditOn = CreditOn.BOTH
    """Whether it discounts the fees too, or the claims alone."""


class MortalityBySex(Schema):
    """The tables that the `sex` and `joint_sex` columns choose between."""

    male: MortalityOrName | None = None
    """For M or male."""
    female: MortalityOrName | None = None
    """For F or female."""


class ColumnChoice(Schema):
    """A field's column, with what its heading and its cells leave open."""

    heading: _Headings | None = None
    """The heading, or a list of headings to add up. By default the one that names the field."""
    unit: ColumnUnit | None = None
    """It replaces any unit in the heading."""
    codes: Annotated[dict[str, _Code], Field(max_length=MOST_PRODUCTS)] | None = None
    """What each code stands for, such as {"1": "male", "2": "female"}. Other cells stay."""

    def headings(self) -> list[str]:
        """Those that it names."""
        return [self.heading] if isinstance(self.heading, str) else self.heading or []


def _column_form(given: Any) -> str:
    if isinstance(given, dict):
        return "object" if given.keys() <= ColumnChoice.model_fields.keys() else "by-fund"
    return "object" if isinstance(given, ColumnChoice) else "headings"


class PortfolioOptions(Schema):
    """What all the policies of a book share."""

    defaults: dict[str, Any] = {}
    """A partial pricing request."""
    outputs: Annotated[list[Output], Field(min_length=1, max_length=30)] = ["value"]
    """What each row gives, such as ["net_cost", "net_cost_delta"]."""
    valuation_date: Day | None = None
    """Today, as YYYY-MM-DD. Dates of issue and of birth need it."""
    products: Annotated[dict[str, dict[str, Any]], Field(max_length=MOST_PRODUCTS)] | None = None
    """A partial request for each code in the `product` column. The row overrules it."""
    mortality_by_sex: MortalityBySex | None = None
    """A table for `male` and one for `female`."""
    columns: dict[
        str,
        Annotated[
            Annotated[_Headings, Tag("headings")]
            | Annotated[ColumnChoice, Tag("object")]
            | Annotated[dict[Name, _Heading], Tag("by-fund")],
            Discriminator(_column_form),
        ],
    ] = {}
    """For a field: the file's heading, a list of headings to add up, or a `ColumnChoice`.

    An empty list is none. `fund_values` maps each fund to a heading, and `pass_through` lists
    headings to copy into the result's rows.
    """
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 01/02/2020 has the day or the month first, if no date in the file shows it."""
    age_basis: AgeBasis = "last"
    """The birthday that gives mortality's whole age at issue."""
    in_force_statuses: Annotated[
        Annotated[list[_Code], Field(min_length=1, max_length=100)] | None, IF_ANY
    ] = None
    """The codes in the `status` column that mean in force. Other rows are left out, and counted."""
    stresses: Annotated[list[Stress], Field(max_length=limits.MOST_STRESSES)] = []
    """Each is valued on the same random numbers."""
    own_credit: OwnCredit = OwnCredit()
    """For the outputs `mrb`, `mrb_own_credit`, `attributed_fees` and `attributed_fee_ratio`."""
    scenarios: Annotated[Scenarios | None, IF_ANY] = None
    """Every policy then runs on the whole set. One that is generated takes the defaults' market."""
    sheet: Annotated[str, Field(max_length=300, coerce_numbers_to_str=True)] | None = None
    """The workbook's sheet, if several hold policies."""
    tables: GivenTables = None
    """By kind and name, contents that take the place of the service's own named tables."""

    def column_choices(self) -> dict[str, ColumnChoice]:
        """Each of `columns` as an object. The funds' headings are in the order of their names."""
        choices = {}
        for key, given in self.columns.items():
            if isinstance(given, dict) and key != "fund_values":
                raise invalid(
                    f"columns.{key[:80]}", "As an object, it takes heading, unit and codes."
                )
            headings = [given[fund] for fund in sorted(given)] if isinstance(given, dict) else given
            choices[key] = (
                headings if isinstance(headings, ColumnChoice) else ColumnChoice(heading=headings)
            )
        return choices

    def fund_names(self) -> list[str]:
        """Those that `columns` gives a heading, in rising order."""
        funds = self.columns.get("fund_values")
        return sorted(funds) if isinstance(funds, dict) else []

    @field_validator("stresses")
    @classmethod
    def _named_apart(cls, stresses: list[Stress]) -> list[Stress]:
        if len({stress.name for stress in stresses}) < len(stresses):
            raise refusal("Two have the same name. Give each its own.")
        return stresses


class PortfolioRequest(PortfolioOptions):
    """A book of policies."""

    file_base64: str | None = None
    """In place of `policies`: the bytes of a CSV, xlsx or Parquet file."""
    policies: list[dict[str, Any]] = []
    """Each an `id` and a partial request, merged over the defaults field by field.

    Lists, and objects with a new `type` or `model`, are replaced whole. Beside its `id`, a policy
    may have `product`, `status`, `sex`, `count`, `attributed_fee_ratio`, `issue_credit_spread`
    and the dates that a row of a file may have.
    """


class CashFlow(Answer):
    """One projection year: the mean over the market's paths or the scenarios, not discounted."""

    year: int
    """1 is the year from the valuation date."""
    claims: float
    """Withdrawals and death benefits beyond the accounts."""
    withdrawal_claims: Annotated[float | None, IF_ANY] = None
    """The first of those."""
    death_claims: Annotated[float | None, IF_ANY] = None
    """The second."""
    fees: float
    """The rider's fees."""
    in_force: float
    """The policies left after their last date in the year."""


class FieldSource(Answer):
    """Where a field's values come from."""

    source: Literal["column", "product", "defaults"]
    """The first place that is looked in."""
    headings: list[str] = []
    """Of a column: the file's headings that are read."""
    otherwise: list[Literal["product", "defaults"]] = []
    """The places that serve an empty cell, or a product without the field."""


class Assumptions(PortfolioOptions):
    """What a book was run with. A reserve adds its own settings."""

    model_config = ConfigDict(extra="allow")

    scenarios: Annotated[dict[str, Any] | None, IF_ANY] = None  # type: ignore[assignment]
    """As in the request, but for the levels of a given set."""
    fields_: dict[str, FieldSource] = Field(alias="fields")
    """By dotted path."""


class ColumnReading(Answer):
    """How one column of a file is read."""

    heading: str
    """As in the file."""
    fields: list[str]
    """Those that it gives. With none, it is ignored."""
    factor: float
    """What its numbers are multiplied by, for the unit in its heading."""
    examples: list[str]
    """Its first few different cells."""


class BookError(Answer):
    """Why a row, or the whole book, would not be valued."""

    message: str
    """The field and the cure."""
    field: str | None = None
    """If the whole book would be refused: the setting to change."""
    options: list[str] | None = None
    """The values that it could take."""
    id: str | None = None
    """If one row would fail: its id."""


class PortfolioCheck(Answer):
    """How a book would be read."""

    errors: list[BookError]
    """The first 20."""
    warnings: list[str]
    """Those that the job would give about the file."""
    rows: int
    """The policies that would be valued."""
    rows_checked: int
    """The first 200 of them, and the first of each further product code."""
    products: list[str]
    """Every product code in the file, up to 1,000."""
    statuses: dict[str, int]
    """The rows of every status in the file, up to 1,000."""
    ignored_columns: list[str]
    """The headings of the columns that give no field."""
    from_defaults: list[str]
    """The fields that only the defaults give."""
    columns: list[ColumnReading]
    """Every column of a file."""
    fields: dict[str, FieldSource]
    """Where each field comes from."""
    known_fields: list[str]
    """The names that `columns` can map."""
