"""One module for each kind of job. Each plans a submission, and runs its pieces."""

from collections.abc import Callable
from functools import partial

from pydantic import BaseModel

from app.jobs.kinds import (
    calibration,
    fair_fee,
    hedge,
    movement,
    portfolio,
    quotes,
    reserve,
    solve,
    sweep,
)
from app.jobs.plan import Json
from app.pricing.quoting import ROUTES
from app.pricing.service import PricingService

SINGLE: dict[str, Callable[[Json, PricingService], BaseModel]] = {
    **{kind: partial(quotes.run, kind) for kind in ROUTES},
    "fair-fee": fair_fee.run,
    "solve": solve.run,
    "calibration": calibration.run,
    "hedge": hedge.run,
}
"""The kinds with one answer."""

TABULAR = {
    "sweep": sweep.run,
    "portfolio": portfolio.run,
    "reserve": reserve.run,
    "movement": movement.run,
}
"""The kinds with rows."""
