"""A seeded study over the accepted range: `python -m benchmarks.accuracy [--write]`.

Each accuracy level is compared with a much finer solve, and static cases with simulation too.
Empty accounts are compared with their exact values.
"""

import multiprocessing
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import engine
from app.settings import CORES
from benchmarks.draws import draw, draw_exhausted, draw_extended
from benchmarks.measure import publish
from engine.induction import solver_for
from engine.threads import one_thread
from tests.support.cases import case
from tests.support.exhausted import exhausted

# The grids and the estimate were tuned on other seeds, but for 3654.
SEEDS, EXHAUSTED = range(3000, 3900), 600
LEVELS = {"fast": 0.05, "standard": 0.01, "high": 0.002}
# Each one's promise at `standard`, and how many seeds it gets.
EXTENSIONS, EXTENDED = (
    {"jumps": 0.01, "CIR rates": 0.05, "fee tiers": 0.05, "a threshold": 0.05},
    50,
)
# A level gets the time of a quote. The finer solve is sought up to the first time, and allowed
# the second where a level needs it.
LEVEL_SECONDS, FINER_SECONDS, MOST_SECONDS, MOST_BYTES = 10.0, 3.0, 30.0, 8e9
HEADER = [
    "cases",
    "within the promise",
    "misses without a warning",
    "estimate covers the error",
    "median error",
    "median estimate / median error",
]


class Outcome(NamedTuple):
    """One price, per 100."""

    error: float
    estimate: float
    warned: bool


Found = dict[str, Any]
"""A case's `Outcome` by level."""


@one_thread
def against_finer(priced: engine.Case, levels: Iterable[str]) -> tuple[Found, float]:
    """The outcomes and the finer value. A level counts only if that is finer than its own."""
    readings = {}
    for level in levels:
        numerics = engine.Numerics(accuracy=engine.Accuracy(level))
        own = solver_for(
            priced.product, priced.market, numerics, engine.Resources(seconds=LEVEL_SECONDS)
        )
        with suppress(engine.TooHeavyError):
            reading = own.value(priced.policies)
            error = float(reading.errors[0, 0])
            needed = 1.49 * own.levels.target.resolution_of(reading.level)
            readings[level] = (
                float(reading.figures[0, 0]),
                error,
                bool(own.warnings([error])),
                needed,
            )

    if not readings:
        return {}, np.nan
    solver = solver_for(priced.product, priced.market, numerics, engine.Resources())
    wanted, top = max(needed for *_, needed in readings.values()), 0
    while (work := solver.mesh(top + 1).work).seconds < MOST_SECONDS and work.memory < MOST_BYTES:
        if solver.levels.target.resolution_of(top) >= wanted and (
            top >= 4 or work.seconds > FINER_SECONDS
        ):
            break
        top += 1
    truth = 100 * float(solver.figures_on(solver.mesh(top), priced.policies)[0, 0])
    found = {
        level: Outcome(abs(100 * value - truth), 100 * error, warned)
        for level, (value, error, warned, needed) in readings.items()
        if solver.levels.target.resolution_of(top) >= needed
    }
    return found, truth


def study(seed: int) -> Found:
    """Every level, and under "simulation" whether a static case's simulation agrees."""
    priced = case(**draw(seed))
    found, truth = against_finer(priced, LEVELS)
    if found and priced.policyholder.behaviour == "static":
        simulated = engine.simulate(priced, paths=20_000, seed=seed)
        if not simulated.warnings:
            found["simulation"] = (
                abs(simulated.value - truth) <= 3 * simulated.standard_error + 0.002
            )
    return found


def study_extended(extension: str, seed: int) -> Found:
    """The level `standard` alone."""
    return against_finer(case(**draw_extended(seed, extension)), ["standard"])[0]


def study_exhausted(seed: int) -> Found:
    """Every level against the exact value."""
    (priced, exact), found = exhausted(**draw_exhausted(seed)), {}
    for level in LEVELS:
        numerics = engine.Numerics(accuracy=engine.Accuracy(level))
        own = engine.price(priced, numerics, engine.Resources(seconds=LEVEL_SECONDS))
        found[level] = Outcome(abs(own.value - exact), own.error_estimate, bool(own.warnings))
    return found


def run(work: Callable[[int], Found], seeds: Sequence[int]) -> dict[int, Found]:
    """The results by seed, on every core."""
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as pool:
        return dict(zip(seeds, pool.map(work, seeds), strict=True))


def summary(name: str, results: dict[int, Found], level: str, promise: float) -> list[object]:
    """A table's row. The misses are printed."""
    outcomes = {seed: own[level] for seed, own in results.items() if level in own}
    for seed, outcome in outcomes.items():
        if outcome.error > promise:
            print(f"A miss: {name}, seed {seed}, {outcome}", flush=True)
    errors, estimates, warned = np.array(list(outcomes.values())).T
    return [
        name,
        errors.size,
        f"{np.mean(errors <= promise):.1%}",
        int(np.sum((errors > promise) & (warned == 0))),
        f"{np.mean(estimates >= errors):.1%}",
        f"{np.median(errors):.5f}",
        f"{np.median(estimates) / max(np.median(errors), 1e-300):.2f}",
    ]


def main() -> None:
    """Print the misses, and the tables."""
    engine.warm_up()
    results = run(study, SEEDS)
    agreed = [own["simulation"] for own in results.values() if "simulation" in own]
    caption = (
        f"Of {len(agreed)} static cases, {sum(agreed)} are within three standard errors (plus "
        "0.002) of a simulation."
    )
    rows = [summary(f"`{level}`", results, level, LEVELS[level]) for level in LEVELS]
    publish("validation.md", "study", ["level", *HEADER], rows, caption)

    # Most of these prices are exact but for rounding, so their median says nothing.
    results = run(study_exhausted, SEEDS[:EXHAUSTED])
    rows = [summary(f"`{level}`", results, level, LEVELS[level])[:-2] for level in LEVELS]
    publish("validation.md", "exhausted", ["level", *HEADER[:-2]], rows)

    rows = [
        summary(name, run(partial(study_extended, name), SEEDS[:EXTENDED]), "standard", promise)
        for name, promise in EXTENSIONS.items()
    ]
    publish("validation.md", "extensions", ["with", *HEADER], rows)


if __name__ == "__main__":
    main()
