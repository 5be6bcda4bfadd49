"""A stress: the same book, with some of its amounts and assumptions moved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine import limits
from engine.case import BookPolicy
from engine.errors import InputError
from engine.market.allocation import CASH, allocation_of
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
    account: float | Mapping[str, float] = 0.0
    """Of the whole account, or by index."""
    rates: float | Mapping[float, float] = 0.0
    """For all tenors, or by tenor in years: linear between those, and flat beyond them."""
    volatility: float = 0.0
    mortality: float = 0.0
    lapse: float = 0.0

    def __post_init__(self) -> None:
        for name, accepted in RANGES.items():
            given = getattr(self, name)
            is_several = name in ("account", "rates") and isinstance(given, Mapping)
            for move in given.values() if is_several else [given]:
                accepted.check(f"stresses.{name}", move)
        for tenor in self.rates if isinstance(self.rates, Mapping) else ():
            limits.TENOR.check("stresses.rates", tenor)

    def market(self, market: Market) -> Market:
        """Shift the continuous zero rates, and the fund's volatility as vega does."""
        if self.rates and market.curve is not None:
            shifts = self.rates if isinstance(self.rates, Mapping) else {1.0: self.rates}
            tenors, moves = zip(*sorted(shifts.items()), strict=True)
            market = replace(market, curve=ShiftedCurve(market.curve, tenors, moves))
        elif isinstance(self.rates, Mapping):
            if self.rates:
                raise InputError("stresses.rates", "A shift by tenor needs market.curve. Add it.")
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

    def policies(
        self, policies: Sequence[BookPolicy], indices: Sequence[str]
    ) -> Sequence[BookPolicy]:
        """Scale each account, and hold every base. Policies go on sharing their holders."""
        if not (self.account or self.mortality or self.lapse):
            return policies
        for name in self.account if isinstance(self.account, Mapping) else ():
            if name not in (*indices, CASH):
                raise InputError(
                    f"stresses.account.{name}",
                    f"Is no known index. Use one of: {', '.join(indices)}.",
                )
        holders = {id(policy.holder): policy.holder for policy in policies}
        holders = {key: self.holder(holder) for key, holder in holders.items()}
        return [
            self._moved(policy, indices)._replace(holder=holders[id(policy.holder)])
            for policy in policies
        ]

    def _moved(self, policy: BookPolicy, indices: Sequence[str]) -> BookPolicy:
        allocation = policy.allocation
        if isinstance(self.account, Mapping):
            allocation = allocation or allocation_of({}, None, None, False, indices)
            growth, allocation = allocation.after(self.account)
        else:
            growth = 1 + self.account
        amounts = policy.amounts._replace(account_value=policy.amounts.account_value * growth)
        return policy._replace(amounts=amounts, allocation=allocation)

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
