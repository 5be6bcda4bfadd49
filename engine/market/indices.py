"""Several lognormal indices, correlated with each other and with the short rate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.market.allocation import CASH
from engine.market.bumps import Bump
from engine.market.funds import NO_JUMPS, common_shift

_FIELD = "market.index_correlations"
_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Index:
    """A total-return index. `rate_correlation` is that of its shock with the short rate's."""

    volatility: float
    rate_correlation: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Indices:
    """In a market, they stand in the place of its `fund`."""

    indices: Mapping[str, Index]
    correlations: Sequence[Sequence[float]] | None = None
    """In the order of `indices`. One index needs none."""
    covariances: Floats = field(init=False, repr=False, compare=False)
    """[index, index], over a year."""
    with_rate: Floats = field(init=False, repr=False, compare=False)
    """Each index's volatility times its correlation with the rate."""

    dividend_yield, jumps = 0.0, NO_JUMPS
    factor = regime_count = None

    def __post_init__(self) -> None:
        if not 0 < len(self.indices) <= limits.MOST_INDICES or CASH in self.indices:
            raise InputError(
                "market.indices",
                f'Give 1 to {limits.MOST_INDICES}. "{CASH}" is always there, and is not listed.',
            )
        for name, index in self.indices.items():
            path = f"market.indices.{name}"
            limits.FUND_VOLATILITY.check(f"{path}.volatility", index.volatility)
            limits.CORRELATION.check(f"{path}.rate_correlation", index.rate_correlation)
        matrix = self._checked_matrix()
        volatilities = np.array(self._volatilities())
        with_rate = np.array([index.rate_correlation for index in self.indices.values()])
        whole = np.block([[matrix, with_rate[:, None]], [with_rate, 1.0]])
        if (least := np.linalg.eigvalsh(whole)[0]) < -_ROUNDING:
            raise InputError(
                _FIELD,
                "Together with each rate_correlation they are not positive semidefinite: the least "
                f"eigenvalue is {least:.3g}. Correct them, or multiply all of them off the "
                f"diagonal by {math.floor(1000 / (1 - least)) / 1000} or less.",
            )
        object.__setattr__(self, "correlations", tuple(map(tuple, matrix.tolist())))
        object.__setattr__(self, "covariances", matrix * np.outer(volatilities, volatilities))
        object.__setattr__(self, "with_rate", volatilities * with_rate)

    def _checked_matrix(self) -> Floats:
        count, rows = len(self.indices), self.correlations or [[1.0]]
        if len(rows) != count or any(len(row) != count for row in rows):
            raise InputError(
                _FIELD, f"Give {count} rows of {count} numbers, in the order of the indices."
            )
        for row, column in np.ndindex(count, count):
            limits.CORRELATION.check(f"{_FIELD}.{row}.{column}", rows[row][column])
        matrix = np.array(rows, np.float64)
        if np.abs(matrix - matrix.T).max() + np.abs(matrix.diagonal() - 1).max() > _ROUNDING:
            raise InputError(_FIELD, "Must be symmetric, with 1 on the diagonal.")
        return matrix

    def _volatilities(self) -> list[float]:
        return [index.volatility for index in self.indices.values()]

    def _vector(self, weights: Mapping[str, float]) -> Floats:
        return np.array([weights.get(name, 0.0) for name in self.indices])

    def mixed(self, weights: Mapping[str, float]) -> Index:
        """A mix whose weights are kept continuously is lognormal too."""
        vector = self._vector(weights)
        volatility = math.sqrt(max(float(vector @ self.covariances @ vector), 0.0))
        correlation = float(np.clip(vector @ self.with_rate / (volatility or math.inf), -1, 1))
        return Index(volatility=volatility, rate_correlation=correlation)

    def excess_growth(self, weights: Mapping[str, float]) -> float:
        """By how much a year the log of such a mix outgrows the mix of the indices' logs."""
        separate = self._vector(weights) @ self.covariances.diagonal()
        return float(separate - self.mixed(weights).volatility ** 2) / 2

    def check_correlation(self, with_rates: float) -> None:
        """Each index has its own."""
        if with_rates:
            raise InputError(
                "market.correlation", "With indices, give each its rate_correlation instead."
            )

    def warnings(self) -> list[str]:
        """None of their inputs calls for one."""
        return []

    def volatility_range(self, years: float) -> tuple[float, float]:
        """Those of the quietest index and of the wildest."""
        return min(self._volatilities()), max(self._volatilities())

    def vega_bump(self) -> Bump[Self]:
        """Vega is in all their volatilities at once."""

        def moved(volatilities: list[float]) -> Any:
            pairs = zip(self.indices.items(), volatilities, strict=True)
            return replace(
                self, indices={name: replace(index, volatility=to) for (name, index), to in pairs}
            )

        return common_shift(self._volatilities(), limits.FUND_VOLATILITY.high).within(moved)
