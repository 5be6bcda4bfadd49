"""Finding quoted volatilities in rows: as a matrix, or with a row for each quote."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from app.importers.reader.cells import Cell, Row, folded, number, text_of
from app.importers.reader.choosing import ask
from app.importers.reader.dates import is_date
from app.importers.reader.headings import column_named, column_names
from app.importers.reader.report import Report
from app.importers.reader.tenors import key_of
from app.problems import invalid, shown
from app.schemas.calibration import VolatilityChoices

_SEARCHED_ROWS = 30
_EXPIRY = (
    r"(option )?(expir\w*|maturit\w*|days|months|years|t|ttm|dte|time( to \w+)?)|option( term)?"
)
_ROLES = {
    "volatility": r"(.*\b)?(i?vol|iv|volatilit(y|ies)|sigma)\b.*",
    "tenor": r"(swap |underlying )?(tenor|length)|swap( term)?",
    "strike": r"strike( price)?|k|(.* )?moneyness|k ?/ ?s|delta",
    "spot": r"spot( price)?|underlying( price)?|s0?",
    "expiry": _EXPIRY,
}


class Quote(NamedTuple):
    """One volatility, and the cells that place it."""

    expiry: Cell
    second: Cell
    """A swap's tenor, a strike or a moneyness."""
    volatility: Cell
    spot: Cell
    line: int


class Quotes(NamedTuple):
    """All of a sheet's quotes, and the words that speak of them."""

    quotes: list[Quote]
    expiry_heading: str
    second_heading: str
    titles: str
    report: Report


def find_quotes(rows: Sequence[Row], sheet_name: str, choices: VolatilityChoices) -> list[Quotes]:
    """The sheet's one set of quotes, if it has any."""
    for index, header in enumerate(rows[: min(len(rows) - 1, _SEARCHED_ROWS)]):
        titles = "\n".join([sheet_name, *(row.text for row in rows[:index])])
        body = rows[index + 1 :]
        if found := _listed(header, body, titles, choices) or _matrix(
            header, body, titles, choices
        ):
            return [found]
    return []


def _words(cell: Cell) -> str:
    return re.sub(r" ?[(\[].*| in \w+$| (days|months|years)$", "", folded(cell).replace("_", " "))


def _listed(
    header: Row, body: Sequence[Row], titles: str, choices: VolatilityChoices
) -> Quotes | None:
    names = column_names([(text_of(cell),) for cell in header.cells])
    roles = {
        role: [at for at, cell in enumerate(header.cells) if re.fullmatch(words, _words(cell))]
        for role, words in _ROLES.items()
    }
    if (
        not (roles["tenor"] or roles["strike"])
        or not (roles["volatility"] or choices.column)
        or any(map(number, header.cells))
        or sum(map(bool, map(key_of, header.cells))) > 1
    ):
        return None
    if roles["tenor"] and roles["strike"]:
        raise invalid(
            "file",
            "Has both tenors and strikes. Swaptions must be at the money: keep those, and drop "
            "the strikes.",
        )

    def one(role: str, field: str, chosen: str | None) -> int:
        if chosen:
            return column_named(names, chosen, field, roles[role])
        if len(roles[role]) != 1:
            others = [
                at
                for at in range(len(names))
                if not any(at in columns for columns in roles.values())
            ]
            raise ask(
                field,
                f"It is not clear which column holds the {role}.",
                (names[at] for at in roles[role] or others),
            )
        return roles[role][0]

    volatility, expiry = (
        one("volatility", "column", choices.column),
        one("expiry", "expiry_column", choices.expiry_column),
    )
    # A moneyness needs no spot, so it is preferred to a strike.
    second = min(
        roles["tenor"] or roles["strike"], key=lambda at: "moneyness" not in _words(names[at])
    )
    spot = roles["spot"][0] if roles["spot"] else len(names)
    report = Report(
        [f"Expiries are in {shown(names[expiry])}, and volatilities in {shown(names[volatility])}."]
    )
    report.left_out(
        "Columns",
        (name for at, name in enumerate(names) if at not in (volatility, expiry, second, spot)),
    )
    quotes = [
        Quote(row.at(expiry), row.at(second), row.at(volatility), row.at(spot), row.line)
        for row in body
        if any(map(number, row.cells)) or (_is_label(row.at(expiry)) and _is_label(row.at(second)))
    ]
    return Quotes(quotes, names[expiry], names[second], f"{titles}\n{names[volatility]}", report)


def _is_label(cell: Cell) -> bool:
    return bool(key_of(cell) or number(cell) or is_date(cell))


def _matrix(
    header: Row, body: Sequence[Row], titles: str, choices: VolatilityChoices
) -> Quotes | None:
    columns = [at for at, cell in enumerate(header.cells) if at and _is_label(cell)]
    if len(columns) < 2 or not any(number(row.at(columns[-1])) for row in body[:3]):
        return None
    first = columns[0] - 1
    corner, report = folded(header.at(first)), Report()
    if _is_label(corner):
        return None
    data = [row for row in body if any(number(row.at(at)) for at in columns)]
    if any(row.cells[first + 1 :] == header.cells[first + 1 :] for row in body):
        raise invalid("file", "Holds several matrices on one sheet. Keep one.")
    report.rows_left_out((row for row in data if not _is_label(row.at(first))), first, "label")
    unread = [
        text_of(cell) for at, cell in enumerate(header.cells) if at != first and at not in columns
    ]
    report.left_out("Columns", unread, doubtful=True)
    data = [row for row in data if _is_label(row.at(first))]

    of_rows, _, of_columns = (
        part.strip()
        for part in re.sub(r"k ?/ ?s", "moneyness", corner).replace("/", "\\").partition("\\")
    )
    across = choices.expiries == "across"
    if not choices.expiries:
        times_down, times_across = (
            any(key_of(cell) or is_date(cell) for cell in cells)
            for cells in ([row.at(first) for row in data], header.cells[first + 1 :])
        )
        said_down = bool(re.fullmatch(_EXPIRY, _words(of_rows)))
        # "Tenor" alone often heads a column of expiries, so it settles nothing.
        if not said_down and re.search("tenor|swap", of_rows) and not of_columns and times_across:
            raise ask(
                "expiries",
                "The matrix does not show which way the expiries run.",
                ("down", "across"),
            )
        across = not said_down and bool(
            re.search("strike|moneyness", of_rows)
            or re.fullmatch(_EXPIRY, _words(of_columns))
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
            quotes.append(Quote(*labels, row.at(at), "", row.line))
    headings = (of_columns, of_rows) if across else (of_rows, of_columns)
    notes = [row.text for row in body if not any(map(number, row.cells))][:10]
    return Quotes(quotes, *headings, "\n".join([titles, corner, *notes]), report)
