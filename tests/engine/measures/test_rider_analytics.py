"""Greeks, maps, components, books and solving, for riders and for the method `simulation`."""

import numpy as np
import pytest

import engine
from tests.support.cases import CIR, MERTON, case, figures_of, reference, request, state

CONSTANT = {"rates": {"volatility": 0}}
ASSUMED, OPTIMAL, DEFERRING, SIMULATED = (
    reference(name)["request"]
    for name in (
        "as sold, assumed",
        "as sold, optimal",
        "in force, deferring",
        "simple roll-up and return of premium",
    )
)
HIGH = engine.Numerics(accuracy="high")


@pytest.mark.parametrize(("method", "within"), [("quadrature", 0.01), ("simulation", 0.03)])
def test_the_greeks_are_the_slopes_of_prices(method, within):
    def slopes(change, at, bump):
        up, down = (
            engine.price(case(DEFERRING, **change(at + own)), HIGH) for own in (bump, -bump)
        )
        return np.array([up.value - down.value, up.net_cost - down.net_cost]) / (2 * bump)

    expected = {
        "delta": slopes(lambda to: {"state": {"account_value": to}}, 92, 1),
        "vega": slopes(lambda to: {"market": {"fund": {"volatility": to}}}, 0.15, 0.005),
        "rate_vega": slopes(lambda to: {"market": {"rates": {"volatility": to}}}, 0.008, 0.001),
        "rho": slopes(lambda to: {"market": {"curve": {"rate": to}}}, 0.035, 0.0005),
    }
    found = engine.greeks(case(DEFERRING), engine.Numerics(method=method))
    for name, both in expected.items():
        own = getattr(found, name), getattr(found.net_cost_greeks, name)
        assert own == pytest.approx(both, rel=within), name


@pytest.mark.parametrize("market", [{"curve": None, "rates": CIR}, {"fund": MERTON}], ids=str)
def test_both_methods_agree_in_the_other_markets(market):
    priced = case(
        reference("plain lifetime")["request"], policyholder={"issue_age": 80}, market=market
    )
    simulated = engine.price(priced, engine.Numerics(method="simulation"))
    assert figures_of(engine.price(priced)) == pytest.approx(figures_of(simulated), abs=0.05)


@pytest.mark.parametrize(
    "holder",
    [{"behaviour": own} for own in ("static", "static_with_surrender", "optimal", "worst_case")],
    ids=str,
)
def test_the_inductions_own_policy_simulated(holder):
    priced = case(OPTIMAL, policyholder=holder | {"issue_age": 70})
    found, followed = engine.price(priced), engine.simulate(priced, paths=60_000)
    assert followed.value == pytest.approx(found.value, abs=4 * followed.standard_error)
    assert figures_of(followed) == pytest.approx(figures_of(found), abs=0.25)


def test_the_cash_flows_by_date_discount_to_the_present_values():
    row = reference("return of premium")
    dates = engine.simulate(case(row["request"]), paths=100_000).by_date
    for name, expected in row["present_values"].items():
        # Continuous fees are valued as their period starts.
        times = np.array([date.time - (name == "account_fees") for date in dates])
        flows = np.array([getattr(date, name) for date in dates])
        assert flows @ np.exp(-0.035 * times) == pytest.approx(expected, abs=0.1), name


def test_least_squares_finds_most_of_the_gain_from_surrendering():
    row = reference("surrender only, 80% taken")
    found = engine.simulate(case(row["request"]), paths=40_000, strategy="least_squares")
    assert row["value"] - 0.3 < found.value < row["value"] + 4 * found.standard_error


def test_the_components_are_the_net_costs_of_simpler_riders():
    row = reference("return of premium")
    found = engine.decompose(case(row["request"])).components
    without = {"death_benefit": "account"}
    simpler = [
        without,
        without := without | {"roll_up_rate": 0},
        without | {"step_up_every_years": 0},
    ]
    simulated = engine.Numerics(method="simulation")
    costs = [
        engine.price(case(row["request"], contract=own), simulated).net_cost for own in simpler
    ]
    assert np.cumsum(found) == pytest.approx([*costs[::-1], row["net_cost"]], abs=0.05)
    assert found.death_benefit == pytest.approx(row["present_values"]["death_claims"], abs=0.01)


def test_a_static_holders_map_follows_the_start_of_the_income():
    before, after = engine.policy_maps(case(SIMULATED), engine.Numerics(paths=64)).maps
    assert [set(own) for own in before.action[6:9]] == [{"wait"}, {"withdraw"}, {"withdraw"}]
    assert before.ages[7] == 68
    assert {action for own in after.action for action in own} == {"withdraw"}


def test_a_map_shows_the_action_that_a_price_just_before_the_date_reflects():
    """Surrendering pays the account less its fee and charge, which is then the whole value."""
    base = request(OPTIMAL, market=CONSTANT, contract={"step_up_every_years": 0})
    before, after = engine.policy_maps(case(base)).maps
    assert before.action[before.ages.index(64)][10] == "wait"
    actions = after.action[after.ages.index(75)]
    assert {"withdraw", "surrender"} == set(actions)
    edge = after.account_ratios[actions.index("surrender")]
    for ratio, surrenders in ((edge + 0.04, True), (edge - 0.06, False)):
        now = state(14.999, 100 * ratio, 100) | {"locked_rate": 0.0575}
        gain = engine.price(case(base, state=now)).value - (100 * ratio - 1.1)
        assert (gain < 0.02) == surrenders


@pytest.mark.parametrize("name", ["return of premium", "two rates, optimal with lapses"])
def test_a_book_agrees_with_single_quotes(name):
    base = request(reference(name)["request"], state=state(3.5, 1, 1) | {"death_benefit_base": 1})
    rows = np.array([[90, 120, 100], [0, 110, 0], [500, 130, 80], [9e4, 1e5, 3e4]], dtype=float)
    outputs = ["value", "net_cost", "rider_fees", "net_cost_delta"]
    columns = dict(
        zip(("account_values", "benefit_bases", "death_benefit_bases"), rows.T, strict=True)
    )
    book = engine.value_book(case(base), **columns, outputs=outputs).outputs
    for index, (account, benefit_base, death) in enumerate(rows):
        own = state(3.5, account, benefit_base) | {"death_benefit_base": death}
        alone, size = engine.greeks(case(base, state=own)), max(account, benefit_base)
        for output in outputs[:3]:
            assert book[output][index] == pytest.approx(figures_of(alone)[output], abs=1e-4 * size)
        assert book["net_cost_delta"][index] == pytest.approx(alone.net_cost_greeks.delta, abs=2e-3)


def test_solving_for_the_fee_finds_the_reference_fair_fee():
    row = reference("as sold, fair fee")
    found = engine.solve(lambda fee: case(row["request"], contract={"fee": fee}), low=0, high=0.1)
    assert abs(found.solution - row["fair_fee"]) < found.solution_error_estimate + 3e-6 < 3e-5


def test_a_simulated_fair_fee():
    row = reference("Forsyth-Vetzal terms, yearly step-up")
    found = engine.fair_fee(case(row["request"]), engine.Numerics(method="simulation"))
    assert abs(found.fair_fee - row["fair_fee"]) < 1.5 * found.fee_error_estimate < 1.5e-4


def test_no_fee_pays_for_an_income_that_outlasts_the_account():
    with pytest.raises(engine.NoFairFeeError, match="claims exceed the fees") as failure:
        engine.fair_fee(case(ASSUMED, market=CONSTANT, contract={"withdrawal_rate": 0.2}))
    assert 0 < failure.value.net_cost_at_maximum_fee < failure.value.net_cost_at_zero_fee


def test_a_target_outside_the_bracket_or_within_a_jump_is_explained():
    def at(age):
        return case(ASSUMED, market=CONSTANT, policyholder={"income_start_age": age})

    with pytest.raises(engine.NoSolutionError, match="both above"):
        engine.solve(at, low=66, high=70, target_net_cost=-50)
    middle = sum(engine.price(at(age)).net_cost for age in (64, 65)) / 2
    found = engine.solve(at, low=63.5, high=65, target_net_cost=middle)
    assert found.solution == pytest.approx(64, abs=1e-3)
    assert "jumps" in found.warnings[0]


def test_a_simulated_gmwb_has_a_net_cost():
    row = reference("2021 static")
    found = engine.price(case(row["request"]), engine.Numerics(method="simulation"))
    assert found.value == pytest.approx(row["value"], abs=found.error_estimate + row["uncertainty"])
    dividends = found.present_values.account_fees
    assert found.net_cost - dividends == pytest.approx(row["value"] - 100, abs=0.05)
    assert engine.price(case(row["request"])).net_cost == pytest.approx(found.net_cost, abs=0.05)


def test_the_error_of_a_simulation_is_three_standard_errors():
    row = reference("plain lifetime")
    found = [
        engine.price(
            case(row["request"]), engine.Numerics(method="simulation", paths=2048, seed=seed)
        )
        for seed in range(40)
    ]
    scores = [3 * (own.value - row["value"]) / own.error_estimate for own in found]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_a_simulation_that_runs_out_of_time_says_so():
    found = engine.price(case(SIMULATED), resources=engine.Resources(seconds=0.1))
    assert found.error_estimate > 0.05
    assert "over the 0.05" in found.warnings[0]


def test_the_control_variates_leave_no_bias_on_few_paths():
    row = reference("2021 static")
    numerics = (engine.Numerics(method="simulation", paths=4096, seed=seed) for seed in range(200))
    errors = [engine.price(case(row["request"]), own).value - row["value"] for own in numerics]
    assert abs(np.mean(errors)) < 3 * np.std(errors) / np.sqrt(200)


def test_a_holder_who_surrenders_before_the_income_starts_is_simulated():
    """Surrendering locks a rate on a date on which no holder who stays has one."""
    holder = {"behaviour": "static_with_surrender", "income_start_age": 80}
    priced = case(OPTIMAL, policyholder=holder, market=CONSTANT, contract={"roll_up_rate": 0})
    followed = engine.simulate(priced, paths=20_000)
    assert sum(date.surrenders for date in followed.by_date[:15]) > 50
    assert followed.value == pytest.approx(
        engine.price(priced).value, abs=4 * followed.standard_error + 0.002
    )
