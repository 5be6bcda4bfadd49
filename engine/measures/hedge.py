"""Whether a hedge works: policies along some scenarios, hedged by a model that may disagree.

Each policy runs forward once. Its net cost and its hedge ratios are then looked up on every
rebalancing, with no simulation inside the simulation. As present values by cash,

    unhedged = net cost today + rider fees - claims - net cost at the horizon
    hedged   = unhedged + the instruments' gains - transaction costs
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from engine import limits
from engine.arrays import Floats, Integers
from engine.case import Case
from engine.errors import InputError, require_finite
from engine.market.allocation import CASH, Allocation, FundMix, Shares
from engine.market.model import Market
from engine.measures.price import check_work, price
from engine.measures.reserve import cte
from engine.numerics import Method, Numerics, Resources
from engine.products.annuity import Hedgeable
from engine.products.flows import Flows
from engine.projection.collectors import DateCollector
from engine.projection.ledger import Ledger
from engine.projection.loop import project
from engine.projection.net_costs import NetCostSurface, check_hedgeable
from engine.projection.points import ModelPoints, point_of
from engine.scenarios.sets import Scenarios, nearest_steps
from engine.threads import one_thread

INSTRUMENTS = ("fund", "bond")

_PERCENTILES, _CTE_LEVEL = (5, 25, 50, 75, 95), 95
# A model without a rate volatility holds one rate. One that is further from it is off the grid.
_SAME_RATE = 0.0025


@dataclass(frozen=True, kw_only=True)
class Hedge:
    """`fund` offsets the net cost's delta, and `bond` its sensitivity to the short rate."""

    instruments: Collection[str] = ("fund",)
    bond_years: float = 10.0
    rebalances_per_year: int = 12
    years: float = 10.0
    transaction_cost: float = 0.0
    """A share of each amount traded."""

    def __post_init__(self) -> None:
        if not set(self.instruments) <= set(INSTRUMENTS):
            raise InputError("hedge.instruments", f"Choose among: {', '.join(INSTRUMENTS)}.")
        limits.BOND_YEARS.check("hedge.bond_years", self.bond_years)
        limits.REBALANCES.check("hedge.rebalances_per_year", self.rebalances_per_year)
        limits.HEDGE_YEARS.check("hedge.years", self.years)
        limits.TRANSACTION_COST.check("hedge.transaction_cost", self.transaction_cost)


class Outcomes(NamedTuple):
    """A result over the scenarios."""

    mean: float
    standard_error: float
    standard_deviation: float
    cte_95: float
    """The mean loss in the worst 5% of them. A gain is a negative loss."""


class HedgeStep(NamedTuple):
    """The 5th, 25th, 50th, 75th and 95th percentiles of both results so far."""

    time: float
    unhedged: Sequence[float]
    hedged: Sequence[float]


@dataclass(frozen=True, kw_only=True, eq=False)
class HedgeResult:
    """Present values in currency. A result above 0 is the insurer's gain."""

    net_cost: float
    unhedged: Floats
    hedged: Floats
    summary: dict[str, Outcomes]
    variance_reduction: float | None
    """The share of the unhedged variance that is gone, if there was any."""
    mean_transaction_costs: float
    by_step: list[HedgeStep]
    look_ups: int
    off_grid_look_ups: int
    warnings: tuple[str, ...]


def check_hedge(
    cases: Sequence[Case],
    scenarios: Scenarios,
    hedge: Hedge,
    numerics: Numerics,
    resources: Resources,
) -> None:
    """Raise what `hedge_results` would raise before it starts."""
    if numerics.method is not Method.QUADRATURE:
        raise InputError("numerics.method", "A hedge reads the induction's grids. Leave this out.")
    for case in cases:
        check_hedgeable(case)
        check_work(case, _by_induction(numerics), resources)
        _in_world(case, scenarios)
    if "bond" in hedge.instruments and not cases[0].market.rates.is_random:
        raise InputError("hedge.instruments", "A bond needs market.rates.volatility above 0.")
    if "bond" in hedge.instruments and hedge.bond_years * hedge.rebalances_per_year < 1:
        raise InputError("hedge.bond_years", "The bond must last until the next rebalancing.")
    per_year, steps = scenarios.steps_per_year, hedge.years * scenarios.steps_per_year
    if per_year % hedge.rebalances_per_year:
        fitting = ", ".join(str(count) for count in range(1, per_year + 1) if per_year % count == 0)
        raise InputError(
            "hedge.rebalances_per_year",
            f"It must divide the scenarios' {per_year} steps a year. Use one of: {fitting}.",
        )
    if abs(steps - round(steps)) > 0.01 or round(steps) < 1:
        raise InputError("hedge.years", f"Must be a whole number of steps, at {per_year} a year.")
    if round(steps) > scenarios.years * per_year + 0.5 and scenarios.after_end != "earn_cash":
        raise InputError(
            "hedge.years", f"The scenarios end after {scenarios.years:g} years. Give at most that."
        )
    if len(scenarios) * hedge.years * scenarios.filled_per_year > limits.MOST_HEDGE_STATES:
        raise InputError(
            "scenarios",
            f"A hedge takes at most {limits.MOST_HEDGE_STATES:,} scenarios × months, or weeks. "
            "Give fewer, or fewer hedge.years.",
        )


def _by_induction(numerics: Numerics) -> Numerics:
    return Numerics(accuracy=numerics.accuracy, method=Method.QUADRATURE)


def _in_world(case: Case, scenarios: Scenarios) -> Allocation:
    """A policy's funds on the scenarios' indices. If each side has one, any name will do."""
    allocation, known = case.row.allocation, [*scenarios.index_names, CASH]
    assert allocation
    names = (
        {case.market.index_names[0]: known[0]}
        if len(case.market.index_names) == len(known) - 1 == 1
        else {}
    )
    for name in allocation.exposures():
        if names.get(name, name) not in known:
            raise InputError(
                "scenarios", f'They have no index "{name}", which the account holds. Add it.'
            )
    funds = (
        FundMix(
            weights={names.get(name, name): weight for name, weight in fund.weights.items()},
            fee=fund.fee,
        )
        for fund in allocation.funds
    )
    return allocation._replace(funds=tuple(funds))


@one_thread
def hedge_results(
    cases: Sequence[Case],
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    scenarios: Scenarios,
    hedge: Hedge = Hedge(),
    counts: Sequence[float] | None = None,
) -> HedgeResult:
    """Hedge some riders, whose positions are netted. The market that they share is the model."""
    check_hedge(cases, scenarios, hedge, numerics, resources)
    numerics, world = _by_induction(numerics), _World(scenarios, cases[0].market, hedge)
    book, net_cost, warnings = _Book(world), 0.0, dict[str, None]()
    for done, (case, count) in enumerate(zip(cases, counts or [1.0] * len(cases), strict=True)):
        means = replace(resources, on_progress=partial(_report, resources, done, len(cases)))
        today = price(case, numerics, means)
        net_cost += count * (today.net_cost or 0.0)
        warnings |= dict.fromkeys(today.warnings)
        if not case.ended:
            book.add(case, count * case.unit, _in_world(case, scenarios), numerics, means)

    unhedged = require_finite(net_cost + book.results)
    unhedged[0] = 0.0
    gains, traded = world.trade(book)
    costs = hedge.transaction_cost * traded
    hedged = require_finite(unhedged + gains - costs)
    if book.off_grid:
        warnings[
            f"{book.off_grid:,} of the {book.look_ups:,} look-ups fell off the hedger's grid, and "
            "were read from its edge. The scenarios' accounts or rates go further than the "
            "model's, so those net costs and hedge ratios are rough."
        ] = None
    percentiles = (
        np.percentile(each, _PERCENTILES, axis=1).T.tolist() for each in (unhedged, hedged)
    )
    spread = unhedged[-1].var()
    return HedgeResult(
        net_cost=net_cost,
        unhedged=unhedged[-1],
        hedged=hedged[-1],
        summary={"unhedged": _outcomes(unhedged[-1]), "hedged": _outcomes(hedged[-1])},
        variance_reduction=float(1 - hedged[-1].var() / spread) if np.ptp(unhedged[-1]) else None,
        mean_transaction_costs=float(costs[-1].mean()),
        by_step=list(map(HedgeStep, (world.marks / world.per_year).tolist(), *percentiles)),
        look_ups=book.look_ups,
        off_grid_look_ups=book.off_grid,
        warnings=tuple(warnings),
    )


def _report(resources: Resources, policies_done: int, policies: int, *_: int) -> None:
    if resources.on_progress:
        resources.on_progress(policies_done, policies)


def _outcomes(results: Floats) -> Outcomes:
    deviation = float(results.std(ddof=1)) if results.size > 1 else 0.0
    error = deviation / math.sqrt(results.size)
    return Outcomes(float(results.mean()), error, deviation, cte(-results, _CTE_LEVEL)[0])


class _World:
    """The scenarios up to the horizon, as the hedger sees them. Arrays are [step, scenario]."""

    def __init__(self, scenarios: Scenarios, market: Market, hedge: Hedge) -> None:
        self._hedge, self._curve, self._rates = (
            hedge,
            market.discount_curve,
            market.rates.as_gaussian(hedge.years),
        )
        self.per_year = scenarios.filled_per_year
        last = (
            round(hedge.years * scenarios.steps_per_year)
            * self.per_year
            // scenarios.steps_per_year
        )
        self.marks: Integers = np.append(
            np.arange(0, last, self.per_year // hedge.rebalances_per_year), last
        )
        """The steps of the rebalancings, and that of the horizon."""
        times, self.blocks, surprises = np.arange(last + 1) / self.per_year, [], []
        means = np.array([[self._rates.mean_rate(self._curve, time)] for time in times])
        for number, block in enumerate(scenarios.blocks(times[-1], np.float64)):
            surprises.append(np.zeros((len(block.times), block.count)))
            surprises[-1][1 : last + 1] = (scenarios.short_rates(number, block, last) - means)[1:]
            factors = surprises[-1][:, None] / (self._rates.volatility or math.inf)
            self.blocks.append(replace(block, stops_after=last, factors=factors))
        self.surprises = self._joined(surprises)
        """The short rate, less its mean in the hedger's model."""
        self.factors = self.surprises / (self._rates.volatility or math.inf)
        self.strays = (np.abs(self.surprises) > _SAME_RATE) & (not self._rates.is_random)
        self.discounts = self._joined([block.discounts for block in self.blocks])

    def _joined(self, by_block: Sequence[Floats]) -> Floats:
        return np.hstack([each[: self.marks[-1] + 1] for each in by_block])

    def account_levels(self, allocation: Allocation) -> Floats:
        return self._joined([block.fund_levels(allocation)[0] for block in self.blocks])

    def trade(self, book: "_Book") -> tuple[Floats, Floats]:
        """[mark, scenario]: the instruments' gains so far, and the amounts traded."""
        discounts = self.discounts[self.marks]
        gains, traded = np.zeros((2, *discounts.shape))
        for name, held in book.deltas.items() if "fund" in self._hedge.instruments else ():
            levels = self._joined([block.fund(Shares({name: 1.0})) for block in self.blocks])
            bought, levels = held[:-1] * discounts[:-1], levels[self.marks] * discounts
            grown = bought * levels[1:] / levels[:-1]
            gains[1:] += grown - bought
            traded[1:] += np.abs(bought - np.vstack([0 * grown[:1], grown[:-1]]))
        if "bond" in self._hedge.instruments:
            term, starts = self._hedge.bond_years, self.marks[:-1]
            bought = -book.rhos[:-1] / self._rates.moments(term).duration * discounts[:-1]
            moves = [
                self._log_bond(end, term - (end - start) / self.per_year)
                - self._log_bond(start, term)
                for start, end in zip(starts, self.marks[1:], strict=True)
            ]
            grown = bought * np.exp(moves) * discounts[1:] / discounts[:-1]
            gains[1:] += grown - bought
            # Each rebalancing sells the old bond, and buys a new one.
            traded[1:] += np.abs(bought) + np.abs(np.vstack([0 * grown[:1], grown[:-1]]))
        return gains.cumsum(axis=0), traded.cumsum(axis=0)

    def _log_bond(self, step: int, term: float) -> Floats:
        rates, time = self._rates, step / self.per_year
        curve, _ = rates.given(self._curve, time, rates.mean_rate(self._curve, time), 0.0, None)
        logs: Floats = (
            curve.log_discount(np.array([term]))
            - rates.moments(term).duration * self.surprises[step]
        )
        return logs


class _History(DateCollector):
    """One policy today and after each date, as [date, scenario, ...]."""

    def __init__(self, point: ModelPoints, dates: int, scenarios: int) -> None:
        shape = dates + 1, scenarios
        self.holdings = np.tile(point.opening[0], (*shape, 1))
        self.in_force, self.income = np.ones(shape), np.zeros(shape)
        """`income` is the rider's fees less the claims, not discounted."""
        self.scenarios = slice(0)

    def observe(self, ledger: Ledger) -> None:
        flows: Flows = ledger.flows()
        place = ledger.date + 1, self.scenarios
        self.holdings[place], self.in_force[place] = ledger.holdings, flows.staying
        self.income[place] = flows.rider_fees - flows.withdrawal_claims - flows.death_claims


class _Book:
    """Sums over the policies, in currency, as [mark, scenario]."""

    def __init__(self, world: _World) -> None:
        self._world, shape = world, (world.marks.size, world.discounts.shape[1])
        self.results, self.rhos = np.zeros(shape), np.zeros(shape)
        """`results` is the present value of the income so far, less that of the net cost."""
        self.deltas: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(shape))
        self.look_ups = self.off_grid = 0

    def add(
        self,
        case: Case,
        size: float,
        allocation: Allocation,
        numerics: Numerics,
        resources: Resources,
    ) -> None:
        world, point = self._world, replace(point_of(case), allocation=allocation)
        last, times = int(world.marks[-1]), np.append(0.0, point.dates.times[0])
        steps = np.append(0, nearest_steps(times[1:], world.per_year))
        surface = NetCostSurface(case, numerics, resources, steps[1:], (world.per_year, last))
        passed = np.searchsorted(steps[1:], world.marks, "right")
        history, first = _History(point, int(passed[-1]), self.results.shape[1]), 0
        strategy = surface.on_dates.strategy() if case.policyholder.chooses else None
        for block in world.blocks:
            history.scenarios, first = slice(first, first + block.count), first + block.count
            project(point, block, [history], strategy)
        income = history.income * world.discounts[steps[: len(history.income)]]
        self.results += size * income.cumsum(axis=0)[passed]

        assert isinstance(case.annuity, Hedgeable)
        levels, marks = (
            world.account_levels(allocation),
            {step: at for at, step in enumerate(world.marks.tolist())},
        )
        for step, on_step in surface.backwards():
            if (mark := marks.get(step)) is None:
                continue
            date, start = on_step.date, steps[on_step.date]
            # The grids hold no state for a holder who has left.
            there = np.flatnonzero(history.in_force[date])
            span = times[date + 1] - times[date]
            elapsed = span * (step - start) / (steps[date + 1] - start)
            holdings, charges = history.holdings[date, there], case.annuity.charges_over(elapsed)
            grown = holdings[:, 0] * levels[step, there] / levels[start, there]
            accounts = grown * (1 - charges.rider_fees - charges.account_fees)
            found = on_step.read(holdings, accounts, span - elapsed, world.factors[step, there])
            weights = size * history.in_force[date, there]
            owed = found.values - grown * charges.rider_fees
            self.results[mark, there] -= weights * owed * world.discounts[step, there]
            self.rhos[mark, there] += weights * found.rhos
            for name, share in allocation.exposures().items():
                if name != CASH:
                    self.deltas[name][mark, there] += weights * share * found.deltas
            self.look_ups += there.size
            self.off_grid += int((found.off_grid | world.strays[step, there]).sum())
