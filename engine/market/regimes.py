"""Regimes: a Markov chain that sets the fund's volatility, the short rate or both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import expm

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.market.bumps import Bump
from engine.market.curves import Curve, forward_rate
from engine.market.funds import NO_JUMPS, Jumps, common_shift
from engine.market.hull_white import HullWhite
from engine.market.rates import RATE_BUMP


@dataclass(frozen=True, kw_only=True)
class Regimes:
    """`switch_rates` are yearly intensities from the row's regime to the column's."""

    switch_rates: Sequence[Sequence[float]]
    initial: int = 0
    """Today's regime, counted from 0."""

    state_name = "regime"

    def __post_init__(self) -> None:
        field, count = "market.regimes.switch_rates", len(self.switch_rates)
        if limits.REGIMES.complaint(count) or any(len(row) != count for row in self.switch_rates):
            raise InputError(
                field,
                f"Must be a square matrix, with a row and a column for each of "
                f"{limits.REGIMES.low} to {limits.REGIMES.high} regimes.",
            )
        for start, row in enumerate(self.switch_rates):
            for end, rate in enumerate(row):
                if start == end and rate != 0:
                    raise InputError(
                        f"{field}.{start}.{end}",
                        "The diagonal must be 0. Give the yearly intensities of switching, and not "
                        "a generator or a matrix of probabilities.",
                    )
                limits.SWITCH_RATE.check(f"{field}.{start}.{end}", rate)
        object.__setattr__(
            self, "switch_rates", tuple(tuple(map(float, row)) for row in self.switch_rates)
        )
        self.accepted_states.check("market.regimes.initial", self.initial)
        object.__setattr__(self, "initial", int(self.initial))

    def __len__(self) -> int:
        return len(self.switch_rates)

    @property
    def accepted_states(self) -> limits.Range:
        """The regimes' numbers."""
        return limits.Range(0, len(self) - 1, whole=True)

    @property
    def generator(self) -> Floats:
        """The intensities, with a diagonal that makes each row add up to 0."""
        rates = np.array(self.switch_rates)
        np.fill_diagonal(rates, -rates.sum(axis=1))
        return rates

    def typical_states(self, time: float) -> list[float]:
        """Maps show every regime by default."""
        return list(range(len(self)))

    def started_at(self, state: float) -> Self:
        """The same chain from another regime."""
        return replace(self, initial=int(state))


@dataclass(frozen=True, kw_only=True)
class RegimeFund:
    """A lognormal fund with a volatility for each regime."""

    volatilities: Sequence[float]
    dividend_yield: float = 0.0

    factor = None

    def __post_init__(self) -> None:
        for index, volatility in enumerate(self.volatilities):
            limits.FUND_VOLATILITY.check(f"market.fund.volatilities.{index}", volatility)
        limits.DIVIDEND_YIELD.check("market.fund.dividend_yield", self.dividend_yield)
        object.__setattr__(self, "volatilities", tuple(map(float, self.volatilities)))

    @property
    def regime_count(self) -> int:
        """How many regimes it follows."""
        return len(self.volatilities)

    @property
    def jumps(self) -> Jumps:
        """It has none."""
        return NO_JUMPS

    def check_correlation(self, with_rates: float) -> None:
        """Any is possible."""

    def warnings(self) -> list[str]:
        """None of its inputs calls for one."""
        return []

    def volatility_range(self, years: float) -> tuple[float, float]:
        """The lowest and the highest."""
        return min(self.volatilities), max(self.volatilities)

    def vega_bump(self) -> Bump[Self]:
        """Vega shifts them all."""
        shift = common_shift(self.volatilities, limits.FUND_VOLATILITY.high)
        return shift.within(lambda moved: replace(self, volatilities=moved))


@dataclass(frozen=True, kw_only=True)
class RegimeRates:
    """A short rate for each regime. With a curve, a function of time is added that reprices it."""

    short_rates: Sequence[float]

    # The regime moves the rate, which so has no factor of its own.
    accepted_rates, is_random = limits.ZERO_RATE, False

    def __post_init__(self) -> None:
        for index, rate in enumerate(self.short_rates):
            limits.ZERO_RATE.check(f"market.rates.short_rates.{index}", rate)
        object.__setattr__(self, "short_rates", tuple(map(float, self.short_rates)))

    @property
    def regime_count(self) -> int:
        """How many regimes it follows."""
        return len(self.short_rates)

    def discount_curve(self, given: Curve | None, regimes: "Regimes | None") -> Curve:
        """The given curve, or else the regimes' own."""
        assert regimes is not None
        return given or RegimeCurve(regimes, self.short_rates)

    def as_gaussian(self, years: float) -> HullWhite:
        """Beside the regime, nothing moves it."""
        return HullWhite(mean_reversion=0.0, volatility=0.0)

    def mean_rate(self, curve: Curve, time: float) -> float:
        """The forward rate, which is close to it."""
        return forward_rate(curve, time)

    def factor_at(self, curve: Curve, time: float, short_rate: float) -> float:
        """It has no factor."""
        return 0.0

    def given(
        self,
        curve: Curve,
        time: float,
        short_rate: float,
        lead: float,
        regimes: "tuple[Regimes, Regimes] | None",
    ) -> tuple[Curve, Self]:
        """The curve of that time's regime, with what remains of the function of time."""
        assert regimes is not None
        today, then = (RegimeCurve(chain, self.short_rates) for chain in regimes)
        return _FutureCurve(CurveRatio(curve, today), then, time, lead), self

    def volatility_bump(self) -> None:
        """It has no volatility."""

    def level_bump(self) -> Bump[Self]:
        """Without a curve, rho shifts every regime's rate."""
        rates, accepted = self.short_rates, limits.ZERO_RATE
        room = limits.Range(accepted.low - min(rates), accepted.high - max(rates))
        return Bump(
            0.0,
            RATE_BUMP,
            room,
            lambda to: replace(self, short_rates=[rate + to for rate in rates]),
        )


@dataclass(frozen=True)
class RegimeCurve:
    """The discounts of short rates that follow regimes, from today's regime."""

    regimes: Regimes
    short_rates: Sequence[float]

    def log_discount(self, times: Floats) -> Floats:
        """The log discount factors."""
        weighted = self.regimes.generator - np.diag(self.short_rates)
        bonds = expm(times[:, None, None] * weighted)[:, self.regimes.initial].sum(axis=1)
        logs: Floats = np.log(bonds)
        return logs


@dataclass(frozen=True)
class CurveRatio:
    """The discounts that must be added to one curve's to give another's."""

    whole: Curve
    part: Curve

    def log_discount(self, times: Floats) -> Floats:
        """The log discount factors."""
        return self.whole.log_discount(times) - self.part.log_discount(times)


@dataclass(frozen=True)
class _FutureCurve:
    added: Curve
    regime: Curve
    time: float
    lead: float

    def log_discount(self, times: Floats) -> Floats:
        terms = np.maximum(times - self.lead, 0.0)
        added = self.added.log_discount(self.time + np.append(0.0, terms))
        logs: Floats = self.regime.log_discount(terms) + added[1:] - added[0]
        return logs
