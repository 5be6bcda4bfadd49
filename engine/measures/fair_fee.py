"""The fee at which a contract is worth its account, or a rider has no net cost.

The figure falls as the fee rises. The root is found on the coarsest mesh. A full price at that fee
then shows the mesh's error, which hardly depends on the fee, and the root is found again with that
error taken off. The meshes and their matrices serve every fee.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from engine import limits
from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError, NoFairFeeError, NoSolutionError
from engine.induction import solver_of_case
from engine.measures.price import by_name, is_simulated, price
from engine.measures.solve import Goal, solve
from engine.numerics import Numerics, Resources
from engine.products.interface import Product
from engine.products.results import NetCostParts
from engine.solver.refinement import Solver
from engine.threads import one_thread

_FIRST_FEE, _FIRST_SLOPE = 0.01, -3.0
# The root is polished until the value is off by this share of the tolerance.
_RESIDUAL = 0.05
_MOST_PRICES = 5
# The coarsest mesh's slope is good to this share. So a last step needs no new price if it moves the
# figure by at most so many tolerances, and the fee by at most this. A fee less certain than that
# gets a warning.
_SLOPE_DOUBT, _NEAR, _SHORT_STEP = 0.05, 10.0, 1e-3


@dataclass(frozen=True, kw_only=True)
class FairFee:
    """A fair fee as a yearly decimal, and the value at it."""

    fair_fee: float
    fee_error_estimate: float
    value: float
    """At the fair fee. It is not priced afresh there, but extrapolated from a fee very near."""
    iterations: int
    """The number of solves, on all meshes."""
    warnings: tuple[str, ...]
    net_cost: float | None = None
    present_values: NetCostParts | None = None


class _Point(NamedTuple):
    fee: float
    excess: float
    """The figure less the target, in the product's unit."""


def check_fair_fee(case: Case, target_value: float | None, target_net_cost: float | None) -> Goal:
    """Refuse a question that has no answer whatever the market does, or say what it aims at."""
    if case.ended:
        raise InputError("state", "Both accounts are 0, so the contract has ended and has no fee.")
    if target_value is None and target_net_cost is None and not case.annuity.has_net_cost:
        return Goal("value", case.unit * case.policy[0])
    return Goal.of(target_net_cost, target_value)


@one_thread
def fair_fee(
    case: Case,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    target_value: float | None = None,
    target_net_cost: float | None = None,
) -> FairFee:
    """Solve for `contract.fee`, with any tiers fixed.

    Without a target, a rider's net cost is brought to 0, and a GMWB's value to its account.
    Raises `NoFairFeeError` if no fee from 0 to 100% reaches the target.
    """
    goal = check_fair_fee(case, target_value, target_net_cost)
    on_every_mesh = goal.figure == "value" or case.annuity.has_net_cost
    search = _on_coarse_mesh if on_every_mesh and not is_simulated(case, numerics) else _by_prices
    found = search(case, numerics, resources, goal)
    if found is None:
        ends = [
            price(_at_fee(case, end), numerics, resources, net_cost=not on_every_mesh)
            for end in (limits.FEE.low, limits.FEE.high)
        ]
        raise NoFairFeeError(
            goal.amount if goal.figure == "value" else None,
            *(end.value for end in ends),
            *(end.net_cost for end in ends if end.net_cost is not None),
            target_net_cost=target_net_cost or 0.0,
        )
    warnings = _warnings(_at_fee(case, found.fair_fee), found.fee_error_estimate, goal)
    return replace(found, warnings=tuple(dict.fromkeys([*warnings, *found.warnings])))


def _by_prices(case: Case, numerics: Numerics, resources: Resources, goal: Goal) -> FairFee | None:
    target = {f"target_{goal.figure}": goal.amount}
    # A simulation's paths are set by the ends of its search, and so it starts from those.
    target |= {} if is_simulated(case, numerics) else {"guess": _FIRST_FEE}
    try:
        found = solve(
            lambda fee: _at_fee(case, fee), numerics, resources, low=0.0, high=1.0, **target
        )
    except NoSolutionError:
        return None
    results = vars(found).copy()
    fee, error = results.pop("solution"), results.pop("solution_error_estimate")
    return FairFee(fair_fee=fee, fee_error_estimate=error, **results)


def _on_coarse_mesh(
    case: Case, numerics: Numerics, resources: Resources, goal: Goal
) -> FairFee | None:
    solver = solver_of_case(case, numerics, resources)
    # The search on the coarsest mesh takes about as long as one solve on the finest.
    solver.admit(further_solves=1)
    column, target = solver.levels.names.index(goal.figure), goal.amount / case.unit
    search = _Search(case, solver, column)

    fee, solves, doubt = search.root(_FIRST_FEE, target), 0, 1.0
    for _ in range(_MOST_PRICES):
        priced_fee, reading = fee, solver.value(case.policies, _product_at_fee(case, fee))
        solves += len(set(map(solver.levels.solved_as, solver.readers)))
        offset = reading.figures[0] - search.figures(fee)
        fee = search.root(fee, target - offset[column])
        moved = abs(search.value(fee) - search.value(priced_fee))
        if moved <= _NEAR * solver.tolerance and abs(fee - priced_fee) <= _SHORT_STEP:
            doubt = _SLOPE_DOUBT
            break

    figures = search.figures(fee) + offset
    excess, error = abs(figures[column] - target), reading.errors[0, column] + doubt * moved
    if excess > error + _RESIDUAL * solver.tolerance and fee in (limits.FEE.low, limits.FEE.high):
        return None
    value, net_cost, parts = by_name(solver.levels.names, case.unit * figures)
    return FairFee(
        fair_fee=float(fee),
        fee_error_estimate=search.fee_error(fee, float(error + excess)),
        value=value,
        iterations=solves + search.solves,
        warnings=tuple(solver.warnings(reading.errors[0].tolist())),
        net_cost=net_cost,
        present_values=parts,
    )


def _at_fee(case: Case, fee: float) -> Case:
    return replace(case, contract=replace(case.contract, fee=fee))


def _product_at_fee(case: Case, fee: float) -> Product:
    return case.with_risk(case.annuity.with_fee(fee))


def _warnings(case: Case, fee_error: float, goal: Goal) -> list[str]:
    high_fee = f"The fair fee is over {limits.PLAUSIBLE_FEE:.0%} a year, which no holder would pay."
    warnings = [high_fee] if case.contract.fee > limits.PLAUSIBLE_FEE else []
    warnings += _at_fee(case, 0.0).input_warnings()
    if case.market.fund.dividend_yield > 0 and goal.figure == "value":
        warnings.append(
            "Dividends leave the account in this model, so dividend_yield lowers the fair fee "
            "one for one. Use 0 for a fund that reinvests its dividends."
        )
    if fee_error > _SHORT_STEP:
        warnings.append(f"The {goal.figure} pins the fee down only to within {fee_error:.2%}.")
    return warnings


class _Search:
    """The figures on the coarsest mesh, as a function of the fee."""

    def __init__(self, case: Case, solver: Solver, column: int) -> None:
        self._case, self._solver, self._column = case, solver, column
        self._figures: dict[float, Floats] = {}
        self._slope = _FIRST_SLOPE

    @property
    def solves(self) -> int:
        return len(self._figures)

    def value(self, fee: float) -> float:
        return float(self.figures(fee)[self._column])

    def figures(self, fee: float) -> Floats:
        if fee not in self._figures:
            solver, first = self._solver, self._solver.first
            product, planned = _product_at_fee(self._case, fee), 1 + len(set(first))
            reader = solver.reader_on(solver.mesh(first.coarser_accounts), product, planned)
            self._figures[fee] = reader.figures(self._case.policies)[0]
        return self._figures[fee]

    def root(self, fee: float, target: float) -> float:
        """Take secant steps within a bracket. Without a root, stop at the nearer end."""
        low, high = float(limits.FEE.low), float(limits.FEE.high)
        tried: list[_Point] = []
        while True:
            point = _Point(fee, self.value(fee) - target)
            if tried:
                slope = (point.excess - tried[-1].excess) / (fee - tried[-1].fee)
                self._slope = min(slope, -1e-12)
            tried.append(point)
            low, high = (fee, high) if point.excess > 0 else (low, fee)
            if abs(point.excess) <= _RESIDUAL * self._solver.tolerance or high - low < 1e-10:
                return fee
            fee = min(max(fee - point.excess / self._slope, low), high)
            # Halving ends the search even where secant steps crawl.
            if any(fee == known.fee for known in tried) or (len(tried) > 12 and len(tried) % 2):
                fee = (low + high) / 2

    def fee_error(self, fee: float, value_error: float) -> float:
        """How far the fee can move before the value moves by its error.

        The value flattens as the fee rises, so the slope is measured over that whole distance.
        """
        here, reach = self.value(fee), _SHORT_STEP
        side = 1 if fee + reach <= limits.FEE.high else -1
        room = limits.FEE.high - fee if side > 0 else fee
        while True:
            reach = min(reach, room)
            change = abs(self.value(fee + side * reach) - here)
            if change > value_error:
                return reach * value_error / change
            if reach == room:
                return max(fee, limits.FEE.high - fee)
            reach *= 3
