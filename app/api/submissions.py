"""Submitting jobs."""

import hashlib
import json
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Body, Header, Request, Response
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from app.api.bodies import JsonRoute
from app.api.context import context_of, tables_of
from app.api.errors import json_response
from app.api.quotes import PolicyBody, PriceBody, ProjectionBody, SimulationBody
from app.jobs.kinds import single
from app.jobs.plan import Plan
from app.jobs.planning import plan_sweep, with_request
from app.jobs.records import Submitter
from app.pricing.service import PricingService
from app.schemas import examples
from app.schemas.calibration import CalibrationRequest
from app.schemas.jobs import Job, SweepRequest
from app.schemas.requests import FairFeeRequest
from app.schemas.solve import SolveRequest

router = APIRouter(
    prefix="/v1/jobs", tags=["Jobs"], route_class=JsonRoute, strict_content_type=False
)

ACCEPTED: dict[str, Any] = {
    "status_code": 202,
    "response_model": Job,
    "response_description": "The stored job.",
}
Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Makes the submission safe to repeat: the same key and body give the same job.",
    ),
]


@router.post("/fair-fee", **ACCEPTED)
async def submit_fair_fee(
    body: Annotated[FairFeeRequest, Body(openapi_examples=examples.pricing())],
    request: Request,
    key: Key = None,
) -> Response:
    """Find the fee at which a `gmwb` is worth its premium, or a rider's net cost is 0.

    If no fee from 0 to 100% does that, the job fails with a problem whose `type` ends in
    `no-fair-fee`, with `value_at_zero_fee` and `value_at_maximum_fee`, and for a rider the net
    cost at both.
    """
    return await _submit_single(request, key, body, "fair-fee")


@router.post("/solve", **ACCEPTED)
async def submit_solve(
    body: Annotated[SolveRequest, Body(openapi_examples=examples.SOLVES)],
    request: Request,
    key: Key = None,
) -> Response:
    """Find any one input, such as the withdrawal rate that a fee of 1.2% buys.

    If the target is not between the figures at `low` and at `high`, the job fails with a problem
    whose `type` ends in `no-solution`, with `at_low` and `at_high`.
    """
    return await _submit_single(request, key, body, "solve")


@router.post("/price", **ACCEPTED)
async def submit_price(body: PriceBody, request: Request, key: Key = None) -> Response:
    """Value a contract that is too heavy for `/v1/price`."""
    return await _submit_single(request, key, body, "price")


@router.post("/greeks", **ACCEPTED)
async def submit_greeks(body: PriceBody, request: Request, key: Key = None) -> Response:
    """Give Greeks that are too heavy for `/v1/greeks`."""
    return await _submit_single(request, key, body, "greeks")


@router.post("/policy", **ACCEPTED)
async def submit_policy(body: PolicyBody, request: Request, key: Key = None) -> Response:
    """Draw maps that are too heavy for `/v1/policy`."""
    return await _submit_single(request, key, body, "policy")


@router.post("/decomposition", **ACCEPTED)
async def submit_decomposition(body: PriceBody, request: Request, key: Key = None) -> Response:
    """Give a decomposition that is too heavy for `/v1/decomposition`."""
    return await _submit_single(request, key, body, "decomposition")


@router.post("/simulate", **ACCEPTED)
async def submit_simulate(body: SimulationBody, request: Request, key: Key = None) -> Response:
    """Run a simulation that is too heavy for `/v1/simulate`."""
    return await _submit_single(request, key, body, "simulate")


@router.post("/projection", **ACCEPTED)
async def submit_projection(body: ProjectionBody, request: Request, key: Key = None) -> Response:
    """Run a projection that is too heavy for `/v1/projection`."""
    return await _submit_single(request, key, body, "projection")


@router.post("/calibration", **ACCEPTED)
async def submit_calibration(
    body: Annotated[CalibrationRequest, Body(openapi_examples=examples.CALIBRATIONS)],
    request: Request,
    key: Key = None,
) -> Response:
    """Fit Hull-White rates to swaptions, and the fund to options."""
    return await _submit_single(request, key, body, "calibration")


@router.post("/sweep", **ACCEPTED)
async def submit_sweep(
    body: Annotated[SweepRequest, Body(openapi_examples=examples.SWEEPS)],
    request: Request,
    key: Key = None,
) -> Response:
    """Give a value, a net cost, a fair fee or a solution at every combination of some inputs."""
    planning = partial(context_of(request).pool.run, plan_sweep, body, tables_of(request))
    return await submit(request, key, body.model_dump(), planning)


async def _submit_single(request: Request, key: str | None, body: BaseModel, kind: str) -> Response:
    context, tables = context_of(request), tables_of(request)
    service = PricingService(tables, context.settings.job_seconds, context.cache)

    def plan() -> Plan:
        return with_request(single.plan(kind, body, service), body, tables)

    return await submit(request, key, body.model_dump(), partial(context.pool.run, plan))


async def submit(
    request: Request, key: str | None, content: Any, plan: Callable[[], Awaitable[Plan]]
) -> Response:
    """Store a job, or answer with the one that the same key and content made before."""
    context = context_of(request)
    fingerprint = hashlib.sha256(json.dumps([request.url.path, content], sort_keys=True).encode())
    submitter = Submitter(request.state.owner, key, fingerprint.hexdigest())
    record = await run_in_threadpool(context.jobs.repeated, submitter)
    if record is None:
        planned = await plan()
        record = await run_in_threadpool(context.jobs.create, planned, submitter)
        context.metrics.submitted.labels(planned.kind).inc()
    return json_response(
        record.document(), 202, {"Location": f"/v1/jobs/{record.id}", "Retry-After": "1"}
    )
