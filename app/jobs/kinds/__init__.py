"""One module for each kind of job. Each plans a submission, and runs its pieces."""

from collections.abc import Callable
from functools import partial

from pydantic import BaseModel

from app.jobs.kinds import hedge, movement, portfolio, reserve, single, sweep
from app.jobs.plan import Json
from app.pricing.service import ANSWERED, PricingService

SINGLE: dict[str, Callable[[Json, PricingService], BaseModel]] = {
    **{kind: partial(single.run, kind) for kind in ANSWERED},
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
