"""The commands with one answer. Each takes several files, and lays each over those before it."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.common import check_writable, file_argument, read_settings, refusals
from app.cli.scenarios import ScenarioWords, files_among, imported
from app.cli.tables import DefaultsFile, SettingsFiles, book_from

if TYPE_CHECKING:
    from pydantic import BaseModel

    from app.pricing.service import PricingService

_Files = Annotated[list[Path], file_argument("The request as JSON, whole or in parts.")]


def price(files: _Files, scenarios: ScenarioWords = None) -> None:
    """Value one contract, and print the answer as JSON."""
    from app.schemas.requests import PriceRequest

    _answer(
        files, lambda service, body: service.price(PriceRequest.model_validate(body)), scenarios
    )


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
) -> None:
    """Follow one policy along some scenarios, date by date, and print the answer as JSON."""
    from app.documents import merged
    from app.schemas.ledgers import ProjectionRequest
    from app.spreadsheets import csv_lines

    def projected(service: "PricingService", body: Any) -> "BaseModel":
        if show:
            numbers = show.replace(",", " ").split()
            body = merged(
                body, {"show": [int(each) if each.isdecimal() else each for each in numbers]}
            )
        answer = service.projection(ProjectionRequest.model_validate(body))
        if output:
            output.write_bytes(csv_lines(answer.table()))
        return answer.model_copy(update={"ledgers": []}) if output else answer

    check_writable(output, [*files, *files_among(scenarios)])
    _answer(files, projected, scenarios)


def hedge(
    files: Annotated[
        list[Path], file_argument("A request as JSON, whole or in parts. Or up to 200 policies.")
    ],
    settings: SettingsFiles = None,
    defaults: DefaultsFile = None,
    scenarios: ScenarioWords = None,
) -> None:
    """Test a hedge on scenarios that may disagree with its model, and print the answer as JSON."""
    from app.importers.books.importer import is_a_book
    from app.jobs.kinds import hedge as kind
    from app.schemas.hedge import HedgeOptions

    with _service(scenarios) as (service, part):
        if is_a_book(files[0]):
            given: Any = book_from(
                files[0], [*files[1:], *(settings or ())], defaults, None, part, HedgeOptions
            )
        else:
            given = _request([*filter(None, [defaults]), *files, *(settings or ())], part)
        answer = kind.run(kind.plan(given, service.tables).shared, service)
    print(answer.model_dump_json(indent=2))


def fair_fee(files: _Files, scenarios: ScenarioWords = None) -> None:
    """Find the fee at which a rider's net cost is 0, or a gmwb contract is worth its premium."""
    from app.schemas.requests import FairFeeRequest

    _answer(
        files,
        lambda service, body: service.fair_fee(FairFeeRequest.model_validate(body)),
        scenarios,
    )


def decomposition(files: _Files) -> None:
    """Split a rider's net cost, or a gmwb contract's value, by the contract's features."""
    from app.schemas.requests import PriceRequest

    _answer(files, lambda service, body: service.decomposition(PriceRequest.model_validate(body)))


def greeks(files: _Files) -> None:
    """Give the sensitivities of the value and of the net cost."""
    from app.schemas.requests import PriceRequest

    _answer(files, lambda service, body: service.greeks(PriceRequest.model_validate(body)))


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
) -> None:
    """Fit a market to swaptions and options, and print the fit as JSON."""
    from app.schemas.calibration import CalibrationRequest

    check_writable(output, files)
    answer = _answer(
        files, lambda service, body: service.calibration(CalibrationRequest.model_validate(body))
    )
    if output:
        with refusals():
            output.write_text(json.dumps({"market": answer["market"]}, indent=2))


def _answer(
    files: list[Path],
    compute: Callable[["PricingService", Any], "BaseModel"],
    scenarios: list[str] | None = None,
) -> dict[str, Any]:
    with _service(scenarios) as (service, part):
        answer = compute(service, _request(files, part)).model_dump(mode="json")
    print(json.dumps(answer, indent=2))
    return answer


@contextmanager
def _service(scenarios: list[str] | None) -> Iterator[tuple["PricingService", dict[str, Any]]]:
    """And the part of a request that names any scenarios."""
    from app.importers.named import Catalogue
    from app.pricing.service import PricingService

    settings = read_settings()
    with refusals(), imported(scenarios) as ((part,), sets):
        yield PricingService(Catalogue(settings.tables_dir, sets), settings.job_seconds), part


def _request(files: list[Path], part: dict[str, Any]) -> Any:
    from app.documents import merged, read_json

    request = reduce(merged, (read_json(path.read_bytes(), path.name) for path in files))
    return request | part if isinstance(request, dict) else request
