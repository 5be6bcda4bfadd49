"""Valuing one piece of a book: a block of simulated rows, or rows that can share their solves."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import engine
from app.books.products import Product, product_of
from app.books.rows import Json
from app.importers.policy_table import NUMBERS
from app.jobs.plan import Outcome
from app.pricing.service import PricingService
from engine.analytics.book_policies import is_simulated_policy

_Member = tuple[int, Product, engine.BookPolicy]


def run(shared: Json, piece: Json, service: PricingService) -> Iterator[Outcome]:
    """One outcome for each of the piece's rows."""
    texts = piece.get("products") or [piece["product"]]
    groups: defaultdict[object, list[_Member]] = defaultdict(list)
    for index, (row, own) in enumerate(zip(piece["rows"], piece["amounts"], strict=True)):
        # A job of format 1 stored only the first three numbers.
        numbers = [*own, *[math.nan] * (len(NUMBERS) - len(own))]
        text = texts[piece["of"][index] if "of" in piece else 0]
        product = product_of(shared, text, numbers, service.tables)
        try:
            if isinstance(product, str):
                yield Outcome(row, error=product)
            else:
                key = product.setting if "block" in piece else (product.in_force, product.warnings)
                policy = product.policy(numbers)
                groups[key].append((row, product, policy))
        except engine.InputError as error:
            yield Outcome(row, error=str(error))
    service = service if piece.get("split") else service.without_cache()
    for number, members in enumerate(groups.values()):
        # Rows that only simulation can value, though it was not asked for, are a block too.
        block = (0, piece["block"], number) if "block" in piece else (1, members[0][0])
        try:
            yield from _outcomes(members, _valued(shared, members, service, block), shared)
        except engine.InputError as error:
            yield from (Outcome(row, error=str(error)) for row, _, _ in members)


def _valued(
    shared: Json, members: Sequence[_Member], service: PricingService, block: Sequence[int]
) -> engine.ValuedPolicies:
    _, first, _ = members[0]
    policies = [policy for _, _, policy in members]
    stresses = [engine.Stress(**own) for own in shared.get("stresses", ())]
    inputs = first.market, first.numerics, service.resources
    if is_simulated_policy(policies, first.market, first.numerics):
        return engine.simulate_block(
            policies, *inputs, outputs=shared["outputs"], stresses=stresses, block=block
        )
    policies = [own._replace(contract=first.contract, holder=first.holder) for own in policies]
    return engine.solve_group(policies, *inputs, outputs=shared["outputs"], stresses=stresses)


def _outcomes(
    members: Sequence[_Member], valued: engine.ValuedPolicies, shared: Json
) -> Iterator[Outcome]:
    outputs = shared["outputs"]
    quoted = next((at for at, name in enumerate(outputs) if name in ("value", "net_cost")), 0)
    figures, added = valued.figures.tolist(), (valued.figures * valued.in_totals).tolist()
    of_block = {}
    if valued.total_variances is not None and valued.cash_flows is not None:
        of_block = {
            "variances": valued.total_variances.tolist(),
            "flows": valued.cash_flows.ravel().tolist(),
        }
    for index, (row, product, policy) in enumerate(members):
        if index in valued.errors:
            yield Outcome(row, error=valued.errors[index])
            continue
        errors = valued.standard_errors
        extras = policy.amounts.account_value, math.nan if errors is None else errors[index, quoted]
        sums = {"totals": added[index], **of_block}
        if product.code:
            sums[f"product:{product.code}"] = added[index]
        of_block = {}
        warnings = (*product.warnings, *valued.warnings.get(index, ()))
        yield Outcome(row, [*figures[index], *extras], None, warnings, sums)
