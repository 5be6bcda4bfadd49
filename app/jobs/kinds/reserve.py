"""A book's stochastic reserve: the pieces of a portfolio, each run twice."""

from dataclasses import replace

from app.books.check import fault_of
from app.books.products import scenarios_of
from app.books.reserving import run
from app.books.rows import Policy
from app.importers.books.importer import Book
from app.jobs.kinds import portfolio
from app.jobs.plan import Json, Plan, unpack
from app.problems import invalid
from app.schemas.requests import Tables
from app.schemas.scenarios import GeneratedScenarios
from engine.measures.reserve import check_reserve

__all__ = ["plan", "run"]

_ROWS_TRIED = 20
_TOO_SHORT = "scenarios.after_end"


def plan(book: Book, tables: Tables) -> Plan:
    """Refuse a set that cannot serve, and plan both passes."""
    remarks = {
        "These scenarios were generated from a model, and are no regulator's prescribed set.": (
            isinstance(book.options.scenarios, GeneratedScenarios)
        ),
        "A reserve takes no stresses, so those of the settings were not applied.": (
            book.options.stresses
        ),
    }
    book.options = book.options.model_copy(update={"outputs": ["value"], "stresses": []})
    planned = portfolio.plan(book, tables, ["reserve"])
    scenarios = scenarios_of(planned.shared, tables)
    assert scenarios
    check_reserve(scenarios)
    _refuse_a_short_set(planned.shared, unpack(planned.chunks[0])[0], book, tables)

    basis = {name: planned.shared[name] for name in ("expenses", "earned_spread", "levels")}
    basis["scenario_count"] = len(scenarios)
    warnings = [*(text for text, holds in remarks.items() if holds), *planned.columns["warnings"]]
    return replace(
        planned,
        kind="reserve",
        shared=planned.shared | basis,
        columns=planned.columns | {"reserve": basis, "warnings": warnings},
        passes=2,
    )


def _refuse_a_short_set(settings: Json, piece: Json, book: Book, tables: Tables) -> None:
    """Only the first few policies are tried. A later one that outlasts the set fails its row."""
    for product, numbers in zip(piece["of"][:_ROWS_TRIED], piece["amounts"], strict=False):
        policy = Policy(piece["products"][product], numbers)
        error, _ = fault_of(settings | {"outputs": ["value"]}, book.options, policy, tables)
        if error and error.startswith(_TOO_SHORT):
            raise invalid(_TOO_SHORT, error.partition(": ")[2].replace(' or "stop"', ""))
