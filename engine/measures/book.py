"""Many policies on one product: read off shared grids, or simulated one by one."""

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError
from engine.induction import solver_for
from engine.measures.price import figure_names, is_simulated, require_net_cost
from engine.measures.sensitivities import (
    InducedSensitivities,
    Sensitivities,
    delta_warnings,
    simulated_sensitivities,
)
from engine.measures.stress import Stress
from engine.numerics import Numerics, Resources
from engine.products.catalogue import AnyContract
from engine.products.results import PARTS
from engine.products.state import Amounts, PolicyAmounts
from engine.scenarios.sets import Scenarios
from engine.threads import one_thread

_GREEKS = ("delta", "vega", "rho")
BOOK_OUTPUTS: dict[str, tuple[str, str | None]] = {
    "value": ("value", None),
    **{greek: ("value", greek) for greek in _GREEKS},
    **{figure: (figure, None) for figure in ("net_cost", *PARTS)},
    **{f"net_cost_{greek}": ("net_cost", greek) for greek in _GREEKS},
}
"""Each output's figure, and its Greek if it is one."""

_Column = Sequence[float] | Floats


class ErrorReport(NamedTuple):
    """What is known of one policy's numerical error."""

    largest_error: float
    """Among its figures, per unit."""
    warnings: Sequence[str]


_Group = tuple[list[int], Floats, Sensitivities | None, list[ErrorReport]]
"""Some policies' places in the book, their figures, their derivatives and their accuracy."""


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
    highest_accounts: _Column | None = None,
    outputs: Collection[str] = ("value",),
) -> BookValuation:
    """Value policies that differ from a case only in their amounts. A rider needs no premiums."""
    given = premiums, account_values, benefit_bases
    columns = [
        np.full(len(account_values), np.nan) if column is None else np.asarray(column, np.float64)
        for column in (
            *given,
            roll_up_bases,
            death_benefit_bases,
            remaining_balances,
            highest_accounts,
        )
    ]
    rows = zip(*(column.tolist() for column in columns), strict=True)
    amounts = [Amounts._make(None if math.isnan(cell) else cell for cell in row) for row in rows]
    figures, reports = value_amounts(case, numerics, resources, amounts, list(outputs))
    shared = case.input_warnings()
    return BookValuation(
        outputs=dict(zip(outputs, figures.T.copy(), strict=True)),
        warnings=[(*shared, *report.warnings) for report in reports],
    )


def value_amounts(
    case: Case,
    numerics: Numerics,
    resources: Resources,
    amounts: Sequence[Amounts],
    outputs: Sequence[str],
) -> tuple[Floats, list[ErrorReport]]:
    """[policy, output] for a case with each of some amounts."""
    check_outputs(case, numerics, outputs)
    rows = [case.row._replace(amounts=each) for each in amounts]
    checked = [row.in_units() for row in rows]
    units, policies = np.array([unit for unit, _ in checked]), [policy for _, policy in checked]
    results, reports = np.zeros((units.size, len(outputs))), [ErrorReport(0.0, ())] * units.size
    greeks, names = any(BOOK_OUTPUTS[name][1] for name in outputs), figure_names(case, numerics)
    if is_simulated(case, numerics):
        groups = _simulated(
            [row.case(case.market, case.scenarios) for row in rows], numerics, resources
        )
    else:
        groups = _induced(case, numerics, resources, policies, greeks)
    for members, figures, moves, errors in groups:
        columns = outputs_of(figures, moves, units[members, None], names, outputs)
        results[members] = np.reshape(columns, (len(outputs), len(members))).T
        for index, (error, warnings) in zip(members, errors, strict=True):
            at_edge = output_warnings(case.contract, policies[index][0], outputs)
            reports[index] = ErrorReport(error, (*warnings, *at_edge))
    return results, reports


def outputs_of(
    figures: Floats,
    moves: Sensitivities | None,
    units: Floats | float,
    names: Sequence[str],
    outputs: Sequence[str],
) -> list[Floats]:
    """Each output in currency, from figures [policy, figure] in some units, and their moves."""

    @cache
    def found(greek: str | None) -> Floats:
        if greek == "delta" and moves:
            return moves.delta_and_gamma()[0]
        return units * (getattr(moves, greek)() if greek else figures)

    wanted = (BOOK_OUTPUTS[name] for name in outputs)
    return [found(greek)[:, names.index(figure)] for figure, greek in wanted]


def output_warnings(contract: AnyContract, account: float, outputs: Collection[str]) -> list[str]:
    """The warnings that some outputs call for, for an account in the product's unit."""
    has_delta = any(BOOK_OUTPUTS[name][1] == "delta" for name in outputs)
    return delta_warnings(contract, account) if has_delta else []


def check_outputs(case: Case, numerics: Numerics, outputs: Collection[str]) -> None:
    """Refuse outputs that are unknown, or that this case will not have."""
    if unknown := set(outputs) - set(BOOK_OUTPUTS):
        raise InputError("outputs", f"{unknown.pop()} is not one of: {', '.join(BOOK_OUTPUTS)}.")
    if any(BOOK_OUTPUTS[name][0] != "value" for name in outputs):
        require_net_cost(case, numerics, "outputs")
    check_scenarios(case.scenarios, outputs, ())


def check_scenarios(
    scenarios: Scenarios | None, outputs: Collection[str], stresses: Sequence[Stress]
) -> None:
    """Refuse to move the market, if there are scenarios that would not move with it."""
    if scenarios is None or scenarios.follows_market:
        return
    cure = "moves the market, and these scenarios do not follow it. Leave it out, or generate them."
    for name in outputs:
        if BOOK_OUTPUTS[name][1] in ("vega", "rho"):
            raise InputError("outputs", f"{name} {cure}")
    for stress in stresses:
        if stress.rates or stress.volatility:
            raise InputError("stresses", f'"{stress.name}" {cure}')


def _induced(
    case: Case,
    numerics: Numerics,
    resources: Resources,
    policies: list[PolicyAmounts],
    greeks: bool,
) -> Iterator[_Group]:
    groups: dict[Hashable, list[int]] = {}
    for index, coverage in enumerate(case.annuity.coverages(policies)):
        if any(policies[index]):
            groups.setdefault(coverage, []).append(index)
    for coverage, members in groups.items():
        product = case.with_risk(case.annuity.covering(coverage))
        solver = solver_for(product, case.account_market, numerics, resources)
        amounts = np.array([policies[index] for index in members])
        solver.admit(further_solves=int(greeks))
        moves = InducedSensitivities(solver, case, amounts) if greeks else None
        reading = moves.reading if moves else solver.value(amounts)
        errors = [ErrorReport(max(row), solver.warnings(row)) for row in reading.errors.tolist()]
        yield members, reading.figures, moves, errors


def _simulated(cases: list[Case], numerics: Numerics, resources: Resources) -> Iterator[_Group]:
    for index, case in enumerate(cases):
        found, moves = simulated_sensitivities(case, numerics, resources)
        yield [index], moves.figures, moves, [ErrorReport(found.errors.max(), found.warnings)]
