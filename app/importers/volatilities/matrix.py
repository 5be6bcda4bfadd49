"""Volatilities as a matrix, with the expiries along one side."""

import re
from collections.abc import Sequence

from app.importers.reader.cells import Row, folded, number, text_of
from app.importers.reader.choosing import ask
from app.importers.reader.dates import is_date
from app.importers.reader.report import Report
from app.importers.reader.tenors import key_of
from app.importers.volatilities.quotes import Quote, Quotes, has_role, is_label
from app.problems import invalid
from app.schemas.calibration import VolatilityChoices

# A slash parts the labels of the two sides, unless it is that of a ratio such as K/S.
_PARTING = re.compile(r"\\|(?<!\b[ksfx])(?<!spot)/(?! ?(?:[ksf]|spot|forward|fwd)\b)")


def read_matrix(
    header: Row, body: Sequence[Row], titles: str, choices: VolatilityChoices
) -> Quotes | None:
    """The quotes under a row of labels, if it is one."""
    columns = [at for at, cell in enumerate(header.cells) if at and is_label(cell)]
    if len(columns) < 2 or not any(number(row.at(columns[-1])) for row in body[:3]):
        return None
    first = columns[0] - 1
    corner, report = folded(header.at(first)), Report()
    # A line such as "Valuation date, 2025-06-30, Spot, 100" has the true header under it.
    below = _PARTING.split(folded(body[0].at(first)))[0]
    heads_below = not below or any(has_role(below, role) for role in ("expiry", "tenor", "strike"))
    if is_label(corner) or (heads_below and sum(map(is_label, body[0].cells)) > 1):
        return None
    data = [row for row in body if any(number(row.at(at)) for at in columns)]
    if any(row.cells[first + 1 :] == header.cells[first + 1 :] for row in body):
        raise invalid("file", "Holds several matrices on one sheet. Keep one.")
    report.rows_left_out((row for row in data if not is_label(row.at(first))), first, "label")
    unread = [
        text_of(cell) for at, cell in enumerate(header.cells) if at != first and at not in columns
    ]
    report.left_out("Columns", unread, doubtful=True)
    data = [row for row in data if is_label(row.at(first))]

    of_rows, of_columns, *_ = (part.strip() for part in [*_PARTING.split(corner), ""])
    across = choices.expiries == "across"
    if not choices.expiries:
        times_down, times_across = (
            any(key_of(cell) or is_date(cell) for cell in cells)
            for cells in ([row.at(first) for row in data], header.cells[first + 1 :])
        )
        said_down = has_role(of_rows, "expiry")
        # "Tenor" alone often heads a column of expiries, so it settles nothing.
        if not said_down and re.search("tenor|swap", of_rows) and not of_columns and times_across:
            raise ask(
                "expiries",
                "The matrix does not show which way the expiries run.",
                ("down", "across"),
            )
        across = not said_down and bool(
            has_role(of_rows, "strike")
            or has_role(of_columns, "expiry")
            or (times_across and not times_down)
        )
        if not (said_down or across) and times_down == times_across:
            report.warnings.append(
                "The matrix does not label its axes. Its rows were taken as the expiries, as "
                "is usual: `expiries` changes that."
            )
    quotes = []
    for row in data:
        for at in columns:
            labels = (header.at(at), row.at(first)) if across else (row.at(first), header.at(at))
            quotes.append(Quote(*labels, (row.at(at),), row.line))
    headings = (of_columns, of_rows) if across else (of_rows, of_columns)
    notes = [row.text for row in body if not any(map(number, row.cells))][:10]
    return Quotes(quotes, *headings, "", "\n".join([titles, "", corner, *notes]), report)
