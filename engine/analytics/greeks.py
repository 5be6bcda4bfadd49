"""Sensitivities of the value, in currency per 1.0 of each input.

Delta and gamma are read from the solved grid. The others solve a moved market on the same nodes,
so that the grid's own error cancels in the difference.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.case import Case, Schedule
from engine.contract import Fees, net_of_fee
from engine.errors import InputError
from engine.induction import backward
from engine.induction.backward import Mesh
from engine.induction.ladder import Ladder, Reading
from engine.induction.tree import NO_GREEKS
from engine.market.cir import Cir
from engine.market.model import Market
from engine.numerics import Method, Numerics, Resources
from engine.threads import one_thread
from engine.valuation import Valuation, valuation_of

KEY_TENORS = (1.0, 2.0, 5.0, 10.0, 20.0, 30.0)

_SOLVES = 4 + 2 * len(KEY_TENORS)
_RATE_BUMP, _VOLATILITY_BUMP, _RATE_VOLATILITY_BUMP, _ACCOUNT_BUMP = 1e-3, 5e-3, 1e-3, 1e-3


class KeyRate(NamedTuple):
    """The sensitivity to a triangle on the zero rates that peaks at a tenor."""

    tenor: float
    rho: float


@dataclass(frozen=True, kw_only=True)
class Greeks(Valuation):
    """Delta and gamma hold the benefit base fixed. Under CIR, rho is in the initial rate."""

    delta: float
    gamma: float
    vega: float
    rate_vega: float
    rho: float
    key_rate_rho: tuple[KeyRate, ...]


@one_thread
def greeks(
    case: Case, numerics: Numerics = Numerics(), resources: Resources = Resources()
) -> Greeks:
    """The value and its sensitivities."""
    premium, schedule = case.contract.premium, case.schedule
    ladder = Ladder(case.market, schedule, numerics, resources, own_base=True)
    ladder.admit(solves=1 + _SOLVES)
    moves = Sensitivities(ladder, *schedule.policy)
    (delta,), (gamma,) = moves.delta_and_gamma()
    key_rates = [KeyRate(tenor, premium * float(rho[0])) for tenor, rho in moves.key_rates()]
    return Greeks(
        **vars(valuation_of(case, ladder, moves.reading)),
        delta=float(delta),
        gamma=float(gamma) / max(premium, 1e-300),
        vega=premium * float(moves.vega()[0]),
        rate_vega=premium * float(moves.rate_vega()[0]),
        rho=sum(rate.rho for rate in key_rates) if key_rates else premium * float(moves.rho()[0]),
        key_rate_rho=tuple(key_rates),
    )


class Sensitivities:
    """Derivatives per unit of premium, for policies that share a ladder."""

    def __init__(self, ladder: Ladder, accounts: Floats, bases: Floats) -> None:
        if ladder.numerics.method is Method.TREE:
            raise InputError("numerics.method", NO_GREEKS)
        self._ladder, self._accounts, self._bases = ladder, accounts, bases
        self._market, self._schedule = ladder.market, ladder.schedule
        self._in_force = (accounts > 0) | (bases > 0)
        self.reading: Reading = ladder.climb(accounts, bases)
        self._mesh = ladder.mesh(self.reading.rung)

    def delta_and_gamma(self) -> tuple[Floats, Floats]:
        """From a quartic through five accounts, with today's fee tier held."""
        accounts, growth = self._accounts, self._mesh.first_period.growth
        # A step of the rule's own reads the same points again, and their errors cancel.
        ratio = max(growth[1] / growth[0] if growth.size > 1 else 0.0, 1 + _ACCOUNT_BUMP)
        steps = np.arange(-2.0, 3.0)
        empty = accounts[:, None] < 1e-6
        units = np.where(empty, _ACCOUNT_BUMP, accounts[:, None] * (ratio - 1))
        offsets = np.where(empty, steps + 2, (ratio**steps - 1) / (ratio - 1))

        fees = self._schedule.first_fees
        kept = np.array([net_of_fee(fees, own, 0.0) / own for own in np.maximum(accounts, 1e-9)])
        points = (accounts[:, None] + units * offsets) * kept[:, None]
        free = replace(self._schedule, first_fees=Fees(np.zeros(0), np.ones(1)))
        bases = self._bases.repeat(steps.size)
        grid = self.reading.grids[self.reading.rung]
        values = backward.read(free, self._mesh, grid, points.ravel(), bases)
        powers = offsets[:, :, None] ** np.arange(steps.size)
        terms = np.linalg.solve(powers, values.reshape(-1, steps.size, 1))[:, :, 0]
        terms *= self._in_force[:, None]
        return terms[:, 1] / units[:, 0], 2 * terms[:, 2] / units[:, 0] ** 2

    def vega(self) -> Floats:
        """In the fund's volatility."""
        market = self._market

        def value(volatility: float) -> Floats:
            return self._value(replace(market, fund=replace(market.fund, volatility=volatility)))

        return _slope(value, market.fund.volatility, _VOLATILITY_BUMP, limits.FUND_VOLATILITY)

    def rate_vega(self) -> Floats:
        """In the rate's volatility. Near 0 the nodes are those of a rate that moves."""
        market, ladder, mesh = self._market, self._ladder, self._mesh

        def moved(volatility: float) -> Market:
            return replace(market, rates=replace(market.rates, volatility=volatility))

        bump = max(_RATE_VOLATILITY_BUMP, market.rates.volatility / 20)
        if market.rates.volatility < bump:
            random = Ladder(moved(bump), self._schedule, ladder.numerics, ladder.resources)
            random.admit(solves=3)
            mesh = random.mesh(self.reading.rung)
        return _slope(
            lambda volatility: self._value(moved(volatility), mesh=mesh),
            market.rates.volatility,
            bump,
            limits.RATE_VOLATILITY,
        )

    def rho(self) -> Floats:
        """In a parallel shift of the zero rates, or in CIR's initial rate."""
        market, rates = self._market, self._market.rates
        if not isinstance(rates, Cir):
            return self._curve_slope(np.ones(self._schedule.times.size))
        return _slope(
            lambda rate: self._value(replace(market, rates=replace(rates, initial_rate=rate))),
            rates.initial_rate,
            _RATE_BUMP,
            limits.CIR_RATE,
        )

    def key_rates(self) -> Sequence[tuple[float, Floats]]:
        """Rho by key tenor. The triangles are flat beyond the ends, and sum to a parallel shift."""
        if isinstance(self._market.rates, Cir):
            return []
        return [
            (tenor, self._curve_slope(np.interp(self._schedule.times, KEY_TENORS, peak)))
            for tenor, peak in zip(KEY_TENORS, np.eye(len(KEY_TENORS)), strict=True)
        ]

    def _curve_slope(self, shape: Floats) -> Floats:
        if not shape.any():
            return np.zeros(self._accounts.size)
        schedule = self._schedule

        def value(shift: float) -> Floats:
            logs = schedule.log_discounts - shift * shape * schedule.times
            return self._value(self._market, replace(schedule, log_discounts=logs))

        return _slope(value, 0.0, _RATE_BUMP / max(1.0, schedule.times[-1] / 5), limits.ZERO_RATE)

    def _value(
        self, market: Market, schedule: Schedule | None = None, mesh: Mesh | None = None
    ) -> Floats:
        if schedule is None:
            logs = market.log_discount(self._schedule.times)
            schedule = replace(self._schedule, log_discounts=logs)
        mesh = (mesh or self._mesh).moved(market, schedule)
        return self._ladder.values(schedule, mesh, self._accounts, self._bases)


def _slope(
    value: Callable[[float], Floats], at: float, bump: float, accepted: limits.Range
) -> Floats:
    """A second-order difference: central, or one-sided at the edge of the accepted range."""
    if accepted.low <= at - bump and at + bump <= accepted.high:
        return (value(at + bump) - value(at - bump)) / (2 * bump)
    step = bump if at - bump < accepted.low else -bump
    return (4 * value(at + step) - 3 * value(at) - value(at + 2 * step)) / (2 * step)
