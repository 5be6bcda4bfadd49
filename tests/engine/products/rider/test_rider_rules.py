"""A date's rules, against figures worked out by hand."""

import numpy as np
import pytest

from benchmarks.rider_draws import draw_rider
from engine.products.flows import WAIT, WITHDRAW
from engine.products.rider.kinks import FIXED_KINKS, list_kinks
from engine.products.rider.rules import Holding, settle
from engine.projection.collectors import DateCollector
from engine.projection.loop import project
from engine.projection.points import point_of
from engine.scenarios.blocks import ScenarioBlock
from tests.support.cases import ROOT, case, reference, request

PLAIN = reference("plain lifetime")["request"]


def holding(account, base=100.0, roll_up=0.0, death=0.0, balance=0.0, rate=0.0, withdrew=0.0):
    return Holding(float(account), base, roll_up, death, balance, rate, withdrew)


def first_date(before, action=WITHDRAW, policyholder=None, **contract):
    schedule = case(PLAIN, contract=contract, policyholder=policyholder or {}).annuity.schedule
    return settle(schedule.terms[0], schedule.lapses, 1.0, before, action)


def test_the_worked_example_in_the_docs():
    table = (ROOT / "docs" / "model.md").read_text().split("<!-- worked example -->")[1]
    lines = [line for line in table.split("<!--")[0].splitlines() if line.startswith("|")][2:]
    cleaned = str.maketrans({"−": "-", ",": None, "%": None})
    rows = [list(map(float, line.translate(cleaned).strip("|").split("|"))) for line in lines]
    priced = case(
        PLAIN,
        contract={
            "premium": 100_000,
            "step_up_every_years": 1,
            "roll_up_rate": 0.05,
            "roll_up": "compound",
            "death_benefit": "return_of_premium",
        },
        policyholder={"issue_age": 63, "income_start_age": 66},
    )
    schedule, now = priced.annuity.schedule, holding(1e5, 1e5, death=1e5)
    assert len(rows) == 5
    for date, (age, growth, *printed) in enumerate(rows):
        grown = now.account * (1 + growth / 100)
        now, cash = settle(
            schedule.terms[date], schedule.lapses, 1.0, now._replace(account=grown), 0
        )
        found = grown, cash.rider_fees, now.base, cash.withdrawals, cash.withdrawal_claims
        assert age == 64 + date
        assert (*found, now.account, now.death_benefit_base) == pytest.approx(printed, abs=0.51)


def test_a_step_up_can_raise_the_balance_and_not_the_base():
    after, _ = first_date(
        holding(81, balance=60.0), step_up_every_years=1, lifetime=False, term_years=9
    )
    assert (after.account, after.base, after.remaining_balance) == pytest.approx((75, 100, 75))


@pytest.mark.parametrize(("account", "base", "roll_up"), [(104, 105, 50), (111, 110, 110)])
def test_only_a_step_up_that_raises_the_base_resets_the_roll_up(account, base, roll_up):
    terms = {"step_up_every_years": 1, "roll_up_rate": 0.1, "roll_up_resets": True}
    after, _ = first_date(holding(account, roll_up=50.0), WAIT, **terms)
    assert (after.base, after.roll_up_base) == pytest.approx((base, roll_up))


@pytest.mark.parametrize(
    ("events", "base"), [("before_withdrawal", 106), ("after_withdrawal", 100)]
)
def test_a_withdrawal_before_the_events_forfeits_the_credit(events, base):
    terms = {"roll_up_rate": 0.06, "roll_up": "compound", "anniversary_events": events}
    after, cash = first_date(holding(50), **terms)
    assert (after.base, cash.withdrawals) == pytest.approx((base, 0.05 * base))


@pytest.mark.parametrize(("account", "taken", "claim"), [(11, 5, 0), (5, 4, 0), (2, 3, 2)])
def test_a_protected_rate_limits_what_the_insurer_pays(account, taken, claim):
    _, cash = first_date(holding(account), protected_rate=0.03)
    assert (cash.withdrawals, cash.withdrawal_claims) == pytest.approx((taken, claim))


@pytest.mark.parametrize(("account", "share"), [(106, 0.1), (86, 0.075), (56, 0.05), (11, 0.025)])
def test_lapses_fall_with_moneyness_and_fade_out(account, share):
    lapse = {"rates": 0.1, "moneyness": [1, 1.5], "multipliers": [1, 0.5]}
    _, cash = first_date(holding(account), policyholder={"lapse": lapse}, penalty=0.2)
    assert cash.staying == pytest.approx(1 - share)
    assert cash.surrender_charges == pytest.approx(0.2 * share * (account - 6))


@pytest.mark.parametrize("seed", range(40))
def test_the_rules_bend_only_at_the_listed_kinks(seed):
    schedule = case(request(draw_rider(seed), state=None)).annuity.schedule
    terms = schedule.terms[round(1 / schedule.timeline.period) - 1]
    used = {extra.place: 0.83 for extra in schedule.extras}
    before = holding(0, 1.0, *(used.get(place, 0.0) for place in (2, 3, 4)))
    accounts, kinks = np.linspace(1e-4, 1.5, 1500), np.empty(FIXED_KINKS + 20)
    listed = kinks[: list_kinks(kinks, terms, schedule.lapses, before, WITHDRAW)]
    results = []
    for account in accounts:
        after, cash = settle(
            terms, schedule.lapses, 0.5, before._replace(account=account), WITHDRAW
        )
        results.append(
            [after.account, after.base, *(after[place] * min(account, 1) for place in used), *cash]
        )
    bends = np.abs(np.diff(results, 2, axis=0)).max(axis=1)
    # A kink stands out from the curvature two steps to each side of it.
    sharp = bends[2:-2] > 1e-7 + 5 * np.minimum(bends[:-4], bends[4:])
    found = accounts[3:-3][sharp]
    assert found.size
    assert np.abs(found[:, None] - np.append(listed, 1.0)).min(axis=1).max() < 2e-3


def test_the_projection_books_the_continuous_fees():
    terms = {"fee_on": "account", "account_fee": 0.03, "term_years": 1, "withdrawal_rate": 0}
    flat = ScenarioBlock(
        times=np.arange(2.0), indices={"fund": np.ones((2, 1))}, cash=np.ones((2, 1))
    )
    seen = []

    class Reader(DateCollector):
        def observe(self, ledger):
            seen.extend([ledger.read(Holding).account, *ledger.flows()[2:4]])

    project(point_of(case(PLAIN, contract=terms)), flat, [Reader()])
    taken = -np.expm1(-0.04)
    assert np.ravel(seen) == pytest.approx([1 - taken, taken / 4, 3 * taken / 4])
