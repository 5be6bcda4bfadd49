"""A table or a law as an actuary adjusts it: extended, multiplied, improved, and capped at 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.mortality.tables import Mortality, MortalityTable

_FIELD = "policyholder.mortality"
_TREND_AGES = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Improvement:
    """Yearly falls in qₓ after `base_year`. The last year and the end ages continue."""

    base_year: int
    first_age: int
    rates: Sequence[float] | Sequence[Sequence[float]]
    """One for each age, or with `first_year` a row of years for each age."""
    first_year: int | None = None
    _kept: Floats = field(init=False, repr=False)
    """[age, year]: 1 - rate."""

    def __post_init__(self) -> None:
        name = f"{_FIELD}.improvement"
        limits.CALENDAR_YEAR.check(f"{name}.base_year", self.base_year)
        limits.AGE.check(f"{name}.first_age", self.first_age)
        try:
            rates = np.array(self.rates, dtype=np.float64)
        except ValueError:
            raise InputError(f"{name}.rates", "Give every age the same number of years.") from None
        if not rates.size or rates.ndim != 1 + (self.first_year is not None):
            raise InputError(
                f"{name}.rates",
                "Give one rate for each age, or first_year and a row of rates for each age.",
            )
        for extreme in (rates.min(), rates.max()):
            limits.IMPROVEMENT_RATE.check(f"{name}.rates", float(extreme))
        if self.first_year is not None:
            limits.CALENDAR_YEAR.check(f"{name}.first_year", self.first_year)
            if self.first_year > self.base_year + 1:
                raise InputError(
                    f"{name}.first_year",
                    f"The scale starts in {self.first_year}, but the table needs improving from "
                    f"{self.base_year + 1}. Give the earlier years too, or check base_year.",
                )
        object.__setattr__(self, "_kept", 1 - rates.reshape(len(rates), -1))

    @cached_property
    def worsens(self) -> bool:
        """Whether mortality rises on average over the ages, in the year that continues."""
        return bool(self._kept[:, -1].mean() > 1)

    def factor(self, age: int, year: int) -> float:
        """What qₓ is multiplied by in a calendar year."""
        row = self._kept[min(max(age - int(self.first_age), 0), len(self._kept) - 1)]
        years = np.arange(self.base_year + 1, year + 1) - (self.first_year or 0)
        return float(row[np.minimum(years, row.size - 1).astype(int)].prod())


@dataclass(frozen=True, kw_only=True, eq=False)
class AdjustedMortality:
    """A qₓ of 1 stays 1."""

    base: Mortality
    multiplier: float = 1.0
    improvement: Improvement | None = None
    cohort: int | None = None
    """With `improvement`: the calendar year of issue less the age at issue."""
    extrapolate: bool = False
    """Whether a table that ends below 120 goes on along the trend of its last ten log forces."""
    _table: Mortality = field(init=False, repr=False)
    _known: dict[int, float] = field(init=False, repr=False, default_factory=dict)

    def __post_init__(self) -> None:
        limits.MORTALITY_MULTIPLIER.check(f"{_FIELD}.multiplier", self.multiplier)
        if self.improvement and self.cohort is None:
            raise InputError(f"{_FIELD}.cohort", "Improvement goes by calendar year. Add it.")
        table = self.base
        if self.extrapolate and isinstance(table, MortalityTable) and table.qx[-1] < 1:
            table = _extended(table)
        object.__setattr__(self, "_table", table)

    def death_probability(self, age: int) -> float:
        """The adjusted qₓ, for the calendar year in which the cohort has that age."""
        if age not in self._known:
            rate, factor = self._table.death_probability(age), self.multiplier
            if self.improvement:
                factor *= self.improvement.factor(age, (self.cohort or 0) + age)
            self._known[age] = rate if rate == 1 else min(rate * factor, 1.0)
        return self._known[age]

    @property
    def age_basis(self) -> str | None:
        """That of the table."""
        return getattr(self.base, "age_basis", None)

    def warnings(self) -> list[str]:
        """Say so if the table was extended, or if the scale seems to have the wrong sign."""
        base = self.base
        found = base.warnings() if isinstance(base, AdjustedMortality) else []
        if self._table is not base and isinstance(base, MortalityTable):
            found.append(
                f"The mortality table ends at age {base.first_age + len(base.qx) - 1}. Later ages "
                "follow the log-linear trend of its last ten forces (Gompertz)."
            )
        if self.improvement and self.improvement.worsens:
            found.append(
                "On the whole, the improvement scale makes mortality worsen. A fall in mortality "
                "is a positive rate: check the signs."
            )
        return found


def _extended(table: MortalityTable) -> MortalityTable:
    end, last = table.first_age + len(table.qx), np.array(table.qx[-_TREND_AGES:])
    if end >= limits.AGE.high:
        return table
    slope = level = 0.0
    if last.size == _TREND_AGES and 0 < last.min() <= last.max() < 1:
        slope, level = np.polyfit(np.arange(-_TREND_AGES, 0), np.log(-np.log1p(-last)), 1)
    if slope <= 1e-12:
        raise InputError(
            f"{_FIELD}.extrapolation",
            "It needs a table whose last ten rates are between 0 and 1, and rise with age. "
            "Extend the table yourself.",
        )
    logs = (min(level + slope * step, 10.0) for step in range(int(limits.AGE.high) - end + 1))
    later = [-math.expm1(-math.exp(log)) for log in logs]
    return MortalityTable(first_age=table.first_age, qx=[*table.qx, *later])
