"""A contract, its holder and its market, checked together; and the same as a row of a book."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.market.allocation import Allocation, FundMix, allocation_of
from engine.market.curves import FlatCurve
from engine.market.funds import BlackScholes
from engine.market.hull_white import HullWhite
from engine.market.model import Market
from engine.plausibility import input_warnings, largest_zero_rates, unused_funds_warnings
from engine.products.annuity import Annuity
from engine.products.catalogue import AnyContract, kind_of
from engine.products.charges import FundCharges
from engine.products.dates import dates_of_one
from engine.products.holder import Policyholder
from engine.products.interface import Product
from engine.products.mortality_risk import WithMortalityRisk
from engine.products.state import EXTRA_AMOUNTS, Amounts, PolicyAmounts, Position, State
from engine.scenarios.sets import Scenarios

NO_MARKET = Market(
    curve=FlatCurve(rate=0.0),
    rates=HullWhite(mean_reversion=0.0, volatility=0.0),
    fund=BlackScholes(volatility=0.0),
)
"""It stands beside scenarios that need none, and nothing is valued in it."""


class BookPolicy(NamedTuple):
    """One row. Its premium is that of `amounts`, so that many rows can share a contract."""

    contract: AnyContract
    holder: Policyholder
    amounts: Amounts
    years_elapsed: float = 0.0
    locked_rate: float | None = None
    weight: float = 1.0
    """How many policies it stands for in the totals."""
    roll_up_ends: int | None = None
    allocation: Allocation | None = None
    """Without it, the whole account is in the one index."""
    product: str = ""
    """A code, by which the cash flows are kept apart."""
    attributed_fee_ratio: float | None = None
    issue_credit_spread: float | None = None

    @property
    def position(self) -> Position:
        """Where it stands, apart from its amounts."""
        return Position(self.years_elapsed, self.locked_rate, self.roll_up_ends)

    def state(self) -> State:
        """Where it stands today."""
        _, account, base, *others = self.amounts
        extras: dict[str, Any] = dict(zip(EXTRA_AMOUNTS, others, strict=False))
        return State(
            years_elapsed=self.years_elapsed,
            account_value=account,
            benefit_base=base,
            locked_rate=self.locked_rate,
            roll_up_ends=self.roll_up_ends,
            **extras,
        )

    def in_units(self) -> tuple[float, PolicyAmounts]:
        """Check its state. Return the product's unit in currency, and its amounts in that unit."""
        self.state()
        return kind_of(self.contract).policies.in_units(self.contract, self.amounts, self.position)

    def case(self, market: Market, scenarios: Scenarios | None = None) -> "Case":
        """The policy as a single quote."""
        contract = replace(self.contract, premium=cast(float, self.amounts.premium))
        return Case(
            contract=contract,
            policyholder=self.holder,
            market=market,
            state=self.state(),
            allocation=self.allocation,
            scenarios=scenarios,
        )


@dataclass(frozen=True, kw_only=True)
class Case:
    """Everything that a value depends on. Without `state`, the contract is new."""

    contract: AnyContract
    market: Market = NO_MARKET
    policyholder: Policyholder = field(default_factory=Policyholder)
    state: State | None = None
    funds: Mapping[str, FundMix] = field(default_factory=dict)
    """By the names in the contract's `allocation` and the state's `fund_values`."""
    allocation: Allocation | None = None
    """In place of those three: a book's row has them looked up already."""
    scenarios: Scenarios | None = None
    """With them, a figure is the plain mean over them, and the market may be left out."""

    row: BookPolicy = field(init=False, repr=False, compare=False)
    """The policy as a book's row."""
    annuity: Annuity = field(init=False, repr=False, compare=False)
    """The contract and its holder on the dates that remain, with grids that serve this policy."""
    survival: Floats = field(init=False, repr=False, compare=False)
    unit: float = field(init=False, repr=False, compare=False)
    """The product's unit, in currency."""
    policy: PolicyAmounts = field(init=False, repr=False, compare=False)
    """Today's amounts in that unit."""
    coverage: Hashable = field(init=False, repr=False, compare=False)
    """All that the grids know of them."""
    log_discounts: Floats = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        contract, holder, state = self.contract, self.policyholder, self.state
        if self.market is NO_MARKET and self.scenarios is None:
            raise InputError("market", "Is required. Add it, or scenarios.")
        kind = kind_of(contract)
        position = state.position if state else Position()
        amounts = self.amounts_for(contract.premium, state)
        term = kind.policies.term(contract, holder)
        dates = dates_of_one(contract.dates_per_year, term, position.years_elapsed)
        unit, policy = kind.policies.in_units(contract, amounts, position)
        allocation = self.allocation or allocation_of(
            self.funds,
            contract.allocation,
            state.fund_values if state else None,
            contract.rebalanced,
            (self.scenarios or self.market).index_names,
        )
        charges = FundCharges(self.dividend_yield, allocation.fee)
        annuity = kind.annuity(contract, holder, dates, position, charges)
        (coverage,) = annuity.coverages([policy])
        resolved = {
            "row": BookPolicy(
                contract, holder, amounts, **position._asdict(), allocation=allocation
            ),
            "annuity": annuity.covering(coverage),
            "survival": dates.survival[0],
            "unit": unit,
            "policy": policy,
            "coverage": coverage,
            "log_discounts": self.market.log_discount(annuity.timeline.times),
        }
        for name, value in resolved.items():
            object.__setattr__(self, name, value)

    def amounts_for(self, premium: float | None, state: State | None) -> Amounts:
        """The amounts of a policy with this contract: those of a state, or else of a new one."""
        if state is None:
            return kind_of(self.contract).policies.amounts_at_issue(premium)
        return Amounts.of(premium, state)

    @property
    def dividend_yield(self) -> float:
        """That of the scenarios, or else of the market."""
        return (self.scenarios or self.market).dividend_yield

    def require_market(self, result: str) -> None:
        """Refuse a result that scenarios cannot give, unless they move with the market."""
        if self.scenarios and not self.scenarios.follows_market:
            raise InputError(
                "scenarios", f"{result} needs a market. Leave them out, or generate them from it."
            )

    def refuse_scenarios(self, result: str) -> None:
        """Refuse a result that no scenarios can give."""
        if self.scenarios:
            raise InputError("scenarios", f"{result} needs a market. Leave them out, and give one.")

    @property
    def account_market(self) -> Market:
        """The market as the induction sees it: its one fund is the account."""
        return self.market.of_account(self.row.allocation)

    @property
    def product(self) -> Product:
        """What the induction solves."""
        return self.with_risk(self.annuity)

    def with_risk(self, annuity: Annuity) -> Annuity | WithMortalityRisk:
        """A variant of the annuity as the induction must solve it: under any mortality risk."""
        risk = self.policyholder.mortality_risk
        return WithMortalityRisk(annuity, risk, self.survival) if risk else annuity

    @property
    def policies(self) -> Floats:
        """The policy as a book of one."""
        return np.array([self.policy])

    @property
    def ended(self) -> bool:
        """Whether nothing is left to pay."""
        return not any(self.policy)

    def input_warnings(self) -> list[str]:
        """Name the inputs that are valid but more likely a slip than meant."""
        timeline = self.annuity.timeline
        rate = float(largest_zero_rates(timeline.times, self.log_discounts))
        years = timeline.horizon, timeline.dates_passed // round(1 / timeline.period)
        found = input_warnings(*self.row[:2], self.row.locked_rate, self.market, rate, *years)
        held = self.row.allocation.funds if self.row.allocation else ()
        found += self.scenarios.warnings_until(timeline.horizon) if self.scenarios else []
        return found + unused_funds_warnings(self.funds, held)
