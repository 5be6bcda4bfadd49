"""What a book is run with: checking its settings, and saying where each field comes from."""

import json
import uuid
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from app.books.products import scenarios_of
from app.books.rows import Json, settings_of
from app.documents import merged
from app.importers.books.fields import OF_ACCOUNTING, path_of
from app.importers.books.importer import Book
from app.importers.books.statuses import unread_status_warnings
from app.problems import field_errors, invalid_fields
from app.schemas.books import FieldSource, PortfolioOptions
from app.schemas.requests import PriceRequest, Tables
from app.schemas.scenarios import GivenScenarios
from engine.market.allocation import CASH, ONE_INDEX
from engine.measures.outputs import check_scenarios, columns_of, spelled_out

# The fields of a request that a column of dates or sexes gives.
_DERIVED = {
    "issue_date": "state.years_elapsed",
    "birth_date": "policyholder.issue_age",
    "maturity_date": "contract.term_years",
    "fund_values": "state.account_value",
    "sex": "policyholder.mortality",
    "joint_birth_date": "policyholder.joint",
}


def checked_settings(options: PortfolioOptions, tables: Tables) -> Json:
    """As a job stores them. The defaults and the products may be incomplete, but not wrong."""
    _check(options.defaults, "defaults")
    for code, terms in (options.products or {}).items():
        _check(merged(options.defaults, terms), f"products.{code[:80]}")
    settings = settings_of(options) | {"book": uuid.uuid4().hex}
    stresses = [stress.to_engine() for stress in options.stresses]
    scenarios = scenarios_of(settings, tables)
    parts = [options.defaults, *(options.products or {}).values()]
    indices = scenarios.index_names if scenarios else _indices_in(parts)
    holds_cash = f'"{CASH}"' in json.dumps([parts, options.fund_names()])
    outputs = spelled_out(options.outputs, [*indices, *[CASH] * holds_cash])
    check_scenarios(scenarios, outputs, stresses)
    stressed = columns_of(outputs, [stress.name for stress in stresses])[len(outputs) :]
    return settings | {"outputs": outputs, "stressed": stressed}


def _indices_in(requests: Sequence[Json]) -> list[str]:
    markets = [request["market"] for request in requests if request.get("market")]
    names = [name for market in markets for name in market.get("indices") or ()]
    return names + [ONE_INDEX] * (not names or any(market.get("fund") for market in markets))


def _check(request: Json, field: str) -> None:
    """A request without a `type` may leave that to the rows."""
    request = {name: part for name, part in request.items() if name not in OF_ACCOUNTING}
    contract = request.get("contract")
    as_rider = {"contract": {"type": "rider"} | contract} if isinstance(contract, dict) else {}
    if (wrong := _faults(request)) and _faults(request | as_rider):
        raise invalid_fields(field_errors(wrong, field))


def _faults(request: Json) -> list[Any]:
    try:
        PriceRequest.model_validate(request)
    except ValidationError as failure:
        incomplete = ("missing", "union_tag_not_found")
        return [error for error in failure.errors() if error["type"] not in incomplete]
    return []


def field_sources(book: Book) -> dict[str, FieldSource]:
    """For each field that the file, a product or the defaults give, the places looked in."""
    options = book.options
    headings: dict[str, list[str]] = {}
    if book.table:
        for name, sources in book.table.sources.items():
            read = [book.table.headings[source.column] for source in sources]
            headings |= dict.fromkeys(filter(None, [path_of(name), _DERIVED.get(name)]), read)
    places = {
        "column": list(headings),
        "product": [path for terms in (options.products or {}).values() for path in _paths(terms)],
        "defaults": list(_paths(options.defaults)),
    }
    found: dict[str, dict[str, None]] = {}
    for place, paths in places.items():
        for path in paths:
            found.setdefault(path, {})[place] = None
    return {
        path: FieldSource.model_validate(
            {"source": first, "headings": headings.get(path, []), "otherwise": others}
        )
        for path, (first, *others) in sorted(found.items())
    }


def assumptions(book: Book) -> Json:
    """The settings, and the sources of the fields."""
    sources = {path: source.model_dump() for path, source in field_sources(book).items()}
    settings = settings_of(book.options)
    settings.pop("tables", None)
    if isinstance(given := book.options.scenarios, GivenScenarios):
        shape = {"count": len(given.cash), "steps": len(given.cash[0]) - 1}
        settings["scenarios"] |= shape | {"indices": list(given.indices)}
        del settings["scenarios"]["cash"]
    return settings | {"fields": sources}


def file_warnings(book: Book) -> list[str]:
    """What was left out of the file, or changed in reading it."""
    table = book.table
    if table is None:
        return book.statuses.warnings()
    statuses = *book.statuses.warnings(), *unread_status_warnings(table)
    warnings = [*statuses, *dict.fromkeys(table.warnings)]
    if table.ignored_columns:
        warnings.append(
            f"These columns name no field, and were ignored: {', '.join(table.ignored_columns)}."
        )
    if "product" in table.sources and book.options.products is None:
        warnings.append(
            "products is not set, so the product codes only group the totals, and change no term."
        )
    if book.options.mortality_by_sex and "sex" not in table.sources:
        warnings.append(
            "mortality_by_sex is set, but the file has no sex column. Map it in columns."
        )
    return warnings


def _paths(request: Json) -> Iterator[str]:
    for part, fields in request.items():
        yield from (f"{part}.{name}" for name in fields) if isinstance(fields, dict) else [part]
