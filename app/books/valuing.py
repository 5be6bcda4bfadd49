"""Valuing one piece of a book: rows that share a set of paths, or rows that share their solves."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import engine
from app.books.products import Product, product_of, scenarios_of
from app.books.rows import Json
from app.importers.books.table import NUMBERS
from app.outcome import Outcome
from app.pricing.service import PricingService
from engine.arrays import Floats
from engine.method import choose_method

_Member = tuple[int, Product, engine.BookPolicy]


def run(shared: Json, piece: Json, service: PricingService) -> Iterator[Outcome]:
    """One outcome for each of the piece's rows."""
    failed, groups = groups_of(shared, piece, service)
    yield from failed
    service = service if piece.get("split") else service.without_cache()
    # A job of format 2 gave no paths to rows that were simulated without asking for it.
    paths = (0, piece["block"]) if "block" in piece else (1, piece["rows"][0])
    outputs = shared["outputs"]
    quoted = next((at for at, name in enumerate(outputs) if name in ("value", "net_cost")), 0)
    for simulated, members in groups:
        try:
            valued, sums = _valued(shared, members, service, paths if simulated else None), {}
        except engine.InputError as error:
            yield from (Outcome(row, error=str(error)) for row, _, _ in members)
            continue
        if valued.total_variances is not None and valued.cash_flows is not None:
            sums = {
                f"errors:{paths}": (valued.total_variances**0.5).tolist(),
                "flows": valued.cash_flows.ravel().tolist(),
            }
        yield from outcomes_of(members, valued, quoted, sums)


def groups_of(
    shared: Json, piece: Json, service: PricingService
) -> tuple[list[Outcome], list[tuple[bool, list[_Member]]]]:
    """A piece's invalid rows, and the groups of the others, each simulated or not."""
    texts, failed = piece.get("products") or [piece["product"]], []
    groups: defaultdict[tuple[bool, object], list[_Member]] = defaultdict(list)
    for index, (row, stored) in enumerate(zip(piece["rows"], piece["amounts"], strict=True)):
        numbers = stored if "numbers" in shared else _from_earlier_format(stored)
        text = texts[piece["of"][index] if "of" in piece else 0]
        product = product_of(shared, text, numbers, service.tables)
        if isinstance(product, str):
            failed.append(Outcome(row, error=product))
            continue
        try:
            policy = product.policy(numbers)
            method = choose_method(
                policy, product.market, product.numerics, on_scenarios="scenarios" in shared
            )
        except engine.InputError as error:
            failed.append(Outcome(row, error=str(error)))
            continue
        simulated = method is engine.Method.SIMULATION
        alike = product.setting if simulated else (text, product.in_force, product.warnings)
        groups[simulated, alike].append((row, product, policy))
    return failed, [(simulated, members) for (simulated, _), members in groups.items()]


def _from_earlier_format(stored: Sequence[float]) -> list[float]:
    """Format 2 stored these numbers, and format 1 only the first three."""
    names = [name for name in NUMBERS if name != "highest_account"]
    by_name = dict(zip(names, stored, strict=False))
    return [by_name.get(name, math.nan) for name in NUMBERS]


def _valued(
    shared: Json, members: Sequence[_Member], service: PricingService, paths: Sequence[int] | None
) -> engine.ValuedPolicies:
    """On a set of paths, or without one by induction."""
    _, first, _ = members[0]
    policies = [policy for _, _, policy in members]
    stresses = [engine.Stress(**stress) for stress in shared.get("stresses", ())]
    inputs = first.market, first.numerics, service.resources
    if paths:
        return engine.simulate_block(
            policies,
            *inputs,
            outputs=shared["outputs"],
            stresses=stresses,
            block=paths,
            scenarios=scenarios_of(shared, service.tables),
        )
    policies = [each._replace(contract=first.contract, holder=first.holder) for each in policies]
    return engine.solve_group(policies, *inputs, outputs=shared["outputs"], stresses=stresses)


def outcomes_of(
    members: Sequence[_Member],
    valued: engine.ValuedPolicies,
    quoted: int,
    sums: Mapping[str, Sequence[float]] = {},
    arrays: Mapping[str, Floats] = {},
) -> Iterator[Outcome]:
    """A row's standard error is that of the `quoted` column.

    What the whole group adds to the job goes with the first of its rows that was valued.
    """
    figures, added = valued.figures.tolist(), (valued.figures * valued.in_totals).tolist()
    for index, (row, product, policy) in enumerate(members):
        if index in valued.errors:
            yield Outcome(row, error=valued.errors[index])
            continue
        errors = valued.standard_errors
        extras = policy.amounts.account_value, math.nan if errors is None else errors[index, quoted]
        its_sums = {"totals": added[index], **sums}
        if product.code:
            its_sums[f"product:{product.code}"] = added[index]
        warnings = (*product.warnings_of(policy), *valued.warnings.get(index, ()))
        yield Outcome(row, [*figures[index], *extras], None, warnings, its_sums, arrays)
        sums, arrays = {}, {}
