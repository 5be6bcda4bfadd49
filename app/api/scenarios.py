"""Importing, previewing, listing and removing a caller's scenario sets."""

import shutil
import tempfile
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Body, Form, Query, Request, Response, UploadFile
from fastapi import Path as InPath
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from app.api.context import context_of, sets_of, tables_of
from app.api.errors import json_response
from app.api.tables import Upload
from app.importers.named import Catalogue
from app.importers.reader.sheets import ARROW_RESERVES, Weight, weight_of, weight_of_all
from app.importers.scenarios import MOST_FILES, import_scenarios
from app.problems import invalid
from app.schemas import examples
from app.schemas.previews import Preview, PreviewRequest
from app.schemas.scenarios import ScenarioChoices, ScenarioSet, ScenarioSummary
from app.store.packed_sets import PackedScenarios
from app.store.scenario_sets import OwnedSets
from engine import limits
from engine.scenarios.statistics import preview

router = APIRouter(prefix="/v1/scenarios", tags=["Scenarios"])

_Id = Annotated[str, InPath(alias="id", description="The set's id.")]


class ScenarioUpload(ScenarioChoices, Upload):
    """Files of scenarios, and the choices that they leave open."""

    file: Annotated[list[UploadFile], Field(min_length=1, max_length=MOST_FILES)]  # type: ignore[assignment]
    """CSV, workbooks, Parquet or a zip of them, with 2 GB in all."""


@router.post("", status_code=201, response_model=ScenarioSet)
async def import_scenario_set(
    upload: Annotated[ScenarioUpload, Form(media_type="multipart/form-data")], request: Request
) -> Response:
    """Store a set for the caller. Where its files leave a choice open, a 422 lists the options."""
    context, sets = context_of(request), sets_of(request)
    await run_in_threadpool(context.jobs.check_writable)
    with tempfile.TemporaryDirectory(prefix="gmwb-") as name:
        folder = Path(name)
        files, weight = await run_in_threadpool(_saved, upload.file, folder)
        choices = ScenarioChoices(**upload.fields("file"))
        await context.pool.read(weight, import_scenarios, files, choices, folder / "set")
        stored = await run_in_threadpool(sets.store, folder / "set", context.settings)
    described = await run_in_threadpool(_described, sets, stored)
    return json_response(described, 201, {"Location": f"/v1/scenarios/{stored}"})


@router.post("/preview")
async def preview_scenarios(
    body: Annotated[PreviewRequest, Body(openapi_examples=examples.PREVIEWS)], request: Request
) -> Preview:
    """Give the fan, the statistics and the martingale test of a set, stored or not."""
    return await context_of(request).pool.run(_preview, body, tables_of(request))


@router.get("", response_model=list[ScenarioSummary])
def list_scenario_sets(request: Request) -> Response:
    """List the caller's sets, newest first."""
    return json_response(sets_of(request).summaries())


@router.get("/{id}", response_model=ScenarioSet)
def get_scenario_set(
    name: _Id,
    request: Request,
    scenario: Annotated[
        int | None,
        Query(ge=1, le=limits.SCENARIOS.high, description="One whose levels to add, from 1."),
    ] = None,
) -> Response:
    """Describe a set, with its statistics and its martingale test."""
    sets = sets_of(request)
    described = _described(sets, name)
    return json_response(described | ({"levels": sets(name).one(scenario)} if scenario else {}))


@router.delete("/{id}", status_code=204)
def delete_scenario_set(name: _Id, request: Request) -> Response:
    """Remove a set. A job that uses it still finishes."""
    sets_of(request).delete(name)
    context_of(request).jobs.sweep_sets(name)
    return Response(status_code=204)


def _preview(body: PreviewRequest, tables: Catalogue) -> Preview:
    market = body.market.to_engine(tables.curve) if body.market else None
    scenarios = body.scenarios.to_engine(tables, market)
    if scenarios.years < 1:
        raise invalid("scenarios", "A preview goes by whole years. Give a set of at least one.")
    count, indices = preview(scenarios)
    whole = scenarios.description["statistics"] if isinstance(scenarios, PackedScenarios) else {}
    return Preview(
        count=count, indices={name: found | whole.get(name, {}) for name, found in indices.items()}
    )


def _described(sets: OwnedSets, name: str) -> dict[str, Any]:
    return sets.summary(name) | sets(name).description


def _saved(uploads: list[UploadFile], folder: Path) -> tuple[list[tuple[str, Path]], Weight]:
    """A file's own name is never a path here."""
    files, weights = [], []
    for number, upload in enumerate(uploads):
        weights.append(weight_of(upload.file))
        upload.file.seek(0)
        with (folder / str(number)).open("wb") as copy:
            shutil.copyfileobj(upload.file, copy)
        upload.file.close()
        files.append((upload.filename or "", folder / str(number)))
    return files, weight_of_all(weights)._replace(reserved=ARROW_RESERVES)
