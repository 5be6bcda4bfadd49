"""Times over everyday markets, on one core: `python -m benchmarks.everyday [--write]`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import engine
from benchmarks.measure import against, duration, publish, seconds, yardstick
from benchmarks.rider_draws import everyday_market
from tests.support.cases import case, reference, request

DRAWS, REPEATS = 40, 2
PAPER = reference("2022 optimal")["request"]
ASSUMED = reference("as sold, assumed")["request"]
VALUE_ALONE = partial(engine.price, net_cost=False)
# Each row's request, what is computed, and its targets in Y for the median and the worst.
ROWS: dict[str, tuple[dict[str, Any], Callable[..., object], float | None, float | None]] = {
    "A rider, static": (ASSUMED, engine.price, None, None),
    "Its fair fee": (ASSUMED, engine.fair_fee, None, None),
    "A rider, optimal": (reference("as sold, optimal")["request"], engine.price, None, None),
    "The paper's contract, optimal": (PAPER, engine.price, 0.1, None),
    **{
        f"The same, stepping up {when} the withdrawal": (
            request(PAPER, contract={"step_up": f"{when}_withdrawal"}),
            engine.price,
            0.25,
            1.2,
        )
        for when in ("before", "after")
    },
    "The paper's contract, without its net cost": (PAPER, VALUE_ALONE, 0.1, None),
    "The same, with a step-up": (
        request(PAPER, contract={"step_up": "before_withdrawal"}),
        VALUE_ALONE,
        0.25,
        1.2,
    ),
}


def drawn(base: dict[str, Any], seed: int) -> engine.Case:
    """A request in an everyday market, with an everyday fee."""
    random = np.random.default_rng([19, seed])
    market = everyday_market(random)
    return case(base | {"market": market}, contract={"fee": random.uniform(0.005, 0.025)})


def finished(compute: Callable[..., object], priced: engine.Case) -> None:
    """From the terms to the answer. To learn that no fee is fair is an answer too."""
    inputs = {name: getattr(priced, name) for name in ("contract", "policyholder", "market")}
    with suppress(engine.NoFairFeeError):
        compute(engine.Case(**inputs))


def rows(times: dict[str, list[float]], unit: float) -> Iterator[list[object]]:
    """Each row's median, 90th percentile and worst."""
    for name, (*_, for_median, for_worst) in ROWS.items():
        median, high, worst = np.quantile(times[name], [0.5, 0.9, 1]) / unit
        yield [
            name,
            duration(median * unit),
            *(f"{own:.2g}" if own < 10 else f"{own:.0f}" for own in (median, high, worst)),
            against(median, for_median),
            against(worst, for_worst),
        ]


def main() -> None:
    """Print the table. The rows and the yardstick take turns, so that all meet the same noise."""
    engine.warm_up()
    times: dict[str, list[float]] = {name: [] for name in (*ROWS, "Y")}
    with threadpool_limits(1):
        for seed in range(DRAWS):
            works = {
                name: partial(finished, compute, drawn(base, seed))
                for name, (base, compute, *_) in ROWS.items()
            }
            for name, work in {**works, "Y": yardstick()}.items():
                times[name].append(min(seconds(work) for _ in range(REPEATS)))
    unit = float(np.median(times["Y"]))
    header = ["work", "median", "in Y", "90th percentile", "worst"]
    header += ["target for the median", "target for the worst"]
    caption = f"In this run Y = {duration(unit)}."
    publish("performance.md", "everyday", header, rows(times, unit), caption)


if __name__ == "__main__":
    main()
