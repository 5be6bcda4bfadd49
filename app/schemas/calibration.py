"""Market quotes, the request to fit a market to them, and the fit."""

from typing import Annotated, Any, Literal

from pydantic import Field

import engine
from app.schemas.base import IF_ANY, Answer, Audited, Day, Schema, Within, one_of
from app.schemas.market import Market
from app.schemas.tables import Choices, Imported
from engine import limits

_Expiry = Annotated[float, Within(limits.EXPIRY)]
_Volatility = Annotated[float, Within(limits.QUOTED_VOLATILITY)]
_QUOTES = Field(max_length=limits.MOST_QUOTES)


class Swaption(Schema):
    """An at-the-money swaption."""

    expiry: _Expiry
    """The years until the option expires."""
    tenor: Annotated[float, Within(limits.SWAP_TENOR)]
    """The years that the swap then runs."""
    volatility: _Volatility
    """A decimal: a normal volatility of 90 basis points is 0.009."""


class Option(Schema):
    """A European option on the fund."""

    expiry: _Expiry
    """The years until it expires."""
    moneyness: Annotated[float, Within(limits.STRIKE_OVER_SPOT)]
    """The strike over the spot."""
    volatility: _Volatility
    """Black's implied volatility: 0.2 is 20%."""


class CalibrationRequest(Schema):
    """A market to start from, and the quotes to fit it to."""

    market: Market
    """The models to fit, their curve, and starting values."""
    swaptions: Annotated[list[Swaption], _QUOTES] = []
    """They fit Hull-White's two parameters."""
    swaption_quote: engine.SwaptionQuote | None = None
    """Required with swaptions."""
    fixed_leg_frequency: Annotated[
        Annotated[int, one_of(limits.COUPONS_PER_YEAR)] | None, IF_ANY
    ] = None
    """The payments a year of the swaps' fixed legs. By default 1."""
    fixed_leg_day_count: Annotated[engine.DayCount | None, IF_ANY] = None
    """How those payments accrue. By default `30/360`."""
    options: Annotated[list[Option], _QUOTES] = []
    """They fit the fund's parameters, allowing for the rates' own volatility."""
    dividend_yield: Annotated[Annotated[float, Within(limits.DIVIDEND_YIELD)] | None, IF_ANY] = None
    """That of the options' index. It sets their forwards, and stays out of the fitted market.

    By default it is `market.fund.dividend_yield`, which also drains the account.
    """
    fixed: Annotated[list[Annotated[str, Field(max_length=100)]], Field(max_length=20)] = []
    """Dotted paths within `market` to hold, such as `rates.mean_reversion`."""

    def quotes(self) -> dict[str, Any]:
        """All but the market, as the engine takes it."""
        return self.given("market") | {
            "swaptions": [engine.Swaption(**quote.fields()) for quote in self.swaptions],
            "options": [engine.Option(**quote.fields()) for quote in self.options],
        }


class FittedQuote(Answer):
    """One quote beside the model's own."""

    expiry: float
    """As given."""
    tenor: Annotated[float | None, IF_ANY] = None
    """Of a swaption."""
    moneyness: Annotated[float | None, IF_ANY] = None
    """Of an option."""
    volatility: float
    """As given."""
    model_volatility: float
    """In the fitted market, quoted the same way."""


class CalibrationAnswer(Audited):
    """A fitted market."""

    market: Market
    """Ready to paste into a request."""
    fit: list[FittedQuote]
    """The swaptions, and then the options."""
    rms_error: float
    """The root mean square of the differences in volatility, over all the quotes."""
    engine_version: str = engine.VERSION
    """The engine that computed it."""
    warnings: list[str]
    """A poor fit, a parameter at a bound or not pinned down, or a market that is hard to price."""


class VolatilityChoices(Choices):
    """What a file of volatilities may leave open."""

    kind: Literal["swaptions", "options"] | None = None
    """What is quoted."""
    swaption_quote: Literal["normal", "lognormal"] | None = None
    """How swaptions are quoted."""
    unit: Literal["decimal", "percent", "basis_points"] | None = None
    """Whether a volatility of 1% is written 0.01, 1 or 100."""
    expiries: Literal["down", "across"] | None = None
    """Which way the expiries of a matrix run."""
    expiry_column: Annotated[str, Field(max_length=300)] | None = None
    """In a file with a row for each quote: the heading of the expiries."""
    tenor_unit: Literal["years", "months", "weeks", "days"] | None = None
    """The unit of expiries and tenors that are bare numbers."""
    spot: Annotated[float, Field(gt=0, le=1e12)] | None = None
    """What strikes are divided by. For strikes in percent of the spot, 100."""
    valuation_date: Day | None = None
    """If expiries are dates: the day from which they are counted."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 01/02/2030 has the day or the month first."""
    period: Literal["year", "day", "week", "month"] | None = None
    """The time over which a volatility is quoted. A year has 252 trading days."""


class ImportedVolatilities(Imported):
    """Quotes, ready to paste into a calibration, and how their file was read."""

    swaptions: Annotated[list[Swaption] | None, IF_ANY] = None
    """If the file holds swaptions."""
    swaption_quote: Annotated[engine.SwaptionQuote | None, IF_ANY] = None
    """With them."""
    options: Annotated[list[Option] | None, IF_ANY] = None
    """If the file holds options."""
