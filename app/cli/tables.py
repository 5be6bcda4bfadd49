"""The commands that write rows: sweeps, books, their reserves and their movements."""

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.common import check_writable, fail, file_argument, read_settings, refusals
from app.cli.scenarios import ScenarioWords, files_among, imported

if TYPE_CHECKING:
    from app.importers.books.importer import Book
    from app.jobs.plan import Plan
    from app.schemas.books import PortfolioOptions
    from app.schemas.requests import Tables

_Json = dict[str, Any]

Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        dir_okay=False,
        help="The CSV, .parquet or .xlsx file to write, in place of standard output.",
    ),
]
_BookFile = Annotated[
    Path, file_argument("A portfolio request as JSON, or policies as CSV, xlsx or Parquet.")
]
SettingsFiles = Annotated[
    list[Path] | None,
    typer.Option(
        exists=True,
        dir_okay=False,
        help="The fields of a portfolio request, as a JSON file. A second is laid over the first.",
    ),
]
DefaultsFile = Annotated[
    Path | None,
    typer.Option(exists=True, dir_okay=False, help="A partial pricing request, as a JSON file."),
]
_Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet, if several hold policies.")]
_Summary = Annotated[
    Path | None,
    typer.Option(
        dir_okay=False,
        help="A JSON file for the whole result, with the cash flows and the assumptions.",
    ),
]
_Strict = Annotated[bool, typer.Option("--strict", help="Exit with a failure if any row fails.")]
_OwnSettings = Annotated[
    list[Path] | None,
    typer.Option(exists=True, dir_okay=False, help="Laid over --settings, for this book alone."),
]
_OwnScenarios = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE... [NAME=VALUE]...", help="As portfolio's --scenarios."),
]
_LONG_PARTS = ("cash_flows", "scenario_reserves", "assumptions", "steps_by_product")


def sweep(
    file: Annotated[Path, file_argument("A sweep request, as JSON.")], output: Output = None
) -> None:
    """Value a request at every combination of up to three inputs, and write CSV."""
    from app.documents import read_json
    from app.jobs.kinds.sweep import plan
    from app.schemas.jobs import SweepRequest

    _run(
        lambda *_: plan(SweepRequest.model_validate(read_json(file.read_bytes(), file.name))),
        [file],
        output,
    )


def portfolio(
    file: _BookFile,
    settings: SettingsFiles = None,
    defaults: DefaultsFile = None,
    outputs: Annotated[
        str | None, typer.Option(help="Such as value,net_cost,delta,vega,rho.")
    ] = None,
    sheet: _Sheet = None,
    scenarios: ScenarioWords = None,
    output: Output = None,
    summary: _Summary = None,
    strict: _Strict = False,
    check: Annotated[
        bool, typer.Option("--check", help="Only say how the file is read, and its first errors.")
    ] = False,
) -> None:
    """Value a book of policies, and write CSV. It fails if no row could be valued."""
    from app.books.check import check_book
    from app.cli.checks import as_json, as_text
    from app.importers.named import Catalogue
    from app.jobs.kinds.portfolio import plan
    from app.schemas.books import PortfolioOptions

    chosen = {"outputs": outputs.replace(",", " ").split()} if outputs else {}

    def book(part: _Json) -> "Book":
        return book_from(file, settings, defaults, sheet, chosen | part, PortfolioOptions)

    if check:
        with refusals(), imported(scenarios) as ((part,), sets):
            found = check_book(book(part), Catalogue(read_settings().tables_dir, sets))
        print(as_text(found) if sys.stdout.isatty() else as_json(found))
        raise typer.Exit(bool(found.errors))
    inputs = [file, *(settings or ()), defaults]
    _run(
        lambda tables, part: plan(book(part), tables), inputs, output, summary, [scenarios], strict
    )


def reserve(
    file: _BookFile,
    settings: SettingsFiles = None,
    defaults: DefaultsFile = None,
    sheet: _Sheet = None,
    scenarios: ScenarioWords = None,
    output: Output = None,
    summary: _Summary = None,
) -> None:
    """Give a book's stochastic reserve, and write each policy's part. It fails if any row does."""
    from app.jobs.kinds.reserve import plan
    from app.schemas.reserve import ReserveOptions

    def planned(tables: "Tables", part: _Json) -> "Plan":
        return plan(book_from(file, settings, defaults, sheet, part, ReserveOptions), tables)

    _run(planned, [file, *(settings or ()), defaults], output, summary, [scenarios], strict=True)


def movement(
    files: Annotated[
        list[Path], file_argument("The opening book and the closing one, or one JSON request.")
    ],
    settings: SettingsFiles = None,
    opening_settings: _OwnSettings = None,
    closing_settings: _OwnSettings = None,
    defaults: DefaultsFile = None,
    of: Annotated[str | None, typer.Option(help="The figure: net_cost, or mrb.")] = None,
    opening_scenarios: _OwnScenarios = None,
    closing_scenarios: _OwnScenarios = None,
    output: Output = None,
    summary: _Summary = None,
    strict: _Strict = False,
) -> None:
    """Explain why a book's figure moved between two dates, step by step and for each policy."""
    from app.importers.books.importer import SIDES, read_movement
    from app.jobs.kinds.movement import plan
    from app.problems import within
    from app.schemas.books import PortfolioOptions
    from app.schemas.movement import MovementChoice

    chosen, own = {"output": of} if of else {}, (opening_settings or [], closing_settings or [])
    scenarios = opening_scenarios, closing_scenarios
    if len(files) > 2 or (len(files) == 1 and any((settings, defaults, *own, *scenarios))):
        fail("Give two books with their settings, or one JSON request that holds everything.")

    def planned(tables: "Tables", *parts: _Json) -> "Plan":
        if len(files) == 1:
            return plan(*read_movement(files[0], chosen), tables)
        books = []
        for side, file, its_own, part in zip(SIDES, files, own, parts, strict=True):
            with within(side):
                layers = [*(settings or ()), *its_own]
                books.append(book_from(file, layers, defaults, None, part, PortfolioOptions))
        return plan(books[0], books[1], MovementChoice.model_validate(chosen).output, tables)

    inputs = [*files, *(settings or ()), *own[0], *own[1], defaults]
    _run(planned, inputs, output, summary, scenarios, strict)


def book_from(
    file: Path,
    settings: list[Path] | None,
    defaults: Path | None,
    sheet: str | None,
    overrides: _Json,
    schema: "type[PortfolioOptions]",
) -> "Book":
    """A file's policies, under the settings that a command's options give."""
    from app.documents import merged, read_json
    from app.importers.books.importer import holds_json, read_book

    options: _Json = {}
    for path in settings or ():
        if not isinstance(part := read_json(path.read_bytes(), "settings"), dict):
            fail("settings: Must be a JSON object.")
        options = merged(options, part)
    options |= {"defaults": read_json(defaults.read_bytes(), "defaults")} if defaults else {}
    options |= overrides | ({"sheet": sheet} if sheet else {})
    if holds_json(file):
        return read_book(file, None, options, schema)
    return read_book(file, options, schema=schema)


def _run(
    planned: Callable[..., "Plan"],
    inputs: Sequence[Path | None],
    output: Path | None,
    summary: Path | None = None,
    scenarios: Sequence[list[str] | None] = (),
    strict: bool | None = None,
) -> None:
    """Write a table's rows, with its progress and its summary on standard error.

    `planned` gets the tables, and a part of a request for each set of `scenarios`. A book says
    whether it is `strict`, and then fails with any row, or else only with all.
    """
    settings = read_settings()
    from app.importers.named import Catalogue, FrozenTables
    from app.jobs.local import run_locally
    from app.jobs.rows import RowFormat
    from app.jobs.workbook import check_fits, write_workbook

    taken = [*filter(None, inputs), *(file for words in scenarios for file in files_among(words))]
    check_writable(output, taken)
    check_writable(summary, [*taken, *filter(None, [output])])
    suffix = output.suffix.lower() if output else ""
    with refusals(), imported(*scenarios) as (parts, sets):
        catalogue = Catalogue(settings.tables_dir, sets)
        plan = planned(catalogue, *parts)
        tables, steps = FrozenTables(catalogue.freeze(plan.names), sets), plan.rows * plan.passes
        check_fits(plan.rows if suffix == ".xlsx" else 0)
        with typer.progressbar(length=steps, label="Valuing", file=sys.stderr) as bar:
            result, pages, error = run_locally(plan, tables, settings.job_seconds, bar.update)
        form = RowFormat(plan.columns)
        if output and suffix == ".xlsx":
            write_workbook(output, result, form.table(pages))
        else:
            with output.open("wb") if output else nullcontext(sys.stdout.buffer) as target:
                target.writelines((form.parquet if suffix == ".parquet" else form.csv)(pages))
        if summary:
            summary.write_text(json.dumps(result, indent=2))
    short = {
        name: part for name, part in result.items() if not any(long in name for long in _LONG_PARTS)
    }
    print(json.dumps(short, indent=2), file=sys.stderr)
    if strict is not None and (not result["succeeded"] or (strict and result["failed"])):
        fail(f"{result['failed']:,} of the rows failed. One error: {error}")
