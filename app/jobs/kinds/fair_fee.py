"""The fair fee."""

from app.jobs.kinds import quotes
from app.jobs.plan import Json, Plan
from app.pricing.service import PricingService
from app.schemas.answers import Valued
from app.schemas.requests import FairFeeRequest
from engine.measures.fair_fee import check_fair_fee


def plan(request: FairFeeRequest, service: PricingService) -> Plan:
    """Check a request, and plan it as one piece."""
    check_fair_fee(request.to_case(service.tables), request.target_value)
    return quotes.plan(request, service, "fair-fee")


def run(shared: Json, service: PricingService) -> Valued:
    """The job's result."""
    return service.fair_fee(FairFeeRequest.model_validate(shared["request"]))
