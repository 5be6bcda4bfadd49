"""Fitting a market to quotes."""

from app.jobs.plan import Json, Plan, names_in
from app.pricing.service import PricingService
from app.schemas.calibration import CalibrationAnswer, CalibrationRequest
from engine.calibration.calibrate import check_calibration


def plan(request: CalibrationRequest, service: PricingService) -> Plan:
    """Check a request, and plan it as one piece."""
    check_calibration(request.market.to_engine(service.tables.curve), **request.quotes())
    document = request.model_dump(mode="json", exclude_unset=True)
    return Plan("calibration", {"request": document}, frozenset(names_in(document)))


def run(shared: Json, service: PricingService) -> CalibrationAnswer:
    """The job's result."""
    return service.calibration(CalibrationRequest.model_validate(shared["request"]))
