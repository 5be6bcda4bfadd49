"""Submitting jobs."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import IO, Annotated, Any

from fastapi import APIRouter, Body, Header, Request, Response
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from app.api.bodies import JsonRoute, require_json
from app.api.context import context_of
from app.api.errors import json_response
from app.api.quotes import PriceBody
from app.documents import read_json
from app.importers.policies import read_book
from app.importers.sheets import is_workbook
from app.jobs.kinds import fair_fee, portfolio, price, solve, sweep
from app.jobs.plan import Json, Plan
from app.jobs.records import Submitter
from app.problems import invalid
from app.schemas import examples
from app.schemas.jobs import Job, PortfolioRequest, SweepRequest
from app.schemas.requests import FairFeeRequest
from app.schemas.solve import SolveRequest

router = APIRouter(
    prefix="/v1/jobs", tags=["Jobs"], route_class=JsonRoute, strict_content_type=False
)

_ACCEPTED: dict[str, Any] = {
    "status_code": 202,
    "response_model": Job,
    "response_description": "The stored job.",
}
_Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Makes the submission safe to repeat: the same key and body give the same job.",
    ),
]
_PORTFOLIO_FORM = {
    "type": "object",
    "required": ["file"],
    "properties": {
        "file": {
            "type": "string",
            "format": "binary",
            "description": (
                "CSV or xlsx: an `id` column, and columns named as the fields of `contract`, "
                "`policyholder` and `state`."
            ),
        },
        "defaults": {"type": "string", "description": "A partial pricing request, as JSON text."},
        "sheet": {
            "type": "string",
            "description": "The workbook's sheet, if several hold policies.",
        },
        "outputs": {
            "type": "string",
            "description": 'A list as JSON text, such as ["value", "delta"].',
        },
    },
}
_PORTFOLIO_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": PortfolioRequest.model_json_schema(),
            "examples": examples.PORTFOLIOS,
        },
        "multipart/form-data": {"schema": _PORTFOLIO_FORM},
    },
}


@router.post("/fair-fee", **_ACCEPTED)
async def submit_fair_fee(
    body: Annotated[FairFeeRequest, Body(openapi_examples=examples.pricing())],
    request: Request,
    key: _Key = None,
) -> Response:
    """Find the fee at which a `gmwb` is worth its premium, or a rider's net cost is 0.

    If no fee from 0 to 100% does that, the job fails with a problem whose `type` ends in
    `no-fair-fee`, with `value_at_zero_fee` and `value_at_maximum_fee`, and for a rider the net
    cost at both.
    """
    return await _submit_json(request, key, body, fair_fee.plan, context_of(request).job_pricing)


@router.post("/solve", **_ACCEPTED)
async def submit_solve(
    body: Annotated[SolveRequest, Body(openapi_examples=examples.SOLVES)],
    request: Request,
    key: _Key = None,
) -> Response:
    """Find any one input, such as the withdrawal rate that a fee of 1.2% buys.

    If the target is not between the figures at `low` and at `high`, the job fails with a problem
    whose `type` ends in `no-solution`, with `at_low` and `at_high`.
    """
    return await _submit_json(request, key, body, solve.plan, context_of(request).job_pricing)


@router.post("/price", **_ACCEPTED)
async def submit_price(body: PriceBody, request: Request, key: _Key = None) -> Response:
    """Value a contract that is too heavy for `/v1/price`."""
    return await _submit_json(request, key, body, price.plan, context_of(request).job_pricing)


@router.post("/sweep", **_ACCEPTED)
async def submit_sweep(
    body: Annotated[SweepRequest, Body(openapi_examples=examples.SWEEPS)],
    request: Request,
    key: _Key = None,
) -> Response:
    """Give the value, the net cost or the fair fee at every combination of up to three inputs."""
    return await _submit_json(request, key, body, sweep.plan)


@router.post("/portfolio", **_ACCEPTED, openapi_extra={"requestBody": _PORTFOLIO_BODY})
async def submit_portfolio(request: Request, key: _Key = None) -> Response:
    """Value a book of up to a million policies, from JSON, CSV or xlsx. A bad row fails alone."""
    with tempfile.TemporaryDirectory(prefix="gmwb-") as folder:
        path = Path(folder) / "book"
        with path.open("w+b") as spool:
            options = await _receive_book(request, spool)
            size = spool.tell()
            spool.seek(0)
            workbook = is_workbook(spool.read(8))
            spool.seek(0)
            digest = await run_in_threadpool(hashlib.file_digest, spool, "sha256")
        content = [digest.hexdigest(), options]
        pool = context_of(request).pool
        return await _submit(
            request, key, content, lambda: pool.read(size, workbook, _plan_book, path, options)
        )


def _plan_book(path: Path, options: Json | None) -> Plan:
    return portfolio.plan(read_book(path, options))


async def _receive_book(request: Request, spool: IO[bytes]) -> Json | None:
    """Write the policies to a file. Return a form's options, or None for a JSON body."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/"):
        require_json(request)
        async for part in request.stream():
            spool.write(part)
        return None
    async with request.form(max_files=3, max_fields=10) as form:
        upload, options = form.get("file"), {}
        if not isinstance(upload, UploadFile):
            raise invalid("file", "Is required. Attach a CSV or xlsx file of policies.")
        for name, value in form.items():
            if name == "sheet":
                options[name] = str(value)
            elif name != "file" and value != "":
                options[name] = read_json(
                    value if isinstance(value, str) else await value.read(2**20), name
                )
        await run_in_threadpool(shutil.copyfileobj, upload.file, spool)
    return options


async def _submit_json(
    request: Request, key: str | None, body: BaseModel, plan: Callable[..., Plan], *arguments: Any
) -> Response:
    pool = context_of(request).pool
    return await _submit(request, key, body.model_dump(), lambda: pool.run(plan, body, *arguments))


async def _submit(
    request: Request, key: str | None, content: Any, plan: Callable[[], Awaitable[Plan]]
) -> Response:
    context = context_of(request)
    fingerprint = hashlib.sha256(json.dumps([request.url.path, content], sort_keys=True).encode())
    submitter = Submitter(request.state.owner, key, fingerprint.hexdigest())
    record = await run_in_threadpool(context.jobs.repeated, submitter)
    if record is None:
        planned = await plan()
        tables = await run_in_threadpool(context.catalogue.freeze, planned.names)
        record = await run_in_threadpool(context.jobs.create, planned, tables, submitter)
        context.metrics.submitted.labels(planned.kind).inc()
    return json_response(
        record.document(), 202, {"Location": f"/v1/jobs/{record.id}", "Retry-After": "1"}
    )
