"""Finding life tables in rows: side by side, stacked, or in long form with years and sexes."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from app.importers.mortality.age_column import age_columns
from app.importers.mortality.words import (
    DURATION_HEADING,
    SEX_HEADING,
    YEAR_HEADING,
    age_of,
    duration_in,
    kind_of,
    sex_in,
    sexes_of,
    year_in,
)
from app.importers.reader.cells import Cell, Row, folded, is_missing, number, text_of
from app.importers.reader.headings import Heading, column_names, headings, titles_in
from app.importers.reader.report import Report
from app.problems import shown

_WIDEST = 400


class Entry(NamedTuple):
    """One age's cell."""

    age: int
    cell: Cell
    line: int


@dataclass(eq=False)
class Column:
    """One series by age."""

    heading: Heading
    kind: str | None
    sex: str | None
    year: str | None
    """The year of its own rows or heading, which may be one of several."""
    titles: str
    """The text that speaks of its whole table."""
    block: int
    """Which of the tables stacked on the sheet it belongs to."""
    report: Report
    age_heading: str = ""
    year_heading: str = ""
    duration: int | None = None
    """The years since selection, if the last cell of its heading could be that."""
    entries: list[Entry] = field(default_factory=list)


class _Block(NamedTuple):
    above: list[Row]
    body: list[Row]
    unread: list[Row]
    """Rows in or next to it that hold numbers, but no age."""
    below: list[Row]


def find_columns(rows: Sequence[Row], sheet_name: str, age_column: str | None) -> list[Column]:
    """Every series of numbers by age on a sheet. No two of one sex and year share a heading."""
    ages = age_columns(rows, age_column)
    blocks = list(_blocks(rows, ages[0])) if ages else []
    found: list[Column] = []
    titles: list[Heading] = []
    for index, (above, body, unread, below) in enumerate(blocks):
        width = min(max(len(row.cells) for row in body), _WIDEST)
        joined = headings(above, ages[0], width, with_numbers=True)
        titles = joined if any(joined) or len(titles) < width else titles
        lines = [row.text for row in above]
        spoken = [row.text for row in titles_in(above)]
        around = [
            *reversed([line for line in lines[-4:] if line in spoken]),
            *spoken[:1],
            sheet_name,
        ]
        sex = next(filter(None, map(sex_in, [*_descriptions(spoken), *around])), None)
        lone = [
            text_of(row.cells[0])
            for row in above[-2:]
            if not any(row.cells[1:]) and len(text_of(row.cells[0])) < 12
        ]
        sex = sex or next(iter(sexes_of([*lone[-1:], sheet_name]).values()), None)
        year = next(filter(None, map(year_in, [*lone, sheet_name])), None)
        report = Report()
        report.rows_left_out(unread, ages[0], "age")
        text = "\n".join([sheet_name, *spoken, *(row.text for row in below[:10])])
        found += _joined(
            _columns(body, ages, titles, Column((), None, sex, year, text, index, report))
        )
    if (
        len({(column.heading, column.sex, column.year) for column in found}) < len(found)
        or len({column.block for column in found if _descriptions(column.titles.splitlines())}) > 1
    ):
        names = _block_names(blocks)
        found = [
            replace(column, heading=(names[column.block], *column.heading)) for column in found
        ]
    return found


def _descriptions(lines: Sequence[str]) -> list[str]:
    """What the Society of Actuaries' files say of a table, the last first."""
    found = (re.fullmatch("(?is)table description: (.+)", line) for line in reversed(lines))
    return [" ".join(match[1].split()) for match in found if match]


def _block_names(blocks: Sequence[_Block]) -> list[str]:
    """Each table's description or title, with its line where that does not tell it apart."""
    names = []
    for block in blocks:
        titles = titles_in(block.above)
        described = _descriptions([row.text for row in titles]) or [
            row.text for row in titles[-1:] if not row.is_property
        ]
        names.append(described[0] if described else "")
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} (line {block.body[0].line})".strip()
        for name, block in zip(names, blocks, strict=True)
    ]


def _blocks(rows: Sequence[Row], age_column: int) -> Iterator[_Block]:
    """Runs of rows with an age. A note in the middle of a run does not end it."""

    def holds_rates(row: Row) -> bool:
        numbers = (number(cell) for cell in row.cells)
        return not row.is_property and any(
            figure and not figure.value.is_integer() for figure in numbers
        )

    block = _Block([], [], [], [])
    between: list[Row] = []
    ages = [age_of(row.at(age_column)) for row in rows]
    for row, age, following in zip(rows, ages, [*ages[1:], None], strict=False):
        others = [cell for column, cell in enumerate(row.cells) if column != age_column]
        # A row without a number still belongs to a run that it continues, or that it starts.
        in_a_run = (block.body and not between) or (age is not None and following == age + 1)
        is_data = any(number(cell) for cell in others) or (
            in_a_run and len(text_of(row.at(age_column))) < 5
        )
        if age is None or not is_data or row.is_property:
            (block.unread if holds_rates(row) else between).append(row)
            continue
        if between and not (
            block.body
            and age == (age_of(block.body[-1].at(age_column)) or 0) + 1
            and not any(sex_in(title.text) or title.is_property for title in titles_in(between))
        ):
            if block.body:
                yield block
            block = _Block(between, [], [] if block.body else block.unread, [])
        block.body.append(row)
        between = []
    if block.body:
        yield block._replace(below=between)


def _roles(body: Sequence[Row], ages: Sequence[int], titles: Sequence[Heading]) -> dict[int, str]:
    """What each column is: a year, a sex, a duration, a code, other text, or values."""
    sample = body if len(body) < 600 else [*body[:200], *body[:: len(body) // 300]]
    roles = {}
    for column in range(min(len(titles), max(len(row.cells) for row in body))):
        cells = [text_of(cell) for row in sample if not is_missing(cell := row.at(column))]
        name = folded(titles[column][-1]) if titles[column] else ""
        if column in ages or not cells:
            continue
        distinct = set(cells)
        numeric = 2 * sum(bool(number(cell)) for cell in cells) > len(cells)
        whole = all(cell.isdecimal() and len(cell) < 4 for cell in distinct)
        dated = all(len(cell) < 12 and year_in(cell) for cell in distinct)
        if dated and (YEAR_HEADING.fullmatch(name) or column < ages[0]):
            roles[column] = "year"
        elif SEX_HEADING.fullmatch(name) or (
            not numeric and len(distinct) < 5 and len(sexes_of(distinct)) == len(distinct)
        ):
            roles[column] = "sex"
        elif DURATION_HEADING.fullmatch(name) and all(
            len(cell) < 9 and "." not in cell for cell in distinct
        ):
            roles[column] = "duration"
        elif not numeric:
            roles[column] = "text"
        elif (
            whole
            and 2 * len(distinct) <= len(cells)
            and len(distinct) < 10
            and not kind_of(titles[column])
        ):
            roles[column] = "code"
        else:
            roles[column] = (
                "values" if column > ages[0] or titles[column] or len(titles) == 2 else "text"
            )
    return roles


def _columns(
    body: Sequence[Row], ages: Sequence[int], titles: Sequence[Heading], shared: Column
) -> Iterator[Column]:
    roles, names = _roles(body, ages, titles), column_names(titles)
    year_at, sex_at, duration_at = (
        next((column for column, its_role in roles.items() if its_role == role), None)
        for role in ("year", "sex", "duration")
    )
    keys = [column for column in (year_at, sex_at, duration_at) if column is not None]
    values = [column for column, role in roles.items() if role == "values"]
    spare = [column for column in roles if column not in (*keys, *values)]
    extra, groups = _groups(body, ages[0], keys, spare)
    shared.report.notes.append(
        f"The ages are in {shown(titles[ages[0]][-1] if titles[ages[0]] else names[ages[0]])}."
    )
    shared.report.left_out("Columns", (names[column] for column in spare if column not in extra))

    kinds = {column: kind_of(titles[column]) for column in values}
    headed = sexes_of(cell for column in values for cell in titles[column])
    if set(headed) == {"m"} and any(kinds.values()):
        # Beside q and l, and with no column for women, m is the central rate.
        headed, kinds = {}, kinds | {at: "mx" for at in values if "m" in titles[at]}
    coded = sexes_of({text_of(rows[0].at(sex_at)) for rows in groups}) if sex_at is not None else {}
    for column in values:
        age_column = max((at for at in ages if at < column), default=ages[0])
        title = titles[column]
        peers = [
            other
            for other in values
            if titles[other] == title
            and not any(min(other, column) < age < max(other, column) for age in ages)
        ]
        if len(peers) > 1 or (not title and len(values) > len(ages)):
            title = (*title, f"column {column + 1}")
        sex = next((headed[cell] for cell in reversed(title) if cell in headed), shared.sex)
        year = next(
            (year_in(cell) for cell in title if len(cell) < 12 and year_in(cell)), shared.year
        )
        for members in groups:
            first = members[0]
            labels = [
                f"{names[at]} {text_of(first.at(at))}"
                if roles[at] == "code"
                else text_of(first.at(at))
                for at in extra
            ]
            heading = (*title, *labels)
            if duration_at is not None:
                heading += (f"duration {text_of(first.at(duration_at))}",)
            code = "" if sex_at is None else text_of(first.at(sex_at))
            yield replace(
                shared,
                heading=heading,
                kind=kinds[column] or kind_of(heading),
                sex=sex if sex_at is None else coded.get(code, code or "unstated"),
                year=year if year_at is None else year_in(text_of(first.at(year_at))),
                year_heading="" if year_at is None else names[year_at],
                age_heading=" ".join(titles[age_column]),
                duration=duration_in(heading[-1]) if heading else None,
                entries=[
                    Entry(age, row.at(column), row.line)
                    for row in members
                    if (age := age_of(row.at(age_column))) is not None
                ],
            )


def _joined(columns: Iterator[Column]) -> list[Column]:
    """A table that is folded into several parts is made whole. Others of one name are numbered."""
    found: dict[tuple[object, ...], Column] = {}
    for index, column in enumerate(columns, 1):
        known = found.setdefault((column.heading, column.sex, column.year), column)
        if known is column:
            continue
        if {entry.age for entry in known.entries} & {entry.age for entry in column.entries}:
            found[index,] = replace(column, heading=(*column.heading, f"#{index}"))
        else:
            known.entries += column.entries
    return list(found.values())


def _groups(
    body: Sequence[Row], age_column: int, keys: list[int], spare: Sequence[int]
) -> tuple[list[int], list[list[Row]]]:
    """The further columns that it takes to have each age once, and the rows grouped by them all."""

    def distinct(columns: Sequence[int]) -> int:
        return len({tuple(row.at(column) for column in (age_column, *columns)) for row in body})

    count = distinct(keys)
    extra: list[int] = []
    for column in sorted(spare, key=lambda at: len({row.at(at) for row in body})):
        if count < len(body) and (more := distinct([*keys, *extra, column])) > count:
            extra.append(column)
            count = more
    groups: dict[Heading, list[Row]] = {}
    for row in body:
        groups.setdefault(tuple(text_of(row.at(column)) for column in (*keys, *extra)), []).append(
            row
        )
    return extra, list(groups.values())
