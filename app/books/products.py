"""From a product's text and a row's numbers to the engine's policy."""

import json
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass

from cachetools import LRUCache
from pydantic import TypeAdapter, ValidationError

import engine
from app.books.rows import COUNT, ELAPSED, Json, request_of
from app.documents import merged
from app.importers.books.fields import AMOUNTS, OF_ACCOUNTING, PARTS
from app.importers.books.from_json import split_numbers
from app.importers.books.table import NUMBERS
from app.importers.reader.cells import is_missing
from app.problems import REFUSALS, field_errors, invalid, invalid_fields, problem_of
from app.schemas.market import Market
from app.schemas.requests import PriceRequest, Tables, market_beside
from app.schemas.scenarios import GeneratedScenarios, Scenarios
from engine import limits
from engine.market.allocation import Allocation, shares_of
from engine.plausibility import unused_funds_warnings
from engine.products.catalogue import AnyContract, kind_of
from engine.products.state import account_of

_DEFAULT_PREMIUM = (
    "The premium comes from the defaults or the product, not from the row. It sets the guaranteed "
    "withdrawal of a gmwb contract, so give each policy its own."
)
_DEFAULT_AMOUNTS = "The row gives no amount, so those of the defaults were valued."
_ZERO_AMOUNTS = (
    "An account_value or a benefit_base of 0 was valued as given, and with both the policy has "
    "ended. If the policy is new and they are not yet set, give the premium for each."
)

_SCENARIOS: TypeAdapter[Scenarios] = TypeAdapter(Scenarios)
_ACCOUNT = NUMBERS.index("account_value")
_OF_ACCOUNTING = list(map(NUMBERS.index, OF_ACCOUNTING))

_Key = tuple[str, str, tuple[bool, ...]]
# A simulated book meets each of its products again on every set of paths.
_RECENT: LRUCache[_Key, "Product | str"] = LRUCache(4096)
# A set holds its latest block, which is large.
_RECENT_SETS: LRUCache[str, engine.Scenarios] = LRUCache(3)
_LOCK = threading.Lock()


@dataclass(frozen=True, eq=False)
class Product:
    """All that the rows of one product share."""

    code: str
    text: str
    contract: AnyContract
    holder: engine.Policyholder
    market: engine.Market
    numerics: engine.Numerics
    setting: str
    """The market and the numerics as text. Rows with the same can share paths."""
    numbers: Sequence[float]
    """The `NUMBERS` of the product and the defaults."""
    in_force: bool
    locked_rate: float | None
    roll_up_ends: int | None
    allocation: Allocation
    fund_names: Sequence[str]
    """Those of the `fund_values`, which follow a row's other numbers."""
    warnings: tuple[str, ...]

    def policy(self, of_row: Sequence[float]) -> engine.BookPolicy:
        """One row. Those of its numbers that are NaN are the product's."""
        numbers = [
            shared if math.isnan(mine) else mine
            for mine, shared in zip(of_row[: len(NUMBERS)], self.numbers, strict=False)
        ]
        allocation = self.allocation
        if values := of_row[len(NUMBERS) :] or self.numbers[len(NUMBERS) :]:
            by_fund = dict(zip(self.fund_names, values, strict=True))
            numbers[_ACCOUNT] = account_of(by_fund, numbers[_ACCOUNT])
            allocation = allocation._replace(shares=shares_of(values))
        amounts = engine.Amounts._make(
            None if math.isnan(one) else one for one in numbers[: len(AMOUNTS)]
        )
        if amounts.premium is not None:
            limits.PREMIUM.check("contract.premium", amounts.premium)
        count = 1.0 if math.isnan(numbers[COUNT]) else numbers[COUNT]
        limits.POLICY_COUNT.check("count", count)
        ratio, spread = (None if math.isnan(numbers[at]) else numbers[at] for at in _OF_ACCOUNTING)
        elapsed = numbers[ELAPSED] if self.in_force else 0.0
        limits.YEARS_ELAPSED.check("state.years_elapsed", elapsed)
        if not self.in_force:
            amounts = kind_of(self.contract).policies.amounts_at_issue(amounts.premium)
        return engine.BookPolicy(
            self.contract,
            self.holder,
            amounts,
            elapsed,
            self.locked_rate,
            count,
            self.roll_up_ends,
            allocation,
            self.code,
            ratio,
            spread,
        )

    def warnings_of(self, policy: engine.BookPolicy) -> tuple[str, ...]:
        """Its own, and one for amounts that an administration system has not yet filled in."""
        amounts = policy.amounts.account_value, policy.amounts.benefit_base
        is_suspect = not (all(amounts) if policy.years_elapsed < 1 else any(amounts))
        return (*self.warnings, _ZERO_AMOUNTS) if is_suspect else self.warnings


def scenarios_of(settings: Json, tables: Tables) -> engine.Scenarios | None:
    """The set that a whole book runs on, if it has one."""
    if not settings.get("scenarios"):
        return None
    with _LOCK:
        found = _RECENT_SETS.get(settings["book"])
    if found is None:
        given, market = _SCENARIOS.validate_python(settings["scenarios"]), None
        if isinstance(given, GeneratedScenarios) and not given.market:
            try:
                market = Market.model_validate(settings["defaults"].get("market", {}))
            except ValidationError as failure:
                raise invalid_fields(field_errors(failure.errors(), "defaults.market")) from None
        found = given.to_engine(tables, market.to_engine(tables.curve) if market else None)
        with _LOCK:
            _RECENT_SETS[settings["book"]] = found
    return found


def product_of(
    settings: Json, text: str, numbers: Sequence[float], tables: Tables
) -> Product | str:
    """A row's product, or why it has none. It depends on which of its numbers the row gives."""
    key = settings.get("book", ""), text, tuple([not math.isnan(number) for number in numbers])
    with _LOCK:
        product = _RECENT.get(key) if key[0] else None
    if product is None:
        try:
            terms = json.loads(text)
            product = terms if isinstance(terms, str) else _product(settings, terms, key[2], tables)
        except REFUSALS as error:
            product = problem_of(error).detail
        with _LOCK:
            _RECENT[key] = product
    return product


def _product(settings: Json, terms: Json, given: Sequence[bool], tables: Tables) -> Product:
    # In a job of format 1, the terms hold a 1 for each amount that the rows give.
    document, numbers = split_numbers(request_of(settings, terms))
    if document.get("state") is None:
        document["state"] = {}
    # Each row's own numbers are checked later, so these only stand in for them.
    for name, in_row, shared in zip(NUMBERS, given, numbers, strict=False):
        if (
            name in PARTS
            and (in_row or not math.isnan(shared))
            and isinstance(document.get(PARTS[name], {}), dict)
        ):
            document = merged(document, {PARTS[name]: {name: 1}})
    for name in OF_ACCOUNTING:
        if document.pop(name, None) is not None:
            raise invalid(name, "Must be a number.")
    if document.get("state") in ({}, {"locked_rate": None}):
        del document["state"]
    if settings.get("valuation_date"):
        document["valuation_date"] = settings["valuation_date"]
    scenarios = scenarios_of(settings, tables)
    if "scenarios" in document:
        raise invalid("scenarios", "A book has one set for all its policies. Move it to the top.")
    if scenarios and document.get("market") != settings["defaults"].get("market"):
        raise invalid("market", "On scenarios, a policy cannot have its own. Leave it out.")
    request = PriceRequest.model_validate(document, context=scenarios and "on_scenarios")
    for field, day in (
        ("contract.issue_date", request.contract.issue_date),
        ("policyholder.birth_date", request.policyholder.birth_date),
    ):
        if day:
            raise invalid(field, "In a book, each policy gives its own. Move it there.")
    request.years_elapsed()
    if state := request.state:
        state.check()
    holder, exact_ages = (
        request.policyholder,
        (terms.get("exact_age"), terms.get("joint_exact_age")),
    )
    if not (holder.joint or is_missing(str(terms.get("joint_sex") or ""))):
        raise invalid(
            "joint_birth_date",
            "The row has a joint_sex, but no age for that life. Add this or joint_issue_age, or "
            "empty the sex.",
        )
    contract = request.contract.to_engine()
    market = market_beside(
        scenarios, request.market.to_engine(tables.curve) if request.market else None
    )
    allocation = request.allocation(contract, (scenarios or market).index_names)
    warnings = unused_funds_warnings(request.engine_funds(), allocation.funds)
    if not any([*given[: len(AMOUNTS)], *given[len(NUMBERS) :]]):
        warnings.append(_DEFAULT_AMOUNTS)
    elif request.state and not given[0] and kind_of(contract).policies.NEEDS_PREMIUM:
        warnings.append(_DEFAULT_PREMIUM)
    return Product(
        code=str(terms.get("product", "")),
        text=json.dumps(terms),
        contract=contract,
        holder=holder.to_engine(
            tables, holder.issue_age, terms.get("issue_year"), request.age_basis, exact_ages
        ),
        market=market,
        numerics=request.numerics.to_engine(),
        setting=json.dumps([document.get("market"), document.get("numerics")]),
        numbers=numbers,
        in_force=request.state is not None,
        locked_rate=state.locked_rate if state else None,
        roll_up_ends=state.roll_up_ends if state else None,
        allocation=allocation,
        fund_names=sorted(state.fund_values or ()) if state else (),
        warnings=tuple(warnings) if "book" in settings else (),
    )
