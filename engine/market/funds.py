"""The fund that the account follows."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from engine import limits
from engine.errors import InputError

# Numbers of jumps that carry less than this of the probability and of the mean are left out.
_NEGLIGIBLE_SHARE = 1e-9
# Past this log of a period's growth, the numbers of jumps that matter leave floating point.
_LARGEST_LOG_GROWTH = 120.0


class Component(NamedTuple):
    """One lognormal factor of a mixture."""

    weight: float
    deviation: float
    """The standard deviation of its log."""
    mean: float = 1.0


@dataclass(frozen=True, kw_only=True)
class BlackScholes:
    """dS = S(r - q)dt + Sσ dWˢ. Dividends leave the account, so q is 0 if they are reinvested."""

    volatility: float
    dividend_yield: float = 0.0

    def __post_init__(self) -> None:
        limits.FUND_VOLATILITY.check("market.fund.volatility", self.volatility)
        limits.DIVIDEND_YIELD.check("market.fund.dividend_yield", self.dividend_yield)

    @property
    def jump_variance(self) -> float:
        """What jumps add to the variance of a year's log return."""
        return 0.0

    def jumps(self, years: float) -> list[Component]:
        """The law of the factor by which jumps multiply the fund. Its mean is 1."""
        return [Component(1.0, 0.0)]


@dataclass(frozen=True, kw_only=True)
class Merton(BlackScholes):
    """The fund also jumps, `jump_intensity` times a year. The log of a jump is normal."""

    jump_intensity: float
    jump_mean: float
    jump_volatility: float

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.JUMP_INTENSITY.check("market.fund.jump_intensity", self.jump_intensity)
        limits.JUMP_MEAN.check("market.fund.jump_mean", self.jump_mean)
        limits.JUMP_VOLATILITY.check("market.fund.jump_volatility", self.jump_volatility)

    @property
    def jump_variance(self) -> float:
        """What jumps add to the variance of a year's log return."""
        return self.jump_intensity * (self.jump_mean**2 + self.jump_volatility**2)

    @property
    def jump_drift(self) -> float:
        """The yearly growth that jumps would add, and that the drift gives back."""
        return self.jump_intensity * math.expm1(self.jump_mean + self.jump_volatility**2 / 2)

    def jumps(self, years: float) -> list[Component]:
        """A Poisson mixture, with one component for each number of jumps."""
        expected = self.jump_intensity * years
        if expected * self.jump_variance == 0:
            return super().jumps(years)
        log_jump = self.jump_mean + self.jump_volatility**2 / 2
        most = max(expected, expected * math.exp(log_jump))
        parts = []
        for count in range(int(most + 7 * math.sqrt(most) + 10)):
            log_weight = count * math.log(expected) - expected - math.lgamma(count + 1)
            log_mean = count * log_jump - self.jump_drift * years
            if log_weight + max(log_mean, 0.0) < math.log(_NEGLIGIBLE_SHARE):
                continue
            deviation = self.jump_volatility * math.sqrt(count)
            if abs(log_mean) + deviation * (6 + deviation / 2) > _LARGEST_LOG_GROWTH:
                raise InputError(
                    "market.fund.jump_intensity",
                    "So many jumps of this size give amounts too large to compute. "
                    "Lower jump_intensity, jump_mean or jump_volatility.",
                )
            parts.append(Component(math.exp(log_weight), deviation, math.exp(log_mean)))
        return parts
