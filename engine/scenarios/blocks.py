"""A scenario set, as the projection reads it: one block of scenarios at a time."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from engine.arrays import Floats, Integers
from engine.errors import InputError
from engine.market.allocation import CASH, Allocation, allocation_of
from engine.mortality.risk import MortalityRisk
from engine.scenarios.draws import standard_normals
from engine.timeline import ON_DATE_YEARS

_MIXES_KEPT = 4


class Placement(NamedTuple):
    """Where the dates of some policies fall among a block's steps. Arrays are [policy, date]."""

    steps: Integers
    times: Floats
    """The years for which the funds have borne their fees by then."""
    carries: Floats
    """What the funds' levels and that of cash are multiplied by on the date."""
    first_scales: Floats
    """[policy]: what the fund's return over cash is multiplied by in the first period."""
    kept: Integers | None = None
    """[policy]: how many of its dates are projected, if later ones are dropped."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ScenarioBlock:
    """Some scenarios, as levels [step, scenario] that are 1 at step 0, which is today.

    The projection runs in the precision of the levels, which is single or double.
    """

    times: Floats
    """The years from today to each step."""
    indices: Mapping[str, Any]
    """Total returns, by name."""
    cash: Any
    """A bank account."""
    discounts: Any = None
    """What a cash flow is discounted by. Left out, it is the inverse of cash."""
    factors: Floats | None = None
    """[step, factor, scenario]: the state of a market model, for a holder who chooses by it."""
    seed: Sequence[int] = (0,)
    """For the shocks that are no part of the market. Give each block of a set its own."""
    mortality_paths: dict[MortalityRisk, Any] = field(default_factory=dict, repr=False)
    """Those of `force_scales` that have been drawn."""
    mixed: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    """The latest of `fund_levels`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", np.asarray(self.times, np.float64))
        precision = np.float32 if np.asarray(self.cash).dtype == np.float32 else np.float64
        given = {CASH: self.cash, **self.indices}
        given = {name: np.ascontiguousarray(levels, precision) for name, levels in given.items()}
        for name, levels in given.items():
            if levels.shape != (len(self.times), np.shape(self.cash)[-1]) or (levels[0] != 1).any():
                raise InputError(
                    f"scenarios.{name}",
                    "Give a level for each of the times and each scenario, starting from 1.",
                )
        object.__setattr__(self, CASH, given.pop(CASH))
        object.__setattr__(self, "indices", given)
        discounts = 1 / self.cash if self.discounts is None else self.discounts
        object.__setattr__(self, "discounts", np.ascontiguousarray(discounts, precision))

    @property
    def count(self) -> int:
        """The number of scenarios."""
        return int(self.cash.shape[1])

    @property
    def index_names(self) -> list[str]:
        """Those besides cash."""
        return list(self.indices)

    def fund_levels(self, allocation: Allocation | None) -> Any:
        """[fund, step, scenario], before the funds' fees. A rebalanced account is one fund."""
        allocation = allocation or allocation_of({}, None, None, False, self.index_names)
        key = allocation.funds if allocation.drifts else allocation
        if key not in self.mixed:
            if len(self.mixed) >= _MIXES_KEPT:
                del self.mixed[next(iter(self.mixed))]
            if allocation.drifts:
                self.mixed[key] = np.stack([self._fund(fund.weights) for fund in allocation.funds])
            else:
                self.mixed[key] = self._rebalanced(allocation)[None]
        return self.mixed[key]

    def _check_indices(self, names: Iterable[str]) -> None:
        known = [*self.index_names, CASH]
        if unknown := [name for name in names if name not in known]:
            raise InputError(
                "funds",
                f'The scenarios have no index "{unknown[0]}". They have: {", ".join(known)}.',
            )

    def _index(self, name: str) -> Any:
        self._check_indices([name])
        return self.indices.get(name, self.cash)

    def _fund(self, weights: Mapping[str, float]) -> Any:
        return mixed_by_step([(self._index(name), weight) for name, weight in weights.items()])

    def _rebalanced(self, allocation: Allocation) -> Any:
        """The funds' fees count only by how they differ from that of the whole account."""
        parts = []
        for fund, share in zip(allocation.funds, allocation.shares, strict=True):
            kept = np.exp((allocation.fee - fund.fee) * self.times).astype(self.cash.dtype)
            parts.append((self._fund(fund.weights) * kept[:, None], share))
        return mixed_by_step(parts)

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
        return Placement(steps, self.times[steps], np.ones(times.shape), np.ones(len(times)))

    def force_scales(self, risk: MortalityRisk) -> Any:
        """[step, scenario]: what a mortality risk multiplies the force of mortality by."""
        if risk not in self.mortality_paths:
            random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=[0]))
            factors = risk.paths(self.times, standard_normals(random, len(self.times), self.count))
            self.mortality_paths[risk] = np.exp(factors.astype(self.cash.dtype))
        return self.mortality_paths[risk]


def mixed_by_step(parts: Sequence[tuple[Any, float]]) -> Any:
    """The levels of a mix that goes back to its weights on every step, from those of its parts."""
    if len(parts) == 1:
        return parts[0][0]
    result = np.zeros_like(parts[0][0])
    for levels, weight in parts:
        result[1:] += weight * levels[1:] / levels[:-1]
    result[0] = 1.0
    return np.cumprod(result, axis=0, out=result)


class ScenarioSet(Protocol):
    """Any source of scenarios. A large one need never be whole in memory."""

    def blocks(self) -> Iterator[ScenarioBlock]:
        """Its scenarios, in the same order on every call."""
