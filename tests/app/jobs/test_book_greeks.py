"""What the hedge of a whole book needs: delta by index, rho by key tenor, and gamma."""

import pytest

from tests.support.cases import filed, reference, request

OUTPUTS = [
    "net_cost_delta_by_index",
    "net_cost_key_rate_rho",
    "net_cost_gamma",
    "net_cost_rho",
    "net_cost_delta",
]
FUNDS = request(filed("three indices"), policyholder={"behaviour": "static"})
REBALANCED = request(
    reference("as sold, assumed")["request"],
    contract={"allocation": FUNDS["contract"]["allocation"], "rebalanced": True},
    funds=FUNDS["funds"],
) | {"market": FUNDS["market"]}


@pytest.mark.parametrize(
    ("numerics", "error"), [({}, 0.002), ({"method": "simulation", "paths": 600}, 0.03)]
)
def test_they_are_differences_of_prices(service, numerics, error):
    stresses = [
        {"name": name, "account": {"small": sign * 0.05}}
        for name, sign in (("up", 1), ("down", -1))
    ]
    defaults = REBALANCED | {"numerics": numerics}
    body = {"defaults": defaults, "policies": [{"id": "1", "count": 3}], "outputs": OUTPUTS}
    job = service.run("portfolio", body | {"stresses": stresses[:1]})
    (row,), totals = service.rows(job["id"]), job["result"]["totals"]
    twists = [
        {"name": f"r{sign}", "rates": {"5y": 0, "10y": sign * 1e-3, "20y": 0}} for sign in (1, -1)
    ]
    whole = [{"name": f"a{sign}", "account": sign * 0.03} for sign in (1, -1)]
    prices = body | {
        "outputs": ["net_cost"],
        "stresses": stresses + twists + whole,
    }
    cost = {
        name[9:]: each
        for name, each in service.rows(service.run("portfolio", prices)["id"])[0].items()
    }
    account = row["account_value"]
    expected = {
        "net_cost_delta:small": (cost["up"] - cost["down"]) / 0.1,
        "net_cost_rho:10y": (cost["r1"] - cost["r-1"]) / 2e-3,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=error)
    by_index = [
        each
        for name, each in row.items()
        if name.startswith("net_cost_delta:") and "up" not in name
    ]
    assert sum(by_index) == pytest.approx(row["net_cost_delta"] * account, rel=error)
    by_tenor = [row[f"net_cost_rho:{tenor}y"] for tenor in (1, 2, 5, 10, 20, 30)]
    assert sum(by_tenor) == pytest.approx(row["net_cost_rho"], rel=0.002)
    (unstressed,) = service.rows(service.run("portfolio", prices | {"stresses": []})["id"])
    gamma = (cost["a1"] - 2 * unstressed["net_cost"] + cost["a-1"]) / (0.03 * account) ** 2
    assert row["net_cost_gamma"] == pytest.approx(gamma, rel=0.02 + error)
    assert totals["net_cost_gamma"] == pytest.approx(3 * row["net_cost_gamma"] * account**2)
    assert totals["net_cost_delta:small:up"] == pytest.approx(3 * row["net_cost_delta:small:up"])


@pytest.mark.parametrize("name", ["small", "10y"])
def test_a_stress_may_not_take_such_a_name(service, name):
    body = {"defaults": REBALANCED, "policies": [{"id": "1"}], "outputs": OUTPUTS}
    refusal = service.post("/v1/jobs/portfolio", body | {"stresses": [{"name": name}]}, 422)
    assert refusal["errors"][0]["field"] == "stresses"
