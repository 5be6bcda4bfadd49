"""Many policies on one product: read off shared grids, or simulated one by one."""

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError
from engine.induction import solver_for
from engine.measures.outputs import (
    check_scenarios,
    output_named,
    output_warnings,
    outputs_of,
    wants_mrb,
)
from engine.measures.price import figure_names, is_simulated, require_net_cost
from engine.measures.sensitivities import (
    InducedSensitivities,
    Sensitivities,
    simulated_sensitivities,
)
from engine.numerics import Numerics, Resources
from engine.products.state import Amounts, PolicyAmounts
from engine.threads import one_thread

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
    if wants_mrb(outputs):
        raise InputError("outputs", "Only simulate_block gives the market risk benefit.")
    rows = [case.row._replace(amounts=each) for each in amounts]
    checked = [row.in_units() for row in rows]
    units, policies = np.array([unit for unit, _ in checked]), [policy for _, policy in checked]
    results, reports = np.zeros((units.size, len(outputs))), [ErrorReport(0.0, ())] * units.size
    greeks, names = any(output_named(name).greek for name in outputs), figure_names(case, numerics)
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


def check_outputs(case: Case, numerics: Numerics, outputs: Collection[str]) -> None:
    """Refuse outputs that are unknown, or that this case will not have."""
    if any(output.figure != "value" for output in list(map(output_named, outputs))):
        require_net_cost(case, numerics, "outputs")
    check_scenarios(case.scenarios, outputs, ())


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
