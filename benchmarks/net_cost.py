"""The GMWB's net cost and its parts against a finer solve: `python -m benchmarks.net_cost`."""

from collections.abc import Iterator, Sequence

import numpy as np

import engine
from benchmarks.accuracy import SEEDS
from benchmarks.draws import draw
from benchmarks.everyday import PAPER, drawn
from benchmarks.finer import figures_at, one_finer
from benchmarks.measure import publish
from engine.induction import solver_of_case
from engine.threads import one_thread
from tests.support.cases import case, request

EVERYDAY, WIDE, MOST_SECONDS = 30, 150, 2.0


@one_thread
def outcomes(cases: Sequence[engine.Case]) -> Iterator[tuple[float, float, bool]]:
    """Per 100: the net cost's error, the largest error of any part, and whether it warned."""
    resources = engine.Resources(seconds=MOST_SECONDS)
    for priced in cases:
        solver = solver_of_case(priced, engine.Numerics(), resources)
        try:
            level = one_finer(one_finer(solver.value(priced.policies).level))
        except engine.TooHeavyError:
            continue
        level = level._replace(slices=level.slices - 1, itemised=True)
        if solver.mesh(level).work.seconds > MOST_SECONDS:
            continue
        found, truth = engine.price(priced), 100 * figures_at(solver, level, priced.policies)[0]
        assert found.present_values
        figures = 100 / priced.unit * np.array([found.net_cost, *found.present_values])
        errors = np.abs(figures - truth[1 : 1 + figures.size])
        yield errors[0], errors.max(), bool(found.warnings)


def row(name: str, cases: Sequence[engine.Case]) -> list[object]:
    """The median and the largest errors."""
    net_costs, parts, warned = np.array(list(outcomes(cases))).T
    sizes = (f"{size(errors):.4f}" for errors in (net_costs, parts) for size in (np.median, max))
    return [name, net_costs.size, *sizes, int(np.sum((parts > 0.05) & (warned == 0)))]


def main() -> None:
    """Print the table."""
    engine.warm_up()
    bases = {
        "everyday, static": request(PAPER, policyholder={"behaviour": "static"}),
        "everyday, optimal": PAPER,
        "everyday, optimal with a step-up": request(
            PAPER, contract={"step_up": "after_withdrawal"}
        ),
    }
    # The mesh was chosen on lower seeds.
    seeds = range(100, 100 + EVERYDAY)
    rows = [row(name, [drawn(base, seed) for seed in seeds]) for name, base in bases.items()]
    rows.append(row("the whole range", [case(**draw(seed)) for seed in SEEDS[:WIDE]]))
    header = ["contracts", "checked", "net cost: median", "largest", "any part: median", "largest"]
    publish("validation.md", "net cost", [*header, "silently over 0.05"], rows)


if __name__ == "__main__":
    main()
