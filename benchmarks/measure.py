"""The yardstick, timers, and writing a table into the docs."""

import re
import sys
import time
import tracemalloc
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from tests.support.cases import ROOT

MOST_CALLS = 400
_ROUNDS, _SECONDS_EACH = 20, 2.0

Work = Callable[[int], object]
"""Something to time. It is given the number of the call."""


def seconds(work: Callable[[], object]) -> float:
    """The time of one call."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def yardstick() -> Callable[[], object]:
    """The work whose time on one thread is Y."""
    matrix = np.random.default_rng(0).random((1024, 1024))
    return lambda: matrix @ matrix


def best_seconds(works: Mapping[Hashable, Work]) -> dict[Hashable, float]:
    """The least time of each work on one thread, and under "Y" that of the yardstick.

    The works take turns, so that a slow spell of the machine falls on all of them.
    """
    product = yardstick()
    works = {**works, "Y": lambda _: product()}
    times: dict[Hashable, list[float]] = {name: [] for name in works}
    with threadpool_limits(1):
        for share in np.arange(1, _ROUNDS + 1) / _ROUNDS:
            for name, own in times.items():
                while sum(own) < share * _SECONDS_EACH and len(own) < share * MOST_CALLS:
                    own.append(seconds(partial(works[name], len(own))))
    return {name: min(own) for name, own in times.items()}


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


def against(figure: float, target: float | None) -> str:
    """A target, and whether a figure misses it."""
    return "–" if target is None else f"{target:,g}" + " (missed)" * bool(figure > target)


def publish(
    page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = ""
) -> None:
    """Print a table. With --write, also put it between its marks in a page of the docs.

    The docs give today's figures, and so leave out the columns of targets.
    """
    lines = [header, ["---"] * len(header), *rows]

    def written(columns: Sequence[int]) -> str:
        cells = ((str(line[column]) for column in columns) for line in lines)
        return "\n".join(f"| {' | '.join(row)} |" for row in cells) + f"\n\n{caption}" * bool(
            caption
        )

    print(f"\n{written(range(len(header)))}", flush=True)
    if "--write" in sys.argv:
        table = written([at for at, name in enumerate(header) if not name.startswith("target")])
        path = ROOT / "docs" / page
        marks = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        path.write_text(marks.sub(lambda found: f"{found[1]}{table}\n{found[2]}", path.read_text()))
