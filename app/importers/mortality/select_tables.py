"""Select tables, whose rates depend on the years since selection as well as on the age."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from app.importers.mortality.layouts import Column, Entry
from app.importers.mortality.words import is_ultimate, row_basis, years_ahead
from app.importers.reader.cells import is_missing
from app.importers.reader.choosing import ask
from app.importers.reader.report import Report
from app.problems import shown
from app.schemas.tables import MortalityChoices

_OLDEST_AT_ISSUE = 120


@dataclass(eq=False)
class SelectTable(Column):
    """A column for each duration, and perhaps the ultimate rates, beside or below them."""

    durations: list[Column] = field(default_factory=list)
    ultimate: Column | None = None

    @property
    def parts(self) -> list[Column]:
        """The columns that it is made of."""
        return [*self.durations, *filter(None, [self.ultimate])]


def select_tables(columns: Sequence[Column], *, asserted: bool) -> list[SelectTable]:
    """The runs of columns headed 0, 1, 2 or 1, 2, 3. `asserted` is the caller's word for that."""
    runs = defaultdict(list)
    for column in columns:
        if column.duration is not None:
            runs[column.block, column.heading[:-1], column.sex, column.year].append(column)
    tables = []
    for (_, heading, _, _), run in runs.items():
        run.sort(key=lambda each: each.duration or 0)
        first, ultimate = run[0], _ultimate(run[0], columns)
        start = first.duration or 0
        beside = bool(ultimate and ultimate.block == first.block)
        text = f"{first.age_heading} {first.heading[-1]} {first.titles}"
        # Two columns headed 1 and 2 are more often the sexes.
        said = (
            asserted
            or len(run) > 2
            or beside
            or re.search(r"(?i)select|duration|issue|\[x|row\\column", text)
        )
        # A select period of one year is a table of one column, which only its title shows.
        one_year = ultimate and heading and _is_select_title(heading[0], ultimate.heading[0])
        if (
            said
            and start <= 1
            and (len(run) + beside > 1 or one_year)
            and [each.duration for each in run] == list(range(start, start + len(run)))
        ):
            fields: dict[str, Any] = vars(first) | {
                "heading": heading or ("select",),
                "kind": first.kind or "qx",
            }
            tables.append(SelectTable(**fields, durations=run, ultimate=ultimate))
    return tables


def _is_select_title(title: str, title_below: str) -> bool:
    below = title_below.lower()
    return "select" in title.lower() and ("ultimate" in below or "select" not in below)


def _ultimate(first: Column, columns: Sequence[Column]) -> Column | None:
    """The column so headed beside the select rates, or else the next table if it is one column."""
    alike = [
        column
        for column in columns
        if column.sex in (first.sex, None) and column.year in (first.year, None)
    ]
    for each in alike:
        if (
            each.block == first.block
            and each.heading[:-1] == first.heading[:-1]
            and each.heading
            and is_ultimate(each.heading[-1])
        ):
            return each
    for block in sorted({column.block for column in alike if column.block > first.block}):
        below = [column for column in alike if column.block == block]
        if len(below) == 1:
            return below[0]
    return None


def _rows_are_attained(table: SelectTable, choices: MortalityChoices) -> bool:
    headings = " ".join([table.age_heading, *(column.heading[-1] for column in table.durations)])
    said = row_basis(headings)
    # The Society's format means issue ages, but some British tables in it say otherwise.
    if row_basis(table.titles) == "attained_age" and "\\" in table.age_heading:
        said = None
    elif not said:
        said = row_basis(table.titles)
    if not (choices.select_rows or said):
        raise ask(
            "select_rows",
            "This looks like a select table, and does not say which age a row stands for. If "
            "its columns are no durations, name one in column.",
            ("issue_age", "attained_age"),
        )
    return (choices.select_rows or said) == "attained_age"


def by_attained_age(
    column: Column, tables: Sequence[SelectTable], choices: MortalityChoices, report: Report
) -> Column:
    """In a row by issue age, the ultimate rate is that of the year after the select ones."""
    shift = 0 if "+" in column.age_heading else years_ahead(column.heading)
    for table in tables:
        beside = (column.block, column.age_heading) == (table.block, table.age_heading)
        if column is table.ultimate and beside:
            shift = 0 if _rows_are_attained(table, choices) else len(table.durations)
    if not shift:
        return column
    report.notes.append(
        f"Each rate of {shown(' '.join(column.heading))} is for the age of its row plus {shift}."
    )
    return replace(column, entries=[each._replace(age=each.age + shift) for each in column.entries])


def rates_from_issue(table: SelectTable, choices: MortalityChoices, report: Report) -> Column:
    """One issue age's select rates, followed by the ultimate ones."""
    attained = len(table.durations) > 1 and _rows_are_attained(table, choices)
    by_issue: defaultdict[int, list[Entry]] = defaultdict(list)
    for years, column in enumerate(table.durations):
        for entry in column.entries:
            if not is_missing(entry.cell):
                issue_age = entry.age - years * attained
                by_issue[issue_age].append(entry._replace(age=issue_age + years))
    ages = sorted(
        age
        for age, entries in by_issue.items()
        if 0 <= age <= _OLDEST_AT_ISSUE and (entries[0].age == age or not attained)
    )
    if choices.issue_age not in ages:
        raise ask(
            "issue_age",
            "This is a select table, whose rates depend on the age at issue.",
            map(str, ages),
        )
    entries = by_issue[choices.issue_age]
    report.notes.append(
        f"Its rows are {'attained' if attained else 'issue'} ages. The first {len(entries)} years "
        f"are the select rates of issue age {choices.issue_age}. Use it for that age only."
    )
    ultimate = table.ultimate or (table.durations[-1] if attained else None)
    if ultimate:
        ultimate = by_attained_age(ultimate, [table], choices, report)
        later = [entry for entry in ultimate.entries if not is_missing(entry.cell)]
        last = entries[-1].age
        if any(entry.age == last + 1 for entry in later):
            entries += [entry for entry in later if entry.age > last]
            text = (
                f"The rates of {shown(' '.join(ultimate.heading))} follow them, as the ultimate "
                "ones."
            )
            (report.notes if table.ultimate else report.warnings).append(text)
        elif any(entry.age > last for entry in later):
            report.warnings.append(f"The ultimate rates have no age {last + 1}, and were left out.")
    return replace(table.durations[0], kind=table.kind, entries=entries)
