"""The dates that remain of a contract. Nothing here depends on what is paid on them."""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError

ON_DATE_YEARS = 1e-4
"""A time this close to a date is on it."""


def position(years_elapsed: float, dates_per_year: int) -> tuple[int, float]:
    """The number of dates that have passed, and the share of the current period that has."""
    periods = years_elapsed * dates_per_year
    if abs(periods - round(periods)) / dates_per_year <= ON_DATE_YEARS + 1e-12:
        periods = round(periods)
    return math.floor(periods), periods - math.floor(periods)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Evenly spaced dates, of which the next may be less than a period away.

    In code, `date` counts from 0 at the next date. A date's `number` counts from 1 at the first
    date after issue, as users do.
    """

    period: float
    """The years between two dates."""
    dates_passed: int
    times: Floats
    """The years from today to each date."""

    @classmethod
    def until(cls, last_number: int, dates_per_year: int, years_elapsed: float = 0.0) -> "Timeline":
        """The dates up to one. There are none if that date has passed."""
        passed, fraction = position(years_elapsed, dates_per_year)
        period = 1 / dates_per_year
        return cls(period, passed, (np.arange(1, last_number - passed + 1) - fraction) * period)

    @classmethod
    def of_term(cls, term_years: int, dates_per_year: int, years_elapsed: float) -> "Timeline":
        """The dates up to a maturity that must still be to come."""
        timeline = cls.until(term_years * dates_per_year, dates_per_year, years_elapsed)
        if not len(timeline):
            raise InputError(
                "state.years_elapsed",
                f"The contract has matured. Give a time more than {ON_DATE_YEARS:g} years "
                f"before its term of {term_years} years.",
            )
        return timeline

    def first(self, count: int) -> "Timeline":
        """The same, ending after some of its dates."""
        return Timeline(self.period, self.dates_passed, self.times[:count])

    def __len__(self) -> int:
        return self.times.size

    @property
    def numbers(self) -> range:
        """The number of each date."""
        return range(self.dates_passed + 1, self.dates_passed + 1 + len(self))

    @property
    def horizon(self) -> float:
        """The years to the last date."""
        return float(self.times[-1])

    @property
    def spans(self) -> Floats:
        """The years to each date from the one before it, or from today."""
        return np.minimum(self.times, self.period)
