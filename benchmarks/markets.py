"""What the choice of market model is worth: `python -m benchmarks.markets [--write]`."""

from collections.abc import Iterator

import engine
from benchmarks.measure import publish
from tests.support.cases import case, reference, request

_CONSTANT = {"rates": {"volatility": 0}, "correlation": 0, "curve": {"rate": 0.045}}
CONTRACTS = [
    request(
        reference(name)["request"],
        market=_CONSTANT | {"fund": {"model": "black_scholes", "volatility": 0.16}},
    )
    for name in ("as sold, assumed", "Heston, optimal")
]
_HESTON = {
    "model": "heston",
    "initial_variance": 0.0256,
    "long_run_variance": 0.0256,
    "mean_reversion": 1.5,
    "variance_volatility": 0.4,
    "variance_correlation": -0.7,
}
_JUMPS = {
    "model": "merton",
    "volatility": 0.13,
    "jump_intensity": 0.174,
    "jump_mean": -0.2,
    "jump_volatility": 0.1,
}
_CIR = {
    "model": "cir",
    "initial_rate": 0.045,
    "long_run_rate": 0.045,
    "mean_reversion": 0.05,
    "volatility": 0.047,
}
_REGIMES = {"switch_rates": [[0, 0.1], [0.3, 0]]}
MARKETS = {
    "Black-Scholes, a constant rate": {},
    "with Hull-White rates, σᵣ = 1%": {"rates": {"volatility": 0.01}},
    "with CIR rates of the same volatility": {"curve": None, "rates": _CIR},
    "Merton: a fall of about 20% every six years": {"fund": _JUMPS},
    "Heston: κ = 1.5, ξ = 0.4, a correlation of −0.7": {"fund": _HESTON},
    "that with those Hull-White rates": {"fund": _HESTON, "rates": {"volatility": 0.01}},
    "regimes of 12% for ten years and 24% for three": {
        "regimes": _REGIMES,
        "fund": {"model": "regime_switching", "volatilities": [0.12, 0.2433]},
    },
    "a rate 3 points lower in the second regime, on the same curve": {
        "regimes": _REGIMES,
        "rates": {"model": "regime_switching", "short_rates": [0.05, 0.02]},
    },
}


def fees() -> Iterator[list[object]]:
    """Each contract's fair fee in basis points."""
    changes = {name: {"market": market} for name, market in MARKETS.items()}
    changes["Black-Scholes, mortality risk of 6%"] = {
        "policyholder": {"mortality_risk": {"volatility": 0.06}}
    }
    for name, change in changes.items():
        found = (engine.fair_fee(case(contract, **change)) for contract in CONTRACTS)
        yield [
            name,
            *(f"{1e4 * own.fair_fee:.1f} ± {1e4 * own.fee_error_estimate:.1f}" for own in found),
        ]


if __name__ == "__main__":
    publish("model.md", "model risk", ["market", "the rider", "the GMWB"], fees())
