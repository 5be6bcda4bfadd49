"""One case of each kind on which successive meshes agree with each other, and can all be wrong."""

import numpy as np
import pytest

import engine
from engine.induction import solver_for
from engine.products.interface import Target
from engine.solver.backward import Mesh
from engine.solver.levels import Level
from tests.support.cases import CIR, MAKEHAM, case, state, value


def on_mesh(priced, resolution, base_resolution):
    """The value on one mesh, with no refinement and no estimate."""
    solver, product = solver_for(priced.product, priced.market), priced.product
    transition = solver.levels.transition
    grid = product.grids(Target(transition.reach, resolution, 1.0))(resolution, base_resolution)
    mesh = Mesh(grid, transition.lattice(resolution, product.kink_sharpness))
    return 100 * solver.reader_on(mesh).figures(priced.policies)[0, 0]


@pytest.mark.parametrize("accuracy", engine.Accuracy)
@pytest.mark.parametrize(("rate", "base"), [(0.0524, 18.3), (0.07, 31.6), (0.03, 13.6)])
def test_a_base_between_two_multiples_of_a_small_g(accuracy, rate, base):
    """With an empty account, a static holder has an annuity whose last payment is short."""
    priced = case(
        contract={"term_years": 30, "withdrawal_rate": rate, "step_up": "after_withdrawal"},
        policyholder={"behaviour": "static"},
        market={"curve": {"rate": 0.07}, "rates": {"volatility": 0}},
        state=state(18, 0, base),
    )
    payments = np.clip(base - 100 * rate * np.arange(12), 0, 100 * rate)
    annuity = payments @ np.exp(-0.07 * np.arange(1, 13))
    found = engine.price(priced, engine.Numerics(accuracy=accuracy))
    assert found.value == pytest.approx(annuity, abs=100 * accuracy.tolerance)


def test_a_base_of_only_a_few_g():
    """On a quarter of the premium, the same amounts are many nodes from 0."""
    market = {"rates": {"volatility": 0}, "fund": {"volatility": 0.3, "dividend_yield": 0.02}}

    def worth(premium, accuracy):
        terms = {"term_years": 5, "withdrawals_per_year": 4, "fee": 0, "penalty": 0}
        contract = terms | {"premium": premium, "withdrawal_rate": 20 / premium}
        return value(None, accuracy, contract=contract, market=market, state=state(1.25, 8.7, 11.8))

    assert worth(100, "fast") == pytest.approx(worth(25, "high"), abs=0.05)


def test_a_rate_without_mean_reversion_carries_a_correlated_fund_far():
    """A rate that barely moves leaves the fund's law alone, whatever the correlation."""
    quiet = {"mean_reversion": 0, "volatility": 1e-7}
    tied, apart = (
        value(
            contract={"term_years": 30},
            policyholder={"behaviour": "static"},
            market={"rates": quiet, "fund": {"volatility": 1.2}, "correlation": correlation},
        )
        for correlation in (0.9, 0)
    )
    assert tied == pytest.approx(apart, abs=0.01)


def test_a_wild_rate_still_reprices_the_curve():
    worth = value(
        policyholder={"behaviour": "static"},
        market={"rates": {"volatility": 0.2}},
        state=state(0, 0, 100),
    )
    assert worth == pytest.approx(10 * np.exp(-0.03 * np.arange(1, 11)).sum(), abs=0.002)


def test_a_base_that_runs_out_and_steps_up_from_a_small_account():
    priced = case(
        contract={
            "term_years": 30,
            "withdrawal_rate": 0.2781,
            "fee": 0.12,
            "step_up": "after_withdrawal",
        },
        policyholder={"behaviour": "static"},
        market={"rates": {"volatility": 0}, "fund": {"volatility": 0.24}},
        state=state(14.9973, 15.7, 13.1),
    )
    simulated = engine.simulate(priced)
    assert engine.price(priced).value == pytest.approx(
        simulated.value, abs=0.005 + 3 * simulated.standard_error
    )


def test_accounts_read_far_past_the_last_node():
    """At ρ = -1 the rate's extremes scale a wild fund by e⁵⁰. Only the account is left to pay."""
    worth = value(
        accuracy="fast",
        contract={"term_years": 30, "fee": 0},
        policyholder={"behaviour": "static"},
        market={"rates": {"mean_reversion": 0}, "fund": {"volatility": 2}, "correlation": -1},
        state=state(0, 110, 0),
    )
    assert worth == pytest.approx(110, abs=0.05)


def test_a_cir_rate_that_stays_at_0_leaves_a_correlated_fund_lognormal():
    stuck = {"model": "cir", "initial_rate": 0, "long_run_rate": 0, "mean_reversion": 0.1}
    stuck_market = {"curve": None, "rates": stuck | {"volatility": 0.1}, "correlation": -1}
    certain_market = {"curve": {"rate": 0}, "rates": {"volatility": 0}}
    found, expected = (
        value(
            contract={"step_up": "before_withdrawal"},
            policyholder={"behaviour": "static"},
            market=market,
        )
        for market in (stuck_market, certain_market)
    )
    assert found == pytest.approx(expected, abs=0.05)


def test_a_strong_correlation_near_a_cir_rate_of_0_has_no_bias():
    rates = CIR | {"initial_rate": 0, "mean_reversion": 0.1, "volatility": 0.15}
    priced = case(
        contract={"term_years": 2},
        policyholder={"behaviour": "static"},
        market={"curve": None, "rates": rates, "correlation": 0.95},
    )
    found, simulated = engine.price(priced), engine.simulate(priced, paths=400_000)
    assert abs(found.value - simulated.value) < 0.01 + 3 * simulated.standard_error < 0.03
    assert found.warnings == ()


def test_little_left_in_both_accounts():
    """The same amounts on a tenth of the premium are many nodes from 0."""

    def worth(premium, accuracy):
        contract = {"premium": premium, "term_years": 7, "withdrawal_rate": 10 / premium}
        return value(None, accuracy, contract=contract, state=state(2.634, 3.8, 4))

    assert worth(100, "standard") == pytest.approx(worth(10, "high"), abs=0.01)


def test_two_close_meshes_do_not_vouch_for_a_small_bonus_on_a_wild_fund():
    """The budget ends on a mesh that is about 0.1 off, and much nearer to the one before."""
    changes = {
        "contract": {
            "term_years": 30,
            "withdrawal_rate": 0.0193075,
            "fee": 0.0083678,
            "penalty": 0.0982232,
            "step_up": "after_withdrawal",
            "bonus_rate": 0.0094904,
            "surrender": "account_free",
        },
        "market": {
            "curve": {"type": "zero", "tenors": [1, 10, 50], "rates": [-0.0022, 0.0327, 0.01815]},
            "rates": {"mean_reversion": 0.26525, "volatility": 0.016076},
            "fund": {"volatility": 0.84402},
            "correlation": 0,
        },
    }
    fast = engine.Numerics(accuracy=engine.Accuracy.FAST)
    assert engine.price(case(**changes), fast, engine.Resources(seconds=2)).warnings


@pytest.mark.slow
def test_three_meshes_share_an_error_from_the_kinks_of_a_bonus():
    """A mesh with bases five times as dense has a node on each of those kinks."""
    amounts = {"withdrawal_rate": 0.1592872, "bonus_rate": 0.0464624}
    priced = case(
        contract={"fee": 0.0168, "step_up": "after_withdrawal"} | amounts,
        policyholder={"issue_age": 80, "mortality": MAKEHAM},
        market={
            "curve": {"rate": 0.0558},
            "rates": {"mean_reversion": 0.4056, "volatility": 0.0169},
            "fund": {"volatility": 0.0657},
            "correlation": -1,
        },
    )
    high = engine.Numerics(accuracy=engine.Accuracy.HIGH)
    found = engine.price(priced, high, engine.Resources(seconds=3), net_cost=False)
    assert found.value == pytest.approx(on_mesh(priced, 1, 5), abs=0.002)


def test_both_accounts_lie_in_the_first_cell_of_the_usual_grids():
    """G exceeds the base either way, so the premium plays no part."""

    def worth(premium, accuracy):
        contract = {"premium": premium, "term_years": 2, "withdrawal_rate": 0.5, "fee": 0.0247}
        market = {
            "curve": {"rate": 0.003},
            "rates": {"mean_reversion": 0.0293, "volatility": 0.0168},
            "fund": {"volatility": 0.1442},
            "correlation": 0,
        }
        in_force = state(0.7684, 2.62, 2.92)
        return value(None, accuracy, contract=contract, market=market, state=in_force)

    assert worth(100, "fast") == pytest.approx(worth(6, "high"), abs=0.01)


@pytest.mark.slow
def test_the_errors_of_two_axes_cancel_on_three_meshes():
    priced = case(
        contract={
            "term_years": 5,
            "fee": 0.0231589,
            "step_up": "after_withdrawal",
            "bonus_rate": 0.028018,
            "surrender": "none",
        },
        policyholder={"issue_age": 65, "mortality": MAKEHAM},
        market={
            "curve": {"type": "zero", "tenors": [1, 10, 50], "rates": [0.04442, 0.02782, 0.02705]},
            "rates": {"mean_reversion": 0.0029438, "volatility": 0.01},
            "fund": {"volatility": 0.2733574},
            "correlation": 1,
        },
        state=state(2.468368, 350.0955, 98.24714),
    )
    assert engine.price(priced, net_cost=False).value == pytest.approx(
        on_mesh(priced, 3.4, 3.4), abs=0.01
    )


def test_a_small_base_steps_up_to_other_small_ones():
    """The same amounts on a sixth of the premium are many bases from 0."""

    def worth(premium, accuracy):
        contract = {
            "premium": premium,
            "term_years": 7,
            "withdrawals_per_year": 4,
            "withdrawal_rate": 100 / 7 / premium,
            "fee": 0.0176466,
            "step_up": "before_withdrawal",
            "step_up_dates": "every_date",
        }
        market = {
            "curve": {"type": "zero", "tenors": [1, 10, 50], "rates": [-0.008, 0.031, 0.017]},
            "rates": {"mean_reversion": 0.12448, "volatility": 0.03458},
            "fund": {"volatility": 0.43696, "dividend_yield": 0.02},
            "correlation": 0.1361,
        }
        changes = {"policyholder": {"behaviour": "static"}, "state": state(5.5, 4.488, 3.5825)}
        return value(None, accuracy, contract=contract, market=market, **changes)

    assert worth(100, "standard") == pytest.approx(worth(16, "high"), abs=0.01)


def test_a_quiet_fund_with_a_correlated_cir_rate_near_zero():
    rates = CIR | {"initial_rate": 0.01, "volatility": 0.2}
    priced = case(
        contract={"term_years": 3},
        policyholder={"behaviour": "static"},
        market={"curve": None, "rates": rates, "fund": {"volatility": 0}, "correlation": 1},
    )
    found, simulated = engine.price(priced), engine.simulate(priced)
    assert found.value == pytest.approx(simulated.value, abs=0.05)


@pytest.mark.parametrize(
    ("terms", "volatility", "accounts"),
    [
        pytest.param((2, 12, 0.06), 1.38, (1.414, 8.03, 28.25), id="one base to each G"),
        pytest.param((7, 4, 0.9), 0.12, (6.4, 13.54, 22.66), id="two to each G, halved past nG"),
    ],
)
def test_three_meshes_could_share_their_bases(terms, volatility, accounts):
    """The same amounts on half the premium have twice the bases within each G."""
    term, per_year, penalty = terms

    def worth(premium):
        contract = {
            "premium": premium,
            "term_years": term,
            "withdrawals_per_year": per_year,
            "withdrawal_rate": 100 / term / premium,
            "fee": 0.01,
            "penalty": penalty,
        }
        market = {"curve": {"rate": 0.0}, "fund": {"volatility": volatility}}
        return value(None, "high", contract=contract, market=market, state=state(*accounts))

    assert worth(100) == pytest.approx(worth(50), abs=0.002)


@pytest.mark.parametrize(
    ("terms", "market", "accounts"),
    [
        pytest.param(
            ("before_withdrawal", 0.025, 0.126),
            (0.0014, 0.0163, 0.1726),
            (0.2046, 34.57, 26.79),
            id="along the account",
        ),
        pytest.param(
            ("after_withdrawal", 0, 0.1),
            (0.0757, 0, 0.32),
            (0.297, 52.9, 35.5),
            id="along the base",
        ),
    ],
)
def test_a_monthly_base_runs_out_and_steps_up_to_a_few_g(terms, market, accounts):
    """The same amounts on half the premium have twice the nodes within each G."""
    (step_up, fee, penalty), (rate, rate_volatility, volatility) = terms, market

    def worth(premium, accuracy):
        return value(
            None,
            accuracy,
            contract={
                "premium": premium,
                "term_years": 2,
                "withdrawals_per_year": 12,
                "withdrawal_rate": 50 / premium,
                "fee": fee,
                "penalty": penalty,
                "step_up": step_up,
                "step_up_dates": "anniversaries",
                "surrender": "penalised",
            },
            policyholder={"behaviour": "static_with_surrender", "mortality": None},
            market={
                "curve": {"rate": rate},
                "rates": {"mean_reversion": 0, "volatility": rate_volatility},
                "fund": {"volatility": volatility},
                "correlation": 0,
            },
            state=state(*accounts),
        )

    assert worth(100, "standard") == pytest.approx(worth(50, "high"), abs=0.01)


@pytest.mark.parametrize(
    ("contract", "rates", "zero_rates", "base"),
    [
        (
            {
                "term_years": 7,
                "penalty": [0.08, 0.06, 0.04, 0.02, 0],
                "step_up": "after_withdrawal",
            },
            {"mean_reversion": 0.5622, "volatility": 0.04783},
            [-0.00645, 0.0342, 0.0201],
            95.95,
        ),
        (
            {"term_years": 5, "withdrawal_rate": 0.2, "penalty": 0.05},
            {"mean_reversion": 0.1, "volatility": 0.045},
            [0.03, 0.03, 0.03],
            100,
        ),
    ],
)
def test_a_wild_rate_puts_all_the_kinks_of_a_choice_in_one_cell(contract, rates, zero_rates, base):
    curve = {"type": "zero", "tenors": [1, 10, 50], "rates": zero_rates}
    market = {"curve": curve, "rates": rates, "correlation": -0.456, "fund": {"volatility": 0.07}}
    priced = case(contract=contract, market=market, state=state(0, 0, base))
    found = engine.price(priced, net_cost=False)
    assert found.value == pytest.approx(on_mesh(priced, 3, 1.5), abs=0.01)


def test_three_meshes_of_an_almost_certain_fund_show_fourth_order_by_chance():
    terms = {"term_years": 2, "withdrawals_per_year": 12, "fee": 0, "bonus_rate": 0.13543}
    priced = case(
        contract=terms | {"step_up": "before_withdrawal", "step_up_dates": "every_date"},
        policyholder={"behaviour": "static", "issue_age": 40, "mortality": MAKEHAM},
        market={
            "curve": {"rate": 0.05193},
            "rates": {"mean_reversion": 0.6906, "volatility": 0.03349},
            "fund": {"volatility": 0, "dividend_yield": 0.02},
            "correlation": 0.98,
        },
        state=state(0, 84.22, 69.43),
    )
    found, simulated = engine.price(priced, net_cost=False), engine.simulate(priced)
    assert found.value == pytest.approx(simulated.value, abs=0.01 + 3 * simulated.standard_error)


@pytest.mark.parametrize("accounts", [(20, 64), (45, 94)])
def test_a_policy_lies_between_the_bases_of_two_meshes_that_agree(accounts):
    fund = {"volatility": 0.35, "dividend_yield": 0.02}
    priced = case(
        contract={"term_years": 1, "withdrawals_per_year": 4, "bonus_rate": 0.073},
        market={"curve": {"rate": 0.001}, "rates": {"volatility": 0}, "fund": fund},
        state=state(0, *accounts),
    )
    found = engine.price(priced, net_cost=False)
    assert found.value == pytest.approx(on_mesh(priced, 1.5, 5), abs=0.01)


@pytest.mark.parametrize(
    ("rate", "fee", "years", "accounts"),
    [(0.061692, 0.1178, 3.49726, (15.968, 11.019)), (0.05, 0.1, 2.499, (14, 11.2))],
)
def test_a_grid_of_bases_agrees_with_a_static_holder_s_one_known_base(rate, fee, years, accounts):
    priced = case(
        contract={"withdrawals_per_year": 2, "withdrawal_rate": rate, "fee": fee},
        policyholder={"behaviour": "static"},
        market={"curve": {"rate": 0.01135}, "fund": {"volatility": 0.2215}},
        state=state(years, *accounts),
    )
    for_any_base = priced.product.covering((priced.product.schedule.extent, None))
    found = 100 * solver_for(for_any_base, priced.market).value(priced.policies).figures[0, 0]
    assert found == pytest.approx(on_mesh(priced, 3, 1), abs=0.01)


@pytest.mark.parametrize("accounts", [(110.869, 92.84), (92.372, 88.75)])
def test_a_wild_rate_brings_a_static_guarantee_into_the_money_within_one_cell(accounts):
    curve = {"type": "zero", "tenors": [1, 10, 50], "rates": [0.03964, 0.0061, 0.032]}
    rates, fund = {"mean_reversion": 0.1235, "volatility": 0.0492}, {"volatility": 0.137}
    priced = case(
        contract={"term_years": 12, "withdrawal_rate": 0.16394, "fee": 0.02233, "penalty": 0.026},
        policyholder={"behaviour": "static"},
        market={"curve": curve, "rates": rates, "fund": fund, "correlation": -0.842},
        state=state(3.99726, *accounts),
    )
    found = engine.price(priced, net_cost=False)
    assert found.value == pytest.approx(on_mesh(priced, 3, 1), abs=0.01)


@pytest.mark.parametrize(
    ("step_up", "bonus"), [("before_withdrawal", 0.1278), ("after_withdrawal", 0.011)]
)
def test_monthly_step_ups_stay_stable_on_bases_far_closer_than_the_accounts(step_up, bonus):
    """Thirty accounts leave an error of about 0.3. An unstable mesh is off by thousands."""
    terms = {"term_years": 2, "withdrawals_per_year": 12, "step_up_dates": "every_date"}
    priced = case(
        contract=terms | {"step_up": step_up, "bonus_rate": bonus},
        market={"rates": {"volatility": 0}, "fund": {"volatility": 0.3}},
    )
    solver = solver_for(priced.product, priced.market)
    reader = solver.reader_on(solver.mesh(Level(accounts=-3, factors=-2, slices=1)))
    simulated = engine.simulate(priced, engine.Numerics(accuracy="fast"), paths=10_000)
    assert 100 * reader.figures(priced.policies)[0, 0] == pytest.approx(
        simulated.value, abs=0.5 + 3 * simulated.standard_error
    )
