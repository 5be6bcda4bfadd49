"""Receiving a book of policies, to check it or to value it."""

import hashlib
import shutil
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from app.api.bodies import require_json
from app.api.context import context_of
from app.api.submissions import ACCEPTED, Key, submit
from app.books.check import check_book
from app.documents import read_json
from app.importers.books.importer import read_book
from app.importers.named import Catalogue
from app.importers.reader.sheets import Weight, weight_of
from app.jobs.kinds import portfolio
from app.jobs.plan import Json, Plan
from app.problems import invalid
from app.schemas import examples
from app.schemas.books import PortfolioCheck, PortfolioOptions, PortfolioRequest

router = APIRouter(prefix="/v1", tags=["Jobs"])

_TEXT_FIELDS = ("sheet", "valuation_date", "date_order", "age_basis")
_LONGEST_SETTING = 8 * 2**20
_FORM = {
    "type": "object",
    "required": ["file"],
    "properties": {
        "file": {
            "type": "string",
            "format": "binary",
            "description": "CSV, xlsx or Parquet, with a row for each policy.",
        },
        **{
            name: {
                "type": "string",
                "examples": [""],
                "description": (
                    f"{field.description}{'' if name in _TEXT_FIELDS else ' As JSON text.'}"
                ),
            }
            for name, field in PortfolioOptions.model_fields.items()
        },
    },
}
_SCHEMA = PortfolioRequest.model_json_schema(ref_template="#/components/schemas/{model}")
BOOK_SCHEMAS: dict[str, Any] = _SCHEMA.pop("$defs") | {"PortfolioRequest": _SCHEMA}
"""Those of the JSON body, which the routes read themselves and FastAPI so does not know."""

_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"$ref": "#/components/schemas/PortfolioRequest"},
                "examples": examples.PORTFOLIOS,
            },
            "multipart/form-data": {"schema": _FORM},
        },
    }
}


class _Upload(NamedTuple):
    path: Path
    options: Json | None
    """Those of a form. A JSON body holds its own."""
    weight: Weight
    digest: str


@router.post("/jobs/portfolio", **ACCEPTED, openapi_extra=_BODY)
async def submit_portfolio(request: Request, key: Key = None) -> Response:
    """Value up to a million policies, from JSON, CSV, xlsx or Parquet. A bad row fails alone."""
    async with _received(request) as (path, options, weight, digest):
        pool = context_of(request).pool
        return await submit(
            request, key, [digest, options], lambda: pool.read(weight, _plan, path, options)
        )


@router.post("/portfolio/check", openapi_extra=_BODY, response_model_exclude_none=True)
async def check_portfolio(request: Request) -> PortfolioCheck:
    """Say at once how a book's columns are read, what the defaults give, and its first errors."""
    async with _received(request) as (path, options, weight, _):
        context = context_of(request)
        return await context.pool.read(weight, _check, path, options, context.catalogue.folder)


def _plan(path: Path, options: Json | None) -> Plan:
    return portfolio.plan(read_book(path, options))


def _check(path: Path, options: Json | None, tables: Path | None) -> PortfolioCheck:
    return check_book(read_book(path, options), Catalogue(tables))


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
    async with request.form(max_files=20, max_fields=20, max_part_size=_LONGEST_SETTING) as form:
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
