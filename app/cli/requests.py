"""The commands with one answer. Each takes several files, and lays each over those before it."""

import json
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.audits import AuditFile, write_record
from app.cli.common import check_writable, file_argument, read_settings, refusals
from app.cli.scenarios import ScenarioWords, files_among, imported
from app.cli.tables import DefaultsFile, SettingsFiles, book_from

if TYPE_CHECKING:
    from app.importers.named import Catalogue

_Json = dict[str, Any]
_Files = Annotated[list[Path], file_argument("The request as JSON, whole or in parts.")]


def price(files: _Files, scenarios: ScenarioWords = None, audit: AuditFile = None) -> None:
    """Value one contract, and print the answer as JSON."""
    _print(_answer("price", files, audit, scenarios))


def project(
    files: _Files,
    scenarios: ScenarioWords = None,
    show: Annotated[
        str | None, typer.Option(help="The scenarios that get a ledger, such as 1,7.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", dir_okay=False, help="A CSV file for the ledgers."),
    ] = None,
    audit: AuditFile = None,
) -> None:
    """Follow one policy along some scenarios, date by date, and print the answer as JSON."""
    from app.spreadsheets import csv_lines

    check_writable(output, [*files, *files_among(scenarios), *filter(None, [audit])])
    numbers = [
        int(each) if each.isdecimal() else each for each in (show or "").replace(",", " ").split()
    ]
    answer = _answer("projection", files, audit, scenarios, {"show": numbers} if show else {})
    if output:
        with refusals():
            output.write_bytes(csv_lines(answer.table()))
    _print(answer.model_copy(update={"ledgers": []}) if output else answer)


def fair_fee(files: _Files, scenarios: ScenarioWords = None, audit: AuditFile = None) -> None:
    """Find the fee at which a rider's net cost is 0, or a gmwb contract is worth its premium."""
    _print(_answer("fair-fee", files, audit, scenarios))


def solve(files: _Files, scenarios: ScenarioWords = None, audit: AuditFile = None) -> None:
    """Find any one input, from `low` to `high`, at which the net cost or the value is on target."""
    _print(_answer("solve", files, audit, scenarios))


def decomposition(files: _Files, audit: AuditFile = None) -> None:
    """Split a rider's net cost, or a gmwb contract's value, by the contract's features."""
    _print(_answer("decomposition", files, audit))


def greeks(files: _Files, audit: AuditFile = None) -> None:
    """Give the sensitivities of the value and of the net cost."""
    _print(_answer("greeks", files, audit))


def calibrate(
    files: _Files,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            dir_okay=False,
            help="A file for the fitted market alone, as a part of a request.",
        ),
    ] = None,
    audit: AuditFile = None,
) -> None:
    """Fit a market to swaptions and options, and print the fit as JSON."""
    check_writable(output, [*files, *filter(None, [audit])])
    answer = _answer("calibration", files, audit)
    _print(answer)
    if output:
        with refusals():
            output.write_text(
                json.dumps(answer.model_dump(mode="json", include={"market"}), indent=2)
            )


def hedge(
    files: Annotated[
        list[Path], file_argument("A request as JSON, whole or in parts. Or up to 200 policies.")
    ],
    settings: SettingsFiles = None,
    defaults: DefaultsFile = None,
    scenarios: ScenarioWords = None,
    audit: AuditFile = None,
) -> None:
    """Test a hedge on scenarios that may disagree with its model, and print the answer as JSON."""
    from app.importers.books.importer import is_a_book
    from app.jobs.kinds import hedge as kind
    from app.jobs.planning import plan_book, with_request
    from app.pricing.service import PricingService
    from app.schemas.hedge import HedgeOptions, HedgeRequest

    parts = [*filter(None, [defaults]), *files, *(settings or ())]
    with _inputs(parts, audit, scenarios) as (catalogue, seconds, part):
        if is_a_book(files[0]):
            book = book_from(
                files[0], [*files[1:], *(settings or ())], defaults, None, part, HedgeOptions
            )
            plan = plan_book("hedge", book, catalogue)
        else:
            request = HedgeRequest.model_validate(_request(parts, part))
            plan = with_request(kind.plan(request, catalogue), request, catalogue)
        tables = catalogue.with_tables(plan.shared["tables"])
        answer = kind.run(plan.shared, PricingService(tables, seconds))
        if audit:
            text = zlib.decompress(plan.request).decode(errors="surrogatepass")
            write_record(audit, "hedge", text, answer.model_dump(mode="json"), {})
    _print(answer)


def _answer(
    kind: str,
    files: list[Path],
    audit: Path | None,
    scenarios: list[str] | None = None,
    options: _Json | None = None,
) -> Any:
    from app.audit import resolved
    from app.pricing.service import ANSWERED, PricingService

    schema, method = ANSWERED[kind]
    with _inputs(files, audit, scenarios) as (catalogue, seconds, part):
        request = schema.model_validate(_request(files, part | (options or {})))
        answer = method(PricingService(catalogue, seconds), request)
        if audit:
            text = json.dumps(resolved(request, catalogue))
            write_record(audit, kind, text, answer.model_dump(mode="json"), {})
    return answer


def _print(answer: Any) -> None:
    print(json.dumps(answer.model_dump(mode="json"), indent=2))


@contextmanager
def _inputs(
    files: Sequence[Path], audit: Path | None, scenarios: list[str] | None
) -> Iterator[tuple["Catalogue", float, _Json]]:
    """The names, the time allowed, and the part of a request that names any scenarios."""
    from app.importers.named import Catalogue

    settings = read_settings()
    check_writable(audit, [*files, *files_among(scenarios)])
    with refusals(), imported(scenarios) as ((part,), sets):
        yield Catalogue(settings.tables_dir, sets), settings.job_seconds, part


def _request(files: Sequence[Path], part: _Json) -> Any:
    from app.documents import merged, read_json

    request = reduce(merged, (read_json(path.read_bytes(), path.name) for path in files))
    return request | part if isinstance(request, dict) else request
