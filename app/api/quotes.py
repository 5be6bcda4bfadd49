"""The routes that answer at once."""

import asyncio
import threading
from dataclasses import replace
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Query, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from app.api.bodies import JsonRoute
from app.api.context import context_of, tables_of
from app.isolation import AbandonedError
from app.pricing.quoting import quote
from app.schemas import answers, examples
from app.schemas.ledgers import ProjectionAnswer, ProjectionRequest
from app.schemas.requests import PolicyRequest, PriceRequest, SimulationRequest
from app.spreadsheets import csv_lines

router = APIRouter(prefix="/v1", tags=["Quotes"], route_class=JsonRoute, strict_content_type=False)

PriceBody = Annotated[PriceRequest, Body(openapi_examples=examples.pricing())]
PolicyBody = Annotated[PolicyRequest, Body(openapi_examples=examples.POLICIES)]
ProjectionBody = Annotated[ProjectionRequest, Body(openapi_examples=examples.PROJECTIONS)]
SimulationBody = Annotated[
    SimulationRequest, Body(openapi_examples=examples.pricing(simulation={"paths": 20000}))
]


@router.post("/price")
async def price(body: PriceBody, request: Request) -> answers.PriceAnswer:
    """Value a contract, with the error of that value.

    Work that needs over 10 seconds is refused: send it to `/v1/jobs/price`.
    """
    context = context_of(request)
    answer = await context.quotes.prepared_price(body)
    answer = answer or await _quoted(request, "price", body)
    context.metrics.quotes.labels(str(answer.cached).lower()).inc()
    return answer


@router.post("/greeks")
async def greeks(body: PriceBody, request: Request) -> answers.GreeksAnswer:
    """Value a contract, with its sensitivities to the account, both volatilities and the curve."""
    answer: answers.GreeksAnswer = await _quoted(request, "greeks", body)
    return answer


@router.post("/policy")
async def policy(
    body: PolicyBody,
    request: Request,
) -> answers.PolicyAnswer:
    """Map the holder's action: a `gmwb` over both accounts on one date, and a rider by age."""
    answer: answers.PolicyAnswer = await _quoted(request, "policy", body)
    return answer


@router.post("/decomposition")
async def decomposition(body: PriceBody, request: Request) -> answers.DecompositionAnswer:
    """Give what each feature adds to the value of a `gmwb`, or to the net cost of a rider."""
    answer: answers.DecompositionAnswer = await _quoted(request, "decomposition", body)
    return answer


@router.post("/simulate")
async def simulate(
    body: SimulationBody,
    request: Request,
) -> answers.SimulationAnswer:
    """Check a value on forward paths, and see the insurer's fees and claims by date."""
    answer: answers.SimulationAnswer = await _quoted(request, "simulate", body)
    return answer


@router.post(
    "/projection",
    response_model=ProjectionAnswer,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def projection(
    body: ProjectionBody,
    request: Request,
    form: Annotated[
        Literal["json", "csv"], Query(alias="format", description="`csv` gives the ledgers alone.")
    ] = "json",
) -> ProjectionAnswer | Response:
    """Follow one policy along some scenarios, date by date, to audit it against a spreadsheet."""
    answer: ProjectionAnswer = await _quoted(request, "projection", body)
    if form == "json":
        return answer
    headers = {"Content-Disposition": 'attachment; filename="ledgers.csv"'}
    content = await run_in_threadpool(csv_lines, answer.table())
    return Response(content, headers=headers, media_type="text/csv")


async def _quoted(request: Request, route: str, body: PriceRequest) -> Any:
    context, abandoned = context_of(request), threading.Event()

    async def watch() -> None:
        # The body has been read, so the next message says that the client has gone.
        await request.receive()
        abandoned.set()

    watching = asyncio.create_task(watch())
    try:
        service = replace(context.quotes, tables=tables_of(request))
        return await context.pool.run(quote, service, context.settings, route, body, abandoned)
    except AbandonedError:
        raise ClientDisconnect from None
    finally:
        abandoned.set()
        watching.cancel()
