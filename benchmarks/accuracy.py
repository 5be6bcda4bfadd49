"""A seeded study over the accepted range: `python -m benchmarks.accuracy [--write]`.

Each drawn contract is valued for its own policy and for others in force, and compared with a much
finer solve. Static cases are simulated too, and empty accounts compared with their exact values.
"""

import multiprocessing
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

import engine
from app.settings import CORES
from benchmarks.draws import draw, draw_exhausted, draw_extended, draw_policies
from benchmarks.finer import figures_at, finest_level, is_finer
from benchmarks.measure import publish
from engine.induction import solver_for
from engine.products.gmwb.product import Gmwb
from engine.solver.prepared import PreparedPricer
from engine.threads import one_thread
from tests.support.cases import case
from tests.support.exhausted import exhausted

# No constant was tuned on these seeds. Take new ones once one has been.
SEEDS, EXHAUSTED, EXTENDED, OTHER_POLICIES = range(30_000, 31_000), 100, 20, 30
# Only so many of the seeds are studied at `fast` and `high` too.
AT_EVERY_LEVEL = 200
LEVELS = {"fast": 0.05, "standard": 0.01, "high": 0.002}
# Each one's promise at `standard`.
EXTENSIONS = {"jumps": 0.01, "CIR rates": 0.01, "fee tiers": 0.05, "a threshold": 0.05}
PRICE_SECONDS, FINER_SECONDS = 2.0, 3.0
HEADER = [
    "policies",
    "within the promise",
    "silent misses",
    "the largest",
    "estimate covers the error",
    "median error",
    "median estimate",
]


class Outcome(NamedTuple):
    """One price, per 100."""

    error: float
    estimate: float
    warned: bool


Found = dict[str, Any]
"""A contract's `Outcome`s by level, and under "truth" the finer values."""


@one_thread
def against_finer(priced: engine.Case, seed: int, levels: Iterable[str]) -> Found:
    """A policy counts at a level only if the finer solve is indeed finer than its own."""
    extent = cast(Gmwb, priced.product).schedule.extent
    product = priced.product.covering((extent, None))
    policies = np.array([priced.policy, *draw_policies(seed, OTHER_POLICIES * (not extent.small))])
    truth = solver_for(product, priced.market)
    finest = finest_level(truth, FINER_SECONDS)
    if finest.slices < 1:
        return {}
    values = 100 * figures_at(truth, finest, policies)[:, 0]
    found: Found = {"truth": values}
    for level in levels:
        numerics = engine.Numerics(accuracy=engine.Accuracy(level))
        solver = solver_for(
            product, priced.market, numerics, engine.Resources(seconds=PRICE_SECONDS)
        )
        with suppress(engine.TooHeavyError):
            solver.value(policies)
            pricer, found[level] = PreparedPricer(solver), []
            for policy, value in zip(policies, values.tolist(), strict=True):
                own = pricer.read(policy[None])
                if own and is_finer(truth, finest, solver, own.level):
                    error, estimate = abs(100 * own.figures.item() - value), own.errors.item()
                    warned = bool(solver.warnings([estimate]))
                    found[level].append(Outcome(error, 100 * estimate, warned))
    return found


def study(seed: int) -> Found:
    """Each level, and under "simulation" whether a static case's simulation agrees."""
    priced = case(**draw(seed))
    found = against_finer(priced, seed, LEVELS if seed in SEEDS[:AT_EVERY_LEVEL] else ["standard"])
    if found and priced.policyholder.behaviour == "static":
        simulated = engine.simulate(priced, paths=20_000, seed=seed)
        if not simulated.warnings:
            distance = abs(simulated.value - found["truth"][0])
            found["simulation"] = distance <= 3 * simulated.standard_error + 0.002
    return found


def study_extended(extension: str, seed: int) -> Found:
    """The level `standard` alone."""
    return against_finer(case(**draw_extended(seed, extension)), seed, ["standard"])


def study_exhausted(seed: int) -> Found:
    """Every level against the exact value."""
    (priced, exact), found = exhausted(**draw_exhausted(seed)), {}
    for level in LEVELS:
        numerics = engine.Numerics(accuracy=engine.Accuracy(level))
        with suppress(engine.TooHeavyError):
            own = engine.price(
                priced, numerics, engine.Resources(seconds=PRICE_SECONDS), net_cost=False
            )
            found[level] = [Outcome(abs(own.value - exact), own.error_estimate, bool(own.warnings))]
    return found


def run(work: Callable[[int], Found], seeds: Sequence[int]) -> dict[int, Found]:
    """The results by seed, on every core."""
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as pool:
        return dict(zip(seeds, pool.map(work, seeds), strict=True))


def summary(name: str, results: dict[int, Found], level: str, promise: float) -> list[object]:
    """A table's row. The silent misses are printed."""
    outcomes = [(seed, own) for seed, found in results.items() for own in found.get(level, ())]
    silent = [(seed, own.error) for seed, own in outcomes if own.error > promise and not own.warned]
    print(f"Silent misses, {name}, by seed: {silent}", flush=True)
    errors, estimates, _ = np.array([own for _, own in outcomes]).T
    return [
        name,
        f"{errors.size:,}",
        f"{np.mean(errors <= promise):.2%}",
        len(silent),
        f"{max(error for _, error in silent):.2g}" if silent else "–",
        f"{np.mean(estimates >= errors):.1%}",
        f"{np.median(errors):.5f}",
        f"{np.median(estimates):.5f}",
    ]


def main() -> None:
    """Print the silent misses, and the tables."""
    engine.warm_up()
    results = run(study, SEEDS)
    agreed = [own["simulation"] for own in results.values() if "simulation" in own]
    caption = (
        f"Of {len(SEEDS)} contracts, {sum(map(bool, results.values()))} had a finer solve. `fast` "
        f"and `high` take the first {AT_EVERY_LEVEL} alone. Of {len(agreed)} static ones, "
        f"{sum(agreed)} are within three standard errors (plus 0.002) of a simulation."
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
