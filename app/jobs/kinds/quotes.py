"""What the routes that answer at once give, for requests that are too heavy to wait for."""

from app.jobs.plan import Json, Plan, names_in
from app.pricing.quoting import ROUTES
from app.pricing.service import PricingService
from app.schemas.answers import Valued
from app.schemas.ledgers import ProjectionRequest
from app.schemas.requests import PolicyRequest, PriceRequest, SimulationRequest

_REQUESTS: dict[str, type[PriceRequest]] = {
    "policy": PolicyRequest,
    "simulate": SimulationRequest,
    "projection": ProjectionRequest,
}


def plan(request: PriceRequest, service: PricingService, kind: str) -> Plan:
    """Check a request, and plan it as one piece."""
    if isinstance(request, PolicyRequest):
        request.choices()
    # Following a static holder's paths needs no induction, however heavy that would be.
    if kind == "simulate":
        request.to_case(service.tables)
    else:
        service.admit(request)
    document = request.model_dump(mode="json", exclude_unset=True)
    return Plan(kind, {"request": document}, frozenset(names_in(document)))


def run(kind: str, shared: Json, service: PricingService) -> Valued:
    """The job's result."""
    request = _REQUESTS.get(kind, PriceRequest).model_validate(shared["request"])
    answer: Valued = getattr(service, ROUTES[kind])(request)
    return answer
