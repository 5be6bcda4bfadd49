"""The commands that write rows: sweeps, books and their reserves."""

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
        help="The CSV or .parquet file to write, in place of standard output.",
    ),
]
_BookFile = Annotated[
    Path, file_argument("A portfolio request as JSON, or policies as CSV, xlsx or Parquet.")
]
_Settings = Annotated[
    list[Path] | None,
    typer.Option(
        exists=True,
        dir_okay=False,
        help="The fields of a portfolio request, as a JSON file. A second is laid over the first.",
    ),
]
_Defaults = Annotated[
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
_LONG_PARTS = ("cash_flows", "tail_cash_flows", "scenario_reserves", "assumptions")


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
    settings: _Settings = None,
    defaults: _Defaults = None,
    outputs: Annotated[
        str | None, typer.Option(help="Such as value,net_cost,delta,vega,rho.")
    ] = None,
    sheet: _Sheet = None,
    scenarios: ScenarioWords = None,
    output: Output = None,
    summary: _Summary = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with a failure if any row fails.")
    ] = False,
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
        return _book(file, settings, defaults, sheet, chosen | part, PortfolioOptions)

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
    settings: _Settings = None,
    defaults: _Defaults = None,
    sheet: _Sheet = None,
    scenarios: ScenarioWords = None,
    output: Output = None,
    summary: _Summary = None,
) -> None:
    """Give a book's stochastic reserve, and write each policy's part. It fails if any row does."""
    from app.jobs.kinds.reserve import plan
    from app.schemas.reserve import ReserveOptions

    def planned(tables: "Tables", part: _Json) -> "Plan":
        return plan(_book(file, settings, defaults, sheet, part, ReserveOptions), tables)

    _run(planned, [file, *(settings or ()), defaults], output, summary, [scenarios], strict=True)


def _book(
    file: Path,
    settings: list[Path] | None,
    defaults: Path | None,
    sheet: str | None,
    overrides: _Json,
    schema: "type[PortfolioOptions]",
) -> "Book":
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

    taken = [*filter(None, inputs), *(file for words in scenarios for file in files_among(words))]
    check_writable(output, taken)
    check_writable(summary, [*taken, *filter(None, [output])])
    parquet = bool(output and output.suffix.lower() == ".parquet")
    with refusals(), imported(*scenarios) as (parts, sets):
        catalogue = Catalogue(settings.tables_dir, sets)
        plan = planned(catalogue, *parts)
        tables, steps = FrozenTables(catalogue.freeze(plan.names), sets), plan.rows * plan.passes
        with typer.progressbar(length=steps, label="Valuing", file=sys.stderr) as bar:
            result, blocks, error = run_locally(
                plan, tables, settings.job_seconds, bar.update, parquet=parquet
            )
        with output.open("wb") if output else nullcontext(sys.stdout.buffer) as target:
            target.writelines(blocks)
        if summary:
            summary.write_text(json.dumps(result, indent=2))
    short = {name: part for name, part in result.items() if name not in _LONG_PARTS}
    print(json.dumps(short, indent=2), file=sys.stderr)
    if strict is not None and (not result["succeeded"] or (strict and result["failed"])):
        fail(f"{result['failed']:,} of the rows failed. One error: {error}")
