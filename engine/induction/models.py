"""Which module serves a market behind the seam."""

from engine.case import Case
from engine.induction.gaussian import GaussianModel
from engine.induction.seam import Model


def model_for(case: Case) -> Model:
    """The market over a case's remaining dates."""
    schedule = case.schedule
    return GaussianModel(case.market, schedule.times, schedule.log_discounts, case.contract.period)
