"""A seeded study over the accepted range: `python -m benchmarks.accuracy [--write]`.

Each accuracy level is compared with a much finer solve, and static cases with simulation too.
"""

import multiprocessing
import random
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

import engine
from app.documents import merged
from app.settings import CORES
from benchmarks.measure import publish
from engine.induction.ladder import Ladder
from engine.threads import one_thread
from tests.support.cases import MAKEHAM, case, state

# The grids and the estimate were tuned on the seeds below 1200, so these are a fair test of them.
SEEDS = range(1200, 1800)
LEVELS = {"fast": 0.05, "standard": 0.01, "high": 0.002}
# A level gets the time of a quote. The finer solve is sought up to the first time, and allowed
# the second where a level needs it.
LEVEL_SECONDS, FINER_SECONDS, MOST_SECONDS = 10.0, 3.0, 30.0


def draw(seed: int) -> dict[str, Any]:
    """A request with awkward terms, states and markets, and few enough dates to solve finely."""
    source = random.Random(seed)
    pick, between = source.choice, source.uniform
    behaviour = pick(["optimal"] * 3 + ["static"] * 2 + ["static_with_surrender"])
    step_up = pick(["none", "none", "before_withdrawal", "after_withdrawal"])
    per_year = pick([1, 1, 1, 1, 2, 4, 12])
    most_dates = 200 if behaviour != "optimal" and step_up == "none" else 30
    term = min(pick([1, 2, 3, 5, 7, 10, 10, 12, 15, 20, 30, 50]), most_dates // per_year)
    reversion = pick([0, between(0, 0.3), between(0, 0.3), between(0.3, 2)])
    passed = source.randrange(term * per_year)
    years = (passed + pick([0, between(0, 0.99), 1 - per_year / 365])) / per_year
    base = pick([100 * (1 - passed / term / per_year), between(0, 100), between(0, 200)])
    account = base * pick(
        [0, between(0.1, 0.6), between(0.7, 1.3), between(0.7, 1.3), between(1.5, 5)]
    )
    points = [between(-0.01, 0.05), between(0, 0.05), between(0.01, 0.04)]
    return {
        "contract": {
            "term_years": term,
            "withdrawals_per_year": per_year,
            "withdrawal_rate": pick(
                [None, None, min(1, between(0.5, 1.6) / term), between(0.01, 0.3)]
            ),
            "fee": pick([0, between(0, 0.03), between(0, 0.03), between(0, 0.15)]),
            "penalty": pick([0, 0.1, between(0, 0.2), between(0, 1), [0.08, 0.06, 0.04, 0.02, 0]]),
            "step_up": step_up,
            "step_up_dates": pick(["anniversaries", "every_date"]),
            "bonus_rate": pick([0, 0, 0, between(0, 0.08), between(0, 0.25)]),
            "surrender": pick(
                ["account_free", "penalised"] + ["none"] * 4 * ("surrender" not in behaviour)
            ),
        },
        "policyholder": {
            "behaviour": behaviour,
            "issue_age": pick([40, 65, 80, 100]),
            "mortality": pick([None, MAKEHAM]),
        },
        "market": {
            "curve": pick(
                [
                    {"rate": between(-0.02, 0.08)},
                    {"type": "zero", "tenors": [1, 10, 50], "rates": points},
                ]
            ),
            "rates": {
                "mean_reversion": reversion,
                "volatility": pick(
                    [
                        0,
                        between(0, 0.02),
                        between(0, 0.02),
                        between(0.02, 0.05) if reversion > 0.1 else 0.01,
                    ]
                ),
            },
            "fund": {
                "volatility": pick(
                    [
                        between(0, 0.1),
                        *(between(0.1, 0.3) for _ in range(4)),
                        between(0.3, 0.6),
                        pick([0, between(0.6, 2)]),
                    ]
                ),
                "dividend_yield": pick([0, 0, 0.02]),
            },
            "correlation": pick(
                [0, between(-0.7, 0.7), between(-1, 1), pick([-1, -0.98, 0.98, 1])]
            ),
        },
        "state": state(years, account, base) if source.random() < 0.45 else None,
    }


def draw_extended(seed: int) -> dict[str, Any]:
    """Such a request with jumps, CIR rates, fee tiers or a threshold."""
    source = random.Random(-seed)
    pick, between = source.choice, source.uniform
    jumps = {
        "model": "merton",
        "volatility": between(0.03, 0.3),
        "jump_intensity": pick([between(0, 0.5), between(0.5, 3)]),
        "jump_mean": between(-0.4, 0.1),
        "jump_volatility": pick([0, between(0, 0.3)]),
    }
    cir = {
        "model": "cir",
        "initial_rate": pick([0, between(0, 0.08), between(0, 0.08)]),
        "long_run_rate": between(0.005, 0.08),
        "mean_reversion": between(0.05, 1),
        "volatility": between(0.01, 0.2),
    }
    edges = sorted(between(0.3, 2) for _ in range(pick([1, 1, 3])))
    tiers = [{"from_ratio": edge, "fee": between(0, 0.04)} for edge in edges]
    threshold = {"behaviour": "threshold", "minimum_gain": pick([0.002, 0.01, 0.05])}
    extensions = (
        {"market": {"fund": jumps}},
        {"market": {"curve": None, "rates": cir}},
        {"contract": {"fee_tiers": tiers}},
        {"policyholder": threshold},
    )
    return merged(draw(seed), extensions[seed % 4])


@one_thread
def study(seed: int) -> dict[str, Any]:
    """Each level's true error, estimate and warning. A level counts only if the truth is finer."""
    priced = case(**draw(seed))
    schedule = priced.schedule
    readings = {}
    for level in LEVELS:
        numerics = engine.Numerics(accuracy=engine.Accuracy(level))
        own = Ladder(priced.market, schedule, numerics, engine.Resources(seconds=LEVEL_SECONDS))
        with suppress(engine.TooHeavyError):
            reading = own.climb(*schedule.policy)
            error = float(reading.errors[0])
            needed = 1.49 * own.rungs.resolution(reading.rung)
            readings[level] = float(reading.values[0]), error, bool(own.warnings(error)), needed

    if not readings:
        return {"seed": seed}
    ladder = Ladder(priced.market, schedule, numerics, engine.Resources())
    wanted, top = max(needed for *_, needed in readings.values()), 0
    while (next_time := ladder.mesh(top + 1).work.seconds) < MOST_SECONDS:
        if ladder.rungs.resolution(top) >= wanted and (top >= 4 or next_time > FINER_SECONDS):
            break
        top += 1
    truth = 100 * float(ladder.values(schedule, ladder.mesh(top), *schedule.policy)[0])
    found: dict[str, Any] = {"seed": seed} | {
        level: (abs(100 * value - truth), 100 * error, warned)
        for level, (value, error, warned, needed) in readings.items()
        if ladder.rungs.resolution(top) >= needed
    }
    if priced.policyholder.behaviour == "static":
        simulated = engine.simulate(priced, paths=20_000, seed=seed)
        if not simulated.warnings:
            found["simulation"] = (
                abs(simulated.value - truth) <= 3 * simulated.standard_error + 0.002
            )
    return found


def summary(results: list[dict[str, Any]]) -> Iterator[list[object]]:
    """One row for each level."""
    for level, promise in LEVELS.items():
        errors, estimates, warned = np.array([own[level] for own in results if level in own]).T
        yield [
            f"`{level}`",
            errors.size,
            f"{np.mean(errors <= promise):.1%}",
            int(np.sum((errors > promise) & (warned == 0))),
            f"{np.mean(estimates >= errors):.1%}",
            f"{np.median(errors):.5f}",
            f"{np.median(estimates) / np.median(errors):.1f}",
        ]


def main() -> None:
    """Print the misses, and the table."""
    engine.warm_up()
    results = []
    with multiprocessing.get_context("spawn").Pool(CORES) as pool:
        for own in pool.imap_unordered(study, SEEDS):
            results.append(own)
            if (
                any(own.get(level, (0,))[0] > promise for level, promise in LEVELS.items())
                or own.get("simulation") is False
            ):
                print("A miss:", own, flush=True)
    agreed = [own["simulation"] for own in results if "simulation" in own]
    header = [
        "level",
        "cases",
        "within the promise",
        "misses without a warning",
        "estimate covers the error",
        "median error",
        "median estimate / median error",
    ]
    caption = (
        f"Of {len(agreed)} static cases, {sum(agreed)} are within three standard errors (plus "
        "0.002) of a simulation."
    )
    publish("validation.md", "study", header, summary(results), caption)


if __name__ == "__main__":
    main()
