"""The tables of docs/validation.md: `python -m benchmarks.validation [--write]`."""

from collections.abc import Iterator
from typing import Any

import engine
from benchmarks.measure import publish
from engine.induction import solver_for
from engine.solver.levels import Level
from tests.support.cases import CIR, REFERENCE, case, reference, request

PAGE = "validation.md"
HIGH = engine.Numerics(accuracy=engine.Accuracy.HIGH)
FLAT = request(market={"curve": {"rate": 0.05}, "rates": {"volatility": 0}, "correlation": 0})
# Fair fees in basis points, by dates a year and volatility, and by behaviour and term.
QUANTPDE = {(1, 0.2): "129.18", (2, 0.2): "133.59", (1, 0.3): "293.43", (2, 0.3): "302.57"}
GOUDENEGE = {
    ("static", 5): "190.8–191.8",
    ("static", 10): "79.3–79.8",
    ("static", 20): "24.7–26.3",
    ("optimal", 5): "226.2–282.6",
    ("optimal", 10): "128.4–163.5",
    ("optimal", 20): "65.5–90.7",
}
PAPER = {
    2021: ("100.58", "101.62", "103.55", "104.69"),
    2022: ("96.75", "99.60", "105.55", "109.67"),
}
PAPER_BONDS = {2021: "99.91", 2022: "86.10"}
Rows = Iterator[list[object]]


def tree(steps: int, initial_rate: float | None = None) -> engine.Numerics:
    """The paper's method."""
    return engine.Numerics(
        method=engine.Method.TREE, steps_per_period=steps, initial_rate=initial_rate
    )


def published() -> Rows:
    """Other people's fair fees beside ours."""

    def ours(**changes: Any) -> str:
        found = engine.fair_fee(case(FLAT, **changes), HIGH)
        return f"{1e4 * found.fair_fee:.2f} ± {1e4 * found.fee_error_estimate:.2f}"

    for (per_year, volatility), theirs in QUANTPDE.items():
        name = f"optimal, {'yearly' if per_year == 1 else 'half-yearly'}, σ = {volatility:.0%}"
        yield [
            "QuantPDE",
            name,
            theirs,
            ours(
                contract={"withdrawals_per_year": per_year},
                market={"fund": {"volatility": volatility}},
            ),
        ]
    market = {"rates": {"mean_reversion": 1, "volatility": 0.2}, "correlation": -0.5}
    for (behaviour, term), theirs in GOUDENEGE.items():
        found = ours(
            contract={"term_years": term}, policyholder={"behaviour": behaviour}, market=market
        )
        yield ["Goudenège et al.", f"{behaviour}, {term} years", theirs, found]


def independent() -> Rows:
    """The largest distance from the independent solvers, by group and level."""
    for group in ("core", "inforce", "models", "cir"):
        rows = [row for row in REFERENCE if row["group"] == group]
        worst = (
            max(
                abs(
                    engine.price(case(row["request"]), engine.Numerics(accuracy=level)).value
                    - row["value"]
                )
                * 100
                / row["request"]["contract"]["premium"]
                for row in rows
            )
            for level in engine.Accuracy
        )
        doubt = max(
            100 * row["uncertainty"] / row["request"]["contract"]["premium"] for row in rows
        )
        names = {"core": "new contracts", "inforce": "in force", "models": "jumps", "cir": "CIR"}
        yield [names[group], len(rows), *(f"{error:.4f}" for error in worst), f"{doubt:.4f}"]


def simulated() -> Rows:
    """Induction against forward paths."""
    names = (
        "2021 static",
        "2021 static, penalised surrender",
        "2021 static, account-free surrender",
        "2022 step-up static, penalised surrender",
        "2022 optimal",
        "2022 step-up optimal",
        "2021 step-up bonus optimal",
        "in force between dates",
        "Merton optimal",
        "CIR optimal",
    )
    optimal, tiers = (
        reference("2022 optimal")["request"],
        [{"from_ratio": 0.7, "fee": 0.005}, {"from_ratio": 1.2, "fee": 0.02}],
    )
    requests = {name: reference(name)["request"] for name in names} | {
        "CIR optimal, σᵣ = 35% (Feller fails)": request(
            optimal, market={"curve": None, "rates": CIR | {"volatility": 0.35}}
        ),
        "2022 optimal, two fee tiers": request(optimal, contract={"fee": 0.03, "fee_tiers": tiers}),
        "2022 threshold of 1%": request(
            optimal, policyholder={"behaviour": "threshold", "minimum_gain": 0.01}
        ),
    }
    for name, own in requests.items():
        priced = case(own)
        strategies = list(engine.SimulationStrategy)[
            : 1 + (priced.policyholder.behaviour == "static_with_surrender")
        ]
        runs = [
            engine.simulate(priced, paths=400_000, strategy=strategy) for strategy in strategies
        ]
        cells = [f"{run.value:.3f} ± {run.standard_error:.3f}" for run in runs]
        yield [name, f"{engine.price(priced).value:.3f}", *cells, "–"][:4]


def convergence(*, by_steps: bool) -> Rows:
    """The distance from the independent solver, by the tree's steps or by resolution."""
    for name in ("2021 static", "2021 optimal", "2022 optimal", "2022 step-up optimal"):
        row = reference(name)
        priced = case(row["request"])
        if by_steps:
            yield [
                name,
                *(
                    f"{engine.price(priced, tree(steps)).value - row['value']:+.3f}"
                    for steps in (1, 2, 4, 8)
                ),
            ]
            continue
        solver = solver_for(priced.product, priced.market)
        meshes = (solver.mesh(Level(own, own, own)) for own in range(-2, 3))
        values = (100 * solver.reader_on(own).figures(priced.policies)[0, 0] for own in meshes)
        yield [name, *(f"{value - row['value']:+.4f}" for value in values), row["uncertainty"]]


def paper() -> Rows:
    """The paper's scenario tables beside ours."""
    for year, printed in PAPER.items():
        base = request(reference(f"{year} optimal")["request"], policyholder={"mortality": None})
        cases = [
            case(base, contract={"step_up": step_up}, policyholder={"behaviour": behaviour})
            for step_up in ("none", "before_withdrawal")
            for behaviour in ("static", "optimal")
        ]
        bond = engine.decompose(cases[0]).components.coupon_bond
        yield [f"{year}, printed", PAPER_BONDS[year], *printed]
        yield [
            f"{year}, ours",
            f"{bond:.2f}",
            *(f"{engine.price(own, HIGH).value:.2f}" for own in cases),
        ]
    yield [
        "2022, our tree with 2 steps from 2.19%",
        "–",
        *(f"{engine.price(own, tree(2, 0.0219)).value:.2f}" for own in cases),
    ]


def main() -> None:
    """Print every table."""
    publish(PAGE, "published", ["source", "case", "theirs", "ours"], published())
    publish(
        PAGE,
        "independent",
        ["cases", "number", "`fast`", "`standard`", "`high`", "their own uncertainty"],
        independent(),
    )
    publish(
        PAGE,
        "simulated",
        ["case", "induction", "its policy, simulated", "least squares"],
        simulated(),
    )
    publish(
        PAGE,
        "levels",
        ["case", "0.44", "0.67", "1", "1.5", "2.25", "their own uncertainty"],
        convergence(by_steps=False),
    )
    publish(PAGE, "tree", ["case", "1 step", "2", "4", "8"], convergence(by_steps=True))
    publish(
        PAGE,
        "paper",
        ["curve", "ten coupons of 10", "static", "optimal", "step-up static", "step-up optimal"],
        paper(),
    )


if __name__ == "__main__":
    main()
