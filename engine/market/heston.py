"""Heston's fund, whose variance v moves.

dS/S = (r - q)dt + √v dWˢ,    dv = κ(θ - v)dt + ξ√v dWᵛ
"""

import math
from dataclasses import dataclass, replace
from typing import Self

from engine import limits
from engine.errors import InputError
from engine.market.bumps import Bump
from engine.market.funds import NO_JUMPS, Jumps, common_shift

# The variance is often well below its mean, the more so the larger its own variance over the square
# of that mean. Grids are sized for the mean over 1 + this share of that ratio, up to a limit.
_QUIET_SHARE, _MOST_QUIETING = 0.4, 6.0
# A variance that hardly reverts is taken to wander for this long.
_MEMORY_YEARS = 5.0
_MAPPED_SHARES = (0.5, 1.0, 2.0)


@dataclass(frozen=True, kw_only=True)
class Heston:
    """Feller's condition 2κθ ≥ ξ² need not hold, and ξ may be 0. v is independent of the rates."""

    initial_variance: float
    long_run_variance: float
    mean_reversion: float
    variance_volatility: float
    variance_correlation: float
    """That of Wˢ with Wᵛ."""
    dividend_yield: float = 0.0

    state_name, accepted_states, regime_count = "variance", limits.VARIANCE, None

    def __post_init__(self) -> None:
        for name, accepted in (
            ("initial_variance", limits.VARIANCE),
            ("long_run_variance", limits.VARIANCE),
            ("mean_reversion", limits.VARIANCE_REVERSION),
            ("variance_volatility", limits.VARIANCE_VOLATILITY),
            ("variance_correlation", limits.CORRELATION),
            ("dividend_yield", limits.DIVIDEND_YIELD),
        ):
            accepted.check(f"market.fund.{name}", getattr(self, name))

    @property
    def jumps(self) -> Jumps:
        """It has none."""
        return NO_JUMPS

    @property
    def factor(self) -> Self:
        """Its variance is a factor of the market."""
        return self

    def check_correlation(self, with_rates: float) -> None:
        """The fund cannot follow two independent shocks closely at once."""
        if with_rates**2 + self.variance_correlation**2 > 1 + 1e-12:
            raise InputError(
                "market.correlation",
                "The variance is independent of the rates, so the squares of this and of "
                "variance_correlation can add up to at most 1. Bring one nearer to 0.",
            )

    def warnings(self) -> list[str]:
        """A volatility in place of a variance is the usual slip, and a lost minus sign the next."""
        warnings = []
        if self.long_run_variance > limits.PLAUSIBLE_VARIANCE:
            warnings.append(
                "market.fund.long_run_variance means a volatility of "
                f"{self.long_run_variance**0.5:.0%}. It was priced as given: check that it is a "
                "variance, such as 0.04 for 20%."
            )
        if self.variance_correlation * self.variance_volatility > self.mean_reversion:
            warnings.append(
                "market.fund.variance_correlation is so far above 0 that rare paths of enormous "
                "variance carry much of the fund's value. The error may be far above its estimate. "
                "Check the sign: markets imply a negative correlation."
            )
        return warnings

    def mean_variance(self, years: float) -> float:
        """The expected variance at a time."""
        gap = self.initial_variance - self.long_run_variance
        return self.long_run_variance + gap * math.exp(-self.mean_reversion * years)

    def volatility_range(self, years: float) -> tuple[float, float]:
        """A quiet and a wild volatility over a horizon, for sizing grids."""
        low, high = sorted(self.mean_variance(share * years) for share in (0.1, 1.0))
        memory = min(1 / max(2 * self.mean_reversion, 1e-9), _MEMORY_YEARS)
        ratio = self.variance_volatility**2 * memory / max(low, 1e-12)
        return math.sqrt(low / min(1 + _QUIET_SHARE * ratio, _MOST_QUIETING)), math.sqrt(high)

    def vega_bump(self) -> Bump[Self]:
        """Vega is in a common shift of √v₀ and √θ."""
        return common_shift(
            (math.sqrt(self.initial_variance), math.sqrt(self.long_run_variance)),
            math.sqrt(limits.VARIANCE.high),
        ).within(
            lambda roots: replace(
                self, initial_variance=roots[0] ** 2, long_run_variance=roots[1] ** 2
            )
        )

    def typical_states(self, time: float) -> list[float]:
        """The variances that maps show by default."""
        shares = _MAPPED_SHARES if self.variance_volatility else (1.0,)
        return [
            round(min(share * self.mean_variance(time), limits.VARIANCE.high), 6)
            for share in shares
        ]

    def started_at(self, state: float) -> Self:
        """The same model from another variance."""
        return replace(self, initial_variance=state)
