"""Valuation of guaranteed withdrawals. The names here are the library's public interface."""

from engine.calibration.calibrate import Calibration, calibrate
from engine.calibration.quotes import DayCount, Option, Swaption, SwaptionQuote
from engine.case import BookPolicy, Case
from engine.errors import InputError, NoFairFeeError, NoSolutionError, TooHeavyError
from engine.market.allocation import FundMix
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
from engine.market.heston import Heston
from engine.market.hull_white import HullWhite
from engine.market.indices import Index, Indices
from engine.market.model import Market
from engine.market.regimes import RegimeFund, RegimeRates, Regimes
from engine.measures.book import BookValuation, value_book
from engine.measures.book_results import ValuedPolicies
from engine.measures.decomposition import Decomposition, decompose
from engine.measures.fair_fee import FairFee, fair_fee
from engine.measures.greeks import FigureGreeks, Greeks, KeyRate, greeks
from engine.measures.hedge import Hedge, HedgeResult, hedge_results
from engine.measures.induced_book import solve_group
from engine.measures.ledgers import Projection, project_policy
from engine.measures.mrb import OwnCredit
from engine.measures.price import Valuation, check_work, price
from engine.measures.simulated_book import simulate_block
from engine.measures.simulation import Simulation, SimulationStrategy, simulate
from engine.measures.solve import Solution, solve
from engine.measures.strategy_maps import Policy, policy_maps
from engine.measures.stress import Stress
from engine.mortality.adjusted import AdjustedMortality, Improvement
from engine.mortality.risk import MortalityRisk
from engine.mortality.survival import Life
from engine.mortality.tables import Makeham, MortalityTable
from engine.numerics import Accuracy, GridCache, Method, Numerics, Resources
from engine.products.gmwb.maps import PolicyMap
from engine.products.gmwb.terms import Contract, FeeTier, StepUp, StepUpDates, Surrender
from engine.products.holder import Behaviour, IncomeStart, Lapse, Policyholder
from engine.products.results import Components, NetCostParts, RiderComponents
from engine.products.rider.maps import RiderMap
from engine.products.rider.terms import (
    AgeBand,
    AnniversaryEvents,
    BaseGuarantee,
    DeathBenefit,
    DeathBenefitReduction,
    FeeBasis,
    PenaltyOn,
    Rider,
    RollUp,
    StepUpOn,
)
from engine.products.state import Amounts, State
from engine.scenarios.generated import GeneratedScenarios
from engine.scenarios.given import GivenScenarios
from engine.scenarios.sets import AfterEnd, Scenarios
from engine.version import VERSION
from engine.warm_up import warm_up

__all__ = [
    "VERSION",
    "Accuracy",
    "AdjustedMortality",
    "AfterEnd",
    "AgeBand",
    "Amounts",
    "AnniversaryEvents",
    "BaseGuarantee",
    "Behaviour",
    "BlackScholes",
    "BookPolicy",
    "BookValuation",
    "Calibration",
    "Case",
    "Cir",
    "Components",
    "Compounding",
    "Contract",
    "DayCount",
    "DeathBenefit",
    "DeathBenefitReduction",
    "Decomposition",
    "DiscountCurve",
    "Extrapolation",
    "FairFee",
    "FeeBasis",
    "FeeTier",
    "FigureGreeks",
    "FlatCurve",
    "FundMix",
    "GeneratedScenarios",
    "GivenScenarios",
    "Greeks",
    "GridCache",
    "Hedge",
    "HedgeResult",
    "Heston",
    "HullWhite",
    "Improvement",
    "IncomeStart",
    "Index",
    "Indices",
    "InputError",
    "KeyRate",
    "Lapse",
    "Life",
    "Makeham",
    "Market",
    "Merton",
    "Method",
    "MortalityRisk",
    "MortalityTable",
    "NetCostParts",
    "NoFairFeeError",
    "NoSolutionError",
    "Numerics",
    "Option",
    "OwnCredit",
    "ParCurve",
    "PenaltyOn",
    "Policy",
    "PolicyMap",
    "Policyholder",
    "Projection",
    "RegimeFund",
    "RegimeRates",
    "Regimes",
    "Resources",
    "Rider",
    "RiderComponents",
    "RiderMap",
    "RollUp",
    "Scenarios",
    "Simulation",
    "SimulationStrategy",
    "Solution",
    "State",
    "StepUp",
    "StepUpDates",
    "StepUpOn",
    "Stress",
    "Surrender",
    "SvenssonCurve",
    "Swaption",
    "SwaptionQuote",
    "TooHeavyError",
    "Valuation",
    "ValuedPolicies",
    "ZeroCurve",
    "calibrate",
    "check_work",
    "decompose",
    "fair_fee",
    "greeks",
    "hedge_results",
    "policy_maps",
    "price",
    "project_policy",
    "simulate",
    "simulate_block",
    "solve",
    "solve_group",
    "value_book",
    "warm_up",
]
