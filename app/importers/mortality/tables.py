"""From a file to one mortality table. Every part is used, named as left out, or asked about."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from pydantic import ValidationError

from app.importers.mortality.layouts import Column, find_columns
from app.importers.mortality.select_tables import (
    SelectTable,
    by_attained_age,
    rates_from_issue,
    select_tables,
)
from app.importers.mortality.values import death_probabilities, guessed_kind, looks_like_mortality
from app.importers.mortality.words import NOT_DEATHS, age_basis_in, kind_of, sexes_of, year_in
from app.importers.reader.cells import Sheet, folded
from app.importers.reader.choosing import (
    ask,
    from_sheets,
    sheet_report,
    table_rows,
    without_dead_ends,
)
from app.importers.reader.headings import labels, matching
from app.importers.reader.report import Report
from app.importers.reader.sheets import TABLE_BYTES, read_sheets
from app.problems import invalid, problem_of, shown
from app.schemas.mortality import MortalityTable
from app.schemas.tables import ImportedMortality, MortalityChoices

_PREFERENCE = ("qx", "lx", "px", None, "mx", "force")
_OTHER_RATES = {"improvement": "an improvement scale", "not deaths": "lapse or other rates"}


def import_mortality(content: bytes, choices: MortalityChoices) -> ImportedMortality:
    """Read a table, or raise a `Problem` that names the cause or the choice to make."""
    sheets, notes = read_sheets(content, TABLE_BYTES)
    found = from_sheets(sheets, choices.sheet, partial(_columns_on, choices))
    if not found:
        raise invalid(
            "file",
            "No life table was found. Give a column of ages beside one of death probabilities (qx) "
            "or survivors (lx). If a column holds the ages, name it in age_column.",
        )
    sheet, columns = on_sheet(found, {"sex": choices.sex, "year": choices.year})
    return without_dead_ends(
        partial(_read, columns, Report(notes) + sheet_report(sheets, sheet)), choices
    )


def on_sheet(
    found: Mapping[str, Sequence[Column]], wanted: Mapping[str, str | None]
) -> tuple[str, Sequence[Column]]:
    """The one sheet that has the sex and the year wanted, and its columns."""
    for name, choice in wanted.items():
        found = {
            sheet: of_sheet for sheet, of_sheet in found.items() if _option(name, of_sheet, choice)
        } or found
    if len(found) > 1:
        raise ask("sheet", "Several sheets hold tables.", found)
    return next(iter(found.items()))


def _read(every: Sequence[Column], report: Report, choices: MortalityChoices) -> ImportedMortality:
    report = report + Report()
    selects = select_tables(every, asserted=bool(choices.select_rows))
    column = _choose(every, selects, choices, report)
    report += column.report
    used = column.parts if isinstance(column, SelectTable) else [column]
    name = " ".join(column.heading)
    report.notes += [f"The column {shown(name)} was read."] if name else []
    headings = {column.heading for column in used}
    report.left_out(
        "Series", (" ".join(column.heading) for column in every if column.heading not in headings)
    )
    if isinstance(column, SelectTable):
        column = rates_from_issue(column, choices, report)
    else:
        column = by_attained_age(column, selects, choices, report)
        if choices.issue_age is not None:
            report.notes.append("This is no select table, so `issue_age` was not used.")
    if not (column.kind or choices.quantity) and guessed_kind(column) == "qx":
        report.notes.append(
            "No heading says what the column holds. It was read as qx, and `quantity` changes that."
        )
    if _kind_in_titles(column) in _OTHER_RATES:
        report.warnings.append(
            "A title speaks of other rates than those of death. Check the column."
        )
    first, rates = death_probabilities(column, choices, report)
    last = first + len(rates) - 1
    report.notes.append(
        f"The ages are {first} to {last}."
        + ("" if rates[-1] == 1 else f" A contract must end by age {last + 1}.")
    )
    basis = age_basis_in(f"{column.age_heading} {name}") or age_basis_in(column.titles)
    if basis:
        report.notes.append(
            f'It goes by age {basis} birthday. With a birth date, use the age_basis "{basis}".'
        )
    try:
        fields = {"type": "table", "first_age": first, "qx": rates, "age_basis": basis}
        table = MortalityTable.model_validate(fields)
    except ValidationError as error:
        raise invalid("file", f"It gives no valid table. {problem_of(error).detail}") from None
    return ImportedMortality(mortality=table, **vars(report))


def _kind_in_titles(column: Column) -> str | None:
    """What the titles say of columns that do not speak for themselves, if it is not qx."""
    if re.search("(?im)^(content type|table description):", column.titles):
        return None
    kinds = (kind_of((line,)) for line in column.titles.splitlines() if len(line) < 100)
    return next((kind for kind in kinds if kind in ("mx", "force", *_OTHER_RATES)), None)


def _columns_on(choices: MortalityChoices, sheet: Sheet) -> list[Column]:
    columns = find_columns(table_rows(sheet), sheet.name, choices.age_column)
    if not columns:
        return []
    titles = columns[0].titles
    declared = re.search(r"(?im)^content type: ?(.*)$", titles)
    if declared:
        # A description names the rates' sources, and says nothing reliable of their kind.
        columns = [replace(column, kind=None) for column in columns]
    columns = [replace(column, kind=column.kind or _kind_in_titles(column)) for column in columns]
    what = None
    if declared and re.search("(?i)projection|improvement", declared[1]):
        what = _OTHER_RATES["improvement"]
    elif declared and re.search(NOT_DEATHS, folded(declared[1])):
        what = declared[1]
    elif not (choices.quantity or any(column.kind in _PREFERENCE for column in columns)):
        what = next(
            (_OTHER_RATES[column.kind] for column in columns if column.kind in _OTHER_RATES), None
        )
        if not what:
            return []
    if what:
        name = re.search(r"(?im)^table name: ?(.*)$", titles)
        raise invalid(
            "file",
            f"{shown(name[1]) if name else 'It'} holds {what}, not death probabilities. Give the "
            "base mortality table.",
        )
    columns = [
        column
        for column in columns
        if not re.search(r"(?im)->id: (?!age|attained|issue)\w", column.titles)
    ]
    if not columns:
        raise invalid("file", "Its rows are not ages. Give a table of death probabilities by age.")
    return columns


def _choose(
    every: Sequence[Column],
    selects: Sequence[SelectTable],
    choices: MortalityChoices,
    report: Report,
) -> Column:
    parts = {part for table in selects for part in table.parts}
    durations = {duration for table in selects for duration in table.durations}
    offered = [*selects, *(column for column in every if column not in durations)]
    names = labels(column.heading for column in offered)
    found = [column for column in offered if column not in parts]
    chosen = choices.column
    # The sexes may head their columns by codes, such as 1 and 2.
    coded = not chosen and any(
        column.heading[-1:] == (choices.sex,) and not column.sex for column in every
    )
    chosen = choices.sex if coded else chosen
    if chosen and any(names):
        one_duration = [
            column
            for column in durations
            if column.heading[-1] == chosen and chosen not in names.values()
        ]
        named = set() if one_duration else set(matching(names, chosen))
        found = one_duration or [column for column in offered if column.heading in named]
    usable = _usable(found, choices)
    usable = narrowed(usable, "sex", None if coded else choices.sex, "sexes", report)
    usable = _best_kind(narrowed(usable, "year", choices.year, "years", report))
    if len(usable) > 1:
        options = dict.fromkeys(
            names.get(column.heading, " ".join(column.heading)) for column in usable
        )
        raise ask("column", "The file holds several tables.", options)
    return usable[0]


def _usable(columns: Sequence[Column], choices: MortalityChoices) -> list[Column]:
    """The columns that say that they hold mortality, and the unlabelled ones that could."""
    if choices.quantity and len(columns) == 1:
        return list(columns)
    labelled = any(column.kind and column.kind in _PREFERENCE for column in columns)
    found = [
        column
        for column in columns
        if column.kind in _PREFERENCE
        and (
            column.kind
            or (looks_like_mortality(column) if labelled else guessed_kind(column) != "other")
        )
    ]
    if not found:
        raise invalid(
            "file",
            "No column looks like death probabilities or survivors. Name the right one in column, "
            "and say what it holds in quantity.",
        )
    return found


def _best_kind(columns: Sequence[Column]) -> list[Column]:
    """Death probabilities if there are any, and else the next best source of them."""
    best = min((column.kind for column in columns), key=_PREFERENCE.index)
    kept = [
        column for column in columns if (column.kind or (best and guessed_kind(column))) == best
    ]
    # Lx, the years lived, differs from lx only by its case.
    return [
        column for column in kept if not re.search(r"\bL[ _(]?x", " ".join(column.heading))
    ] or kept


def _option(name: str, columns: Sequence[Column], wanted: str | None) -> str | None:
    """The sex or the year in the file that a choice means."""
    if not wanted:
        return None
    options = {folded(label): label for column in columns if (label := getattr(column, name))}
    if name == "year":
        meant = year_in(wanted)
    else:
        meant = sexes_of([wanted, *(cell for column in columns for cell in column.heading)]).get(
            wanted
        )
    return options.get(folded(wanted)) or options.get(meant or "")


def narrowed(
    columns: Sequence[Column], name: str, wanted: str | None, plural: str, report: Report
) -> list[Column]:
    """The columns of the sex or the year wanted, or of the only one."""
    options = sorted(
        {label for column in columns if (label := getattr(column, name))}, reverse=name == "year"
    )
    if not options:
        report.warnings += (
            [f"The table does not state its {name}, so `{name}` was not used."] if wanted else []
        )
        return list(columns)
    if not wanted and len(options) > 1:
        raise ask(name, f"The file holds tables for several {plural}.", options)
    if not wanted:
        stated = all(getattr(column, name) for column in columns)
        report.notes += [f"{name}: {options[0]}."] if stated else []
        return list(columns)
    option = _option(name, columns, wanted)
    if option is None:
        raise ask(name, f"The file has no table for the {name} {shown(wanted)}.", options)
    report.notes.append(f"{name}: {option}.")
    report.left_out(plural.capitalize(), (other for other in options if other != option))
    return [column for column in columns if getattr(column, name) == option]
