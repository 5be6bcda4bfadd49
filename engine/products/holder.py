"""The holder's behaviour, age and mortality."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

from engine import limits
from engine.errors import InputError
from engine.mortality.adjusted import AdjustedMortality
from engine.mortality.risk import MortalityRisk
from engine.mortality.survival import Life, YearlySurvival, yearly_survival
from engine.mortality.tables import Mortality

_SHARE_ROUNDING = 1e-6
AGE_ROUNDING = 1e-9
"""An age this little short of a limit has reached it but for rounding."""


class Behaviour(StrEnum):
    """How the holder withdraws and surrenders."""

    OPTIMAL = "optimal"
    STATIC = "static"
    STATIC_WITH_SURRENDER = "static_with_surrender"
    THRESHOLD = "threshold"
    WORST_CASE = "worst_case"


@dataclass(frozen=True, kw_only=True)
class Lapse:
    """Holders who leave without reckoning the rider's worth.

    `rates` are yearly, by contract year. They are multiplied by a curve in B / A, which is linear
    between its points and flat beyond them, and they fade out below an account of `fade_below` · B.
    """

    rates: float | Sequence[float]
    moneyness: Sequence[float] = ()
    multipliers: Sequence[float] = ()
    fade_below: float = 0.1
    moneyness_interest: float | None = None
    """With it, the curve is read at the income's present value over A, at this effective rate."""
    income_multiplier: float = 1.0
    """A further multiplier once the rate has locked."""

    def __post_init__(self) -> None:
        field, points = "policyholder.lapse", self.moneyness
        limits.FADE_BELOW.check(f"{field}.fade_below", self.fade_below)
        limits.LAPSE_MULTIPLIER.check(f"{field}.income_multiplier", self.income_multiplier)
        if self.moneyness_interest is not None:
            limits.MONEYNESS_INTEREST.check(f"{field}.moneyness_interest", self.moneyness_interest)
        if len(points) > limits.MOST_LAPSE_POINTS:
            raise InputError(
                f"{field}.moneyness", f"Give at most {limits.MOST_LAPSE_POINTS} points."
            )
        if len(points) != len(self.multipliers):
            raise InputError(
                f"{field}.multipliers",
                f"There are {len(points)} points of moneyness and {len(self.multipliers)} "
                "multipliers. Give one for each point.",
            )
        for index, (point, multiplier) in enumerate(zip(points, self.multipliers, strict=True)):
            limits.MONEYNESS.check(f"{field}.moneyness.{index}", point)
            limits.LAPSE_MULTIPLIER.check(f"{field}.multipliers.{index}", multiplier)
            if index and point <= points[index - 1]:
                raise InputError(
                    f"{field}.moneyness.{index}", "List the points in rising order, each once."
                )
        rates = limits.by_year(f"{field}.rates", self.rates, limits.LAPSE_RATE)
        object.__setattr__(self, "rates", rates)
        object.__setattr__(self, "moneyness", tuple(map(float, points)))
        object.__setattr__(self, "multipliers", tuple(map(float, self.multipliers)))


@dataclass(frozen=True, kw_only=True)
class IncomeStart:
    """A share of the static holders, who start their income at one age."""

    age: float
    share: float


@dataclass(frozen=True, kw_only=True)
class Policyholder:
    """The holder. Without `mortality`, nobody dies. Only a rider reads the four fields after it."""

    behaviour: Behaviour = Behaviour.OPTIMAL
    minimum_gain: float | None = None
    issue_age: int | None = None
    mortality: Mortality | None = None
    income_start_age: float | None = None
    """From when a static holder withdraws. By default, from the first date allowed."""
    utilisation: float | None = None
    """The share of the guaranteed withdrawal that a static holder takes. By default all."""
    lapse: Lapse | None = None
    joint: Life | None = None
    """A second life. The rider lasts until both have died."""
    mortality_risk: MortalityRisk | None = None
    """For either product. With two lives it scales the force of the pair."""
    exact_issue_age: float | None = None
    """The true age at issue, by which a rider's terms go. Mortality keeps to the whole age."""
    age_basis: str | None = None
    """The birthday that gave the whole ages, if it is known: "last" or "nearest"."""
    income_start: Sequence[IncomeStart] | None = None
    """In place of `income_start_age`. What the shares leave of 1 never starts."""

    def __post_init__(self) -> None:
        behaviour = limits.choice("policyholder.behaviour", Behaviour, self.behaviour)
        object.__setattr__(self, "behaviour", behaviour)
        if (behaviour is Behaviour.THRESHOLD) != (self.minimum_gain is not None):
            raise InputError(
                "policyholder.minimum_gain",
                'Give it with the behaviour "threshold", such as 0.01 for 1% of the premium, '
                "and leave it out with any other.",
            )
        if self.minimum_gain is not None:
            limits.MINIMUM_GAIN.check("policyholder.minimum_gain", self.minimum_gain)
        if self.issue_age is not None:
            limits.AGE.check("policyholder.issue_age", self.issue_age)
        elif self.mortality is not None:
            raise InputError(
                "policyholder.issue_age", "Mortality needs the holder's whole age at issue."
            )
        for field, life in (("policyholder", self), ("policyholder.joint", self.joint)):
            if life and life.exact_issue_age is not None:
                limits.EXACT_AGE.check(f"{field}.exact_issue_age", life.exact_issue_age)
        if self.joint is not None:
            limits.AGE.check("policyholder.joint.issue_age", self.joint.issue_age)
            if self.mortality is None:
                raise InputError(
                    "policyholder.mortality", "A joint life needs the first life's too. Add it."
                )
        if self.mortality_risk and self.mortality is None:
            raise InputError(
                "policyholder.mortality", "mortality_risk scales a table's deaths. Add the table."
            )
        static = behaviour in (Behaviour.STATIC, Behaviour.STATIC_WITH_SURRENDER)
        for name, accepted in (
            ("income_start_age", limits.EXACT_AGE),
            ("utilisation", limits.UTILISATION),
        ):
            if getattr(self, name) is not None:
                accepted.check(f"policyholder.{name}", getattr(self, name))
                if not static:
                    raise InputError(
                        f"policyholder.{name}",
                        f'The behaviour "{behaviour}" makes its own choice and never reads this. '
                        'Remove it, or set behaviour to "static" or "static_with_surrender".',
                    )
        if self.income_start is not None:
            object.__setattr__(self, "income_start", self._checked_cohorts(self.income_start))

    def _checked_cohorts(self, cohorts: Sequence[IncomeStart]) -> tuple[IncomeStart, ...]:
        field = "policyholder.income_start"
        if self.chooses:
            raise InputError(field, 'Only a "static" holder has it. Set behaviour to that.')
        if self.income_start_age is not None:
            raise InputError(field, "It replaces income_start_age. Give only one of the two.")
        if not 0 < len(cohorts) <= limits.MOST_COHORTS:
            raise InputError(field, f"Give 1 to {limits.MOST_COHORTS} cohorts.")
        for index, cohort in enumerate(cohorts):
            limits.EXACT_AGE.check(f"{field}.{index}.age", cohort.age)
            limits.SHARE.check(f"{field}.{index}.share", cohort.share)
        if (total := sum(cohort.share for cohort in cohorts)) > 1 + _SHARE_ROUNDING:
            raise InputError(field, f"The shares sum to {total:g}. They may sum to at most 1.")
        return tuple(cohorts)

    @cached_property
    def starting_groups(self) -> list[tuple[float, "Policyholder"]]:
        """Shares and holders: who start at once, at each age of `income_start`, and never."""
        at_once = replace(self, income_start=None)
        groups = [
            (cohort.share, replace(at_once, income_start_age=cohort.age))
            for cohort in self.income_start or ()
        ]
        left = 1 - sum(share for share, _ in groups)
        never = left * (left > _SHARE_ROUNDING), replace(at_once, utilisation=0.0)
        return [(0.0, at_once), *groups, never]

    def lives(self) -> list[Life]:
        """Those on whom a rider depends: none if nobody dies."""
        if self.mortality is None or self.issue_age is None:
            return []
        first = Life(issue_age=self.issue_age, mortality=self.mortality)
        return [first, self.joint] if self.joint else [first]

    def younger_age(self, *, exact: bool = True) -> float:
        """The younger life's age at issue, or 0 if none is given."""
        lives: list[Policyholder | Life] = [self, self.joint] if self.joint else [self]
        return min((exact and life.exact_issue_age) or life.issue_age or 0 for life in lives)

    def warnings(self) -> list[str]:
        """Name the tables that were extended, or that may not be used as they were meant."""
        tables = self.mortality, self.joint and self.joint.mortality
        adjusted = (table for table in tables if isinstance(table, AdjustedMortality))
        found = [text for table in adjusted for text in table.warnings()]
        for table in tables if self.age_basis else ():
            if (basis := getattr(table, "age_basis", None)) not in (None, self.age_basis):
                found.append(
                    f"The mortality table goes by age {basis} birthday, and the holder by age "
                    f'{self.age_basis} birthday. Set age_basis to "{basis}".'
                )
        return list(dict.fromkeys(found))

    @property
    def chooses(self) -> bool:
        """Whether the holder has more than one action, and so needs the induction."""
        return self.behaviour is not Behaviour.STATIC

    @cached_property
    def _survival_tables(self) -> dict[tuple[int, float], YearlySurvival]:
        return {}

    def yearly_survival(self, years: int, oldest: float) -> YearlySurvival:
        """That of the `lives`. It is kept, because a book's policies share their holders."""
        if (years, oldest) not in self._survival_tables:
            self._survival_tables[years, oldest] = yearly_survival(self.lives(), years, oldest)
        return self._survival_tables[years, oldest]
