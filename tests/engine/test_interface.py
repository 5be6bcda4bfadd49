from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest
from threadpoolctl import threadpool_info

import engine
from tests.support.cases import case

# Programs are written against these. Add to them, and never take one away.
PUBLIC_NAMES = """
    Accuracy Behaviour BlackScholes BookValuation Case Cir Components Compounding Contract
    Decomposition DiscountCurve Extrapolation FairFee FeeTier FlatCurve Greeks GridCache HullWhite
    InputError KeyRate Makeham Market Merton Method MortalityTable NoFairFeeError Numerics ParCurve
    Policy PolicyMap Policyholder Resources Simulation SimulationStrategy State StepUp StepUpDates
    Surrender SvenssonCurve TooHeavyError VERSION Valuation ZeroCurve check_work decompose fair_fee
    greeks policy_maps price simulate value_book warm_up
    AgeBand AnniversaryEvents DeathBenefit DeathBenefitReduction FeeBasis FigureGreeks Lapse Life
    NetCostParts NoSolutionError Rider RiderComponents RiderMap RollUp Solution solve
    Heston MortalityRisk RegimeFund RegimeRates Regimes
    AdjustedMortality Amounts BookPolicy Improvement Stress ValuedPolicies simulate_block
    solve_group Calibration Option Swaption SwaptionQuote calibrate
    DayCount BaseGuarantee FundMix IncomeStart Index Indices PenaltyOn StepUpOn
    AfterEnd Scenarios GivenScenarios GeneratedScenarios Projection project_policy OwnCredit
    Hedge HedgeResult hedge_results
"""


def test_the_public_names():
    assert set(engine.__all__) == set(PUBLIC_NAMES.split())
    assert all(hasattr(engine, name) for name in engine.__all__)


@pytest.mark.parametrize(
    ("field", "wrong"),
    [("fee", 1.5), ("fee", float("nan")), ("term_years", 2.5), ("step_up", "yes"), ("penalty", [])],
)
def test_the_library_checks_its_own_inputs(field, wrong):
    with pytest.raises(engine.InputError) as refusal:
        engine.Contract(**{"premium": 1, "term_years": 5, "fee": 0, "penalty": 0, field: wrong})
    assert refusal.value.field == f"contract.{field}"


@pytest.mark.parametrize(
    ("budget", "more_time_helps"), [({"seconds": 1e-4}, True), ({"memory": 1e4}, False)]
)
def test_work_over_the_budget_is_refused_before_it_starts(budget, more_time_helps):
    steps = []
    with pytest.raises(engine.TooHeavyError) as refusal:
        engine.price(
            case(),
            resources=engine.Resources(**budget, on_progress=lambda *step: steps.append(step)),
        )
    assert refusal.value.more_time_helps is more_time_helps
    assert not steps


def test_progress_counts_up_to_its_plan():
    steps = []
    engine.price(case(), resources=engine.Resources(on_progress=lambda *step: steps.append(step)))
    assert [done for done, _ in steps] == list(range(1, len(steps) + 1))
    assert steps[-1][0] == steps[-1][1]


def test_a_value_that_does_not_settle_within_the_budget_says_so():
    # This holder's choices amplify every error from one date to the next.
    restless = case(
        contract={"step_up": "before_withdrawal", "bonus_rate": 0.04},
        policyholder={"behaviour": "threshold", "minimum_gain": 0.03},
    )
    result = engine.price(restless, resources=engine.Resources(seconds=1))
    assert result.error_estimate > 0.01
    assert any("estimated error" in warning for warning in result.warnings)


def test_blas_has_one_thread_in_a_valuation_whichever_thread_runs_it():
    def blas_threads():
        return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}

    before, during = blas_threads(), set()
    resources = engine.Resources(on_progress=lambda *_: during.update(blas_threads()))
    priced = case(contract={"term_years": 1})
    engine.price(priced, resources=resources)
    with ThreadPoolExecutor(1) as other:
        other.submit(engine.price, priced, resources=resources).result()
        engine.price(priced, resources=resources)
    assert (during, blas_threads()) == ({1}, before)


@pytest.mark.parametrize("accuracy", engine.Accuracy)
@pytest.mark.parametrize("contract", [{}, {"term_years": 3, "surrender": "penalised"}])
def test_the_grid_for_all_bases_gives_the_value_of_that_for_one(accuracy, contract):
    class Forgetful:
        def entry(self, key):
            return nullcontext([])

    priced, numerics = case(contract=contract), engine.Numerics(accuracy=accuracy)
    shared = engine.price(priced, numerics, engine.Resources(cache=Forgetful()))
    assert shared.value == pytest.approx(engine.price(priced, numerics).value, abs=1e-9)
