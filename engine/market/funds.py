"""The fund that the account follows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

from engine import limits
from engine.errors import InputError
from engine.market.bumps import Bump

# Numbers of jumps that carry less than this of the probability and of the mean are left out.
_NEGLIGIBLE_SHARE = 1e-9
# Past this log of a period's growth, the numbers of jumps that matter leave floating point.
_LARGEST_LOG_GROWTH = 120.0
_VOLATILITY_BUMP = 5e-3


class Component(NamedTuple):
    """One lognormal factor of a mixture."""

    weight: float
    deviation: float
    """The standard deviation of its log."""
    mean: float = 1.0


class Jumps(NamedTuple):
    """Jumps that come `intensity` times a year. The log of a jump is normal."""

    intensity: float
    mean: float
    volatility: float

    @property
    def variance(self) -> float:
        """What they add to the variance of a year's log return."""
        return self.intensity * (self.mean**2 + self.volatility**2)

    @property
    def drift(self) -> float:
        """The yearly growth that they would add, and that the fund's drift gives back."""
        return self.intensity * math.expm1(self.mean + self.volatility**2 / 2)

    def law(self, years: float) -> list[Component]:
        """The factor by which they multiply the fund, with mean 1: one component for each count."""
        expected = self.intensity * years
        if expected * self.variance == 0:
            return [Component(1.0, 0.0)]
        log_jump = self.mean + self.volatility**2 / 2
        most = max(expected, expected * math.exp(log_jump))
        parts = []
        for count in range(int(most + 7 * math.sqrt(most) + 10)):
            log_weight = count * math.log(expected) - expected - math.lgamma(count + 1)
            log_mean = count * log_jump - self.drift * years
            if log_weight + max(log_mean, 0.0) < math.log(_NEGLIGIBLE_SHARE):
                continue
            deviation = self.volatility * math.sqrt(count)
            if abs(log_mean) + deviation * (6 + deviation / 2) > _LARGEST_LOG_GROWTH:
                raise InputError(
                    "market.fund.jump_intensity",
                    "So many jumps of this size give amounts too large to compute. "
                    "Lower jump_intensity, jump_mean or jump_volatility.",
                )
            parts.append(Component(math.exp(log_weight), deviation, math.exp(log_mean)))
        return parts


NO_JUMPS = Jumps(0.0, 0.0, 0.0)


class Factor(Protocol):
    """A factor besides the rate, such as a variance or a regime, as maps need it."""

    state_name: str

    @property
    def accepted_states(self) -> limits.Range:
        """The states that it can start from."""

    def typical_states(self, time: float) -> list[float]:
        """Those that maps show by default."""

    def started_at(self, state: float) -> Any:
        """The same model from another state."""


class Fund(Protocol):
    """What a market asks of its fund, so that no other file has to know which model it is."""

    @property
    def dividend_yield(self) -> float:
        """What leaves the account as dividends."""

    @property
    def jumps(self) -> Jumps:
        """The law of its jumps, or `NO_JUMPS`."""

    @property
    def factor(self) -> Factor | None:
        """The fund itself, if it has a factor of its own."""

    @property
    def regime_count(self) -> int | None:
        """How many regimes it follows, if any."""

    def check_correlation(self, with_rates: float) -> None:
        """Refuse a correlation with the rate that it cannot have."""

    def warnings(self) -> list[str]:
        """Name the inputs that are more likely a slip than meant."""

    def volatility_range(self, years: float) -> tuple[float, float]:
        """A quiet and a wild volatility over a horizon, without jumps."""

    def vega_bump(self) -> Bump[Self]:
        """What vega is in."""


def common_shift(volatilities: Sequence[float], highest: float) -> Bump[list[float]]:
    """The bump that adds the same to several volatilities."""
    room = limits.Range(-min(volatilities), highest - max(volatilities))
    return Bump(
        0.0, _VOLATILITY_BUMP, room, lambda to: [volatility + to for volatility in volatilities]
    )


@dataclass(frozen=True, kw_only=True)
class _ConstantVolatility:
    volatility: float
    dividend_yield: float = 0.0

    factor = regime_count = None

    def __post_init__(self) -> None:
        limits.FUND_VOLATILITY.check("market.fund.volatility", self.volatility)
        limits.DIVIDEND_YIELD.check("market.fund.dividend_yield", self.dividend_yield)

    def check_correlation(self, with_rates: float) -> None:
        """Any is possible."""

    def warnings(self) -> list[str]:
        """None of its inputs calls for one."""
        return []

    def volatility_range(self, years: float) -> tuple[float, float]:
        """It has one volatility."""
        return self.volatility, self.volatility

    def vega_bump(self) -> Bump[Self]:
        """Vega is in the volatility."""
        return Bump.of_field(self, "volatility", _VOLATILITY_BUMP, limits.FUND_VOLATILITY)


@dataclass(frozen=True, kw_only=True)
class BlackScholes(_ConstantVolatility):
    """dS = S(r - q)dt + Sσ dWˢ. Dividends leave the account, so q is 0 if they are reinvested."""

    @property
    def jumps(self) -> Jumps:
        """It has none."""
        return NO_JUMPS


@dataclass(frozen=True, kw_only=True)
class Merton(_ConstantVolatility):
    """A Black-Scholes fund that also jumps, `jump_intensity` times a year."""

    jump_intensity: float
    jump_mean: float
    jump_volatility: float

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.JUMP_INTENSITY.check("market.fund.jump_intensity", self.jump_intensity)
        limits.JUMP_MEAN.check("market.fund.jump_mean", self.jump_mean)
        limits.JUMP_VOLATILITY.check("market.fund.jump_volatility", self.jump_volatility)

    @property
    def jumps(self) -> Jumps:
        """The law of its jumps."""
        return Jumps(self.jump_intensity, self.jump_mean, self.jump_volatility)
