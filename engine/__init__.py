"""Valuation of GMWB variable annuities. The names here are the library's public interface."""

from engine.case import Case
from engine.contract import Contract, State, StepUp, StepUpDates, Surrender
from engine.errors import InputError, TooHeavyError
from engine.market.curves import (
    Compounding,
    DiscountCurve,
    Extrapolation,
    FlatCurve,
    SvenssonCurve,
    ZeroCurve,
)
from engine.market.funds import BlackScholes
from engine.market.hull_white import HullWhite
from engine.market.model import Market
from engine.numerics import Accuracy, GridCache, Method, Numerics, Resources
from engine.policyholder import Behaviour, Makeham, MortalityTable, Policyholder
from engine.valuation import Valuation, price
from engine.version import VERSION

__all__ = [
    "Accuracy",
    "Behaviour",
    "BlackScholes",
    "Case",
    "Compounding",
    "Contract",
    "DiscountCurve",
    "Extrapolation",
    "FlatCurve",
    "GridCache",
    "HullWhite",
    "InputError",
    "Makeham",
    "Market",
    "Method",
    "MortalityTable",
    "Numerics",
    "Policyholder",
    "Resources",
    "State",
    "StepUp",
    "StepUpDates",
    "Surrender",
    "SvenssonCurve",
    "TooHeavyError",
    "VERSION",
    "Valuation",
    "ZeroCurve",
    "price",
]
