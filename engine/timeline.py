"""The dates that remain of a contract. Nothing here depends on what is paid on them."""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats

ON_DATE_YEARS = 1e-4
"""A time this close to a date is on it."""


def position(years_elapsed: float, dates_per_year: int) -> tuple[int, float]:
    """The number of dates that have passed, and the share of the current period that has."""
    periods = years_elapsed * dates_per_year
    if abs(periods - round(periods)) / dates_per_year <= ON_DATE_YEARS + 1e-12:
        periods = round(periods)
    return math.floor(periods), periods - math.floor(periods)


def times_until(count: int, dates_per_year: int, fraction: float | Floats) -> Floats:
    """The years to each of the next dates, when a share of the current period has passed."""
    return (np.arange(1.0, count + 1) - fraction) * (1 / dates_per_year)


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
        times = times_until(last_number - passed, dates_per_year, fraction)
        return cls(1 / dates_per_year, passed, times)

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
