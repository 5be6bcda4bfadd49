"""A scenario set, as the projection reads it: one block of scenarios at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from engine.arrays import Floats, Integers
from engine.errors import InputError
from engine.mortality.risk import MortalityRisk
from engine.scenarios.draws import standard_normals
from engine.timeline import ON_DATE_YEARS


class Placement(NamedTuple):
    """Where the dates of some policies fall among a block's steps. Arrays are [policy, date]."""

    steps: Integers
    carries: Floats
    """What both the fund's level and that of cash are multiplied by on the date."""
    first_scales: Floats
    """[policy]: what the fund's return over cash is multiplied by in the first period."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ScenarioBlock:
    """Some scenarios, as levels [step, scenario] that are 1 at step 0, which is today.

    The projection runs in the precision of the levels, which is single or double.
    """

    times: Floats
    """The years from today to each step."""
    fund: Any
    """The total return of the account's fund, before any charge."""
    cash: Any
    """A bank account. A cash flow is discounted by its inverse."""
    factors: Floats | None = None
    """[step, factor, scenario]: the state of a market model, for a holder who chooses by it."""
    seed: Sequence[int] = (0,)
    """For the shocks that are no part of the market. Give each block of a set its own."""
    mortality_paths: dict[MortalityRisk, Any] = field(default_factory=dict, repr=False)
    """Those of `force_scales` that have been drawn."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", np.asarray(self.times, np.float64))
        for name in ("fund", "cash"):
            levels = np.asarray(getattr(self, name))
            if levels.shape != (len(self.times), np.shape(self.fund)[-1]) or (levels[0] != 1).any():
                raise InputError(
                    f"scenarios.{name}",
                    "Give a level for each of the times and each scenario, starting from 1.",
                )
            precision = np.float32 if np.asarray(self.fund).dtype == np.float32 else np.float64
            object.__setattr__(self, name, np.ascontiguousarray(levels, precision))

    @property
    def count(self) -> int:
        """The number of scenarios."""
        return int(self.fund.shape[1])

    def place(self, times: Floats) -> Placement:
        """Each date [policy, date] takes the nearest step, and the later one in a tie."""
        if times.max() > self.times[-1] + ON_DATE_YEARS:
            raise InputError(
                "scenarios",
                f"They end after {self.times[-1]:g} years, and a policy runs for "
                f"{times.max():g}. Give longer ones.",
            )
        halfway = (self.times[:-1] + self.times[1:]) / 2 - 1e-12
        steps = np.searchsorted(halfway, times, "right")
        return Placement(steps, np.ones(times.shape), np.ones(len(times)))

    def force_scales(self, risk: MortalityRisk) -> Any:
        """[step, scenario]: what a mortality risk multiplies the force of mortality by."""
        if risk not in self.mortality_paths:
            random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=[0]))
            factors = risk.paths(self.times, standard_normals(random, len(self.times), self.count))
            self.mortality_paths[risk] = np.exp(factors.astype(self.fund.dtype))
        return self.mortality_paths[risk]


class ScenarioSet(Protocol):
    """Any source of scenarios. A large one need never be whole in memory."""

    def blocks(self) -> Iterator[ScenarioBlock]:
        """Its scenarios, in the same order on every call."""
