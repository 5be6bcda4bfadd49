"""Following jobs: their state, their rows and their cancellation."""

import asyncio
import time
from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from app.api.context import context_of
from app.api.errors import json_response
from app.problems import Problem
from app.schemas.jobs import MOST_POLICIES, Job, JobPage, RowPage

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"])

_MEDIA = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet"}
_Id = Annotated[str, Path(alias="id", description="The job's id.")]
_Offset = Annotated[int, Query(ge=0, le=10**9, description="How many to skip.")]


@router.get("", response_model=JobPage)
def list_jobs(
    request: Request,
    offset: _Offset = 0,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most jobs to return.")] = 100,
) -> Response:
    """List the caller's jobs, newest first."""
    total, records = context_of(request).jobs.page(request.state.owner, offset, limit)
    return json_response({"total": total, "jobs": [record.document() for record in records]})


@router.get("/{id}", response_model=Job)
async def get_job(
    job: _Id,
    request: Request,
    wait: Annotated[
        float, Query(ge=0, le=30, description="The seconds to wait for the job to end.")
    ] = 0,
) -> Response:
    """Poll a job. A failed one answers 200, with a problem in `error`."""
    deadline, pause = time.monotonic() + wait, 0.01
    while True:
        record = await run_in_threadpool(context_of(request).jobs.get, job, request.state.owner)
        if not record.is_open:
            return json_response(record.document())
        if time.monotonic() >= deadline or await request.is_disconnected():
            return json_response(record.document(), headers={"Retry-After": "1"})
        await asyncio.sleep(min(pause, deadline - time.monotonic()))
        pause = min(1.3 * pause, 0.2)


@router.post("/{id}/cancel", response_model=Job)
def cancel_job(job: _Id, request: Request) -> Response:
    """Stop a job. Its finished rows stay readable. A job that has ended stays as it is."""
    store = context_of(request).jobs
    store.cancel(store.get(job, request.state.owner).id)
    return json_response(store.get(job, request.state.owner).document())


@router.delete("/{id}", status_code=204)
def delete_job(job: _Id, request: Request) -> Response:
    """Stop a job and remove all of it now. This works, and makes room, when the store is full."""
    store = context_of(request).jobs
    store.delete(store.get(job, request.state.owner).id)
    return Response(status_code=204)


@router.get(
    "/{id}/results",
    response_model=RowPage,
    responses={
        200: {"content": {media: {"schema": {"type": "string"}} for media in _MEDIA.values()}}
    },
)
def get_results(
    job: _Id,
    request: Request,
    offset: _Offset = 0,
    limit: Annotated[int, Query(ge=1, le=100_000, description="The most rows to return.")] = 1000,
    form: Annotated[
        Literal["json", "csv", "parquet"],
        Query(alias="format", description="`csv` and `parquet` stream all rows."),
    ] = "json",
    failed_only: Annotated[
        bool, Query(description="Return only the rows with an error, from `offset` on.")
    ] = False,
) -> Response:
    """Read the rows of a sweep or a portfolio, in input order. One not yet valued says so."""
    store = context_of(request).jobs
    record = store.get(job, request.state.owner)
    row_format = record.row_format
    if row_format is None:
        raise Problem(404, "Only a sweep or a book has rows. This job's answer is its `result`.")
    if form != "json":
        write = row_format.csv if form == "csv" else row_format.parquet
        return StreamingResponse(
            write(store.rows(record, row_format, 0, MOST_POLICIES)),
            media_type=_MEDIA[form],
            headers={
                "Content-Disposition": (
                    f'attachment; filename="{record.fields["kind"]}-{record.id}.{form}"'
                )
            },
        )
    pages = store.rows(record, row_format, offset, MOST_POLICIES if failed_only else limit)
    wanted = (row for page in pages for row in page if "error" in row or not failed_only)
    rows = list(islice(wanted, limit))
    return json_response({"total": int(record.fields["total"]), "rows": rows})
