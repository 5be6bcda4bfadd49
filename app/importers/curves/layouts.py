"""Whether a sheet's tenors run across a row or down a column. If both fit, the caller is asked."""

from collections.abc import Sequence

from app.importers.curves.series import Series
from app.importers.curves.tenor_column import Candidate, candidates, choose
from app.importers.curves.tenors_across import Header, find_header, read_across
from app.importers.curves.tenors_down import read_down
from app.importers.reader.cells import Row, folded, number
from app.importers.reader.choosing import ask
from app.importers.reader.dates import with_dates_joined
from app.importers.reader.tenors import key_of
from app.schemas.tables import CurveChoices

_ACROSS = "header row"


def find_curves(rows: Sequence[Row], choices: CurveChoices) -> list[Series]:
    """Every series on a sheet that holds a number."""
    rows = with_dates_joined(rows)
    header = find_header(rows)
    columns = [] if choices.tenor_column == _ACROSS else candidates(rows, choices)
    found = []
    if header and not (choices.tenor_column and columns) and _runs_across(rows, header, columns):
        found = read_across(rows, header, choices.tenor_unit)
    if columns and not found:
        found = read_down(rows, choose(columns), choices)
    for series in found:
        series.dates = {
            day: points
            for day, points in series.dates.items()
            if any(number(point.cell) for point in points)
        }
    return [series for series in found if series.dates]


def _runs_across(rows: Sequence[Row], header: Header, columns: Sequence[Candidate]) -> bool:
    """A tenor inside a name, as in "Euribor 6M zero", gives way to tenors that stand alone."""
    rivals = [
        candidate
        for candidate in columns
        if candidate.said
        and candidate.column not in header.keys
        and (candidate.form != "dates" or "date" in folded(candidate.name))
    ]
    if not rivals:
        return True
    alone_across = not any(key.series for key in header.keys.values())
    keys = [key_of(row.at(rivals[0].column)) for row in rows[header.position + 1 :][:50]]
    alone_down = not any(key and key.series for key in keys)
    if alone_across == alone_down:
        raise ask(
            "tenor_column",
            "Both a column and the header row could hold the tenors.",
            [*(rival.name for rival in rivals), _ACROSS],
        )
    return alone_across
