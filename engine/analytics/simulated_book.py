"""A block of static holders, simulated on one set of paths.

A book is cut into blocks, and each block has paths of its own, so that the error of the total falls
as the book grows. Within a block, every stress and every Greek reuses the same random numbers.

Each figure is kept as the means of 100 independent batches of paths. Their spread gives a policy's
standard error, and the spread of their sums over the block gives that of the block's total.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from engine.analytics.book import BOOK_OUTPUTS
from engine.analytics.book_policies import BookPolicy, Resolved, ValuedPolicies, prepare
from engine.analytics.sensitivities import Sensitivities
from engine.analytics.stress import Stress
from engine.arrays import Floats
from engine.case import contract_warnings, market_warnings
from engine.errors import require_finite
from engine.market.bumps import Bump
from engine.market.curves import FlatCurve
from engine.market.model import Market
from engine.market.scenarios import MONTHS, TILE, Placement, Scenarios
from engine.numerics import Numerics, Resources
from engine.products.annuity import Normals, Projection
from engine.products.results import NET_COST_WEIGHTS, VALUE_WEIGHTS, NetCostParts
from engine.simulation.budget import admit_paths, tail_warnings
from engine.simulation.draws import Antithetic
from engine.simulation.quasi_random import FIGURES, STATIC_ONLY
from engine.threads import one_thread
from engine.timeline import ON_DATE_YEARS, Timeline
from engine.transitions.models import paths_for

BOOK_PATHS = 1000

# Antithetic paths are a multiple of this far apart, so a pair always falls in one batch.
_BATCHES = TILE // 2
_PATHS_AT_ONCE, _SCENARIOS_KEPT = 1000, 4
_ACCOUNT_BUMP, _EMPTY_BUMP = 0.01, 1e-3
# A smaller move of the market would be lost in the rounding of single precision.
_LEAST_BUMP = 5e-4
# Measured on one core of an ordinary server: one month of one path.
_SECONDS_PER_MONTH = 1e-7


def block_size(policies: int) -> int:
    """How many of a book's policies share paths.

    Drawing paths costs as much as following about a hundred policies, so a large book has larger
    blocks. They grow more slowly than the book, and its relative error goes on falling.
    """
    return min(max(round(1.6 * math.sqrt(policies)), 64), 512)


class _Block:
    """The random numbers of one block, in any market."""

    def __init__(self, seed: Sequence[int], paths: int, resources: Resources) -> None:
        self._seed, self._resources = list(seed), resources
        self.paths = TILE * math.ceil(paths / TILE)
        self._kept: list[tuple[Market, int, Scenarios]] = []

    def figures(
        self,
        policies: Sequence[Resolved],
        market: Market,
        accounts: Floats | None = None,
        flows: Floats | None = None,
    ) -> Floats:
        """[policy, figure, batch] in each policy's unit. Cash flows are added to any `flows`."""
        lines = [own.product.timeline for own in policies]
        months = max(Placement.of(own).last_month(len(own)) for own in lines)
        admit_paths("numerics.paths", self._resources, self.paths, months * _SECONDS_PER_MONTH)
        if accounts is None:
            accounts = np.array([own.in_units[0] for own in policies])
        parts = np.zeros((len(policies), len(NetCostParts._fields), TILE))
        sums = np.zeros((months // MONTHS + 2, 3, TILE)) if flows is None else flows
        for start, scenarios in self._rounds(market, months):
            for index, ((policy, product, unit, amounts, log_bonds), line) in enumerate(
                zip(policies, lines, strict=True)
            ):
                self._resources.report(start, self.paths)
                weight = 0.0 if flows is None else policy.weight / self.paths
                years = (line.times - ON_DATE_YEARS).astype(np.int64)
                into = Projection(parts[index], sums, years, weight * unit, weight)
                moved = (float(accounts[index]), *amounts[1:])
                if any(amounts):
                    normals = self._normals(scenarios.paths, start, index)
                    product.follow(moved, scenarios, np.exp(log_bonds), normals, into)
        parts = (parts[:, :, :_BATCHES] + parts[:, :, _BATCHES:]) * (_BATCHES / self.paths)
        # The value is summed from the fees and claims, whose noise is far less than its own.
        totals = accounts[:, None] + VALUE_WEIGHTS @ parts, NET_COST_WEIGHTS @ parts
        return require_finite(np.concatenate([np.stack(totals, axis=1), parts], axis=1))

    def _normals(self, paths: int, start: int, policy: int) -> Normals:
        """Shocks that are no part of the market. Few policies need any."""
        draws: list[Antithetic] = []

        def normals() -> Floats:
            if not draws:
                random = np.random.default_rng([*self._seed, start, 1 + policy])
                draws.append(Antithetic(paths // 2, random))
            return draws[0].normals()

        return normals

    def _rounds(self, market: Market, months: int) -> Iterator[tuple[int, Scenarios]]:
        # Scenarios are relative to the curve, so markets that differ only in that share them.
        market = replace(market, curve=FlatCurve(rate=0.0)) if market.curve else market
        for start in range(0, self.paths, _PATHS_AT_ONCE):
            kept = (
                own for *key, own in self._kept if key == [market, start] and own.months >= months
            )
            scenarios = next(kept, None)
            if scenarios is None:
                paths, timeline = (
                    min(_PATHS_AT_ONCE, self.paths - start),
                    Timeline.until(months, MONTHS),
                )
                draws = Antithetic(paths // 2, np.random.default_rng([*self._seed, start]))
                periods = paths_for(market, timeline).periods(draws)
                scenarios = Scenarios(periods, market.log_discount(timeline.times), paths)
                self._kept = [*self._kept[: _SCENARIOS_KEPT - 1], (market, start, scenarios)]
            yield start, scenarios


class _BlockSensitivities(Sensitivities):
    """Each result is [policy, figure, batch]."""

    def __init__(
        self, block: _Block, policies: Sequence[Resolved], market: Market, flows: Floats | None
    ) -> None:
        self._block, self._policies = block, policies
        longest = max((own.product.timeline for own in policies), key=lambda own: own.horizon)
        super().__init__(market, longest.times, block.figures(policies, market, flows=flows))

    def delta_and_gamma(self) -> tuple[Floats, Floats]:
        """Central differences, or a forward one from an empty account."""
        accounts = np.array([own.in_units[0] for own in self._policies])
        live = np.array([any(own.in_units) for own in self._policies])[:, None, None]
        highs = np.where(accounts > 0, accounts * (1 + _ACCOUNT_BUMP), _EMPTY_BUMP)
        lows = accounts * (1 - _ACCOUNT_BUMP)
        up, down = (self._block.figures(self._policies, self._market, own) for own in (highs, lows))
        step = (highs - lows)[:, None, None] / 2
        return live * (up - down) / (2 * step), live * (up - 2 * self.figures + down) / step**2

    def _slope(self, bump: Bump[Market] | None) -> Floats:
        return super()._slope(bump and replace(bump, size=max(bump.size, _LEAST_BUMP)))

    def _figures_under(self, bump: Bump[Market]) -> Callable[[float], Floats]:
        def figures(to: float) -> Floats:
            market = bump.moved(to)
            policies = [
                own._replace(log_bonds=market.log_discount(own.product.timeline.times))
                for own in self._policies
            ]
            return self._block.figures(policies, market)

        return figures


@one_thread
def simulate_block(
    policies: Sequence[BookPolicy],
    market: Market,
    numerics: Numerics,
    resources: Resources,
    *,
    outputs: Sequence[str],
    stresses: Sequence[Stress] = (),
    block: Sequence[int] = (0,),
) -> ValuedPolicies:
    """Value policies on the paths that `numerics.seed` and the block's place in the book give."""
    result, cases = prepare(policies, market, outputs, stresses)
    result.errors |= {
        at: f"numerics.method: {STATIC_ONLY}"
        for at, own in cases[0][1].items()
        if own.product.chooses
    }
    valid = [index for index in cases[0][1] if index not in result.errors]
    if not valid:
        return result
    paths = _Block([int(numerics.seed or 0), *block], numerics.paths or BOOK_PATHS, resources)
    base = [cases[0][1][index] for index in valid]
    longest = max(base, key=lambda own: own.product.timeline.horizon)
    timeline = longest.product.timeline
    flows = np.zeros((math.ceil(timeline.horizon - ON_DATE_YEARS), 3, TILE))
    columns = []
    with np.errstate(all="ignore"):
        for number, (stressed, resolved) in enumerate(cases):
            own = [resolved[index] for index in valid]
            moves = _BlockSensitivities(paths, own, stressed, None if number else flows)
            columns += _outputs(moves, np.array([one.unit for one in own]), outputs)
    batches = np.stack(columns, axis=1)

    result.figures[valid] = batches.mean(axis=2)
    result.standard_errors = np.zeros_like(result.figures)
    result.standard_errors[valid] = batches.std(axis=2, ddof=1) / math.sqrt(_BATCHES)
    totals = (batches * result.in_totals[valid, :, None]).sum(axis=0)
    result.total_variances = totals.var(axis=1, ddof=1) / _BATCHES
    result.cash_flows = flows.sum(axis=2)
    shared = market_warnings(market, timeline, longest.log_bonds) + tail_warnings(market, timeline)
    for index in valid:
        contract, holder, *_ = policies[index]
        result.warnings[index] = (*contract_warnings(contract), *shared, *holder.warnings())
    return result


def _outputs(moves: _BlockSensitivities, units: Floats, outputs: Sequence[str]) -> list[Floats]:
    @cache
    def found(greek: str | None) -> Floats:
        if greek == "delta":
            return moves.delta_and_gamma()[0]
        return units[:, None, None] * (getattr(moves, greek)() if greek else moves.figures)

    wanted = (BOOK_OUTPUTS[name] for name in outputs)
    return [found(greek)[:, FIGURES.index(figure)] for figure, greek in wanted]
