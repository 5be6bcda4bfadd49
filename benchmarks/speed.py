"""The engine's speed and memory on one core: `python -m benchmarks.speed [--write]`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import engine
from benchmarks.measure import MOST_CALLS, best_seconds, duration, peak_bytes, publish, yardstick
from engine.induction.backward import continuations
from engine.induction.decision import Decision
from engine.induction.ladder import RUNGS, Ladder
from engine.threads import one_thread
from tests.support.cases import CIR, case, reference, request

PAGE = "performance.md"
OPTIMAL = reference("2022 optimal")["request"]
STEP_UP = request(OPTIMAL, contract={"step_up": "before_withdrawal"})
CONSTANT = request(OPTIMAL, market={"rates": {"volatility": 0}})
STATIC = {"behaviour": "static"}
MONTHLY = {"term_years": 20, "withdrawals_per_year": 12}
# Each row's request, accuracy and target in Y.
ROWS = {
    "optimal": (OPTIMAL, "standard", 0.15),
    "optimal with step-up": (STEP_UP, "standard", 0.4),
    "optimal, constant rate": (CONSTANT, "standard", 0.02),
    "optimal with step-up, 20 years": (
        request(STEP_UP, contract={"term_years": 20}),
        "standard",
        4,
    ),
    "optimal, quarterly": (request(OPTIMAL, contract={"withdrawals_per_year": 4}), "standard", 10),
    "static, monthly, 20 years": (
        request(OPTIMAL, contract=MONTHLY, policyholder=STATIC),
        "standard",
        10,
    ),
    "optimal, `high`": (OPTIMAL, "high", 1.5),
    "optimal with step-up, `high`": (STEP_UP, "high", 4),
    "optimal, constant rate, `high`": (CONSTANT, "high", 0.2),
}
TREE = engine.Numerics(method=engine.Method.TREE, steps_per_period=2)


def fresh(base: dict[str, Any], call: int) -> engine.Case:
    """The case in a market that no earlier call has seen."""
    rates = {"mean_reversion": base["market"]["rates"]["mean_reversion"] * (1 + 1e-9 * call)}
    return case(base, market={"rates": rates})


def time_of(compute: Any, base: dict[str, Any], *arguments: Any, **options: Any) -> float:
    """The time from a case to its answer."""
    cases = [fresh(base, call) for call in range(MOST_CALLS)]
    return best_seconds(lambda call: compute(cases[call], *arguments, **options))


def finer(priced: engine.Case, numerics: engine.Numerics) -> float:
    """The value on the rung after the one that `price` stops at."""
    ladder = Ladder(priced.market, priced.schedule, numerics, engine.Resources())
    mesh = ladder.mesh(ladder.climb(*priced.schedule.policy).rung + 1)
    return 100 * float(ladder.values(priced.schedule, mesh, *priced.schedule.policy)[0])


def targets(unit: float) -> Iterator[list[object]]:
    """The rows with a target, and the paper's tree beside them."""
    for name, (base, accuracy, target) in ROWS.items():
        priced, numerics = case(base), engine.Numerics(accuracy=engine.Accuracy(accuracy))
        time, result = time_of(engine.price, base, numerics), engine.price(priced, numerics)
        tree = "–"
        if (
            accuracy == "standard"
            and priced.market.rates.volatility
            and priced.contract.dates <= 40
        ):
            off = engine.price(priced, TREE).value - result.value
            tree = f"{duration(time_of(engine.price, base, TREE))}, off by {abs(off):.2f}"
        yield [
            name,
            duration(time),
            f"{time / unit:.3g}",
            f"{target:g}" + ("" if time / unit <= target else " (missed)"),
            f"{abs(result.value - finer(priced, numerics)):.4f}",
            f"{result.error_estimate:.4f}",
            f"{peak_bytes(partial(engine.price, priced, numerics)) / 1e6:.1f}",
            tree,
        ]
    time, fee = time_of(engine.fair_fee, STEP_UP), engine.fair_fee(case(STEP_UP)).fair_fee
    error = finer(case(STEP_UP, contract={"fee": fee}), engine.Numerics()) - 100
    memory = peak_bytes(lambda: engine.fair_fee(case(STEP_UP))) / 1e6
    target = "2" + ("" if time <= 2 * unit else " (missed)")
    yield [
        "fair fee, optimal with step-up",
        duration(time),
        f"{time / unit:.3g}",
        target,
        f"{abs(error):.4f}",
        "–",
        f"{memory:.1f}",
        "–",
    ]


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
    plain = time_of(engine.price, OPTIMAL)
    for name, arguments in work.items():
        time = plain if name == "the optimal price" else time_of(*arguments)
        yield [name, duration(time), f"{time / plain:,.1f}"]


def growth() -> Iterator[list[object]]:
    """Time and memory by the number of dates, beside the estimates that admit a request."""
    for term, per_year in ((10, 1), (10, 2), (10, 4), (25, 4), (20, 12)):
        base = request(STEP_UP, contract={"term_years": term, "withdrawals_per_year": per_year})
        priced = case(base)
        numerics = engine.Numerics(accuracy=engine.Accuracy.FAST)
        ladder = Ladder(priced.market, priced.schedule, numerics, engine.Resources())
        # This budget reaches to the rungs that admission counts, and no further.
        resources = engine.Resources(seconds=ladder.seconds(RUNGS - 1) * 1.001)
        time = time_of(engine.price, base, numerics, resources)
        memory = peak_bytes(partial(engine.price, priced, numerics, resources))
        estimates = ladder.seconds(RUNGS - 1) / time, ladder.mesh(RUNGS - 1).work.memory / memory
        yield [
            priced.contract.dates,
            duration(time),
            f"{memory / 1e6:.1f}",
            *(f"{ratio:.2f}" for ratio in estimates),
        ]


def parts(base: dict[str, Any]) -> dict[str, tuple[float, float]]:
    """The seconds and the floating-point operations of a price's two halves, replayed alone."""
    priced, decisions, expectations = case(base), [], []
    schedule, values, passes = priced.schedule, 0, 0.0
    ladder = Ladder(priced.market, schedule, engine.Numerics(), engine.Resources())
    for mesh in map(ladder.mesh, range(ladder.climb(*schedule.policy).rung + 1)):
        band = mesh.lattice.cost(mesh.accounts.nodes).matrix_bytes / 8 / mesh.accounts.nodes.size
        for date, later in enumerate(list(continuations(schedule, mesh))[-2::-1]):

            def decide(date=date, later=later, mesh=mesh):
                decision = Decision(schedule.dates[date + 1], later, mesh.smoothing)
                return decision.values(mesh.accounts.nodes[None, :], mesh.bases[date].nodes)

            decided = decide()
            decisions.append(decide)
            expectations.append(partial(mesh.expectation.continuation, date, decided))
            values += decided.size
            # For each value: a row of the spread, a row of the mixing, and two cubic reads.
            passes += decided.size * (2 * band + 2 * decided.shape[2] + 14)
    with one_thread:
        times = [
            best_seconds(lambda _, steps=steps: all(step().size for step in steps))
            for steps in (decisions, expectations)
        ]
    # A decision takes about five cubic reads and maxima for each value.
    return {"the decisions": (times[0], 45 * values), "the expectations": (times[1], passes)}


def profile(unit: float) -> Iterator[list[object]]:
    """Where the time goes, and each half's arithmetic rate as a share of the matrix product's."""
    bases = OPTIMAL, CONSTANT
    found, wholes = list(map(parts, bases)), [time_of(engine.price, base) for base in bases]
    for name, (time, operations) in found[0].items():
        shares = (f"{own[name][0] / whole:.0%}" for own, whole in zip(found, wholes, strict=True))
        yield [name, *shares, f"{operations / time / (2 * 1024**3 / unit):.0%}"]
    rests = (
        1 - sum(time for time, _ in own.values()) / whole
        for own, whole in zip(found, wholes, strict=True)
    )
    yield ["laying out the meshes, and the first period", *(f"{rest:.0%}" for rest in rests), "–"]


def main() -> None:
    """Print every table."""
    engine.warm_up()
    unit = yardstick()
    header = [
        "work",
        "time",
        "in Y",
        "target",
        "error",
        "estimate",
        "peak MB",
        "the paper's tree, 2 steps",
    ]
    publish(PAGE, "targets", header, targets(unit), f"In this run Y = {duration(unit)}.")
    publish(PAGE, "other", ["work", "time", "in optimal prices"], other_work())
    publish(
        PAGE,
        "growth",
        ["dates", "time", "peak MB", "estimated / real time", "estimated / real memory"],
        growth(),
    )
    publish(PAGE, "profile", ["part", "optimal", "constant rate", "arithmetic rate"], profile(unit))


if __name__ == "__main__":
    main()
