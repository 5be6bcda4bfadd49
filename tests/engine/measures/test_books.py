"""Books against single quotes, which share neither their paths nor their interpolation."""

import random
from dataclasses import replace

import numpy as np
import pytest

import engine
from tests.support.cases import CIR, MAKEHAM, MERTON, case, reference, request

SOLD = reference("as sold, assumed")["request"]
STATIC = {"behaviour": "static", "issue_age": 65, "mortality": MAKEHAM}
TERM = {"lifetime": False, "term_years": 7, "withdrawal_rate": 0.1, "roll_up_rate": 0}
REQUESTS = {
    "as sold": SOLD,
    "quarterly, with a death benefit": request(
        SOLD, contract={"withdrawals_per_year": 4, "death_benefit": "highest_anniversary"}
    ),
    "a term, with jumps": request(SOLD, contract=TERM, market={"fund": MERTON}),
    "Heston": request(SOLD, contract=TERM, market=reference("Heston, rider")["request"]["market"]),
    "CIR": request(SOLD, contract=TERM, market={"curve": None, "rates": CIR}),
    "mortality risk": request(
        SOLD, contract=TERM, policyholder={"mortality_risk": {"volatility": 0.3}}
    ),
    "gmwb": request(contract={"term_years": 7}, policyholder=STATIC),
}


def policies(own, times, seed=0):
    rng, rider = random.Random(seed), isinstance(own.contract, engine.Rider)
    return [
        engine.BookPolicy(
            own.contract,
            own.policyholder,
            engine.Amounts(100.0, rng.uniform(60, 125), 100.0, *[100.0] * 3 * rider),
            years,
        )
        for years in times
    ]


def simulated(book, market, paths=1000, seed=0, **options):
    numerics = engine.Numerics(paths=paths, seed=seed)
    return engine.simulate_block(book, market, numerics, engine.Resources(), **options)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * ("quarterly" in name)) for name in REQUESTS],
)
def test_a_simulated_row_is_its_quote(name):
    own = case(REQUESTS[name])
    book = policies(own, [0.0, 2.45, 6.96])
    found = simulated(book, own.market, 10_000, outputs=["value"])
    for policy, (value,), (error,) in zip(book, found.figures, found.standard_errors, strict=True):
        quote = engine.price(policy.case(own.market), engine.Numerics(accuracy="fast"))
        assert abs(value - quote.value) < 4 * error + 0.05


def test_simulated_greeks_and_parts_are_those_of_the_induction():
    own = case(SOLD)
    (policy,) = policies(own, [3.3])
    quote = engine.greeks(policy.case(own.market))
    expected = {
        f"net_cost_{name}": getattr(quote.net_cost_greeks, name)
        for name in ("delta", "vega", "rho")
    }
    expected |= quote.present_values._asdict()
    found = simulated([policy], own.market, 10_000, outputs=list(expected))
    misses = np.abs(found.figures[0] - list(expected.values()))
    assert (misses < 4 * found.standard_errors[0] + 0.005 * np.abs(found.figures[0]) + 1e-9).all()


@pytest.mark.parametrize("name", ["a term, with jumps", "gmwb"])
def test_at_a_zero_rate_the_cash_flows_add_up_to_the_net_cost(name):
    own = case(REQUESTS[name], market={"curve": {"rate": 0}, "rates": {"volatility": 0}})
    book = [policy._replace(weight=3) for policy in policies(own, [0.0, 2.45])]
    found = simulated(book, own.market, outputs=["net_cost"])
    claims, fees, _ = found.cash_flows.sum(axis=0)
    assert claims - fees == pytest.approx(3 * found.figures.sum(), rel=1e-5)
    assert 5 < found.cash_flows[0, 2] < 6
    assert (len(found.cash_flows), found.cash_flows[-1, 2]) == (7, 0)


def test_the_spread_of_a_total_is_its_standard_error():
    own = case(REQUESTS["a term, with jumps"])
    book = policies(own, np.linspace(0, 6, 30).tolist())
    runs = [simulated(book, own.market, 200, seed, outputs=["net_cost"]) for seed in range(150)]
    spread = np.std([run.figures.sum() for run in runs], ddof=1)
    assert spread == pytest.approx(np.mean([run.total_variances for run in runs]) ** 0.5, rel=0.18)


@pytest.mark.parametrize(
    "body",
    [
        request(contract={"step_up": "before_withdrawal", "term_years": 6}),
        request(
            contract={"term_years": 4}, market={"curve": {"type": "named", "name": "euro-2022"}}
        ),
        request(reference("as sold, optimal")["request"], policyholder={"issue_age": 85}),
    ],
    ids=["step-up", "last year", "rider"],
)
def test_rows_that_share_solves_keep_the_promise(body):
    own, numerics = case(body), engine.Numerics()
    book = policies(own, [3.0, 3.997, *np.random.default_rng(0).uniform(3, 4, 40).tolist()])
    steps = []
    resources = engine.Resources(on_progress=lambda done, _: steps.append(done))
    found = engine.solve_group(book, own.market, numerics, resources, outputs=["value"])
    assert steps.count(1) < len(book) / 2
    for policy, (value,) in list(zip(book, found.figures, strict=True))[:8]:
        quote = engine.price(policy.case(own.market), replace(numerics, accuracy="high"))
        assert value == pytest.approx(quote.value, abs=0.01)
