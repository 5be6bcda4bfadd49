"""Importing scenarios, and reserves on them, over HTTP: `python -m benchmarks.scenarios`."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
from pyarrow import csv

from benchmarks.books import FILED, SHORT, extract, measured, table, value
from tests.support.processes import Service

NAMES = ["large", "small", "bonds", *(f"index {number}" for number in range(4, 11))]


def write(path: Path, count: int, months: int, indices: int) -> None:
    """A long CSV file of monthly returns, with six decimals."""
    random, writer = np.random.default_rng(0), None
    for first in range(0, count, 500):
        scenarios, steps = np.divmod(np.arange(500 * months), months)
        returns = random.normal(0.005, 0.04, (indices, steps.size)).round(6)
        part = pyarrow.table(
            [first + scenarios, steps + 1, *returns], names=["scenario", "month", *NAMES[:indices]]
        )
        writer = writer or csv.CSVWriter(path, part.schema)
        writer.write(part)
    assert writer
    writer.close()


def store(service: Service, path: Path) -> dict[str, Any]:
    """Import a file, and give the set as a request names it."""
    with path.open("rb") as file:
        form = {"values": "returns", "cash_flat": "0.03"}
        answer = service.http.post("/v1/scenarios", files={"file": file}, data=form)
    return {"type": "stored", "id": answer.json()["id"], "after_end": "earn_cash"}


def scenario(service: Service, unit: float) -> Iterator[list[object]]:
    """The import, and the reserve of filed riders at two sizes of the book and of the set."""
    value(service, extract(6000), SHORT)
    with tempfile.TemporaryDirectory() as name:
        path, sets = Path(name) / "set.csv", {}
        for count in (1000, 10_000):
            write(path, count, 720, 3)
            sets[count] = store(service, path)
        write(path, 10_000, 600, 10)
        work = partial(store, service, path)
        yield measured(service, unit, "Importing 10,000 × 600 months × 10 indices", work, 600)
    for policies, count, target in (
        (10_000, 1000, None),
        (100_000, 1000, 1000),
        (10_000, 10_000, None),
    ):
        defaults = FILED | {"scenarios": sets[count]}
        name = f"The reserve of {policies:,} filed riders on {count:,} scenarios"
        yield measured(
            service,
            unit,
            name,
            partial(value, service, extract(policies), defaults, "reserve"),
            target,
        )


if __name__ == "__main__":
    table(scenario)
