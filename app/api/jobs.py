"""Following jobs: their state, their rows and their cancellation."""

import asyncio
import tempfile
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi import Path as InPath
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from app.api.context import context_of
from app.api.errors import json_response
from app.importers.reader.sheets import Weight
from app.jobs.records import JobStore, Record
from app.jobs.workbook import check_fits, write_workbook
from app.problems import Problem
from app.schemas.jobs import Job, JobPage, RowPage
from app.settings import Settings

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"])

_MEDIA = {
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
# A cell takes about as long to write as so many bytes of a file take to read.
_WEIGHT_OF_A_CELL = 20
_Id = Annotated[str, InPath(alias="id", description="The job's id.")]
_Offset = Annotated[int, Query(ge=0, le=10**9, description="How many to skip.")]


@router.get("", response_model=JobPage)
def list_jobs(
    request: Request,
    offset: _Offset = 0,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most jobs to return.")] = 100,
    results: Annotated[bool, Query(description="With false, every `result` is null.")] = True,
) -> Response:
    """List the caller's jobs, newest first."""
    total, records = context_of(request).jobs.page(
        request.state.owner, offset, limit, results=results
    )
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


@router.get("/{id}/request", response_model=dict[str, Any])
def get_request(job: _Id, request: Request) -> Response:
    """Give a job's request as it was resolved. Sent again, it gives the same figures and hash."""
    store = context_of(request).jobs
    parts = store.request(store.get(job, request.state.owner).id)
    return StreamingResponse(parts, media_type="application/json")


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
async def get_results(
    job: _Id,
    request: Request,
    offset: _Offset = 0,
    limit: Annotated[int, Query(ge=1, le=100_000, description="The most rows to return.")] = 1000,
    form: Annotated[
        Literal["json", "csv", "parquet", "xlsx"],
        Query(alias="format", description="The others give all rows, and `xlsx` the result too."),
    ] = "json",
    failed_only: Annotated[
        bool, Query(description="Return only the rows with an error, from `offset` on.")
    ] = False,
) -> Response:
    """Read the rows of a sweep or a book, in input order. One not yet valued says so."""
    context = context_of(request)
    record = await run_in_threadpool(context.jobs.get, job, request.state.owner)
    row_format, total = record.row_format, int(record.fields["total"])
    if row_format is None:
        raise Problem(404, "Only a sweep or a book has rows. This job's answer is its `result`.")
    if form == "json":
        pages = context.jobs.rows(record, row_format, offset, total if failed_only else limit)
        wanted = (row for page in pages for row in page if "error" in row or not failed_only)
        return await run_in_threadpool(
            lambda: json_response({"total": total, "rows": list(islice(wanted, limit))})
        )
    if form == "xlsx":
        check_fits(total)
        with tempfile.TemporaryDirectory(prefix="gmwb-") as folder:
            weight = Weight(_WEIGHT_OF_A_CELL * total * len(next(row_format.table(()))))
            path = Path(folder) / "workbook"
            await context.pool.read(weight, _write_workbook, context.settings, record, path)
            # The open file outlasts its folder.
            blocks = _blocks(path.open("rb"))
    else:
        write = row_format.csv if form == "csv" else row_format.parquet
        blocks = write(context.jobs.rows(record, row_format, 0, total))
    name = f"{record.fields['kind']}-{record.id}.{form}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return StreamingResponse(blocks, media_type=_MEDIA[form], headers=headers)


def _write_workbook(settings: Settings, record: Record, path: Path) -> None:
    form, store = record.row_format, JobStore(str(settings.redis_url), settings)
    assert form
    unfinished = {"warnings": [f"The job is {record.fields['status']}, and has no totals."]}
    pages = store.rows(record, form, 0, int(record.fields["total"]))
    write_workbook(path, record.document()["result"] or unfinished, form.table(pages))


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        yield from iter(lambda: file.read(2**20), b"")
