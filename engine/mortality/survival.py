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
    per_year, spans = round(1 / timeline.period), timeline.spans
    first_year, into_year = divmod(timeline.dates_passed, per_year)
    years = np.arange(into_year, into_year + len(timeline)) // per_year
    first_age = int(life.issue_age) + first_year
    yearly = np.zeros(years[-1] + 1)
    chance, span = 1.0, float(spans[: per_year - into_year].sum())
    for year in range(min(yearly.size, int(limits.AGE.high) - first_age)):
        if chance <= negligible:
            break
        try:
            yearly[year] = survival = 1 - life.mortality.death_probability(first_age + year)
        except TableEndError as error:
            raise InputError(
                error.field,
                f"The table ends at age {error.last_age}, before the holder's life does. "
                f"Extend it to age {limits.AGE.high - 1:g}, end it with a qx of 1, or set its "
                'extrapolation to "gompertz".',
            ) from None
        chance, span = chance * survival**span, 1.0
    return np.cumprod(yearly[years] ** spans, dtype=np.float64)
