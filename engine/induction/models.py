"""Which module serves a market behind the seam."""

from engine.case import Schedule
from engine.induction.chain import LEAST_VOLATILITY, Chain
from engine.induction.gaussian import GaussianModel
from engine.induction.seam import Model
from engine.induction.tree import Tree
from engine.market.cir import Cir
from engine.market.model import Market
from engine.numerics import Method, Numerics


def model_for(market: Market, schedule: Schedule, numerics: Numerics) -> Model:
    """The market over a schedule's dates."""
    if numerics.method is Method.TREE:
        return Tree(market, schedule, numerics.tree_steps, numerics.initial_rate)
    if isinstance(market.rates, Cir) and market.rates.volatility >= LEAST_VOLATILITY:
        return Chain(market, schedule)
    return GaussianModel(market, schedule)
