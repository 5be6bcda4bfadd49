"""Valuing one piece of a book: rows that share a set of paths, or rows that share their solves."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import engine
from app.books.products import Product, product_of, scenarios_of
from app.books.rows import Json
from app.importers.books.table import NUMBERS
from app.outcome import Outcome
from app.pricing.service import PricingService
from app.schemas.books import Stress
from app.schemas.requests import Tables
from engine.arrays import Floats
from engine.measures.mrb import simulating_for_mrb
from engine.measures.outputs import wants_mrb
from engine.method import choose_method
from engine.projection.collectors import padded_sum

_Paths = tuple[int, int]
"""The seed of a set of paths."""

# Format 2 stored these numbers for each row, and format 1 only the first three.
_EARLIER_NUMBERS = (*engine.Amounts._fields[:6], "years_elapsed", "count")


class Member(NamedTuple):
    """A valid row."""

    row: int
    product: Product
    policy: engine.BookPolicy


def run(shared: Json, piece: Json, service: PricingService) -> Iterator[Outcome]:
    """One outcome for each of the piece's rows."""
    failed, groups = groups_of_piece(shared, piece, service.tables)
    yield from failed
    service = service if piece.get("split") else service.without_cache()
    quotable = (
        at for at, name in enumerate(shared["outputs"]) if name in ("value", "net_cost", "mrb")
    )
    quoted = next(quotable, 0)
    for paths, members in groups:
        try:
            valued = value_group(shared, members, service, paths)
        except engine.InputError as error:
            yield from (Outcome(member.row, error=str(error)) for member in members)
            continue
        variances = valued.total_variances
        sums = {} if variances is None else {f"errors:{paths}": (variances**0.5).tolist()}
        yield from outcomes_of(members, valued, quoted, sums, _flows_by_name(valued))


def _flows_by_name(valued: engine.ValuedPolicies) -> dict[str, Floats]:
    """Those of the whole book, of each product, and of the whole book under each stress."""
    found: dict[str, Floats] = {}
    for (stress, code), flows in valued.yearly_flows.items():
        names = (
            [f"flows:stress:{stress}"]
            if stress
            else ["flows", *[f"flows:product:{code}"] * bool(code)]
        )
        for name in names:
            found[name] = padded_sum(found.get(name, flows[:0]), flows)
    return found


def member_of(
    settings: Json, row: int, text: str, numbers: Sequence[float], tables: Tables
) -> Member | str:
    """A row from its product's text and its numbers, or why it is invalid."""
    product = product_of(settings, text, numbers, tables)
    try:
        return (
            product if isinstance(product, str) else Member(row, product, product.policy(numbers))
        )
    except engine.InputError as error:
        return str(error)


def groups_of_piece(
    shared: Json, piece: Json, tables: Tables
) -> tuple[list[Outcome], list[tuple[_Paths | None, list[Member]]]]:
    """A piece's invalid rows, and the `groups_of` the others."""
    texts, members, errors = piece.get("products") or [piece["product"]], [], {}
    for index, (row, numbers) in enumerate(zip(piece["rows"], piece["amounts"], strict=True)):
        if "numbers" not in shared:
            by_name = dict(zip(_EARLIER_NUMBERS, numbers, strict=False))
            numbers = [by_name.get(name, math.nan) for name in NUMBERS]
        text = texts[piece["of"][index] if "of" in piece else 0]
        if isinstance(member := member_of(shared, row, text, numbers, tables), str):
            errors[row] = member
        else:
            members.append(member)
    # A job of format 2 gave no paths to rows that were simulated without asking for it.
    paths = (0, piece["block"]) if "block" in piece else (1, piece["rows"][0])
    failed, groups = groups_of(shared, members, dict.fromkeys(piece["rows"], paths))
    return [Outcome(row, error=error) for row, error in (errors | failed).items()], groups


def groups_of(
    settings: Json, members: Sequence[Member], paths: Mapping[int, _Paths]
) -> tuple[dict[int, str], list[tuple[_Paths | None, list[Member]]]]:
    """The rows that no method serves, and groups that share their `paths` or else their solves."""
    groups: defaultdict[tuple[_Paths | None, object], list[Member]] = defaultdict(list)
    failed, on_scenarios, is_mrb = (
        {},
        bool(settings.get("scenarios")),
        wants_mrb(settings["outputs"]),
    )
    for member in members:
        row, product, policy = member
        try:
            numerics = simulating_for_mrb(policy, product.numerics) if is_mrb else product.numerics
            method = choose_method(policy, product.market, numerics, on_scenarios=on_scenarios)
        except engine.InputError as error:
            failed[row] = str(error)
            continue
        if method is engine.Method.SIMULATION:
            groups[(0, 0) if on_scenarios else paths[row], product.setting].append(member)
        else:
            groups[None, (product.text, product.in_force, product.warnings)].append(member)
    return failed, [(its_paths, group) for (its_paths, _), group in groups.items()]


def value_group(
    settings: Json, members: Sequence[Member], service: PricingService, paths: _Paths | None
) -> engine.ValuedPolicies:
    """On a set of paths or the book's scenarios, or without paths by induction."""
    first, policies = members[0].product, [member.policy for member in members]
    stresses = [Stress(**stress).to_engine() for stress in settings.get("stresses", ())]
    inputs, outputs = (first.market, first.numerics, service.resources), settings["outputs"]
    if paths:
        return engine.simulate_block(
            policies,
            *inputs,
            outputs=outputs,
            stresses=stresses,
            block=paths,
            scenarios=scenarios_of(settings, service.tables),
            own_credit=engine.OwnCredit(**settings.get("own_credit", {})),
        )
    policies = [each._replace(contract=first.contract, holder=first.holder) for each in policies]
    return engine.solve_group(policies, *inputs, outputs=outputs, stresses=stresses)


def outcomes_of(
    members: Sequence[Member],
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
