"""The routes for those who run the service."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from app.api.context import context_of
from app.problems import Problem
from app.schemas.answers import Health

router = APIRouter(tags=["Operation"])


@router.get("/healthz")
async def alive() -> Health:
    """Answer while the process lives."""
    return Health(status="alive")


@router.get("/readyz")
async def ready(request: Request) -> Health:
    """Answer 200 once the kernels are compiled. Prices need no Redis, so it is not asked."""
    if not context_of(request).ready.is_set():
        raise Problem(
            503, "The kernels are being compiled. Try again shortly.", headers={"Retry-After": "2"}
        )
    return Health(status="ready")


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """Give this process's metrics in Prometheus's text format."""
    return Response(context_of(request).metrics.text(), media_type=CONTENT_TYPE_LATEST)
