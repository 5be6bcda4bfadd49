"""The fund that the account follows."""

from dataclasses import dataclass

from engine import limits


@dataclass(frozen=True, kw_only=True)
class BlackScholes:
    """dS = S(r - q)dt + Sσ dWˢ. Dividends leave the account, so q is 0 if they are reinvested."""

    volatility: float
    dividend_yield: float = 0.0

    def __post_init__(self) -> None:
        limits.FUND_VOLATILITY.check("market.fund.volatility", self.volatility)
        limits.DIVIDEND_YIELD.check("market.fund.dividend_yield", self.dividend_yield)
