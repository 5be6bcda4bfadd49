"""No request waits for a kernel once the service is ready."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from numba.core.event import install_recorder

import engine
from tests.support.cases import CIR, case, reference, state

OPTIMAL = reference("2022 optimal")["request"]
ROUTES = {
    "a constant rate": {"market": {"rates": {"volatility": 0}}},
    "CIR rates": {"market": {"curve": None, "rates": CIR}},
    "jumps": {"market": {"fund": reference("Merton optimal")["request"]["market"]["fund"]}},
    "a step-up and a bonus": {"contract": {"step_up": "after_withdrawal", "bonus_rate": 0.05}},
    "a rider": reference("as sold, optimal")["request"] | {"state": state(2.5, 70, 80)},
    "a rider with an extra amount": reference("term rider")["request"],
    "a simulated rider": reference("simple roll-up and return of premium")["request"],
    "a rider under Heston": reference("Heston, rider")["request"],
    "a rider under regimes": reference("regimes and Hull-White, rider")["request"],
    "a rider under mortality risk": reference("mortality risk, rider")["request"],
    "mortality risk": {"policyholder": {"mortality_risk": {"volatility": 0.1}}},
    "a static holder in force": {
        "policyholder": {"behaviour": "static"},
        "state": state(2.5, 70, 80),
    },
}


def routes_that_compile():
    engine.warm_up()
    fast, found = engine.Numerics(accuracy=engine.Accuracy.FAST), []
    for name, changes in ROUTES.items():
        # numba takes this lock to load a kernel from disk too.
        with install_recorder("numba:compiler_lock") as recorder:
            priced = case(changes) if "rider" in name else case(OPTIMAL, **changes)
            engine.price(priced, fast)
            engine.simulate(priced, fast, paths=4)
        found += [name] if recorder.buffer else []
    return found


def test_nothing_is_left_to_compile():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh_process:
        assert fresh_process.submit(routes_that_compile).result(600) == []
