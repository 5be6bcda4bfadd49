"""The value of any one input at which the net cost, or the value, meets a target."""

from app.jobs.plan import Json, Plan, names_in
from app.pricing.service import PricingService
from app.schemas.answers import Valued
from app.schemas.solve import SolveRequest


def plan(request: SolveRequest, service: PricingService) -> Plan:
    """Check a request, and plan it as one piece."""
    service.admit_solve(request)
    document = request.model_dump(mode="json", exclude_unset=True)
    return Plan("solve", {"request": document}, frozenset(names_in(document)))


def run(shared: Json, service: PricingService) -> Valued:
    """The job's result."""
    return service.solve(SolveRequest.model_validate(shared["request"]))
