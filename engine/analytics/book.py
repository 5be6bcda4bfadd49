"""Many policies on one product: read off shared grids, or simulated one by one."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from engine.analytics.sensitivities import (
    InducedSensitivities,
    Sensitivities,
    SimulatedSensitivities,
)
from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError
from engine.induction import is_simulated, solver_for
from engine.numerics import Numerics, Resources
from engine.products.annuity import PolicyAmounts
from engine.products.results import NetCostParts
from engine.products.state import Amounts
from engine.threads import one_thread
from engine.valuation import figure_names, require_net_cost

_GREEKS = ("delta", "vega", "rho")
BOOK_OUTPUTS: dict[str, tuple[str, str | None]] = {
    "value": ("value", None),
    **{greek: ("value", greek) for greek in _GREEKS},
    **{figure: (figure, None) for figure in ("net_cost", *NetCostParts._fields)},
    **{f"net_cost_{greek}": ("net_cost", greek) for greek in _GREEKS},
}
"""Each output's figure, and its Greek if it is one."""

_Column = Sequence[float] | Floats
_Group = tuple[list[int], Floats, Sensitivities | None, list[Sequence[str]]]
"""Some policies' places in the book, their figures, their derivatives and their warnings."""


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
    premiums: _Column | None = None,
    account_values: _Column,
    benefit_bases: _Column,
    roll_up_bases: _Column | None = None,
    death_benefit_bases: _Column | None = None,
    remaining_balances: _Column | None = None,
    outputs: Collection[str] = ("value",),
) -> BookValuation:
    """Value policies that differ from a case only in their amounts. A rider needs no premiums."""
    check_outputs(case, numerics, outputs)
    given = premiums, account_values, benefit_bases
    columns = [
        [None] * len(account_values) if own is None else np.asarray(own, np.float64).tolist()
        for own in (*given, roll_up_bases, death_benefit_bases, remaining_balances)
    ]
    checked = [case.product.policy(Amounts(*row)) for row in zip(*columns, strict=True)]
    units, policies = np.array([unit for unit, _ in checked]), [own for _, own in checked]

    results = {name: np.zeros(units.size) for name in outputs}
    shared, names = tuple(case.input_warnings()), figure_names(case, numerics)
    warnings = [shared] * units.size
    greeks = {BOOK_OUTPUTS[name][1] for name in outputs} - {None}
    groups = _simulated if is_simulated(case, numerics) else _induced
    for members, figures, moves, own_warnings in groups(
        case, numerics, resources, policies, bool(greeks)
    ):
        scale = units[members, None]
        found: dict[str | None, Floats] = {None: scale * figures}
        if moves and "delta" in greeks:
            found["delta"] = moves.delta_and_gamma()[0]
        for greek in greeks - {"delta"}:
            found[greek] = scale * getattr(moves, str(greek))()
        for name in outputs:
            figure, greek = BOOK_OUTPUTS[name]
            results[name][members] = found[greek][:, names.index(figure)]
        for index, own in zip(members, own_warnings, strict=True):
            warnings[index] = (*shared, *own)
    return BookValuation(outputs=results, warnings=warnings)


def check_outputs(case: Case, numerics: Numerics, outputs: Collection[str]) -> None:
    """Refuse outputs that are unknown, or that this case will not have."""
    if unknown := set(outputs) - set(BOOK_OUTPUTS):
        raise InputError("outputs", f"{unknown.pop()} is not one of: {', '.join(BOOK_OUTPUTS)}.")
    if any(BOOK_OUTPUTS[name][0] != "value" for name in outputs):
        require_net_cost(case, numerics, "outputs")


def _induced(
    case: Case,
    numerics: Numerics,
    resources: Resources,
    policies: list[PolicyAmounts],
    greeks: bool,
) -> Iterator[_Group]:
    groups: dict[Hashable, list[int]] = {}
    for index, coverage in enumerate(case.product.coverages(policies)):
        if any(policies[index]):
            groups.setdefault(coverage, []).append(index)
    for coverage, members in groups.items():
        solver = solver_for(case.product.covering(coverage), case.market, numerics, resources)
        amounts = np.array([policies[index] for index in members])
        solver.admit(further_solves=int(greeks))
        moves = InducedSensitivities(solver, amounts) if greeks else None
        reading = moves.reading if moves else solver.value(amounts)
        yield members, reading.figures, moves, list(map(solver.warnings, reading.errors.tolist()))


def _simulated(
    case: Case,
    numerics: Numerics,
    resources: Resources,
    policies: list[PolicyAmounts],
    greeks: bool,
) -> Iterator[_Group]:
    for index, policy in enumerate(policies):
        moves = SimulatedSensitivities(case.product, policy, case.market, numerics, resources)
        yield [index], moves.figures, moves, [moves.found.warnings]
