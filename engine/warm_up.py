"""Compiling every kernel, or loading it from disk, before the first real request."""

from dataclasses import replace

from engine.case import Case
from engine.market.cir import Cir
from engine.market.curves import FlatCurve
from engine.market.funds import BlackScholes
from engine.market.heston import Heston
from engine.market.hull_white import HullWhite
from engine.market.model import Market
from engine.measures.greeks import greeks
from engine.measures.price import price
from engine.measures.simulated_book import simulate_block
from engine.measures.simulation import SimulationStrategy, simulate
from engine.measures.strategy_maps import policy_maps
from engine.numerics import Accuracy, Method, Numerics, Resources
from engine.products.gmwb.terms import Contract, Surrender
from engine.products.holder import Behaviour, Policyholder
from engine.products.rider.terms import Rider


def warm_up() -> None:
    """Run a tiny case down every compiled path."""
    contract = Contract(
        premium=1, term_years=2, fee=0.01, penalty=0.1, surrender=Surrender.PENALISED
    )
    fund, fast = BlackScholes(volatility=0.2), Numerics(accuracy=Accuracy.FAST)
    rates = HullWhite(mean_reversion=0.1, volatility=0.01)
    case = Case(
        contract=contract, market=Market(curve=FlatCurve(rate=0.03), rates=rates, fund=fund)
    )
    greeks(case, fast)
    simulate(case, fast, paths=4)
    price(replace(case, market=replace(case.market, rates=replace(rates, volatility=0))), fast)

    rider = replace(
        case, contract=Rider(premium=1, lifetime=False, term_years=2, withdrawal_rate=0.1, fee=0.01)
    )
    policy_maps(rider, fast)
    simulate(rider, fast, paths=4)
    static = Policyholder(behaviour=Behaviour.STATIC)
    price(replace(rider, policyholder=static), Numerics(method=Method.SIMULATION, paths=4))
    book = [each.row._replace(holder=static) for each in (case, rider)]
    simulate_block(book, case.market, Numerics(paths=4), Resources(), outputs=["value"])

    heston = Heston(
        initial_variance=0.04,
        long_run_variance=0.04,
        mean_reversion=1,
        variance_volatility=0.3,
        variance_correlation=-0.5,
    )
    simulate(
        replace(case, market=replace(case.market, rates=replace(rates, volatility=0), fund=heston)),
        fast,
        paths=4,
    )

    cir = Cir(initial_rate=0.03, long_run_rate=0.03, mean_reversion=0.1, volatility=0.1)
    holder = Policyholder(behaviour=Behaviour.STATIC_WITH_SURRENDER)
    case = replace(case, market=Market(rates=cir, fund=fund), policyholder=holder)
    price(case, fast)
    simulate(case, fast, paths=4, strategy=SimulationStrategy.LEAST_SQUARES)
