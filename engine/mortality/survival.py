"""The chance of living from date to date, for one life or until the last of two dies."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Integers
from engine.errors import InputError
from engine.mortality.tables import Mortality

NEGLIGIBLE_SURVIVAL = 1e-6
"""Once fewer than this of today's holders are alive, the rest are taken to die on that date.

That loses at most this share of what they would still be paid: under 0.001 per 100 unless that is
worth ten times today's policy.
"""


@dataclass(frozen=True, kw_only=True)
class Life:
    """One insured person, who is alive today."""

    issue_age: int
    mortality: Mortality
    exact_issue_age: float | None = None
    """The true age at issue, by which a rider's terms go. Mortality keeps to the whole age."""


class YearlySurvival(NamedTuple):
    """The chance of living through each contract year, given its start."""

    chances: Floats
    """[life, year], for two lives: 0 for one who is absent, and NaN where a table has none."""
    gaps: dict[tuple[int, int], InputError]
    """By life and year, why there is none. That matters only if the policy reaches the year."""


def yearly_survival(lives: list[Life], years: int, oldest: float) -> YearlySurvival:
    """Everyone dies at the `oldest` age at the latest. Without any lives, nobody dies."""
    chances, gaps = np.zeros((2, years)), {}
    chances[0] = not lives
    for index, life in enumerate(lives):
        for year in range(int(min(years, oldest - life.issue_age))):
            try:
                rate = life.mortality.death_probability(int(life.issue_age) + year)
            except InputError as error:
                holder = "policyholder.joint." if index else "policyholder."
                field = error.field.replace("policyholder.", holder)
                rate, gaps[index, year] = np.nan, InputError(field, error.message)
            chances[index, year] = 1 - rate
    return YearlySurvival(chances, gaps)


def chances_alive(
    yearly: Floats, years: Integers, spans: Floats, new_year: Flags, negligible: Floats
) -> Floats:
    """[policy, life, date]: the chance that each life is alive on each date.

    `yearly` is [policy, life, year]. The next three are [policy, date]: each period's contract
    year, its length, and whether it starts that year. A life that is `negligible` as a year starts
    has died, so that ages which hardly anyone reaches need not be in the table.
    """
    alive: Floats = np.take_along_axis(yearly, years[:, None], axis=2)
    # Most policies have no second life, and a power of 0 is slow.
    np.power(alive, spans[:, None], out=alive, where=alive > 0)
    np.cumprod(alive, axis=2, out=alive)
    gone = new_year[:, None, 1:] & (alive[:, :, :-1] <= negligible[:, None, None])
    alive[:, :, 1:][np.logical_or.accumulate(gone, axis=2)] = 0.0
    return alive


def last_survivor(alive: Floats) -> Floats:
    """[policy, date]: the chance that either of two independent lives is alive."""
    either: Floats = alive[:, 0] + alive[:, 1] - alive[:, 0] * alive[:, 1]
    return either
