"""From a policy as it is given to its product, its numbers and its method.

A policy's request is the defaults, then its product code's, then its own. Its dates become the time
since issue, ages and a term here, so that policies which differ only in that time share a product.
"""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from app import anniversaries
from app.books.methods import simulation_test
from app.documents import merged
from app.importers.books.fields import AMOUNTS
from app.importers.books.from_json import split_numbers
from app.importers.books.table import NUMBERS, Record
from app.importers.reader.report import listed
from app.problems import Problem, invalid, shown
from app.schemas.books import PortfolioOptions
from engine import limits
from engine.measures.outputs import wants_mrb

ELAPSED, COUNT = NUMBERS.index("years_elapsed"), NUMBERS.index("count")

_SEXES = {"m": "male", "male": "male", "f": "female", "female": "female"}
_FROM_DATES = ("issue_year", "exact_age", "joint_exact_age")
_MOST_REMEMBERED = 100_000
_NO_ID = "id: Is required, as text. Give every policy one."

Json = dict[str, Any]


class Policy(NamedTuple):
    """A policy, ready to be grouped."""

    product: str
    """JSON: its own terms with their `product`, `sex` and what its dates give, or its error."""
    numbers: list[float]
    """The `NUMBERS`, with NaN for one that it leaves to its product or the defaults."""
    simulated: bool = False


def settings_of(options: PortfolioOptions) -> Json:
    """The options as a job stores them."""
    return options.model_dump(mode="json")


def request_of(settings: Json, terms: Json) -> Json:
    """A policy's whole request. `terms` may hold the fields that stand beside one."""
    overrides, products = dict(terms), settings.get("products")
    request, code = settings["defaults"], overrides.pop("product", None)
    if products is not None:
        if code is None or str(code) not in products:
            what = "Is missing" if code is None else f"{shown(code)} is no known code"
            raise invalid(
                "product", f"{what}. Use one of: {listed(products)}, or add it to products."
            )
        request = merged(request, products[str(code)])
    holder, joint = {}, {}
    if "joint_issue_age" in overrides:
        joint["issue_age"] = overrides.pop("joint_issue_age")
    sex, joint_sex = overrides.pop("sex", None), overrides.pop("joint_sex", None)
    tables = settings.get("mortality_by_sex")
    names_table = (
        isinstance(overrides.get("policyholder"), dict) and "mortality" in overrides["policyholder"]
    )
    if (
        tables
        and not names_table
        and (sex is not None or not _field(request, "policyholder", "mortality"))
    ):
        holder["mortality"] = _table(tables, "sex", sex)
    has_second_life = bool(joint or _field(merged(request, overrides), "policyholder", "joint"))
    if (joint and (tables or not _field(request, "policyholder", "joint"))) or (
        tables and joint_sex and has_second_life
    ):
        shared = _field(merged(request, overrides), "policyholder", "mortality")
        joint["mortality"] = _table(tables, "joint_sex", joint_sex) if tables else shared
    if joint:
        holder["joint"] = (
            known if isinstance(known := _field(request, "policyholder", "joint"), dict) else {}
        ) | joint
    if holder and isinstance(request.get("policyholder", {}), dict):
        request = request | {"policyholder": request.get("policyholder", {}) | holder}
    for name in _FROM_DATES:
        overrides.pop(name, None)
    whole: Json = merged(request, overrides)
    return whole


def _table(tables: Json, field: str, sex: Any) -> Any:
    name = _SEXES.get(str(sex).strip().lower())
    if name is None:
        what = "Is missing" if sex is None else f"{shown(sex)} is not known"
        raise invalid(field, f"{what}. mortality_by_sex needs M, F, male or female.")
    if not tables.get(name):
        raise invalid(f"mortality_by_sex.{name}", "This row needs it. Add the table.")
    return tables[name]


def _field(request: Json, part: str, name: str, default: Any = None) -> Any:
    return request[part].get(name, default) if isinstance(request.get(part), dict) else default


def _age_limits(part: Any) -> Iterator[float]:
    """The ages in a part of a request at which a term changes."""
    for name, value in part.items() if isinstance(part, dict) else ():
        if name == "age" or name.endswith(("from_age", "until_age", "start_age")):
            yield from [] if limits.EXACT_AGE.complaint(value) else [value]
        elif isinstance(value, list):
            yield from (age for item in value[: limits.MOST_AGE_BANDS] for age in _age_limits(item))


def _years_elapsed(of_row: float, of_product: float) -> float:
    """The first of the two that is given, or 0."""
    elapsed = of_product if math.isnan(of_row) else of_row
    if not math.isnan(elapsed) and (complaint := limits.YEARS_ELAPSED.complaint(elapsed)):
        raise invalid("state.years_elapsed", complaint)
    return 0.0 if math.isnan(elapsed) else elapsed


class _Product(NamedTuple):
    lifetime: bool
    is_simulated: Callable[[float], bool]
    improves: bool
    dates_per_year: int
    age_limits: list[float]
    age_basis: str
    numbers: list[float]


class Policies:
    """Turns records into policies, and counts what the result should say of them."""

    def __init__(self, options: PortfolioOptions) -> None:
        self._options, self._settings = options, settings_of(options)
        self._simulates_all = bool(options.scenarios) or wants_mrb(options.outputs)
        self._products: dict[str, _Product] = {}
        self._texts: dict[tuple[Any, ...], tuple[Json, str]] = {}
        self._remarks: Counter[str] = Counter()

    def warnings(self) -> list[str]:
        """What was left out, and on how many rows."""
        return [f"On {rows:,} of the rows: {text}" for text, rows in self._remarks.items()]

    def policy(self, record: Record) -> Policy:
        """A fault in the record becomes the policy's error."""
        numbers, terms = list(record.numbers), record.terms
        if isinstance(terms, str) or not record.id:
            return Policy(json.dumps(terms if isinstance(terms, str) else _NO_ID), numbers)
        try:
            text = self._text(terms, ())
            product = self._products.get(text) or self._product(terms, text)
            derived = self._from_dates(record, terms, product, numbers)
            elapsed = _years_elapsed(numbers[ELAPSED], product.numbers[ELAPSED])
            return Policy(self._text(terms, derived), numbers, product.is_simulated(elapsed))
        except Problem as problem:
            return Policy(json.dumps(problem.detail), numbers)

    def _product(self, terms: Json, text: str) -> _Product:
        request = request_of(self._settings, terms)
        is_rider = _field(request, "contract", "type") == "rider"
        counts = (
            _field(request, "contract", f"{what}_per_year") for what in ("withdrawals", "fees")
        )
        product = _Product(
            is_rider and _field(request, "contract", "lifetime", True) is True,
            (lambda _: True) if self._simulates_all else simulation_test(request),
            '"improvement"' in json.dumps(request.get("policyholder")),
            max(
                (int(count) for count in counts if count in limits.WITHDRAWALS_PER_YEAR), default=1
            ),
            [
                age
                for part in ("contract", "policyholder")
                for age in _age_limits(request.get(part))
            ],
            request.get("age_basis") or self._options.age_basis,
            split_numbers(request)[1],
        )
        if len(self._products) < _MOST_REMEMBERED:
            self._products[text] = product
        return product

    def _from_dates(
        self, record: Record, terms: Json, product: _Product, numbers: list[float]
    ) -> tuple[tuple[str, str, Any], ...]:
        """Put the time since issue into `numbers`, and return the other fields that dates give."""
        issue, birth, maturity, joint_birth = record.dates
        today, basis = self._options.valuation_date, product.age_basis
        if today is None:
            if any(record.dates):
                raise invalid(
                    "valuation_date", "The policy gives dates. Add today's, as YYYY-MM-DD."
                )
            return ()
        if issue:
            elapsed = anniversaries.years_elapsed(issue, today, product.dates_per_year)
            if abs(numbers[ELAPSED] - elapsed) > anniversaries.AGREEING_YEARS:
                raise invalid(
                    "state.years_elapsed", f"The dates give {elapsed:.4f}. Leave this or them out."
                )
            has_state = not all(
                map(math.isnan, numbers[1 : len(AMOUNTS)] + numbers[len(NUMBERS) :])
            )
            numbers[ELAPSED] = elapsed if elapsed or has_state else math.nan
        else:
            elapsed = _years_elapsed(numbers[ELAPSED], product.numbers[ELAPSED])
            issue = anniversaries.issue_date(today, elapsed)
        derived: list[tuple[str, str, Any]] = (
            [("", "issue_year", issue.year)] if product.improves else []
        )
        if birth:
            age = anniversaries.issue_age(birth, issue, basis, "birth_date")
            derived.append(("policyholder", "issue_age", age))
        if joint_birth:
            age = anniversaries.issue_age(joint_birth, issue, basis, "joint_birth_date")
            derived.append(("", "joint_issue_age", age))
        if birth or joint_birth:
            derived.append(("", "age_basis", basis))
        for name, born in (("exact_age", birth), ("joint_exact_age", joint_birth)):
            if born and product.age_limits:
                exact = anniversaries.exact_age(born, issue)
                alike = anniversaries.equivalent_age(
                    exact, product.age_limits, product.dates_per_year
                )
                derived.append(("", name, alike))
        if maturity and product.lifetime:
            self._remarks["maturity_date was ignored, because a lifetime rider pays for life."] += 1
        elif maturity:
            derived.append(("contract", "term_years", anniversaries.term_years(issue, maturity)))
        for part, name, value in derived:
            if _field(terms, part, name, value) != value:
                raise invalid(
                    f"{part}.{name}",
                    f"The dates give {value}. Leave this or them out, or check age_basis.",
                )
        return tuple(derived)

    def _text(self, terms: Json, derived: tuple[tuple[str, str, Any], ...]) -> str:
        # The terms are kept with their text, so that no other object can get their id.
        key = (id(terms), derived)
        if known := self._texts.get(key):
            return known[1]
        whole = terms
        for part, name, value in derived:
            whole = merged(whole, {part: {name: value}} if part else {name: value})
        text = json.dumps(whole, separators=(",", ":"))
        if len(self._texts) < _MOST_REMEMBERED:
            self._texts[key] = terms, text
        return text
