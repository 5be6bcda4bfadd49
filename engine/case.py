"""A contract, its holder and its market, checked together and resolved into dates."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.contract import Contract, Fees, State, Surrender, Terms
from engine.errors import InputError
from engine.market.model import Market
from engine.policyholder import Behaviour, Conduct, Policyholder

ON_DATE_YEARS = 1e-4
"""A time this close to a date is on it."""


class Date(NamedTuple):
    """One remaining date."""

    terms: Terms
    conduct: Conduct


def _steps_up(dates: tuple[Date, ...]) -> bool:
    return any(terms.step_up_before or terms.step_up_after for terms, _ in dates)


@dataclass(frozen=True, eq=False)
class Schedule:
    """What remains of a contract, per unit of premium. Index 0 is the next date."""

    period: float
    dates_passed: int
    dates: tuple[Date, ...]
    times: Floats
    """The years from today to each date."""
    log_discounts: Floats
    first_fees: Fees
    """The fee from today to the next date."""
    fees: Fees
    account: float
    base: float
    base_is_known: bool
    """Whether the benefit base on every date can be told today, so that one column is enough."""

    @property
    def ended(self) -> bool:
        """Whether nothing is left to pay."""
        return self.account == 0 and self.base == 0

    @cached_property
    def steps_up(self) -> bool:
        """Whether a step-up is still to come."""
        return _steps_up(self.dates)

    def with_fees(self, contract: Contract) -> "Schedule":
        """The same dates under another contract's fees."""
        first = contract.fees(float(self.times[0]))
        return replace(self, first_fees=first, fees=contract.fees(self.period))

    @property
    def policy(self) -> tuple[Floats, Floats]:
        """The two accounts, as a book of one."""
        return np.array([self.account]), np.array([self.base])

    @property
    def has_jumps_in_value(self) -> bool:
        """Whether a fee tier or a threshold makes the value jump as the accounts change."""
        return bool(self.fees.edges.size or self.dates[0].conduct.minimum_gain)

    @property
    def bonus(self) -> float:
        """What waiting adds to the base on a date: 0 for a holder who never waits."""
        terms, conduct = self.dates[0]
        return terms.bonus if conduct.chooses_withdrawal else 0.0

    @property
    def kinkiness(self) -> float:
        """How sharply the holder's choices bend the value as rates move: 0 without choices."""
        if self.bonus:
            return 1.8
        conduct = self.dates[0].conduct
        return float(conduct.chooses_withdrawal or conduct.may_surrender)


@dataclass(frozen=True, kw_only=True)
class Case:
    """Everything that a value depends on. Without `state`, the contract is new."""

    contract: Contract
    market: Market
    policyholder: Policyholder = field(default_factory=Policyholder)
    state: State | None = None
    schedule: Schedule = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if (
            self.policyholder.behaviour is Behaviour.STATIC_WITH_SURRENDER
            and self.contract.surrender is Surrender.NONE
        ):
            raise InputError(
                "contract.surrender",
                "The behaviour static_with_surrender needs a contract that allows surrender. "
                'Set surrender to "account_free" or "penalised", or use the behaviour "static".',
            )
        object.__setattr__(self, "schedule", self._resolve())

    def input_warnings(self) -> list[str]:
        """Name the inputs that are valid but more likely a slip than meant."""
        zero_rates = -self.schedule.log_discounts / self.schedule.times
        suspects = (
            ("contract.fee", self.contract.fee, limits.PLAUSIBLE_FEE),
            *(
                (f"contract.fee_tiers.{index}.fee", tier.fee, limits.PLAUSIBLE_FEE)
                for index, tier in enumerate(self.contract.fee_tiers)
            ),
            (
                "market.curve" if self.market.curve else "market.rates",
                max(zero_rates, key=abs),
                limits.PLAUSIBLE_ZERO_RATE,
            ),
            (
                "market.rates.volatility",
                self.market.gaussian_rates(float(self.schedule.times[-1])).volatility,
                limits.PLAUSIBLE_RATE_VOLATILITY,
            ),
        )
        return [
            f"{name} gives {value:.2%} a year, which is implausible (beyond {limit:.0%}). "
            "It was priced as given: check that it is a decimal and not a percentage."
            for name, value, limit in suspects
            if abs(value) > limit + 1e-12
        ]

    def _resolve(self) -> Schedule:
        contract = self.contract
        passed, fraction = self._position()
        numbers = range(passed + 1, contract.dates + 1)
        times = (np.arange(1, len(numbers) + 1) - fraction) * contract.period
        survival = self.policyholder.yearly_survival(contract.term_years)
        offered = contract.surrender is not Surrender.NONE
        dates = tuple(
            Date(
                contract.terms(number),
                self.policyholder.conduct(
                    survival[contract.year_of(number)] ** min(time, contract.period), offered
                ),
            )
            for number, time in zip(numbers, times.tolist(), strict=True)
        )
        account, base = per_premium(self.state, contract.premium)
        return Schedule(
            period=contract.period,
            dates_passed=passed,
            dates=dates,
            times=times,
            log_discounts=self.market.log_discount(times),
            first_fees=contract.fees(float(times[0])),
            fees=contract.fees(contract.period),
            account=account,
            base=base,
            base_is_known=not (_steps_up(dates) or dates[0].conduct.chooses_withdrawal),
        )

    def _position(self) -> tuple[int, float]:
        """The dates that have passed, and the share of the current period that has."""
        contract = self.contract
        periods = self.state.years_elapsed * contract.withdrawals_per_year if self.state else 0.0
        if abs(periods - round(periods)) * contract.period <= ON_DATE_YEARS + 1e-12:
            periods = round(periods)
        if periods >= contract.dates:
            raise InputError(
                "state.years_elapsed",
                f"The contract has matured. Give a time more than {ON_DATE_YEARS:g} years "
                f"before its term of {contract.term_years} years.",
            )
        return math.floor(periods), periods - math.floor(periods)


def per_premium(state: State | None, premium: float) -> tuple[float, float]:
    """Today's account and benefit base. Without a state, the contract is new."""
    if state is None:
        return 1.0, 1.0
    account, base = float(state.account_value / premium), float(state.benefit_base / premium)
    limits.check_per_premium("state.account_value", account)
    limits.check_per_premium("state.benefit_base", base)
    return account, base
