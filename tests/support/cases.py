"""Requests for the tests.

reference.jsonl holds requests with the answers of two independent solvers: a lattice with a
brute-force search, and finite differences for CIR. `uncertainty` bounds their own error.

riders.jsonl holds riders and the newer markets, from a third: Fourier transforms in the account and
finite differences in the factors, extrapolated. Its `simulated` group is by simulation alone. Where
a holder chooses, its figures that are not maximised are good to 0.02.

calibration.jsonl holds quotes that an independent pricer made from known parameters.

projection.jsonl holds riders as filed, from a plain projection in double precision: in a market
(the group `terms`), or on one of the made-up sets of scenario-sets.json. ledgers.jsonl holds the
amounts on anniversaries in lifelib's model of a filed contract.
"""

import json
from pathlib import Path

import pytest

import engine
from app.documents import merged
from app.importers.named import Catalogue
from app.schemas.requests import FairFeeRequest

ROOT = Path(__file__).parents[2]
REFERENCE, RIDERS, CALIBRATIONS, PROJECTIONS, LEDGERS = (
    list(map(json.loads, Path(__file__).with_name(name).read_text().splitlines()))
    for name in (
        "reference.jsonl",
        "riders.jsonl",
        "calibration.jsonl",
        "projection.jsonl",
        "ledgers.jsonl",
    )
)
SETS = json.loads(Path(__file__).with_name("scenario-sets.json").read_text())
MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
CIR = {
    "model": "cir",
    "initial_rate": 0.02,
    "long_run_rate": 0.04,
    "mean_reversion": 0.3,
    "volatility": 0.1,
}
MERTON = {
    "model": "merton",
    "volatility": 0.12,
    "jump_intensity": 0.5,
    "jump_mean": -0.2,
    "jump_volatility": 0.1,
}
_PLAIN = {
    "contract": {"premium": 100, "term_years": 10, "fee": 0.01, "penalty": 0.1},
    "market": {
        "curve": {"type": "flat", "rate": 0.03},
        "rates": {"model": "hull_white", "mean_reversion": 0.1, "volatility": 0.015},
        "fund": {"model": "black_scholes", "volatility": 0.2},
        "correlation": 0.3,
    },
}


def rows(*groups):
    return [pytest.param(row, id=row["name"]) for row in REFERENCE if row["group"] in groups]


def rider_rows(*groups):
    return [pytest.param(row, id=row["name"]) for row in RIDERS if row["group"] in groups]


def projection_rows(group):
    return [pytest.param(row, id=row["name"]) for row in PROJECTIONS if row["group"] == group]


def filed(name):
    """The request of a row of the group `terms`."""
    return projection_row("terms", name)["request"]


def on_its_set(row):
    """The request of a row of projection.jsonl, with its scenarios."""
    return row["request"] | {"scenarios": SETS[row["set"]] | row["set_options"]}


def projection_row(group, name):
    return next(row for row in PROJECTIONS if (row["group"], row["name"]) == (group, name))


def reference(name):
    return next(row for row in REFERENCE + RIDERS if row["name"] == name)


def request(base=None, **changes):
    """A request with some of its objects changed field by field."""
    return merged(base or _PLAIN, changes)


def case(base=None, **changes):
    return FairFeeRequest.model_validate(request(base, **changes)).to_case(Catalogue(None))


def value(base=None, accuracy="standard", **changes):
    numerics = engine.Numerics(accuracy=accuracy)
    return engine.price(case(base, **changes), numerics, net_cost=False).value


def state(years_elapsed, account_value, benefit_base):
    return {
        "years_elapsed": years_elapsed,
        "account_value": account_value,
        "benefit_base": benefit_base,
    }


def figures_of(found):
    """A result's value, net cost and five present values, by name."""
    return {"value": found.value, "net_cost": found.net_cost, **found.present_values._asdict()}


def size_of(request):
    """The amount per 100 of which a rider's errors are promised."""
    own = request.get("state")
    if not own:
        return request["contract"]["premium"]
    return max(
        own.get("account_value") or sum(own.get("fund_values", {}).values()), own["benefit_base"]
    )
