"""A scenario set as it is kept: a description, and a part for each index and block of scenarios.

A part holds single-precision levels [step, scenario], little-endian. The first bytes of all its
numbers come first, then the second bytes and so on, which is what lets zlib shorten them.
"""

import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import engine
from app.problems import invalid
from engine.market.allocation import CASH
from engine.scenarios.sets import BLOCK, Levels

FORMAT = 1
DESCRIPTION = "description"
"""The part that holds JSON: what `ScenarioSet` shows, without what the store adds."""

Sets = Callable[[str], engine.Scenarios]
"""From an id to a set. One that is not there raises a `Problem`."""


def part_name(index: int, block: int) -> str:
    """An index goes by its place among the set's `indices`, and cash comes after them."""
    return f"{index}-{block}"


def pack_levels(levels: Any) -> bytes:
    """One part."""
    by_byte = np.ascontiguousarray(levels, "<f4").view(np.uint8).reshape(-1, 4).T
    packer = zlib.compressobj(1, strategy=zlib.Z_HUFFMAN_ONLY)
    return packer.compress(by_byte.tobytes()) + packer.flush()


@dataclass(frozen=True, kw_only=True, eq=False)
class PackedScenarios(engine.Scenarios):
    """A set that reads each part as it is needed."""

    description: dict[str, Any]
    read: Callable[[str], bytes]

    @classmethod
    def opened(cls, read: Callable[[str], bytes]) -> "PackedScenarios":
        """`read` gives a part by its name."""
        description = json.loads(read(DESCRIPTION))
        return cls(description=description, read=read, steps_per_year=description["steps_per_year"])

    def __len__(self) -> int:
        return int(self.description["count"])

    @property
    def index_names(self) -> list[str]:
        """Those besides cash."""
        return list(self.description["indices"])

    @property
    def years(self) -> float:
        """The time of the last step."""
        return int(self.description["steps"]) / self.steps_per_year

    @property
    def is_risk_neutral(self) -> bool:
        """As the import found."""
        return bool(self.description["risk_neutral"])

    @property
    def sha256(self) -> str:
        """As the import found."""
        return str(self.description["sha256"])

    def levels(self, number: int, steps: int, precision: Any) -> Levels:
        """Those of a block, up to a step."""

        def of(name: str) -> Any:
            packed = self.read(part_name([*self.index_names, CASH].index(name), number))
            by_byte = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(4, -1)
            levels = np.stack(list(by_byte), axis=1).view("<f4")
            return levels.reshape(self.description["steps"] + 1, -1)[: steps + 1].astype(precision)

        return of

    def one(self, scenario: int) -> dict[str, list[float]]:
        """The levels of a scenario, counted from 1, with no more digits than they hold."""
        if not 1 <= scenario <= len(self):
            raise invalid("scenario", f"Must be from 1 to {len(self)}.")
        block, place = divmod(scenario - 1, BLOCK)
        levels = self.levels(block, self.description["steps"], np.float32)
        return {
            name: [float(str(level)) for level in levels(name)[:, place]]
            for name in (*self.index_names, CASH)
        }


@dataclass(frozen=True)
class FolderSets:
    """`Sets` that an import left in folders, which are named by their ids. It can be pickled."""

    folder: Path | None = None

    def __call__(self, name: str) -> PackedScenarios:
        """Open one."""
        folders = (
            [each for each in self.folder.iterdir() if each.name == name] if self.folder else []
        )
        if not folders:
            raise invalid(
                "scenarios.id", "The command keeps no sets. Give the files with --scenarios."
            )
        return PackedScenarios.opened(lambda part: (folders[0] / part).read_bytes())


NO_SETS = FolderSets()
