"""The titles above a table, the headings of its columns, and the names by which they are chosen."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from app.importers.reader.cells import Row, folded, number, text_of
from app.importers.reader.choosing import ask
from app.problems import shown

Heading = tuple[str, ...]
"""The cells above a column, from the top."""

COUNTER_WORDS = re.compile(r"^(#|no\.?|nr\.?|n°|num(ber)?|row.*|line|index|id|seq.*|unnamed: 0)$")

_LONGEST_LABEL, _MOST_HEADER_ROWS = 200, 10


def titles_in(above: Sequence[Row]) -> list[Row]:
    """Those of the rows above a table that speak of all of it, and not of one column."""
    filled = [sum(cell != "" for cell in row.cells) for row in above]
    return [
        row
        for row, count in zip(above, filled, strict=True)
        if row.is_property or count == 1 or (count < filled[-1] and row.at(0) != "")
    ]


def headings(
    above: Sequence[Row], key_column: int, width: int, *, with_numbers: bool
) -> list[Heading]:
    """Each column's heading, from the rows above a table. A merged cell spreads to its right."""

    def is_header(row: Row) -> bool:
        # A title has nothing after the key column, or in it if that is the last.
        after = row.cells[max(min(key_column + 1, width - 1), 1) :]
        return any(cell != "" for cell in after) and not row.is_property

    rows = list(islice(filter(is_header, reversed(above[-_MOST_HEADER_ROWS:])), _MOST_HEADER_ROWS))[
        ::-1
    ]
    widest = max((sum(cell != "" for cell in row.cells) for row in rows), default=0)
    result: list[list[str]] = [[] for _ in range(width)]
    for row in rows:
        spread = ""
        # A sentence that the delimiter happened to split is a title.
        if (
            len(text_of(row.cells[0])) > 30
            and sum(cell != "" for cell in row.cells) <= widest
            and row is not rows[-1]
        ):
            continue
        for column in range(width):
            words = text_of(row.at(column))
            if (
                words
                and not with_numbers
                and number(words)
                and not re.fullmatch(r"(19|20)\d{6}", words)
            ):
                words, spread = "", ""
            spread = words or (spread if row is not rows[-1] and len(row.cells) >= width else "")
            if spread:
                result[column].append(" ".join(spread.split()))
    return [tuple(cells) for cells in result]


def labels(options: Iterable[Heading]) -> dict[Heading, str]:
    """A name of its own for each heading: as few of the top cells as tell them all apart."""
    options = list(dict.fromkeys(options))
    for depth in range(1, max([1, *map(len, options)]) + 1):
        names = [
            " ".join(heading[:depth])[:_LONGEST_LABEL].strip() or "unnamed" for heading in options
        ]
        if len(set(names)) == len(names):
            break
    counts = Counter(names)
    return {
        heading: name if counts[name] == 1 else f"{name} #{index}"
        for index, (heading, name) in enumerate(zip(options, names, strict=True), 1)
    }


def column_names(titles: Sequence[Heading]) -> list[str]:
    """A name for each column: its heading, or its place where that is missing or repeated."""
    names = [heading[-1][:_LONGEST_LABEL].strip() if heading else "" for heading in titles]
    counts = Counter(map(folded, names))
    return [
        name if name and counts[folded(name)] == 1 else f"{name} column {place}".strip()
        for place, name in enumerate(names, 1)
    ]


def column_named(names: Sequence[str], chosen: str, field: str, likely: Iterable[int]) -> int:
    """The column that a choice names, by its heading or as "column 2"."""
    for column, name in enumerate(names):
        if folded(chosen) in (folded(name), f"column {column + 1}"):
            return column
    options = [names[column] for column in likely] or names
    raise ask(field, f"There is no column {shown(chosen)}.", options)


def matching(names: dict[Heading, str], chosen: str) -> list[Heading]:
    """The headings that a choice names: by label, in whole, by their top cells, a cell or words."""
    wanted = folded(chosen)
    tests: list[Callable[[list[str]], bool]] = [
        lambda cells: " ".join(cells) == wanted,
        lambda cells: any(" ".join(cells[:depth]) == wanted for depth in range(1, len(cells))),
        lambda cells: wanted in cells,
        lambda cells: bool(wanted) and set(wanted.split()) <= set(" ".join(cells).split()),
    ]
    exact = [
        candidate for candidate, name in names.items() if chosen in (name, " ".join(candidate))
    ]
    found = ([heading for heading in names if test(list(map(folded, heading)))] for test in tests)
    named = (
        [candidate for candidate in exact if names[candidate] == chosen]
        or exact
        or next(filter(None, found), [])
    )
    if not named:
        raise ask("column", f"There is no column {shown(chosen)}.", names.values())
    return named
