"""Many policies on one product, read off shared grids."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from engine.analytics.greeks import Sensitivities
from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError
from engine.numerics import Numerics, Resources
from engine.products.state import Amounts
from engine.threads import one_thread
from engine.valuation import solver_for

BOOK_OUTPUTS = ("value", "delta", "vega", "rho")


@dataclass(frozen=True, kw_only=True, eq=False)
class BookValuation:
    """One entry for each policy, in the order given."""

    outputs: dict[str, Floats]
    warnings: list[tuple[str, ...]]


@one_thread
def value_book(
    case: Case,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    premiums: Sequence[float] | Floats,
    account_values: Sequence[float] | Floats,
    benefit_bases: Sequence[float] | Floats,
    outputs: Collection[str] = ("value",),
) -> BookValuation:
    """Value policies that differ from a case only in their premiums and accounts."""
    if unknown := set(outputs) - set(BOOK_OUTPUTS):
        raise InputError("outputs", f"{unknown.pop()} is not one of: {', '.join(BOOK_OUTPUTS)}.")
    product = case.product
    columns = np.array([premiums, account_values, benefit_bases], dtype=np.float64)
    checked = [product.policy(Amounts(*row)) for row in columns.T.tolist()]
    units, policies = np.array([unit for unit, _ in checked]), [own for _, own in checked]

    results = {name: np.zeros(units.size) for name in outputs}
    shared = tuple(case.input_warnings())
    warnings = [shared] * units.size
    groups: dict[Hashable, list[int]] = {}
    for index, coverage in enumerate(product.coverages(policies)):
        if any(policies[index]):
            groups.setdefault(coverage, []).append(index)

    for coverage, members in groups.items():
        solver = solver_for(product.covering(coverage), case.market, numerics, resources)
        amounts = np.array([policies[index] for index in members])
        if set(outputs) <= {"value"}:
            reading = solver.value(amounts)
        else:
            moves = Sensitivities(solver, amounts)
            reading = moves.reading
            if "delta" in results:
                results["delta"][members] = moves.delta_and_gamma()[0][:, 0]
            for name, measure in (("vega", moves.vega), ("rho", moves.rho)):
                if name in results:
                    results[name][members] = units[members] * measure()[:, 0]
        if "value" in results:
            results["value"][members] = units[members] * reading.figures[:, 0]
        for index, error in zip(members, reading.errors[:, 0].tolist(), strict=True):
            warnings[index] = (*shared, *solver.warnings(error))
    return BookValuation(outputs=results, warnings=warnings)
