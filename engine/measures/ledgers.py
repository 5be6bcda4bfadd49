"""One policy on a user's scenarios: its ledger on some of them, and its spread by year on all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.case import Case
from engine.compiled import on_arrays
from engine.errors import InputError
from engine.measures.price import Valuation, check_work, simulated_valuation
from engine.measures.simulated_price import figures_on_scenarios
from engine.numerics import Numerics, Resources
from engine.products.flows import Charged, Exposure, Payments, decrements
from engine.products.state import EXTRA_AMOUNTS
from engine.products.tiles import Account, MarketMove
from engine.projection.collectors import DateCollector, projection_years
from engine.projection.ledger import Ledger
from engine.projection.points import ModelPoints, point_of
from engine.threads import one_thread

_PERCENTILES = (5, 50, 95)


class LedgerDate(NamedTuple):
    """One date. Its amounts are those of a holder who is still there."""

    years_elapsed: float
    age: float | None
    """The younger life's."""
    state: Mapping[str, float]
    """After the date's events, by the fields of a `State`."""
    grown_account: float
    """Before any charge of the contract."""
    rider_fees: float
    account_fees: float
    contract_fees: float
    withdrawal: float
    withdrawal_claims: float
    death_claims: float
    surrender_charges: float
    """Those of a holder who lapses, or a GMWB's penalty."""
    deaths: float
    """The chance of dying in the period that ends on the date."""
    exits: float
    """The chance of lapsing on it, or of reaching the term."""
    in_force: float
    """The chance of being there after it."""
    discount: float


class CohortLedger(NamedTuple):
    """One cohort along one scenario."""

    scenario: int
    """Counted from 1."""
    income_start_age: float | None
    share: float
    dates: list[LedgerDate]


class Spread(NamedTuple):
    """An amount over the scenarios."""

    mean: float
    p5: float
    p50: float
    p95: float


class YearSpread(NamedTuple):
    """One projection year. Each scenario's figure is the mean over the cohorts."""

    year: int
    account_value: Spread
    """After the year's last date, for a holder who is still there."""
    benefit_base: Spread
    claims: Spread
    """The year's, weighted by the chance of being paid, and not discounted."""
    fees: Spread
    """The rider's, in the same way."""
    empty_share: float


@dataclass(frozen=True, kw_only=True)
class Projection(Valuation):
    """A valuation on scenarios, and what it is made of."""

    ledgers: tuple[CohortLedger, ...]
    by_year: tuple[YearSpread, ...]


@one_thread
def project_policy(
    case: Case,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    show: Sequence[int] = (1,),
) -> Projection:
    """Run a case along its scenarios. `show` numbers those that get a ledger, from 1."""
    if case.scenarios is None:
        raise InputError("scenarios", "Is required. Add a given, stored or generated set.")
    count = len(case.scenarios)
    if len(show) > limits.MOST_LEDGERS or not all(1 <= number <= count for number in show):
        raise InputError("show", f"Give up to {limits.MOST_LEDGERS} numbers from 1 to {count}.")
    check_work(case, numerics, resources)
    point = point_of(case)
    ledgers, by_year = _Ledgers(case, point, show), _ByYear(point)
    found = figures_on_scenarios(point, case.scenarios, numerics, resources, [ledgers, by_year])
    return Projection(
        **vars(simulated_valuation(case, found)),
        ledgers=tuple(ledger for cohorts in ledgers.by_scenario.values() for ledger in cohorts),
        by_year=by_year.result(case.unit),
    )


class _Ledgers(DateCollector):
    def __init__(self, case: Case, point: ModelPoints, show: Sequence[int]) -> None:
        self._case, self._first, self._count = case, 0, 0
        self._fields = point.rules.state_fields(case.contract, case.row.position)
        holders = [point.shared[cohort][1] for cohort in point.shared_of]
        self.by_scenario = {
            number: [
                CohortLedger(number, holder.income_start_age, share, [])
                for holder, share in zip(holders, point.shares.tolist(), strict=True)
            ]
            for number in show
        }

    def observe(self, ledger: Ledger) -> None:
        if not (ledger.point or ledger.date):
            self._first, self._count = self._first + self._count, ledger.block.count
        shown = [number for number in self.by_scenario if 0 < number - self._first <= self._count]
        if not shown:
            return
        dates, holder, unit = ledger.points.dates, self._case.policyholder, self._case.unit
        years = int(dates.passed[ledger.point] + ledger.date + 1) / dates.per_year
        age = None if holder.issue_age is None else holder.younger_age() + years
        holding, paid = ledger.read(ledger.points.rules.Holding), ledger.read(Payments)
        state = {"account_value": unit * holding[0], "benefit_base": unit * holding[1]}
        for name in self._fields:
            state[name] = getattr(holding, name) * (unit if name in EXTRA_AMOUNTS else 1)
        charged = ledger.read(Charged)
        amounts = (
            charged.account,
            paid.rider_fee + charged.rider_fee,
            paid.policy_fee + charged.account_fees,
            paid.policy_fee + charged.contract_fees,
            paid.withdrawal,
            paid.claim,
            paid.death_claim,
            paid.penalty + paid.surrender_charge,
        )
        dead, _, leaving, staying = on_arrays(decrements)(ledger.read(Exposure))
        weights = dead, leaving, staying, ledger.read(MarketMove).discount
        columns = np.vstack([unit * np.array(amounts), *weights])
        for number in shown:
            at = number - 1 - self._first
            its_state = {name: float(values[at]) for name, values in state.items()}
            entry = LedgerDate(years, age, its_state, *columns[:, at].tolist())
            self.by_scenario[number][ledger.point].dates.append(entry)


class _ByYear(DateCollector):
    def __init__(self, point: ModelPoints) -> None:
        self._years = projection_years(point.dates.times[0])
        self._blocks: list[Floats] = []
        """[year, account or base or claims or fees or empty, scenario]"""
        self._reached = 0

    def observe(self, ledger: Ledger) -> None:
        if not (ledger.point or ledger.date):
            self._blocks.append(np.zeros((self._years[-1] + 1, 5, ledger.block.count)))
        year, share = self._years[ledger.date], ledger.points.shares[ledger.point]
        (account, base), flows = ledger.read(Account), ledger.flows()
        sums, self._reached = self._blocks[-1][year], max(self._reached, year + 1)
        sums[2] += share * (flows.withdrawal_claims + flows.death_claims)
        sums[3] += share * flows.rider_fees
        later = self._years[ledger.date + 1 : ledger.dates]
        if not later.size or later[0] > year:
            sums[[0, 1, 4]] += share * np.array([account, base, account == 0])

    def result(self, unit: float) -> tuple[YearSpread, ...]:
        found = []
        for year in range(self._reached):
            *amounts, empty = np.hstack([block[year] for block in self._blocks])
            spreads = [
                Spread(*(unit * np.array([each.mean(), *np.percentile(each, _PERCENTILES)])))
                for each in amounts
            ]
            found.append(YearSpread._make([year + 1, *spreads, float(empty.mean())]))
        return tuple(found)
