"""Every error leaves as `application/problem+json`."""

import errno
import json
import logging
import tempfile
from collections.abc import Mapping
from typing import Any

import redis
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.problems import REFUSALS, Problem, field_errors, invalid_fields, problem_of
from app.store.failures import failure_of, log_failure

PROBLEM_TYPE = "application/problem+json"

_DETAILS = {
    404: "There is no such route. /docs lists them all.",
    405: "This route does not take that method. The Allow header names those that it does.",
}

_log = logging.getLogger(__name__)


def json_response(
    document: Any,
    status: int = 200,
    headers: Mapping[str, str] | None = None,
    media_type: str = "application/json",
) -> Response:
    """JSON in ASCII, so that any text that a caller sent can be sent back."""
    return Response(
        json.dumps(document, allow_nan=False, separators=(",", ":")), status, headers, media_type
    )


def problem_response(problem: Problem) -> Response:
    """The response for a problem."""
    return json_response(problem.document(), problem.status, problem.headers, PROBLEM_TYPE)


def out_of_room(error: BaseException | None) -> Problem | None:
    """The problem for a full disk or a lack of memory, which are no faults in the service."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        _log.error(
            "The temporary folder %s is full. Free some room, or set TMPDIR.", tempfile.gettempdir()
        )
        detail = (
            "The service's temporary folder is full. Its operator must free some room, or set "
            "TMPDIR."
        )
        return Problem(507, detail, headers={"Retry-After": "30"})
    if isinstance(error, MemoryError):
        _log.error("The API ran out of memory. Give it more, or lower GMWB_THREADS.")
        return Problem(
            503,
            "The service ran out of memory. Try again later.",
            kind="out-of-memory",
            headers={"Retry-After": "30"},
        )
    return None


def _explain(error: Exception) -> Problem:
    if isinstance(error, RequestValidationError):
        # The first part of each path says only whether it was the body, the query or a header.
        return invalid_fields(
            field_errors(entry | {"loc": entry["loc"][1:]} for entry in error.errors())
        )
    if isinstance(error, HTTPException):
        if isinstance(error.__cause__, Problem):
            return error.__cause__
        return out_of_room(error.__cause__) or Problem(
            error.status_code, _DETAILS.get(error.status_code, error.detail), headers=error.headers
        )
    if isinstance(error, redis.RedisError):
        log_failure(error)
        detail = (
            f"{failure_of(error)} Prices still work. Try again later, with the same "
            "Idempotency-Key."
        )
        return Problem(503, detail, headers={"Retry-After": "5"})
    return problem_of(error)


def handle_errors(app: FastAPI) -> None:
    """Install the handlers."""

    async def handle(request: Request, error: Exception) -> Response:
        return problem_response(_explain(error))

    for kind in (*REFUSALS, RequestValidationError, HTTPException, redis.RedisError):
        app.add_exception_handler(kind, handle)
