"""One model point on one date, by name, for the collectors and strategies written in Python."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.compiled import on_arrays
from engine.products.flows import (
    Action,
    Charged,
    Exposure,
    Payments,
    decrements,
    expected_flows,
)
from engine.products.tiles import ROWS, TILE
from engine.projection.points import ModelPoints
from engine.scenarios.blocks import ScenarioBlock


@dataclass(frozen=True, eq=False)
class Ledger:
    """Each amount is an array by scenario, in the point's unit. Read it before the next date."""

    points: ModelPoints
    point: int
    date: int
    dates: int
    """How many the point is projected for."""
    block: ScenarioBlock
    step: int
    """The block's step on which the date falls."""
    _tiles: Any
    _settle: Callable[[Any], None]

    def read(self, named: Any) -> Any:
        """A copy of the product's `Holding`, or of any other named tuple that a tile holds."""
        return named(*self._rows(named))

    @property
    def holdings(self) -> Floats:
        """[scenario, amount]: the product's `Holding`."""
        return np.ascontiguousarray(self._rows(self.points.rules.Holding).T, np.float64)

    def flows(self) -> Any:
        """The date's expected `Flows`, which are not discounted."""
        chances = on_arrays(decrements)(self.read(Exposure))
        return on_arrays(expected_flows)(chances, self.read(Payments), self.read(Charged))

    def set_action(self, action: Action) -> None:
        """Say what the holder does on the date, in all scenarios or in each."""
        rows = np.zeros((len(action), len(self._tiles) * TILE))
        for row, values in zip(rows, action, strict=True):
            row[: self.block.count] = values
        self._tiles[:, ROWS[Action]] = rows.reshape(len(action), -1, TILE).swapaxes(0, 1)

    def if_settled(self, action: Action) -> "Ledger":
        """Before the date's events: a copy in which they have happened under some action."""
        copy = replace(self, _tiles=self._tiles.copy())
        copy.set_action(action)
        self._settle(copy._tiles)
        return copy

    def _rows(self, named: Any) -> Any:
        rows = self._tiles[:, ROWS[named]].swapaxes(0, 1).copy()
        return rows.reshape(len(rows), -1)[:, : self.block.count]
