"""Compiling every kernel, or loading it from disk, before the first real request.

The two halves share few kernels, so two processes can compile them side by side.
"""

from dataclasses import replace

import numpy as np

from engine.case import Case
from engine.market.cir import Cir
from engine.market.curves import FlatCurve
from engine.market.funds import BlackScholes
from engine.market.heston import Heston
from engine.market.hull_white import HullWhite
from engine.market.model import Market
from engine.measures.controls import HedgingSurprises
from engine.measures.greeks import greeks
from engine.measures.hedge import Hedge, hedge_results
from engine.measures.price import price
from engine.measures.simulated_book import simulate_block
from engine.measures.simulation import simulate
from engine.measures.strategy_maps import policy_maps
from engine.numerics import Accuracy, Method, Numerics, Resources
from engine.products.gmwb.terms import Contract, Surrender
from engine.products.holder import Behaviour, Policyholder
from engine.products.rider.terms import Rider
from engine.projection.loop import project
from engine.projection.points import point_of
from engine.scenarios.generated import GeneratedScenarios
from engine.scenarios.risk_neutral import AntitheticSet

_LARGE_BLOCK = 30_000_000
_FAST = Numerics(accuracy=Accuracy.FAST)
_GMWB = Contract(premium=1, term_years=2, fee=0.01, penalty=0.1, surrender=Surrender.PENALISED)
_RIDER = Rider(premium=1, lifetime=False, term_years=2, withdrawal_rate=0.1, fee=0.01)
_MARKET = Market(
    curve=FlatCurve(rate=0.03),
    rates=HullWhite(mean_reversion=0.1, volatility=0.01),
    fund=BlackScholes(volatility=0.2),
)
_CONSTANT_RATE = replace(_MARKET, rates=HullWhite(mean_reversion=0.1, volatility=0))
_CIR = Market(
    rates=Cir(initial_rate=0.03, long_run_rate=0.03, mean_reversion=0.1, volatility=0.1),
    fund=_MARKET.fund,
)
_HESTON = Heston(
    initial_variance=0.04,
    long_run_variance=0.04,
    mean_reversion=1,
    variance_volatility=0.3,
    variance_correlation=-0.5,
)


def warm_up() -> None:
    """Bring a process up to speed: prepare its memory, and run tiny cases through every kernel."""
    _keep_freed_memory()
    warm_up_gmwb()
    warm_up_projection_and_rider()
    simulate(Case(contract=_RIDER, market=_MARKET), _FAST, paths=4)
    for market in (_CIR, replace(_CONSTANT_RATE, fund=_HESTON)):
        simulate(Case(contract=_GMWB, market=market), _FAST, paths=4)


def _keep_freed_memory() -> None:
    """Once glibc has freed a large block, it keeps smaller ones for the next date's grids.

    Until then it returns them to the system, and a tenth of a solve's time goes to page faults.
    """
    np.empty(_LARGE_BLOCK, np.uint8)


def warm_up_gmwb() -> None:
    """The first half: the GMWB's induction, and that of the markets."""
    greeks(Case(contract=_GMWB, market=_MARKET), _FAST)
    for market in (_CONSTANT_RATE, _CIR):
        price(Case(contract=_GMWB, market=market), _FAST)
    price(Case(contract=_GMWB, market=_MARKET), replace(_FAST, method=Method.TREE))


def warm_up_projection_and_rider() -> None:
    """The second half: both products' projections in both precisions, and the rider's induction."""
    static = Policyholder(behaviour=Behaviour.STATIC)
    for contract in (_GMWB, _RIDER):
        case = Case(contract=contract, market=_MARKET, policyholder=static)
        for block in AntitheticSet(_MARKET, case.annuity.timeline, 2, (0,)).blocks():
            project(point_of(case), block, [HedgingSurprises(np.exp(case.log_discounts))])
        simulate_block([case.row], _MARKET, Numerics(paths=4), Resources(), outputs=["value"])
    policy_maps(Case(contract=_RIDER, market=_MARKET), _FAST)
    world = GeneratedScenarios(market=_MARKET, count=2)
    hedge_results([case], _FAST, scenarios=world, hedge=Hedge(years=1))
