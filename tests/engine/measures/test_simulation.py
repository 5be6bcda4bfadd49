import math
import tracemalloc

import pytest

import engine
from tests.support.cases import CIR, MAKEHAM, MERTON, REFERENCE, case, reference, request, state

PATHS = 30_000
FEATURES = {
    "plain": {},
    "step-up": {"step_up": "before_withdrawal"},
    "everything": {"step_up": "after_withdrawal", "bonus_rate": 0.03, "surrender": "penalised"},
    "surrender": {"surrender": "account_free", "fee": 0.03},
}


def assert_agrees(priced):
    simulated, induced = engine.simulate(priced, paths=PATHS), engine.price(priced, net_cost=False)
    assert abs(simulated.value - induced.value) <= 3 * simulated.standard_error + 0.03
    parts = simulated.present_values
    account = priced.state.account_value if priced.state else 100
    assert account - parts.fees - parts.dividends + parts.claims - parts.penalties == pytest.approx(
        simulated.value, abs=1e-6
    )


@pytest.mark.parametrize("position", [None, state(1.4, 83, 77.5)], ids=["new", "in force"])
@pytest.mark.parametrize("features", FEATURES)
@pytest.mark.parametrize("behaviour", ["optimal", "static", "static_with_surrender"])
def test_following_the_engines_policy_gives_its_value(behaviour, features, position):
    offered = {"surrender": "penalised"} if behaviour == "static_with_surrender" else {}
    assert_agrees(
        case(
            contract={"term_years": 7} | offered | FEATURES[features],
            policyholder={"behaviour": behaviour, "issue_age": 75, "mortality": MAKEHAM},
            market={"fund": {"dividend_yield": 0.01}},
            state=position,
        )
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"market": {"fund": MERTON}},
        {"market": {"curve": None, "rates": CIR}},
        {"market": {"curve": None, "rates": CIR | {"volatility": 0.35}, "correlation": -0.8}},
        {
            "contract": {
                "fee": 0.03,
                "fee_tiers": [{"from_ratio": 0.7, "fee": 0.005}, {"from_ratio": 1.2, "fee": 0.02}],
            }
        },
        {"policyholder": {"behaviour": "threshold", "minimum_gain": 0.01}},
    ],
    ids=["jumps", "CIR", "CIR without Feller", "tiers", "threshold"],
)
@pytest.mark.parametrize("features", ["plain", "step-up"])
def test_the_extensions_agree_too(changes, features):
    assert_agrees(case(request(contract=FEATURES[features]), **changes))


@pytest.mark.parametrize(
    "row", [pytest.param(row, id=row["name"]) for row in REFERENCE if "monte_carlo" in row]
)
def test_static_rows_match_the_reference(row):
    simulated = engine.simulate(case(row["request"]))
    assert abs(simulated.value - row["value"]) <= 3 * simulated.standard_error + row["uncertainty"]


@pytest.mark.parametrize(
    "name",
    [
        "2021 static, penalised surrender",
        "2021 static, account-free surrender",
        "2022 step-up static, penalised surrender",
    ],
)
def test_least_squares_is_close_and_not_above(name):
    row = reference(name)
    simulated = engine.simulate(case(row["request"]), strategy="least_squares")
    assert -0.1 <= simulated.value - row["value"] <= 3 * simulated.standard_error


def test_the_flows_of_a_static_holder_follow_the_table():
    holder = {
        "behaviour": "static",
        "issue_age": 70,
        "mortality": {"type": "table", "first_age": 70, "qx": [0.1] * 10},
    }
    dates = engine.simulate(case(policyholder=holder), paths=1000).by_date
    assert [date.in_force for date in dates] == pytest.approx([0.9**year for year in range(1, 11)])
    assert [date.withdrawals for date in dates[:-1]] == pytest.approx(
        [10 * 0.9**year for year in range(1, 10)]
    )
    assert all(list(date.account_percentiles) == sorted(date.account_percentiles) for date in dates)


@pytest.mark.parametrize(
    "name", ["Heston, rider", "regimes of volatility, rider", "mortality risk, rider"]
)
def test_the_paths_go_on_after_every_holder_has_surrendered(name):
    given = reference(name)["request"]
    holder = {"behaviour": "static_with_surrender", "issue_age": 75, "mortality": MAKEHAM}
    body = request(
        contract={"term_years": 3, "fee": 0.1, "surrender": "account_free"},
        policyholder=holder | {"mortality_risk": given["policyholder"].get("mortality_risk")},
        state=state(0.9, 900, 100),
    )
    found = engine.simulate(case(body | {"market": given["market"]}), paths=200)
    assert found.by_date[-1].in_force == 0
    # The holder or the heirs take the account on the next date.
    assert found.value == pytest.approx(900 * math.exp(-0.1 * 0.1), abs=0.01)


def test_a_seed_fixes_the_answer():
    first, again, other = (
        engine.simulate(case(), paths=500, seed=seed).value for seed in (5, 5, 6)
    )
    assert first == again != other


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        engine.simulate(case(policyholder={"behaviour": "static"}), paths=paths)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(400_000) < 1.5 * peak(40_000)
