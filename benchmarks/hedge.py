"""A hedge against nested simulation, and what it leaves: `python -m benchmarks.hedge`."""

from dataclasses import replace
from functools import partial

import engine
from benchmarks.measure import against, best_seconds, duration, publish
from tests.support.cases import case, reference

RIDER = case(reference("as sold, assumed")["request"])
BOTH, SCENARIOS = engine.Hedge(instruments=["fund", "bond"]), 1000
# Each has the hedger's variance, 0.15², but for the second.
FUNDS = {
    "The hedger's own": RIDER.market.fund,
    "A volatility 4 points higher": engine.BlackScholes(volatility=0.19),
    "Heston: κ = 1.5, ξ = 0.4, ρ = −0.7": engine.Heston(
        initial_variance=0.0225,
        long_run_variance=0.0225,
        mean_reversion=1.5,
        variance_volatility=0.4,
        variance_correlation=-0.7,
    ),
    "Jumps of −20% ± 10% in logs, every four years": engine.Merton(
        volatility=0.1, jump_intensity=0.25, jump_mean=-0.2, jump_volatility=0.1
    ),
}


def hedged(fund: object, count: int, hedge: engine.Hedge, seed: int = 0) -> engine.HedgeResult:
    """The rider in a world with some fund."""
    world = replace(RIDER.market, fund=fund)  # type: ignore[arg-type]
    scenarios = engine.GeneratedScenarios(market=world, count=count, seed=seed)
    return engine.hedge_results([RIDER], scenarios=scenarios, hedge=hedge)


def speed() -> None:
    """A nested simulation revalues three times on each step: as it is, and after two bumps."""
    simulation = engine.Numerics(method=engine.Method.SIMULATION)
    # Halfway to the horizon, so that it has the mean number of dates left.
    state = engine.State(
        years_elapsed=RIDER.row.years_elapsed + 5,
        account_value=92,
        benefit_base=121,
        locked_rate=0.05,
    )
    times = best_seconds(
        {
            "hedge": partial(hedged, RIDER.market.fund, SCENARIOS, BOTH),
            "inner": lambda _: engine.price(replace(RIDER, state=state), simulation),
        }
    )
    rows = {
        "The hedge: 1,000 scenarios, monthly for 10 years": (times["hedge"], 20),
        "One inner simulation, to 0.05 per 100": (times["inner"], None),
        "That × 3 × 120 × 1,000: nested simulation, scaled up": (
            360 * SCENARIOS * times["inner"],
            None,
        ),
    }
    publish(
        "performance.md",
        "hedge",
        ["work", "time", "in Y", "target"],
        (
            [
                name,
                f"{time / 3600:.1f} h" if time > 3600 else duration(time),
                f"{time / times['Y']:,.1f}",
                against(time / times["Y"], target),
            ]
            for name, (time, target) in rows.items()
        ),
        f"In this run Y = {duration(times['Y'])}.",
    )


def worlds() -> None:
    """Per 100 of the base."""
    rows = []
    for name, fund in FUNDS.items():
        found = hedged(fund, 10_000, BOTH).summary
        figures = found["unhedged"].standard_deviation, found["hedged"].mean, *found["hedged"][2:]
        rows.append(
            [name, *(f"{100 * each / RIDER.unit:.2f}".replace("-", "−") for each in figures)]
        )
    header = [
        "the world's fund",
        "unhedged: deviation",
        "hedged: mean",
        "deviation",
        "CTE 95 of the loss",
    ]
    publish("hedging.md", "worlds", header, rows)


if __name__ == "__main__":
    speed()
    worlds()
