"""The riders' tables of docs/validation.md: `python -m benchmarks.rider_validation [--write]`."""

import math
from collections.abc import Iterator

import engine
from benchmarks.measure import publish
from tests.support.cases import RIDERS, case, figures_of, reference, size_of

PAGE, PATHS = "validation.md", 400_000
BY_BEHAVIOUR = (
    "as sold, assumed",
    "surrender only, 80% taken",
    "as sold, optimal",
    "as sold, worst case",
)
# Its GLWB example (Azimzadeh and Forsyth, 2015), run for this comparison.
QUANTPDE = 99.80805

Rows = Iterator[list[object]]


def independent() -> Rows:
    """Our largest distance from the reference, per 100."""
    groups: dict[str, list[list[float]]] = {}
    for row in (row for row in RIDERS if row["group"] in ("rider", "simulated")):
        behaviour = row["request"]["policyholder"]["behaviour"]
        found, size = figures_of(engine.price(case(row["request"]))), size_of(row["request"])
        expected = row | row["present_values"]
        off = {name: 100 * abs(figure - expected[name]) / size for name, figure in found.items()}
        name = "simulated" if row["group"] == "simulated" else behaviour
        quoted = off.pop("net_cost" if behaviour == "worst_case" else "value")
        groups.setdefault(name, []).append([quoted, max(off.values()), row["uncertainty"]])
    for name, rows in groups.items():
        yield [name, len(rows), *(f"{max(column):.4f}" for column in zip(*rows, strict=True))]


def simulated() -> Rows:
    """The induction, and its own policy on forward paths."""
    for name in BY_BEHAVIOUR:
        priced = case(reference(name)["request"])
        found, followed = engine.price(priced), engine.simulate(priced, paths=PATHS)
        yield [
            f"`{priced.policyholder.behaviour}`",
            f"{found.value:.3f}",
            f"{followed.value:.3f} ± {followed.standard_error:.3f}",
            f"{found.net_cost:.3f}",
            f"{followed.net_cost:.3f}",
        ]


def quantpde() -> Rows:
    """Deaths paid at once come half a year sooner on average, and spare half that year's fee."""
    row = reference("Azimzadeh-Forsyth terms, optimal")
    priced, deaths = case(row["request"]), row["request"]["policyholder"]["mortality"]["qx"]
    value = engine.price(priced, engine.Numerics(accuracy=engine.Accuracy.HIGH)).value
    dates = engine.simulate(priced, paths=PATHS).by_date
    spared = sum(
        math.exp(-0.04 * (date.time - 1)) * date.rider_fees * died / 2
        for date, died in zip(dates, deaths, strict=False)
    )
    yield ["ours, with deaths paid on the next date", f"{value:.4f}"]
    yield ["the reference solver, with the same", row["value"]]
    yield ["ours, plus half the last year's fees of those who die", f"{value + spared:.4f}"]
    yield ["QuantPDE, with deaths paid at once", QUANTPDE]


def main() -> None:
    """Print every table."""
    header = [
        "holder",
        "cases",
        "the figure maximised, or the value",
        "any other",
        "their own uncertainty",
    ]
    publish(PAGE, "rider reference", header, independent())
    header = ["behaviour", "value", "simulated", "net cost", "simulated"]
    publish(PAGE, "rider simulated", header, simulated())
    publish(PAGE, "quantpde", ["source", "value"], quantpde())


if __name__ == "__main__":
    main()
