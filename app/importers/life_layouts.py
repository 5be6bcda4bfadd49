"""Finding life tables in rows: side by side, stacked, or in long form with years and sexes."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from app.importers.cells import Cell, Row, folded, is_missing, number, text_of
from app.importers.choosing import Heading, headings
from app.importers.life_words import AGE_HEADING, YEAR_HEADING, age_of, kind_of, sex_in, year_in

_SAMPLE_ROWS, _WIDEST = 3000, 400


class Entry(NamedTuple):
    """One age's cell."""

    age: int
    cell: Cell
    line: int


@dataclass
class Column:
    """One series by age."""

    heading: Heading
    kind: str | None
    sex: str | None
    year: str | None
    """The year of its own rows or heading, which may be one of several."""
    titles: str
    """The text above its table."""
    block: int
    entries: list[Entry] = field(default_factory=list)


class _Block(NamedTuple):
    above: list[Row]
    body: list[Row]


def find_columns(rows: Sequence[Row], sheet_name: str) -> list[Column]:
    """Every series of numbers by age on a sheet."""
    ages = _age_columns(rows)
    if not ages:
        return []
    found: list[Column] = []
    titles: list[Heading] = []
    for index, (above, body) in enumerate(_blocks(rows, ages[0])):
        width = min(max(len(row.cells) for row in body), _WIDEST)
        own = headings(above, ages[0], width, with_numbers=True)
        titles = own if any(own) or len(titles) < width else titles
        text = "\n".join(" ".join(filter(None, map(text_of, row.cells))) for row in above)
        around = [*reversed(text.splitlines()[-4:]), *text.splitlines()[:1], sheet_name]
        sex = next(filter(None, (sex_in(line, letters=False) for line in around)), None)
        lone = [
            text_of(row.cells[0])
            for row in above[-2:]
            if not any(row.cells[1:]) and len(text_of(row.cells[0])) < 12
        ]
        year = next(filter(None, map(year_in, [*lone, sheet_name])), None)
        found += _columns(body, ages, titles, Column((), None, sex, year, text, index))
    return found


def _age_columns(rows: Sequence[Row]) -> list[int]:
    """Those headed as ages, or else those that count up or down in ones."""
    sample = [row for row in rows[:_SAMPLE_ROWS] if not row.is_property]
    width = min(max((len(row.cells) for row in sample), default=0), 60)
    steps: Counter[int] = Counter()
    named = set()
    for column in range(width):
        ages = [age_of(row.at(column)) for row in sample]
        known = [age for age in ages if age is not None]
        steps[column] = sum(abs(high - low) == 1 for low, high in pairwise(known))
        for index, row in enumerate(sample[:200]):
            if AGE_HEADING.fullmatch(folded(row.at(column))) and any(
                age is not None for age in ages[index : index + 6]
            ):
                named.add(column)
    most = max(steps.values(), default=0)
    return sorted(
        named or (column for column, count in steps.items() if count >= max(0.9 * most, 2))
    )


def _blocks(rows: Sequence[Row], age_column: int) -> Iterator[_Block]:
    """Runs of rows with an age. A note in the middle of a run does not end it."""
    block = _Block([], [])
    between: list[Row] = []
    for row in rows:
        age = age_of(row.at(age_column))
        others = [cell for column, cell in enumerate(row.cells) if column != age_column]
        is_data = any(number(cell) for cell in others) or (
            block.body and not between and len(text_of(row.at(age_column))) < 5
        )
        if age is None or not is_data or row.is_property:
            between.append(row)
            continue
        if between and not (block.body and age == (age_of(block.body[-1].at(age_column)) or 0) + 1):
            if block.body:
                yield block
            block = _Block(between, [])
        block.body.append(row)
        between = []
    if block.body:
        yield block


def _columns(
    body: Sequence[Row], ages: Sequence[int], titles: Sequence[Heading], shared: Column
) -> Iterator[Column]:
    sample = body[:: len(body) // 300 + 1]
    years, sexes, texts, values = [], [], [], []
    for column in range(min(len(titles), max(len(row.cells) for row in body))):
        cells = [cell for row in sample if not is_missing(cell := row.at(column))]
        name = folded(titles[column][-1]) if titles[column] else ""
        if column in ages or not cells:
            continue
        dated = all(year_in(text_of(cell)) and len(text_of(cell)) < 12 for cell in cells)
        if dated and (YEAR_HEADING.fullmatch(name) or column < ages[0]):
            years.append(column)
        elif 2 * sum(bool(number(cell)) for cell in cells) > len(cells) and not re.fullmatch(
            "sex|gender|geschlecht|sexe", name
        ):
            values += [column] if column > ages[0] or titles[column] else []
        elif all(sex_in(text_of(cell)) for cell in cells):
            sexes.append(column)
        else:
            texts.append(column)

    groups = _groups(body, ages[0], years[:1] + sexes[:1], texts)
    for column in values:
        age_column = max((own for own in ages if own < column), default=ages[0])
        title = titles[column] or ((f"column {column + 1}",) if len(values) > 1 else ())
        sex = next(filter(None, map(sex_in, reversed(title))), shared.sex)
        year = next(
            (year_in(cell) for cell in title if len(cell) < 12 and year_in(cell)), shared.year
        )
        for labels, members in groups.items():
            heading = (*title, *labels[len(years[:1]) + len(sexes[:1]) :])
            yield Column(
                heading,
                kind_of(heading),
                sex_in(text_of(members[0].at(sexes[0]))) if sexes else sex,
                year_in(text_of(members[0].at(years[0]))) if years else year,
                shared.titles,
                shared.block,
                [
                    Entry(age, row.at(column), row.line)
                    for row in members
                    if (age := age_of(row.at(age_column))) is not None
                ],
            )


def _groups(
    body: Sequence[Row], age_column: int, keys: list[int], texts: Sequence[int]
) -> dict[Heading, list[Row]]:
    """Rows by year and sex, and by whatever other text it takes to have each age once."""

    def distinct(columns: Sequence[int]) -> int:
        return len({tuple(row.at(column) for column in (age_column, *columns)) for row in body})

    count = distinct(keys)
    for column in texts:
        if count < len(body) and (more := distinct([*keys, column])) > count:
            keys, count = [*keys, column], more
    groups: dict[Heading, list[Row]] = {}
    for row in body:
        groups.setdefault(tuple(text_of(row.at(column)) for column in keys), []).append(row)
    return groups
