"""From a file to one mortality table. Nothing is guessed in silence: it is noted, or asked."""

import re
from collections.abc import Sequence
from dataclasses import replace

from pydantic import ValidationError

from app.importers.cells import Sheet, folded, is_missing
from app.importers.choosing import ask, from_sheets, matching, one_column, table_rows
from app.importers.life_layouts import Column, Entry, find_columns
from app.importers.life_values import death_probabilities, guessed_kind
from app.importers.life_words import kind_of, sex_in, year_in
from app.importers.sheets import TABLE_BYTES, read_sheets
from app.problems import invalid, problem_of, shown
from app.schemas.contract import MortalityTable
from app.schemas.tables import ImportedMortality, MortalityChoices

_PREFERENCE = ("qx", "lx", "px", None, "mx")
_NOT_DEATHS = (
    r"projection|improvement|lapse|termination|claim|incidence|selection factor|remarriage|"
    r"premium|recovery"
)


def import_mortality(content: bytes, choices: MortalityChoices) -> ImportedMortality:
    """Read a table, or raise a `Problem` that names the cause or the choice to make."""
    sheets, notes = read_sheets(content, TABLE_BYTES)
    found = from_sheets(sheets, choices.sheet, _usable_columns)
    if not found:
        raise invalid(
            "file",
            "No life table was found. Give a column of ages beside one of death probabilities (qx) "
            "or survivors (lx).",
        )
    sex = sex_in(choices.sex) or folded(choices.sex) if choices.sex else None
    year = year_in(choices.year) or choices.year if choices.year else None
    for name, wanted in (("sex", sex), ("year", year)):
        fitting = {
            sheet: own
            for sheet, own in found.items()
            if wanted and any(getattr(column, name) == wanted for column in own)
        }
        found = fitting or found
    if len(found) > 1:
        raise ask("sheet", "Several sheets hold life tables.", found)
    ((sheet, columns),) = found.items()
    notes += [f"The sheet {shown(sheet)} was read."] if sheet else []

    if choices.column and not _durations(columns):
        headings = list(dict.fromkeys(column.heading for column in columns))
        named = matching(headings, choices.column) or [
            one_column(headings, choices.column, "tables")
        ]
        columns = [column for column in columns if column.heading in named]
    columns = _narrow(_best_kind(columns), "sex", sex, "sexes", notes)
    columns = _narrow(columns, "year", year, "years", notes)
    column = (
        _select(columns, choices.issue_age, notes)
        if _durations(columns)
        else _only(columns, choices.column, notes)
    )
    first, rates = death_probabilities(column, choices.unit, notes)
    last = first + len(rates) - 1
    notes.append(
        f"The ages are {first} to {last}."
        + ("" if rates[-1] == 1 else f" A contract must end by age {last + 1}.")
    )
    try:
        return ImportedMortality(
            mortality=MortalityTable(type="table", first_age=first, qx=rates), notes=notes
        )
    except ValidationError as error:
        raise invalid("file", f"It gives no valid table. {problem_of(error).detail}") from None


def _usable_columns(sheet: Sheet) -> list[Column]:
    columns = find_columns(table_rows(sheet), sheet.name)
    if not columns:
        return []
    titles = columns[0].titles
    declared = re.search(r"(?im)^content type: ?(.*)$", titles)
    if declared:
        wrong = bool(re.search(_NOT_DEATHS, folded(declared[1])))
    else:
        short = [line for line in (sheet.name, *titles.splitlines()) if len(line) < 100]
        unlabelled = all(column.kind in (None, "improvement") for column in columns)
        wrong = unlabelled and any(kind_of((line,)) == "improvement" for line in short)
    if wrong or all(column.kind == "improvement" for column in columns):
        name = re.search(r"(?im)^table name: ?(.*)$", titles)
        what = (
            declared[1]
            if declared and not re.search("(?i)projection|improvement", declared[1])
            else "an improvement scale"
        )
        raise invalid(
            "file",
            f"{shown(name[1]) if name else 'It'} holds {what}, not death probabilities. Give the "
            "base mortality table.",
        )
    if re.search(r"(?im)->id: (?!age|attained|issue)\w", titles):
        raise invalid("file", "Its rows are not ages. Give a table of death probabilities by age.")
    return [column for column in columns if column.kind in _PREFERENCE]


def _best_kind(columns: Sequence[Column]) -> list[Column]:
    """Death probabilities if there are any, and else the next best source of them."""
    best = min(_PREFERENCE.index(column.kind) for column in columns)
    kept = [column for column in columns if _PREFERENCE.index(column.kind) == best]
    kept = [column for column in kept if column.kind or guessed_kind(column) != "other"]
    if not kept:
        raise invalid(
            "file",
            "No column looks like death probabilities or survivors. Head the right one qx or lx.",
        )
    # Lx, the years lived, differs from lx only by its case.
    return [
        column for column in kept if not re.search(r"\bL[ _(]?x", " ".join(column.heading))
    ] or kept


def _narrow(
    columns: Sequence[Column], name: str, wanted: str | None, plural: str, notes: list[str]
) -> list[Column]:
    options = sorted(
        {own for column in columns if (own := getattr(column, name))}, reverse=name == "year"
    )
    if not options:
        notes += (
            [f"The table does not state its {name}, so `{name}` was not used."] if wanted else []
        )
        return list(columns)
    if wanted is None and len(options) > 1:
        raise ask(name, f"The file holds tables for several {plural}.", options)
    if wanted is not None and wanted not in options:
        raise ask(name, f"The file has no table for the {name} {shown(wanted)}.", options)
    notes.append(f"{name}: {wanted or options[0]}.")
    return [column for column in columns if getattr(column, name) == wanted or wanted is None]


def _only(columns: Sequence[Column], chosen: str | None, notes: list[str]) -> Column:
    if len({column.heading for column in columns}) < len(columns):
        columns = [
            replace(column, heading=(*column.heading, f"#{index}"))
            for index, column in enumerate(columns, 1)
        ]
    heading = one_column(
        (column.heading for column in columns), chosen if len(columns) > 1 else None, "tables"
    )
    notes += [f"The column {shown(' '.join(heading))} was read."] if heading else []
    return next(column for column in columns if column.heading == heading)


def _durations(columns: Sequence[Column]) -> list[Column]:
    """The columns of a select table, which are headed by the years since selection."""
    own = [
        column
        for column in columns
        if column.block == columns[0].block
        and column.heading[-1:]
        and column.heading[-1].isdecimal()
    ]
    years = [int(column.heading[-1][:6]) for column in own]
    return (
        own
        if len(own) > 1 and years[0] <= 1 and years == list(range(years[0], years[0] + len(own)))
        else []
    )


def _select(columns: Sequence[Column], issue_age: int | None, notes: list[str]) -> Column:
    """One issue age's select rates, followed by the ultimate ones."""
    durations = _durations(columns)
    ages = sorted(
        {
            entry.age
            for column in durations
            for entry in column.entries
            if not is_missing(entry.cell)
        }
    )
    if issue_age not in ages or issue_age is None:
        raise ask(
            "issue_age",
            "This is a select table, whose rates depend on the age at issue.",
            map(str, ages),
        )
    entries = [
        Entry(issue_age + years, entry.cell, entry.line)
        for years, column in enumerate(durations)
        for entry in column.entries
        if entry.age == issue_age and not is_missing(entry.cell)
    ]
    notes.append(
        f"The first {len(entries)} years are the select rates of issue age {issue_age}. Use it for "
        "that age only."
    )
    ultimate = [column for column in columns if not any(column is own for own in durations)][:1]
    for column in ultimate:
        # Beside the select rates, a row's ultimate rate is that of the year after them.
        beside = column.block == durations[0].block
        later = (
            entry._replace(age=entry.age + beside * len(durations)) for entry in column.entries
        )
        entries += [entry for entry in later if entry.age > entries[-1].age]
        notes.append("The ultimate rates follow them.")
    return replace(durations[0], kind="qx", entries=entries)
