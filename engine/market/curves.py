"""Today's discount curve. Time 0 is the valuation day, and rates are yearly decimals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import Protocol

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError

# A curve may end this much before the contract: about an hour, the rounding of a typed tenor.
_TENOR_ROUNDING = 1e-4
# An instantaneous forward rate is taken over this many years.
_INSTANT = 1e-5


class Compounding(StrEnum):
    """How a quoted zero rate compounds."""

    CONTINUOUS = "continuous"
    ANNUAL = "annual"
    SEMIANNUAL = "semiannual"


class Extrapolation(StrEnum):
    """What a curve given by points does past its last tenor."""

    NONE = "none"
    FLAT_FORWARD = "flat_forward"


class Curve(Protocol):
    """A source of discount factors."""

    def log_discount(self, times: Floats) -> Floats:
        """The log of today's price of 1 paid at each time."""


def forward_rate(curve: Curve, time: float) -> float:
    """The continuous forward rate just after a time."""
    now, soon = curve.log_discount(np.array([time, time + _INSTANT]))
    return float(now - soon) / _INSTANT


def check_zero_rate(field: str, rate: float, place: str = "") -> None:
    """Refuse a zero rate that is surely a percentage."""
    if not limits.ZERO_RATE.low <= rate <= limits.ZERO_RATE.high:
        raise InputError(
            field,
            f"The zero rate{place} is {rate:.4g} as a decimal, beyond ±{limits.ZERO_RATE.high:.0%}."
            ' It looks like a percentage: write 3% as 0.03, or set the curve\'s unit to "percent".',
        )


def _continuous(rates: Floats, compounding: Compounding) -> Floats:
    compounding = limits.choice("market.curve.compounding", Compounding, compounding)
    if compounding is Compounding.CONTINUOUS:
        return rates
    per_year = 1 if compounding is Compounding.ANNUAL else 2
    return per_year * np.log1p(rates / per_year)


@dataclass(frozen=True, kw_only=True)
class FlatCurve:
    """One zero rate for every tenor."""

    rate: float
    compounding: Compounding = Compounding.CONTINUOUS

    def __post_init__(self) -> None:
        check_zero_rate("market.curve.rate", self.rate)

    def log_discount(self, times: Floats) -> Floats:
        """The log discount factors."""
        return -times * _continuous(np.full_like(times, self.rate), self.compounding)


@dataclass(frozen=True, kw_only=True)
class SvenssonCurve:
    """The zero rate β₀ + β₁g(t/τ₁) + β₂h(t/τ₁) + β₃h(t/τ₂).

    Here g(u) = (1 - e⁻ᵘ)/u and h(u) = g(u) - e⁻ᵘ.
    """

    beta0: float
    beta1: float
    beta2: float
    beta3: float
    tau1: float
    tau2: float
    compounding: Compounding = Compounding.CONTINUOUS

    def __post_init__(self) -> None:
        for name in ("beta0", "beta1", "beta2", "beta3"):
            limits.SVENSSON_BETA.check(f"market.curve.{name}", getattr(self, name))
        for name in ("tau1", "tau2"):
            limits.SVENSSON_TAU.check(f"market.curve.{name}", getattr(self, name))

    def log_discount(self, times: Floats) -> Floats:
        """The log discount factors. The betas have no natural range, so the rates are checked."""
        slope, first_hump = _svensson_shapes(times, self.tau1)
        second_hump = _svensson_shapes(times, self.tau2)[1]
        rates = self.beta0 + self.beta1 * slope + self.beta2 * first_hump + self.beta3 * second_hump
        worst = np.argmax(np.abs(rates))
        check_zero_rate("market.curve", float(rates[worst]), f" at {times[worst]:g} years")
        return -times * _continuous(rates, self.compounding)


def _svensson_shapes(times: Floats, tau: float) -> tuple[Floats, Floats]:
    scaled = np.maximum(times / max(tau, 1e-100), 1e-100)
    slope = -np.expm1(-scaled) / scaled
    return slope, slope - np.exp(-scaled)


@dataclass(frozen=True, kw_only=True)
class DiscountCurve:
    """Discount factors at tenors in any order, log-linear between them and 1 at time 0."""

    tenors: Sequence[float]
    factors: Sequence[float]
    extrapolation: Extrapolation = Extrapolation.NONE

    def __post_init__(self) -> None:
        _check_tenors(self.tenors, self.factors, "factors")
        for index, (tenor, factor) in enumerate(zip(self.tenors, self.factors, strict=True)):
            field = f"market.curve.factors.{index}"
            limits.DISCOUNT_FACTOR.check(field, factor)
            if abs(math.log(factor)) > limits.ZERO_RATE.high * tenor:
                raise InputError(
                    field,
                    f"A discount factor of {factor:g} at {tenor:g} years means a zero rate beyond "
                    f"±{limits.ZERO_RATE.high:.0%}. Give the price of 1, such as 0.97, "
                    "not a percentage.",
                )
        object.__setattr__(self, "tenors", tuple(map(float, self.tenors)))
        object.__setattr__(self, "factors", tuple(map(float, self.factors)))

    def log_discount(self, times: Floats) -> Floats:
        """The log discount factors."""
        return _log_linear(times, self.tenors, np.log(self.factors), self.extrapolation)


@dataclass(frozen=True, kw_only=True)
class ZeroCurve:
    """Zero rates at tenors in any order, log-linear in the discount factor."""

    tenors: Sequence[float]
    rates: Sequence[float]
    compounding: Compounding = Compounding.CONTINUOUS
    extrapolation: Extrapolation = Extrapolation.NONE

    def __post_init__(self) -> None:
        _check_tenors(self.tenors, self.rates, "rates")
        for index, rate in enumerate(self.rates):
            check_zero_rate(f"market.curve.rates.{index}", rate)
        object.__setattr__(self, "tenors", tuple(map(float, self.tenors)))
        object.__setattr__(self, "rates", tuple(map(float, self.rates)))

    def log_discount(self, times: Floats) -> Floats:
        """The log discount factors."""
        logs = -np.array(self.tenors) * _continuous(np.array(self.rates), self.compounding)
        return _log_linear(times, self.tenors, logs, self.extrapolation)


@dataclass(frozen=True, kw_only=True)
class ParCurve:
    """Par yields at tenors in any order. The curve is log-linear between them and reprices each.

    Coupons are counted back from the tenor, and a first period that is short earns its share.
    """

    tenors: Sequence[float]
    rates: Sequence[float]
    coupons_per_year: int = 2
    extrapolation: Extrapolation = Extrapolation.NONE

    def __post_init__(self) -> None:
        _check_tenors(self.tenors, self.rates, "rates")
        for index, rate in enumerate(self.rates):
            check_zero_rate(f"market.curve.rates.{index}", rate)
        if self.coupons_per_year not in limits.COUPONS_PER_YEAR:
            raise InputError(
                "market.curve.coupons_per_year", f"Must be one of {limits.COUPONS_PER_YEAR}."
            )
        object.__setattr__(self, "tenors", tuple(map(float, self.tenors)))
        object.__setattr__(self, "rates", tuple(map(float, self.rates)))

    def log_discount(self, times: Floats) -> Floats:
        """The log discount factors."""
        knots, logs = _bootstrap(tuple(self.tenors), tuple(self.rates), self.coupons_per_year)
        return _log_linear(times, knots, logs, self.extrapolation)


@dataclass(frozen=True)
class ShiftedCurve:
    """A curve with shifts added to its continuous zero rates: linear between tenors, then flat."""

    curve: Curve
    tenors: tuple[float, ...]
    shifts: tuple[float, ...]

    def log_discount(self, times: Floats) -> Floats:
        """The log discount factors."""
        shifts = np.interp(times, self.tenors, self.shifts)
        logs: Floats = self.curve.log_discount(times) - shifts * times
        return logs


@lru_cache(maxsize=64)
def _bootstrap(
    tenors: tuple[float, ...], rates: tuple[float, ...], per_year: int
) -> tuple[list[float], Floats]:
    knots, logs = [0.0], np.zeros(1)
    for tenor, rate, index in sorted(zip(tenors, rates, range(len(tenors)), strict=True)):
        if tenor < _TENOR_ROUNDING:
            continue
        times = np.arange(tenor, _TENOR_ROUNDING / 2, -1 / per_year)
        flows = rate * np.minimum(times, 1 / per_year)
        flows[0] += 1
        # Each payment's log discount factor is known + share · (that at the tenor).
        knots.append(tenor)
        known = np.interp(times, knots, np.append(logs, 0.0))
        share = np.interp(times, knots, np.append(np.zeros(logs.size), 1.0))
        log = logs[-1] - rate * (tenor - knots[-2])
        with np.errstate(all="ignore"):
            for _ in range(50):
                values = flows * np.exp(known + share * log)
                log -= (values.sum() - 1) / (values @ share)
                if abs(values.sum() - 1) < 1e-13:
                    break
            else:
                log = math.inf
        if not abs(log) <= limits.ZERO_RATE.high * tenor:
            raise InputError(
                f"market.curve.rates.{index}",
                f"No zero rate within ±{limits.ZERO_RATE.high:.0%} prices this par yield at "
                f"{tenor:g} years, given the shorter ones. Check the yields and their order.",
            )
        logs = np.append(logs, log)
    return knots, logs


def _check_tenors(tenors: Sequence[float], quotes: Sequence[float], name: str) -> None:
    if len(tenors) != len(quotes):
        raise InputError(
            f"market.curve.{name}",
            f"There are {len(tenors)} tenors and {len(quotes)} {name}. Give one for each tenor.",
        )
    seen: set[float] = set()
    for index, tenor in enumerate(tenors):
        limits.TENOR.check(f"market.curve.tenors.{index}", tenor)
        if tenor in seen:
            raise InputError(
                "market.curve.tenors", f"The tenor {tenor:g} is repeated. Give each tenor once."
            )
        seen.add(tenor)
    if max(seen, default=0) < _TENOR_ROUNDING:
        raise InputError("market.curve.tenors", "Give at least one tenor over 0, in years.")


def _log_linear(
    times: Floats, tenors: Sequence[float], logs: Floats, extrapolation: Extrapolation
) -> Floats:
    extrapolation = limits.choice("market.curve.extrapolation", Extrapolation, extrapolation)
    knots, order = np.unique(np.append(0.0, tenors), return_index=True)
    logs = np.append(0.0, logs)[order]
    beyond = np.maximum(times - knots[-1], 0.0)
    if extrapolation is Extrapolation.NONE and beyond.max() > _TENOR_ROUNDING:
        raise InputError(
            "market.curve.tenors",
            f"The curve ends at {knots[-1]:g} years, before the contract does in {times.max():g}. "
            'Add longer tenors, or set extrapolation to "flat_forward".',
        )
    last_forward = (logs[-2] - logs[-1]) / (knots[-1] - knots[-2])
    if beyond.max() > _TENOR_ROUNDING and abs(last_forward) > limits.ZERO_RATE.high:
        raise InputError(
            "market.curve.extrapolation",
            f"The last two points imply a forward rate of {last_forward:.0%}, which cannot be "
            "carried on. Check them, or add tenors up to the contract's end.",
        )
    result: Floats = np.interp(times, knots, logs) - last_forward * beyond
    return result
