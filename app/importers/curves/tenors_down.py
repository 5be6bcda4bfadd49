"""Curves with their tenors or parameters down a column, and a column for each date or name."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from app.importers.curves.series import (
    WIDEST,
    Point,
    Series,
    Setting,
    date_column,
    descriptions,
    text_in,
)
from app.importers.curves.tenor_column import (
    RATE_WORDS,
    Candidate,
    keys_of,
    maturity_keys,
    unit_column,
)
from app.importers.reader.cells import Row, folded, is_missing, number, text_of
from app.importers.reader.dates import is_date
from app.importers.reader.headings import COUNTER_WORDS, Heading, column_names, headings, titles_in
from app.importers.reader.report import Report
from app.importers.reader.tenors import TENOR_WORDS, bare_tenor, key_of
from app.problems import shown
from app.schemas.tables import CurveChoices

_VALUE_WORDS = re.compile(r"obs.?value")


def read_down(
    rows: Sequence[Row], tenors: Sequence[Candidate], choices: CurveChoices
) -> list[Series]:
    """The series of each column of tenors. One that is folded into several parts is joined."""
    starts = [0, *(later.column for later in tenors[1:]), WIDEST]
    found: dict[Heading, Series] = {}
    for candidate, start, end in zip(tenors, starts, starts[1:], strict=False):
        for series in _read_table(rows, candidate, range(start, end), choices):
            known = found.setdefault(series.heading, series)
            if known is series:
                continue
            if _places(known) & _places(series):
                series.heading += (f"after column {candidate.column + 1}",)
                found[series.heading] = series
                continue
            known.setting.report.warnings += series.setting.report.warnings
            for day, points in series.dates.items():
                known.dates.setdefault(day, []).extend(points)
    return list(found.values())


def _places(series: Series) -> set[float | str]:
    return {point.place for points in series.dates.values() for point in points}


def _read_table(
    rows: Sequence[Row], candidate: Candidate, span: range, choices: CurveChoices
) -> list[Series]:
    def has_tenor(row: Row) -> bool:
        cell = row.at(candidate.column)
        if candidate.form == "dates":
            return is_date(cell, serials=True)
        return bare_tenor(cell) is not None or (candidate.form == "spelled" and bool(key_of(cell)))

    def has_value(row: Row) -> bool:
        return any(
            number(cell)
            for at, cell in enumerate(row.cells)
            if at != candidate.column and at in span
        )

    start = next(
        (index for index, row in enumerate(rows) if has_tenor(row) and has_value(row)), None
    )
    if start is None:
        return []
    above, rest, report = rows[:start], rows[start:], Report()
    body = [
        row
        for row in rest
        if has_value(row) or (has_tenor(row) and len(text_of(row.at(candidate.column))) < 12)
    ]
    width = min(max(len(row.cells) for row in body), span.stop)
    titles = headings(above, 0, width, with_numbers=False)
    others = [column for column in span[: width - span.start] if column != candidate.column]
    day = date_column(body, others[:60], titles)
    if day is not None and candidate.form != "dates" and _are_pillars(body, candidate.column, day):
        day = None
    units = unit_column(body, others[:60]) if candidate.form == "bare" else None
    others = [column for column in others if column not in (day, units)]
    columns = list(_value_columns(body, others, titles))
    texts = [column for column in others[:60] if column not in columns]
    words = "\n".join(
        [text_in(titles_in(above)), *titles[candidate.column], *descriptions(body, rest, texts)]
    )
    if candidate.form == "dates":
        keys = maturity_keys(body, candidate.column, day, choices, report)
    else:
        keys = keys_of(body, candidate, units, words, choices, report)
    points = [
        (row, key, "" if day is None else row.at(day))
        for row, key in zip(body, keys, strict=True)
        if key
    ]
    groups = _separating_column(
        [point[0] for point in points], [point[1:] for point in points], texts
    )

    names = column_names(titles)
    report.notes.append(f"The tenors are in {shown(candidate.name)}.")
    report.left_out(
        "Columns",
        (
            names[at]
            for at in others
            if at not in columns and at != groups and any(row.at(at) != "" for row in body[:200])
        ),
    )
    unread = [
        row
        for row in above[-1:]
        if has_value(row)
        and len(above) > 1
        and not any(map(is_date, row.cells))
        and len(columns) < 10
    ]
    unread += [row for row, key in zip(body, keys, strict=True) if not key and has_value(row)]
    report.rows_left_out(
        unread, candidate.column, "future date" if candidate.form == "dates" else "tenor"
    )

    setting = Setting(words, text_in(rows[: start + 1]), report)
    repeats = Counter(titles[column] for column in columns)
    found: dict[Heading, Series] = {}
    for column in columns:
        dated = [cell for cell in titles[column] if is_date(cell)] if day is None else []
        title = tuple(
            cell
            for cell in titles[column]
            if cell not in dated and not _VALUE_WORDS.search(folded(cell))
        )
        if repeats[titles[column]] > 1 or (not titles[column] and len(columns) > 1):
            title += (f"column {column + 1}",)
        for row, key, own_day in points:
            group = text_of(row.at(groups)) if groups is not None else ""
            heading = tuple(filter(None, [group, *title, key.series]))
            series = found.get(heading) or found.setdefault(heading, Series(heading, setting))
            series.dates.setdefault(dated[0] if dated else own_day, []).append(
                Point(key.place, row.at(column), row.line)
            )
    return list(found.values())


def _are_pillars(body: Sequence[Row], tenor_column: int, day_column: int) -> bool:
    """Whether each tenor has a date of its own, which is then its maturity and not the curve's."""
    pairs = {(row.at(tenor_column), row.at(day_column)) for row in body}
    return 1 < len(pairs) == len(dict(pairs)) == len({day for _, day in pairs})


def _value_columns(
    body: Sequence[Row], columns: Sequence[int], titles: Sequence[Heading]
) -> Iterator[int]:
    observed = [
        column for column in columns if _VALUE_WORDS.search(folded(" ".join(titles[column])))
    ]
    for column in observed or columns:
        title = folded(" ".join(titles[column]))
        counts = [bare_tenor(row.at(column)) for row in body[:200]]
        is_counter = COUNTER_WORDS.search(title) or (
            not title and counts == list(range(len(counts)))
        )
        is_tenor = is_counter or (TENOR_WORDS.search(title) and not RATE_WORDS.search(title))
        numbers = sum(bool(number(row.at(column))) for row in body[:200])
        filled = sum(not is_missing(row.at(column)) for row in body[:200])
        if observed or (2 * numbers > filled and not is_tenor):
            yield column


def _separating_column(
    body: Sequence[Row], identities: Sequence[object], columns: Sequence[int]
) -> int | None:
    """The column, such as a currency, that tells apart rows with the same date and tenor."""
    if len(set(identities)) == len(body):
        return None
    counts = {
        column: len(set(zip(identities, (row.at(column) for row in body), strict=True)))
        for column in columns
    }
    best = max(counts, key=counts.__getitem__, default=None)
    return best if best is not None and counts[best] > len(set(identities)) else None
