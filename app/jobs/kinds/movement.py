"""Why a book's figure moved: two books, matched by id and cut into pieces."""

import json
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence

from app.books.assumptions import assumptions, checked_settings, file_warnings
from app.books.movement import STAGES, STEPS, run
from app.books.pieces import Rows, rows_per_chunk, shared_pieces
from app.books.rows import Policies
from app.importers.books.importer import Book
from app.importers.books.table import NUMBERS
from app.jobs.plan import Json, Plan, chunked, names_in, paged
from app.problems import invalid, shown, within
from app.schemas.requests import Tables

__all__ = ["plan", "run"]

_Pair = tuple[int | None, int | None]
"""A policy's row in the opening book and in the closing one."""

_ASSUMPTIONS = ("defaults", "products", "mortality_by_sex", "age_basis")
_NEW_SET = (
    "The books have different scenarios. All that this changes is in the step volatility, "
    "since a set holds its rates and its returns together."
)


def plan(opening: Book, closing: Book, output: str, tables: Tables) -> Plan:
    """Refuse what would fail every row, match the policies, and group them into pieces."""
    books, settings, rows, warnings = {"opening": opening, "closing": closing}, {}, {}, []
    for book in books.values():
        book.options = book.options.model_copy(update={"outputs": [output], "stresses": []})
    days = opening.options.valuation_date, closing.options.valuation_date
    if days[0] and days[1] and days[1] < days[0]:
        raise invalid("closing.valuation_date", "Is before the opening one. Swap the books.")
    # A policy may have moved to a product that the opening settings do not know.
    products = opening.options.products
    products = products and (closing.options.products or {}) | products
    between = Policies(
        opening.options.model_copy(update={"valuation_date": days[1], "products": products})
    )
    for name, book in books.items():
        with within(name):
            settings[name], policies = (
                checked_settings(book.options, tables),
                Policies(book.options),
            )
            rows[name] = Rows(book, policies, *[between] * (book is closing))
            if repeated := [each for each, n in Counter(rows[name].ids).items() if n > 1 and each]:
                raise invalid(
                    "id", f"{shown(repeated[0])} is repeated. Policies are matched by it."
                )
        warnings += [
            f"In the {name} book: {text}" for text in (*file_warnings(book), *policies.warnings())
        ]
    first, last = rows.values()
    places = {name: row for row, name in enumerate(last.ids) if name}
    pairs: list[_Pair] = [(row, places.pop(name, None)) for row, name in enumerate(first.ids)]
    matched = {row for _, row in pairs}
    pairs += [(None, row) for row in range(len(last.ids)) if row not in matched]
    if not pairs:
        raise invalid("opening", "Neither book holds a policy in force. Add at least one.")
    if first.ids and last.ids and matched == {None}:
        warnings.insert(
            0,
            "No id is in both books, so every policy exits or is new. Check the ids.",
        )

    stages = _stages(
        settings["opening"] | {"products": products, "numbers": NUMBERS}, settings["closing"]
    )
    if settings["opening"].get("scenarios") != settings["closing"].get("scenarios"):
        warnings.append(_NEW_SET)
    leading = [(last, new or 0) if old is None else (first, old) for old, new in pairs]
    texts = (text for each in rows.values() for text in each.texts if '"name"' in text)
    named = (*settings.values(), *map(json.loads, texts))
    return Plan(
        "movement",
        {"stages": stages},
        frozenset(name for terms in named for name in names_in(terms)),
        chunks=list(chunked(_pieces(first, last, pairs, leading), rows_per_chunk(len(pairs)))),
        rows=len(pairs),
        columns={
            "labels": ["id"],
            "outputs": list(STEPS),
            "extras": [],
            "place": opening.place,
            "movement": True,
            "summary": {
                "output": output,
                **{f"{name}_assumptions": assumptions(book) for name, book in books.items()},
            },
            "warnings": warnings,
        },
        labels=list(paged(_label(first, last, pair) for pair in pairs)),
    )


def _label(first: Rows, last: Rows, pair: _Pair) -> tuple[str, str, str]:
    found = [
        (name, rows, row)
        for name, rows, row in zip(("opening", "closing"), (first, last), pair, strict=True)
        if row is not None
    ]
    _, rows, row = found[-1]
    return (
        rows.ids[row],
        " and ".join(f"{each.lines[at]} ({name})" for name, each, at in found),
        rows.codes[row],
    )


def _stages(opening: Json, closing: Json) -> list[Json]:
    """The opening settings, and what each of the later `STAGES` changes in them."""
    defaults, old, new = (
        opening["defaults"],
        opening["defaults"].get("market"),
        closing["defaults"].get("market"),
    )
    rates = old
    if old and new:
        # Without a curve, the rates' own model holds their level.
        parts = ["curve"] if old.get("curve") and new.get("curve") else ["curve", "rates"]
        rates = old | {part: new.get(part) for part in parts if new.get(part) != old.get(part)}
    wanted = {
        "rates": {"defaults": defaults | {"market": rates} if old else defaults},
        "volatility": {
            "defaults": {
                name: part
                for name, part in (defaults | {"market": new}).items()
                if name != "market" or new
            },
            "scenarios": closing.get("scenarios"),
        },
        "assumptions": {name: closing[name] for name in _ASSUMPTIONS},
        "own_credit": {"own_credit": closing["own_credit"]},
    }
    stages, now = [opening], opening
    for stage in STAGES[1:]:
        changes = {name: part for name, part in wanted[stage].items() if part != now.get(name)}
        stages.append(changes and changes | {"book": uuid.uuid4().hex})
        now = now | stages[-1]
    return stages


def _pieces(
    first: Rows,
    last: Rows,
    pairs: Sequence[_Pair],
    leading: Sequence[tuple[Rows, int]],
) -> Iterator[Json]:
    """A policy goes where a portfolio would put its first row."""
    for rows, _ in shared_pieces([each.key(row) for each, row in leading]):
        texts: dict[str, int] = {}
        forms = []
        for old, new in map(pairs.__getitem__, rows):
            of_policy = [None if old is None else first.form(old)]
            of_policy += [None if new is None else last.form(new, reading) for reading in (1, 0)]
            forms.append(
                [form and (texts.setdefault(form[0], len(texts)), form[1]) for form in of_policy]
            )
        path_sets = [each.key(row).path_set for each, row in map(leading.__getitem__, rows)]
        yield {"rows": rows, "products": list(texts), "forms": forms, "path_sets": path_sets}
