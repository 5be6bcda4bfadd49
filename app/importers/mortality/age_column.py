"""Which columns of a life table hold the ages."""

import re
from collections.abc import Sequence
from itertools import pairwise

from app.importers.mortality.words import AGE_HEADING, DURATION_HEADING, SEX_HEADING, age_of
from app.importers.reader.cells import Row, folded, number, unmarked
from app.importers.reader.choosing import ask
from app.importers.reader.headings import COUNTER_WORDS, column_named, column_names, headings

_SAMPLE_ROWS, _WIDEST = 3000, 60
_TIMES = re.compile(r"year|month|tenor|term|maturit|period|duration")


def age_columns(rows: Sequence[Row], chosen: str | None) -> list[int]:
    """The column chosen, or those headed as ages, or else the one that counts in ones."""
    sample = [row for row in rows[:_SAMPLE_ROWS] if not row.is_property]
    width = min(max((len(row.cells) for row in sample), default=0), _WIDEST)
    ages = [[age_of(row.at(column)) for row in sample] for column in range(width)]
    named = [
        column
        for column, column_ages in enumerate(ages)
        if any(
            AGE_HEADING.fullmatch(folded(unmarked(row.at(column))))
            and any(age is not None for age in column_ages[index : index + 6])
            for index, row in enumerate(sample[:200])
        )
    ]
    if named and not chosen:
        return named
    steps = [
        sum(
            abs(high - low) == 1
            for low, high in pairwise(age for age in column_ages if age is not None)
        )
        for column_ages in ages
    ]
    counting = [column for column, count in enumerate(steps) if count >= max(0.45 * max(steps), 2)]
    start = next(
        (
            index
            for index, row in enumerate(sample)
            if any(ages[column][index] is not None for column in counting or range(width))
            and sum(bool(number(cell)) or age_of(cell) is not None for cell in row.cells) > 1
        ),
        0,
    )
    names = column_names(headings(sample[:start], 0, width, with_numbers=True))
    if chosen:
        return [column_named(names, chosen, "age_column", named or counting)]
    words = {column: folded(names[column]) for column in counting}
    likely = [
        column
        for column, name in words.items()
        if not (COUNTER_WORDS.search(name) or SEX_HEADING.fullmatch(name))
    ]
    doubted = any(
        _TIMES.search(words[index]) or DURATION_HEADING.fullmatch(words[index]) for index in likely
    )
    if doubted or any(
        ages[left][start:] != ages[right][start:] for left, right in pairwise(likely)
    ):
        raise ask(
            "age_column",
            "No heading says which column holds the ages.",
            (names[index] for index in likely),
        )
    return likely
