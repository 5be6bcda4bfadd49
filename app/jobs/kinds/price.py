"""A price that is too heavy to wait for."""

from app.jobs.plan import Json, Plan, names_in
from app.pricing.service import PricingService
from app.schemas.answers import Valued
from app.schemas.requests import PriceRequest


def plan(request: PriceRequest, service: PricingService, kind: str = "price") -> Plan:
    """Check a request, and plan it as one piece."""
    service.admit(request)
    document = request.model_dump(mode="json", exclude_unset=True)
    return Plan(kind, {"request": document}, frozenset(names_in(document)))


def run(shared: Json, service: PricingService) -> Valued:
    """The job's result."""
    return service.price(PriceRequest.model_validate(shared["request"]))
