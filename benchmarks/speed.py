"""The engine's speed and memory on one core: `python -m benchmarks.speed [--write]`."""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any

import engine
from benchmarks.measure import (
    MOST_CALLS,
    Work,
    best_seconds,
    duration,
    peak_bytes,
    publish,
)
from engine.induction import solver_of_case
from engine.solver.backward import continuations
from tests.support.cases import CIR, case, reference, request

PAGE = "performance.md"
OPTIMAL = reference("2022 optimal")["request"]
STEP_UP = request(OPTIMAL, contract={"step_up": "before_withdrawal"})
CONSTANT = request(OPTIMAL, market={"rates": {"volatility": 0}})
STATIC = {"behaviour": "static"}
MONTHLY = {"term_years": 20, "withdrawals_per_year": 12}
STANDARD, HIGH = engine.Numerics(), engine.Numerics(accuracy=engine.Accuracy.HIGH)
FAIR_FEE = "fair fee, optimal with step-up"
# Each row's request and accuracy.
ROWS = {
    "optimal": (OPTIMAL, STANDARD),
    "optimal with step-up": (STEP_UP, STANDARD),
    "optimal, constant rate": (CONSTANT, STANDARD),
    "optimal with step-up, 20 years": (request(STEP_UP, contract={"term_years": 20}), STANDARD),
    "optimal, quarterly": (request(OPTIMAL, contract={"withdrawals_per_year": 4}), STANDARD),
    "static, monthly, 20 years": (
        request(OPTIMAL, contract=MONTHLY, policyholder=STATIC),
        STANDARD,
    ),
    "optimal, `high`": (OPTIMAL, HIGH),
    "optimal with step-up, `high`": (STEP_UP, HIGH),
    "optimal, constant rate, `high`": (CONSTANT, HIGH),
}
TREE = engine.Numerics(method=engine.Method.TREE, steps_per_period=2)


def fresh(base: dict[str, Any], call: int) -> engine.Case:
    """The case in a market that no earlier call has seen."""
    rates = {"mean_reversion": base["market"]["rates"]["mean_reversion"] * (1 + 1e-9 * call)}
    return case(base, market={"rates": rates})


def timed(compute: Any, base: dict[str, Any], *arguments: Any) -> Work:
    """The work from a case to its answer."""
    cases = [fresh(base, call) for call in range(MOST_CALLS)]
    return lambda call: compute(cases[call], *arguments)


def single_cases() -> tuple[list[list[object]], str]:
    """The rows with the paper's tree beside them, and the caption."""
    works: dict[Hashable, Work] = {FAIR_FEE: timed(engine.fair_fee, STEP_UP)}
    for name, (base, numerics) in ROWS.items():
        works[name] = timed(engine.price, base, numerics)
        priced = case(base)
        if numerics == STANDARD and priced.market.rates.volatility and priced.contract.dates <= 40:
            works[name, "tree"] = timed(engine.price, base, TREE)
    times = best_seconds(works)

    def row(name: str, work: Any) -> list[object]:
        ratio = times[name] / times["Y"]
        return [
            name,
            duration(times[name]),
            f"{ratio:.3g}",
            f"{peak_bytes(work) / 1e6:.1f}",
        ]

    rows = []
    for name, (base, numerics) in ROWS.items():
        price = partial(engine.price, case(base), numerics)
        result, tree = price(), "–"
        if (name, "tree") in times:
            off = engine.price(case(base), TREE).value - result.value
            tree = f"{duration(times[name, 'tree'])}, off by {abs(off):.2f}"
        rows.append([*row(name, price), tree])
    solve = partial(engine.fair_fee, case(STEP_UP))
    rows.append([*row(FAIR_FEE, solve), "–"])
    return rows, f"In this run Y = {duration(times['Y'])}."


def other_work() -> Iterator[list[object]]:
    """Everything else, against the plain optimal price."""
    jumps = {"fund": reference("Merton optimal")["request"]["market"]["fund"]}
    tiers = {"fee_tiers": [{"from_ratio": 1, "fee": 0.002}]}
    long = request(STEP_UP, contract=MONTHLY)
    work = {
        "the optimal price": (engine.price, OPTIMAL),
        "with jumps": (engine.price, request(OPTIMAL, market=jumps)),
        "with a fee tier": (engine.price, request(OPTIMAL, contract=tiers)),
        "with a threshold of 1%": (
            engine.price,
            request(OPTIMAL, policyholder={"behaviour": "threshold", "minimum_gain": 0.01}),
        ),
        "with CIR rates": (engine.price, request(OPTIMAL, market={"curve": None, "rates": CIR})),
        "its Greeks": (engine.greeks, OPTIMAL),
        "100,000 paths, static": (engine.simulate, request(OPTIMAL, policyholder=STATIC)),
        "100,000 paths, optimal": (engine.simulate, OPTIMAL),
        "100,000 paths, optimal with step-up": (engine.simulate, STEP_UP),
        "monthly for 20 years with a yearly step-up, static": (
            engine.price,
            request(long, policyholder=STATIC),
        ),
        "the same, optimal, at `fast`": (
            engine.price,
            long,
            engine.Numerics(accuracy=engine.Accuracy.FAST),
        ),
    }
    times = best_seconds({name: timed(*arguments) for name, arguments in work.items()})
    for name in work:
        yield [name, duration(times[name]), f"{times[name] / times['the optimal price']:,.1f}"]


def growth() -> Iterator[list[object]]:
    """Time and memory by the number of dates, beside the estimates that admit a request."""
    for term, per_year in ((10, 1), (10, 2), (10, 4), (25, 4)):
        base = request(STEP_UP, contract={"term_years": term, "withdrawals_per_year": per_year})
        priced = case(base)
        numerics = engine.Numerics(accuracy=engine.Accuracy.FAST)
        solves: list[tuple[float, float]] = []
        engine.price(priced, numerics, engine.Resources(on_solve=lambda *own: solves.append(own)))  # noqa: B023
        time = best_seconds({"price": timed(engine.price, base, numerics)})["price"]
        memory = peak_bytes(partial(engine.price, priced, numerics))
        estimates = sum(own for own, _ in solves) / time, max(own for _, own in solves) / memory
        yield [
            priced.contract.dates,
            duration(time),
            f"{memory / 1e6:.1f}",
            *(f"{ratio:.2f}" for ratio in estimates),
        ]


def parts(base: dict[str, Any]) -> dict[str, tuple[Work, float]]:
    """A price's two halves, to be replayed alone, and their floating-point operations."""
    priced, decisions, expectations = case(base), [], []
    product, values, passes = priced.product, 0, 0.0
    solver = solver_of_case(priced, engine.Numerics(), engine.Resources())
    solver.value(priced.policies)
    for mesh in {solver.levels.solved_as(own): solver.mesh(own) for own in solver.readers}.values():
        accounts = mesh.grid.accounts.nodes
        band = mesh.lattice.cost(accounts).matrix_bytes / 8 / accounts.size
        for date, later in enumerate(list(continuations(product, mesh))[-2::-1]):
            decide = partial(
                product.step, mesh.grid, date + 1, later, mesh.lattice.layout(date + 1)
            )
            decided = decide()
            decisions.append(decide)
            expectations.append(partial(mesh.expectation.continuation, date, decided))
            values += decided.size
            # For each value: a row of the spread, a row of the mixing, and two cubic reads.
            passes += decided.size * (2 * band + 2 * decided.shape[2] + 14)
    # A decision takes about five cubic reads and maxima for each value.
    return {
        "the decisions": (lambda _: all(step().size for step in decisions), 45 * values),
        "the expectations": (lambda _: all(step().size for step in expectations), passes),
    }


def profile() -> Iterator[list[object]]:
    """Where the time goes, and each half's arithmetic rate as a share of the matrix product's."""
    columns = []
    for base in (OPTIMAL, CONSTANT):
        halves = parts(base)
        works = {name: work for name, (work, _) in halves.items()}
        times = best_seconds({"whole": timed(partial(engine.price, net_cost=False), base), **works})
        shares = [times[name] / times["whole"] for name in halves]
        columns.append([f"{share:.0%}" for share in (*shares, 1 - sum(shares))])
        if base is OPTIMAL:
            peak = 2 * 1024**3 / times["Y"]
            rates = [f"{count / times[name] / peak:.0%}" for name, (_, count) in halves.items()]
    names = [*halves, "laying out the meshes, and the first period"]
    yield from map(list, zip(names, *columns, [*rates, "–"], strict=True))


def main() -> None:
    """Print every table."""
    engine.warm_up()
    header = [
        "work",
        "time",
        "in Y",
        "peak MB",
        "the paper's tree, 2 steps",
    ]
    publish(PAGE, "single cases", header, *single_cases())
    publish(PAGE, "other", ["work", "time", "in optimal prices"], other_work())
    publish(
        PAGE,
        "growth",
        ["dates", "time", "peak MB", "estimated / real time", "estimated / real memory"],
        growth(),
    )
    publish(PAGE, "profile", ["part", "optimal", "constant rate", "arithmetic rate"], profile())


if __name__ == "__main__":
    main()
