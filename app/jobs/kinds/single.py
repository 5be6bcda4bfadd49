"""One request with one answer, such as a price that is too heavy to wait for, or a fair fee."""

from typing import Any

from app.jobs.plan import Json, Plan, names_in
from app.pricing.service import ANSWERED, PricingService


def plan(kind: str, request: Any, service: PricingService) -> Plan:
    """Check a request, and plan it as one piece."""
    service.admit(request)
    document = request.model_dump(mode="json", exclude_unset=True)
    return Plan(kind, {"request": document}, frozenset(names_in(document)))


def run(kind: str, shared: Json, service: PricingService) -> Any:
    """The job's result."""
    schema, method = ANSWERED[kind]
    return method(service, schema.model_validate(shared["request"]))
