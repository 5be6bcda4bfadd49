"""The yardstick, timers, and writing a table into the docs."""

import re
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from tests.support.cases import ROOT

MOST_CALLS = 400


def seconds(work: Callable[[], object]) -> float:
    """The time of one call."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_seconds(work: Callable[[int], object], budget: float = 3.0) -> float:
    """The least time of as many calls as fit in a budget. Each call gets its number."""
    times: list[float] = []
    while sum(times) < budget and len(times) < MOST_CALLS:
        times.append(seconds(lambda: work(len(times))))
    return min(times)


def yardstick() -> float:
    """Y: the seconds of one 1024 × 1024 float64 matrix product on one thread."""
    matrix = np.random.default_rng(0).random((1024, 1024))
    with threadpool_limits(1):
        return best_seconds(lambda _: matrix @ matrix)


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that a call holds at once, in numpy's and numba's arrays and in objects."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(time: float) -> str:
    """Seconds, to about three figures."""
    return f"{time:.3g} s" if time >= 0.9995 else f"{1e3 * time:.3g} ms"


def publish(
    page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = ""
) -> None:
    """Print a table. With --write, also put it between its marks in a page of the docs."""
    lines = [
        "| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)
    ]
    table = "\n".join(lines) + (f"\n\n{caption}" if caption else "")
    print(f"\n{table}", flush=True)
    if "--write" in sys.argv:
        path = ROOT / "docs" / page
        marks = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        path.write_text(marks.sub(lambda found: f"{found[1]}{table}\n{found[2]}", path.read_text()))
