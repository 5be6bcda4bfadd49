"""The command that reads a curve, a table, a scale or quotes."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from app.cli.common import fail, file_argument, refusals


def import_file(
    kind: Annotated[
        Literal["curve", "mortality", "improvement", "volatilities"],
        typer.Argument(help="What the file holds."),
    ],
    file: Annotated[Path, file_argument("CSV, text columns, a workbook or XML.")],
    choices: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=VALUE]...", help="What the file leaves open, as sex=female."),
    ] = None,
) -> None:
    """Print a file as a part of a request, and on standard error how it was read."""
    from app.importers.curves import import_curve
    from app.importers.mortality import import_improvement, import_mortality
    from app.importers.volatilities import import_volatilities
    from app.schemas.calibration import VolatilityChoices
    from app.schemas.tables import CurveChoices, MortalityChoices, ScaleChoices

    # Each kind's importer, its choices, and the place of its answer in a request.
    kinds: dict[str, tuple[Any, Any, tuple[str, ...]]] = {
        "curve": (import_curve, CurveChoices, ("market",)),
        "mortality": (import_mortality, MortalityChoices, ("policyholder",)),
        "improvement": (import_improvement, ScaleChoices, ("policyholder", "mortality")),
        "volatilities": (import_volatilities, VolatilityChoices, ()),
    }
    importer, schema, place = kinds[kind]
    if wrong := [pair for pair in choices or () if "=" not in pair]:
        fail(f"Write the choice {wrong[0]} as NAME=VALUE.")
    with refusals():
        answer = importer(
            file.read_bytes(),
            schema.model_validate(dict(pair.split("=", 1) for pair in choices or ())),
        )
    print(
        *answer.notes,
        *(f"Warning: {warning}" for warning in answer.warnings),
        sep="\n",
        file=sys.stderr,
    )
    part = answer.model_dump(mode="json", exclude={"notes", "warnings", "preview"})
    for name in reversed(place):
        part = {name: part}
    print(json.dumps(part))
