"""Maps of a rider's holder's action, by age and by the account over the benefit base."""

from dataclasses import dataclass, replace

import numpy as np

from engine import limits
from engine.arrays import Floats, Integers
from engine.products.callers import MapPlan, MapSolver
from engine.products.flows import WITHDRAW
from engine.products.rider.choice import named_actions
from engine.products.rider.product import RiderProduct
from engine.products.rider.rules import ACTIONS, Holding
from engine.products.rider.states import RATE
from engine.products.rider.terms import Rider

_POINTS = 101


@dataclass(frozen=True, kw_only=True, eq=False)
class RiderMap:
    """What a living holder does on each anniversary, by the state just before it."""

    income_begun: bool
    dates: list[int]
    ages: list[float]
    """Of the younger life. Without an issue age, the years since issue."""
    short_rates: list[float]
    """The short rate on each of the dates."""
    locked_rates: list[float]
    """On each date, the rate of an income that has begun: today's, or that of the age. Else 0."""
    account_ratios: Floats
    """The account over the benefit base."""
    action: list[list[str]]
    """[date][ratio]: "wait", "withdraw" or "surrender"."""
    variance: float | None = None
    regime: int | None = None
    """The state of the market's other factor, if it has one."""


def maps(contract: Rider, annuity: RiderProduct, number: int | None) -> MapPlan:
    """See `Reports.maps`. They run over all ages, and are read from one solve."""
    numbers = annuity.timeline.numbers
    if number is not None:
        limits.Range(numbers[0], numbers[-1], whole=True).check("policy.date", number)
    return MapPlan(None, None, _Drawing(annuity, number or 0).draw)


class _Drawing:
    """The holdings that the maps show."""

    def __init__(self, product: RiderProduct, first_date: int) -> None:
        schedule, coverage = product.schedule, product.coverage
        terms, timeline = schedule.terms, schedule.timeline
        per_year, numbers = round(1 / timeline.period), np.array(timeline.numbers)
        shown = (numbers % per_year == 0) & (schedule.survival > 0)
        self._dates: list[int] = np.flatnonzero(shown & (numbers >= first_date)).tolist()
        largest = min(coverage.account, limits.ACCOUNT_PREMIUMS)
        self._ratios = np.linspace(0, largest, _POINTS).round(12)

        # A holder whose income has begun withdrew on the last date, as one in force has.
        rates = np.where(schedule.locked_rate, schedule.locked_rate, terms["band_rate"])
        counts = ~terms["events_after"][:-1]
        for date in np.flatnonzero(terms["income_period"][:-1] == 0).tolist():
            counts[date] = counts[date - 1] if date else schedule.last_withdrawal_counts
        withdrew = (rates > 0) & np.append(schedule.last_withdrawal_counts, counts)
        self._statuses = np.zeros((len(timeline), 2, 4))
        self._statuses[:, 1, :2] = np.column_stack([rates, withdrew])
        self._statuses[:, :, 2:] = coverage.most_extra
        # Its grids cover every holding on the maps.
        self._product = replace(product, entering=self._statuses)

    def draw(self, solver: MapSolver) -> list[list[RiderMap]]:
        """Each view's maps before and after the income begins. A static holder needs no solve."""
        shape = solver.views, len(self._statuses), 2, _POINTS
        actions = np.full(shape, WITHDRAW)
        if self._product.schedule.chooses:
            for view, date, decide in solver.on_dates(self._product, self._dates):
                actions[view, date] = [
                    decide(self._holdings(date, begun)).kinds for begun in (0, 1)
                ]
        return [
            [self._map(solver, view, begun, actions[view, :, begun]) for begun in (0, 1)]
            for view in range(solver.views)
        ]

    def _holdings(self, date: int, begun: int) -> Floats:
        rate, withdrew, extra, _ = self._statuses[date, begun]
        extras = {field: extra for field, _ in self._product.schedule.extras}
        holding = Holding(base=1.0, locked_rate=rate, withdrew=withdrew, **extras)
        holdings = np.tile(holding, (_POINTS, 1))
        holdings[:, 0] = self._ratios
        return holdings

    def _map(self, solver: MapSolver, view: int, begun: int, actions: Integers) -> RiderMap:
        schedule, dates = self._product.schedule, self._dates
        numbers = [schedule.timeline.numbers[date] for date in dates]
        named = (
            named_actions(schedule.terms[date:], self._holdings(date, begun), actions[date].copy())
            for date in dates
        )
        return RiderMap(
            income_begun=bool(begun),
            dates=numbers,
            ages=[
                schedule.issue_age + round(number * schedule.timeline.period) for number in numbers
            ],
            short_rates=[solver.short_rate(view, date) for date in dates],
            locked_rates=self._statuses[dates, begun, RATE].tolist(),
            account_ratios=self._ratios,
            action=[[ACTIONS[kind] for kind in kinds] for kinds in named],
        )
