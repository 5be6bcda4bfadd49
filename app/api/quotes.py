"""The routes that answer at once."""

from typing import Annotated

from fastapi import APIRouter, Body, Request

from app.api.bodies import JsonRoute
from app.api.context import context_of
from app.schemas import answers, examples
from app.schemas.requests import PolicyRequest, PriceRequest, SimulationRequest

router = APIRouter(prefix="/v1", tags=["Quotes"], route_class=JsonRoute, strict_content_type=False)

PriceBody = Annotated[PriceRequest, Body(openapi_examples=examples.pricing())]


@router.post("/price")
async def price(body: PriceBody, request: Request) -> answers.PriceAnswer:
    """Value a contract, with the error of that value.

    Work estimated at over 10 seconds is refused: send it to `/v1/jobs/price`.
    """
    context = context_of(request)
    answer = await context.quotes.prepared_price(body)
    answer = answer or await context.pool.run(context.quotes.price, body)
    context.metrics.quotes.labels(str(answer.cached).lower()).inc()
    return answer


@router.post("/greeks")
async def greeks(body: PriceBody, request: Request) -> answers.GreeksAnswer:
    """Value a contract, with its sensitivities to the account, both volatilities and the curve."""
    context = context_of(request)
    return await context.pool.run(context.quotes.greeks, body)


@router.post("/policy")
async def policy(
    body: Annotated[PolicyRequest, Body(openapi_examples=examples.POLICIES)],
    request: Request,
) -> answers.PolicyAnswer:
    """Map the holder's action: a `gmwb` over both accounts on one date, and a rider by age."""
    context = context_of(request)
    return await context.pool.run(context.quotes.policy, body)


@router.post("/decomposition")
async def decomposition(body: PriceBody, request: Request) -> answers.DecompositionAnswer:
    """Give what each feature adds to the value of a `gmwb`, or to the net cost of a rider."""
    context = context_of(request)
    return await context.pool.run(context.quotes.decomposition, body)


@router.post("/simulate")
async def simulate(
    body: Annotated[
        SimulationRequest, Body(openapi_examples=examples.pricing(simulation={"paths": 20000}))
    ],
    request: Request,
) -> answers.SimulationAnswer:
    """Check a value on forward paths, and see the insurer's fees and claims by date."""
    context = context_of(request)
    return await context.pool.run(context.quotes.simulation, body)
