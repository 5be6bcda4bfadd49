"""Random riders against much finer solves: `python -m benchmarks.rider_accuracy [--write]`."""

import multiprocessing
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import engine
from app.settings import CORES
from benchmarks.measure import publish
from benchmarks.rider_draws import draw_rider
from engine.induction import solver_for
from engine.threads import one_thread
from tests.support.cases import case

# The grids' constants were chosen on seeds below 1000.
SEEDS = range(1000, 1300)
# A price gets the time of a quote. The finer solve has at least 1.5 times its resolution, and is
# as much finer again as these seconds allow.
QUOTE_SECONDS, FINER_SECONDS, MOST_SECONDS = 10, 3, 40


class Outcome(NamedTuple):
    """One rider. Errors are shares of each figure's promise."""

    seed: int
    kind: str
    errors: Sequence[float] = ()
    """Empty if the price was refused as too heavy, or no finer solve was affordable."""
    warned: bool = False
    level: int = 0
    seconds: float = 0.0


@one_thread
def study(seed: int) -> Outcome:
    """Price one rider at `standard`, and compare all seven figures."""
    priced = case(draw_rider(seed))
    kind = "chooses" if priced.product.chooses else "is static"
    kind += ", with an extra amount" if priced.product.schedule.extras else ""
    solver = solver_for(
        priced.product, priced.market, resources=engine.Resources(seconds=QUOTE_SECONDS)
    )
    started = time.perf_counter()
    try:
        reading = solver.value(priced.policies)
    except engine.TooHeavyError:
        return Outcome(seed, kind)
    seconds, top = time.perf_counter() - started, reading.level + 1
    if solver.mesh(top).work.seconds > MOST_SECONDS:
        return Outcome(seed, kind)
    while top < reading.level + 4 and solver.mesh(top + 1).work.seconds < FINER_SECONDS:
        top += 1
    errors = np.abs(reading.figures - solver.figures_on(solver.mesh(top), priced.policies))[0]
    warned = bool(solver.warnings(reading.errors[0].tolist()))
    return Outcome(
        seed, kind, (errors / solver.levels.promises).tolist(), warned, reading.level, seconds
    )


def rows(outcomes: Sequence[Outcome]) -> Iterator[list[object]]:
    """By the kind of holder, and then for all."""
    for kind in (*sorted({own.kind for own in outcomes}), ""):
        drawn = [own for own in outcomes if kind in ("", own.kind)]
        checked = [own for own in drawn if own.errors]
        worst = [max(own.errors) for own in checked]
        yield [
            kind or "all",
            len(drawn),
            len(checked),
            sum(error <= 1 for error in worst),
            sum(own.warned for own in checked),
            sum(max(own.errors) > 1 and not own.warned for own in checked),
            f"{np.median(worst):.2f}",
            f"{max(worst):.2f}",
        ]


def main() -> None:
    """Print the table, and each miss with its seed."""
    engine.warm_up()
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as pool:
        outcomes = list(pool.map(study, SEEDS))
    header = ["the holder", "drawn", "checked", "within the promise", "warned", "silent misses"]
    header += ["median error / promise", "largest"]
    publish("validation.md", "riders", header, rows(outcomes))
    for outcome in outcomes:
        if outcome.errors and max(outcome.errors) > 1:
            print(outcome)


if __name__ == "__main__":
    main()
