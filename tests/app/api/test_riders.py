"""Riders over HTTP: their answers, their jobs and their refusals."""

import json

import pytest

from tests.support.cases import MAKEHAM, reference, request, state

ROW = reference("in force, deferring")
RIDER = request(reference("as sold, assumed")["request"], market={"rates": {"volatility": 0}})
CHOOSES = {"behaviour": "optimal", "income_start_age": None}
TWO_EXTRAS = {"roll_up": "simple", "death_benefit": "return_of_premium"}
SHORT_TABLE = {"type": "table", "first_age": 50, "qx": [0.02] * 50}
BANDS = [{"from_age": 65, "rate": 0.05}, {"from_age": 60, "rate": 0.04}]


def test_a_quote_and_one_for_other_amounts_from_the_same_grids(service):
    first = service.post("/v1/price", ROW["request"])
    assert first["net_cost"] == pytest.approx(ROW["net_cost"], abs=0.012)
    # The whole of this rider's account fee is the insurer's.
    expected = ROW["present_values"] | {"contract_fees": ROW["present_values"]["account_fees"]}
    assert first["present_values"] == pytest.approx(expected, abs=0.012)
    larger = request(ROW["request"], contract={"premium": None}, state=state(3.4, 92e3, 121e3))
    second = service.post("/v1/price", larger)
    assert second["cached"]
    assert second["net_cost"] == pytest.approx(1000 * first["net_cost"], rel=1e-9)


def test_each_route_has_the_riders_own_fields(service):
    greeks = service.post("/v1/greeks", RIDER)
    assert greeks["net_cost_greeks"].keys() == {
        "delta",
        "gamma",
        "vega",
        "rate_vega",
        "rho",
        "key_rate_rho",
        "delta_by_index",
    }
    components = service.post("/v1/decomposition", RIDER)["components"]
    assert list(components) == ["income", "step_up", "roll_up", "death_benefit"]
    maps = service.post("/v1/policy", request(RIDER, policyholder=CHOOSES))["maps"]
    assert [own["income_begun"] for own in maps] == [False, True]
    simulated = service.post("/v1/simulate", request(RIDER, simulation={"paths": 100}))
    assert simulated["present_values"].keys() == {*ROW["present_values"], "contract_fees"}
    assert simulated["by_date"][0].keys() >= ROW["present_values"].keys()


@pytest.mark.parametrize(
    ("changes", "field", "cure"),
    [
        ({"contract": {"withdrawal_rate": BANDS}}, "contract.withdrawal_rate.1.from_age", "rising"),
        ({"contract": {"withdrawal_rate": 5}}, "contract.withdrawal_rate", "percentage"),
        ({"contract": {"bonus_rate": 0.05}}, "contract.bonus_rate", "not a known field"),
        ({"contract": {"type": "glwb"}}, "contract.type", "gmwb, rider"),
        ({"contract": {"premium": None}}, "contract.premium", "state"),
        ({"contract": {"lifetime": False}}, "contract.term_years", "term"),
        ({"contract": {"lifetime": "no"}}, "contract.lifetime", "boolean"),
        ({"contract": {"roll_up_resets": True}}, "contract.roll_up_resets", "simple"),
        ({"contract": TWO_EXTRAS, "policyholder": CHOOSES}, "contract", "return_of_premium"),
        ({"contract": TWO_EXTRAS, "numerics": {"method": "quadrature"}}, "contract", "simulation"),
        ({"contract": TWO_EXTRAS, "state": state(2, 90, 110)}, "state.roll_up_base", "required"),
        ({"policyholder": {"mortality": None}}, "policyholder.mortality", "lifetime"),
        ({"policyholder": {"mortality": SHORT_TABLE}}, "policyholder.mortality.qx", "age 99"),
        (
            {"policyholder": {"joint": {"issue_age": 60, "mortality": SHORT_TABLE}}},
            "policyholder.joint.mortality.qx",
            "age 99",
        ),
        (
            {"policyholder": {"behaviour": "optimal"}},
            "policyholder.income_start_age",
            "never reads",
        ),
        (
            {"policyholder": CHOOSES | {"behaviour": "threshold", "minimum_gain": 0.01}},
            "policyholder.behaviour",
            "worst_case",
        ),
        (
            {"policyholder": {"lapse": {"multipliers": [1]}}},
            "policyholder.lapse.multipliers",
            "each",
        ),
        (
            {"policyholder": {"lapse": {"rates": [0.1, 5]}}},
            "policyholder.lapse.rates.1",
            "percentage",
        ),
        (
            {"market": {"curve": {"type": "zero", "tenors": [30], "rates": [0.03]}}},
            "market.curve.tenors",
            "flat_forward",
        ),
        ({"numerics": {"method": "tree"}}, "numerics.method", "paper"),
        (
            {"policyholder": CHOOSES, "numerics": {"method": "simulation"}},
            "numerics.method",
            "static",
        ),
        ({"numerics": {"method": "quadrature", "paths": 100}}, "numerics.paths", "simulation"),
    ],
    ids=str,
)
def test_a_wrong_rider_is_refused_with_its_cure(service, changes, field, cure):
    error = service.post("/v1/price", request(RIDER, **changes), 422)["errors"][0]
    assert error["field"] == field
    assert cure in error["message"]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"policyholder": {"behaviour": "worst_case"}}, "policyholder.behaviour"),
        ({"policyholder": {"lapse": {"rates": 0.02}}}, "policyholder.lapse"),
        ({"state": state(1, 90, 90) | {"locked_rate": 0.05}}, "state.locked_rate"),
        ({"contract": {"account_fee": 0.01}}, "contract.account_fee"),
    ],
    ids=str,
)
def test_a_gmwb_refuses_what_only_a_rider_reads(service, changes, field):
    assert service.post("/v1/price", request(**changes), 422)["errors"][0]["field"] == field


def test_what_withdrawal_rate_a_fee_buys(service):
    """The reference gives the fee of a 5% income, so that fee must buy 5%."""
    row = reference("Forsyth-Vetzal terms")
    body = request(row["request"], contract={"fee": row["fair_fee"]})
    del body["contract"]["withdrawal_rate"]
    body |= {"field": "contract.withdrawal_rate", "low": 0.03, "high": 0.07}
    result = service.ended(service.post("/v1/jobs/solve", body, 202)["id"])["result"]
    assert result["solution"] == pytest.approx(0.05, abs=2e-5)
    failed = service.ended(service.post("/v1/jobs/solve", body | {"high": 0.04}, 202)["id"])
    assert failed["error"]["type"].endswith("no-solution")
    assert failed["error"]["at_high"] < 0


def test_solving_a_gmwb_for_its_net_cost_or_its_value(service):
    row = reference("2022 optimal")
    body = row["request"] | {"field": "contract.fee", "low": 0, "high": 0.05}
    assert service.run("solve", body | {"high": 0.2})["result"]["net_cost"] == pytest.approx(
        0, abs=1e-3
    )
    job = service.post("/v1/jobs/solve", body | {"target_value": row["value"]}, 202)
    fee = row["request"]["contract"]["fee"]
    assert service.ended(job["id"])["result"]["solution"] == pytest.approx(fee, abs=5e-5)


@pytest.mark.parametrize(
    ("asked", "field"),
    [
        (("contract.roll_up_years", 5, 10), "field"),
        (("contract.roll_up", 0, 1), "field"),
        (("contract.penalty.30", 0, 1), "field"),
        (("numerics.paths", 100, 200), "field"),
        (("contract.fee", 0.02, 0.01), "high"),
        (("contract.fee", -0.01, 0.01), "low"),
    ],
    ids=str,
)
def test_a_search_that_cannot_run_is_refused_at_once(service, asked, field):
    body = RIDER | dict(zip(("field", "low", "high"), asked, strict=True))
    assert service.post("/v1/jobs/solve", body, 422)["errors"][0]["field"] == field


def test_a_job_simulates_where_the_method_was_left_out(service):
    row = reference("simple roll-up and return of premium")
    result = service.ended(service.post("/v1/jobs/price", row["request"], 202)["id"])["result"]
    assert result["method"] == "simulation"
    assert result["net_cost"] == pytest.approx(row["net_cost"], abs=0.05)


def test_a_sweep_of_net_costs(service):
    row = reference("as sold, fair fee")
    axes = [{"field": "contract.fee", "values": [0.011, row["fair_fee"]]}]
    job = service.post(
        "/v1/jobs/sweep", {"request": RIDER, "axes": axes, "output": "net_cost"}, 202
    )
    service.ended(job["id"])
    dear, fair = (own["net_cost"] for own in service.rows(job["id"]))
    assert dear > 5
    assert fair == pytest.approx(0, abs=0.01)


def test_a_file_of_both_products(service):
    book = (
        "id,type,premium,term_years,penalty,withdrawal_rate,lifetime,death_benefit,lapse,"
        "years_elapsed,account_value,benefit_base,death_benefit_base,locked_rate\n"
        "1,rider,100,,,5%,yes,,,,,,,\n"
        "2,Rider,,,,0.05,,Return of premium,2%,4.5,80,120,95,4%\n"
        "3,rider,,,,0.05,,return_of_premium,,4.5,80,120,,\n"
        "4,gmwb,100,10,0.1,,,,,,,,,\n"
    )
    plain = reference("plain lifetime")
    defaults = plain["request"] | {"contract": {"fee": 0.01}}
    form = {"defaults": json.dumps(defaults), "outputs": '["value"]'}
    job = service.http.post("/v1/jobs/portfolio", files={"file": book}, data=form).json()
    service.ended(job["id"])
    rows = service.rows(job["id"])
    second = request(
        plain["request"],
        contract={"death_benefit": "return_of_premium"},
        policyholder={"lapse": {"rates": 0.02}, "mortality": MAKEHAM},
        state=state(4.5, 80, 120) | {"death_benefit_base": 95, "locked_rate": 0.04},
    )
    assert rows[0]["value"] == pytest.approx(plain["value"], abs=0.01)
    assert rows[1]["value"] == pytest.approx(service.post("/v1/price", second)["value"], abs=1e-6)
    assert "state.death_benefit_base: Is required" in rows[2]["error"]
    assert "value" in rows[3]


def test_a_column_of_other_types_is_ignored(service):
    form = {"defaults": json.dumps(request())}
    job = service.http.post(
        "/v1/jobs/portfolio", files={"file": "id,premium,type\n1,100,B-share\n"}, data=form
    )
    result = service.ended(job.json()["id"])["result"]
    assert (result["succeeded"], result["ignored_columns"]) == (1, ["type"])
