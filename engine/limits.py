"""The accepted range of every numeric input, for the library and the service alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from numbers import Real
from typing import TypeVar, cast

from engine.errors import InputError

_Choice = TypeVar("_Choice", bound=StrEnum)


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`. `decimal` marks inputs that people write as percentages."""

    low: float
    high: float
    excludes_low: bool = False
    decimal: bool = False
    whole: bool = False
    hint: str = ""
    """What to add to a complaint about a value out of range."""

    def complaint(self, value: object) -> str | None:
        """Say what is wrong with a value and how to mend it, or return None."""
        if isinstance(value, bool) or not isinstance(value, (float, int, Real)):
            return "Must be a number."
        value = cast(float, value)
        if self._holds(value) and not (self.whole and value != math.floor(value)):
            return None
        start = f"over {self.low:g} and at most" if self.excludes_low else f"from {self.low:g} to"
        rule = f"Must be {'a whole number ' if self.whole else ''}{start} {self.high:g}."
        if self.decimal and abs(value) < 1e4 and self._holds(value / 100):
            return (
                f"{rule} {value:g} looks like a percentage: "
                f"write {value:g}% as the decimal {value / 100:g}."
            )
        return f"{rule} {self.hint}".strip()

    def check(self, field: str, value: object) -> None:
        """Raise an `InputError` that names the field unless the value is in range."""
        if type(value) is float and self.low < value <= self.high and not self.whole:
            return  # A book's every amount comes this way.
        if complaint := self.complaint(value):
            raise InputError(field, complaint)

    def _holds(self, value: float) -> bool:
        return self.low <= value <= self.high and not (self.excludes_low and value == self.low)


def choice(field: str, options: type[_Choice], value: str) -> _Choice:
    """Turn an option's name into the option, so that a misspelt one is never priced."""
    try:
        return options(value)
    except ValueError:
        raise InputError(field, f"Must be one of: {', '.join(options)}.") from None


def by_year(
    field: str, values: float | Sequence[float], accepted: Range
) -> float | tuple[float, ...]:
    """Check a number, or a list by contract year. A list of one is given back as a number."""
    listed = tuple(values) if isinstance(values, Sequence) else (values,)
    if not listed:
        raise InputError(field, "Give a number, or a list with at least one year.")
    for value in listed:
        accepted.check(field, value)
    return listed[0] if len(listed) == 1 else listed


def dates_per_year(count: int, name: str = "withdrawals_per_year") -> int:
    """Check how often a contract pays or charges."""
    if count not in WITHDRAWALS_PER_YEAR:
        raise InputError(f"contract.{name}", f"Must be one of {WITHDRAWALS_PER_YEAR}.")
    return int(count)


def check_per_premium(field: str, ratio: float) -> None:
    """Refuse an account that is out of proportion to the premium."""
    if not 0 <= ratio <= ACCOUNT_PREMIUMS * (1 + 1e-12):
        raise InputError(
            field,
            f"Must be from 0 to {ACCOUNT_PREMIUMS} times the premium. "
            "Give both in the same currency unit.",
        )


PREMIUM = Range(0, 1e15, excludes_low=True)
TERM_YEARS = Range(1, 50, whole=True)
WITHDRAWALS_PER_YEAR = (1, 2, 4, 12)
WITHDRAWAL_RATE = Range(0.01, 1, decimal=True)
FEE = Range(0, 1, decimal=True)
TIER_RATIO = Range(0, 1e6)
MOST_FEE_TIERS = 20
PENALTY = Range(0, 1, decimal=True)
BONUS_RATE = Range(0, 0.25, decimal=True)

RIDER_TERM_YEARS = Range(1, 70, whole=True)
RIDER_YEARS = Range(0, 120, whole=True)
INCOME_RATE = Range(0, 1, decimal=True)
LOCKED_RATE = Range(0, 1, excludes_low=True, decimal=True)
MOST_AGE_BANDS = 60
MOST_COHORTS = 60
BASE_MULTIPLE = Range(0, 10, hint="It multiplies the premium: write 200% as 2.")
SHARE = Range(0, 1, decimal=True)
MOST_FUNDS, MOST_INDICES = 100, 20
MONEYNESS_INTEREST = Range(-0.05, 0.25, decimal=True)

YEARS_ELAPSED = Range(0, RIDER_YEARS.high)
ACCOUNT_PREMIUMS = 20
ACCOUNT = Range(0, ACCOUNT_PREMIUMS * PREMIUM.high)
TARGET_VALUE = Range(0, 1e18)
TARGET_NET_COST = Range(-TARGET_VALUE.high, TARGET_VALUE.high)

AGE = Range(0, 120, whole=True)
EXACT_AGE = Range(0, AGE.high)
UTILISATION = Range(0, 1, decimal=True)
LAPSE_RATE = Range(0, 1, decimal=True)
MONEYNESS = Range(0, 20)
LAPSE_MULTIPLIER = Range(0, 20)
MOST_LAPSE_POINTS = 20
FADE_BELOW = Range(0.02, 1, decimal=True)
MINIMUM_GAIN = Range(0, 1, decimal=True)
DEATH_PROBABILITY = Range(0, 1)
MORTALITY_MULTIPLIER = Range(0, 20, decimal=True)
IMPROVEMENT_RATE = Range(-0.25, 0.25, decimal=True)
CALENDAR_YEAR = Range(1800, 2300, whole=True)
MORTALITY_VOLATILITY = Range(0, 0.5, decimal=True)
MORTALITY_DRIFT = Range(-0.25, 0.25, decimal=True)
MAKEHAM_LEVEL = Range(0, 1)
MAKEHAM_GROWTH = Range(0, 10, excludes_low=True)

TENOR = Range(0, 1000)
ZERO_RATE = Range(-0.5, 0.5, decimal=True)
DISCOUNT_FACTOR = Range(0, 1e12, excludes_low=True)
SVENSSON_BETA = Range(-1e6, 1e6)
SVENSSON_TAU = Range(0, 1e6, excludes_low=True)
CIR_RATE = Range(0, ZERO_RATE.high, decimal=True)
MEAN_REVERSION = Range(0, 10)
RATE_VOLATILITY = Range(0, 1, decimal=True)
FUND_VOLATILITY = Range(0, 2, decimal=True)
DIVIDEND_YIELD = Range(-0.25, 0.25, decimal=True)
JUMP_INTENSITY = Range(0, 10)
JUMP_MEAN = Range(-2, 2, decimal=True)
JUMP_VOLATILITY = Range(0, 1, decimal=True)
VARIANCE = Range(0, 1, hint="It is the square of a volatility: write 20% as 0.04.")
VARIANCE_REVERSION = Range(0, 30)
VARIANCE_VOLATILITY = Range(0, 5, decimal=True)
REGIMES = Range(2, 6, whole=True)
REGIME = Range(0, REGIMES.high - 1, whole=True)
SWITCH_RATE = Range(0, 52)
CORRELATION = Range(-1, 1, decimal=True)

RELATIVE_STRESS = Range(-1, 10, decimal=True)
RATE_STRESS = Range(-0.2, 0.2, decimal=True)
VOLATILITY_STRESS = Range(-1, 1, decimal=True)
MOST_STRESSES = 20
POLICY_COUNT = Range(0, 1e9)

SCENARIOS = Range(1, 100_000, whole=True)
STEPS_PER_YEAR = (1, 2, 4, 12, 52)
SCENARIO_YEARS = 150
LEVEL = Range(1e-15, 1e15)
"""Of an index or of cash, over today's. Single precision holds the ratio of any two."""
RISK_PREMIUM = Range(-0.25, 0.25, decimal=True)
SPREAD = Range(-0.1, 0.25, decimal=True)
INFLATION = Range(-0.1, 0.25, decimal=True)
CTE_LEVEL = Range(0, 99.99, hint="It is in percent.")
MOST_CTE_LEVELS = 10
MOST_RESERVE_SCENARIOS = 20_000
MOST_LEDGERS = 20
BOND_YEARS = Range(0.25, 50)
REBALANCES = Range(1, max(STEPS_PER_YEAR), whole=True)
HEDGE_YEARS = Range(0, RIDER_YEARS.high, excludes_low=True)
TRANSACTION_COST = Range(0, 0.1, decimal=True)
MOST_HEDGE_STATES = 3_000_000

EXPIRY = Range(1e-3, 60, hint="It is in years.")
SWAP_TENOR = Range(0.08, 60, hint="It is in years.")
STRIKE_OVER_SPOT = Range(0.05, 10, decimal=True, hint="It is the strike over the spot.")
QUOTED_VOLATILITY = Range(0, 1e4, excludes_low=True)
MOST_QUOTES = 2000

TREE_STEPS = Range(1, 10, whole=True)
PATHS = Range(4, 2_000_000, whole=True)
SEED = Range(0, 2**64, whole=True)
DATE = Range(1, RIDER_YEARS.high * max(WITHDRAWALS_PER_YEAR), whole=True)
MOST_MAPS = 9
COUPONS_PER_YEAR = (1, 2, 4, 12)

# Beyond these an input is priced, with a warning.
PLAUSIBLE_VARIANCE = 0.12
PLAUSIBLE_FEE = 0.25
PLAUSIBLE_INCOME = 0.2
# A rate of a contract that is under this was more likely divided by 100 twice.
PLAUSIBLE_LEAST_FEE, PLAUSIBLE_LEAST_RATE = 0.0003, 0.0025
PLAUSIBLE_ZERO_RATE = 0.2
PLAUSIBLE_RATE_VOLATILITY = 0.05
