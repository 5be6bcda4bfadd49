"""What remains of a GMWB contract, per unit of premium: all that its grids depend on."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.grid.axes import SAME, power_of_two
from engine.products.charges import ContinuousCharges, FundCharges, charges_over
from engine.products.dates import Dates
from engine.products.gmwb.policies import charge_rates
from engine.products.gmwb.rules import Date, Fees, Holder
from engine.products.gmwb.terms import Contract, Surrender
from engine.products.holder import Behaviour, Policyholder
from engine.timeline import Timeline

# With both accounts below this, the usual first cells would hide the kink at A = B.
_SMALL = 1 / 16
# A bonus adds a choice on every date, and bends the value this many times as sharply as others do.
_BONUS_SHARPNESS = 1.8


class Extent(NamedTuple):
    """The largest accounts today that a grid is built to serve."""

    account: float
    base: float
    small: bool
    """Whether both are so near 0 that they need finer first cells."""

    @classmethod
    def covering(cls, account: float, base: float, steps_up: bool) -> "Extent":
        """Round two accounts up to powers of two."""
        small = account > 0 and max(account, base) < _SMALL
        account, base = power_of_two(max(account, 2)), power_of_two(max(base, 1))
        if steps_up:
            account = base = max(account, base)
        return cls(account, base, small)


_NEW_POLICY = Extent.covering(1, 1, steps_up=False)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The terms on each date, and the policies that the grids must serve."""

    timeline: Timeline
    dates: tuple[Date, ...]
    fee_rates: tuple[float, ...]
    """The yearly fee below the first tier, and then in each."""
    tier_edges: tuple[float, ...]
    fund_charges: FundCharges
    extent: Extent = _NEW_POLICY
    known_base: float | None = None
    """Today's benefit base, if it fixes the base on every date. One slice is then enough."""
    whole_bases: bool = field(default=False, compare=False)
    """Whether every base will be a multiple of G. The grids may then leave out those between."""

    @classmethod
    def resolve(
        cls, contract: Contract, holder: Policyholder, dates: Dates, fund_charges: FundCharges
    ) -> "Schedule":
        """Put the terms and the holder on each of the dates that remain."""
        timeline, rates = dates.timeline(0), charge_rates(contract)
        choices = (
            holder.behaviour in (Behaviour.OPTIMAL, Behaviour.THRESHOLD),
            contract.surrender is not Surrender.NONE and holder.chooses,
            float(holder.minimum_gain or 0),
        )
        by_date = tuple(
            Date(contract.terms(number), Holder(survival, *choices))
            for number, survival in zip(timeline.numbers, dates.survival[0].tolist(), strict=True)
        )
        return cls(timeline, by_date, rates.rider_fees, rates.tier_edges, fund_charges)

    @cached_property
    def first_charges(self) -> ContinuousCharges:
        """Those from today to the next date, by tier."""
        return self._charges_over(float(self.timeline.times[0]))

    @cached_property
    def charges(self) -> ContinuousCharges:
        """Those over a whole period, by tier."""
        return self._charges_over(self.timeline.period)

    @cached_property
    def fees(self) -> Fees:
        """The fee over a whole period."""
        return Fees(np.array(self.tier_edges, dtype=np.float64), self.charges.kept)

    def _charges_over(self, years: float) -> ContinuousCharges:
        rates = np.array(self.fee_rates, dtype=np.float64)
        return charges_over(years, rates, 0.0, 0.0, *self.fund_charges)

    @property
    def guaranteed(self) -> float:
        """G, the guaranteed withdrawal on each date."""
        return self.dates[0].terms.guaranteed

    @property
    def searches(self) -> bool:
        """Whether the holder chooses the withdrawal."""
        return self.dates[0].holder.chooses_withdrawal

    @cached_property
    def steps_up(self) -> bool:
        """Whether a step-up is still to come."""
        return any(terms.step_up_before or terms.step_up_after for terms, _ in self.dates)

    @property
    def has_jumps_in_value(self) -> bool:
        """Whether a fee tier or a threshold makes the value jump as the accounts change."""
        return bool(self.tier_edges or self.dates[0].holder.minimum_gain)

    @property
    def bonus(self) -> float:
        """What waiting adds to the base on a date: 0 for a holder who never waits."""
        return self.dates[0].terms.bonus if self.searches else 0.0

    @property
    def kink_sharpness(self) -> float:
        """See `Product.kink_sharpness`."""
        if self.bonus:
            return _BONUS_SHARPNESS
        return float(self.searches or self.dates[0].holder.may_surrender)

    @property
    def is_plain(self) -> bool:
        """Whether the value is convex between its kinks in B, so a best withdrawal ends on one."""
        return not (self.steps_up or self.bonus or self.has_jumps_in_value)

    def stays_whole(self, base: float) -> bool:
        """Whether a base is a multiple of G, up to the premium, and will always be one."""
        return (
            self.is_plain and base <= 1 and abs(math.remainder(base, self.guaranteed)) < SAME / 10
        )
