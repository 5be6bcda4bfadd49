"""Valuing a contract on forward paths, in batches of bounded size.

Two things cut the variance: antithetic pairs, and a regression on two sums whose mean is 0,
the fund's surprises and the discount factors' distance from the curve.
"""

import math
from enum import StrEnum

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError, TooHeavyError, require_finite
from engine.induction.ladder import Ladder
from engine.induction.rungs import RUNGS
from engine.numerics import Method, Numerics, Resources
from engine.policyholder import Behaviour
from engine.simulation import paths as market_paths
from engine.simulation.least_squares import LeastSquares
from engine.simulation.ledger import Flow, Ledger, Total
from engine.simulation.results import DateFlows, Percentiles, PresentValues, Simulation
from engine.simulation.strategies import Induced, Static, Strategy
from engine.threads import one_thread

_BATCH_PAIRS = 8192
_PAIRS_FOR_CONTROLS = 100
_REGRESSION_SECONDS = 3e-7
# Past this deviation of the log account or discount, rare paths carry the value.
_WILD_DEVIATION = 2.5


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
    schedule, pairs = case.schedule, math.ceil(paths / 2)
    valuing, training = np.random.default_rng(int(seed)).spawn(2)
    holder = _holder(case, numerics, resources, strategy, pairs, training)

    moments = _Moments()
    flows = np.zeros((len(schedule.dates), len(Flow) + 1))
    percentiles: list[Floats] = []
    with np.errstate(all="ignore"):
        for start in range(0, pairs, _BATCH_PAIRS):
            batch = min(_BATCH_PAIRS, pairs - start)
            ledger = Ledger(schedule, case.market.fund.dividend_yield, 2 * batch)
            for date, step in enumerate(market_paths.steps(case.market, schedule, batch, valuing)):
                ledger.grow(date, step)
                present = ledger.in_force > 0
                flows[date, -1] += ledger.in_force.sum() * schedule.dates[date].conduct.survival
                acting = holder if schedule.dates[date].terms.dates_left else Static(schedule)
                ledger.settle(
                    date, acting.actions(date, ledger.accounts, ledger.bases, step.factors)
                )
                if start == 0:
                    accounts = ledger.accounts[present] if present.any() else np.zeros(1)
                    percentiles.append(np.percentile(accounts, [5, 25, 50, 75, 95]))
            moments.add((ledger.totals[:, :batch] + ledger.totals[:, batch:]) / 2)
            flows[:, :-1] += ledger.flows
            if resources.on_progress:
                resources.on_progress(start + batch, pairs)

    premium = case.contract.premium
    means, error = moments.controlled()
    value, *present_values = (premium * means).tolist()
    by_date = (
        DateFlows(
            date=schedule.dates_passed + date + 1,
            time=float(schedule.times[date]),
            in_force=float(sums[-1]),
            **{flow.name.lower(): premium * float(sums[flow]) for flow in Flow},
            account_percentiles=Percentiles(
                *(premium * require_finite(percentiles[date])).tolist()
            ),
        )
        for date, sums in enumerate(require_finite(flows) / (2 * pairs))
    )
    return Simulation(
        value=value,
        standard_error=premium * error,
        paths=2 * pairs,
        present_values=PresentValues(*present_values),
        by_date=tuple(by_date),
        warnings=(*case.input_warnings(), *_tail_warnings(case)),
    )


def _holder(
    case: Case,
    numerics: Numerics,
    resources: Resources,
    strategy: SimulationStrategy,
    pairs: int,
    random: np.random.Generator,
) -> Strategy:
    """Build the strategy, once the work of following it is known to be within the budget."""
    market, schedule, behaviour = case.market, case.schedule, case.policyholder.behaviour
    if numerics.method is Method.TREE:
        raise InputError(
            "numerics.method", 'Paths follow the continuous model, not the tree. Use "quadrature".'
        )
    per_path = market_paths.seconds_per_path(market, schedule)
    if strategy is SimulationStrategy.LEAST_SQUARES:
        if behaviour is not Behaviour.STATIC_WITH_SURRENDER:
            raise InputError(
                "simulation.strategy",
                "least_squares decides only surrender. Use it with the behaviour "
                '"static_with_surrender", or use the strategy "engine".',
            )
        per_path += _REGRESSION_SECONDS * len(schedule.dates)
        _admit(
            resources, pairs, per_path, 2 * LeastSquares.training_pairs(schedule, pairs) * per_path
        )
        return LeastSquares(market, schedule, pairs, random)
    if behaviour is Behaviour.STATIC or schedule.ended:
        _admit(resources, pairs, per_path, 0.0)
        return Static(schedule)
    ladder = Ladder(market, schedule, numerics, resources)
    ladder.admit(kept_dates=len(schedule.dates))
    per_path += Induced.seconds_per_path(ladder)
    _admit(resources, pairs, per_path, ladder.mesh(RUNGS - 1).work.seconds)
    return Induced(ladder)


def _admit(resources: Resources, pairs: int, per_path: float, fixed: float) -> None:
    seconds = fixed + 2 * pairs * per_path
    if seconds > resources.seconds:
        affordable = max(int((resources.seconds - fixed) / per_path), limits.PATHS.low)
        raise TooHeavyError(
            f"This needs an estimated {math.ceil(seconds)} seconds, over the limit of "
            f"{resources.seconds:g}. Ask for at most {affordable:.0f} paths.",
            field="simulation.paths",
        )


def _tail_warnings(case: Case) -> list[str]:
    horizon = float(case.schedule.times[-1])
    rates = case.market.gaussian_rates(horizon)
    variance = max(
        case.market.return_variance(horizon) + case.market.fund.jump_variance * horizon,
        4 * rates.volatility**2 * rates.moments(horizon).integral_variance,
    )
    if variance < _WILD_DEVIATION**2:
        return []
    return [
        "At these volatilities rare paths carry much of the value. The simulation may miss them, "
        "and then its standard error is too small."
    ]


class _Moments:
    """Running means and covariances of the paths' totals."""

    def __init__(self) -> None:
        self._count, self._origin = 0, np.zeros(len(Total))
        self._sums, self._products = np.zeros(len(Total)), np.zeros((len(Total), len(Total)))

    def add(self, samples: Floats) -> None:
        if not self._count:
            self._origin = samples.mean(axis=1)
        centred = samples - self._origin[:, None]
        self._count += samples.shape[1]
        self._sums += centred.sum(axis=1)
        self._products += centred @ centred.T

    def controlled(self) -> tuple[Floats, float]:
        """The totals' means after the regression, and the standard error of the first."""
        shift = self._sums / self._count
        means = require_finite(self._origin + shift)
        covariance = require_finite(self._products / self._count - np.outer(shift, shift))
        controls = [
            total
            for total in (Total.FUND_SURPRISE, Total.BOND_SURPRISE)
            if covariance[total, total] > 1e-18 and self._count >= _PAIRS_FOR_CONTROLS
        ]
        slopes = np.linalg.pinv(covariance[np.ix_(controls, controls)]) @ covariance[controls]
        variance = covariance[0, 0] - slopes[:, 0] @ covariance[controls, 0]
        error = math.sqrt(max(variance, 0.0) / (self._count - 1 - len(controls)))
        return (means - means[controls] @ slopes)[: Total.FUND_SURPRISE], error
