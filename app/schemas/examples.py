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
_RIDER = {
    "contract": {
        "type": "rider",
        "premium": 100000,
        "fee": 0.012,
        "account_fee": 0.013,
        "penalty": [0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01, 0],
        "withdrawal_rate": [{"from_age": 60, "rate": 0.04}, {"from_age": 65, "rate": 0.05}],
        "step_up_every_years": 1,
        "roll_up_rate": 0.05,
        "roll_up": "compound",
    },
    "policyholder": {
        "behaviour": "static",
        "issue_age": 60,
        "income_start_age": 66,
        "mortality": {"type": "named", "name": "standard-ultimate"},
        "lapse": {
            "rates": [0.02, 0.02, 0.03, 0.03, 0.04, 0.04, 0.04, 0.15, 0.06],
            "moneyness": [1.1, 1.5],
            "multipliers": [1, 0.5],
        },
    },
    "market": {
        "curve": {"type": "flat", "rate": 0.045},
        "rates": {"model": "hull_white", "mean_reversion": 0.05, "volatility": 0.008},
        "fund": {"model": "black_scholes", "volatility": 0.12},
    },
}
_RIDER_STATE = {
    "years_elapsed": 9.5,
    "account_value": 88000,
    "benefit_base": 134000,
    "locked_rate": 0.05,
}
_HESTON = {
    "model": "heston",
    "initial_variance": 0.015,
    "long_run_variance": 0.02,
    "mean_reversion": 1.5,
    "variance_volatility": 0.35,
    "variance_correlation": -0.7,
}
_RIDER_CHANGES = {
    "rider": ("A new lifetime rider with a step-up, a roll-up and lapses", {}),
    "rider_in_force": ("That rider in force, and drawing its income", {"state": _RIDER_STATE}),
    "rider_worst_case": (
        "A rider on two lives, whose holder makes its net cost largest",
        {
            "policyholder": {
                "behaviour": "worst_case",
                "income_start_age": None,
                "lapse": None,
                "joint": {
                    "issue_age": 63,
                    "mortality": {"type": "named", "name": "standard-ultimate"},
                },
            }
        },
    ),
    "rider_heston": (
        "The rider under Heston's stochastic volatility",
        {"market": {"rates": {"volatility": 0}, "fund": _HESTON}, "numerics": {"accuracy": "fast"}},
    ),
    "rider_regimes": (
        "The rider under calm and turbulent regimes, with mortality risk",
        {
            "policyholder": {"mortality_risk": {"volatility": 0.04}},
            "market": {
                "regimes": {"switch_rates": [[0, 0.1], [0.4, 0]]},
                "rates": {"model": "regime_switching", "short_rates": [0.045, 0.025]},
                "fund": {"model": "regime_switching", "volatilities": [0.1, 0.22]},
            },
        },
    ),
    "rider_funds": (
        "Quarterly fees and a yearly income, on two rebalanced funds",
        {
            "contract": {
                "fees_per_year": 4,
                "settles_when_empty": True,
                "allocation": {"growth": 0.6, "bonds": 0.4},
                "rebalanced": True,
            },
            "funds": {"growth": {"weights": {"stocks": 0.95, "cash": 0.05}, "fee": 0.008}},
            "market": {
                "fund": None,
                "indices": {
                    "stocks": {"volatility": 0.18},
                    "bonds": {"volatility": 0.05, "rate_correlation": -0.7},
                },
                "index_correlations": [[1, 0.1], [0.1, 1]],
            },
        },
    ),
    "rider_simulated": (
        "A simple roll-up and a return of premium on death, which are simulated",
        {"contract": {"roll_up": "simple", "death_benefit": "return_of_premium"}},
    ),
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


def _changed(base: dict[str, Any], changes: dict[str, Any], added: dict[str, Any]) -> Examples:
    return {
        name: {"summary": summary, "value": merged(base, change) | added}
        for name, (summary, change) in changes.items()
    }


def pricing(**added: Any) -> Examples:
    """The pricing requests, each with the objects that a route adds."""
    return _changed(_RIDER, _RIDER_CHANGES, added) | _changed(_QUOTE, _CHANGES, added)


POLICIES = pricing() | _changed(_QUOTE, _CHANGES, {"policy": {"date": 5}})

SOLVES: Examples = {
    "withdrawal_rate": {
        "summary": "What withdrawal rate does a fee of 1.2% buy?",
        "value": _RIDER | {"field": "contract.withdrawal_rate", "low": 0.02, "high": 0.08},
    },
    "penalty": {
        "summary": "At what penalty is a GMWB contract worth 103,000?",
        "value": _QUOTE
        | {"field": "contract.penalty", "low": 0, "high": 0.2, "target_value": 103000},
    },
}

SWEEPS: Examples = {
    "rider_net_cost": {
        "summary": "A rider's net cost by the age at which its income starts",
        "value": {
            "request": _RIDER,
            "output": "net_cost",
            "axes": [{"field": "policyholder.income_start_age", "values": [61, 65, 70]}],
        },
    },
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
    "two_riders": {
        "summary": "A new rider and one in force",
        "value": {
            "defaults": _RIDER,
            "outputs": ["net_cost", "net_cost_delta", "rider_fees"],
            "policies": [{"id": "001"}, {"id": "002", "state": _RIDER_STATE}],
        },
    },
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
    },
}

_REAL_WORLD = {"type": "generated", "count": 500, "risk_premium": 0.04}
PREVIEWS: Examples = {
    "generated": {
        "summary": "Scenarios with a risk premium, which fail the martingale test",
        "value": {"scenarios": _REAL_WORLD, "market": _RIDER["market"]},
    }
}
FORM_SETTINGS = {"defaults": _RIDER, "outputs": ["net_cost"]}
"""What an upload form starts with, so that a file of premiums or accounts can be valued at once."""
FORM_SCENARIOS = {"scenarios": _REAL_WORLD}
PROJECTIONS: Examples = {
    "rider": {
        "summary": "A rider on generated scenarios with a risk premium",
        "value": _RIDER | {"scenarios": _REAL_WORLD, "show": [1, 2]},
    }
}
RESERVES: Examples = {
    "two_riders": {
        "summary": "Two riders on generated scenarios, which are no prescribed set",
        "value": {
            "defaults": _RIDER,
            "scenarios": _REAL_WORLD,
            "expenses": {"per_policy": 100, "inflation": 0.02},
            "policies": [{"id": "001"}, {"id": "002", "state": _RIDER_STATE}],
        },
    }
}

MOVEMENTS: Examples = {
    "a_quarter": {
        "summary": "A quarter in which an account and the rates fall, and a policy is sold",
        "value": {
            "opening": {"defaults": _RIDER, "policies": [{"id": "001", "state": _RIDER_STATE}]},
            "closing": {
                "defaults": merged(_RIDER, {"market": {"curve": {"rate": 0.04}}}),
                "policies": [
                    {
                        "id": "001",
                        "state": _RIDER_STATE | {"years_elapsed": 9.75, "account_value": 81000},
                    },
                    {"id": "002"},
                ],
            },
        },
    }
}

HEDGES: Examples = {
    "rider": {
        "summary": "Delta and rho, monthly for ten years, in a world with a risk premium",
        "value": _RIDER | {"scenarios": _REAL_WORLD, "hedge": {"instruments": ["fund", "bond"]}},
    }
}

CALIBRATIONS = {
    "Hull-White and Black-Scholes, to made-up quotes": {
        "value": {
            "market": _QUOTE["market"],
            "swaption_quote": "normal",
            "swaptions": [
                {"expiry": expiry, "tenor": tenor, "volatility": volatility}
                for expiry, tenor, volatility in (
                    (1, 5, 0.0088),
                    (5, 5, 0.0081),
                    (10, 10, 0.0068),
                    (10, 20, 0.0058),
                )
            ],
            "options": [
                {"expiry": 5, "moneyness": 1, "volatility": 0.18},
                {"expiry": 10, "moneyness": 1, "volatility": 0.19},
            ],
        }
    }
}
