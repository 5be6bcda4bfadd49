"""One piece of a movement: each policy is revalued after each change, on the same random numbers.

A job holds the settings of each stage as changes to those of the stage before. A piece holds up to
three forms of each policy: its opening row, its closing row as the opening settings read it, and
its closing row.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from operator import or_

import numpy as np

from app.books.rows import Json
from app.books.valuing import Member, groups_of, member_of, value_group
from app.importers.books.table import NUMBERS
from app.outcome import Outcome
from app.pricing.service import PricingService
from engine.errors import InputError
from engine.timeline import ON_DATE_YEARS

STAGES = ("opening", "rates", "volatility", "assumptions", "own_credit")
"""The steps at which the settings change."""
STEPS = (
    "opening",
    "exits",
    "time",
    "account",
    "policy_data",
    *STAGES[1:],
    "new_business",
    "closing",
)

_Form = tuple[str, list[float]] | None
"""A product's text and a row's numbers."""


def run(shared: Json, piece: Json, service: PricingService) -> Iterator[Outcome]:
    """One outcome for each of the piece's rows."""
    stages = dict(zip(STAGES, accumulate(shared["stages"], or_), strict=True))
    texts, paths = piece["products"], {}
    policies: dict[int, _Policy] = {}
    for row, path_set, forms in zip(piece["rows"], piece["path_sets"], piece["forms"], strict=True):
        its_forms = [form and (texts[form[0]], form[1]) for form in forms]
        policies[row], paths[row] = _Policy(row, its_forms, stages, service), (0, path_set)
    for step in ("opening", *STEPS[2:-1]):
        settings = stages.get(step) or stages["own_credit" if step == "new_business" else "opening"]
        if step == "opening" and settings["outputs"] == ["mrb"]:
            settings = settings | {"outputs": ["mrb", "attributed_fee_ratio"]}
        wanted = [member for policy in policies.values() if (member := policy.after(step))]
        failed, groups = groups_of(settings, wanted, paths)
        for row, error in failed.items():
            policies[row].fail(step, error)
        for its_paths, members in groups:
            try:
                valued = value_group(settings, members, service.without_cache(), its_paths)
            except InputError as error:
                for member in members:
                    policies[member.row].fail(step, str(error))
                continue
            for index, member in enumerate(members):
                if index in valued.errors:
                    policies[member.row].fail(step, valued.errors[index])
                else:
                    warnings = valued.warnings.get(index, ())
                    policies[member.row].record(step, valued.figures[index].tolist(), warnings)
    yield from (policy.outcome() for policy in policies.values())


class _Policy:
    """One policy on its way through the steps."""

    def __init__(
        self, row: int, forms: Sequence[_Form], stages: Mapping[str, Json], service: PricingService
    ) -> None:
        self._row, self._error = row, ""
        self._totals: dict[str, float] = {}
        self._warnings: dict[str, None] = {}
        self._members: dict[str, Member] = {}
        self._books = {step: stages.get(step, stages["opening"])["book"] for step in STEPS}
        opening, between, closing = forms
        wanted = {"opening": opening, "new_business": None if opening else closing}
        if opening and closing:
            wanted |= dict.fromkeys(("assumptions", "own_credit"), closing)
            wanted |= dict.fromkeys(("policy_data", "rates", "volatility"), between)
        for step, form in wanted.items():
            settings = (
                stages.get(step) or stages["own_credit" if step == "new_business" else "opening"]
            )
            member = member_of(settings, row, *form, service.tables) if form else None
            if isinstance(member, str):
                self.fail(step, member)
            elif member:
                self._members[step] = member
        if opening and closing and not self._error:
            self._add_time_and_account(has_funds=len(closing[1]) > len(NUMBERS))

    def _add_time_and_account(self, *, has_funds: bool) -> None:
        members = self._members
        first, last = members["opening"], members["own_credit"].policy
        if last.years_elapsed < first.policy.years_elapsed - ON_DATE_YEARS:
            self.fail(
                "time", "The closing policy is younger than the opening one. Check its dates."
            )
        members["time"] = first._replace(
            policy=first.policy._replace(years_elapsed=last.years_elapsed)
        )
        members["account"] = first
        if has_funds:
            allocation = members["policy_data"].policy.allocation
            members["account"] = first._replace(policy=first.policy._replace(allocation=allocation))
        # The time and the account may come from the settings, and must not go back to the old ones.
        for step in ("account", "policy_data", "rates", "volatility"):
            policy = members[step].policy
            amounts = policy.amounts._replace(account_value=last.amounts.account_value)
            policy = policy._replace(amounts=amounts, years_elapsed=last.years_elapsed)
            members[step] = members[step]._replace(policy=policy)

    def after(self, step: str) -> Member | None:
        """What is to be valued after a step. It is None if the step changes nothing."""
        if self._error or step not in self._members:
            return None
        member = self._members[step]
        if self._totals:
            before = list(self._totals)[-1]
            is_same = self._books[before] == self._books[step]
            if is_same and self._members[before].policy == member.policy:
                self._totals[step] = self._totals[before]
                return None
        return member

    def record(self, step: str, figures: Sequence[float], warnings: Sequence[str]) -> None:
        """A policy that was new at the opening keeps the fee ratio that it got then."""
        member = self._members[step]
        self._totals[step] = figures[0] * member.policy.weight
        self._warnings |= dict.fromkeys((*member.product.warnings_of(member.policy), *warnings))
        for later in ("time", "account") if figures[1:] and "time" in self._members else ():
            policy = self._members[later].policy
            if policy.attributed_fee_ratio is None and policy.years_elapsed > ON_DATE_YEARS:
                policy = policy._replace(attributed_fee_ratio=figures[1])
                self._members[later] = self._members[later]._replace(policy=policy)

    def fail(self, step: str, error: str) -> None:
        """Only the first error is kept."""
        place = {"opening": "the opening book", "new_business": "the closing book"}
        self._error = self._error or f"In {place.get(step, f'the step {step}')}: {error}"

    def outcome(self) -> Outcome:
        """Its outputs are the opening figure, each change, and the closing figure."""
        if self._error:
            return Outcome(self._row, error=self._error)
        stays = "time" in self._members
        last = "own_credit" if stays else "new_business"
        stands_for = {"exits": "opening" if stays else "", "new_business": last, "closing": last}
        totals, sums = np.zeros(len(STEPS)), dict[str, list[float]]()
        for place, step in enumerate(STEPS):
            if member := self._members.get(valued := stands_for.get(step, step)):
                totals[place] = self._totals[valued]
                if code := member.product.code:
                    sums.setdefault(f"product:{code}", [0.0] * len(STEPS))[place] = totals[place]
        outputs = [totals[0], *np.diff(totals[:-1]), totals[-1]]
        return Outcome(
            self._row, outputs, None, list(self._warnings), sums | {"totals": totals.tolist()}
        )


def steps_of(totals: Sequence[float]) -> list[Json]:
    """As a result has them, from the figure after each step."""
    changes = np.diff(totals, prepend=totals[0]).tolist()
    return [
        {"name": name, "change": change, "total": total}
        for name, change, total in zip(STEPS, changes, totals, strict=True)
    ]


def steps_of_row(outputs: Sequence[float]) -> list[Json]:
    """The same, from a row's outputs."""
    totals, changes = (
        [*accumulate(outputs[:-2]), outputs[-1], outputs[-1]],
        [0.0, *outputs[1:-1], 0.0],
    )
    return [
        step | {"change": change} for step, change in zip(steps_of(totals), changes, strict=True)
    ]
