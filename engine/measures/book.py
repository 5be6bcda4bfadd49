"""Many policies on one product: read off shared grids, or simulated one by one."""

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError, TooHeavyError
from engine.induction import solver_for
from engine.measures.outputs import (
    Output,
    check_scenarios,
    output_named,
    output_warnings,
    outputs_of,
    wants_mrb,
)
from engine.measures.price import NO_NET_COST, is_simulated, named_figures, reading_warnings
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


_Group = tuple[list[int], Sequence[str], Floats, Sensitivities | None, list[ErrorReport]]
"""Some policies' places in the book, their figures with names, derivatives and accuracy."""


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
    if is_simulated(case, numerics):
        groups = _simulated(
            [row.case(case.market, case.scenarios) for row in rows], numerics, resources
        )
    else:
        groups = _induced(case, numerics, resources, policies, list(map(output_named, outputs)))
    for members, names, figures, moves, errors in groups:
        columns = outputs_of(figures, moves, units[members, None], names, outputs)
        results[members] = np.reshape(columns, (len(outputs), len(members))).T
        for index, (error, warnings) in zip(members, errors, strict=True):
            at_edge = output_warnings(case.contract, policies[index][0], outputs)
            reports[index] = ErrorReport(error, (*warnings, *at_edge))
    return results, reports


def check_outputs(case: Case, numerics: Numerics, outputs: Collection[str]) -> None:
    """Refuse outputs that are unknown, or that this case will not have."""
    moved = {output.figure for output in map(output_named, outputs) if output.greek}
    is_itemised = not (case.annuity.has_net_cost or is_simulated(case, numerics))
    if "net_cost" in moved and is_itemised and case.policyholder.chooses:
        raise InputError(
            "outputs",
            "A gmwb contract's net cost has Greeks only for a static holder. Ask for those of the "
            "value: delta, vega and rho.",
        )
    check_scenarios(case.scenarios, outputs, ())


def _induced(
    case: Case,
    numerics: Numerics,
    resources: Resources,
    policies: list[PolicyAmounts],
    outputs: Sequence[Output],
) -> Iterator[_Group]:
    greeks = any(output.greek for output in outputs)
    itemises = any(output.figure != "value" for output in outputs)
    groups: dict[Hashable, list[int]] = {}
    for index, coverage in enumerate(case.annuity.coverages(policies)):
        if any(policies[index]):
            groups.setdefault(coverage, []).append(index)
    for coverage, members in groups.items():
        product = case.with_risk(case.annuity.covering(coverage))
        solver = solver_for(product, case.account_market, numerics, resources, itemises=itemises)
        amounts = np.array([policies[index] for index in members])
        solver.admit(further_solves=int(greeks))
        moves = InducedSensitivities(solver, case, amounts) if greeks else None
        reading = moves.reading if moves else solver.value(amounts)
        names, figures = named_figures(solver, reading)
        if itemises and "net_cost" not in names:
            raise TooHeavyError(NO_NET_COST)
        errors = [
            ErrorReport(max(row), reading_warnings(solver, reading, policy))
            for policy, row in enumerate(reading.errors.tolist())
        ]
        yield members, names, figures, moves, errors


def _simulated(cases: list[Case], numerics: Numerics, resources: Resources) -> Iterator[_Group]:
    for index, case in enumerate(cases):
        found, moves = simulated_sensitivities(case, numerics, resources)
        errors = [ErrorReport(found.errors.max(), found.warnings)]
        yield [index], moves.names, moves.figures, moves, errors
