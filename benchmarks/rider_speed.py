"""Riders and the newer markets, on one core: `python -m benchmarks.rider_speed [--write]`."""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import engine
from benchmarks.everyday import finished
from benchmarks.measure import against, best_seconds, duration, peak_bytes, publish, seconds
from engine.measures.price import price_and_solver, price_prepared
from engine.solver.prepared import PreparedPricer
from tests.support.cases import case, filed, reference, request

MARKETS, REPEATS = 5, 2
ASSUMED = reference("as sold, assumed")["request"]
ROWS = {
    "Azimzadeh-Forsyth terms, optimal": (
        reference("Azimzadeh-Forsyth terms, optimal")["request"],
        0.04,
    ),
    "as sold, assumed": (ASSUMED, 0.3),
    "as sold, optimal": (reference("as sold, optimal")["request"], 1),
    "as sold, assumed, quarterly": (request(ASSUMED, contract={"withdrawals_per_year": 4}), None),
    "as sold, assumed, with a simple roll-up": (
        request(ASSUMED, contract={"roll_up": "simple"}),
        None,
    ),
    "as sold, assumed, with a return of premium": (
        request(ASSUMED, contract={"death_benefit": "return_of_premium"}),
        None,
    ),
    "as sold, assumed, with a fee on the balance": (
        request(ASSUMED, contract={"fee_on": "remaining_balance"}),
        None,
    ),
    "as sold, optimal, quarterly fees, three funds rebalanced": (
        request(
            filed("three indices"),
            contract={"rebalanced": True},
            policyholder={"behaviour": "optimal", "income_start_age": None, "lapse": None},
        ),
        None,
    ),
    "as filed, simulated": (filed("as filed"), 6),
    **{
        name: (reference(name)["request"], target)
        for name, target in (
            ("Heston, optimal", None),
            ("Heston, rider", 1.5),
            ("Heston and Hull-White, rider", None),
            ("regimes of volatility, rider", 0.3),
            ("mortality risk, rider", None),
        )
    },
}
"""Each row's request, and its target in Y."""


def median_seconds(base: dict[str, Any], compute: Any = engine.price) -> float:
    """From the terms to the answer, over markets near the request's own that no call has seen."""
    times = []
    for step in np.linspace(0.98, 1.02, MARKETS).tolist():
        own = case(base, market={"curve": {"rate": base["market"]["curve"]["rate"] * step}})
        times.append(min(seconds(partial(finished, compute, own)) for _ in range(REPEATS)))
    return statistics.median(times)


def rows(y: float) -> Iterator[list[object]]:
    """Each work beside its target."""

    def row(name: str, time: float, target: float | None, work: Any) -> list[object]:
        memory = f"{peak_bytes(work) / 1e6:.1f}"
        return [name, duration(time), f"{time / y:.3g}", against(time / y, target), memory]

    for name, (base, target) in ROWS.items():
        yield row(name, median_seconds(base), target, partial(engine.price, case(base)))

    heston = ROWS["Heston, rider"][0]
    greeks = partial(engine.greeks, case(heston))
    yield row("Heston, rider: its Greeks", median_seconds(heston, engine.greeks), 12, greeks)
    simulated = partial(
        engine.price, case(reference("simple roll-up and return of premium")["request"])
    )
    yield row(
        "two extra amounts, simulated",
        min(seconds(simulated) for _ in range(REPEATS)),
        None,
        simulated,
    )

    in_force = case(reference("in force, deferring")["request"])
    pricer = PreparedPricer(price_and_solver(in_force, engine.Numerics(), engine.Resources())[1])
    quotes = [
        partial(
            price_prepared, in_force, pricer, None, replace(in_force.state, account_value=account)
        )
        for account in range(60, 140)
    ]
    assert quotes[30]()
    yield row(
        "a quote from cached grids", statistics.median(map(seconds, quotes)), None, quotes[30]
    )


def main() -> None:
    """Print the table."""
    engine.warm_up()
    y = best_seconds({})["Y"]
    header = ["work", "time", "in Y", "target", "peak MB"]
    with threadpool_limits(1):
        publish(
            "performance.md", "riders", header, list(rows(y)), f"In this run Y = {duration(y)}."
        )


if __name__ == "__main__":
    main()
