"""From a submission to a plan with its audit trail. The routes and the command both come here."""

import base64
import hashlib
import json
import re
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel

from app.audit import document_hash, inlined, request_hash, resolved
from app.books.rows import settings_of
from app.documents import read_json
from app.importers.books.from_json import json_policies
from app.importers.books.importer import (
    EMBEDDED_FILE,
    SIDES,
    Book,
    holds_json,
    is_a_book,
    read_book,
    read_movement,
)
from app.importers.named import Catalogue, FrozenTables
from app.jobs.kinds import hedge, movement, portfolio, reserve, sweep
from app.jobs.plan import Json, Plan
from app.problems import REFUSALS
from app.schemas.books import PortfolioOptions
from app.schemas.hedge import HedgeOptions, HedgeRequest
from app.schemas.jobs import SweepRequest
from app.schemas.requests import Tables
from app.schemas.reserve import ReserveOptions

OF_A_BOOK: dict[str, tuple[type[PortfolioOptions], Callable[[Book, Tables], Plan]]] = {
    "portfolio": (PortfolioOptions, portfolio.plan),
    "reserve": (ReserveOptions, reserve.plan),
    "hedge": (HedgeOptions, hedge.plan),
}
"""For each kind of job on one book: its settings, and what plans it."""

# A part that overrules one of these is merged with it, and would merge otherwise with its contents.
_NAMED_PARTS = re.compile(r"curve|mortality|scenarios|\\u")


def plan_json(kind: str, path: Path, catalogue: Catalogue) -> Plan:
    """A sweep, a movement or a job on a book, from a file that holds its whole request."""
    if kind == "movement":
        return plan_movement(*read_movement(path, {}), catalogue)
    if kind == "sweep":
        return plan_sweep(
            SweepRequest.model_validate(read_json(path.read_bytes(), path.name)), catalogue
        )
    if kind == "hedge" and not (holds_json(path) and is_a_book(path)):
        request = HedgeRequest.model_validate(read_json(path.read_bytes()))
        return with_request(hedge.plan(request, catalogue), request, catalogue)
    return plan_book(kind, read_book(path, None, schema=OF_A_BOOK[kind][0]), catalogue)


def with_request(plan: Plan, request: BaseModel, catalogue: Catalogue) -> Plan:
    """Complete the plan of one whole request."""
    tables = catalogue.frozen(plan.names)
    return _with_trail(
        plan, tables, json.dumps(resolved(request, tables)), request_hash(request, tables)
    )


def plan_sweep(request: SweepRequest, catalogue: Catalogue) -> Plan:
    """Plan a sweep."""
    plan = sweep.plan(request)
    tables = catalogue.with_tables(request.tables).frozen(plan.names)
    document = request.model_dump(mode="json")
    document = _resolved(document, tables, json.dumps(document["axes"]))
    sets = sorted(str(tables.scenario_set(name).sha256) for name in plan.scenario_sets())
    return _with_trail(plan, tables, json.dumps(document), document_hash([document, sets]))


def plan_book(kind: str, book: Book, catalogue: Catalogue) -> Plan:
    """Plan one of `OF_A_BOOK`."""
    catalogue = catalogue.with_tables(book.options.tables)
    plan = OF_A_BOOK[kind][1](book, catalogue)
    tables = catalogue.frozen(plan.names)
    return _with_trail(plan, tables, *_book_request(book, tables))


def plan_movement(opening: Book, closing: Book, output: str, catalogue: Catalogue) -> Plan:
    """Plan a movement."""
    catalogue = catalogue.with_tables(opening.options.tables, closing.options.tables)
    plan = movement.plan(opening, closing, output, catalogue)
    tables = catalogue.frozen(plan.names)
    texts, hashes = zip(*(_book_request(book, tables) for book in (opening, closing)), strict=True)
    text = _joined({"output": output}, list(zip(SIDES, texts, strict=True)))
    return _with_trail(plan, tables, text, document_hash([output, *hashes]))


def _with_trail(plan: Plan, tables: FrozenTables, request: str, inputs_hash: str) -> Plan:
    return replace(
        plan,
        shared=plan.shared | {"tables": tables.contents, "inputs_hash": inputs_hash},
        columns=plan.columns and plan.columns | {"inputs_hash": inputs_hash},
        request=zlib.compress(request.encode(errors="surrogatepass"), 1),
    )


def _resolved(document: Json, tables: FrozenTables, overrules: str) -> Json:
    """Names give way to their contents. If other parts overrule them, `tables` defines them."""
    document = {name: part for name, part in document.items() if name != "tables"}
    if not _NAMED_PARTS.search(overrules):
        # A name that is unknown stays, and the rows that need it will say so.
        with suppress(*REFUSALS):
            return dict(inlined(document, tables))
    used = {
        kind: found
        for kind, named in tables.contents.items()
        if (found := {name: each for name, each in named.items() if isinstance(each, dict)})
    }
    # A stored set still gains its hash, unless an axis chooses it.
    for holder in (document, document.get("request", {})):
        if (
            isinstance(given := holder.get("scenarios"), dict)
            and given.get("type") == "stored"
            and "scenarios" not in overrules
        ):
            holder["scenarios"] = inlined(holder["scenarios"], tables, "scenarios")
    return document | ({"tables": used} if used else {})


def _book_request(book: Book, tables: FrozenTables) -> tuple[str, str]:
    """As JSON text, in which a million policies stay small, and its hash."""
    if isinstance(book.source, bytes):
        name, text = EMBEDDED_FILE, f'"{base64.b64encode(book.source).decode()}"'
        digest = hashlib.sha256(book.source)
        overrules = "mortality" * bool(
            book.table and book.table.sources.keys() & {"mortality", "joint"}
        )
    else:
        name, text, digest = "policies", book.source, hashlib.sha256()
        overrules = text
        for policy in json_policies(text):
            digest.update(document_hash(policy).encode())
    settings = _resolved(
        settings_of(book.options), tables, json.dumps(book.options.products) + overrules
    )
    return _joined(settings, [(name, text)]), document_hash([settings, digest.hexdigest()])


def _joined(fields: Json, texts: Sequence[tuple[str, str]]) -> str:
    """An object with further fields that are JSON already."""
    return json.dumps(fields)[:-1] + "".join(f', "{name}": {text}' for name, text in texts) + "}"
