"""A contract, its holder and its market, checked together."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.market.model import Market
from engine.products.annuity import Annuity, PolicyAmounts
from engine.products.catalogue import resolve
from engine.products.gmwb.terms import Contract
from engine.products.holder import Policyholder
from engine.products.rider.terms import Rider
from engine.products.state import Amounts, State
from engine.timeline import Timeline


@dataclass(frozen=True, kw_only=True)
class Case:
    """Everything that a value depends on. Without `state`, the contract is new."""

    contract: Contract | Rider
    market: Market
    policyholder: Policyholder = field(default_factory=Policyholder)
    state: State | None = None

    product: Annuity = field(init=False, repr=False, compare=False)
    """The contract and its holder on the dates that remain, with grids that serve this policy."""
    unit: float = field(init=False, repr=False, compare=False)
    """The product's unit, in currency."""
    policy: PolicyAmounts = field(init=False, repr=False, compare=False)
    """Today's amounts in that unit."""
    coverage: Hashable = field(init=False, repr=False, compare=False)
    """All that the grids know of them."""
    log_discounts: Floats = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        inputs = self.contract, self.policyholder, self.state, self.market.fund.dividend_yield
        product = resolve(*inputs)
        unit, policy = product.policy(Amounts.of(self.contract.premium, self.state))
        (coverage,) = product.coverages([policy])
        resolved = {
            "product": product.covering(coverage),
            "unit": unit,
            "policy": policy,
            "coverage": coverage,
            "log_discounts": self.market.log_discount(product.timeline.times),
        }
        for name, value in resolved.items():
            object.__setattr__(self, name, value)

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
        in_market = market_warnings(self.market, self.product.timeline, self.log_discounts)
        return [*contract_warnings(self.contract), *in_market, *self.policyholder.warnings()]


def contract_warnings(contract: Contract | Rider) -> list[str]:
    """The contract's share of `Case.input_warnings`."""
    fees = contract.fees_by_field().items()
    suspects = ((f"contract.{name}", fee, limits.PLAUSIBLE_FEE) for name, fee in fees)
    return contract.warnings() + _implausible(suspects)


def market_warnings(market: Market, timeline: Timeline, log_discounts: Floats) -> list[str]:
    """The market's share of them, over some dates."""
    rate = max((-log_discounts / timeline.times).tolist(), key=abs)
    volatility = market.rates.as_gaussian(timeline.horizon).volatility
    suspects = (
        ("market.curve" if market.curve else "market.rates", rate, limits.PLAUSIBLE_ZERO_RATE),
        ("market.rates.volatility", volatility, limits.PLAUSIBLE_RATE_VOLATILITY),
    )
    return [*market.fund.warnings(), *_implausible(suspects)]


def _implausible(suspects: Iterable[tuple[str, float, float]]) -> list[str]:
    return [
        f"{name} gives {value:.2%} a year, which is implausible (beyond {limit:.0%}). "
        "It was priced as given: check that it is a decimal and not a percentage."
        for name, value, limit in suspects
        if abs(value) > limit + 1e-12
    ]
