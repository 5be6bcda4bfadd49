"""The named examples of Swagger UI. Each runs as it stands."""

from typing import Any

from app.documents import merged

_QUOTE = {
    "contract": {"premium": 100000, "term_years": 10, "fee": 0.01, "penalty": 0.1},
    "policyholder": {
        "behaviour": "optimal",
        "issue_age": 65,
        "mortality": {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124},
    },
    "market": {
        "curve": {"type": "flat", "rate": 0.03},
        "rates": {"model": "hull_white", "mean_reversion": 0.1, "volatility": 0.01},
        "fund": {"model": "black_scholes", "volatility": 0.16},
        "correlation": 0.2,
    },
}
_STATE = {"years_elapsed": 3.25, "account_value": 72000, "benefit_base": 70000}
_CIR = {
    "model": "cir",
    "initial_rate": 0.02,
    "long_run_rate": 0.04,
    "mean_reversion": 0.3,
    "volatility": 0.1,
}
_JUMPS = {
    "model": "merton",
    "volatility": 0.11,
    "jump_intensity": 0.5,
    "jump_mean": -0.18,
    "jump_volatility": 0.11,
}
_CHANGES = {
    "new": ("A new ten-year contract", {}),
    "step_up": (
        "A step-up, a falling penalty and surrender, on the 2022 euro curve",
        {
            "contract": {
                "step_up": "before_withdrawal",
                "penalty": [0.1, 0.08, 0.06, 0.04],
                "surrender": "penalised",
            },
            "market": {"curve": {"type": "named", "name": "euro-2022"}},
        },
    ),
    "in_force": ("A contract in force", {"state": _STATE}),
    "monthly": (
        "Monthly withdrawals by a static holder",
        {"contract": {"withdrawals_per_year": 12}, "policyholder": {"behaviour": "static"}},
    ),
    "cir_and_jumps": (
        "CIR rates and a fund that jumps",
        {"market": {"curve": None, "rates": _CIR, "fund": _JUMPS}},
    ),
}

Examples = dict[str, Any]


def pricing(**added: Any) -> Examples:
    """The pricing requests, each with the objects that a route adds."""
    return {
        name: {"summary": summary, "value": merged(_QUOTE, change) | added}
        for name, (summary, change) in _CHANGES.items()
    }


SWEEPS: Examples = {
    "fee_by_penalty": {
        "summary": "The value by fee and penalty",
        "value": {
            "request": _QUOTE,
            "axes": [
                {"field": "contract.fee", "values": [0.005, 0.01, 0.02]},
                {"field": "contract.penalty", "values": [0.05, 0.1]},
            ],
        },
    },
    "fair_fees": {
        "summary": "The fair fee by the fund's volatility",
        "value": {
            "request": _QUOTE,
            "output": "fair_fee",
            "axes": [{"field": "market.fund.volatility", "values": [0.1, 0.15, 0.2]}],
        },
    },
}

PORTFOLIOS: Examples = {
    "two_policies": {
        "summary": "A new policy and one in force",
        "value": {
            "defaults": _QUOTE,
            "outputs": ["value", "delta"],
            "policies": [
                {"id": "001", "contract": {"premium": 50000}},
                {"id": "002", "state": _STATE},
            ],
        },
    }
}
