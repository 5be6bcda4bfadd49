"""A user's scenarios: the levels of some indices and of cash, on even steps.

Funds are mixed on the set's own steps. A set that is coarser than monthly is then filled in to
months, and a date takes the nearest of those steps.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cache, lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from engine import limits
from engine.arrays import Floats, Integers
from engine.errors import InputError
from engine.market.allocation import CASH, Shares
from engine.market.model import Market
from engine.mortality.risk import MortalityRisk
from engine.scenarios.blocks import Placement, ScenarioBlock, mixed_by_step

BLOCK = 1040
"""The scenarios in each block but the last. They fill the projection's tiles."""

Levels = Callable[[str], Any]
"""From the name of an index, or of cash, to its levels [step, scenario], which start from 1."""

_MONTHS, _FUNDS_KEPT = 12, 24


class AfterEnd(StrEnum):
    """What happens to a policy that outlasts its scenarios."""

    STOP = "stop"
    EARN_CASH = "earn_cash"


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenarios(ABC):
    """Independent scenarios, read a block at a time."""

    steps_per_year: int = _MONTHS
    after_end: AfterEnd | None = None
    _latest: dict[tuple[Any, ...], "SetBlock"] = field(default_factory=dict, init=False, repr=False)

    precision: ClassVar[Any] = np.float32
    """That in which a book runs on them."""

    def __post_init__(self) -> None:
        if self.steps_per_year not in limits.STEPS_PER_YEAR:
            raise InputError("scenarios.steps_per_year", f"Must be one of {limits.STEPS_PER_YEAR}.")
        if self.after_end is not None:
            chosen = limits.choice("scenarios.after_end", AfterEnd, self.after_end)
            object.__setattr__(self, "after_end", chosen)

    @abstractmethod
    def __len__(self) -> int:
        """The number of scenarios."""

    @property
    @abstractmethod
    def index_names(self) -> list[str]:
        """Those besides cash."""

    @property
    @abstractmethod
    def years(self) -> float:
        """The time of the last step."""

    @property
    @abstractmethod
    def is_risk_neutral(self) -> bool:
        """Whether every index earns what cash does, as far as can be told."""

    @abstractmethod
    def levels(self, number: int, steps: int, precision: Any) -> Levels:
        """Those of a block, on the set's own steps and up to one of them."""

    @property
    def sha256(self) -> str | None:
        """The hash of its levels, if it is stored."""
        return None

    @property
    def dividend_yield(self) -> float:
        """Levels are total returns, so only a market has one."""
        return 0.0

    @property
    def follows_market(self) -> bool:
        """Whether they move with the request's market, as under a stress or for a Greek."""
        return False

    def in_market(self, market: Market) -> Self:
        """The same random numbers in another market, if they follow one."""
        return self

    @property
    def filled_per_year(self) -> int:
        """The steps in a year of a block."""
        return max(self.steps_per_year, _MONTHS)

    def short_rates(self, number: int, block: "SetBlock", last: int) -> Floats:
        """[step, scenario] of a block, up to a step: the cash return of the step just ended."""
        logs = np.log(block.cash[: last + 1])
        rates: Floats = np.diff(logs, axis=0, prepend=-logs[1:2]) * self.filled_per_year
        return rates

    def warnings_until(self, years: float) -> list[str]:
        """Refuse a policy that outlasts the set, or say what is left out of it."""
        per_year = self.filled_per_year
        if nearest_steps(np.array(years), per_year) <= self.years * per_year + 0.5:
            return []
        if self.after_end is None:
            raise InputError(
                "scenarios.after_end",
                f"The scenarios end after {self.years:g} years, and the policy runs for "
                f'{years:.4g}. Give longer ones, or set this to "earn_cash" or "stop".',
            )
        stopped = (
            f"The scenarios end after {self.years:g} years. Later claims and fees were dropped, "
            "and the value leaves out the account that remains."
        )
        return [stopped] * (self.after_end is AfterEnd.STOP)

    @property
    def block_count(self) -> int:
        """How many blocks the scenarios fill."""
        return math.ceil(len(self) / BLOCK)

    def blocks(self, years: float, precision: Any, seed: int | None = None) -> Iterator["SetBlock"]:
        """Every block in order, for so many years. The seed is for any mortality risk."""
        return (self.block(number, years, precision, seed) for number in range(self.block_count))

    def block(self, number: int, years: float, precision: Any, seed: int | None) -> "SetBlock":
        """One of them. The latest is kept, with the funds that were mixed on it."""
        steps = max(math.ceil(years * self.steps_per_year - 1e-9), 1)
        last = round(min(self.years * self.steps_per_year, steps))
        steps = steps if self.after_end is AfterEnd.EARN_CASH else last
        key = number, precision, seed
        known = self._latest.get(key)
        if known and len(known.own(CASH)) > steps:
            return known
        self._latest.clear()
        own = cache(_earning_cash(self.levels(number, last, precision), steps - last))
        fill = self.filled_per_year // self.steps_per_year
        self._latest[key] = block = SetBlock(
            times=np.arange(steps * fill + 1) / self.filled_per_year,
            indices={},
            cash=_filled(own(CASH), fill),
            seed=self._seed(number, int(seed or 0)),
            names=self.index_names,
            own=own,
            fund=_funds(own, fill),
            stops_after=steps * fill if self.after_end is AfterEnd.STOP else None,
        )
        return block

    def _seed(self, number: int, seed: int) -> Sequence[int]:
        return seed, number


@dataclass(frozen=True, kw_only=True, eq=False)
class SetBlock(ScenarioBlock):
    """A block of `Scenarios`. An index is read only if some fund holds it."""

    names: Sequence[str]
    own: Levels
    """On the set's own steps."""
    fund: Callable[[Shares], Any]
    """From its weights, to its levels on the block's steps."""
    stops_after: int | None
    """The step after which dates are dropped."""
    part_of: "tuple[SetBlock, Integers] | None" = None

    @property
    def per_year(self) -> int:
        """The block's steps in a year."""
        return round(1 / float(self.times[1]))

    @property
    def index_names(self) -> list[str]:
        """Those besides cash."""
        return list(self.names)

    def _fund(self, weights: Mapping[str, float]) -> Any:
        self._check_indices(weights)
        return self.fund(Shares(weights))

    def place(self, times: Floats) -> Placement:
        """Each date takes the nearest step."""
        steps, last = nearest_steps(times, self.per_year), self.stops_after or len(self.times) - 1
        if steps.max() > last and not self.stops_after:
            return super().place(times)
        kept, steps = (steps <= last).sum(axis=1), np.minimum(steps, last)
        return Placement(steps, self.times[steps], np.ones(times.shape), np.ones(len(times)), kept)

    def force_scales(self, risk: MortalityRisk) -> Any:
        """A scenario keeps its own in any `select` of it."""
        if self.part_of and risk not in self.mortality_paths:
            whole, scenarios = self.part_of
            self.mortality_paths[risk] = whole.force_scales(risk).take(scenarios, axis=1)
        return super().force_scales(risk)

    def select(self, scenarios: Integers) -> "SetBlock":
        """Some of its scenarios."""
        own = cache(lambda name: self.own(name).take(scenarios, axis=1))
        return replace(
            self,
            cash=self.cash.take(scenarios, axis=1),
            discounts=self.discounts.take(scenarios, axis=1),
            own=own,
            fund=_funds(own, (len(self.times) - 1) // (len(own(CASH)) - 1)),
            part_of=(self, scenarios),
            mixed={},
            mortality_paths={},
        )


def nearest_steps(times: Floats, per_year: int) -> Integers:
    """A tie goes to the later step."""
    return np.floor(times * per_year + 0.5 + 1e-9).astype(np.int64)


def _funds(own: Levels, fill: int) -> Callable[[Shares], Any]:
    @lru_cache(_FUNDS_KEPT)
    def fund(weights: Shares) -> Any:
        parts = [(own(name), weight) for name, weight in weights.items() if weight]
        return _filled(mixed_by_step(parts), fill)

    return fund


def _filled(levels: Any, fill: int) -> Any:
    """Each step cut into so many, linearly in the logs."""
    if fill == 1:
        return levels
    shares = (np.arange(fill) / fill).astype(levels.dtype)[:, None]
    within = levels[:-1, None] * (levels[1:] / levels[:-1])[:, None] ** shares
    return np.vstack([within.reshape(-1, levels.shape[1]), levels[-1:]])


def _earning_cash(levels: Levels, further_steps: int) -> Levels:
    """Cash and every index go on at the last step's cash return."""
    if not further_steps:
        return levels
    cash = levels(CASH)
    returns = np.log(cash[-1].astype(np.float64) / cash[-2])
    logs = np.outer(np.arange(1, further_steps + 1), returns)

    def longer(name: str) -> Any:
        given = levels(name)
        later = np.clip(np.log(given[-1]) + logs, *np.log([limits.LEVEL.low, limits.LEVEL.high]))
        return np.vstack([given, np.exp(later)], dtype=cash.dtype)

    return longer
