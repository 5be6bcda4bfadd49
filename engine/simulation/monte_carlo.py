"""Valuing a contract on forward paths, in batches of bounded size.

Two things cut the variance: antithetic pairs, and a regression on two sums whose mean is 0,
the fund's surprises and the discount factors' distance from the curve.
"""

import math
from collections.abc import Callable
from enum import StrEnum

import numpy as np

from engine import limits
from engine.arrays import Flags, Floats
from engine.case import Case
from engine.errors import InputError, require_finite
from engine.induction import solver_for
from engine.market.period import Period
from engine.numerics import Method, Numerics, Resources
from engine.products.annuity import Ledger, Outlook
from engine.products.holder import Behaviour
from engine.products.results import NET_COST_WEIGHTS, NetCostParts
from engine.simulation.budget import admit_paths, tail_warnings
from engine.simulation.controls import ControlledMeans
from engine.simulation.draws import Antithetic
from engine.simulation.least_squares import LeastSquares
from engine.simulation.results import Simulation
from engine.threads import one_thread
from engine.transitions.interface import Paths
from engine.transitions.models import paths_for

_Chooser = Callable[[int, Ledger, Period], Outlook | Flags | None]
"""What `Ledger.settle` is given on a date before the last."""

_BATCH_PAIRS = 8192
_PERCENTILES = (5, 25, 50, 75, 95)
_REGRESSION_SECONDS = 3e-7


class SimulationStrategy(StrEnum):
    """Who decides the simulated holder's actions."""

    ENGINE = "engine"
    LEAST_SQUARES = "least_squares"


@one_thread
def simulate(
    case: Case,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    paths: int = 100_000,
    seed: int = 0,
    strategy: SimulationStrategy = SimulationStrategy.ENGINE,
) -> Simulation:
    """Follow the holder's behaviour along seeded paths. An odd number of them is rounded up."""
    limits.PATHS.check("simulation.paths", paths)
    limits.SEED.check("simulation.seed", seed)
    strategy = limits.choice("simulation.strategy", SimulationStrategy, strategy)
    product, pairs = case.product, math.ceil(paths / 2)
    market, last = paths_for(case.market, product.timeline), len(product.timeline) - 1
    valuing, training = np.random.default_rng(int(seed)).spawn(2)
    choose = _chooser(case, market, numerics, resources, strategy, pairs, training)

    sample = product.ledger(case.policy, 0, Antithetic(0, valuing).normals)
    means = ControlledMeans(len(sample.totals), controls=2)
    flows, bonds = sample.flows.copy(), np.exp(case.log_discounts)
    percentiles: list[Floats] = []
    with np.errstate(all="ignore"):
        for start in range(0, pairs, _BATCH_PAIRS):
            batch = min(_BATCH_PAIRS, pairs - start)
            draws = Antithetic(batch, valuing)
            ledger = product.ledger(case.policy, draws.paths, draws.normals)
            bond_surprises = np.zeros(2 * batch)
            for date, period in enumerate(market.periods(draws)):
                ledger.grow(date, period)
                bond_surprises += ledger.discounts - bonds[date]
                present = ledger.in_force > 0
                ledger.settle(date, choose(date, ledger, period) if date < last else None)
                if start == 0:
                    accounts = ledger.accounts[present] if present.any() else np.zeros(1)
                    percentiles.append(require_finite(np.percentile(accounts, _PERCENTILES)))
            samples = np.vstack([ledger.totals, ledger.surprise, bond_surprises])
            means.add((samples[:, :batch] + samples[:, batch:]) / 2)
            flows += ledger.flows
            resources.report(start + batch, pairs)

    totals, error = means.result()
    parts = NetCostParts(*(case.unit * totals[1:]).tolist())
    return Simulation(
        value=case.unit * float(totals[0]),
        standard_error=case.unit * error,
        paths=2 * pairs,
        present_values=sample.present_values(parts),
        net_cost=float(NET_COST_WEIGHTS @ parts),
        net_cost_parts=parts,
        by_date=tuple(
            sample.date_flows(date, own, case.unit, percentiles[date])
            for date, own in enumerate(require_finite(flows) / (2 * pairs))
        ),
        warnings=(*case.input_warnings(), *tail_warnings(case.market, product.timeline)),
    )


def _chooser(
    case: Case,
    market: Paths,
    numerics: Numerics,
    resources: Resources,
    strategy: SimulationStrategy,
    pairs: int,
    random: np.random.Generator,
) -> _Chooser:
    """Prepare the holder's choices, once following them is known to be within the budget."""
    product, behaviour = case.product, case.policyholder.behaviour
    if numerics.method is Method.TREE:
        raise InputError(
            "numerics.method", 'Paths follow the continuous model, not the tree. Use "quadrature".'
        )
    per_path = market.seconds_per_path
    if strategy is SimulationStrategy.LEAST_SQUARES:
        if behaviour is not Behaviour.STATIC_WITH_SURRENDER:
            raise InputError(
                "simulation.strategy",
                "least_squares decides only surrender. Use it with the behaviour "
                '"static_with_surrender", or use the strategy "engine".',
            )
        per_path += _REGRESSION_SECONDS * len(product.timeline)
        admit_paths(
            "simulation.paths",
            resources,
            2 * pairs,
            per_path,
            2 * LeastSquares.training_pairs(case, pairs) * per_path,
        )
        rule = LeastSquares(case, market, pairs, random)
        return lambda date, ledger, period: rule.surrenders(
            date, ledger.offer(date), period.factors
        )
    if not product.chooses or case.ended:
        admit_paths("simulation.paths", resources, 2 * pairs, per_path)
        return lambda *_: None
    solver = solver_for(product, case.market, Numerics(accuracy=numerics.accuracy), resources)
    mesh = solver.usual_mesh(kept_dates=len(product.timeline))
    admit_paths(
        "simulation.paths",
        resources,
        2 * pairs,
        per_path + product.seconds_to_choose(mesh.grid),
        mesh.work.seconds,
    )
    continuations = list(solver.every_continuation(mesh))[::-1]
    return lambda date, _, period: Outlook(
        mesh.grid, continuations[date], mesh.lattice.places(date, period.factors)
    )
