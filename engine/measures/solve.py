"""The number at which a figure meets a target, for any input that a case can be built from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import scipy  # It loads scipy.optimize, which takes long, only when that is first used.

from engine import limits
from engine.case import Case
from engine.errors import InputError, NoSolutionError
from engine.measures.price import Valuation, check_work, figure_of, price
from engine.numerics import Numerics, Resources
from engine.products.results import NetCostParts

# The search ends once the figure is off by less than this share of the tolerance, or its bracket
# is this share of the first.
_RESIDUAL, _NARROWEST = 0.05, 1e-7
# It seldom needs more prices than this, and each gets that share of the time.
_USUAL_PRICES = 10
# A slope is measured over a change of at least so many errors.
_ERRORS_FOR_A_SLOPE = 5
# From a guess, the first step is this share of the range, and so many secant steps are tried.
_FIRST_STEP, _MOST_SECANTS = 0.02, 5


class Goal(NamedTuple):
    """A figure, "value" or "net_cost", and the amount that it should be."""

    figure: str
    amount: float

    @classmethod
    def of(cls, net_cost: float | None, value: float | None) -> "Goal":
        """From at most one target. Without any, the net cost should be 0."""
        if net_cost is not None and value is not None:
            raise InputError("target_value", "Give either this or target_net_cost, and not both.")
        if value is not None:
            limits.TARGET_VALUE.check("target_value", value)
            return cls("value", value)
        limits.TARGET_NET_COST.check("target_net_cost", net_cost or 0.0)
        return cls("net_cost", net_cost or 0.0)

    def excess(self, valuation: Valuation) -> float:
        """By how much a valuation is over it."""
        return figure_of(valuation, self.figure) - self.amount


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The number that was sought, and the valuation at it."""

    solution: float
    solution_error_estimate: float
    value: float
    net_cost: float | None
    present_values: NetCostParts | None
    iterations: int
    """The number of prices."""
    warnings: tuple[str, ...]


def check_solve(
    case_at: Callable[[float], Case],
    numerics: Numerics,
    resources: Resources,
    bracket: tuple[float, float],
    targets: tuple[float | None, float | None],
) -> Goal:
    """Refuse what `solve` would refuse at its start. `targets` are of net cost and value."""
    if not bracket[0] < bracket[1]:
        raise InputError("high", "Must be above low.")
    goal, share = Goal.of(*targets), replace(resources, seconds=resources.seconds / _USUAL_PRICES)
    for end in bracket:
        check_work(case_at(end), numerics, share)
    return goal


def solve(
    case_at: Callable[[float], Case],
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    low: float,
    high: float,
    target_net_cost: float | None = None,
    target_value: float | None = None,
    guess: float | None = None,
) -> Solution:
    """Find a number from `low` to `high` whose case has a net cost of 0, or another target.

    A `guess`, such as the answer for a neighbouring age, spares some of the prices.
    Raises `NoSolutionError` if the figure is on the same side of the target at both ends.
    """
    goal = check_solve(case_at, numerics, resources, (low, high), (target_net_cost, target_value))
    tried: dict[float, Valuation] = {}
    tolerance, progress = numerics.accuracy.tolerance * case_at(low).unit, resources.on_progress

    def report(*_: int) -> None:
        if progress:
            progress(len(tried), max(_USUAL_PRICES, len(tried) + 1))

    share = replace(resources, seconds=resources.seconds / _USUAL_PRICES, on_progress=report)

    def excess(number: float) -> float:
        if number not in tried:
            tried[number] = price(case_at(number), numerics, share, net_cost=target_value is None)
        found = goal.excess(tried[number])
        return 0.0 if abs(found) < _RESIDUAL * tolerance else found

    starts = (low, high) if guess is None else _near(guess, low, high)
    for number in starts:
        excess(number)
    paths = max(found.paths or 0 for found in tried.values())
    if paths and not case_at(low).scenarios:
        # From here on every price follows the same paths, and so moves smoothly.
        numerics = replace(numerics, paths=numerics.paths or paths)
    root = None if guess is None else _by_secants(excess, starts, low, high)
    if root is None:
        if excess(low) * excess(high) > 0:
            at_ends = (goal.excess(tried[end]) + goal.amount for end in (low, high))
            raise NoSolutionError(goal.figure, goal.amount, *at_ends)
        narrowest = _NARROWEST * (high - low)
        root = float(scipy.optimize.brentq(excess, low, high, xtol=narrowest, disp=False))

    found, left = tried[root], abs(goal.excess(tried[root]))
    error, warnings = found.error_estimate + left, list(found.warnings)
    if left > max(tolerance, 2 * found.error_estimate):
        warnings.append(
            f"The {goal.figure} jumps across its target here, and misses it by {left:,.2f}. "
            "This input acts in steps, so no number meets the target exactly."
        )
    slopes = (
        abs(change / (number - root))
        for number in sorted(tried, key=lambda number: abs(number - root))
        if abs(change := goal.excess(tried[number]) - goal.excess(found))
        > _ERRORS_FOR_A_SLOPE * error
    )
    return Solution(
        solution=root,
        solution_error_estimate=min(error / next(slopes, 1e-300), high - low),
        value=found.value,
        net_cost=found.net_cost,
        present_values=found.present_values,
        iterations=len(tried),
        warnings=tuple(warnings),
    )


def _near(guess: float, low: float, high: float) -> tuple[float, float]:
    """A guess within some ends, and a number a short step from it toward their middle."""
    first = min(max(guess, low), high)
    return first, first + math.copysign(_FIRST_STEP * (high - low), (low + high) / 2 - first)


def _by_secants(
    excess: Callable[[float], float], starts: tuple[float, float], low: float, high: float
) -> float | None:
    """A root near two numbers, unless a few secant steps within the ends find none."""
    before, latest = sorted(starts, key=lambda number: -abs(excess(number)))
    for _ in range(_MOST_SECANTS):
        if not excess(latest) or excess(latest) == excess(before):
            break
        step = excess(latest) * (latest - before) / (excess(latest) - excess(before))
        before, latest = latest, min(max(latest - step, low), high)
    return None if excess(latest) else latest
