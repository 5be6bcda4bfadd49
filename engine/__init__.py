"""Valuation of GMWB variable annuities. The names here are the library's public interface."""

from engine.analytics.book import BookValuation, value_book
from engine.analytics.decomposition import Components, Decomposition, decompose
from engine.analytics.fair_fee import FairFee, fair_fee
from engine.analytics.greeks import Greeks, KeyRate, greeks
from engine.analytics.policy import Policy, policy_maps
from engine.case import Case
from engine.errors import InputError, NoFairFeeError, TooHeavyError
from engine.market.cir import Cir
from engine.market.curves import (
    Compounding,
    DiscountCurve,
    Extrapolation,
    FlatCurve,
    ParCurve,
    SvenssonCurve,
    ZeroCurve,
)
from engine.market.funds import BlackScholes, Merton
from engine.market.hull_white import HullWhite
from engine.market.model import Market
from engine.mortality.tables import Makeham, MortalityTable
from engine.numerics import Accuracy, GridCache, Method, Numerics, Resources
from engine.products.gmwb.maps import PolicyMap
from engine.products.gmwb.terms import Contract, FeeTier, StepUp, StepUpDates, Surrender
from engine.products.holder import Behaviour, Policyholder
from engine.products.state import State
from engine.simulation.monte_carlo import SimulationStrategy, simulate
from engine.simulation.results import Simulation
from engine.valuation import Valuation, check_work, price
from engine.version import VERSION
from engine.warm_up import warm_up

__all__ = [
    "VERSION",
    "Accuracy",
    "Behaviour",
    "BlackScholes",
    "BookValuation",
    "Case",
    "Cir",
    "Components",
    "Compounding",
    "Contract",
    "Decomposition",
    "DiscountCurve",
    "Extrapolation",
    "FairFee",
    "FeeTier",
    "FlatCurve",
    "Greeks",
    "GridCache",
    "HullWhite",
    "InputError",
    "KeyRate",
    "Makeham",
    "Market",
    "Merton",
    "Method",
    "MortalityTable",
    "NoFairFeeError",
    "Numerics",
    "ParCurve",
    "Policy",
    "PolicyMap",
    "Policyholder",
    "Resources",
    "Simulation",
    "SimulationStrategy",
    "State",
    "StepUp",
    "StepUpDates",
    "Surrender",
    "SvenssonCurve",
    "TooHeavyError",
    "Valuation",
    "ZeroCurve",
    "check_work",
    "decompose",
    "fair_fee",
    "greeks",
    "policy_maps",
    "price",
    "simulate",
    "value_book",
    "warm_up",
]
