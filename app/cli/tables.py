"""The commands that write rows: sweeps, books, their reserves and their movements."""

import json
import sys
import zlib
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from app.cli.audits import AuditFile, RowSums, write_record
from app.cli.common import check_writable, fail, file_argument, read_settings, refusals
from app.cli.scenarios import ScenarioWords, files_among, imported

if TYPE_CHECKING:
    from app.importers.books.importer import Book
    from app.importers.named import Catalogue
    from app.jobs.plan import Plan
    from app.schemas.books import PortfolioOptions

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


class _Files(NamedTuple):
    """Those that a command writes."""

    rows: Path | None
    summary: Path | None
    audit: Path | None


def sweep(
    file: Annotated[Path, file_argument("A sweep request, as JSON.")],
    output: Output = None,
    audit: AuditFile = None,
) -> None:
    """Value a request at every combination of some inputs, as for a rate card, and write CSV."""
    from app.jobs.planning import plan_json

    _run(lambda tables: plan_json("sweep", file, tables), [file], _Files(output, None, audit))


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
    audit: AuditFile = None,
    strict: _Strict = False,
    check: Annotated[
        bool, typer.Option("--check", help="Only say how the file is read, and its first errors.")
    ] = False,
) -> None:
    """Value a book of policies, and write CSV. It fails if no row could be valued."""
    from app.books.check import check_book
    from app.cli.checks import as_json, as_text
    from app.importers.named import Catalogue
    from app.jobs.planning import plan_book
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
        lambda tables, part: plan_book("portfolio", book(part), tables),
        inputs,
        _Files(output, summary, audit),
        [scenarios],
        strict,
    )


def reserve(
    file: _BookFile,
    settings: SettingsFiles = None,
    defaults: DefaultsFile = None,
    sheet: _Sheet = None,
    scenarios: ScenarioWords = None,
    output: Output = None,
    summary: _Summary = None,
    audit: AuditFile = None,
) -> None:
    """Give a book's stochastic reserve, and write each policy's part. It fails if any row does."""
    from app.jobs.planning import plan_book
    from app.schemas.reserve import ReserveOptions

    def planned(tables: "Catalogue", part: _Json) -> "Plan":
        return plan_book(
            "reserve", book_from(file, settings, defaults, sheet, part, ReserveOptions), tables
        )

    _run(
        planned,
        [file, *(settings or ()), defaults],
        _Files(output, summary, audit),
        [scenarios],
        strict=True,
    )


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
    audit: AuditFile = None,
    strict: _Strict = False,
) -> None:
    """Explain why a book's figure moved between two dates, step by step and for each policy."""
    from app.importers.books.importer import SIDES, read_movement
    from app.jobs.planning import plan_movement
    from app.problems import within
    from app.schemas.books import PortfolioOptions
    from app.schemas.movement import MovementChoice

    chosen, own = {"output": of} if of else {}, (opening_settings or [], closing_settings or [])
    scenarios = opening_scenarios, closing_scenarios
    if len(files) > 2 or (len(files) == 1 and any((settings, defaults, *own, *scenarios))):
        fail("Give two books with their settings, or one JSON request that holds everything.")

    def planned(tables: "Catalogue", *parts: _Json) -> "Plan":
        if len(files) == 1:
            return plan_movement(*read_movement(files[0], chosen), tables)
        books = []
        for side, file, its_own, part in zip(SIDES, files, own, parts, strict=True):
            with within(side):
                layers = [*(settings or ()), *its_own]
                books.append(book_from(file, layers, defaults, None, part, PortfolioOptions))
        return plan_movement(
            books[0], books[1], MovementChoice.model_validate(chosen).output, tables
        )

    inputs = [*files, *(settings or ()), *own[0], *own[1], defaults]
    _run(planned, inputs, _Files(output, summary, audit), scenarios, strict)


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
    files: _Files,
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
    output, summary, audit = files
    if output and not audit and (output.is_file() or not output.exists()):
        audit = output.with_name(f"{output.name}.audit.json")
    for path in filter(None, (output, summary, audit)):
        check_writable(path, taken)
        taken.append(path)
    suffix = output.suffix.lower() if output else ""
    with refusals(), imported(*scenarios) as (parts, sets):
        catalogue = Catalogue(settings.tables_dir, sets)
        plan = planned(catalogue, *parts)
        tables, steps = FrozenTables(plan.shared["tables"], sets), plan.rows * plan.passes
        check_fits(plan.rows if suffix == ".xlsx" else 0)
        with typer.progressbar(length=steps, label="Valuing", file=sys.stderr) as bar:
            result, pages, error = run_locally(plan, tables, settings.job_seconds, bar.update)
        form, row_sums = RowFormat(plan.columns), RowSums()
        if output and suffix == ".xlsx":
            write_workbook(output, result, form.table(row_sums.counting(pages)))
        else:
            with output.open("wb") if output else nullcontext(sys.stdout.buffer) as target:
                target.writelines(
                    (form.parquet if suffix == ".parquet" else form.csv)(row_sums.counting(pages))
                )
        if summary:
            summary.write_text(json.dumps(result, indent=2))
        if audit:
            request = zlib.decompress(plan.request).decode(errors="surrogatepass")
            write_record(audit, plan.kind, request, result, row_sums.sums)
    short = {
        name: part for name, part in result.items() if not any(long in name for long in _LONG_PARTS)
    }
    print(json.dumps(short, indent=2), file=sys.stderr)
    if strict is not None and (not result["succeeded"] or (strict and result["failed"])):
        fail(f"{result['failed']:,} of the rows failed. One error: {error}")
