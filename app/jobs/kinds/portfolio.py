"""A book of policies. Those that differ only in their amounts share a piece, and so one solve."""

import json
import math
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from pydantic import ValidationError

import engine
from app.documents import merged
from app.importers.policies import Book, Policy, split_amounts
from app.importers.policy_table import AMOUNTS
from app.jobs.plan import ROWS_PER_CHUNK, Json, Outcome, Plan, chunked, names_in, paged
from app.pricing.service import PricingService
from app.problems import REFUSALS, Problem, field_errors, invalid, invalid_fields, problem_of
from app.schemas.jobs import MOST_POLICIES, PortfolioOptions
from app.schemas.requests import PriceRequest
from engine.products.state import Amounts

_MOST_REPEATS_LISTED = 100


class _Grouping:
    """Policies by product, kept in flat arrays so that a million of them stay small."""

    def __init__(self, policies: Iterable[Policy]) -> None:
        self.products: dict[str, int] = {}
        self.ids: list[str] = []
        self.lines, self._groups, self._amounts = array("q"), array("q"), array("d")
        for policy in policies:
            if len(self.ids) == MOST_POLICIES:
                raise Problem(
                    413, f"A portfolio holds at most {MOST_POLICIES:,} policies. Split it."
                )
            self.ids.append(policy.id)
            self.lines.append(policy.line)
            self._groups.append(self.products.setdefault(policy.product, len(self.products)))
            self._amounts.extend(policy.amounts)

    def pieces(self) -> Iterator[Json]:
        groups, amounts = (
            np.asarray(self._groups),
            np.asarray(self._amounts).reshape(-1, len(AMOUNTS)),
        )
        order, start = np.argsort(groups, kind="stable"), 0
        for product, size in zip(self.products, np.bincount(groups).tolist(), strict=True):
            for first in range(start, start + size, ROWS_PER_CHUNK):
                rows = order[first : min(first + ROWS_PER_CHUNK, start + size)]
                yield {
                    "product": product,
                    "split": size > ROWS_PER_CHUNK,
                    "rows": rows.tolist(),
                    "amounts": amounts[rows].tolist(),
                }
            start += size


def plan(book: Book) -> Plan:
    """Group a book's policies into pieces."""
    grouping = _Grouping(book.policies)
    if not grouping.ids:
        raise invalid(book.source, "Holds no policies. Add at least one.")
    options = PortfolioOptions.model_validate(book.options)
    _check_defaults(options.defaults)
    outputs = list(dict.fromkeys(options.outputs))

    repeated = [name for name, count in Counter(grouping.ids).items() if count > 1 and name]
    warnings = list(book.notes)
    if repeated:
        warnings.append(
            f"{len(repeated):,} ids are repeated. Every row is valued, and counts in the totals."
        )
    if book.ignored_columns:
        warnings.append(
            f"These columns name no field, and were ignored: {', '.join(book.ignored_columns)}."
        )
    summary = {
        "ignored_columns": book.ignored_columns,
        "repeated_ids": repeated[:_MOST_REPEATS_LISTED],
    }
    named = (json.loads(product) for product in grouping.products if '"name"' in product)
    return Plan(
        "portfolio",
        {"defaults": options.defaults, "outputs": outputs},
        frozenset(
            {*names_in(options.defaults), *(name for own in named for name in names_in(own))}
        ),
        chunks=list(chunked(grouping.pieces())),
        rows=len(grouping.ids),
        columns={
            "labels": ["id"],
            "outputs": outputs,
            "place": book.place,
            "summary": summary,
            "warnings": warnings,
        },
        labels=list(paged(zip(grouping.ids, grouping.lines, strict=True))),
    )


def _check_defaults(defaults: Json) -> None:
    """The defaults may be incomplete, but not wrong. They may leave the product to the rows."""
    contract = defaults.get("contract")
    as_rider = {"contract": {"type": "rider"} | contract} if isinstance(contract, dict) else {}
    if (wrong := _faults(defaults)) and _faults(defaults | as_rider):
        raise invalid_fields(field_errors(wrong, "defaults"))


def _faults(request: Json) -> list[Any]:
    try:
        PriceRequest.model_validate(request)
    except ValidationError as failure:
        incomplete = ("missing", "union_tag_not_found")
        return [error for error in failure.errors() if error["type"] not in incomplete]
    return []


def run(shared: Json, piece: Json, service: PricingService) -> Iterator[Outcome]:
    """Value the policies of one product."""
    product = json.loads(piece["product"])
    if isinstance(product, str):
        yield from (Outcome(row, error=product) for row in piece["rows"])
        return
    defaults, default_amounts = split_amounts(shared["defaults"])
    rows: list[int] = []
    amounts: list[Amounts] = []
    try:
        request = PriceRequest.model_validate(merged(defaults, product))
        case = request.to_case(service.tables)
    except REFUSALS as error:
        yield from (Outcome(row, error=problem_of(error).detail) for row in piece["rows"])
        return

    # A job of format 1 stored only the first three amounts.
    given = np.full((len(piece["rows"]), len(AMOUNTS)), np.nan)
    given[:, : len(piece["amounts"][0])] = piece["amounts"]
    for row, own in zip(
        piece["rows"], np.where(np.isnan(given), default_amounts, given).tolist(), strict=True
    ):
        try:
            checked = Amounts._make(None if math.isnan(amount) else amount for amount in own)
            checked = checked if request.state else Amounts.of(checked.premium, None)
            case.product.policy(checked)
            amounts.append(checked)
            rows.append(row)
        except engine.InputError as error:
            yield Outcome(row, error=str(error))
    if rows:
        service = service if piece["split"] else service.without_cache()
        yield from _value(
            case, request, service, shared["outputs"], rows, np.array(amounts, np.float64)
        )


def _value(
    case: engine.Case,
    request: PriceRequest,
    service: PricingService,
    outputs: list[str],
    rows: list[int],
    amounts: np.ndarray,
) -> Iterator[Outcome]:
    premiums, accounts, bases, roll_up_bases, death_benefit_bases, balances = amounts.T
    try:
        book = engine.value_book(
            case,
            request.numerics.to_engine(),
            service.resources,
            premiums=premiums,
            account_values=accounts,
            benefit_bases=bases,
            roll_up_bases=roll_up_bases,
            death_benefit_bases=death_benefit_bases,
            remaining_balances=balances,
            outputs=outputs,
        )
    except engine.InputError as error:
        yield from (Outcome(row, error=str(error)) for row in rows)
        return
    values = np.stack([book.outputs[name] for name in outputs], axis=1)
    weights = np.stack(
        [accounts if name.endswith("delta") else np.ones(len(rows)) for name in outputs], axis=1
    )
    for row, own, warnings, added in zip(
        rows, values.tolist(), book.warnings, (values * weights).tolist(), strict=True
    ):
        yield Outcome(row, own, None, warnings, added)
