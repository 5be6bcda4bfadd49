"""From calendar dates to years since issue, ages and terms."""

import calendar
import math
from collections.abc import Collection
from datetime import date, timedelta
from functools import lru_cache

from app.problems import invalid

# A time that is given both as a number and by dates may differ by this much, for day counts.
AGREEING_YEARS = 0.01


def months_later(start: date, months: int) -> date:
    """The same day of the month, or the last day of a shorter one."""
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    if not date.min.year <= year <= date.max.year:
        raise invalid("valuation_date", "The dates are too far from today. Check their years.")
    last = 28 if start.day <= 28 else calendar.monthrange(year, month + 1)[1]
    return date(year, month + 1, min(start.day, last))


def anniversary(start: date, years: int) -> date:
    """That of 29 February falls on the 28th."""
    return months_later(start, 12 * years)


def _whole_months(start: date, end: date) -> int:
    months = 12 * (end.year - start.year) + end.month - start.month
    return months - (months_later(start, months) > end)


def years_between(start: date, end: date) -> float:
    """The whole years, plus the days since the last anniversary over the days in that year."""
    whole = _whole_months(start, end) // 12
    last, following = anniversary(start, whole), anniversary(start, whole + 1)
    return whole + (end - last).days / (following - last).days


@lru_cache(maxsize=32_768)
def years_elapsed(issue: date, valuation: date, dates_per_year: int) -> float:
    """The state's `years_elapsed`.

    Quarters and months differ in length. So the time is kept on the side of each of the contract's
    dates that the calendar puts it on, and no withdrawal is paid twice or lost.
    """
    if issue > valuation:
        raise invalid(
            "contract.issue_date",
            f"{issue} is after the valuation date, {valuation}. Check both, and date_order.",
        )
    months = 12 // dates_per_year
    passed = _whole_months(issue, valuation) // months
    last, following = passed / dates_per_year, (passed + 1) / dates_per_year
    if months_later(issue, passed * months) == valuation:
        return last
    return min(max(years_between(issue, valuation), last), following - 1 / 366)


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


def exact_age(birth: date, issue: date) -> float:
    """The true age at issue. It is counted in months, as the contract's dates are."""
    months = _whole_months(birth, issue)
    last, following = months_later(birth, months), months_later(birth, months + 1)
    return (months + (issue - last).days / (following - last).days) / 12


def equivalent_age(age: float, limits: Collection[float], dates_per_year: int) -> float:
    """One age for all ages at issue that reach each of some age limits on the same date.

    Policies that have it can share their solves.
    """
    periods = [(age - limit) * dates_per_year for limit in limits]
    if any(abs(count - round(count)) < 1e-9 for count in periods):
        return round(age, 12)
    below, above = min(count % 1 for count in periods), min(-count % 1 for count in periods)
    return round(age + (above - below) / 2 / dates_per_year, 9)


def term_years(issue: date, maturity: date) -> int:
    """The whole years from issue to maturity."""
    years = maturity.year - issue.year
    if years < 1 or anniversary(issue, years) != maturity:
        raise invalid(
            "maturity_date",
            f"{maturity} is no anniversary of the issue on {issue}. Give one, or give term_years.",
        )
    return years
