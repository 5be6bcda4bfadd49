"""Random riders against much finer solves: `python -m benchmarks.rider_accuracy [--write]`."""

import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import engine
from app.settings import CORES
from benchmarks.finer import figures_at, finest_level, is_finer, one_finer
from benchmarks.measure import publish
from benchmarks.rider_draws import draw_rider
from engine.induction import solver_for
from engine.threads import one_thread
from tests.support.cases import case

# Nothing was tuned on these seeds. Take new ones once something has been.
SEEDS = range(2000, 2200)
# A price gets the time of a quote. The finer solve is sought up to the second time, and allowed the
# third where the price needs it.
QUOTE_SECONDS, FINER_SECONDS, MOST_SECONDS = 10, 2, 12


class Outcome(NamedTuple):
    """One rider. Errors are shares of each figure's promise."""

    seed: int
    kind: str
    errors: Sequence[float] = ()
    """Empty if the price was refused as too heavy, or no finer solve was affordable."""
    warned: bool = False


@one_thread
def study(seed: int) -> Outcome:
    """Price one rider at `standard`, and compare all seven figures."""
    priced = case(draw_rider(seed))
    kind = "chooses" if priced.policyholder.chooses else "is static"
    kind += ", with an extra amount" if priced.annuity.schedule.extras else ""
    solver = solver_for(
        priced.product, priced.market, resources=engine.Resources(seconds=QUOTE_SECONDS)
    )
    try:
        reading = solver.value(priced.policies)
    except engine.TooHeavyError:
        return Outcome(seed, kind)
    finest = finest_level(solver, FINER_SECONDS, most=2)
    if not is_finer(solver, finest, solver, reading.level):
        finest = one_finer(reading.level)
    if solver.mesh(finest).work.seconds > MOST_SECONDS:
        return Outcome(seed, kind)
    errors = np.abs(reading.figures - figures_at(solver, finest, priced.policies))[0]
    warned = bool(solver.warnings(reading.errors[0].tolist()))
    return Outcome(seed, kind, (errors / solver.levels.promises).tolist(), warned)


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
