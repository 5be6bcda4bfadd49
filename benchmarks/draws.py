"""Seeded requests from the whole accepted range."""

import random
from typing import Any

from app.documents import merged
from tests.support.cases import MAKEHAM, state


def draw(seed: int) -> dict[str, Any]:
    """A request with awkward terms, states and markets, and few enough dates to solve finely."""
    source = random.Random(seed)
    pick, between = source.choice, source.uniform
    behaviour = pick(["optimal"] * 3 + ["static"] * 2 + ["static_with_surrender"])
    step_up = pick(["none", "none", "before_withdrawal", "after_withdrawal"])
    per_year = pick([1, 1, 1, 1, 2, 4, 12])
    most_dates = 200 if behaviour != "optimal" and step_up == "none" else 30
    term = min(pick([1, 2, 3, 5, 7, 10, 10, 12, 15, 20, 30, 50]), most_dates // per_year)
    reversion = pick([0, between(0, 0.3), between(0, 0.3), between(0.3, 2)])
    passed = source.randrange(term * per_year)
    years = (passed + pick([0, between(0, 0.99), 1 - per_year / 365])) / per_year
    base = pick([100 * (1 - passed / term / per_year), between(0, 100), between(0, 200)])
    account = base * pick(
        [0, between(0.1, 0.6), between(0.7, 1.3), between(0.7, 1.3), between(1.5, 5)]
    )
    points = [between(-0.01, 0.05), between(0, 0.05), between(0.01, 0.04)]
    return {
        "contract": {
            "term_years": term,
            "withdrawals_per_year": per_year,
            "withdrawal_rate": pick(
                [None, None, min(1, between(0.5, 1.6) / term), between(0.01, 0.3)]
            ),
            "fee": pick([0, between(0, 0.03), between(0, 0.03), between(0, 0.15)]),
            "penalty": pick([0, 0.1, between(0, 0.2), between(0, 1), [0.08, 0.06, 0.04, 0.02, 0]]),
            "step_up": step_up,
            "step_up_dates": pick(["anniversaries", "every_date"]),
            "bonus_rate": pick([0, 0, 0, between(0, 0.08), between(0, 0.25)]),
            "surrender": pick(
                ["account_free", "penalised"] + ["none"] * 4 * ("surrender" not in behaviour)
            ),
        },
        "policyholder": {
            "behaviour": behaviour,
            "issue_age": pick([40, 65, 80, 100]),
            "mortality": pick([None, MAKEHAM]),
        },
        "market": {
            "curve": pick(
                [
                    {"rate": between(-0.02, 0.08)},
                    {"type": "zero", "tenors": [1, 10, 50], "rates": points},
                ]
            ),
            "rates": {
                "mean_reversion": reversion,
                "volatility": pick(
                    [
                        0,
                        between(0, 0.02),
                        between(0, 0.02),
                        between(0.02, 0.05) if reversion > 0.1 else 0.01,
                    ]
                ),
            },
            "fund": {
                "volatility": pick(
                    [
                        between(0, 0.1),
                        *(between(0.1, 0.3) for _ in range(4)),
                        between(0.3, 0.6),
                        pick([0, between(0.6, 2)]),
                    ]
                ),
                "dividend_yield": pick([0, 0, 0.02]),
            },
            "correlation": pick(
                [0, between(-0.7, 0.7), between(-1, 1), pick([-1, -0.98, 0.98, 1])]
            ),
        },
        "state": state(years, account, base) if source.random() < 0.45 else None,
    }


def draw_policies(seed: int, count: int) -> list[tuple[float, float, float]]:
    """Policies per unit of premium that the usual grids serve: empty, near the money, or rich."""
    source, policies = random.Random(seed), []
    pick, between = source.choice, source.uniform
    for _ in range(count):
        base = pick([between(0.07, 1), between(0.5, 1)])
        ratio = pick([0, between(0.1, 0.6), between(0.7, 1.3), between(0.7, 1.3), between(1.3, 2)])
        policies.append((base * ratio, base, base * ratio))
    return policies


def draw_extended(seed: int, extension: str) -> dict[str, Any]:
    """Such a request with jumps, CIR rates, fee tiers or a threshold."""
    source = random.Random(-seed)
    pick, between = source.choice, source.uniform
    jumps = {
        "model": "merton",
        "volatility": between(0.03, 0.3),
        "jump_intensity": pick([between(0, 0.5), between(0.5, 3)]),
        "jump_mean": between(-0.4, 0.1),
        "jump_volatility": pick([0, between(0, 0.3)]),
    }
    cir = {
        "model": "cir",
        "initial_rate": pick([0, between(0, 0.08), between(0, 0.08)]),
        "long_run_rate": between(0.005, 0.08),
        "mean_reversion": between(0.05, 1),
        "volatility": between(0.01, 0.2),
    }
    edges = sorted(between(0.3, 2) for _ in range(pick([1, 1, 3])))
    tiers = [{"from_ratio": edge, "fee": between(0, 0.04)} for edge in edges]
    threshold = {"behaviour": "threshold", "minimum_gain": pick([0.002, 0.01, 0.05])}
    changes = {
        "jumps": {"market": {"fund": jumps}},
        "CIR rates": {"market": {"curve": None, "rates": cir}},
        "fee tiers": {"contract": {"fee_tiers": tiers}},
        "a threshold": {"policyholder": threshold},
    }
    return merged(draw(seed), changes[extension])


def draw_exhausted(seed: int) -> dict[str, Any]:
    """The arguments of `tests.support.exhausted.exhausted`."""
    source = random.Random(seed)
    pick, between = source.choice, source.uniform
    per_year = pick([1, 1, 2, 4])
    term = pick([5, 7, 10, 12, 15, 20] if per_year == 1 else [3, 5, 7])
    return {
        "term": term,
        "per_year": per_year,
        "guaranteed": round(pick([between(1, 25), between(1.2, 4)]) / per_year + 0.05, 1),
        "bonus": round(pick([0, between(0, 8), between(0, 20)]) / per_year, 1),
        "penalty": pick([[0.1], [between(0, 0.3)], [0.08, 0.06, 0.04, 0.02, 0]]),
        "rate": between(-0.01, 0.08),
        "years": source.randrange(term - 1),
        "base": round(pick([100, between(1, 100)]), 1),
    }
