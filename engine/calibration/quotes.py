"""Market quotes, and the checks that tell a slip of units from a market."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from engine import limits
from engine.errors import InputError

# No market has quoted beyond these. Lognormal rates near 0 have been quoted at several hundred %.
_HIGHEST_NORMAL, _HIGHEST_LOGNORMAL, _HIGHEST_OPTION = 0.05, 5.0, 3.0
_LOWEST_LOGNORMAL = 0.02


class SwaptionQuote(StrEnum):
    """Whether a swaption's volatility is of the swap rate, or of its log."""

    NORMAL = "normal"
    LOGNORMAL = "lognormal"


class DayCount(StrEnum):
    """How a swap's fixed payments accrue."""

    THIRTY_360 = "30/360"
    ACTUAL_365 = "act/365"
    ACTUAL_360 = "act/360"

    @property
    def per_year(self) -> float:
        """What accrues in a year."""
        return 365 / 360 if self is DayCount.ACTUAL_360 else 1.0


@dataclass(frozen=True, kw_only=True)
class Swaption:
    """An at-the-money option on a swap. Times are in years."""

    expiry: float
    tenor: float
    volatility: float


@dataclass(frozen=True, kw_only=True)
class Option:
    """A European option on the fund. `moneyness` is the strike over the spot."""

    expiry: float
    moneyness: float
    volatility: float


def check_swaptions(swaptions: Sequence[Swaption], quote: SwaptionQuote) -> None:
    """Refuse the first that cannot be right."""
    for index, swaption in enumerate(swaptions):
        limits.EXPIRY.check(f"swaptions.{index}.expiry", swaption.expiry)
        limits.SWAP_TENOR.check(f"swaptions.{index}.tenor", swaption.tenor)
        field, size = f"swaptions.{index}.volatility", swaption.volatility
        limits.QUOTED_VOLATILITY.check(field, size)
        if quote is SwaptionQuote.LOGNORMAL:
            _check_lognormal(field, size, _HIGHEST_LOGNORMAL)
        elif size > 100 * _HIGHEST_NORMAL:
            raise InputError(
                field, f"{size:g} looks like basis points: write it as the decimal {size / 1e4:g}."
            )
        elif size > _HIGHEST_NORMAL:
            raise InputError(
                field,
                f"{size:g} is too large for a normal volatility. If it is a percentage, write the "
                f'decimal {size / 100:g}. If it is lognormal, set swaption_quote to "lognormal".',
            )
    if (
        quote is SwaptionQuote.LOGNORMAL
        and max(each.volatility for each in swaptions) < _LOWEST_LOGNORMAL
    ):
        raise InputError(
            "swaption_quote",
            f'Quotes all under {_LOWEST_LOGNORMAL} are normal volatilities. Set it to "normal".',
        )


def check_options(options: Sequence[Option]) -> None:
    """Refuse the first that cannot be right."""
    for index, quote in enumerate(options):
        limits.EXPIRY.check(f"options.{index}.expiry", quote.expiry)
        limits.STRIKE_OVER_SPOT.check(f"options.{index}.moneyness", quote.moneyness)
        limits.QUOTED_VOLATILITY.check(f"options.{index}.volatility", quote.volatility)
        _check_lognormal(f"options.{index}.volatility", quote.volatility, _HIGHEST_OPTION)


def _check_lognormal(field: str, size: float, highest: float) -> None:
    if size > highest:
        unit, scale = ("basis points", 1e4) if size > 100 * highest else ("a percentage", 100)
        raise InputError(
            field, f"{size:g} looks like {unit}: write it as the decimal {size / scale:g}."
        )
