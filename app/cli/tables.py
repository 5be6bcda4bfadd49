"""The commands that write rows: sweeps and books."""

import json
import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.common import check_writable, fail, file_argument, read_settings, refusals

if TYPE_CHECKING:
    from app.jobs.plan import Plan

Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        dir_okay=False,
        help="The CSV or .parquet file to write, in place of standard output.",
    ),
]


def sweep(
    file: Annotated[Path, file_argument("A sweep request, as JSON.")], output: Output = None
) -> None:
    """Value a request at every combination of up to three inputs, and write CSV."""
    from app.documents import read_json
    from app.jobs.kinds.sweep import plan
    from app.schemas.jobs import SweepRequest

    _run(
        lambda: plan(SweepRequest.model_validate(read_json(file.read_bytes(), file.name))),
        [file],
        output,
    )


def portfolio(
    file: Annotated[
        Path, file_argument("A portfolio request as JSON, or policies as CSV, xlsx or Parquet.")
    ],
    settings: Annotated[
        Path | None,
        typer.Option(
            exists=True, dir_okay=False, help="The fields of a portfolio request, as a JSON file."
        ),
    ] = None,
    defaults: Annotated[
        Path | None,
        typer.Option(
            exists=True, dir_okay=False, help="A partial pricing request, as a JSON file."
        ),
    ] = None,
    outputs: Annotated[
        str | None, typer.Option(help="Such as value,net_cost,delta,vega,rho.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(help="The workbook's sheet, if several hold policies.")
    ] = None,
    output: Output = None,
    summary: Annotated[
        Path | None,
        typer.Option(
            dir_okay=False,
            help="A JSON file for the whole result, with the cash flows and the assumptions.",
        ),
    ] = None,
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
    from app.documents import read_json
    from app.importers.books.importer import Book, holds_json, read_book
    from app.importers.named import Catalogue
    from app.jobs.kinds.portfolio import plan

    def book() -> Book:
        options = read_json(settings.read_bytes(), "settings") if settings else {}
        if not isinstance(options, dict):
            fail("settings: Must be a JSON object.")
        options |= {"outputs": outputs.replace(",", " ").split()} if outputs else {}
        options |= {"defaults": read_json(defaults.read_bytes(), "defaults")} if defaults else {}
        options |= {"sheet": sheet} if sheet else {}
        return read_book(file, None, options) if holds_json(file) else read_book(file, options)

    if check:
        with refusals():
            found = check_book(book(), Catalogue(read_settings().tables_dir))
        print(as_text(found) if sys.stdout.isatty() else as_json(found))
        raise typer.Exit(bool(found.errors))
    inputs = [path for path in (file, settings, defaults) if path]
    check_writable(summary, [*inputs, *filter(None, [output])])
    result, first_error = _run(lambda: plan(book()), inputs, output)
    if summary:
        with refusals():
            summary.write_text(json.dumps(result, indent=2))
    if not result["succeeded"] or (strict and result["failed"]):
        fail(f"{result['failed']:,} of the rows failed. One error: {first_error}")


def _run(
    planned: Callable[[], "Plan"], inputs: list[Path], output: Path | None
) -> tuple[dict[str, Any], str | None]:
    """Write a table's rows, with its progress and its summary on standard error."""
    settings = read_settings()
    from app.importers.named import Catalogue
    from app.jobs.local import run_locally

    check_writable(output, inputs)
    parquet = bool(output and output.suffix.lower() == ".parquet")
    with refusals():
        plan = planned()
        tables = Catalogue(settings.tables_dir).freeze(plan.names)
        with typer.progressbar(length=plan.rows, label="Valuing", file=sys.stderr) as bar:
            result, blocks, error = run_locally(
                plan, tables, settings.job_seconds, bar.update, parquet=parquet
            )
        with output.open("wb") if output else nullcontext(sys.stdout.buffer) as target:
            target.writelines(blocks)
    short = {
        name: part for name, part in result.items() if name not in ("cash_flows", "assumptions")
    }
    print(json.dumps(short, indent=2), file=sys.stderr)
    return result, error
