"""From calendar dates to years since issue, ages and terms."""

import calendar
import math
from datetime import date, timedelta
from functools import lru_cache

from app.problems import invalid

# A time that is given both as a number and by dates may differ by this much, for day counts.
AGREEING_YEARS = 0.01


def anniversary(start: date, years: int) -> date:
    """That of 29 February falls on the 28th."""
    year = start.year + years
    if not date.min.year <= year <= date.max.year:
        raise invalid("valuation_date", "The dates are too far from today. Check their years.")
    lost = (start.month, start.day) == (2, 29) and not calendar.isleap(year)
    return date(year, start.month, start.day - lost)


def years_between(start: date, end: date) -> float:
    """The whole years, plus the days since the last anniversary over the days in that year."""
    whole = end.year - start.year
    whole -= anniversary(start, whole) > end
    last, following = anniversary(start, whole), anniversary(start, whole + 1)
    return whole + (end - last).days / (following - last).days


@lru_cache(maxsize=32_768)
def years_elapsed(issue: date, valuation: date) -> float:
    """The state's `years_elapsed`."""
    if issue > valuation:
        raise invalid(
            "contract.issue_date",
            f"{issue} is after the valuation date, {valuation}. Check both, and date_order.",
        )
    return years_between(issue, valuation)


def issue_date(valuation: date, elapsed: float) -> date:
    """The reverse of `years_elapsed`, to within a day in a leap year."""
    whole = math.floor(elapsed)
    last, following = anniversary(valuation, -whole), anniversary(valuation, 1 - whole)
    for days in (365, 366):
        issued = anniversary(valuation - timedelta(round((elapsed - whole) * days)), -whole)
        if abs(years_between(issued, valuation) - elapsed) < 1e-9:
            return issued
    return last - timedelta(round((elapsed - whole) * (following - last).days))


def issue_age(birth: date, issue: date, basis: str, field: str) -> int:
    """The age at the last birthday, or at the nearest."""
    if birth > issue:
        raise invalid(field, f"{birth} is after the date of issue, {issue}. Check both.")
    return math.floor(years_between(birth, issue) + (0.5 if basis == "nearest" else 0.0))


def term_years(issue: date, maturity: date) -> int:
    """The whole years from issue to maturity."""
    years = maturity.year - issue.year
    if years < 1 or anniversary(issue, years) != maturity:
        raise invalid(
            "maturity_date",
            f"{maturity} is no anniversary of the issue on {issue}. Give one, or give term_years.",
        )
    return years
