"""Volatilities with a row for each quote, as in an option chain or a swaption cube."""

import re
from collections.abc import Collection, Sequence

from app.importers.reader.cells import Row, folded, number, text_of, words_of
from app.importers.reader.choosing import ask
from app.importers.reader.headings import column_named, column_names, headings
from app.importers.reader.report import Report
from app.importers.reader.tenors import key_of
from app.importers.volatilities.quotes import (
    OTHER_STRIKES,
    RELATIVE_STRIKE,
    ROLES,
    VOLATILITY_WORDS,
    Quote,
    Quotes,
    has_role,
    is_label,
)
from app.problems import invalid, shown
from app.schemas.calibration import VolatilityChoices

_PAIR = re.compile(r"(\d+(?:\.\d+)? ?[a-z]{0,6}?) ?(?:[x×*/_ -]|into|(?<=[my]))\s?(\d+ ?[my]?r?)")
_SIDES = {"c": "call", "call": "call", "calls": "call", "p": "put", "put": "put", "puts": "put"}
_TRADING = r"open ?int\w*|oi|last( price)?|bid|ask|offer|close|settle\w*|price"
_AT_THE_MONEY = r"atmf?( ?[+-] ?0 ?(bps?)?)?|[+-]?0([.,]0*)? ?(bps?|%)?"


def read_listed(
    above: Sequence[Row], body: Sequence[Row], titles: str, choices: VolatilityChoices
) -> Quotes | None:
    """The quotes under the last of the rows `above`, if that is such a header."""
    cells = above[-1].cells
    if not any(
        number(cell) or has_role(cell, "tenor") or has_role(cell, "strike") for cell in cells
    ):
        above, body = _with_pairs_split(above, body)
    header = above[-1]
    roles = {
        role: [at for at, cell in enumerate(header.cells) if has_role(cell, role)] for role in ROLES
    }
    if roles["strike"] and not roles["expiry"]:
        roles["expiry"], roles["tenor"] = roles["tenor"], []
    placing = {at for columns in roles.values() for at in columns}
    names = _names(above, body, placing)
    others = [at for at in range(len(names)) if at not in placing]
    is_cube = bool(roles["expiry"] and roles["tenor"])
    found = [at for at in others if re.search(VOLATILITY_WORDS, words_of(names[at]))]
    at_money = [at for at in others if re.fullmatch(_AT_THE_MONEY, folded(header.at(at)))]
    found = (is_cube and at_money) or found
    is_matrix = sum(map(bool, map(key_of, header.cells))) > 1 or any(map(number, header.cells))
    has_values = found or choices.column or (is_cube and others)
    if not ((roles["tenor"] or roles["strike"]) and has_values) or (is_matrix and not is_cube):
        return None

    report = Report()
    sides = _volatility_columns(names, found, others, choices.column, report)
    expiry = _expiry_column(names, roles["expiry"], others, choices.expiry_column)
    second = min(roles["tenor"] or roles["strike"], key=lambda at: _strike_rank(names[at]))
    notes = [row.text for row in body[-10:] if not any(map(is_label, row.cells))]
    body = [
        row
        for row in body
        if any(map(number, row.cells)) or (is_label(row.at(expiry)) and is_label(row.at(second)))
    ]
    totals = [row for row in body if re.match("total|sum|average|mean", folded(row.at(0)))]
    report.rows_left_out(totals, 0, "expiry")
    body = [row for row in body if row not in totals[:100]]
    if roles["tenor"] and roles["strike"]:
        body = _at_the_money(body, roles["strike"][0], report)
    if any((size := number(row.at(at))) and size.value for at in roles["shift"] for row in body):
        titles += "\nshifted"
    # A footnote, or a column that holds one word throughout, speaks of all the quotes.
    for at in others:
        cells = list({row.at(at) for row in body})
        notes += [text_of(cells[0])] if len(cells) == 1 and not is_label(cells[0]) else []
    titles = "\n".join([titles, *notes])
    spot = roles["spot"][0] if roles["spot"] else len(names)
    kind = next(
        (at for at in others if body and all(folded(row.at(at)) in _SIDES for row in body)),
        len(names),
    )
    read = [at for columns in sides.values() for at in columns]
    heading = " and ".join(names[at] for at in read)
    report.notes.append(
        f"Expiries are in {shown(names[expiry])}, and volatilities in {shown(heading)}."
    )
    used = (*read, expiry, second, spot, kind)
    report.left_out("Columns", (name for at, name in enumerate(names) if at not in used))
    quotes = [
        Quote(
            row.at(expiry),
            row.at(second),
            tuple(map(row.at, columns)),
            row.line,
            row.at(spot),
            side or _SIDES.get(folded(row.at(kind)), ""),
        )
        for row in body
        for side, columns in sides.items()
    ]
    return Quotes(quotes, names[expiry], names[second], heading, titles, report)


def _names(above: Sequence[Row], body: Sequence[Row], placing: Collection[int]) -> list[str]:
    """A row above the header may group its columns, and one below it may give units or sides."""
    header = above[-1]
    upper = [row for row in above[-2:-1] if row.at(0) == ""]
    lower = [row for row in body[:1] if not any(map(is_label, row.cells))]
    width = max(len(row.cells) for row in (header, *lower))
    joined, ungrouped = (
        headings([*rows, header, *lower], 0, width, with_numbers=True) for rows in (upper, [])
    )
    return column_names(
        [(" ".join((ungrouped if at in placing else joined)[at]),) for at in range(width)]
    )


def _with_pairs_split(above: Sequence[Row], body: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """A column of labels such as 1Yx5Y becomes one of expiries and one of tenors."""

    def split(row: Row, at: int, parts: Sequence[str]) -> Row:
        return Row(row.line, [*row.cells[:at], *parts, *row.cells[at + 1 :]])

    for at in range(min(len(above[-1].cells), 10)):
        if any(_PAIR.fullmatch(folded(row.at(at))) for row in body[:3]):
            pairs = ((row, _PAIR.fullmatch(folded(row.at(at)))) for row in body)
            return [split(above[-1], at, ("expiry", "tenor"))], [
                split(row, at, pair.groups() if pair else (text_of(row.at(at)), ""))
                for row, pair in pairs
            ]
    return list(above), list(body)


def _volatility_columns(
    names: Sequence[str], found: list[int], others: list[int], chosen: str | None, report: Report
) -> dict[str, list[int]]:
    """By side, the columns whose mean is the volatility."""
    words = {at: words_of(names[at]).rstrip(".") for at in others}
    if not chosen and any(re.fullmatch(_TRADING, text) for text in words.values()):
        found = [at for at in found if not re.fullmatch(r"(calls? |puts? )?vol", words[at])]
        if not found:
            raise invalid(
                "column",
                'Beside prices, a column headed "Vol" counts contracts traded. Give implied '
                "volatilities, or name their column here.",
            )
    by_side: dict[str, list[int]] = {}
    for at in found:
        side = re.search(r"\b(call|put)", words[at])
        by_side.setdefault(side[1] if side else "", []).append(at)
    together = []
    if by_side and all(_are_bid_and_ask([words[at] for at in each]) for each in by_side.values()):
        together = ["mid"]
    elif sorted(by_side) == ["call", "put"] and len(found) == 2:
        together = ["out of the money"]
    if chosen and folded(chosen) in together:
        report.notes.append(f"column: {together[0]}, as chosen.")
        return by_side
    if chosen:
        return {"": [column_named(names, chosen, "column", found)]}
    if len(found or others) != 1:
        options = [*together, *(names[at] for at in found or others)]
        raise ask("column", "It is not clear which column holds the volatility.", options)
    return {"": found or others}


def _are_bid_and_ask(names: Sequence[str]) -> bool:
    found = (re.search(r"\b(bid|ask|offer)|(bid|ask|offer)\b", name) for name in names)
    return (
        sorted(match[0] == "bid" for match in found if match) == [False, True] and len(names) == 2
    )


def _expiry_column(
    names: Sequence[str], found: list[int], others: list[int], chosen: str | None
) -> int:
    if chosen:
        return column_named(names, chosen, "expiry_column", found)
    if len(found) != 1:
        options = (names[at] for at in found or others)
        raise ask("expiry_column", "It is not clear which column holds the expiry.", options)
    return found[0]


def _strike_rank(name: str) -> tuple[bool, bool]:
    """A moneyness needs no spot, and so is preferred to a strike, if it is against the spot."""
    words = words_of(name)
    return bool(re.search(OTHER_STRIKES, words)), not re.search(RELATIVE_STRIKE, words)


def _at_the_money(body: Sequence[Row], strikes: int, report: Report) -> list[Row]:
    kept = [row for row in body if re.fullmatch(_AT_THE_MONEY, folded(row.at(strikes)))]
    if not kept:
        raise invalid(
            "file",
            "Has both tenors and strikes. Swaptions must be at the money: keep those, and drop "
            "the strikes.",
        )
    report.notes.append(f"Rows away from the money were left out: {len(body) - len(kept)}.")
    return kept
