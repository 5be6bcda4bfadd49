"""Scenarios whose levels are at hand."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.market.allocation import CASH
from engine.scenarios.sets import BLOCK, Levels, Scenarios
from engine.scenarios.statistics import IndexStatistics


@dataclass(frozen=True, kw_only=True, eq=False)
class GivenScenarios(Scenarios):
    """Total-return levels [scenario, step]. Step 0 is today, and only their ratios matter."""

    indices: Mapping[str, ArrayLike]
    cash: ArrayLike
    """A bank account."""

    precision = np.float64

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < len(self.indices) <= limits.MOST_INDICES or CASH in self.indices:
            raise InputError(
                "scenarios.indices",
                f'Give 1 to {limits.MOST_INDICES}. "{CASH}" stands beside them, and is not listed.',
            )
        shape = self._from_one[CASH].shape
        if shape[0] - 1 > limits.SCENARIO_YEARS * self.steps_per_year:
            raise InputError("scenarios.cash", f"Give at most {limits.SCENARIO_YEARS} years.")
        for name, levels in self._from_one.items():
            if levels.shape != shape:
                raise InputError(
                    f"scenarios.indices.{name}",
                    f"Has {levels.shape[1]:,} scenarios of {levels.shape[0]:,} levels, and cash "
                    f"has {shape[1]:,} of {shape[0]:,}. Give both the same.",
                )

    @cached_property
    def _from_one(self) -> dict[str, Floats]:
        """[step, scenario]"""
        indices = self.indices.items()
        found = {name: _checked(f"scenarios.indices.{name}", given) for name, given in indices}
        return found | {CASH: _checked("scenarios.cash", self.cash)}

    def __len__(self) -> int:
        return int(self._from_one[CASH].shape[1])

    @property
    def index_names(self) -> list[str]:
        """Those besides cash."""
        return list(self.indices)

    @property
    def years(self) -> float:
        """The time of the last step."""
        return (len(self._from_one[CASH]) - 1) / self.steps_per_year

    @cached_property
    def is_risk_neutral(self) -> bool:
        """Whether every index passes the martingale test."""
        cash, found = self._from_one[CASH], []
        for name in self.indices:
            found.append(IndexStatistics(self.steps_per_year))
            found[-1].add(self._from_one[name], cash)
        return all(index.passes_martingale_test for index in found)

    def levels(self, number: int, steps: int, precision: Any) -> Levels:
        """Those of a block, up to a step."""
        part = np.s_[: steps + 1, number * BLOCK : (number + 1) * BLOCK]
        return lambda name: np.ascontiguousarray(self._from_one[name][part], precision)


def _checked(field: str, given: ArrayLike) -> Floats:
    try:
        levels = np.array(given, np.float64)
    except (TypeError, ValueError):
        levels = np.zeros(0)
    if levels.ndim != 2 or levels.shape[1] < 2 or not 0 < len(levels) <= limits.SCENARIOS.high:
        raise InputError(
            field,
            f"Give 1 to {limits.SCENARIOS.high:,} scenarios, each a list of as many levels: "
            "today's, and at least one more.",
        )
    with np.errstate(all="ignore"):
        ratios: Floats = levels / levels[:, :1]
    sound = (levels > 0) & (ratios >= limits.LEVEL.low) & (ratios <= limits.LEVEL.high)
    if not sound.all():
        scenario, step = np.argwhere(~sound)[0]
        raise InputError(
            f"{field}.{scenario}.{step}",
            f"Must be above 0, and from {limits.LEVEL.low:g} to {limits.LEVEL.high:g} times the "
            "first level. Give levels, and not returns.",
        )
    return ratios.T
