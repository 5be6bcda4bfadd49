"""The commands with one answer. Each takes several files, and lays each over those before it."""

import json
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.common import check_writable, file_argument, read_settings, refusals

if TYPE_CHECKING:
    from pydantic import BaseModel

    from app.pricing.service import PricingService

_Files = Annotated[list[Path], file_argument("The request as JSON, whole or in parts.")]


def price(files: _Files) -> None:
    """Value one contract, and print the answer as JSON."""
    from app.schemas.requests import PriceRequest

    _answer(files, lambda service, body: service.price(PriceRequest.model_validate(body)))


def fair_fee(files: _Files) -> None:
    """Find the fee at which a rider's net cost is 0, or a gmwb contract is worth its premium."""
    from app.schemas.requests import FairFeeRequest

    _answer(files, lambda service, body: service.fair_fee(FairFeeRequest.model_validate(body)))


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
    files: list[Path], compute: Callable[["PricingService", Any], "BaseModel"]
) -> dict[str, Any]:
    from app.documents import merged, read_json
    from app.importers.named import Catalogue
    from app.pricing.service import PricingService

    settings = read_settings()
    with refusals():
        request = reduce(merged, (read_json(path.read_bytes(), path.name) for path in files))
        service = PricingService(Catalogue(settings.tables_dir), settings.job_seconds)
        answer = compute(service, request).model_dump(mode="json")
    print(json.dumps(answer, indent=2))
    return answer
