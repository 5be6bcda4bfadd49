"""A stress: the same book, with some of its amounts and assumptions moved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine import limits
from engine.case import BookPolicy
from engine.errors import InputError
from engine.market.bumps import Bump
from engine.market.curves import ShiftedCurve
from engine.market.model import Market
from engine.mortality.adjusted import AdjustedMortality
from engine.products.holder import Policyholder

RANGES = {
    "account": limits.RELATIVE_STRESS,
    "rates": limits.RATE_STRESS,
    "volatility": limits.VOLATILITY_STRESS,
    "mortality": limits.RELATIVE_STRESS,
    "lapse": limits.RELATIVE_STRESS,
}


@dataclass(frozen=True, kw_only=True)
class Stress:
    """`rates` and `volatility` are added. The others are relative: -0.2 takes off a fifth."""

    name: str
    account: float = 0.0
    rates: float = 0.0
    volatility: float = 0.0
    mortality: float = 0.0
    lapse: float = 0.0

    def __post_init__(self) -> None:
        for name, accepted in RANGES.items():
            accepted.check(f"stresses.{name}", getattr(self, name))

    def market(self, market: Market) -> Market:
        """Shift the continuous zero rates, and the fund's volatility as vega does."""
        if self.rates and market.curve is not None:
            market = replace(market, curve=ShiftedCurve(market.curve, (1.0,), (self.rates,)))
        elif self.rates and market.rates.regime_count:
            market = _moved("rates", market.rho_bump(np.ones(1)), self.rates)
        elif self.rates:
            raise InputError(
                "stresses.rates",
                "CIR rates have no curve to shift. Use Hull-White rates, or leave this out.",
            )
        return (
            _moved("volatility", market.vega_bump(), self.volatility) if self.volatility else market
        )

    def holder(self, holder: Policyholder) -> Policyholder:
        """Scale every life's qₓ, and the lapse rates, up to 1."""
        if self.mortality and holder.mortality:
            joint, factor = holder.joint, 1 + self.mortality
            if joint:
                joint = replace(
                    joint, mortality=AdjustedMortality(base=joint.mortality, multiplier=factor)
                )
            mortality = AdjustedMortality(base=holder.mortality, multiplier=factor)
            holder = replace(holder, mortality=mortality, joint=joint)
        if self.lapse and holder.lapse:
            rates = np.minimum(np.multiply(holder.lapse.rates, 1 + self.lapse), 1.0).tolist()
            holder = replace(holder, lapse=replace(holder.lapse, rates=rates))
        return holder

    def policies(self, policies: Sequence[BookPolicy]) -> Sequence[BookPolicy]:
        """Scale each account, and hold every base. Policies go on sharing their holders."""
        if not (self.account or self.mortality or self.lapse):
            return policies
        holders = {id(policy.holder): policy.holder for policy in policies}
        holders = {key: self.holder(holder) for key, holder in holders.items()}
        return [
            policy._replace(
                holder=holders[id(policy.holder)],
                amounts=policy.amounts._replace(
                    account_value=policy.amounts.account_value * (1 + self.account)
                ),
            )
            for policy in policies
        ]

    @property
    def label(self) -> str:
        """What a message about it starts with."""
        return f'Under the stress "{self.name}": ' if self.name else ""


NO_STRESS = Stress(name="")


def _moved(field: str, bump: Bump[Market] | None, shift: float) -> Market:
    if bump is None or bump.accepted.complaint(bump.at + shift):
        raise InputError(
            f"stresses.{field}",
            f"It takes the market's {field} out of range. Give a smaller shift.",
        )
    return bump.moved(bump.at + shift)
