"""Every error leaves as `application/problem+json`."""

import json
from collections.abc import Mapping
from typing import Any

import redis
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.problems import REFUSALS, Problem, field_errors, invalid, invalid_fields, problem_of
from engine import TooHeavyError

PROBLEM_TYPE = "application/problem+json"

_DETAILS = {
    404: "There is no such route. /docs lists them all.",
    405: "This route does not take that method. The Allow header names those that it does.",
}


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


def _explain(request: Request, error: Exception) -> Problem:
    if isinstance(error, RequestValidationError):
        # The first part of each path says only whether it was the body, the query or a header.
        return invalid_fields(
            field_errors(entry | {"loc": entry["loc"][1:]} for entry in error.errors())
        )
    if isinstance(error, HTTPException):
        if isinstance(error.__cause__, Problem):
            return error.__cause__
        return Problem(
            error.status_code, _DETAILS.get(error.status_code, error.detail), headers=error.headers
        )
    if isinstance(error, redis.RedisError):
        detail = (
            "The job store is unreachable. Prices still work. Try again shortly, with the same "
            "Idempotency-Key."
        )
        return Problem(503, detail, headers={"Retry-After": "5"})
    if (
        isinstance(error, TooHeavyError)
        and error.more_time_helps
        and "/jobs/" not in request.url.path
    ):
        return invalid(
            error.field, f"{error.message} Or get the price as a job, from /v1/jobs/price."
        )
    return problem_of(error)


def handle_errors(app: FastAPI) -> None:
    """Install the handlers."""

    async def handle(request: Request, error: Exception) -> Response:
        return problem_response(_explain(request, error))

    for kind in (*REFUSALS, RequestValidationError, HTTPException, redis.RedisError):
        app.add_exception_handler(kind, handle)
