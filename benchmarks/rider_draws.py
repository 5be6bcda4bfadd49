"""Seeded random riders with terms that an insurer might sell, in everyday markets."""

from typing import Any

import numpy as np

from tests.support.cases import MAKEHAM

_BEHAVIOURS = {"static": 0.45, "optimal": 0.25, "worst_case": 0.15, "static_with_surrender": 0.15}
_EXTRA_AMOUNTS = {"none": 0.5, "roll-up": 0.2, "death benefit": 0.17, "balance": 0.13}


def everyday_market(random: np.random.Generator) -> dict[str, Any]:
    """A flat curve, Hull-White rates and a Black-Scholes fund, each drawn uniformly."""
    between = random.uniform
    return {
        "curve": {"type": "flat", "rate": between(0, 0.05)},
        "rates": {
            "model": "hull_white",
            "mean_reversion": between(0.02, 0.2),
            "volatility": between(0.005, 0.02),
        },
        "fund": {"model": "black_scholes", "volatility": between(0.1, 0.25)},
        "correlation": between(-0.3, 0.5),
    }


def draw_rider(seed: int) -> dict[str, Any]:
    """A request that the induction serves. Half are in force, and a third have a constant rate."""
    random = np.random.default_rng([13, seed])

    def pick(options: Any) -> Any:
        chances = list(options.values()) if isinstance(options, dict) else None
        return list(options)[random.choice(len(options), p=chances)]

    def share(low: float, high: float) -> float:
        return round(random.uniform(low, high), 4)

    age, rate, extra = int(random.integers(50, 76)), share(0.035, 0.06), pick(_EXTRA_AMOUNTS)
    bands = [{"from_age": 59.5, "rate": rate - 0.01}, {"from_age": 65, "rate": rate}]
    contract = {
        "type": "rider",
        "premium": 100,
        "withdrawal_rate": pick([rate, bands, [*bands, {"from_age": 75, "rate": rate + 0.0075}]]),
        "withdrawals_per_year": pick({1: 0.8, 2: 0.05, 4: 0.15}),
        "fee": share(0.005, 0.025),
        "fee_on": pick({"base": 0.7, "greater": 0.15, "account": 0.15}),
        "account_fee": pick([0, share(0.005, 0.025), share(0.005, 0.025)]),
        "penalty": pick([0, [0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01, 0]]),
        "protected_rate": pick({None: 0.85, 0.025: 0.15}),
        "step_up_every_years": pick({1: 0.65, 0: 0.2, 3: 0.15}),
        "step_up_until_age": pick([None, 80, 90]),
        "roll_up_rate": pick([0, share(0.04, 0.07)]),
        "roll_up": "compound",
        "roll_up_resumes": pick({False: 0.7, True: 0.3}),
        "anniversary_events": pick({"before_withdrawal": 0.7, "after_withdrawal": 0.3}),
    }
    if extra == "roll-up":
        kind = pick({"simple": 0.7, "simple_floor": 0.3})
        resets = kind == "simple" and pick([False, True])
        contract |= {"roll_up": kind, "roll_up_rate": share(0.04, 0.08), "roll_up_resets": resets}
    if extra == "death benefit":
        contract["death_benefit"] = pick({"return_of_premium": 0.7, "highest_anniversary": 0.3})
        contract["death_benefit_reduction"] = pick(["pro_rata", "dollar"])
    if extra == "balance":
        term = {"lifetime": False, "term_years": int(random.integers(15, 26))}
        contract |= pick([term, term, {"fee_on": "remaining_balance"}])

    holder = {"behaviour": pick(_BEHAVIOURS), "issue_age": age, "mortality": MAKEHAM}
    if holder["behaviour"].startswith("static"):
        holder |= {"income_start_age": age + pick(range(11)), "utilisation": pick([1, 1, 0.8])}
    if pick([False, True]):
        holder["lapse"] = {
            "rates": [0.02, 0.02, 0.03, 0.03, 0.04, 0.04, 0.04, 0.15, 0.06],
            **pick([{}, {"moneyness": [1.1, 1.5], "multipliers": [1, 0.5]}]),
        }
    if random.random() < 0.2:
        holder["joint"] = {"issue_age": age + int(random.integers(-5, 6)), "mortality": MAKEHAM}

    request = {"contract": contract, "policyholder": holder, "market": everyday_market(random)}
    if random.random() < 1 / 3:
        request["market"]["rates"]["volatility"] = 0
    if pick([False, True]):
        base = 100 * share(1, 1.6)
        request["state"] = {
            "years_elapsed": share(0.1, 14),
            "account_value": base * pick({share(0.3, 1.2): 0.85, share(0.01, 0.2): 0.1, 0: 0.05}),
            "benefit_base": base,
            "locked_rate": pick([None, rate]),
            "roll_up_base": 100,
            "death_benefit_base": 100 * share(0.3, 1.1),
            "remaining_balance": base * share(0.3, 1),
        }
    return request
