"""Receiving a book of policies, to check it or to value it."""

import hashlib
import shutil
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from fastapi import APIRouter, Request, Response
from pydantic.json_schema import models_json_schema
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from app.api.bodies import require_json
from app.api.context import context_of, tables_of
from app.api.submissions import ACCEPTED, Key, submit
from app.books.check import check_book
from app.documents import read_json
from app.importers.books.importer import Book, read_book
from app.importers.reader.sheets import Weight, weight_of
from app.jobs.kinds import portfolio, reserve
from app.jobs.plan import Json, Plan
from app.problems import invalid
from app.schemas import examples
from app.schemas.books import PortfolioCheck, PortfolioOptions, PortfolioRequest
from app.schemas.requests import Tables
from app.schemas.reserve import ReserveOptions, ReserveRequest

router = APIRouter(prefix="/v1", tags=["Jobs"])

_TEXT_FIELDS = ("sheet", "valuation_date", "date_order", "age_basis")
_LONGEST_SETTING = 8 * 2**20
_SCHEMAS = models_json_schema(
    [(schema, "validation") for schema in (PortfolioRequest, ReserveRequest)],
    ref_template="#/components/schemas/{model}",
)
BOOK_SCHEMAS: dict[str, Any] = _SCHEMAS[1]["$defs"]
"""Those of the JSON bodies, which the routes read themselves and FastAPI so does not know."""


def _body(schema: type[PortfolioOptions], its_examples: examples.Examples) -> Json:
    """A route's body in the OpenAPI schema: JSON, or a file with each setting as a field."""
    settings = {
        name: {
            "type": "string",
            "examples": [""],
            "description": f"{field.description}{'' if name in _TEXT_FIELDS else ' As JSON text.'}",
        }
        for name, field in schema.model_fields.items()
        if name != "policies"
    }
    file = {
        "type": "string",
        "format": "binary",
        "description": "CSV, xlsx or Parquet, with a row for each policy.",
    }
    form = {"type": "object", "required": ["file"], "properties": {"file": file, **settings}}
    content = {
        "application/json": {
            "schema": {"$ref": f"#/components/schemas/{schema.__name__}"},
            "examples": its_examples,
        },
        "multipart/form-data": {"schema": form},
    }
    return {"requestBody": {"required": True, "content": content}}


_BODY = _body(PortfolioRequest, examples.PORTFOLIOS)


class _Upload(NamedTuple):
    path: Path
    options: Json | None
    """Those of a form. A JSON body holds its own."""
    weight: Weight
    digest: str


@router.post("/jobs/portfolio", **ACCEPTED, openapi_extra=_BODY)
async def submit_portfolio(request: Request, key: Key = None) -> Response:
    """Value up to a million policies, from JSON, CSV, xlsx or Parquet. A bad row fails alone."""
    return await _submit_book(request, key, portfolio.plan, PortfolioOptions)


@router.post("/jobs/reserve", **ACCEPTED, openapi_extra=_body(ReserveRequest, examples.RESERVES))
async def submit_reserve(request: Request, key: Key = None) -> Response:
    """Give a book's stochastic reserve on some scenarios, in the manner of VM-21."""
    return await _submit_book(request, key, reserve.plan, ReserveOptions)


@router.post("/portfolio/check", openapi_extra=_BODY, response_model_exclude_none=True)
async def check_portfolio(request: Request) -> PortfolioCheck:
    """Say at once how a book's columns are read, what the defaults give, and its first errors."""
    async with _received(request) as (path, options, weight, _):
        inputs = check_book, path, options, PortfolioOptions, tables_of(request)
        found: PortfolioCheck = await context_of(request).pool.read(weight, _on_book, *inputs)
    return found


async def _submit_book(
    request: Request,
    key: str | None,
    plan: Callable[[Book, Tables], Plan],
    schema: type[PortfolioOptions],
) -> Response:
    async with _received(request) as (path, options, weight, digest):
        inputs, pool = (plan, path, options, schema, tables_of(request)), context_of(request).pool
        return await submit(
            request, key, [digest, options], lambda: pool.read(weight, _on_book, *inputs)
        )


def _on_book(
    work: Callable[[Book, Tables], Any],
    path: Path,
    options: Json | None,
    schema: type[PortfolioOptions],
    tables: Tables,
) -> Any:
    return work(read_book(path, options, schema=schema), tables)


@asynccontextmanager
async def _received(request: Request) -> AsyncIterator[_Upload]:
    with tempfile.TemporaryDirectory(prefix="gmwb-") as folder:
        path = Path(folder) / "book"
        with path.open("w+b") as spool:
            options = await _receive(request, spool)
            weight = await run_in_threadpool(weight_of, spool)
            spool.seek(0)
            digest = await run_in_threadpool(hashlib.file_digest, spool, "sha256")
        yield _Upload(path, options, weight, digest.hexdigest())


async def _receive(request: Request, spool: IO[bytes]) -> Json | None:
    """Write the policies to a file. Return a form's options, or None for a JSON body."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/"):
        require_json(request)
        async for part in request.stream():
            spool.write(part)
        return None
    async with request.form(max_files=40, max_fields=40, max_part_size=_LONGEST_SETTING) as form:
        upload, options = form.get("file"), {}
        if not isinstance(upload, UploadFile):
            raise invalid("file", "Is required. Attach a CSV, xlsx or Parquet file of policies.")
        for name, value in form.items():
            if name == "sheet" or (name in _TEXT_FIELDS and value != ""):
                options[name] = str(value) if name == "sheet" else str(value).strip('"')
            elif name != "file" and value != "":
                text = value if isinstance(value, str) else await value.read(_LONGEST_SETTING)
                options[name] = read_json(text, name)
        await run_in_threadpool(shutil.copyfileobj, upload.file, spool)
    return options
