"""`simulate`: any holder along antithetic paths, with the cash flows of each date.

Its value adds up the holder's own cash, and so checks the induction without taking any of its
expectations. A regression on the `Surprises`, whose mean is 0, cuts the variance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.case import Case
from engine.compiled import on_arrays
from engine.errors import InputError, require_finite
from engine.measures.controls import ControlledMeans, Surprises
from engine.measures.least_squares import LeastSquares
from engine.numerics import Method, Numerics, Resources
from engine.products.catalogue import kind_of
from engine.products.flows import WITHDRAW, Action, Charged, Exposure, Flows, received
from engine.products.holder import Behaviour
from engine.products.results import (
    NET_COST_WEIGHTS,
    PARTS,
    DateFlows,
    NetCostParts,
    Percentiles,
    PresentValues,
    RiderDateFlows,
)
from engine.products.tiles import Account, MarketMove
from engine.projection import collectors
from engine.projection.ledger import Ledger
from engine.projection.loop import Strategy, project
from engine.projection.points import ModelPoints, point_of
from engine.projection.surface import ValueSurface
from engine.scenarios.budget import admit_paths, tail_warnings
from engine.scenarios.risk_neutral import AntitheticSet
from engine.threads import one_thread
from engine.transitions.models import paths_for

USUAL_PATHS = 100_000

_PERCENTILES = (5, 25, 50, 75, 95)
_REGRESSION_SECONDS = 3e-7


class SimulationStrategy(StrEnum):
    """Who decides the simulated holder's actions."""

    ENGINE = "engine"
    LEAST_SQUARES = "least_squares"


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """A value from forward paths, and where it comes from, in the premium's currency."""

    value: float
    standard_error: float
    paths: int
    present_values: PresentValues | NetCostParts
    """The first for a GMWB contract, and the second for a rider."""
    by_date: tuple[DateFlows | RiderDateFlows, ...]
    warnings: tuple[str, ...]
    net_cost: float | None = None
    net_cost_parts: NetCostParts | None = None
    """For either product."""


class _ByDate(collectors.DateCollector):
    """The flows of each date summed over all paths, and what the holder receives on each path."""

    def __init__(self, dates: int) -> None:
        self.sums = np.zeros((dates, len(Flows._fields)))
        self.percentiles: list[Floats] = []
        """Of the accounts on the first block's paths, where the holder may still be there."""
        self._accounts: list[list[tuple[Floats, float]]] = [[] for _ in range(dates)]

    def observe(self, ledger: Ledger) -> None:
        if not ledger.date:
            self._discounts = np.ones(1)
            if not ledger.point:
                self.received = np.zeros(ledger.block.count)
        share = float(ledger.points.shares[ledger.point])
        discounts, flows = ledger.read(MarketMove).discount, ledger.flows()
        self.received += share * discounts * on_arrays(received)(flows)
        # The continuous charges are reported at their value as the period starts.
        in_force = ledger.read(Exposure).in_force
        interest = in_force * (1 - discounts / self._discounts)
        sums, charged = Flows(*(flow.sum() for flow in flows)), ledger.read(Charged)
        sums = sums._replace(
            rider_fees=sums.rider_fees - interest @ charged.rider_fee,
            account_fees=sums.account_fees - interest @ charged.account_fees,
            contract_fees=sums.contract_fees - interest @ charged.contract_fees,
        )
        self.sums[ledger.date] += share * np.array(sums)
        self._discounts = discounts
        if len(self.percentiles) <= ledger.date:
            accounts = ledger.read(Account).account[in_force > 0] if in_force.any() else np.zeros(1)
            self._accounts[ledger.date].append((accounts, share))
            if ledger.point + 1 == len(ledger.points):
                self.percentiles.append(
                    pooled_percentiles(self._accounts[ledger.date], _PERCENTILES)
                )
                self._accounts[ledger.date] = []


def pooled_percentiles(cohorts: Sequence[tuple[Floats, float]], levels: Sequence[float]) -> Floats:
    """Those of some cohorts' amounts together, given each cohort's share."""
    amounts = np.concatenate([values for values, _ in cohorts])
    if len(cohorts) == 1:
        return require_finite(np.percentile(amounts, levels))
    weights = np.concatenate([np.full(values.size, share) for values, share in cohorts])
    return require_finite(np.percentile(amounts, levels, weights=weights, method="inverted_cdf"))


@one_thread
def simulate(
    case: Case,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    paths: int | None = None,
    seed: int | None = None,
    strategy: SimulationStrategy = SimulationStrategy.ENGINE,
) -> Simulation:
    """Follow the holder's behaviour along seeded paths. An odd number of them is rounded up.

    Paths and a seed that are not given are those of the numerics, or else 100,000 and 0.
    """
    case.refuse_scenarios("This simulation")
    field = "numerics.paths" if paths is None and numerics.paths else "simulation.paths"
    paths, paths_warnings = _setting("paths", paths, numerics.paths, USUAL_PATHS, limits.PATHS)
    seed, seed_warnings = _setting("seed", seed, numerics.seed, 0, limits.SEED)
    strategy = limits.choice("simulation.strategy", SimulationStrategy, strategy)
    point, timeline, pairs = point_of(case), case.annuity.timeline, math.ceil(paths / 2)

    means = ControlledMeans(1 + len(PARTS), Surprises.COUNT)
    present_values, by_date = collectors.PresentValues(), _ByDate(len(timeline))
    surprises, done = Surprises(np.exp(case.log_discounts)), 0
    with np.errstate(all="ignore"):
        act = _strategy(case, point, numerics, resources, strategy, (field, pairs, seed))
        for block in AntitheticSet(case.market, timeline, pairs, (seed, 0), bool(act)).blocks():
            project(point, block, [present_values, by_date, surprises], act)
            parts_by_path = np.tensordot(point.shares, present_values.parts, 1)
            samples = np.vstack([by_date.received, parts_by_path, surprises.sums])
            means.add(np.add(*np.hsplit(samples, 2)) / 2)
            done += block.count // 2
            resources.report(done, pairs)

    (totals, error), unit, reports = means.result(), case.unit, kind_of(case.contract).reports
    parts = NetCostParts.of((unit * totals[1:]).tolist())
    in_currency = Flows(*[unit] * len(Flows._fields))._replace(living=1.0, staying=1.0)
    flows = (require_finite(by_date.sums) * in_currency / (2 * pairs)).tolist()
    accounts = (unit * np.array(by_date.percentiles)).tolist()
    dates = zip(timeline.numbers, timeline.times.tolist(), flows, accounts, strict=True)
    tails = tail_warnings(case.market, timeline.horizon)
    return Simulation(
        value=unit * float(totals[0]),
        standard_error=unit * error,
        paths=2 * pairs,
        present_values=reports.present_values(parts),
        net_cost=float(unit * NET_COST_WEIGHTS @ totals[1:]),
        net_cost_parts=parts,
        by_date=tuple(
            reports.date_flows(number, time, Flows(*amounts), Percentiles(*percentiles))
            for number, time, amounts, percentiles in dates
        ),
        warnings=(*case.input_warnings(), *tails, *paths_warnings, *seed_warnings),
    )


def _setting(
    name: str, given: int | None, in_numerics: int | None, default: int, accepted: limits.Range
) -> tuple[int, list[str]]:
    """The simulation's own setting, or that of the numerics, with a warning if they differ."""
    if given is None:
        return int(default if in_numerics is None else in_numerics), []
    accepted.check(f"simulation.{name}", given)
    unused = f"numerics.{name} was not used, because simulation.{name} is given too."
    return int(given), [] if in_numerics in (None, given) else [unused]


def _strategy(
    case: Case,
    point: ModelPoints,
    numerics: Numerics,
    resources: Resources,
    strategy: SimulationStrategy,
    sample: tuple[str, int, int],
) -> Strategy | None:
    """Prepare the holder's choices, once following them is known to be within the budget.

    `sample` is the field that set the paths, their pairs and their seed.
    """
    (field, pairs, seed), timeline = sample, case.annuity.timeline
    case.market.check_allocation(case.row.allocation)
    per_path = paths_for(case.market, timeline).seconds_per_path * len(point)
    if numerics.method is Method.TREE:
        raise InputError(
            "numerics.method", 'Paths follow the continuous model, not the tree. Use "quadrature".'
        )
    if strategy is SimulationStrategy.LEAST_SQUARES:
        if case.policyholder.behaviour is not Behaviour.STATIC_WITH_SURRENDER:
            raise InputError(
                "simulation.strategy",
                "least_squares decides only surrender. Use it with the behaviour "
                '"static_with_surrender", or use the strategy "engine".',
            )
        per_path += _REGRESSION_SECONDS * len(timeline)
        training = 2 * LeastSquares.training_pairs(case, pairs) * per_path
        admit_paths(field, resources, 2 * pairs, per_path, training)
        return LeastSquares(case, point, pairs, (seed, 1))
    if not case.policyholder.chooses or case.ended:
        admit_paths(field, resources, 2 * pairs, per_path)
        return (lambda _: Action(WITHDRAW, 0.0)) if case.policyholder.chooses else None
    surface = ValueSurface(case, Numerics(accuracy=numerics.accuracy), resources)
    per_path += surface.seconds_per_path
    admit_paths(field, resources, 2 * pairs, per_path, surface.seconds_to_solve)
    return surface.strategy()
