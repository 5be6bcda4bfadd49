"""How an account is spread over funds, and each fund over the market's indices."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from engine import limits
from engine.errors import InputError

CASH = "cash"
"""The index that earns the short rate."""

ONE_INDEX = "fund"
"""The name of the index in a market that has a `fund`."""

# Shares that are rounded to six places still sum to 1 within this.
_ROUNDING = 1e-5


class Shares(dict[str, float]):
    """Numbers by name that are never changed, so that frozen terms can hold them."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def checked_shares(field: str, shares: Mapping[str, float]) -> Shares:
    """Shares that sum to 1."""
    if not 0 < len(shares) <= limits.MOST_FUNDS:
        raise InputError(field, f"Give 1 to {limits.MOST_FUNDS} names, each with its share.")
    for name, share in shares.items():
        limits.SHARE.check(f"{field}.{name}", share)
    total = math.fsum(shares.values())
    if abs(total - 1) > _ROUNDING:
        raise InputError(field, f"They sum to {total:g}. Give decimals that sum to 1.")
    return Shares({name: share / total for name, share in shares.items()})


@dataclass(frozen=True, kw_only=True)
class FundMix:
    """A fund that keeps its `weights` on some indices. Its continuous `fee` is the manager's."""

    weights: Mapping[str, float]
    fee: float = 0.0

    def __post_init__(self) -> None:
        limits.FEE.check("funds.fee", self.fee)
        object.__setattr__(self, "weights", checked_shares("funds.weights", self.weights))


class Allocation(NamedTuple):
    """An account's funds, and their shares of it today."""

    funds: tuple[FundMix, ...]
    shares: tuple[float, ...]
    rebalanced: bool = False

    @property
    def drifts(self) -> bool:
        """Whether the shares move apart. Otherwise the account grows as one fund does."""
        return len(self.funds) > 1 and not self.rebalanced

    @property
    def fee(self) -> float:
        """The funds' fees, as a share of today's account."""
        return sum(share * fund.fee for fund, share in zip(self.funds, self.shares, strict=True))

    def exposures(self) -> dict[str, float]:
        """Each index's share of today's account."""
        found: dict[str, float] = {}
        for fund, share in zip(self.funds, self.shares, strict=True):
            for name, weight in fund.weights.items():
                found[name] = found.get(name, 0.0) + share * weight
        return found

    def after(self, moves: Mapping[str, float]) -> tuple[float, "Allocation"]:
        """The account's growth and its allocation, if some indices make relative moves today."""
        values = [
            share * (1 + sum(fund.weights.get(name, 0.0) * move for name, move in moves.items()))
            for fund, share in zip(self.funds, self.shares, strict=True)
        ]
        growth = max(sum(values), 0.0)
        if not (self.drifts and growth):
            return growth, self
        return growth, self._replace(shares=tuple(value / growth for value in values))


def allocation_of(
    funds: Mapping[str, FundMix],
    shares: Mapping[str, float] | None,
    fund_values: Mapping[str, float] | None,
    rebalanced: bool,
    indices: Sequence[str],
) -> Allocation:
    """From a policy's `fund_values`, or else the contract's `shares`, or else the one index."""
    for name, fund in funds.items():
        _check_names(f"funds.{name}.weights", fund.weights, [*indices, CASH], "index")
    known = [*funds, *indices, CASH]
    _check_names("contract.allocation", shares or (), known, "fund or index")
    _check_names("state.fund_values", fund_values or (), known, "fund or index")
    if not (amounts := fund_values or shares):
        if len(indices) > 1:
            raise InputError(
                "contract.allocation",
                "There are several indices. Add the shares by fund, or in force state.fund_values.",
            )
        amounts = {[*indices, CASH][0]: 1.0}
    held = tuple(funds.get(name) or FundMix(weights={name: 1.0}) for name in amounts)
    return Allocation(held, shares_of(list(amounts.values())), rebalanced)


def shares_of(amounts: Sequence[float]) -> tuple[float, ...]:
    """An empty account is taken to be spread evenly."""
    total = sum(amounts)
    return tuple([amount / total if total else 1 / len(amounts) for amount in amounts])


def _check_names(field: str, names: Collection[str], known: Sequence[str], what: str) -> None:
    for name in names:
        if name not in known:
            options = ", ".join(dict.fromkeys(known))
            raise InputError(f"{field}.{name[:80]}", f"Is no known {what}. Use one of: {options}.")
