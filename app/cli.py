"""The `gmwb` command. Each command imports only what it needs, so that all start quickly."""

# ruff: noqa: PLC0415

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from pydantic import ValidationError

from app.logs import configure_logs
from app.settings import CORES, Settings
from app.store.embedded import EmbeddedServer, StartError

if TYPE_CHECKING:
    from app.jobs.plan import Plan

cli = typer.Typer(
    help="Value variable annuities with guaranteed withdrawals.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

_Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        dir_okay=False,
        help="The CSV or .parquet file to write, in place of standard output.",
    ),
]


def _file(description: str) -> Any:
    return typer.Argument(exists=True, dir_okay=False, metavar="FILE", help=description)


@cli.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    workers: Annotated[int, typer.Option(min=0, help="The job workers to run here.")] = CORES,
) -> None:
    """Run the API and the dashboard, with workers and embedded Redis servers."""
    settings = _settings()
    from app import serving

    with _refusals():
        serving.serve(settings, host, port, workers)


@cli.command()
def worker(attached: Annotated[bool, typer.Option(hidden=True)] = False) -> None:
    """Run jobs from GMWB_REDIS_URL, or from the embedded server of a running `gmwb serve`."""
    settings = _settings()
    from app.jobs.worker import work

    with _refusals():
        url = settings.redis_url
        if url is None:
            server = EmbeddedServer.for_jobs(settings)
            if not server.is_running():
                raise StartError(
                    "There is no job store. Set GMWB_REDIS_URL, or start gmwb serve first."
                )
            url = server.url
    work(settings, url, attached=attached)


@cli.command()
def price(file: Annotated[Path, _file("A pricing request, as JSON.")]) -> None:
    """Value one contract, and print the answer as JSON."""
    settings = _settings()
    from app.documents import read_json
    from app.importers.named import Catalogue
    from app.pricing.service import PricingService
    from app.schemas.requests import PriceRequest

    with _refusals():
        request = PriceRequest.model_validate(read_json(file.read_bytes(), file.name))
        answer = PricingService(Catalogue(settings.tables_dir), settings.job_seconds).price(request)
    print(json.dumps(answer.model_dump(mode="json"), indent=2))


@cli.command()
def sweep(
    file: Annotated[Path, _file("A sweep request, as JSON.")], output: _Output = None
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


@cli.command()
def portfolio(
    file: Annotated[
        Path, _file("A portfolio request as JSON, or policies as CSV, xlsx or Parquet.")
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
    output: _Output = None,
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
    from app.documents import read_json
    from app.importers.named import Catalogue
    from app.importers.policies import Book, holds_json, read_book
    from app.jobs.kinds.portfolio import plan

    def book() -> Book:
        options = read_json(settings.read_bytes(), "settings") if settings else {}
        if not isinstance(options, dict):
            _fail("settings: Must be a JSON object.")
        options |= {"outputs": outputs.replace(",", " ").split()} if outputs else {}
        options |= {"defaults": read_json(defaults.read_bytes(), "defaults")} if defaults else {}
        options |= {"sheet": sheet} if sheet else {}
        return read_book(file, None, options) if holds_json(file) else read_book(file, options)

    if check:
        with _refusals():
            found = check_book(book(), Catalogue(_settings().tables_dir))
        print(found.model_dump_json(indent=2, exclude_none=True))
        raise typer.Exit(bool(found.errors))
    inputs = [own for own in (file, settings, defaults) if own]
    _check_writable(summary, [*inputs, *filter(None, [output])])
    result, first_error = _run(lambda: plan(book()), inputs, output)
    if summary:
        with _refusals():
            summary.write_text(json.dumps(result, indent=2))
    if not result["succeeded"] or (strict and result["failed"]):
        _fail(f"{result['failed']:,} of the rows failed. One error: {first_error}")


def _check_writable(path: Path | None, taken: list[Path]) -> None:
    if path and (
        not path.parent.is_dir()
        or any(
            path.resolve() == own.resolve()
            or (path.exists() and own.exists() and path.samefile(own))
            for own in taken
        )
    ):
        _fail(f"Cannot write {path}. Choose a file other than the input, in a folder that exists.")


def _run(
    planned: Callable[[], "Plan"], inputs: list[Path], output: Path | None
) -> tuple[dict[str, Any], str | None]:
    """Write a table's rows, with its progress and its summary on standard error."""
    settings = _settings()
    from app.importers.named import Catalogue
    from app.jobs.local import run_locally

    _check_writable(output, inputs)
    parquet = bool(output and output.suffix.lower() == ".parquet")
    with _refusals():
        plan = planned()
        tables = Catalogue(settings.tables_dir).freeze(plan.names)
        with typer.progressbar(length=plan.rows, label="Valuing", file=sys.stderr) as bar:
            result, blocks, error = run_locally(
                plan, tables, settings.job_seconds, bar.update, parquet=parquet
            )
        with output.open("wb") if output else nullcontext(sys.stdout.buffer) as target:
            target.writelines(blocks)
    short = {name: own for name, own in result.items() if name not in ("cash_flows", "assumptions")}
    print(json.dumps(short, indent=2), file=sys.stderr)
    return result, error


def _settings() -> Settings:
    try:
        settings = Settings()
    except ValidationError as error:
        _fail(
            "\n".join(
                f"GMWB_{str(entry['loc'][0]).upper()}: {entry['msg']}." for entry in error.errors()
            )
        )
    configure_logs(settings.log_level)
    return settings


@contextmanager
def _refusals() -> Iterator[None]:
    from app.problems import REFUSALS, problem_of

    try:
        yield
    except REFUSALS as error:
        problem = problem_of(error)
        lines = [
            f"{entry['field']}: {entry['message']}" for entry in problem.extra.get("errors", ())
        ]
        _fail("\n".join(lines) or problem.detail)
    except (StartError, OSError) as error:
        _fail(str(error))


def _fail(message: str) -> NoReturn:
    print(message, file=sys.stderr)
    raise typer.Exit(1)
