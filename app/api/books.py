"""Receiving books of policies, to check them or for a job."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from fastapi import APIRouter, Request, Response
from pydantic.json_schema import models_json_schema
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from app.api.bodies import require_json
from app.api.context import context_of, tables_of
from app.api.submissions import ACCEPTED, Key, submit
from app.books.check import check_book
from app.documents import read_json
from app.importers.books.importer import (
    SIDES,
    read_book,
    weight_of_json,
)
from app.importers.named import Catalogue
from app.importers.reader.sheets import Weight, weight_of, weight_of_all
from app.jobs.plan import Json, Plan
from app.jobs.planning import OF_A_BOOK, plan_book, plan_json, plan_movement
from app.problems import invalid, within
from app.schemas import examples
from app.schemas.base import Schema
from app.schemas.books import PortfolioCheck, PortfolioOptions, PortfolioRequest
from app.schemas.hedge import HedgeBookRequest, HedgeOptions, HedgeRequest
from app.schemas.movement import MovementChoice, MovementRequest
from app.schemas.reserve import ReserveOptions, ReserveRequest

router = APIRouter(prefix="/v1", tags=["Jobs"])

_TEXT_FIELDS = ("sheet", "valuation_date", "date_order", "age_basis", "output")
_LIST_FIELDS = ("outputs", "in_force_statuses", "stresses", "levels")
_LONGEST_SETTING = 8 * 2**20
_SCHEMAS = models_json_schema(
    [
        (schema, "validation")
        for schema in (
            PortfolioRequest,
            ReserveRequest,
            MovementRequest,
            HedgeRequest,
            HedgeBookRequest,
        )
    ],
    ref_template="#/components/schemas/{model}",
)
BOOK_SCHEMAS: dict[str, Any] = _SCHEMAS[1]["$defs"]
"""Those of the JSON bodies, which the routes read themselves and FastAPI so does not know."""


def _body(
    schemas: Sequence[type[Schema]],
    its_examples: examples.Examples,
    fields: Json,
    starts: Json,
    files: Sequence[str] = ("file",),
) -> Json:
    """A route's body in the OpenAPI schema: JSON, or a form of files and described fields.

    Swagger UI fills each field with its example: the one that `starts` has, or else nothing.
    """
    file = {
        "type": "string",
        "format": "binary",
        "description": "CSV, xlsx or Parquet, with a row for each policy.",
    }
    filled = {name: json.dumps(value) for name, value in starts.items()}
    texts = {
        name: {"type": "string", "examples": [filled.get(name, "")], "description": text}
        for name, text in fields.items()
    }
    form = {
        "type": "object",
        "required": list(files),
        "properties": dict.fromkeys(files, file) | texts,
    }
    references = [{"$ref": f"#/components/schemas/{schema.__name__}"} for schema in schemas]
    content = {
        "application/json": {
            "schema": {"anyOf": references} if references[1:] else references[0],
            "examples": its_examples,
        },
        "multipart/form-data": {"schema": form},
    }
    return {"requestBody": {"required": True, "content": content}}


def _fields_of(schema: type[Schema]) -> Json:
    return {
        name: f"{field.description}{'' if name in _TEXT_FIELDS else ' As JSON text.'}"
        for name, field in schema.model_fields.items()
    }


_STARTS, _ON_SCENARIOS = examples.FORM_SETTINGS, examples.FORM_SETTINGS | examples.FORM_SCENARIOS
_BODY = _body([PortfolioRequest], examples.PORTFOLIOS, _fields_of(PortfolioOptions), _STARTS)
_RESERVE_BODY = _body(
    [ReserveRequest], examples.RESERVES, _fields_of(ReserveOptions), _ON_SCENARIOS
)
_HEDGE_BODY = _body(
    [HedgeRequest, HedgeBookRequest], examples.HEDGES, _fields_of(HedgeOptions), _ON_SCENARIOS
)
_OF_SIDES = {
    f"{side}_settings": f"The {side} book's settings, as one JSON object." for side in SIDES
}
_MOVEMENT_BODY = _body(
    [MovementRequest],
    examples.MOVEMENTS,
    _OF_SIDES | _fields_of(MovementChoice),
    dict.fromkeys(_OF_SIDES, _STARTS),
    SIDES,
)


class _Upload(NamedTuple):
    paths: list[Path]
    """Those of a form's files, or that of a JSON body."""
    options: Json | None
    """Those of a form. A JSON body holds its own."""
    weight: Weight
    digest: str


@router.post("/jobs/portfolio", **ACCEPTED, openapi_extra=_BODY)
async def submit_portfolio(request: Request, key: Key = None) -> Response:
    """Value up to a million policies, from JSON, CSV, xlsx or Parquet. A bad row fails alone."""
    return await _submit(request, key, "portfolio")


@router.post("/jobs/reserve", **ACCEPTED, openapi_extra=_RESERVE_BODY)
async def submit_reserve(request: Request, key: Key = None) -> Response:
    """Give a book's stochastic reserve on some scenarios, in the manner of VM-21."""
    return await _submit(request, key, "reserve")


@router.post("/jobs/movement", **ACCEPTED, openapi_extra=_MOVEMENT_BODY)
async def submit_movement(request: Request, key: Key = None) -> Response:
    """Explain why a book's net cost or market risk benefit moved between two dates."""
    return await _submit(request, key, "movement", SIDES)


@router.post("/jobs/hedge", **ACCEPTED, openapi_extra=_HEDGE_BODY)
async def submit_hedge(request: Request, key: Key = None) -> Response:
    """Test a hedge of one rider, or of up to 200, on scenarios that may disagree with its model."""
    return await _submit(request, key, "hedge")


@router.post("/portfolio/check", openapi_extra=_BODY, response_model_exclude_none=True)
async def check_portfolio(request: Request) -> PortfolioCheck:
    """Say at once how a book's columns are read, what the defaults give, and its first errors."""
    async with _received(request, ["file"]) as upload:
        return await context_of(request).pool.read(
            upload.weight, _check, upload, tables_of(request)
        )


async def _submit(
    request: Request, key: str | None, kind: str, files: Sequence[str] = ("file",)
) -> Response:
    async with _received(request, files) as upload:
        inputs = upload.weight, _plan, kind, upload, tables_of(request)
        planning = partial(context_of(request).pool.read, *inputs)
        return await submit(request, key, [upload.digest, upload.options], planning)


def _check(upload: _Upload, catalogue: Catalogue) -> PortfolioCheck:
    return check_book(read_book(upload.paths[0], upload.options), catalogue)


def _plan(kind: str, upload: _Upload, catalogue: Catalogue) -> Plan:
    if upload.options is None:
        return plan_json(kind, upload.paths[0], catalogue)
    if kind in OF_A_BOOK:
        book = read_book(upload.paths[0], upload.options, schema=OF_A_BOOK[kind][0])
        return plan_book(kind, book, catalogue)
    fields, books = dict(upload.options), []
    for side, path in zip(SIDES, upload.paths, strict=True):
        if not isinstance(options := fields.pop(f"{side}_settings", {}), dict):
            raise invalid(f"{side}_settings", "Must be a JSON object.")
        with within(side):
            books.append(read_book(path, options))
    return plan_movement(
        books[0], books[1], MovementChoice.model_validate(fields).output, catalogue
    )


@asynccontextmanager
async def _received(request: Request, files: Sequence[str]) -> AsyncIterator[_Upload]:
    with tempfile.TemporaryDirectory(prefix="gmwb-") as folder:
        paths = [Path(folder) / name for name in files]
        if request.headers.get("content-type", "").lower().startswith("multipart/"):
            options = await _receive_form(request, paths)
        else:
            require_json(request)
            options, paths = None, paths[:1]
            with paths[0].open("wb") as spool:
                async for part in request.stream():
                    spool.write(part)
        yield _Upload(
            paths, options, *await run_in_threadpool(_weight_and_digest, paths, options is None)
        )


def _weight_and_digest(paths: Sequence[Path], is_json: bool) -> tuple[Weight, str]:
    weights, digests = [], []
    for path in paths:
        with path.open("rb") as file:
            weights.append(weight_of_json(path) if is_json else weight_of(file))
            file.seek(0)
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return weight_of_all(weights), "".join(digests)


async def _receive_form(request: Request, paths: Sequence[Path]) -> Json:
    """Write each file to the path that has its name, and return the other fields."""
    async with request.form(max_files=40, max_fields=40, max_part_size=_LONGEST_SETTING) as form:
        for path in paths:
            if not isinstance(upload := form.get(path.name), UploadFile):
                raise invalid(
                    path.name, "Is required. Attach a CSV, xlsx or Parquet file of policies."
                )
            with path.open("wb") as spool:
                await run_in_threadpool(shutil.copyfileobj, upload.file, spool)
        options, files = {}, [path.name for path in paths]
        for name, value in form.items():
            if name == "sheet" or (name in _TEXT_FIELDS and value != ""):
                options[name] = str(value) if name == "sheet" else str(value).strip('"')
            elif name not in files and value != "":
                text = value if isinstance(value, str) else await value.read(_LONGEST_SETTING)
                is_list = name in _LIST_FIELDS and isinstance(text, str)
                options[name] = _listed(str(text), name) if is_list else read_json(text, name)
    return options


def _listed(text: str, name: str) -> Any:
    """A JSON list. Swagger UI sends one without its brackets, and its words without quotes."""
    if text.lstrip("\ufeff \t\r\n").startswith(("[", "null")):
        return read_json(text, name)
    if name == "levels" or text.lstrip().startswith(("{", '"')):
        return read_json(f"[{text}]", name)
    return [word.strip() for word in text.split(",")]
