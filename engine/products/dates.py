"""The dates that remain of some policies and the chance of living to each, a batch at a time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from engine import limits
from engine.arrays import Floats, Integers
from engine.errors import InputError
from engine.mortality.survival import NEGLIGIBLE_SURVIVAL, chances_alive, last_survivor
from engine.products.holder import Policyholder
from engine.timeline import ON_DATE_YEARS, Timeline, position, times_until


class Term(NamedTuple):
    """How long a contract can run."""

    years: int | None
    """Without it, until all have died."""
    holder: Policyholder
    ends_at_last_death: bool
    """Whether everyone dies at 120, and the dates that next to nobody lives to are dropped."""

    def whole_years(self) -> int:
        """The contract years in which it can have a date."""
        if self.years is not None:
            return int(self.years)
        return int(limits.AGE.high - min(life.issue_age for life in self.holder.lives())) + 1

    def negligible(self) -> float:
        """The chance of survival at which the dates end. It is below 0 if they never do."""
        if not self.ends_at_last_death:
            return -1.0
        # Under mortality risk, far more may be alive than the table says.
        risk = self.holder.mortality_risk
        return 0.0 if risk and (risk.volatility or risk.drift) else NEGLIGIBLE_SURVIVAL


class Dates(NamedTuple):
    """Columns, with a row for each policy. Past its last date, a row repeats that date's time."""

    per_year: int
    passed: Integers
    """The number of dates since issue."""
    counts: Integers
    """The number that remain."""
    times: Floats
    """[policy, date]: the years from today."""
    survival: Floats
    """[policy, date]: the chance of living through the period that ends on the date."""

    def timeline(self, policy: int) -> Timeline:
        """The dates of one policy."""
        times = self.times[policy, : self.counts[policy]]
        return Timeline(1 / self.per_year, int(self.passed[policy]), times)

    def remaining(self, from_issue: Sequence[Any], table_of: Integers) -> Any:
        """[policy, date]: each policy's own records, cut from one of some tables from issue."""
        # They are copied as bytes, because numpy copies records field by field.
        kind = from_issue[0].dtype
        tables = [table.view(f"V{kind.itemsize}") for table in from_issue]
        result = np.zeros(self.times.shape, tables[0].dtype)
        rows = zip(
            result, table_of.tolist(), self.passed.tolist(), self.counts.tolist(), strict=True
        )
        for row, table, passed, count in rows:
            row[:count] = tables[table][passed : passed + count]
        return result.view(kind)

    def select(self, policies: Integers) -> "Dates":
        """The rows of some policies."""
        return Dates._make([self.per_year, *(column[policies] for column in self[1:])])


def remaining_dates(
    per_year: int, terms: Sequence[Term], term_of: Integers, years_elapsed: Sequence[float]
) -> tuple[Dates, dict[int, InputError]]:
    """The dates of policies that each have one of some terms, and why some of them have none."""
    positions = np.array([position(years, per_year) for years in years_elapsed])
    passed, errors = positions[:, 0].astype(np.int64), {}
    counts = per_year * np.array([term.whole_years() for term in terms])[term_of] - passed
    for policy in np.flatnonzero(counts < 1).tolist():
        if (term_years := terms[term_of[policy]].years) is not None:
            errors[policy] = InputError(
                "state.years_elapsed",
                f"The contract has matured. Give a time more than {ON_DATE_YEARS:g} years "
                f"before its term of {term_years:g} years.",
            )
    # A holder who is past the oldest age dies before the next date.
    counts = np.maximum(counts, 1)
    times = times_until(int(counts.max()), per_year, positions[:, 1:])

    numbers = passed[:, None] + np.minimum(np.arange(times.shape[1]), counts[:, None] - 1)
    years, into_year = np.divmod(numbers, per_year)
    yearly = np.zeros((len(terms), 2, int(years.max()) + 1))
    tables = [
        term.holder.yearly_survival(
            term.whole_years(), limits.AGE.high if term.ends_at_last_death else math.inf
        )
        for term in terms
    ]
    for row, (chances, _) in zip(yearly, tables, strict=True):
        row[:, : chances.shape[1]] = chances[:, : row.shape[1]]
    negligible = np.array([term.negligible() for term in terms])[term_of]
    spans = np.minimum(times, 1 / per_year)
    lives = chances_alive(yearly[term_of], years, spans, into_year == 0, negligible)
    for policy in np.flatnonzero(np.isnan(lives).any(axis=(1, 2))).tolist():
        life, date = np.argwhere(np.isnan(lives[policy]))[0]
        errors.setdefault(policy, tables[term_of[policy]].gaps[life, years[policy, date]])

    alive = last_survivor(lives)
    before = np.hstack([np.ones((len(alive), 1)), alive[:, :-1]])
    counted = alive > negligible[:, None]
    survival = np.divide(alive, before, out=np.zeros_like(alive), where=counted & (before > 0))
    counts = np.minimum(counts, counted.sum(axis=1) + 1)
    horizons = np.take_along_axis(times, counts[:, None] - 1, axis=1)
    longest = counts.max()
    times = np.minimum(times[:, :longest], horizons)
    return Dates(per_year, passed, counts, times, survival[:, :longest].copy()), errors


def dates_of_one(per_year: int, term: Term, years_elapsed: float) -> Dates:
    """The dates of a single policy, or its error."""
    dates, errors = remaining_dates(per_year, [term], np.zeros(1, np.int64), [years_elapsed])
    if errors:
        raise errors[0]
    return dates
