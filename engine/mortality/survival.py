"""The chance of living from date to date, for one life or until the last of several dies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.mortality.tables import Mortality, TableEndError
from engine.timeline import Timeline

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


def survival_by_date(lives: Sequence[Life], timeline: Timeline, negligible: float) -> Floats:
    """The chance that someone is alive on each date, given that someone was on the date before.

    The lives are independent, and without any nobody dies. Everyone dies at 120 at the latest. The
    result ends early, with a 0, on the date from which survival is `negligible`.
    """
    if not lives:
        return np.ones(len(timeline))
    alive = np.zeros(len(timeline))
    for index, life in enumerate(lives):
        try:
            own = _alive(life, timeline, negligible)
        except InputError as error:
            field = error.field.replace("policyholder.", "policyholder.joint.") if index else None
            raise InputError(field or error.field, error.message) from None
        alive += own - alive * own
    count = np.count_nonzero(alive > negligible)
    survival: Floats = alive[:count] / np.append(1.0, alive)[:count]
    return survival if count == alive.size else np.append(survival, 0.0)


def _alive(life: Life, timeline: Timeline, negligible: float) -> Floats:
    """The chance of being alive on each date. Ages that hardly anyone reaches are not read."""
    per_year = round(1 / timeline.period)
    alive, chance, rates = np.zeros(len(timeline)), 1.0, {}
    for date, (number, span) in enumerate(
        zip(timeline.numbers, timeline.spans.tolist(), strict=True)
    ):
        age = int(life.issue_age) + (number - 1) // per_year
        if age >= limits.AGE.high or chance <= negligible:
            break
        if age not in rates:
            try:
                rates[age] = life.mortality.death_probability(age)
            except TableEndError as error:
                raise InputError(
                    error.field,
                    f"The table ends at age {error.last_age}, before the holder's life does. "
                    f"Extend it to age {limits.AGE.high - 1:g}, or end it with a qx of 1.",
                ) from None
        alive[date] = chance = chance * (1 - rates[age]) ** span
    return alive
