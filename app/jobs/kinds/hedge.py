"""Whether a hedge works, for one rider or for a small book."""

import json

import engine
from app.books.assumptions import checked_settings, file_warnings
from app.books.pieces import Rows
from app.books.products import scenarios_of
from app.books.rows import Policies
from app.books.valuing import member_of
from app.importers.books.importer import Book
from app.jobs.plan import Json, Plan, names_in
from app.pricing.service import PricingService
from app.problems import invalid
from app.schemas.hedge import MOST_HEDGED_POLICIES, Hedge, HedgeAnswer, HedgeRequest
from app.schemas.requests import Tables
from engine.measures.hedge import check_hedge
from engine.projection.net_costs import check_hedgeable


def plan(given: HedgeRequest | Book, tables: Tables) -> Plan:
    """Check a pricing request or a book, and plan it as one piece."""
    if isinstance(given, Book):
        shared = _of_book(given, tables)
        named = [shared["settings"], *(json.loads(text) for _, text, _ in shared["rows"])]
    else:
        shared = {"request": given.model_dump(mode="json", exclude_unset=True)}
        named = [shared]
    cases, numerics, options = _inputs(shared, tables)
    check_hedge(cases, options["scenarios"], options["hedge"], numerics, engine.Resources())
    return Plan("hedge", shared, frozenset(name for part in named for name in names_in(part)))


def run(shared: Json, service: PricingService) -> HedgeAnswer:
    """The job's result."""
    cases, numerics, options = _inputs(shared, service.tables)
    found = engine.hedge_results(cases, numerics, service.without_cache().resources, **options)
    answer = HedgeAnswer.model_validate(found)
    answer.warnings[:0] = shared.get("warnings", ())
    answer.inputs_hash = shared["inputs_hash"]
    return answer


def _of_book(book: Book, tables: Tables) -> Json:
    remarks = ["A hedge takes no stresses, so those of the settings were not applied."] * bool(
        book.options.stresses
    )
    book.options = book.options.model_copy(update={"outputs": ["net_cost"], "stresses": []})
    settings, policies = checked_settings(book.options, tables), Policies(book.options)
    rows = Rows(book, policies)
    if not 0 < len(rows.ids) <= MOST_HEDGED_POLICIES:
        raise invalid(
            "policies",
            f"A hedge takes 1 to {MOST_HEDGED_POLICIES} policies, and there are "
            f"{len(rows.ids):,}. Group them into model points, each with a count.",
        )
    forms = [(f"{book.place} {line}", *rows.form(row)) for row, line in enumerate(rows.lines)]
    warnings = [*remarks, *file_warnings(book), *policies.warnings()]
    return {"settings": settings, "rows": forms, "warnings": warnings}


def _inputs(shared: Json, tables: Tables) -> tuple[list[engine.Case], engine.Numerics, Json]:
    """The cases in the hedger's model, their numerics, and the options of `hedge_results`."""
    if "request" in shared:
        request = HedgeRequest.model_validate(shared["request"])
        case = request.model_copy(update={"scenarios": None}).to_case(tables)
        world = request.scenarios.to_engine(tables, case.market)
        return (
            [case],
            request.numerics.to_engine(),
            {"scenarios": world, "hedge": request.hedge.to_engine()},
        )
    settings, cases, counts, first = shared["settings"], [], [], None
    in_model = settings | {"scenarios": None}
    for row, (place, text, numbers) in enumerate(shared["rows"]):
        # A hedge that left a policy out would be that of another book.
        if isinstance(member := member_of(in_model, row, text, numbers, tables), str):
            raise invalid("policies", f"{place}: {member}")
        first = first or member.product
        if member.product.setting != first.setting:
            raise invalid("policies", f"{place}: All must have one market and the same numerics.")
        try:
            cases.append(member.policy.case(first.market))
            check_hedgeable(cases[-1])
        except engine.InputError as error:
            raise invalid(error.field, f"{place}: {error.message}") from None
        counts.append(member.policy.weight)
    assert first
    options = {
        "scenarios": scenarios_of(settings, tables),
        "hedge": Hedge(**settings["hedge"]).to_engine(),
    }
    return cases, first.numerics, options | {"counts": counts}
