"""Maps of a rider's holder's action, by age and by the account over the benefit base."""

from dataclasses import dataclass, replace

import numpy as np

from engine import limits
from engine.arrays import Floats, Integers
from engine.products.annuity import Outlook
from engine.products.rider.choice import best_actions, named_actions
from engine.products.rider.product import RiderProduct
from engine.products.rider.rules import ACTIONS, WITHDRAW
from engine.products.rider.states import RATE

POINTS = 101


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


class MapDrawing:
    """The holdings that the maps show, and the actions found for them so far."""

    def __init__(self, product: RiderProduct, first_date: int) -> None:
        schedule, coverage = product.schedule, product.coverage
        terms, timeline = schedule.terms, schedule.timeline
        per_year, numbers = round(1 / timeline.period), np.array(timeline.numbers)
        shown = (numbers % per_year == 0) & (schedule.survival > 0)
        self.dates: list[int] = np.flatnonzero(shown & (numbers >= first_date)).tolist()
        self._ratios = np.linspace(0, min(coverage.account, limits.ACCOUNT_PREMIUMS), POINTS).round(
            12
        )

        # A holder whose income has begun withdrew on the last date, as one in force has.
        rates = np.where(schedule.locked_rate, schedule.locked_rate, terms["band_rate"])
        withdrew = (rates > 0) & np.append(
            schedule.last_withdrawal_counts, ~terms["events_after"][:-1]
        )
        self._statuses = np.zeros((len(timeline), 2, 4))
        self._statuses[:, 1, :2] = np.column_stack([rates, withdrew])
        self._statuses[:, :, 2:] = coverage.most_extra
        self.product = replace(product, entering=self._statuses)
        """The product whose grids cover every holding on the maps."""
        self._actions: dict[tuple[int, int, bool], Integers] = {}

    def add(self, view: int, date: int, outlook: Outlook | None) -> None:
        """Find a date's actions in one view of the market. A static holder needs no outlook."""
        schedule = self.product.schedule
        for begun, (rate, withdrew, extra, _) in enumerate(self._statuses[date]):
            holdings = np.zeros((POINTS, 7))
            holdings[:, 0], holdings[:, 1], holdings[:, 5:] = self._ratios, 1.0, (rate, withdrew)
            for place, _, _ in schedule.extras:
                holdings[:, place] = extra
            actions = np.full(POINTS, WITHDRAW)
            if outlook:
                setting = self.product.settings.on(outlook.grid)
                actions = best_actions(
                    setting, date, outlook.continuation, holdings, outlook.places
                )
            terms = schedule.terms[date : date + 1]
            self._actions[view, date, bool(begun)] = named_actions(terms, holdings, actions)

    def maps(self, view: int, short_rates: list[float]) -> list[RiderMap]:
        """One view's maps before and after the income begins, given its rate on each date."""
        schedule = self.product.schedule
        numbers = [schedule.timeline.numbers[date] for date in self.dates]
        return [
            RiderMap(
                income_begun=begun,
                dates=numbers,
                ages=[
                    schedule.issue_age + round(own * schedule.timeline.period) for own in numbers
                ],
                short_rates=short_rates,
                locked_rates=self._statuses[self.dates, int(begun), RATE].tolist(),
                account_ratios=self._ratios,
                action=[
                    [ACTIONS[own] for own in self._actions[view, date, begun]]
                    for date in self.dates
                ],
            )
            for begun in (False, True)
        ]
