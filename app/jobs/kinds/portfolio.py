"""A book of policies."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence

from app.books.assumptions import assumptions, checked_settings, file_warnings
from app.books.pieces import Rows, rows_per_chunk, shared_pieces
from app.books.rows import Policies
from app.books.valuing import run
from app.importers.books.columns import PASS_THROUGH
from app.importers.books.importer import Book
from app.importers.books.table import NUMBERS
from app.jobs.plan import Json, Plan, chunked, names_in, paged
from app.jobs.rows import RowFormat
from app.problems import invalid, shown
from app.schemas.requests import Tables

__all__ = ["plan", "run"]

_MOST_REPEATS_LISTED = 100


def _pieces(rows: Rows) -> Iterator[Json]:
    for members, is_split in shared_pieces(map(rows.key, range(len(rows.ids)))):
        texts: dict[str, int] = {}
        products, numbers = zip(*map(rows.form, members), strict=True)
        piece = {
            "of": [texts.setdefault(text, len(texts)) for text in products],
            "products": list(texts),
        }
        group = rows.key(members[0]).group
        sharing = {"block": group} if isinstance(group, int) else {"split": is_split}
        yield piece | sharing | {"rows": members, "amounts": numbers}


def plan(book: Book, tables: Tables, outputs: Sequence[str] = ()) -> Plan:
    """Refuse what would fail every row, and group the policies into pieces.

    Another kind of job gives its own `outputs`.
    """
    options, policies = book.options, Policies(book.options)
    settings = checked_settings(options, tables)
    rows = Rows(book, policies)
    if not rows.ids and book.statuses.left_out:
        raise invalid("in_force_statuses", f"No policy is in force. {book.statuses.warnings()[0]}")
    if not rows.ids:
        raise invalid("file" if book.table else "policies", "Holds no policies. Add at least one.")
    outputs = list(outputs or settings["outputs"])
    settings |= {"outputs": outputs, "numbers": NUMBERS}

    repeated = [name for name, count in Counter(rows.ids).items() if count > 1 and name]
    warnings = [*file_warnings(book), *policies.warnings()]
    if repeated:
        warnings.append(
            f"{len(repeated):,} ids are repeated. Every row is valued, and counts in the totals."
        )
    summary = {
        "ignored_columns": book.table.ignored_columns if book.table else [],
        "left_out": dict(book.statuses.left_out),
        "repeated_ids": repeated[:_MOST_REPEATS_LISTED],
        "assumptions": assumptions(book),
    }
    named = (json.loads(product) for product in rows.texts if '"name"' in product)
    columns = {
        "labels": ["id"],
        "outputs": outputs,
        "stressed": settings["stressed"],
        "extras": ["account_value", "standard_error"],
        "passed": book.table.passed_headings if book.table else [],
        "place": book.place,
        "summary": summary,
        "warnings": warnings,
    }
    if twice := RowFormat(columns).repeated_headings:
        raise invalid(
            f"columns.{PASS_THROUGH}", f"The result has a column {shown(twice[0])}. Leave it out."
        )
    labels = zip(rows.ids, rows.lines, rows.codes, rows.passed, strict=True)
    return Plan(
        "portfolio",
        settings,
        frozenset(name for terms in (settings, *named) for name in names_in(terms)),
        chunks=list(chunked(_pieces(rows), rows_per_chunk(len(rows.ids)))),
        rows=len(rows.ids),
        columns=columns,
        labels=list(paged((*label, *passed) for *label, passed in labels)),
    )
