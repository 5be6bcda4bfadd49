"""How a book would be read, without valuing any of it."""

import engine
from app.books.assumptions import checked_settings, field_sources, file_warnings
from app.books.products import product_of, scenarios_of
from app.books.rows import Json, Policies, Policy
from app.importers.books.fields import FIELDS
from app.importers.books.importer import Book
from app.importers.named import Catalogue
from app.problems import REFUSALS, problem_of
from app.schemas.books import MOST_PRODUCTS, BookError, PortfolioCheck, PortfolioOptions
from app.schemas.requests import Tables
from engine.measures.book_results import check_policy

_ROWS, _MOST_ERRORS = 200, 20


def check_book(book: Book, catalogue: Catalogue) -> PortfolioCheck:
    """What would refuse the whole book is an error too, so that its columns still show."""
    table, policies = book.table, Policies(book.options)
    tables = catalogue.with_tables(book.options.tables)
    refusals = list(table.refusals) if table else []
    try:
        settings = checked_settings(book.options, tables)
    except REFUSALS as refusal:
        refusals.append(problem_of(refusal))
    errors = [BookError(**entry) for refusal in refusals for entry in refusal.extra["errors"]]
    records, codes, rows = [], set[str](), 0
    for record in [] if table and table.refusals else book.records:
        rows += 1
        is_new = record.product not in codes and len(codes) < MOST_PRODUCTS
        if is_new:
            codes.add(record.product)
        if is_new or rows <= _ROWS:
            records.append(record)
    warnings: list[str] = []
    for record in [] if refusals else records:
        error, remarks = fault_of(settings, book.options, policies.policy(record), tables)
        warnings += remarks
        if error:
            errors.append(BookError(id=record.id, message=f"{book.place} {record.line}: {error}"))
    sources = field_sources(book)
    return PortfolioCheck(
        rows_checked=len(records),
        columns=table.readings() if table else [],
        ignored_columns=table.ignored_columns if table else [],
        fields=sources,
        from_defaults=[path for path, origin in sources.items() if origin.source == "defaults"],
        known_fields=list(FIELDS),
        products=sorted(codes - {""}),
        statuses=dict(book.statuses.rows),
        rows=rows,
        errors=errors[:_MOST_ERRORS],
        warnings=[*file_warnings(book), *policies.warnings(), *dict.fromkeys(warnings)],
    )


def fault_of(
    settings: Json, options: PortfolioOptions, policy: Policy, tables: Tables
) -> tuple[str | None, tuple[str, ...]]:
    """Why a policy would not be valued, and its warnings."""
    product = product_of(settings, policy.product, policy.numbers, tables)
    if isinstance(product, str):
        return product, ()
    stresses = [stress.to_engine() for stress in options.stresses]
    try:
        row = product.policy(policy.numbers)
        inputs = product.market, product.numerics, settings["outputs"], stresses
        return check_policy(row, *inputs, scenarios_of(settings, tables)), product.warnings_of(row)
    except engine.InputError as error:
        return str(error), ()
